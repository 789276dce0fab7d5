"""Dew or frost on a dome or a window: a disagreement that comes with the dawn and dries away."""

from collections.abc import Iterator

import numpy as np

from stationd.monitor.findings.days import Day, Slots
from stationd.monitor.findings.observations import Observation, Pace, bounds
from stationd.periods import DAY, HOUR, MINUTE
from stationd.radiometry.arrays import ratio
from stationd.series import Array

_PACE = Pace(14 * DAY, clears=8, refutes=3, slow=True, spans=True)
_MORNINGS = 6
_WET, _DRY = 0.1, 0.05
"""Shares of the irradiance."""
_FLOOR = 15.0
"""W/m². A smaller difference may be an offset."""
_DRIES_IN = 3 * HOUR


def dewy_mornings(day: Day) -> Iterator[Observation]:
    for channel in day.channels("ghi")[:1]:
        name = channel.name
        if parts := day.components(name):
            ghi, dhi, dni = parts
            # Closure cannot tell which of the three is wet.
            spoilt = [name, *(day.channels(quantity)[0].name for quantity in ("dhi", "dni"))]
            yield from _morning(name, ghi, dhi.mean + dni.mean * ghi.sun.cos_zenith, spoilt)
        elif twins := day.channels("ghi")[1:2]:
            ghi, twin = (day.slots(one, day.common(name, twins[0].name)) for one in (name, twins[0].name))
            yield from _morning(name, ghi, twin.mean, [name, twins[0].name])


def _morning(name: str, ghi: Slots, expected: Array, spoilt: list[str]) -> Iterator[Observation]:
    # A long mean at low sun has no one cos Z, so closure misses.
    risen = ghi.above(4 if ghi.length < HOUR else 10)
    known = risen & (expected > 40) & np.isfinite(ghi.mean)
    if not known.any():
        return
    noon, first = ghi.start[ghi.sun.cos_zenith.argmax()], bounds(ghi, ghi.above(4))[0]
    early = known & (ghi.start < min(first + _DRIES_IN, noon))
    later = known & ~early & (ghi.start < noon + 3 * HOUR)
    if min(early.sum(), later.sum()) * ghi.length < HOUR:
        return
    # Against the same day's noon, so that a difference of calibration does not count.
    share = ratio(ghi.mean, expected)
    error = share / np.median(share[later]) - 1
    # A sensor's cosine error is the same in the evening, and dew is not.
    evening = known & (ghi.start > noon)
    if (evening & ~ghi.above(15)).any():
        height = ghi.sun.cos_zenith
        mirrored = np.interp(height, height[evening][::-1], error[evening][::-1])
        error = np.where(np.abs(error - mirrored) < np.abs(error), error - mirrored, error)
    wet = early & (np.abs(error) > _WET) & (np.abs(error) * expected > _FLOOR)
    if wet.sum() * ghi.length >= 40 * MINUTE and np.quantile(np.abs(error[later]), 0.75) < _DRY:
        dry = known & (ghi.start >= bounds(ghi, wet)[1]) & (np.abs(error) < _DRY)
        evidence = {"spoilt": spoilt, "percent": round(100 * float(np.median(error[wet])))}
        end = bounds(ghi, dry)[0] if dry.any() else bounds(ghi, wet)[1]
        yield Observation("dew", name, bounds(ghi, ghi.sun.up)[0], end, evidence, _MORNINGS, _PACE)
    elif not wet.any() and expected[early].max() > 150:
        yield Observation("dew", name, *bounds(ghi, early), pace=_PACE)
