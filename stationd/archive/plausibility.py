"""Whether readings make sense in a unit and on a clock. A wrong guess at either spoils a whole file."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stationd.config import Channel
from stationd.periods import DAY, HOUR, MINUTE
from stationd.processing.calibration import calibrate
from stationd.radiometry.sun import Site, Sun, sun_at
from stationd.series import Array, Mask, Readings, distinct

LIGHT = 50.0
"""W/m2. Only values above this count as impossible, since a thermopile's offset at night often is too."""
_HIGH_SUN = 200.0
_CLEAREST = {"ghi": 0.78, "gti": 0.85, "dni": 0.68, "dhi": 0.42}
"""What the brightest samples of a few weeks come to, as a share of the light above the atmosphere."""
# Each pair is a clearness that an overcast sky stays under for a while, and the days for which it never does.
_TOO_DARK = ((0.004, 0), (0.08, 2), (0.4, 25))
_USUAL = {"temperature": (-70, 55), "pressure": (500, 1085)}
"""Of the median. Values outside may be possible, but are no sign of the right unit."""
_ENERGIES = ("W/m2", "kW/m2", "kJ/m2", "MJ/m2", "J/cm2", "Wh/m2", "kWh/m2", "J/m2", "cal/cm2")
_UNITS = dict.fromkeys(_CLEAREST, _ENERGIES) | {
    "temperature": ("degC", "degF", "K", "0.1 degC"),
    "pressure": ("hPa", "kPa", "Pa", "0.1 hPa", "inHg", "bar"),
    "humidity": ("%", "0.1 %"),
    "sunshine": ("h", "0.1 h", "min", "s"),
    "longwave": _ENERGIES,
    "wind_direction": ("deg",),
}
_SHIFTS = np.arange(-12 * HOUR, 12 * HOUR, 15 * MINUTE)
_FIT_SAMPLES = 8000


@dataclass(frozen=True)
class Fit:
    """How daylight in the readings lies against the sun."""

    share: float
    """Of the samples, those that are light when the sun is up and dark when it is down."""
    late: int
    """Seconds by which the times would have to be moved back; 0 where they fit."""


class Trial:
    """A sample of one channel's readings, calibrated."""

    def __init__(self, site: Site, channel: Channel, readings: Readings) -> None:
        self.site, self.channel, self.readings = site, channel, readings
        self.value = calibrate(channel, readings)[0]

    @cached_property
    def _sun(self) -> Sun:
        return sun_at(self.site, self.readings.time, self.readings.span)

    @cached_property
    def impossible(self) -> Mask:
        lowest, highest = self.channel.limits or self.channel.kind.limits(lambda: self._sun, self.readings.step)
        return np.asarray((self.value < lowest) | (self.value > highest))

    @property
    def impossible_share(self) -> float:
        """Of the values that tell: for sunlight, the bright ones. Fewer than three bright ones tell nothing."""
        telling = self.value > LIGHT if self.channel.quantity in _CLEAREST else ~np.isnan(self.value)
        if self.channel.kind.adds == "sum":
            telling &= self.value != 0
        count = np.count_nonzero(self.impossible & telling)
        return float(count / telling.sum()) if count >= min(3, len(self.value)) else 0.0

    @cached_property
    def _clearness(self) -> tuple[Array, int]:
        """Of the samples with a high sun, and the days that they stand for."""
        sun, step = self._sun, self.readings.step
        high = (sun.horizontal > np.where(step < DAY, _HIGH_SUN, _HIGH_SUN / 4)) & ~np.isnan(self.value)
        above = sun.normal * sun.sunlit if self.channel.quantity == "dni" else sun.horizontal
        days = max(len(distinct(self.readings.time[high] // DAY)), int(step[high].sum()) // DAY)
        return self.value[high] / above[high], days if step[high].sum() >= DAY else 0

    @property
    def too_dark(self) -> bool:
        if self.channel.quantity != "ghi":
            return False
        clearness, days = self._clearness
        if len(clearness) < (2 if days else 12):
            return False
        return any(days >= enough and np.quantile(clearness, 0.999) < dark for dark, enough in _TOO_DARK)

    @property
    def unusual(self) -> bool:
        lowest, highest = _USUAL.get(self.channel.quantity, (-np.inf, np.inf))
        return not np.isnan(self.value).all() and not lowest <= np.nanmedian(self.value) <= highest

    def in_unit(self, unit: str) -> "Trial":
        trial = Trial(self.site, replace(self.channel, raw_unit=unit), self.readings)
        if "_sun" in vars(self):
            trial._sun = self._sun
        return trial

    def likely_unit(self) -> str | None:
        """The unit in which the readings would make most sense, if there is one."""
        quantity = self.channel.quantity
        if self.channel.calibrations or self.channel.sensor:
            return None
        units = _UNITS.get(quantity, ())
        if (self.readings.raw % 1).any():
            units = tuple(unit for unit in units if not unit.startswith("0.1"))  # tenths are whole numbers
        elif quantity == "temperature" and self.readings.raw.max() > 125:
            units = units[::-1]  # a whole 273 is in tenths, and not in kelvins
        trials = {unit: self.in_unit(unit) for unit in units}
        possible = {unit: one for unit, one in trials.items() if one.impossible_share < 0.05 and not one.unusual}
        if quantity not in _CLEAREST:
            return next(iter(possible), None)
        misfits = {
            unit: abs(np.log(max(float(np.quantile(one._clearness[0], 0.95)), 1e-9) / _CLEAREST[quantity]))
            for unit, one in possible.items()
            if len(one._clearness[0])
        }
        return min(
            (unit for unit in misfits if misfits[unit] < 0.55), key=lambda unit: round(misfits[unit], 3), default=None
        )

    def fit(self) -> Fit | None:
        """Compares where the readings are light and dark with sunrise and sunset, which clouds do not move."""
        # Day differs from night in an unknown unit too, and the unit can be guessed only once the clock is right.
        light = self.readings.raw if np.isnan(self.value).all() else self.value
        known = np.flatnonzero(~np.isnan(light) & (self.readings.step <= 3 * HOUR))
        if self.channel.quantity not in _CLEAREST or not len(known):
            return None
        known = np.random.default_rng(0).permutation(known)[:_FIT_SAMPLES]
        readings, value = self.readings[known], light[known]
        peak = float(np.quantile(value, 0.95))
        lit = value > max(20, 0.02 * peak)
        dark = (value < max(2, 0.003 * peak)) & (self.channel.quantity != "dni")
        if not lit.any():
            return None
        sun, latitude = sun_at(self.site, readings.middle), np.radians(self.site.latitude)
        level, swing = np.sin(latitude) * np.sin(sun.declination), np.cos(latitude) * np.cos(sun.declination)
        hour_angle = np.arctan2(-np.sin(sun.azimuth) * np.sin(sun.zenith) * np.cos(latitude), sun.cos_zenith - level)
        turn, wrong = 2 * np.pi / DAY, np.zeros(len(_SHIFTS), np.int64)
        for at, shift in enumerate(_SHIFTS.tolist()):
            from_noon = abs((hour_angle - shift * turn + np.pi) % (2 * np.pi) - np.pi)
            highest = level + swing * np.cos(np.maximum(from_noon - readings.span / 2 * turn, 0))
            wrong[at] = np.count_nonzero((lit & (highest < -0.02)) | (dark & (level + swing * np.cos(from_noon) > 0.1)))
        share = 1 - float(wrong[_SHIFTS == 0][0]) / len(value)
        if wrong[abs(_SHIFTS) <= 15 * MINUTE].min() - wrong.min() < max(2, 0.007 * len(value)):
            return Fit(share, 0)
        best = _SHIFTS[wrong <= wrong.min() + 0.002 * len(value)]
        middle = float(np.angle(np.exp(1j * turn * best).sum())) / turn
        hours = round(middle / HOUR) * HOUR
        return Fit(share, hours if hours and abs(middle - hours) <= 20 * MINUTE else round(middle / 1800) * 1800)
