import re
from typing import Annotated

import typer

from stationd.cli.common import DATA, Config, Json, blaming, load, print_json
from stationd.messages import _

PANEL = DATA


def command(
    channel: Annotated[str, typer.Argument(metavar="CHANNEL", show_default=False)],
    time: Annotated[
        list[str],
        typer.Argument(
            metavar="TIME", help="2007-08-11 12:00 in the station's zone, or 2007-08-11T15:00:20Z.", show_default=False
        ),
    ],
    config: Config = None,
    json: Json = False,
) -> None:
    """Show one value's way from reading to result, step by step."""
    from stationd.archive import Archive
    from stationd.periods import DAY, parse_time
    from stationd.results.explain import explain, render

    station, typed = load(config), " ".join(time)
    with blaming(_("TIME")):
        moment = parse_time(typed, station.zone)
    if re.fullmatch(r"[\d/-]+", typed) and channel in station.channels and station.interval(channel) >= DAY:
        moment += DAY // 2  # a date names its own day, though its midnight stamps the day before
    with Archive(station) as archive:
        account = explain(archive, channel, moment)
    if json:
        print_json(account)
    else:
        print(render(account))
