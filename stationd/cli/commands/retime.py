from typing import Annotated

import typer

from stationd.cli.common import DATA, Config, From, Json, To, blaming, load, period, print_json, warn
from stationd.errors import UsageError

PANEL = DATA


def command(
    by: Annotated[str, typer.Option(metavar="D", help="What to add to the stamps, as in 1h or -90s.")],
    config: Config = None,
    start: From = None,
    end: To = None,
    instrument: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Default: those that the PC stamps.")
    ] = None,
    aside: Annotated[bool, typer.Option("--aside", help="Move the readings that were set aside instead.")] = False,
    json: Json = False,
) -> None:
    """Move readings stamped by a wrong clock to their true time. Their first stamps stay on record."""
    from stationd.archive import Archive
    from stationd.archive.repair import retime
    from stationd.periods import parse_duration

    station = load(config)
    first, last = period(station, start, end)
    if first is None or last is None:
        raise UsageError("give --from and --to: the stamps, as they are now, of the readings to move")
    with blaming("--by"):
        seconds = parse_duration(by.lstrip("+-")) * (-1 if by.startswith("-") else 1)
        if not -(2**33) < first + seconds < last + seconds < 2**33:
            raise ValueError("that would move the readings by centuries")
    names = [station.instrument(name).name for name in instrument or ()]
    names = names or [name for name, one in station.instruments.items() if one.polled and not one.is_logger]
    if not names:
        raise UsageError("no instrument here is stamped by the PC's clock: name one with --instrument")
    with Archive(station, write=True) as archive:
        count = retime(archive, first, last, seconds, names, aside=aside)
    if not count:
        warn("there are no readings to move in this period. Give the stamps as they are now, in the station's zone")
    if json:
        print_json({"moved": count, "seconds": seconds, "instruments": names})
    else:
        print(f"{count} readings of {', '.join(names)} moved by {seconds:+} s.")
