"""Estimates what the gaps of a period would have added to a total of sunlight."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stationd.periods import DAY, HOUR
from stationd.radiometry.arrays import ratio
from stationd.radiometry.clearsky import Course, daily_course
from stationd.radiometry.sun import Site, sun_at
from stationd.series import Array, Ints, Timed, reduce_ranges

_WHOLE = 0.995
"""Above this share, what is left may be only the difference between a sum and an integral."""


@dataclass(frozen=True)
class Incomplete:
    """Periods that have some sun and some samples, but not all. Each holds the samples from `first` up to `last`."""

    site: Site
    periods: Timed
    samples: Timed
    amount: Array
    """What each sample adds to the total."""
    first: Ints
    last: Ints

    @classmethod
    def of(cls, site: Site, periods: Timed, samples: Timed, amount: Array, first: Ints, last: Ints) -> Self:
        """Without the samples of other periods, which would only cost time."""
        count = last - first
        ends = np.cumsum(count)
        rows = np.repeat(first - (ends - count), count) + np.arange(ends[-1])
        return cls(site, periods, samples[rows], amount[rows], ends - count, ends)

    def _sum(self, values: Array) -> Any:
        return reduce_ranges(np.add, values, self.first, self.last)

    def _weights(self, course: Course) -> tuple[Array, Array]:
        """Of each sample, and of each whole period."""
        samples, periods = self.samples, self.periods
        weight = daily_course(self.site, course, samples.time, samples.span) * samples.step
        return weight, daily_course(self.site, course, periods.time, periods.span) * periods.span

    def sunlit_coverage(self) -> Array:
        weight, possible = self._weights("extraterrestrial")
        share = self._sum(weight) / possible
        return np.where(share > _WHOLE, 1, share)

    def lost(self, course: Course) -> Array:
        lost = self._lost_by(course)
        if course == "global":
            # A gap under a low sun is taken as dimmer than its neighbours, but none is taken as clearer.
            return np.minimum(lost, self._lost_by("extraterrestrial"))
        if course == "daylight":
            covered = self._sum(sun_at(self.site, self.samples.time, self.samples.span).sunlit * self.samples.step)
            daylight = sun_at(self.site, self.periods.time, self.periods.span).daylight
            lost = np.minimum(lost, np.maximum(daylight - covered / HOUR, 0))
        return lost

    def _lost_by(self, course: Course) -> Array:
        """The gaps of an hour get the sky of the rest of it. Those of a day or a month get that of their neighbours."""
        weight, possible = self._weights(course)
        present = self._sum(weight)
        absent = np.where(present > _WHOLE * possible, 0, possible - present)
        lost: Array = np.nan_to_num(ratio(self._sum(self.amount), present)) * absent

        gaps = {at: self._gaps(at) for at in np.flatnonzero((self.periods.span >= DAY - HOUR) & (absent > 0)).tolist()}
        if not gaps:
            return lost
        _places, ends, lengths = np.concatenate(list(gaps.values()), axis=1)
        counts = np.cumsum([found.shape[1] for found in gaps.values()])
        weighed = np.split(daily_course(self.site, course, ends, lengths) * lengths, counts[:-1])
        for (at, found), missing in zip(gaps.items(), weighed, strict=True):
            own = slice(self.first[at], self.last[at])
            sky = _sky_around(found[0], missing, self.amount[own], weight[own])
            # Days kept on another clock seem to leave a gap at one end of a month, and reach as far past its other end.
            lost[at] = (sky * missing).sum() * absent[at] / max(missing.sum(), absent[at])
        return lost

    def _gaps(self, at: int) -> Ints:
        """Three rows: how many of the period's samples come before each gap, its end, and its length."""
        samples, end = self.samples[self.first[at] : self.last[at]], self.periods.time[at]
        starts = samples.time - np.where(samples.span > 0, samples.span, samples.step // 2)
        opens, closes = np.append(end - self.periods.span[at], starts + samples.step), np.append(starts, end)
        places = np.flatnonzero(closes > opens)
        return np.array([places, closes[places], (closes - opens)[places]])


def _sky_around(places: Ints, missing: Array, amount: Array, weight: Array) -> Array:
    """Amount per weight near each gap: on each side of it, in the nearest samples that weigh as much as it does."""
    weights, amounts = np.append(0, np.cumsum(weight)), np.append(0, np.cumsum(amount))
    first = np.maximum(np.searchsorted(weights, weights[places] - missing, "right") - 1, 0)
    last = np.minimum(np.searchsorted(weights, weights[places] + missing), len(weight))
    return np.nan_to_num(ratio(amounts[last] - amounts[first], weights[last] - weights[first]))
