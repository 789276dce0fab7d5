"""Means and totals of samples over periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stationd.config import IRRADIANCES
from stationd.periods import DAY, HOUR
from stationd.radiometry.sun import Site, sun_at
from stationd.series import Array, Ints, Series, Timed

MIN_COVERAGE = 0.9
"""The share of a period's extraterrestrial irradiation that samples must cover for it to have a total."""
_MIN_WEATHER_COVERAGE = 0.5
_SOLAR = (*IRRADIANCES, "sunshine")


@dataclass(frozen=True)
class Means(Timed):
    """One channel over periods, each stamped with its end. NaN where there is nothing to say."""

    mean: Array
    """Of the samples that are there, each weighted by the time that it stands for."""
    minimum: Array
    maximum: Array
    coverage: Array
    """The share of the period's time that has usable samples."""
    sunlit_coverage: Array
    """For irradiance and sunshine, the share of the extraterrestrial irradiation that has; else as `coverage`."""
    whole: Array
    """The value for the whole period: its mean, or for sunshine its hours. NaN when too much is missing.

    A missing night costs nothing, and a small gap by day counts at the clearness of the rest of the period.
    """
    flags: Ints
    """Of the samples used."""

    @property
    def wh_m2(self) -> Array:
        """Irradiation, for a channel of irradiance."""
        return self.whole * self.span / HOUR


def periods_between(edges: Ints) -> Timed:
    span = np.diff(edges)
    return Timed(edges[1:], span, span)


def means(
    series: Series, value: Array, periods: Timed, site: Site, quantity: str, min_coverage: float = MIN_COVERAGE
) -> Means:
    """Summarise `value`, which is the series' values with NaN for those to leave out.

    A sample belongs to the period that holds its middle; one longer than that period belongs to none.
    """
    used = series[~np.isnan(value)]
    value = value[~np.isnan(value)]
    if (np.diff(used.middle) < 0).any():
        order = np.argsort(used.middle, kind="stable")
        used, value = used[order], value[order]
    first, last = np.searchsorted(used.middle, [periods.time - periods.span, periods.time])

    def over(values: Any, function: np.ufunc = np.add, empty: float = 0) -> Any:
        return reduce_ranges(function, values, first, last, empty)

    # A day of 23 hours may hold a sample of 24, from a clock that ignores daylight saving.
    last = np.where(over(used.span, np.maximum) > periods.span * 1.1, first, last)
    amount = value * HOUR if quantity == "sunshine" else value * used.step
    seconds, total = over(used.step), over(amount)
    mean = _share(over(value * used.step), seconds)
    mean = np.where(last - first == 1, over(value), mean)  # a lone sample comes through to the last bit
    coverage = np.minimum(seconds / periods.span, 1)
    level = _share(total, seconds) if quantity == "sunshine" else mean
    if quantity in _SOLAR:
        # A sample that overhangs a day's bounds does so at night, so all that it holds belongs to the day.
        excess = seconds - periods.span
        overhang = (periods.span >= DAY - HOUR) & (excess > 0) & (excess < over(used.step, np.maximum))
        level = np.where(overhang, total / periods.span, level)
    sunlit = coverage
    if quantity in _SOLAR and ((coverage > 0) & (coverage < 1)).any():
        possible = sun_at(site, periods.time, periods.span).horizontal * periods.span
        light = sun_at(site, used.time, used.span).horizontal * used.step
        partial = (coverage < 1) & (possible > 0)
        sunlit = np.where(partial, np.minimum(_share(over(light), possible), 1), coverage)
        sunlit[partial & (sunlit > 0.995)] = 1  # what is left is the difference between a sum and an integral
        by_day = over(np.where(light > 0, amount, 0))
        level = np.where(partial, (_share(by_day, sunlit) + total - by_day) / periods.span, level)
    enough = sunlit >= (min_coverage if quantity in _SOLAR else min(min_coverage, _MIN_WEATHER_COVERAGE))
    whole = np.where(enough, level * periods.span / HOUR if quantity == "sunshine" else level, np.nan)
    minimum, maximum = over(value, np.minimum, np.nan), over(value, np.maximum, np.nan)
    flags = over(used.flags, np.bitwise_or)
    return Means(periods.time, periods.span, periods.step, mean, minimum, maximum, coverage, sunlit, whole, flags)


def reduce_ranges(function: np.ufunc, values: Any, first: Ints, last: Ints, empty: float = 0) -> Any:
    """The function over each `values[first:last]`.

    Each range is reduced by itself, unlike a difference of running sums, so its result is the same in any batch.
    """
    if not len(first):
        return values[:0]
    padded = np.append(values, np.zeros(1, values.dtype))
    reduced = function.reduceat(padded, np.column_stack([first, last]).ravel())[::2]
    return np.where(last > first, reduced, empty)


def _share(part: Array, whole: Array) -> Array:
    share: Array = np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)
    return share
