from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json, progress_bar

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
    print(f"{file}: {done.samples} samples restored and verified")
    if done.damaged:
        print(f"The database was damaged, and is kept as {done.damaged}")
    if done.kept:
        print(f"What it replaced is kept in {done.kept}. Restore that file to undo this.")
    if done.newer:
        print(f"{done.newer} readings are newer than the backup, and are now in that file only.")
