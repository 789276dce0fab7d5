"""Sensors that are stuck, dead, offset or at odds with the others."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from stationd.config import IRRADIANCES, Channel
from stationd.flags import Flag
from stationd.monitor.findings.days import Day
from stationd.monitor.findings.observations import Observation, Pace, bounds, from_slots
from stationd.periods import DAY, HOUR
from stationd.radiometry.arrays import ratio
from stationd.radiometry.quality import outside_physical
from stationd.radiometry.sun import sun_at
from stationd.series import Array, Ints, Mask

_CALM = {"temperature": 6, "humidity": 12, "pressure": 20}
"""How many times longer than an irradiance each may truly stay the same."""
_COARSE_DAYS = 3
_FOLLOWS = {"dhi": 0.25, "dni": 0.25}
"""The power of cos Z by which each changes at the least."""
_NIL = 5.0
_WILD = 100.0
"""W/m². A smaller impossible value is an offset."""
_SATURATED = 90.0
_CLOSURE_ALLOWANCE = 0.03
"""Three sensors agree less well than two. With the default drift this makes BSRN's 8 %."""
_NIGHTS = 7
_THERMAL = Pace(90 * DAY, clears=30, slow=True)


def stuck_sensors(day: Day) -> Iterator[Observation]:
    for channel in day.channels(*IRRADIANCES, *_CALM):
        samples = day.samples[channel.name]
        least = day.station.watch.sensor_stuck * _CALM.get(channel.quantity, 1)
        # Raw readings, as a correction moves even a stuck one.
        cuts = np.flatnonzero(np.diff(samples.raw, prepend=np.nan, append=np.nan) != 0)
        seconds = np.add.reduceat(samples.step, cuts[:-1])
        long = np.flatnonzero((seconds >= least) & (np.diff(cuts) >= 4))
        runs = [(int(cuts[at]), int(cuts[at + 1])) for at in long]
        resolution = _resolution(day, channel) if runs else 0
        runs = [run for run in runs if _should_vary(day, channel, *run, least, resolution)]
        needs = _COARSE_DAYS if _is_coarse(channel, resolution) else 1
        for first, last in runs:
            raw = f"{samples.raw[first]:.6g} {samples.unit[first]}".strip()
            evidence = {"spoilt": [channel.name], "reading": raw}
            yield Observation("sensor_stuck", channel.name, *day.extent(channel.name, first, last), evidence, needs)
        edges = [0, *(at for run in runs for at in run), len(samples)]
        for first, last in list(pairwise(edges))[::2]:
            alive = first + np.flatnonzero(_alive(day, channel, first, last))
            if len(alive):
                yield Observation("sensor_stuck", channel.name, *day.extent(channel.name, alive[-1], alive[-1] + 1))


def _resolution(day: Day, channel: Channel) -> float:
    """The least step between the day's readings, in the unit of the values. One reading alone shows only its digits."""
    samples = day.samples[channel.name]
    known = np.isfinite(samples.raw) & np.isfinite(samples.value)
    raw, value = samples.raw[known], samples.value[known]
    steps = np.diff(np.sort(raw))
    if steps.any():
        step = float(steps[steps > 0].min() * np.ptp(value) / np.ptp(raw))
    else:
        step = float(len(raw) > 0 and (raw[0].is_integer() or round(value[0], 6).is_integer()))
    return min(step, 1.0 if channel.quantity in _CALM else _NIL)


def _is_coarse(channel: Channel, resolution: float) -> bool:
    """Whether a day's weather may fit within one step, as with whole hPa or °C."""
    return channel.quantity in ("temperature", "pressure") and resolution > 0.25


def _should_vary(day: Day, channel: Channel, first: int, last: int, least: int, resolution: float) -> bool:
    run = day.samples[channel.name][first:last]
    if _is_coarse(channel, resolution):
        # Its first and last day are partial, and count only beside whole ones.
        return bool(run.step.sum() >= least) and (first == 0 or last == len(day.samples[channel.name]))
    if channel.quantity in _CALM:
        return not (channel.quantity == "humidity" and run.value[0] >= _SATURATED)
    if abs(run.value[0]) < _NIL:  # right at night and for a beam under cloud; `failed_sensors` judges the rest
        return False
    sun = sun_at(day.station.site, run.time, run.span)
    if run.step[sun.up].sum() < least:
        return False
    # The sun's climb alone should move it by several steps. Under a clear sky, diffuse and beam follow it only weakly.
    fall = (max(sun.cos_zenith.min(), 0) / max(sun.cos_zenith.max(), 1e-6)) ** _FOLLOWS.get(channel.quantity, 1)
    return bool(np.isnan(run.value[0]) or abs(run.value[0]) * (1 - fall) > 4 * resolution)


def _alive(day: Day, channel: Channel, first: int, last: int) -> Mask:
    """Which of these samples show a working sensor: not the one before, not nil, and long after any wild one."""
    samples = day.samples[channel.name]
    alive: Mask = (np.diff(samples.raw, prepend=samples.raw[0]) != 0) & (samples.flags & int(Flag.IMPOSSIBLE) == 0)
    if channel.quantity not in _CALM:
        alive &= samples.value > 2 * _NIL
        if len(wild := _wild(day, channel)):
            alive &= samples.time > samples.time[wild[-1]] + 6 * HOUR
    return alive[first:last]


def _wild(day: Day, channel: Channel) -> Ints:
    """The places of the samples that no sky can give, if there are enough to speak of a fault."""
    samples = day.samples[channel.name]
    wild = np.flatnonzero((samples.flags & int(Flag.IMPOSSIBLE) != 0) & (np.abs(samples.value) > _WILD))
    if channel.quantity == "dhi" and len(wild):  # one that has lost its shade still keeps to the limits of global
        sun = sun_at(day.station.site, samples.time[wild], samples.span[wild])
        wild = wild[outside_physical("ghi", samples.value[wild], sun)]
    return wild if len(wild) > 1 and samples.step[wild].sum() >= day.station.watch.sensor_stuck else wild[:0]


def failed_sensors(day: Day, *quantities: str) -> Iterator[Observation]:
    """Those that see no daylight, or give what no sky can. `stuck_sensors` tells when they work again."""
    for channel in day.channels(*quantities):
        name = channel.name
        if len(wild := _wild(day, channel)):
            evidence = {"variant": "wild", "spoilt": [name], "seen": int(day.samples[name].step[wild].sum())}
            yield Observation("sensor_stuck", name, *day.extent(name, wild[0], wild[-1] + 1), evidence)
        elif channel.quantity != "dni":
            slots = day.slots(name, day.finest(name))
            dark = slots.above(15) & (slots.mean < _NIL / 2)
            if dark.sum() >= max(day.station.watch.sensor_stuck / slots.length, 2):
                evidence = {"variant": "dark", "spoilt": [name]}
                observations = from_slots(day, "sensor_stuck", name, slots, dark, slots.mean > 2 * _NIL, evidence)
                yield next(observations)


def night_offsets(day: Day) -> Iterator[Observation]:
    limit = day.station.watch.night_offset
    for channel in day.channels(*IRRADIANCES):
        slots = day.slots(channel.name, HOUR)
        dark = ~slots.above(-12) & ~np.isnan(slots.mean)
        noon = slots.start[len(slots.start) // 2]
        for half in (dark & (slots.start < noon), dark & (slots.start >= noon)):
            if half.sum() >= 2:
                values, starts = slots.mean[half], slots.start[half]
                where = ("night_offset", channel.name, int(starts[0]), int(starts[-1]) + HOUR)
                offset = float(np.median(values))
                if abs(offset) > limit and np.abs(values).min() > limit / 2:
                    yield Observation(*where, {"offset": round(offset, 1)})
                elif abs(offset) < 0.7 * limit:
                    yield Observation(*where)


def negative_nights(day: Day) -> Iterator[Observation]:
    """A thermopile that cools to the night sky so far that its readings are flagged `impossible`, night after night."""
    for channel in day.channels("ghi", "dhi") if "night_offset" not in day.station.watch.model_fields_set else ():
        slots = day.slots(channel.name, HOUR)
        dark = ~slots.above(-12) & ~np.isnan(slots.mean)
        if dark.sum() >= 3:
            where, offset = ("night_offset", channel.name, *bounds(slots, dark)), float(np.median(slots.mean[dark]))
            if offset <= -5:
                yield Observation(*where, {"variant": "thermal", "offset": round(offset, 1)}, _NIGHTS, _THERMAL)
            elif offset > -4:
                yield Observation(*where, pace=_THERMAL)


def drifting_sensors(day: Day) -> Iterator[Observation]:
    limit = day.station.watch.sensor_drift
    # Diffuse sensors under different shades differ by the sky, and tilted ones by their plane.
    for quantity in ("ghi", "dni"):
        for twin in day.channels(quantity)[1:]:
            reference = day.channels(quantity)[0].name
            yield from _drift(day, twin.name, day.slots(reference, HOUR).mean, limit, {"reference": reference})
    three = [channel.name for quantity in ("ghi", "dhi", "dni") for channel in day.channels(quantity)[:1]]
    if len(three) == 3 and three[0] == day.station.primaries.get("ghi"):
        diffuse, direct = (day.slots(name, HOUR) for name in three[1:])
        evidence = {"variant": "closure", "diffuse": three[1], "direct": three[2]}
        # Without a beam, a stopped tracker could be taken for a drift.
        total = np.where(direct.mean > 120, diffuse.mean + direct.mean * direct.sun.cos_zenith, np.nan)
        yield from _drift(day, three[0], total, limit + _CLOSURE_ALLOWANCE, evidence)


def _drift(day: Day, name: str, reference: Array, limit: float, evidence: dict[str, Any]) -> Iterator[Observation]:
    slots = day.slots(name, HOUR)
    judged = slots.above(20) & (reference > 200) & (slots.mean > _NIL)
    if judged.sum() < 3:
        return
    low, middle, high = np.quantile(ratio(slots.mean, reference)[judged] - 1, [0.25, 0.5, 0.75])
    where = ("sensor_drift", name, int(slots.start[judged][0]), int(slots.start[judged][-1]) + HOUR)
    if low > limit or high < -limit:
        yield Observation(*where, evidence | {"percent": round(100 * float(middle), 1)})
    elif abs(middle) < 0.7 * limit:
        yield Observation(*where)
