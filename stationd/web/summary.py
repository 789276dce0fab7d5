"""A channel's samples or hours, added up into bins in the way of its quantity."""

from dataclasses import dataclass

import numpy as np

from stationd.archive import Archive
from stationd.archive.archive import Hourly
from stationd.errors import UsageError
from stationd.flags import UNUSABLE
from stationd.periods import HOUR
from stationd.results.aggregate import aggregate_all
from stationd.series import Array, Ints, Series

MOST_DIRECTIONS = 3_000_000
"""Samples of a wind vane in one request. They are read one by one, as the hourly summary holds no vectors."""


class TooLarge(UsageError):
    """The request asks for more work than one request may have."""


@dataclass(frozen=True)
class Summary:
    """Samples, hours or bins of one channel, in order of time. The columns from `seconds` on are of usable values."""

    middle: Ints
    step: Ints
    flags: Ints
    seconds: Ints
    total: Array
    """The sum of value × seconds."""
    amount: Array
    """The sum of the values, as for rain."""
    minimum: Array
    maximum: Array

    @property
    def mean(self) -> Array:
        return self.total / np.where(self.seconds > 0, self.seconds, np.nan)

    def binned(self, bounds: Ints) -> "Summary":
        """One row for each bin that holds anything."""
        if not len(self.middle):
            return self
        order = np.argsort(self.middle, kind="stable")
        number = np.clip(np.searchsorted(bounds, self.middle[order], "right") - 1, 0, len(bounds) - 2)
        used, firsts = np.unique(number, return_index=True)
        width = np.diff(bounds)[used]
        how = (np.maximum, np.bitwise_or, np.add, np.add, np.add, np.fmin, np.fmax)
        columns = (self.step, self.flags, self.seconds, self.total, self.amount, self.minimum, self.maximum)
        step, *rest = (function.reduceat(column[order], firsts) for function, column in zip(how, columns, strict=True))
        return Summary(bounds[used] + width // 2, np.maximum(step, width), *rest)


def of_hours(hours: Hourly, interval: int) -> Summary:
    """`interval` tells how many samples are usable in an hour in which some are not."""
    usable = np.where(hours.flags & int(UNUSABLE), hours.seconds / interval, hours.samples)
    amount = hours.total * usable / np.maximum(hours.seconds, 1)
    middle, step = hours.start + HOUR // 2, np.full(len(hours.start), HOUR)
    return Summary(middle, step, hours.flags, hours.seconds, hours.total, amount, hours.minimum, hours.maximum)


def of_samples(series: Series, value: Array | None = None) -> Summary:
    value = series.usable() if value is None else value
    seconds, amount = np.where(np.isnan(value), 0, series.step), np.nan_to_num(value)
    return Summary(series.middle, series.step, series.flags, seconds, amount * seconds, amount, value, value)


def of_directions(archive: Archive, name: str, start: int, end: int, every: int) -> Summary:
    """The direction of each period's mean vector, as `export` gives it. Periods must not be binned any further."""
    means = aggregate_all(archive, [name], start, end, every, min_coverage=0)[name]
    seconds = np.where(np.isnan(means.mean), 0, np.rint(means.coverage * means.span).astype(np.int64))
    none = np.full(len(means), np.nan)
    return Summary(
        means.middle, means.span, means.flags, seconds, np.nan_to_num(means.mean) * seconds, none, none, none
    )


def count_samples(hours: dict[str, Hourly], start: int, end: int) -> int:
    """About how many samples the period holds."""
    inside = ((h.samples, np.minimum(h.start + HOUR, end) - np.maximum(h.start, start)) for h in hours.values())
    return sum(int(samples @ seconds) for samples, seconds in inside) // HOUR
