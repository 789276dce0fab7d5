from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json, progress_bar
from stationd.errors import UsageError

PANEL = OPERATE


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The file to write, or a folder for a dated one.")],
    config: Config = None,
    keep: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="In a folder, keep only this station's newest N backups.")
    ] = None,
    json: Json = False,
) -> None:
    """Write the station's data to one verified SQLite file. Safe while the daemon runs."""
    from stationd.storage.backup import back_up, back_up_into

    station, path = load(config), Path(file)
    folder = path.is_dir() or file.endswith("/")
    if keep and not folder:
        raise UsageError(f"--keep needs a folder, and {file} is not one. End its name with / to have it made")
    # Making it would put the backup on the station's own disk while a USB stick is not mounted.
    if not path.parent.is_dir():
        raise UsageError(f"there is no folder {path.parent}. Mount its disk, correct the name, or make it first")
    with progress_bar("backup") as progress:
        made = back_up_into(station, path, keep, progress) if folder else back_up(station, path, progress)
    size = made.file.stat().st_size
    if json:
        pruned = [str(old) for old in made.pruned]
        print_json({"file": str(made.file), "samples": made.samples, "bytes": size, "pruned": pruned})
        return
    print(f"{made.file}: {made.samples} samples, {size / 1e6:.1f} MB, verified")
    for old in made.pruned:
        print(f"removed {old}")
