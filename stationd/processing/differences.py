"""When two configurations would give a channel different values."""

import math
from itertools import pairwise

from stationd.config import Station
from stationd.processing.links import with_needs
from stationd.processing.nights import learning, spill
from stationd.processing.quality import comparisons, excluded_periods


def differing_periods(old: Station, new: Station, name: str) -> list[tuple[float, float]]:
    """The periods in which the channel, or one that it depends on, is treated differently."""
    dates = sorted({-math.inf, math.inf, *_dates(old), *_dates(new)})
    found = [pair for pair in pairwise(dates) if _treatment(old, name, pair[0]) != _treatment(new, name, pair[0])]
    learns = name in new.channels and any(learning(new, other) for other in with_needs(new, [name]))
    margin = spill(new) if learns else 0
    return [(start - margin, end + margin) for start, end in found]


def _dates(station: Station) -> list[float]:
    dates = [date for exclusion in station.exclusions for date in exclusion.bounds]
    for channel in station.channels.values():
        dates += [calibration.start for calibration in channel.calibrations if calibration.start is not None]
        dates += [date for step in channel.steps for date in step.bounds]
    return dates


def _treatment(station: Station, name: str, time: float, *, compared: bool = True) -> object:
    """All that decides the channel's values at this time."""
    channel = station.channels.get(name)
    if channel is None:
        return None
    calibration = channel.calibration_at(time)
    numbers = calibration and (calibration.signal, calibration.gain, calibration.offset, calibration.unit)
    steps = [
        (
            step.method.name,
            step.settings.model_copy(update=dict.fromkeys(step.inputs)).__dict__,
            step.scale and (step.scale, str(station.zone)),
            {
                key: (other, _treatment(station, other, time, compared=compared and step is channel.derive))
                for key, other in step.inputs.items()
            },
        )
        for step in channel.steps
        if step.bounds[0] <= time < step.bounds[1]
    ]
    tests = [
        (test.flag, [(other, _treatment(station, other, time, compared=False)) for other in test.channels])
        for test in (comparisons(station) if compared else ())
        if name in test.blames
    ]
    excluded = any(start <= time < until for start, until in excluded_periods(station, channel))
    own = (channel.quantity, channel.raw_unit, channel.sensor, channel.limits, numbers or bool(channel.calibrations))
    return station.site, own, steps, tests, excluded
