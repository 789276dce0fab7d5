from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json, warn

PANEL = OPERATE


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write them.")],
    config: Config = None,
    user: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Run as this user. Default: stationd, or the owner of data under /home."),
    ] = None,
    backups: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="For the daily backups. Default: backups, in the state folder."),
    ] = None,
    json: Json = False,
) -> None:
    """Write systemd units for this installation and station file, and show how to install them."""
    from stationd.service import Service

    service = Service(load(config), user, backups)
    files, steps = service.write(folder), service.steps(folder)
    for warning in service.warnings():
        warn(warning)
    if json:
        print_json({"files": [str(file) for file in files], "user": service.user, "steps": steps})
        return
    print(f"Wrote {', '.join(file.name for file in files)} in {folder}. Nothing is installed yet. Next:\n")
    print("\n".join(f"  {step}" for step in steps))
