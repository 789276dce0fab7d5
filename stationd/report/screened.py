"""The archive as it would be after `stationd log accept`, without changing it."""

from collections.abc import Collection

import numpy as np

from stationd.archive import Archive
from stationd.periods import DAY, edges
from stationd.processing.links import linked
from stationd.processing.nights import spill
from stationd.processing.pipeline import process
from stationd.series import Series
from stationd.storage.points import EARLIEST, LATEST
from stationd.studies.faults import Faults
from stationd.studies.pairing import readings_around, whole_period


class Screened(Archive):
    """`series` remakes the days of the faults from raw, as an exclusion also changes what is made from its values.

    It shares the other archive's connection, so it is not to be closed.
    """

    def __init__(self, archive: Archive, faults: Faults) -> None:
        self.station, self.store = archive.station, archive.store
        self._excluding = faults.screen(self.station, self.station.channels)
        left_out = list(filter(faults.leaves_out, faults.findings))
        self._names = linked(self.station, {name for one in left_out for name in one.spoilt})
        self._whole = whole_period(self.station, self._names)
        margin = spill(self.station) + max(map(self.station.interval, self._names), default=0)
        self._ranges: list[tuple[int, int]] = []
        for start, end in sorted(period for one in left_out for period in one.periods):
            first, last = self._widened(start - margin, end + margin)
            if self._ranges and first <= self._ranges[-1][1]:
                first, last = self._ranges[-1][0], max(last, self._ranges.pop()[1])
            self._ranges.append((first, last))

    def series(self, names: Collection[str], start: int | None = None, end: int | None = None) -> dict[str, Series]:
        found = super().series(names, start, end)
        changed = found.keys() & self._names
        for first, last in self._ranges if changed else ():
            first, last = max(first, EARLIEST if start is None else start), min(last, LATEST if end is None else end)
            if first < last and (remade := self._remade(changed, first, last)):
                found |= {name: _spliced(found[name], remade[name], first, last) for name in changed}
        return found

    def _remade(self, wanted: Collection[str], start: int, end: int) -> dict[str, Series]:
        names = linked(self.station, wanted)
        around = readings_around(self, self._excluding, names, *self._widened(start, end))
        return process(*around, names) if around else {}

    def _widened(self, start: int, end: int) -> tuple[int, int]:
        bounds = edges(start, end, max(self._whole, DAY), self.station.zone)
        return int(bounds[0]), int(bounds[-1])


def _spliced(stored: Series, remade: Series, start: int, end: int) -> Series:
    outside = stored[(stored.middle < start) | (stored.middle >= end)]
    both = Series.join([outside, remade[(remade.middle >= start) & (remade.middle < end)]])
    return both[np.argsort(both.time, kind="stable")]
