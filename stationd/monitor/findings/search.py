"""Finds what was wrong over a period."""

import time
from collections.abc import Iterator
from dataclasses import replace

from stationd.archive import Archive
from stationd.monitor.findings.calibrations import overdue
from stationd.monitor.findings.current import from_status, low_disks
from stationd.monitor.findings.model import Finding
from stationd.monitor.findings.outages import incidents, silences, stale_files
from stationd.monitor.findings.survey import PAST_ROWS, survey
from stationd.status import STALE_AFTER, read_status
from stationd.storage.points import EARLIEST, LATEST


def find(
    archive: Archive,
    start: int | None = None,
    end: int | None = None,
    *,
    now: float | None = None,
    past_rows: int = PAST_ROWS,
) -> list[Finding]:
    """The findings of a period, oldest first. None leaves a side open.

    A period that reaches the present also has what the daemon's status and the disk show.
    Slow faults are judged with up to `past_rows` samples from before the period.
    """
    station, now = archive.station, int(time.time() if now is None else now)
    first, last = EARLIEST if start is None else start, LATEST if end is None else end
    status, current = read_status(station), first <= now < last + STALE_AFTER
    live = status if status and status.alive(now) else None
    found = survey(archive, start, end, past_rows)
    found += [*silences(archive, first, last, live), *incidents(archive, first, last), *_overdue(archive, first, last)]
    if current:
        for one in (*from_status(station, status, now), *low_disks(station, now), *stale_files(archive, now)):
            # The gaps may already tell of it, and know better when it began.
            if not any(other.key == one.key and other.open for other in found):
                found.append(replace(one, start=max(one.start, first)))
    return sorted((one for one in found if not station.watch.ignores(*one.key)), key=lambda one: (one.start, one.key))


def _overdue(archive: Archive, start: int, end: int) -> Iterator[Finding]:
    """Only while a channel was measuring."""
    for name in archive.station.channels:
        if extent := archive.extent([name]):
            yield from overdue(archive.station, name, max(start, extent[0]), min(end, extent[1]))
