"""Thermometers with a broken wire. An open LM35 floats or sits near 0 V, and is neither constant nor out of limits."""

from collections.abc import Iterator

import numpy as np

from stationd.flags import Flag
from stationd.monitor.findings.days import Day, stretches
from stationd.monitor.findings.observations import Observation, Pace
from stationd.periods import DAY, HOUR, MINUTE
from stationd.storage.points import Stored

_JUMPS = ((MINUTE, 5 * MINUTE, HOUR), (5.0, 8.0, 15.0))
"""By the seconds between two samples, the °C that air does not move."""
_NEAR_ZERO = 2.0
_FLAT = 0.3
"""°C between the highest and the lowest hour. A real day has been seen to span as little as 0.66."""
_PACE = Pace(DAY)


def broken_thermometers(day: Day) -> Iterator[Observation]:
    for channel in day.channels("temperature"):
        name, samples = channel.name, day.samples[channel.name]
        for variant, span in (("floating", _floating(samples)), ("dead", _dead(day, name))):
            if span:
                yield Observation("sensor_stuck", name, *span, {"variant": variant, "spoilt": [name]}, pace=_PACE)
                break
        # Sound for the last hours of the day, which a fault cannot have left out by chance.
        after = samples[np.isfinite(samples.value) & (samples.time > (span[1] if span else day.start))]
        if after.step.sum() >= 6 * HOUR and np.ptp(after.value) > 2 * _FLAT and np.abs(after.value).max() > _NEAR_ZERO:
            yield Observation("sensor_stuck", name, int(after.time[-1]) - 1, int(after.time[-1]), pace=_PACE)


def _floating(samples: Stored) -> tuple[int, int] | None:
    steps, apart = np.diff(samples.value), np.diff(samples.time)
    wild = (np.abs(steps) > np.interp(apart, *_JUMPS)) & (apart <= HOUR)
    wild |= (samples.flags[1:] & int(Flag.IMPOSSIBLE)) != 0
    at = np.flatnonzero(wild)
    if len(at) < 4:
        return None
    start, end = int(samples.time[at[0]]), int(samples.time[at[-1] + 1])
    # A few spikes in a day are no broken wire.
    return (start, end) if end - start >= HOUR and len(at) >= 0.1 * (at[-1] - at[0]) else None


def _dead(day: Day, name: str) -> tuple[int, int] | None:
    """Melting snow also holds the air near 0 °C, but not for a whole day, and the air does not jump there."""
    samples = day.samples[name]
    near = np.abs(samples.value) < _NEAR_ZERO
    for first, last in stretches(near) if samples.step[near].sum() >= 3 * HOUR else ():
        start, end = day.extent(name, first, last)
        hours = day.slots(name, HOUR)
        means = hours.mean[(hours.start >= start) & (hours.start + HOUR <= end) & np.isfinite(hours.mean)]
        jumps = np.abs(samples.value[max(first - 1, 0) : last + 1]).max() > 4 * _NEAR_ZERO
        if len(means) >= (3 if jumps else 22) and np.ptp(means) < (_NEAR_ZERO if jumps else _FLAT):
            return start, end
    return None
