"""What a daily or monthly row says of itself: its date, and the findings that touch it."""

from collections.abc import Collection, Iterable, Iterator
from datetime import tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stationd.archive import Archive
from stationd.archive.configuration import with_logbook
from stationd.config import Station
from stationd.monitor.findings import Finding, find
from stationd.periods import MONTH, local
from stationd.processing.links import with_needs
from stationd.processing.quality import excluded_periods
from stationd.series import Timed

Period = tuple[float, float]
_NOT_ABOUT_DATA = ("disk_low", "relay_wear", "publish_failing", "ring_due", "station_problem")


def dates_of(periods: Timed, every: int, zone: tzinfo) -> NDArray[np.object_]:
    dates = (local(middle, zone).date().isoformat() for middle in periods.middle.tolist())
    return np.array([date[:7] if every == MONTH else date for date in dates], object)


class Doubts:
    """The findings about some channels, about those that they are made from, and about their instruments."""

    def __init__(self, archive: Archive, names: Collection[str], start: int | None, end: int | None) -> None:
        self.archive, self.names, self.start, self.end = archive, names, start, end

    def of(self, periods: Timed) -> NDArray[np.object_]:
        """For each period, the kinds that touch it, joined by `|`."""
        kinds: list[set[str]] = [set() for _ in range(len(periods))]
        for kind, (start, end) in self._standing:
            first, last = (
                np.searchsorted(periods.time, start, "right"),
                np.searchsorted(periods.time - periods.span, end),
            )
            for row in kinds[first:last]:
                row.add(kind)
        return np.array(["|".join(sorted(row)) for row in kinds], object)

    @cached_property
    def _standing(self) -> list[tuple[str, Period]]:
        station = with_logbook(self.archive.station, self.archive.logbook(self.start, self.end))
        channels = with_needs(station, station.channels.keys() & self.names)
        found = find(self.archive, self.start, self.end)
        found = [one for one in found if one.kind not in _NOT_ABOUT_DATA]
        return [(one.kind, period) for one in found for period in _not_excluded(station, one, channels)]


def _not_excluded(station: Station, finding: Finding, channels: set[str]) -> Iterator[Period]:
    periods = finding.periods or ((finding.start, max(finding.end, finding.start + 1)),)
    subjects = finding.spoilt or [finding.channel]
    for name in channels:
        channel = station.channels[name]
        if name in subjects or (
            channel.instrument and not finding.spoilt and finding.channel in ("", channel.instrument)
        ):
            excluded = sorted(excluded_periods(station, channel))
            yield from (part for period in periods for part in _less(period, excluded))


def _less(period: Period, others: Iterable[Period]) -> Iterator[Period]:
    """The parts of the period that lie in none of the others, which are in order of their starts."""
    start, end = period
    for first, last in others:
        if first >= end:
            break
        if first > start:
            yield start, first
        start = max(start, last)
    if start < end:
        yield start, end
