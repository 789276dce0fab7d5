"""The table of latest values that `run` and `demo` show."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from stationd.archive import Archive
from stationd.cli.common import number, print_table, table
from stationd.config import Station
from stationd.errors import StationdError
from stationd.flags import flag_names
from stationd.messages import _, decimal
from stationd.periods import DAY, local

_PAUSE = 0.5


@contextmanager
def live_table(station: Station) -> Iterator[Callable[[Station], None]]:
    """Redrawn in place on a terminal; elsewhere printed again as new readings come. Gives a tick for `Daemon.run`.

    It has a thread of its own, so that neither a slow database nor a stopped terminal holds up the daemon.
    """
    current, stopping = [station], threading.Event()
    thread = threading.Thread(target=_show, args=(current, stopping), name="table", daemon=True)
    thread.start()
    try:
        yield lambda station: current.__setitem__(0, station)
    finally:
        stopping.set()
        thread.join(4 * _PAUSE)


def _show(current: list[Station], stopping: threading.Event) -> None:
    from rich.live import Live

    columns = [
        _("channel"),
        _("time"),
        ">" + _("raw"),
        ">" + _("corrected"),
        _("unit"),
        _("flags"),
        ">" + _("at last noon"),
    ]
    shown: list[list[str]] = []
    with suppress(OSError), Live(auto_refresh=False, redirect_stdout=False) as live:
        while not stopping.wait(_PAUSE):
            try:
                with Archive(station := current[0]) as archive:
                    while station is current[0] and not stopping.is_set():
                        if (rows := _rows(archive)) != shown and any(row[1] for row in rows):
                            shown = rows
                            if sys.stdout.isatty():
                                live.update(table(*_narrowed(columns, rows)), refresh=True)
                            else:
                                print_table(columns, rows)
                                print(flush=True)
                        stopping.wait(_PAUSE)
            except StationdError as error:  # no database yet, or it is down: the daemon reports that
                logging.getLogger("stationd").debug("%s", error)


def _narrowed(columns: list[str], rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Without its empty columns, the table fits a terminal of 80 characters."""
    used = [index for index in range(len(columns)) if any(row[index] for row in rows)]
    return [columns[index] for index in used], [[row[index] for index in used] for row in rows]


def _rows(archive: Archive) -> list[list[str]]:
    station = archive.station
    noon = time.time() - (time.time() + station.site.longitude * 240 - DAY / 2) % DAY
    latest, at_noon = archive.latest(station.channels), archive.latest(station.channels, int(noon))
    rows = []
    for name, channel in station.channels.items():
        now, then = latest[name], at_noon[name]
        row = [name, "", "", "", channel.unit, "", number(then.value[0], channel.kind.decimals) if len(then) else ""]
        if len(now):
            raw = decimal(f"{now.raw[0]:.6g}") + f" {now.unit[0]}" if len(now.measured) else _("derived")
            row[1:4] = f"{local(now.time[0], station.zone):%H:%M:%S}", raw, number(now.value[0], channel.kind.decimals)
            row[5] = " ".join(flag_names(int(now.flags[0])))
        rows.append(row)
    return rows
