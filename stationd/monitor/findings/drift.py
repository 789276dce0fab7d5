"""Steps and soiling: a ratio between sensors that leaves its own past.

It works on the database's hourly summary, so a year of the past costs little whatever the interval.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stationd.archive import Archive
from stationd.config import Station
from stationd.monitor.findings.hourly import Table
from stationd.monitor.findings.model import Finding
from stationd.periods import DAY, HOUR
from stationd.radiometry.arrays import ratio
from stationd.series import Array, Ints, Mask

PAST = 365 * DAY
_BASELINE = 60 * DAY
"""Longer, and the seasons would move the ratio through the sensors' cosine errors."""
_SETTLED = 14 * DAY
"""The newest days stay out of the baseline, or it would follow the soiling."""
_FEWEST = 5


class _Test(NamedTuple):
    channels: tuple[str, ...]
    """The first is the one that is judged."""
    evidence: dict[str, Any]
    ratios: Array
    """By day and hour. NaN where the sky is not the right one."""
    spread: float
    """How far the hours of one day may differ. More than this is another fault, such as a shadow."""
    limit: float
    days: int


@dataclass(frozen=True)
class _Daily:
    start: Ints
    ratio: Array

    def __getitem__(self, chosen: Mask | slice) -> "_Daily":
        return _Daily(self.start[chosen], self.ratio[chosen])


def drifts(archive: Archive, table: Table) -> Iterator[Finding]:
    entries = archive.logbook()
    for test in _tests(archive.station, table):
        daily = _daily(table, test)
        mine = [one for one in entries if not one.channels or set(one.channels) & set(test.channels)]
        cleanings = [one.end or one.start for one in mine if one.kind == "cleaning"]
        changes = [one.end or one.start for one in mine if one.kind in ("repair", "levelling")]
        changes += _recalibrations(archive.station, test.channels)
        # A sensor that was mended or calibrated begins a new past. The day of the change belongs to neither.
        era = np.searchsorted(sorted(changes), daily.start)
        whole = era == np.searchsorted(sorted(changes), daily.start + DAY)
        for number in sorted(set(era[whole].tolist())):
            ended = number < len(changes) and sorted(changes)[number] < table.end
            yield from _departures(test, daily[whole & (era == number)], cleanings, ended=ended)


def _tests(station: Station, table: Table) -> Iterator[_Test]:
    limit, sun = station.watch.sensor_drift / 2, table.sun
    ghis, dhis, dnis = (table.names(quantity) for quantity in ("ghi", "dhi", "dni"))
    high, kt = table.above(20), ratio(table[ghis[0]], sun.horizontal.reshape(-1, 24)) if ghis else np.nan
    for reference, *twins in filter(None, (ghis, dnis)):
        for twin in twins:
            sunny = high & (table[reference] > 400 if reference in dnis else kt > 0.55)
            ratios = np.where(sunny, ratio(table[twin], table[reference]), np.nan)
            yield _Test((twin, reference), {"variant": "twin_past", "reference": reference}, ratios, 0.08, limit, 3)
    if ghis and dhis and dnis:
        ghi, dhi, dni = (table[names[0]] for names in (ghis, dhis, dnis))
        ratios = np.where(high & (dni > 300), ratio(ghi, dhi + dni * table.cos_zenith), np.nan)
        # A shade that lets in a little sun must not pass for a drift, nor become the baseline.
        ratios[((dhi > 0.45 * ghi) & (dni > 600) & (ratios < 0.9)).any(axis=1)] = np.nan
        evidence = {"variant": "closure_past", "diffuse": dhis[0], "direct": dnis[0]}
        yield _Test((ghis[0], dhis[0], dnis[0]), evidence, ratios, 0.06, limit, 3)
    elif ghis and dhis:
        # Under thick cloud there is no beam, so the two should be equal. Rain and snow on the domes make it noisy.
        ghi, dhi = table[ghis[0]], table[dhis[0]]
        ratios = np.where(table.above(15) & (kt < 0.27) & (ghi > 50), ratio(ghi, dhi), np.nan)
        evidence = {"variant": "overcast_past", "diffuse": dhis[0]}
        yield _Test((ghis[0], dhis[0]), evidence, ratios, 0.06, 1.5 * limit, 5)


def _daily(table: Table, test: _Test) -> _Daily:
    ordered = np.sort(test.ratios, axis=1)  # NaN goes last
    count, days = np.isfinite(ordered).sum(axis=1), np.arange(len(ordered))
    middle = (ordered[days, (count - 1) // 2] + ordered[days, count // 2 % 24]) / 2
    spread = ordered[days, count - 1] - ordered[:, 0]
    return _Daily(table.days, middle)[(count >= 2) & (spread < test.spread * middle) & (np.abs(middle - 1) < 0.4)]


def _recalibrations(station: Station, names: Sequence[str]) -> list[int]:
    channels = [station.channels[name] for name in names]
    times: list[float | None] = [one.start for channel in channels for one in channel.calibrations]
    times += [bound for channel in channels for step in channel.corrections for bound in step.bounds]
    return [int(time) for time in times if time is not None and np.isfinite(time)]


def _departures(test: _Test, daily: _Daily, cleanings: list[int], *, ended: bool) -> Iterator[Finding]:
    """While a finding is open its baseline stands still, and afterwards its days stay out of any baseline."""
    sound, at = np.ones(len(daily.start), bool), test.days
    while at <= len(sound):
        recent = daily[at - test.days : at]
        past = _baseline(daily[sound & (daily.start < recent.start[0])], int(recent.start[-1]), cleanings)
        at += 1
        if len(past) < _FEWEST or recent.start[-1] - recent.start[0] > _BASELINE:
            continue
        usual = float(np.median(past))
        change = daily.ratio / usual - 1
        lately = change[at - 1 - test.days : at - 1]
        change *= np.sign(lately[-1])
        limit = max(test.limit, 5 * float(np.median(np.abs(past / usual - 1))))
        if np.abs(lately).min() < 0.7 * limit or np.ptp(np.sign(lately)) or abs(np.median(lately)) < limit:
            continue
        near = change < limit / 2
        first = int(np.flatnonzero(near[: at - 1]).max(initial=-1)) + 1
        back = at - 1 + np.flatnonzero(near[at - 1 : -1] & near[at:])
        last = int(back[0]) if len(back) else len(sound)
        percent = 100 * (float(np.median(daily.ratio[first:last][-test.days :])) / usual - 1)
        evidence = test.evidence | {"percent": round(percent, 1), "days": last - first}
        start, end = int(daily.start[first]), int(daily.start[last - 1]) + DAY - HOUR
        yield Finding("sensor_drift", test.channels[0], start, end, not (len(back) or ended), evidence)
        sound[first:last], at = False, last + test.days


def _baseline(past: _Daily, today: int, cleanings: list[int]) -> Array:
    """The ratios of clean sensors if the logbook tells when they were clean, or else those of the last weeks."""
    past = past[past.start > today - _BASELINE - _SETTLED]
    if known := sorted(time for time in cleanings if today - _BASELINE - _SETTLED < time < today + DAY):
        firsts = np.searchsorted(past.start, known)
        return past.ratio[
            sorted({at for first in firsts for at in range(first, min(first + _FEWEST, len(past.start)))})
        ]
    return past.ratio[: max(int((past.start < today - _SETTLED).sum()), _FEWEST)]
