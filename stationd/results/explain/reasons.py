"""Why a value has each of its flags, with the numbers behind it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stationd.flags import Flag
from stationd.messages import N_, _, joined
from stationd.methods.fields import either
from stationd.methods.thermal import LARGEST_OFFSET
from stationd.processing.matching import match, same_times
from stationd.processing.quality import COMPONENTS, comparisons, evaluate
from stationd.radiometry import quality
from stationd.radiometry.sun import Sun, sun_at
from stationd.results.explain.replay import Replay, position
from stationd.results.explain.text import listed, number
from stationd.series import Timed


def reasons(replay: Replay, flag: Flag) -> list[str]:
    if not len(replay.sample):
        return []
    finders = (_limits, _cures, _exclusions, _steps, _comparisons, _inherited)
    return [reason for find in finders for reason in find(replay, flag)]


def _limits(replay: Replay, flag: Flag) -> Iterator[str]:
    channel, sample = replay.station.channels[replay.name], replay.sample
    value, sun = float(sample.value[0]), sun_at(replay.station.site, sample.time, sample.span)
    if flag in (Flag.IMPOSSIBLE, Flag.RARE) and channel.quantity in COMPONENTS:
        limits = quality.rare_limits if flag is Flag.RARE else quality.physical_limits
        lower, upper = limits(channel.quantity, sun)
        if value <= lower or value >= upper[0]:
            yield _(
                "{value:.6g} is not between {low:g} and {high:.1f} W/m2, the limits for this sun",
                value=value,
                low=lower,
                high=upper[0],
            )
    elif flag is Flag.IMPOSSIBLE and not channel.limits:
        low, high = (float(np.max(limit)) for limit in channel.kind.limits(lambda: sun, sample.step))
        if value < low or value > high:
            yield _(
                "{value:.6g} is not between {low:g} and {high:.5g} {unit}, the physical limits. "
                "Check the sensor and the channel's `unit:`. If the value is right, give the channel its own `limits:`",
                value=value,
                low=low,
                high=high,
                unit=channel.unit,
            )
    if flag is Flag.IMPOSSIBLE and channel.limits and (value < channel.limits[0] or value > channel.limits[1]):
        low, high = channel.limits
        yield _("{value:.6g} is outside the channel's limits, {low:g} to {high:g}", value=value, low=low, high=high)


def _cures(replay: Replay, flag: Flag) -> Iterator[str]:
    """Sound sensors whose values look wrong for want of a correction."""
    channel, value = replay.station.channels[replay.name], float(replay.sample.value[0])
    if flag not in (Flag.IMPOSSIBLE, Flag.RARE) or channel.derive or channel.kind.adds != "energy":
        return
    methods = {step.method.name for step in channel.corrections}
    if channel.kind.follows and -LARGEST_OFFSET <= value < 0 and "night_offset" not in methods:
        yield _(
            "a thermopile reads a little under zero in the dark, as it cools to the sky. "
            "`corrections: [night_offset]` removes that offset. Nights add nothing to a total in any case"
        )
    if channel.quantity == "longwave" and value < 40 and "pyrgeometer" not in methods:
        yield _("this looks like a pyrgeometer's net signal. `corrections: [pyrgeometer]` adds the rest")


def _exclusions(replay: Replay, flag: Flag) -> Iterator[str]:
    derived, span = replay.station.channels[replay.name].derive, int(replay.sample.span[0])
    for exclusion in replay.station.exclusions if flag is Flag.MAINTENANCE else ():
        start, until = exclusion.bounds
        covered = replay.name in exclusion.channels or not (exclusion.channels or derived)
        if covered and replay.time - (span > 0) >= start and replay.time - span < until:
            yield _("the operator's reason: {reason}", reason=exclusion.reason or _("none given"))


def _steps(replay: Replay, flag: Flag) -> Iterator[str]:
    for step in replay.station.channels[replay.name].steps:
        if not (found := replay.applied(step)):
            continue
        (applied, at), method = found, step.method
        outcome = applied.outcome
        partly = outcome.uncorrected is not None and outcome.uncorrected[at]
        if flag is Flag.UNCORRECTED and (partly or (applied.before is not None and not np.isfinite(outcome.value[at]))):
            lacking = [step.inputs[key] for key, values in applied.inputs.items() if np.isnan(values[at])]
            if lacking:
                yield _("{method} had no usable {inputs} at this time", method=method.name, inputs=either(lacking))
            elif step.settings.learns:
                yield _("night_offset found no night readings in this solar day, or they were too far from zero")
            else:
                yield _("{method} could not be applied in full", method=method.name)
        if flag is Flag.EXTRAPOLATED and outcome.extrapolated is not None and outcome.extrapolated[at]:
            terms = listed(
                _named(key, values[at], ".4g") for key, values in {**applied.inputs, **outcome.terms}.items()
            )
            valid = _("{method} is valid for: {valid}", method=method.name, valid=_(method.valid))
            yield joined(". ", [valid, _("Here: {terms}", terms=terms)]) if terms else valid
        if flag is Flag.ESTIMATED and outcome.estimated:
            made = N_("made by {method}, model {model}") if "model" in step.typed else N_("made by {method}")
            yield _(made, method=method.name, model=step.typed.get("model"))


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
            named = listed(_named(name, matches[name].value[at], ".1f") for name in test.channels)
            ratios = _ratios(flag, values, sun(series[station.slowest(test.channels)][at : at + 1]))
            yield joined(" W/m2: ", [named, ratios])


def _ratios(flag: Flag, values: dict[str, float], sun: Sun) -> str:
    """The figures that the failed test looks at."""
    ghi, zenith = values["ghi"], math.degrees(sun.zenith[0])
    if flag is Flag.CLOSURE:
        total = values["dhi"] + values["dni"] * sun.cos_zenith[0]
        return _(
            "global is {share:.3f} of diffuse plus horizontal beam ({total:.1f}), at zenith {zenith:.1f}°",
            share=ghi / total,
            total=total,
            zenith=zenith,
        )
    figures = [_named("Kt", ghi / sun.horizontal[0], ".3f") if sun.up[0] else _("the sun is down")]
    if "dhi" in values:
        figures.append(_named("Kd", values["dhi"] / ghi, ".3f"))
    if "dni" in values:
        figures.append(_named("Kn", values["dni"] / sun.normal[0], ".3f"))
    return _("{figures}, at zenith {zenith:.1f}°", figures=listed(figures), zenith=zenith)


def _named(name: str, value: float, form: str) -> str:
    return joined(" ", [name, number(value, form)])


def _inherited(replay: Replay, flag: Flag) -> Iterator[str]:
    station, derive = replay.station, replay.station.channels[replay.name].derive
    for name in derive.inputs.values() if derive and not station.channels[replay.name].is_clear_sky else ():
        source, exact = replay.series[name], same_times(station, replay.name, name)
        if match(station, name, source, source.value, replay.sample, exact=exact).flags(source.flags)[0] & flag:
            yield _("inherited from {name}", name=name)
