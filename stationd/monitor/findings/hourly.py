"""The radiometers' hourly means as a table of days and hours, for a look far into the past."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from stationd.archive import Archive
from stationd.monitor.findings.days import midnight_before, radiometers
from stationd.monitor.findings.model import Finding
from stationd.periods import DAY, HOUR
from stationd.radiometry.arrays import ratio
from stationd.radiometry.sun import Sun, sun_at
from stationd.series import Array, Mask, distinct


class Table:
    """Each row is a solar day that has samples. An hour that lacks usable values for a tenth of its time is NaN."""

    def __init__(self, archive: Archive, start: int | None, end: int | None) -> None:
        self.station = archive.station
        # The hour that the period's end cuts holds later samples too.
        hours = archive.hourly(radiometers(self.station), start, None if end is None else end - HOUR + 1)
        self._offset = midnight_before(self.station, 0)
        starts = np.concatenate([np.empty(0, np.int64), *(one.start for one in hours.values())])
        self.days = distinct((starts - self._offset) // DAY) * DAY + self._offset
        self.end = int(starts.max(initial=0)) + HOUR
        self.samples = np.zeros(len(self.days), np.int64)
        self._means = {}
        for name, one in hours.items():
            row = np.searchsorted(self.days, one.start, "right") - 1
            self._means[name] = np.full((len(self.days), 24), np.nan)
            means = np.where(one.seconds >= 0.9 * HOUR, ratio(one.total, one.seconds.astype(np.float64)), np.nan)
            self._means[name][row, (one.start - self.days[row]) // HOUR] = means
            np.add.at(self.samples, row, one.samples)

    def __getitem__(self, name: str) -> Array:
        return self._means[name]

    def names(self, quantity: str) -> list[str]:
        """Of the channels that have values, the primary first."""
        names = [name for name in self._means if self.station.channels[name].quantity == quantity]
        names = [name for name in names if np.isfinite(self[name]).any()]
        return sorted(names, key=lambda name: name not in self.station.primaries.values())

    @cached_property
    def starts(self) -> Array:
        return self.days[:, None] + np.arange(0.0, DAY, HOUR)

    @cached_property
    def sun(self) -> Sun:
        return sun_at(self.station.site, self.starts.ravel() + HOUR, HOUR)

    @property
    def cos_zenith(self) -> Array:
        """Its mean over each hour."""
        return (self.sun.horizontal / self.sun.normal).reshape(-1, 24)

    def above(self, elevation: float) -> Mask:
        high: Mask = self.cos_zenith > np.sin(np.radians(elevation))
        return high

    def sunny(self) -> Mask:
        """The days with two bright hours."""
        top = self.sun.horizontal.reshape(-1, 24)
        bright = [self.above(10) & (self[name] > 0.55 * top) for name in self.names("ghi")]
        sunny: Mask = np.sum([np.zeros(top.shape, bool), *bright], axis=0).astype(bool).sum(axis=1) >= 2
        return sunny

    def hide(self, findings: Iterable[Finding]) -> None:
        """Take out what other faults explain."""
        for finding in findings:
            for name in self._means.keys() & finding.spoilt:
                # A shade that fails at some hours leaks a little at others.
                whole = [(finding.start - DAY // 2, finding.end + DAY // 2)]
                for start, end in whole if finding.kind == "ring_slipped" else finding.periods:
                    first, last = np.searchsorted(self.starts.ravel(), [start - HOUR + 1, end])
                    self._means[name].ravel()[first:last] = np.nan

    def fitted_the_sun(self, name: str, before: int, minutes: float) -> bool:
        """Whether in some earlier week the middle of the daylight lay much nearer to noon than so many minutes."""
        earlier = (self.days + DAY <= before) & (np.isfinite(self[name]).sum(axis=1) >= 8)
        turn = np.exp(2j * np.pi * np.arange(24) / 24)
        seen = np.nan_to_num(self[name][earlier]) @ turn
        lag = seen * np.conj(self.sun.horizontal.reshape(-1, 24)[earlier] @ turn)
        weeks = np.convolve(lag, np.ones(min(7, len(lag))), "valid") if len(lag) else lag
        return bool((np.abs(np.angle(weeks[weeks != 0])) * 720 / np.pi < abs(minutes) / 2).any())
