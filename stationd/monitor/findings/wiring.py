"""Gross mistakes of wiring and units: swapped channels, a power of ten, reversed leads.

Where a day shows what no sky can give, each possible mistake is undone in turn. If just one of them makes the day
ordinary, that is the cause.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from stationd.monitor.findings.days import Day, Slots
from stationd.monitor.findings.observations import Observation, bounds
from stationd.monitor.findings.shading import ring_share
from stationd.periods import HOUR
from stationd.radiometry.arrays import polynomial
from stationd.radiometry.atmosphere import standard_pressure
from stationd.series import Array, Mask

KINDS: tuple[str, ...] = ("channels_swapped", "wrong_scale", "reversed_leads")

_FACTORS = (-1.0, 0.001, 0.01, 0.1, 10.0, 100.0, 1000.0)
_RAYLEIGH = (0.0, 209.3, -708.3, 1128.7, -911.2, 287.85)
"""The diffuse irradiance of clean air as a polynomial in cos Z, less its term in pressure. Long and Shi (2008)."""
_LOWEST_SUN = 6
_MOSTLY = 0.85
_NIGHT = 15.0
"""W/m² that a sound sensor stays within at night."""

Values = Mapping[str, Array]
"""Means over slots, by quantity."""


@dataclass(frozen=True)
class Mistake:
    """These channels read `factor` times what they should or, with no factor, are swapped."""

    channels: tuple[str, ...]
    factor: float | None = None

    @property
    def kind(self) -> str:
        return "channels_swapped" if self.factor is None else "reversed_leads" if self.factor < 0 else "wrong_scale"


class _Sky:
    """One channel of each component that the station has, and what can be said of any values for them."""

    def __init__(self, day: Day, names: Mapping[str, str]) -> None:
        self.day, self.names = day, names
        length = day.common(*names.values())
        self.slots: Slots = day.slots(next(iter(names.values())), length)
        self.values = {quantity: day.slots(name, length).mean for quantity, name in names.items()}
        # A ring's correction must not travel with a swapped signal, nor make a sunlit sensor read more than global.
        self.share = ring_share(day, names["dhi"], self.slots) if "dhi" in names else 1.0
        self.judged = self.slots.above(_LOWEST_SUN) & np.isfinite(sum(self.values.values()))
        height = np.maximum(self.slots.sun.cos_zenith, 0)
        pressure = standard_pressure(day.station.site.altitude)
        self.clean_air = polynomial(height, _RAYLEIGH) + 0.046725 * height * pressure

    def lasts(self, slots: Mask) -> bool:
        return bool(slots.sum() * self.slots.length >= HOUR and slots.sum() >= 2)

    def covered(self) -> bool:
        """Whether the channels have values for half of the daylight so far. Scraps fit too many mistakes."""
        newest = max(self.day.extent(name)[1] for name in self.names.values())
        return bool(2 * self.judged.sum() >= (self.slots.above(_LOWEST_SUN) & (self.slots.start < newest)).sum())

    def impossible(self, values: Values) -> Mask:
        """The limits are wide enough for a lost shade, a stopped tracker and cheap sensors."""
        sun = self.slots.sun
        wrong = np.zeros(len(self.judged), bool)
        for quantity, value in values.items():
            most = sun.normal if quantity == "dni" else 1.25 * sun.horizontal + 20
            wrong |= (value > most) | (value < (-_NIGHT if quantity == "dni" else 0.002 * sun.horizontal))
        if "ghi" in values:
            ghi, beam = values["ghi"], values.get("dni", np.nan) * sun.cos_zenith
            dhi = values.get("dhi", np.full(len(ghi), np.nan))
            most = 1.3 * ghi + np.where(ghi < 0.15 * sun.horizontal, 8, 20)
            wrong |= (dhi * self.share > most) | (beam > most) | (dhi + beam < 0.6 * ghi - 20)
            # No sky scatters less than clean air, and a dim sky has little beam.
            least = np.where(ghi < 0.3 * sun.horizontal, 0.35 * ghi, np.minimum(0.5 * self.clean_air, 0.5 * ghi))
            wrong |= (dhi < least) & (ghi > 40)
        return wrong & self.judged

    def ordinary(self, values: Values) -> Mask:
        fits = self.judged & ~self.impossible(values)
        if "ghi" not in values or "dhi" not in values:
            return fits
        ghi, dhi, top = values["ghi"], values["dhi"], self.slots.sun.horizontal
        fits &= (ghi > 0.25 * top) | (dhi > 0.7 * ghi - 5)
        if "dni" in values:
            fits &= np.abs(ghi - dhi - values["dni"] * self.slots.sun.cos_zenith) < 0.15 * ghi + 15
        else:
            fits &= (ghi < 1.05 * top) & (dhi < 1.2 * ghi + 10) & ((ghi < 0.7 * top) | (dhi < 0.9 * ghi))
        return fits

    def undone(self, mistake: Mistake) -> Values:
        chosen = [quantity for quantity, name in self.names.items() if name in mistake.channels]
        if mistake.factor is not None:
            return self.values | {quantity: self.values[quantity] / mistake.factor for quantity in chosen}
        share = {quantity: self.share if quantity == "dhi" else 1.0 for quantity in chosen}
        return self.values | {to: self.values[of] * share[of] / share[to] for to, of in (chosen, chosen[::-1])}

    def explains(self, mistake: Mistake, wrong: Mask) -> bool:
        """A mistake may be made or mended during a day, but it holds for the rest of that day."""
        values, at, slot = self.undone(mistake), np.flatnonzero(wrong), np.arange(len(wrong))
        fits = self.ordinary(values)
        if fits[wrong].mean() < _MOSTLY:
            return False
        # A clear day that reads double would pass for an overcast one that reads tenfold.
        tenfold = mistake.factor == 10 and self.names.get("ghi") in mistake.channels
        if tenfold and self.ordinary(self.undone(Mistake(mistake.channels, 2)))[wrong].mean() >= _MOSTLY:
            return False
        changed = [value for quantity, value in values.items() if self.names[quantity] in mistake.channels]
        return any(
            fits[side].sum() >= _MOSTLY * self.judged[side].sum()
            and all(self._follows_sun(value, wrong, side) for value in changed)
            for side in (slot >= at[0], slot <= at[-1])
        )

    def _follows_sun(self, value: Array, wrong: Mask, side: Mask) -> bool:
        """The noise of a failed sensor can be scaled to look like daylight, but it goes on through the night."""
        dark, light = np.abs(value[side & ~self.slots.above(-3) & np.isfinite(value)]), np.median(value[wrong])
        if len(dark):
            return bool(light > _NIGHT and dark.max() < max(_NIGHT, 0.15 * light))
        # Some stations keep no nights.
        known = side & np.isfinite(value)
        if known.sum() * self.slots.length < 5 * HOUR or not np.ptp(value[known]):
            return False
        return bool(light > _NIGHT and np.corrcoef(value[known], self.slots.sun.horizontal[known])[0, 1] > 0.6)

    def mistakes(self, suspect: str | None) -> Iterator[Mistake]:
        """Those that involve the suspect, if there is one."""
        names = tuple(self.names.values())
        for group in dict.fromkeys([*((name,) for name in names), *([] if suspect else [names[:2], names])]):
            yield from (Mistake(group, factor) for factor in _FACTORS if suspect in (None, *group))
        yield from (Mistake(pair) for pair in combinations(names, 2) if suspect in (None, *pair))


class Wiring:
    """Remembers a mistake from day to day, as a dull day may fit several, or hide it."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, ...], Mistake] = {}

    def examine(self, day: Day) -> Iterator[Observation]:
        """The primary channels are judged together, and then each other one in the place of its primary."""
        channels = day.channels("ghi", "dhi", "dni")
        main = {quantity: one.name for quantity in ("ghi", "dhi", "dni") for one in day.channels(quantity)[:1]}
        if main:
            yield from self._judge(_Sky(day, main), None)
        for channel in channels:
            if channel.name not in main.values() and all(len(day.samples[name]) for name in main.values()):
                yield from self._judge(_Sky(day, main | {channel.quantity: channel.name}), channel.name)

    def _judge(self, sky: _Sky, suspect: str | None) -> Iterator[Observation]:
        key, wrong = tuple(sky.names.values()), sky.impossible(sky.values)
        mistake = self._known.get(key)
        if sky.lasts(wrong) and sky.covered():
            if not (mistake and sky.explains(mistake, wrong)):
                fitting = [one for one in sky.mistakes(suspect) if sky.explains(one, wrong)]
                mistake = fitting[0] if len(fitting) == 1 else None
            if mistake:
                self._known[key] = mistake
                yield from _observed(sky, mistake, wrong)
                return
        if (mistake := self._known.get(key)) and not sky.lasts(_refuting(sky, mistake)):
            for name in mistake.channels:
                sky.day.drop(name, *sky.day.bounds)
        elif sky.lasts(sound := _refuting(sky, mistake) if mistake else _sunny(sky)):
            self._known.pop(key, None)
            for name in [suspect] if suspect else key:
                yield from (Observation(kind, name, *bounds(sky.slots, sound)) for kind in KINDS)


def _refuting(sky: _Sky, mistake: Mistake) -> Mask:
    return sky.impossible(sky.undone(mistake)) & ~sky.impossible(sky.values)


def _sunny(sky: _Sky) -> Mask:
    """Where any mistake would show."""
    ghi = sky.values.get("ghi", sky.slots.sun.horizontal)
    return sky.ordinary(sky.values) & (ghi > 0.5 * sky.slots.sun.horizontal) & (sky.values.get("dhi", 0) < 0.6 * ghi)


def _observed(sky: _Sky, mistake: Mistake, wrong: Mask) -> Iterator[Observation]:
    """The fault reaches from and to the nearest slots that refute it, or else through the night."""
    slots, sound = sky.slots, _refuting(sky, mistake) & sky.ordinary(sky.values)
    first, last = bounds(slots, wrong)
    before, after = sound & (slots.start < first), sound & (slots.start >= last)
    oldest, newest = sky.day.extent(mistake.channels[0])
    start = bounds(slots, before)[1] if sky.lasts(before) else oldest
    end = bounds(slots, after)[0] if sky.lasts(after) else newest
    for name in mistake.channels[: 1 if mistake.factor is None else None]:
        evidence: dict[str, Any] = {"spoilt": [name]}
        if mistake.factor is None:
            evidence = {"spoilt": list(mistake.channels), "other": mistake.channels[1]}
        elif mistake.factor > 0:
            times = round(max(mistake.factor, 1 / mistake.factor))
            evidence |= {"variant": "high" if mistake.factor > 1 else "low", "times": times}
        yield Observation(mistake.kind, name, start, end, evidence)
        if sky.lasts(after):
            yield Observation(mistake.kind, name, *bounds(slots, after))
