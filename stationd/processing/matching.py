"""Finds one channel's values at another's times."""

from dataclasses import dataclass

import numpy as np

from stationd.config import Station
from stationd.processing.means import means, reduce_ranges
from stationd.series import Array, Ints, Mask, Series, Timed


@dataclass(frozen=True)
class Match:
    """For each target sample: a value, and the range of source samples behind it."""

    value: Array
    first: Ints
    last: Ints
    averaged: Mask
    used: Mask
    """Per source sample: whether it may enter an average."""

    def flags(self, source: Ints) -> Ints:
        """The source's flags at the target's times."""
        flags: Ints = reduce_ranges(np.bitwise_or, source, self.first, self.last)
        if self.averaged.any():
            of_used = reduce_ranges(np.bitwise_or, np.where(self.used, source, 0), self.first, self.last)
            flags = np.where(self.averaged, of_used, flags)
        return flags

    def behind(self, targets: Mask) -> Mask:
        """The source samples that went into these target samples."""
        size = len(self.used) + 1
        depth = np.bincount(self.first[targets], minlength=size) - np.bincount(self.last[targets], minlength=size)
        return np.cumsum(depth)[:-1] > 0


def same_times(station: Station, one: str, other: str) -> bool:
    """Whether two channels are read together, so that their stamps pair them."""
    first, second = station.timebase(one), station.timebase(other)
    together = first.instrument is not None and first.instrument == second.instrument
    return first is second or (together and frozenset((first.name, second.name)) not in station.apart)


def pair(station: Station, name: str, source: Series, value: Array, other: str, target: Timed) -> Match:
    """As `match`, at the times of the channel `other`. Stored values use this, as it is the same in any batch."""
    if same_times(station, name, other):
        return _by_stamp(source, value, target)
    return match(station, name, source, value, target, exact=False)


def _by_stamp(source: Series, value: Array, target: Timed) -> Match:
    used, averaged = ~np.isnan(value) & ~np.isnan(source.usable()), np.zeros(len(target), bool)
    if not len(source):
        none = np.zeros(len(target), np.int64)
        return Match(np.full(len(target), np.nan), none, none, averaged, used)
    first = np.minimum(np.searchsorted(source.time, target.time), len(source) - 1)
    found = source.time[first] == target.time
    return Match(np.where(found, value[first], np.nan), first, first + found, averaged, used)


def match(
    station: Station, name: str, source: Series, value: Array, target: Timed, *, exact: bool, speed: Array | None = None
) -> Match:
    """Bring `value`, one per sample of the channel `name`, to the target's times.

    A mean takes the average of the shorter samples inside it, and any other sample takes the nearest one, within
    half the longer of the two intervals. `exact` says that the channels are read together today, which allows a
    quicker way for samples that show it. Older ones may come from another instrument.
    """
    together = exact and np.array_equal(source.time, target.time) and np.array_equal(source.span, target.span)
    if together or not len(source) or not len(target):
        return _by_stamp(source, value, target)
    used, quantity = ~np.isnan(value) & ~np.isnan(source.usable()), station.channels[name].quantity

    # Middles run backwards only where a channel's interval was changed; such samples are passed over.
    middle, wanted = np.maximum.accumulate(source.middle), target.middle
    after = np.minimum(np.searchsorted(middle, wanted), len(source) - 1)
    before = np.maximum(after - 1, 0)
    first = np.where(np.abs(wanted - middle[before]) <= np.abs(middle[after] - wanted), before, after)
    step = source.step[first]
    rounding = np.maximum(step, target.step) > 1  # of a middle to whole seconds
    near = 2 * np.abs(source.middle[first] - wanted) <= np.maximum(step, target.step) + rounding
    found = near & (step >= target.span)
    result, last = np.where(found, value[first], np.nan), first + found
    if station.channels[name].kind.adds == "sum":
        result = np.where(step == target.step, result, result * target.step / step)

    start, end = np.searchsorted(middle, [target.time - target.span, target.time])
    averaged = ~found & (end > start)
    if averaged.any():
        inside = np.where(used, value, np.nan)
        result[averaged] = means(source, inside, target[averaged], station.site, quantity, speed=speed).whole
        first, last = np.where(averaged, start, first), np.where(averaged, np.where(np.isnan(result), start, end), last)
    return Match(result, first, last, averaged, used)
