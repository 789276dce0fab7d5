from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json, progress_bar
from stationd.messages import _

PANEL = OPERATE


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")], config: Config = None, json: Json = False
) -> None:
    """Replace the station's data with a backup, and keep what it replaces. Safe while the daemon runs."""
    from stationd.storage.backup import restore

    station = load(config)
    with progress_bar("restore") as progress:
        done = restore(station, file, progress)
    if json:
        print_json({name: str(value) if isinstance(value, Path) else value for name, value in asdict(done).items()})
        return
    print(_("{file}: {samples} samples restored and verified", file=str(file), samples=done.samples))
    if done.damaged:
        print(_("The database was damaged, and is kept as {file}", file=str(done.damaged)))
    if done.kept:
        print(_("What it replaced is kept in {file}. Restore that file to undo this.", file=str(done.kept)))
    if done.newer and done.replayed:
        print(_("The daemon will store again what it has recorded since the database went missing."))
    elif done.newer:
        print(_("{readings} readings are newer than the backup, and are now in that file only.", readings=done.newer))
