"""Why a value has each of its flags, with the numbers behind it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stationd.flags import Flag
from stationd.processing.matching import match, same_times
from stationd.processing.quality import COMPONENTS, comparisons, evaluate
from stationd.radiometry import quality
from stationd.radiometry.sun import Sun, sun_at
from stationd.results.explain.replay import Replay, position
from stationd.series import Timed


def reasons(replay: Replay, flag: Flag) -> list[str]:
    if not len(replay.sample):
        return []
    finders = (_limits, _exclusions, _steps, _comparisons, _inherited)
    return [reason for find in finders for reason in find(replay, flag)]


def _limits(replay: Replay, flag: Flag) -> Iterator[str]:
    channel, sample = replay.station.channels[replay.name], replay.sample
    value = float(sample.value[0])
    if flag in (Flag.IMPOSSIBLE, Flag.RARE) and channel.quantity in COMPONENTS:
        limits = quality.rare_limits if flag is Flag.RARE else quality.physical_limits
        lower, upper = limits(channel.quantity, sun_at(replay.station.site, sample.time, sample.span))
        if value <= lower or value >= upper[0]:
            yield f"{value:.6g} is not between {lower:g} and {upper[0]:.1f} W/m2, the limits for this sun"
    if flag is Flag.IMPOSSIBLE and channel.limits and (value < channel.limits[0] or value > channel.limits[1]):
        yield f"{value:.6g} is outside the channel's limits, {channel.limits[0]:g} to {channel.limits[1]:g}"


def _exclusions(replay: Replay, flag: Flag) -> Iterator[str]:
    derived, span = replay.station.channels[replay.name].derive, int(replay.sample.span[0])
    for exclusion in replay.station.exclusions if flag is Flag.MAINTENANCE else ():
        start, until = exclusion.bounds
        covered = replay.name in exclusion.channels or not (exclusion.channels or derived)
        if covered and replay.time - (span > 0) >= start and replay.time - span < until:
            yield f"the operator's reason: {exclusion.reason or 'none given'}"


def _steps(replay: Replay, flag: Flag) -> Iterator[str]:
    for step in replay.station.channels[replay.name].steps:
        if not (found := replay.applied(step)):
            continue
        (applied, at), method = found, step.method
        outcome = applied.outcome
        partly = outcome.uncorrected is not None and outcome.uncorrected[at]
        if flag is Flag.UNCORRECTED and (partly or (applied.before is not None and not np.isfinite(outcome.value[at]))):
            lacking = [step.inputs[key] for key, values in applied.inputs.items() if np.isnan(values[at])]
            cause = f"had no usable {' or '.join(lacking)} at this time" if lacking else "could not be applied in full"
            yield f"{method.name} {cause}"
        if flag is Flag.EXTRAPOLATED and outcome.extrapolated is not None and outcome.extrapolated[at]:
            terms = ", ".join(f"{key} {values[at]:.4g}" for key, values in {**applied.inputs, **outcome.terms}.items())
            yield f"{method.name} is valid for: {method.valid}" + (f". Here: {terms}" if terms else "")
        if flag is Flag.ESTIMATED and outcome.estimated:
            yield f"made by {method.name}" + (f", model {step.typed['model']}" if "model" in step.typed else "")


def _comparisons(replay: Replay, flag: Flag) -> Iterator[str]:
    # As the tests saw them: this flag, set last, would keep samples out of the averages that were compared.
    series = {name: replace(one, flags=one.flags & ~int(Flag.TRACKER_OFF)) for name, one in replay.series.items()}
    station = replay.station

    def sun(times: Timed) -> Sun:
        return sun_at(station.site, times.time, times.span)

    for test in comparisons(station):
        if test.flag is not flag or replay.name not in test.blames:
            continue
        matches, failed = evaluate(station, test, series, sun)
        own, index = matches[replay.name], position(series[replay.name].time, replay.time) or 0
        for at in np.flatnonzero(failed & (own.first <= index) & (index < own.last))[:1]:
            values = {station.channels[name].quantity: float(matches[name].value[at]) for name in test.channels}
            listed = ", ".join(f"{name} {matches[name].value[at]:.1f}" for name in test.channels)
            yield f"{listed} W/m2: {_ratios(flag, values, sun(series[station.slowest(test.channels)][at : at + 1]))}"


def _ratios(flag: Flag, values: dict[str, float], sun: Sun) -> str:
    """The figures that the failed test looks at."""
    ghi, zenith = values["ghi"], f"zenith {math.degrees(sun.zenith[0]):.1f}°"
    if flag is Flag.CLOSURE:
        total = values["dhi"] + values["dni"] * sun.cos_zenith[0]
        return f"global is {ghi / total:.3f} of diffuse plus horizontal beam ({total:.1f}), at {zenith}"
    figures = [f"Kt {ghi / sun.horizontal[0]:.3f}" if sun.up[0] else "the sun is down"]
    if "dhi" in values:
        figures.append(f"Kd {values['dhi'] / ghi:.3f}")
    if "dni" in values:
        figures.append(f"Kn {values['dni'] / sun.normal[0]:.3f}")
    return f"{', '.join(figures)}, at {zenith}"


def _inherited(replay: Replay, flag: Flag) -> Iterator[str]:
    station, derive = replay.station, replay.station.channels[replay.name].derive
    for name in derive.inputs.values() if derive else ():
        source, exact = replay.series[name], same_times(station, replay.name, name)
        if match(station, name, source, source.value, replay.sample, exact=exact).flags(source.flags)[0] & flag:
            yield f"inherited from {name}"
