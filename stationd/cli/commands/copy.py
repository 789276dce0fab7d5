from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, blaming, load, print_json, progress_bar, warn
from stationd.errors import UsageError
from stationd.messages import _

PANEL = OPERATE


def command(
    config: Config = None,
    to: Annotated[
        str | None, typer.Option("--to", metavar="URL", help="sqlite:///FILE or postgresql://USER@HOST/NAME.")
    ] = None,
    origin: Annotated[
        str | None, typer.Option("--from", metavar="URL", help="Copy from here. ${VAR} is expanded in both.")
    ] = None,
    json: Json = False,
) -> None:
    """Copy the station to or from another database, and verify the copy. The side not named is the station's own."""
    from stationd.config.load import database_url
    from stationd.monitor.health import assess
    from stationd.storage.database import without_password
    from stationd.storage.store import adopt_copy
    from stationd.storage.transfer import copy_station

    if to is None and origin is None:
        raise UsageError(_("name the other database with --to URL or --from URL"))
    station = load(config)
    own = station.database.get_secret_value()
    with blaming("--from"):
        source = own if origin is None else database_url(origin, Path.cwd())
    with blaming("--to"):
        target = own if to is None else database_url(to, Path.cwd())
    with progress_bar("copy") as progress:
        rows = copy_station(station.name, source, target, progress, state=station.state)
    if target == own:
        adopt_copy(station)
    if source == own and assess(station).daemon_alive:
        warn(_("stationd is running, so the copy lacks its newest readings. To move a station, stop it before copying"))
    if json:
        print_json({"from": without_password(source), "to": without_password(target), "rows": rows})
        return
    names = {"station": station.name, "samples": rows["points"], "database": without_password(target)}
    print(_("{station}: {samples} samples copied to {database} and verified", **names))
    if target != own:
        print(_("To use the copy, set `database:` in {file}", file=str(station.path)))
