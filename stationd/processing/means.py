"""Means and totals of samples over periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stationd.periods import DAY, HOUR
from stationd.processing.filling import Incomplete
from stationd.quantities import QUANTITIES, Quantity
from stationd.radiometry.sun import Site, is_sunlit, sun_at
from stationd.series import Array, Ints, Series, Timed, reduce_ranges

__all__ = ["MIN_COVERAGE", "Means", "means", "periods_between", "reduce_ranges"]

MIN_COVERAGE = 0.9
"""The share of a period that samples must cover for it to have a total. For what the sun drives, it is the share of
the period's extraterrestrial irradiation."""
_MIN_WEATHER_COVERAGE = 0.5


@dataclass(frozen=True)
class Means(Timed):
    """One channel over periods, each stamped with its end. NaN where there is nothing to say."""

    mean: Array
    """Of the samples that are there, each weighted by the time that it stands for.

    For rain it is their sum, and for a direction that of their mean vector.
    """
    minimum: Array
    maximum: Array
    coverage: Array
    """The share of the period's time that has usable samples."""
    sunlit_coverage: Array
    """For what the sun drives, the share of the extraterrestrial irradiation that has; else as `coverage`."""
    whole: Array
    """The value for the whole period: its mean, or for sunshine and rain its total. NaN when too much is missing."""
    flags: Ints
    """Of the samples used."""
    total: Array
    """The sum of sunshine or rain, or of a flux × hours. NaN when too much is missing, and for other quantities.

    What the sun drives counts by day only, and its small gaps are filled. Rain is never filled.
    """

    @property
    def wh_m2(self) -> Array:
        """Irradiation, for a channel of irradiance."""
        return self.total

    @property
    def mol_m2(self) -> Array:
        """The dose, for a channel of photons."""
        return self.total * HOUR / 1e6


def periods_between(edges: Ints) -> Timed:
    span = np.diff(edges)
    return Timed(edges[1:], span, span)


class _Groups:
    """Samples in order of their middles, and the range of them that each period holds."""

    def __init__(self, samples: Timed, periods: Timed) -> None:
        self.samples, self.periods = samples, periods
        self.first, self.last = np.searchsorted(samples.middle, [periods.time - periods.span, periods.time])
        # A day of 23 hours may hold a sample of 24, from a clock that ignores daylight saving.
        self.last = np.where(self.over(samples.span, np.maximum) > periods.span * 1.1, self.first, self.last)
        self.seconds = self.over(samples.step)
        self.coverage = np.minimum(self.seconds / periods.span, 1)

    def over(self, values: Any, function: np.ufunc = np.add, empty: float = 0) -> Any:
        return reduce_ranges(function, values, self.first, self.last, empty)


def means(
    series: Series,
    value: Array,
    periods: Timed,
    site: Site,
    quantity: str,
    min_coverage: float = MIN_COVERAGE,
    *,
    speed: Array | None = None,
) -> Means:
    """Summarise `value`, which is the series' values with NaN for those to leave out.

    A sample belongs to the period that holds its middle; one longer than that period belongs to none.
    `speed` has the wind's speed for each sample of a direction.
    """
    kind, kept = QUANTITIES[quantity], np.flatnonzero(~np.isnan(value))
    if (np.diff(series.middle) < 0).any():
        kept = kept[np.argsort(series.middle[kept], kind="stable")]
    used, value = series[kept], value[kept]
    groups = _Groups(used, periods)
    over, coverage, nothing = groups.over, groups.coverage, np.full(len(periods), np.nan)
    minimum, maximum = over(value, np.minimum, np.nan), over(value, np.maximum, np.nan)

    if kind.adds == "direction":
        mean, minimum, maximum = _direction(groups, value, None if speed is None else speed[kept]), nothing, nothing
    elif kind.adds == "sum" and not kind.follows:
        mean = over(value, np.add, np.nan)
    else:
        mean = _share(over(value * used.step), groups.seconds)
    mean = np.where(groups.last - groups.first == 1, over(value), mean)  # a lone sample comes through to the last bit

    sunlit, complete = coverage, np.where(coverage >= min_coverage, mean, np.nan)
    if kind.follows:
        sunlit, whole, total = _of_sunlight(groups, value, mean, site, kind, min_coverage)
    elif kind.adds == "sum":
        whole = total = complete
    else:
        whole = np.where(coverage >= min(min_coverage, _MIN_WEATHER_COVERAGE), mean, np.nan)
        total = complete * periods.span / HOUR if kind.adds == "energy" else nothing
    flags = over(used.flags, np.bitwise_or)
    return Means(
        periods.time, periods.span, periods.step, mean, minimum, maximum, coverage, sunlit, whole, flags, total
    )


def _direction(groups: _Groups, degrees: Array, speed: Array | None) -> Array:
    """NaN where the air was calm throughout, or its movements cancel."""
    step, angle = groups.samples.step, np.radians(degrees)
    speed = np.full(len(degrees), np.nan) if speed is None else np.maximum(speed, 0)
    known, unknown = np.nan_to_num(speed) * step, np.isnan(speed) * step
    # A sample whose speed is missing counts at the mean speed of the others.
    usual = np.nan_to_num(_share(groups.over(known), groups.seconds - groups.over(unknown)), nan=1)
    east, north, run = (
        groups.over(known * part) + usual * groups.over(unknown * part) for part in (np.sin(angle), np.cos(angle), 1)
    )
    return np.where(np.hypot(east, north) > 1e-9 * run, np.degrees(np.arctan2(east, north)).round(9) % 360, np.nan)


def _of_sunlight(
    groups: _Groups, value: Array, mean: Array, site: Site, kind: Quantity, min_coverage: float
) -> tuple[Array, Array, Array]:
    """The sunlit coverage, the whole value and the total, of a quantity that the sun drives."""
    samples, periods, over = groups.samples, groups.periods, groups.over
    hours, long = periods.span / HOUR, periods.span >= DAY - HOUR
    amount = value if kind.adds == "sum" else value * samples.step / HOUR
    by_day = np.where(is_sunlit(site, samples.time, samples.span), amount, 0)

    # A sample that overhangs a day's bounds does so at night, so all that it holds belongs to the day.
    excess = groups.seconds - periods.span
    overhang = long & (excess < over(samples.step, np.maximum))
    total = over(by_day) * np.where((excess > 0) & ~overhang, _share(periods.span, groups.seconds), 1)

    sunlit, lacking = groups.coverage.copy(), (groups.coverage > 0) & (groups.coverage < 1)
    partial = np.flatnonzero(lacking)
    sun = sun_at(site, periods.time[partial], periods.span[partial])
    dark, partial = partial[~sun.up], partial[sun.up]
    if len(partial) and kind.follows:
        incomplete = Incomplete.of(site, periods[partial], samples, by_day, groups.first[partial], groups.last[partial])
        sunlit[partial] = incomplete.sunlit_coverage()
        total[partial] += incomplete.lost(kind.follows)
        # A period shorter than a day keeps its night: a mean at night is what the sensor read.
        mean = mean.copy()
        mean[partial] = ((total + over(amount - by_day)) / hours)[partial]

    enough = (sunlit >= min_coverage) & (groups.coverage > 0)
    whole = total if kind.adds == "sum" else np.where(long, total / hours, mean)
    whole = np.where(enough, whole, np.nan)
    enough[dark] = True
    return sunlit, whole, np.where(enough, total, np.nan)


def _share(part: Array | Ints, whole: Array) -> Array:
    share: Array = np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)
    return share
