from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json, warn
from stationd.messages import _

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
        web = service.station.web
        print_json(
            {
                "files": [str(file) for file in files],
                "user": service.user,
                "steps": steps,
                "preparations": service.preparations(folder),
                "extras": service.missing_extras(),
                "state": str(service.state),
                "backups": str(service.backups),
                "has_data": service.has_data(),
                "dashboard": f"http://{'localhost' if web.host in ('0.0.0.0', '::') else web.host}:{web.port}/",
            }
        )
        return
    print(
        _(
            "Wrote {files} in {folder}. Nothing is installed yet. Next:",
            files=", ".join(file.name for file in files),
            folder=folder,
        ),
        end="\n\n",
    )
    print("\n".join(f"  {step}" for step in steps))
