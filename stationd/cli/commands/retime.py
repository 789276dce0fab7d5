from typing import Annotated

import typer

from stationd.cli.common import DATA, Config, From, Json, To, blaming, load, period, print_json, warn
from stationd.errors import UsageError
from stationd.messages import _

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
    clock: Annotated[
        str | None, typer.Option(metavar="KEY", help="Move only what one wrong clock stamped. `status` gives the key.")
    ] = None,
) -> None:
    """Move readings stamped by a wrong clock to their true time. Their first stamps stay on record."""
    from stationd.archive import Archive
    from stationd.archive.repair import retime, stamped_by
    from stationd.periods import parse_duration
    from stationd.storage.points import EARLIEST, LATEST

    station = load(config)
    first, last = period(station, start, end)
    if clock is None and (first is None or last is None):
        raise UsageError(_("give --from and --to: the stamps, as they are now, of the readings to move"))
    with blaming("--by"):
        seconds = 0 if clock and by in ("0", "0s", "+0s") else parse_duration(by.lstrip("+-"))
        seconds *= -1 if by.startswith("-") else 1
        if any(abs((stamp or 0) + seconds) >= 2**33 for stamp in (first, last)):
            raise ValueError(_("that would move the readings by centuries"))
    names = [station.instrument(name).name for name in instrument or ()]
    if clock is None:
        names = names or [name for name, one in station.instruments.items() if one.polled and not one.is_logger]
        if not names:
            raise UsageError(_("no instrument here is stamped by the PC's clock: name one with --instrument"))
    with Archive(station, write=True) as archive:
        names = names or stamped_by(archive, clock or "")
        bounds = EARLIEST if first is None else first, LATEST if last is None else last
        count = retime(archive, *bounds, seconds, names, aside=aside, clock=clock)
    if not count:
        warn(_("there are no readings to move in this period. Give the stamps as they are now, in the station's zone"))
    if json:
        print_json({"moved": count, "seconds": seconds, "instruments": names})
    else:
        moved = {"count": count, "instruments": ", ".join(names), "seconds": seconds}
        print(_("{count} readings of {instruments} moved by {seconds:+} s.", **moved))
