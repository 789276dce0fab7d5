"""All the findings in the samples of a period, judged against the station's own past."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from stationd.archive import Archive
from stationd.config import Station
from stationd.monitor.findings import drift
from stationd.monitor.findings.days import Day, midnight_before
from stationd.monitor.findings.dew import dewy_mornings
from stationd.monitor.findings.hourly import Table
from stationd.monitor.findings.model import Finding
from stationd.monitor.findings.observations import Observation, join, with_exclusion
from stationd.monitor.findings.obstructions import Shadows
from stationd.monitor.findings.samples import examine
from stationd.monitor.findings.sensors import negative_nights
from stationd.monitor.findings.sundial import explained
from stationd.monitor.findings.symmetry import lopsided_days, name_cause
from stationd.periods import DAY, MINUTE

PAST_ROWS = 2_000_000
"""The most samples to read from before a period."""
_SUNNY_DAYS = 15
_FARTHEST = 60 * DAY
_EXPLAINS = {
    "clock_offset": ("sensor_tilted", "dew", "obstruction", "sensor_drift"),
    "sensor_tilted": ("dew", "sensor_drift"),
    "obstruction": ("dew",),
}
"""Faults that also give the signs of others."""


def survey(archive: Archive, start: int | None, end: int | None, past_rows: int = PAST_ROWS) -> list[Finding]:
    """Nothing after the period is used, so the result is what could be known at its end."""
    found, newest = _with_past(archive, start, end, past_rows)
    return [with_exclusion(archive.station, cut) for one in found if (cut := _within(one, start, newest))]


def slow_faults(archive: Archive, since: int, end: int, known: Collection[Finding]) -> list[Finding]:
    """Those that are open at the end, or ended after `since`, as far back as they are seen."""
    found, _newest = _with_past(archive, since, end, PAST_ROWS, known)
    return [one for one in found if is_slow(one) and (one.open or one.end > since)]


def _with_past(
    archive: Archive, start: int | None, end: int | None, past_rows: int, known: Collection[Finding] = ()
) -> tuple[list[Finding], int]:
    """The findings of the period and of the weeks before it, and the time of the newest samples."""
    station, shadows = archive.station, Shadows(archive.station)
    table = Table(archive, None if start is None else midnight_before(station, start) - drift.PAST, end)

    def slow_tests(day: Day) -> Iterable[Observation]:
        shadows.add(day)
        return [*negative_nights(day), *lopsided_days(day), *dewy_mornings(day)]

    since = None if start is None else _look_back(table, start, past_rows)
    observations = examine(archive, since, end, slow_tests, only_radiometers_before=start)
    # A small error of the clock is seen as a tilt first.
    known = [replace(one, kind="sensor_tilted") if one.kind == "clock_offset" else one for one in known]
    found = join(station, observations, known=list(filter(is_slow, known)))
    found = [name_cause(one) if one.kind == "sensor_tilted" else one for one in found]
    found = _unexplained(station, [*found, *shadows.findings()])
    table.hide(found)
    found = _merged(_unexplained(station, [*found, *drift.drifts(archive, table)]))
    return [doubt_longitude(one, table) for one in found if _heeded(station, one)], table.end


def _heeded(station: Station, finding: Finding) -> bool:
    if finding.kind == "clock_offset" and abs(finding.evidence["minutes"]) * MINUTE < station.watch.clock_offset:
        return False
    return not station.watch.ignores(*finding.key)


def is_slow(finding: Finding) -> bool:
    """Whether it takes a survey to find, and not just a look at the last days."""
    return "days" in finding.evidence


def doubt_longitude(finding: Finding, table: Table) -> Finding:
    """The station has not moved: if earlier days fitted the sun, the clock is to blame."""
    if finding.evidence.get("variant") != "longitude":
        return finding
    minutes = finding.evidence["minutes"]
    if not table.fitted_the_sun(finding.channel, finding.start, minutes):
        return finding
    return replace(finding, evidence={"minutes": minutes} | explained(minutes, None))


def _look_back(table: Table, start: int, rows: int) -> int:
    """Far enough for `_SUNNY_DAYS`, so that a spell of cloud does not make a slow fault seem over."""
    today = midnight_before(table.station, start)
    before = np.flatnonzero((table.days < today) & (table.days >= today - _FARTHEST))[::-1]
    wanted = (np.cumsum(table.sunny()[before]) <= _SUNNY_DAYS) & (np.cumsum(table.samples[before]) <= rows)
    return int(table.days[before[wanted]].min(initial=today)) if rows else start


def _unexplained(station: Station, found: list[Finding]) -> list[Finding]:
    def explains(cause: Finding, one: Finding) -> bool:
        if not (cause.start < one.end and one.start < cause.end):
            return False
        if station.channels[cause.channel].instrument != station.channels[one.channel].instrument:
            return False
        if cause.kind == one.kind == "clock_offset":  # an instrument has one clock
            return cause.channel != one.channel and is_slow(one) and found.index(cause) < found.index(one)
        shared = min(cause.end, one.end) - max(cause.start, one.start)
        return one.kind in _EXPLAINS.get(cause.kind, ()) and shared > (one.end - one.start) / 2

    return [one for one in found if not any(explains(cause, one) for cause in found)]


def _merged(found: list[Finding]) -> list[Finding]:
    """Where a quick test and a slow one see the same fault, it is one finding, in the words of the quick one."""
    quick = [one for one in found if not is_slow(one)]
    slow = []
    for one in filter(is_slow, found):
        same = [other for other in quick if other.key == one.key and other.start < one.end and one.start < other.end]
        quick = [other for other in quick if other not in same]
        if same:
            start, end = min(one.start, *(other.start for other in same)), max(one.end, *(other.end for other in same))
            evidence = same[-1].evidence | {"days": one.evidence["days"]}
            slow.append(replace(one, start=start, end=end, open=one.open or same[-1].open, evidence=evidence))
        else:
            slow.append(one)
    return quick + slow


def _within(finding: Finding, start: int | None, newest: int) -> Finding | None:
    """Its part in the period. A slow fault that is open goes on through days that cannot show it."""
    if start is None or finding.start >= start:
        return finding
    if finding.end <= start and not (finding.open and is_slow(finding) and newest > start):
        return None
    spans = tuple((max(first, start), last) for first, last in finding.spans if last > start)
    if finding.spans and not spans:
        return None
    return replace(finding, start=start, end=finding.end if finding.end > start else newest, spans=spans)
