from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json, progress_bar
from stationd.errors import StationdError, UsageError
from stationd.messages import _, message_of

PANEL = OPERATE


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The file to write, or a folder for a dated one.")],
    config: Config = None,
    keep: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="In a folder, keep only this station's newest N backups.")
    ] = None,
    json: Json = False,
    gzip: Annotated[bool, typer.Option("--gzip", help="Compress it. A FILE that ends in .gz always is.")] = False,
) -> None:
    """Write the station's data to one verified SQLite file. Safe while the daemon runs."""
    from stationd.storage.backup import back_up, back_up_into
    from stationd.storage.database import DatabaseMissing
    from stationd.storage.retention import note_failure, note_success

    station, path = load(config), Path(file)
    dated = path.is_dir() or file.endswith("/")
    folder = path.absolute() if dated else path.absolute().parent
    if keep and not dated:
        raise UsageError(
            _("--keep needs a folder, and {file} is not one. End its name with / to have it made", file=file)
        )
    if gzip and not dated and path.suffix != ".gz":
        path = path.with_name(f"{path.name}.gz")
    try:
        # Making it would put the backup on the station's own disk while a USB stick is not mounted.
        if not path.parent.is_dir():
            advice = _(
                "there is no folder {folder}. Mount its disk, correct the name, or make it first",
                folder=str(path.parent),
            )
            raise UsageError(advice)
        with progress_bar("backup") as progress:
            made = (
                back_up_into(station, path, keep, progress, compressed=gzip)
                if dated
                else back_up(station, path, progress)
            )
    except (StationdError, OSError) as error:
        is_slip = isinstance(error, UsageError) and not dated
        is_too_early = isinstance(error, DatabaseMissing)
        if not is_slip and not is_too_early:
            note_failure(station, folder, message_of(error), regular=bool(keep))
        raise
    note_success(station, folder, dated=dated, regular=bool(keep))
    size = made.file.stat().st_size
    if json:
        pruned, spared = ([str(old) for old in files] for files in (made.pruned, made.spared))
        print_json({"file": str(made.file), "samples": made.samples, "bytes": size, "pruned": pruned, "spared": spared})
        return
    print(
        _(
            "{file}: {samples} samples, {megabytes:.1f} MB, verified",
            file=str(made.file),
            samples=made.samples,
            megabytes=size / 1e6,
        )
    )
    for old in made.pruned:
        print(_("removed {file}", file=str(old)))
    for old in made.spared:
        print(_("kept {file}, which may hold history that the newer backups lack", file=str(old)))
