"""The findings of a period: those in its samples, and those that the daemon has seen."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stationd.archive import Archive
from stationd.monitor.findings import Finding, find
from stationd.periods import DAY, HOUR, day_start, local
from stationd.web.charts import read_hours
from stationd.web.query import YEAR, Call

MOST_SAMPLES = 3_000_000


class Searched(NamedTuple):
    start: int
    end: int
    findings: list[Finding]


def findings_asked(call: Call) -> Searched:
    start, end = call.query.period(call.now, 31 * DAY, YEAR)
    if "from" not in call.query:
        zone = call.archive.station.zone
        start = day_start(local(start, zone).date(), zone)
    first, found = findings(call.archive, start, end, call.now, call.view.seen())
    return Searched(first, end, found)


def findings(
    archive: Archive, start: int, end: int, now: int, saved: Iterable[Finding] = ()
) -> tuple[int, list[Finding]]:
    """The open ones first, then the newest; and from when the samples were searched, as too many are cut short."""
    # The hour under way is left to the daemon, so that one search serves every page until the next hour.
    settled = min(end, now - now % HOUR)
    hours = read_hours(archive, list(archive.station.channels), start, settled).values()
    times, samples = (np.concatenate([getattr(one, column) for one in hours]) for column in ("start", "samples"))
    newest_first = np.argsort(-times)
    beyond = times[newest_first][np.cumsum(samples[newest_first]) > MOST_SAMPLES]
    first = int(beyond[0]) + HOUR if len(beyond) else start
    values = sum(float(one.total.sum()) + int(one.flags.sum()) for one in hours)
    fingerprint = int(samples.sum()), values, tuple(entry.id for entry in archive.logbook())
    found = list(_search(archive, first, settled, fingerprint)) if first < settled else []
    for seen in saved:
        # One with a code repeats a problem, which has its banner.
        if "code" not in seen.evidence and seen.start < end and (seen.end >= start or seen.open):
            alike = (one for one in found if one.key == seen.key and one.same_place(seen))
            same = [one for one in alike if one.start <= seen.end and seen.start <= one.end]
            fullest = max([seen, *same], key=lambda one: one.end - one.start)
            found = [*(one for one in found if one not in same), replace(fullest, open=seen.open)]
    return first, sorted(found, key=lambda one: (not one.open, -one.end))


@lru_cache(16)
def _search(archive: Archive, start: int, end: int, fingerprint: object) -> tuple[Finding, ...]:
    """The fingerprint changes when the period's samples do, as by an import, or when the logbook does."""
    # What is open at the end of a past period may be long over.
    reaches_newest = (archive.extent() or (end, end))[1] <= end + HOUR
    return tuple(replace(one, open=one.open and reaches_newest) for one in find(archive, start, end))
