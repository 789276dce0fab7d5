"""Calibrate, correct, derive, flag."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from stationd.config import Channel, Station, Step
from stationd.flags import Flag
from stationd.methods.base import Context, Outcome
from stationd.periods import edges, month_of
from stationd.processing.calibration import calibrate
from stationd.processing.matching import Match, pair
from stationd.processing.means import periods_between
from stationd.processing.nights import Nights, learn, spread
from stationd.processing.quality import compare, excluded, is_scaled, own_flags
from stationd.radiometry.sun import Sun, sun_at
from stationd.series import Array, Ints, Mask, Readings, Series, Timed, distinct


@dataclass(frozen=True)
class Applied:
    """What one step did, at each of the channel's times. `explain` reads it."""

    step: Step
    time: Ints
    active: Mask
    inputs: Mapping[str, Array]
    outcome: Outcome
    before: Array | None
    """None for a derivation."""
    after: Array


Trace = dict[str, list[Applied]]


def process(
    station: Station,
    readings: Mapping[str, Readings],
    names: Collection[str] | None = None,
    trace: Trace | None = None,
    nights: Nights | None = None,
) -> dict[str, Series]:
    """The values of the named channels, by default all. `names` must include what each of them needs.

    A value depends only on readings within `links.reach` of it, so any batch with that margin gives the same bits.
    A correction that learns from the night takes what `nights` has. Without them the batch must hold whole solar days.
    """
    names = station.channels if names is None else names
    plain = [name for name in station.order if name in names and not is_scaled(station, name)]
    run = _Run(station, {}, trace, nights)
    for name in plain:
        run.make(station.channels[name], readings.get(name))
    compare(station, run.series, run.sun)
    run.inherit()
    return run.series | process_scaled(station, run.series, names, trace)


def learn_nights(station: Station, readings: Mapping[str, Readings]) -> Nights:
    """From channels that include what each of them needs. A solar day that they hold only in part is learnt wrongly."""
    run = _Run(station, {}, None)
    for name in (name for name in station.order if name in readings):
        run.make(station.channels[name], readings[name])
    return run.nights


def process_scaled(
    station: Station, series: Mapping[str, Series], names: Collection[str], trace: Trace | None = None
) -> dict[str, Series]:
    """The named channels that work on means over a `scale`, from the finished values of the others."""
    run = _Run(station, dict(series), trace)
    scaled = [name for name in station.order if name in names and is_scaled(station, name)]
    for name in scaled:
        run.make(station.channels[name], None)
    run.inherit()
    return {name: run.series[name] for name in scaled}


class _Run:
    def __init__(
        self, station: Station, series: dict[str, Series], trace: Trace | None, nights: Nights | None = None
    ) -> None:
        self.station = station
        self.series = series
        self.trace = trace
        self.nights = dict(nights or {})
        self._heirs: dict[str, list[tuple[str, Match]]] = {}
        self._suns: list[tuple[Timed, Sun]] = []

    def sun(self, times: Timed) -> Sun:
        """Computed once for the channels that share their times."""
        for known, sun in self._suns:
            if np.array_equal(known.time, times.time) and np.array_equal(known.span, times.span):
                return sun
        self._suns.append((times, sun_at(self.station.site, times.time, times.span)))
        return self._suns[-1][1]

    def make(self, channel: Channel, readings: Readings | None) -> None:
        times = self._times(channel.derive) if channel.derive else readings
        if times is None or not len(times):
            self.series[channel.name] = Series.empty()
            return
        flags = np.zeros(len(times), np.int64)
        if channel.derive:
            value = self._apply(channel, channel.derive, times, None, flags)
        elif readings is not None:
            value, flags = calibrate(channel, readings)
        for step in channel.corrections:
            value = self._apply(channel, step, times, value, flags)
        flags |= own_flags(self.station, channel, times, value, partial(self.sun, times))
        self.series[channel.name] = Series(times.time, times.span, times.step, value, flags)
        self._inherit(channel.name)

    def inherit(self) -> None:
        """Pass on the flags that comparisons added, and drop the derived samples that say nothing."""
        for name in self._heirs:
            self._inherit(name)
        for name in self._heirs:
            series = self.series[name]
            self.series[name] = series[~np.isnan(series.value) | (series.flags != 0)]

    def _inherit(self, name: str) -> None:
        for source, found in self._heirs.get(name, ()):
            self.series[name].flags[:] |= found.flags(self.series[source].flags)

    def _times(self, derive: Step) -> Timed:
        times: Timed = self.series[self.station.slowest(derive.inputs.values())]
        if derive.scale and len(times):
            middle = times.middle
            bounds = edges(int(middle.min()), int(middle.max()) + 1, derive.scale, self.station.zone)
            times = periods_between(bounds)[distinct(np.searchsorted(bounds, middle, "right") - 1)]
        return times[_within(derive, times)]

    def _apply(self, channel: Channel, step: Step, times: Timed, value: Array | None, flags: Ints) -> Array:
        """The values after the step, which is the derivation if there are none yet. Adds to `flags`."""
        active = _within(step, times)
        if value is not None and not active.any():
            return value
        inputs, needs = {}, step.settings.needs(channel.quantity) if value is None else {}
        for key, name in step.inputs.items():
            if key in needs and needs[key].times_only:
                continue
            source = self.series[name]
            # A derivation takes doubtful inputs, and their flags. A correction is better left out than made with one.
            offered = source.value if value is None else source.usable()
            found = pair(self.station, name, source, offered, channel.name, times)
            inputs[key] = found.value
            if value is None:
                self._heirs.setdefault(channel.name, []).append((name, found))
        month = month_of(times.middle, self.station.zone)
        night = self._night(channel, step, times, value, inputs) if value is not None and step.settings.learns else None
        sampling = times.span, times.step, month, inputs, times.time, night
        context = Context(self.station.site, self.sun(times), channel.quantity, *sampling)
        with np.errstate(all="ignore"):  # what is not finite is dealt with below
            arguments = (step.settings, context) if value is None else (value, step.settings, context)
            outcome = step.method.apply(*arguments)
        made = active & np.isfinite(outcome.value)
        result: Array = np.where(made, outcome.value, np.nan if value is None else value)
        if value is not None:
            result[np.isnan(value)] = np.nan
            flags[active & ~made & ~np.isnan(value)] |= int(Flag.UNCORRECTED)
        for flag, mask in (
            (Flag.UNCORRECTED, outcome.uncorrected),
            (Flag.EXTRAPOLATED, outcome.extrapolated),
            (Flag.ESTIMATED, outcome.estimated or None),
        ):
            if mask is not None:
                flags[mask & active & ~np.isnan(result)] |= int(flag)
        if self.trace is not None:
            applied = Applied(step, times.time, active, inputs, outcome, value, result)
            self.trace.setdefault(channel.name, []).append(applied)
        return result

    def _night(
        self, channel: Channel, step: Step, times: Timed, value: Array, inputs: Mapping[str, Array]
    ) -> tuple[Array, Array, Array]:
        key = channel.name, next(number for number, one in enumerate(channel.corrections) if one is step)
        if key not in self.nights:
            counted = np.where(_within(step, times) & ~excluded(self.station, channel, times), value, np.nan)
            self.nights[key] = learn(self.station.site, step, times, counted, inputs, self.sun(times))
        return spread(self.station.site, self.nights[key], times)


def _within(step: Step, times: Timed) -> Mask:
    middle = times.middle
    return (middle >= step.bounds[0]) & (middle < step.bounds[1])
