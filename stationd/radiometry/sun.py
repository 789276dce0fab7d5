"""The sun at a site, for instants and for means over intervals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stationd.radiometry.arrays import Array, Integers, Mask
from stationd.radiometry.ephemeris import DAY, ephemeris

SOLAR_CONSTANT = 1367.0
HOUR = 3600
LOW_SUN = 0.065
"""The cosine of the zenith (3.7° of elevation) below which Kt stops following the extraterrestrial irradiance."""

_TURN = 2 * np.pi
_RATE = _TURN / DAY  # radians of hour angle a second
_COARSE = 600
_BLOCK = 16384  # samples at a time, so that the temporary arrays stay in the processor's cache


@dataclass(frozen=True)
class Site:
    """Degrees, positive north and east, and metres above sea level."""

    latitude: float
    longitude: float
    altitude: float = 0.0


@dataclass(frozen=True)
class Sun:
    """One element per sample. Angles are in radians and geometric: there is no refraction.

    A mean has the sun at the middle of its sunlit part, which for a day or more is solar noon.
    """

    zenith: Array
    azimuth: Array
    """Clockwise from north."""
    declination: Array
    cos_zenith: Array
    """Negative at night."""
    normal: Array
    """Extraterrestrial irradiance facing the sun, in W/m²."""
    horizontal: Array
    """Extraterrestrial irradiance on the horizontal in W/m², as a mean over the interval; 0 at night."""
    daylight: Array
    """Hours of the interval with the sun up; 0 for an instant."""
    span: Integers
    """The interval's seconds; 0 for an instant."""
    time: Array
    """The Unix time at which the angles are taken."""

    def __getitem__(self, index: Any) -> "Sun":
        return Sun(**{name: values[index] for name, values in vars(self).items()})

    @property
    def up(self) -> Mask:
        """Where the sun is above the horizon, for at least part of the interval."""
        return self.horizontal > 0

    @property
    def sunlit(self) -> Array:
        """The share of the interval with the sun up; 0 or 1 for an instant."""
        return np.where(self.span > 0, self.daylight * HOUR / np.maximum(self.span, 1), self.up)


def sun_at(site: Site, time: ArrayLike, span: ArrayLike = 0) -> Sun:
    """The sun at Unix times, each an instant (span 0) or the end of an interval of `span` seconds."""
    ends = np.atleast_1d(np.asarray(time, dtype=np.int64))
    spans = np.broadcast_to(np.array(span, dtype=np.int64), ends.shape)
    columns = np.empty((8, ends.size))
    for start in range(0, ends.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        for column, values in zip(columns, _block(site, ends[block], spans[block]), strict=True):
            column[block] = values
    zenith, azimuth, declination, cos_zenith, normal, horizontal, daylight, taken = columns
    return Sun(zenith, azimuth, declination, cos_zenith, normal, horizontal, daylight, spans, taken)


def is_sunlit(site: Site, time: Integers, span: Integers) -> Mask:
    """As `sun_at(...).up`, but quicker for many samples: only those near the horizon need their own sun."""
    block = (time - span // 2) // _COARSE
    first = int(block.min()) if block.size else 0
    if not block.size or 4 * (int(block.max()) - first + 1) > block.size:
        return sun_at(site, time, span).up
    height = sun_at(site, np.arange(first, block.max() + 1) * _COARSE + _COARSE // 2).cos_zenith[block - first]
    up: Mask = height > 0
    doubtful = np.abs(height) < 0.51 * _RATE * (_COARSE + span)
    up[doubtful] = sun_at(site, time[doubtful], span[doubtful]).up
    return up


def clearness(ghi: Array, sun: Sun) -> Array:
    """The clearness index Kt, from 0 to 2; NaN at night.

    Twilight would make it explode at the horizon, so the divisor stops falling at `LOW_SUN`, as in pvlib.
    """
    return np.where(sun.up, np.clip(ghi / np.maximum(sun.horizontal, _least_horizontal(sun)), 0, 2), np.nan)


def at_horizon(sun: Sun) -> Mask:
    """Where the sun is up, but so low that `clearness` is less than the true ratio."""
    return sun.up & (sun.horizontal < _least_horizontal(sun))


def _least_horizontal(sun: Sun) -> Array:
    # The 10 W/m² serve an interval that has only moments of sun, and a day at the edge of the polar night.
    return np.maximum(np.where(sun.span <= HOUR, LOW_SUN * sun.normal * sun.sunlit, 0), 10.0)


def day_of_year(site: Site, sun: Sun) -> Array:
    """The day's number from 1, by mean solar time."""
    date = np.floor(sun.time / DAY + site.longitude / 360).astype(np.int64).astype("datetime64[D]")
    day: Array = (date - date.astype("datetime64[Y]")).astype(np.float64) + 1
    return day


def sunset_angle(latitude: float, declination: Array) -> Array:
    """The hour angle of sunset: 0 in the polar night and π in the polar day. All angles are in radians."""
    angle: Array = np.arccos(np.clip(-math.tan(latitude) * np.tan(declination), -1, 1))
    return angle


def daylight_integral(latitude: float, declination: Array, sunset: Array | None = None) -> Array:
    """The integral of cos Z over the hour angle, from noon to sunset. All angles are in radians."""
    if sunset is None:
        sunset = sunset_angle(latitude, declination)
    steady, swing = math.sin(latitude) * np.sin(declination), math.cos(latitude) * np.cos(declination)
    integral: Array = sunset * steady + swing * np.sin(sunset)
    return integral


def _block(site: Site, end: Integers, span: Integers) -> tuple[Array, ...]:
    time = end.astype(np.float64)
    horizontal, daylight = np.zeros((2, end.size))
    mean = span > 0
    if mean.any():
        time[mean], horizontal[mean], daylight[mean] = _interval(site, time[mean], span[mean])

    declination, equation, eccentricity = ephemeris(time)
    angle = _hour_angle(site, time, equation)
    sin_latitude, cos_latitude = math.sin(math.radians(site.latitude)), math.cos(math.radians(site.latitude))
    polar, equatorial = np.sin(declination), np.cos(declination)
    meridian = equatorial * np.cos(angle)
    cos_zenith = np.clip(sin_latitude * polar + cos_latitude * meridian, -1, 1)
    azimuth = np.pi + np.arctan2(equatorial * np.sin(angle), sin_latitude * meridian - cos_latitude * polar)
    normal = SOLAR_CONSTANT * eccentricity
    horizontal = np.where(mean, horizontal, normal * np.maximum(cos_zenith, 0))
    return np.arccos(cos_zenith), azimuth, declination, cos_zenith, normal, horizontal, daylight, time


def _hour_angle(site: Site, time: Array, equation: Array) -> Array:
    """From -π to π, with 0 at solar noon."""
    turns = time / DAY
    turns = turns - np.floor(turns) + (site.longitude / 360 + equation / _TURN)
    angle: Array = (turns - np.floor(turns) - 0.5) * _TURN
    return angle


def _interval(site: Site, end: Array, span: Integers) -> tuple[Array, Array, Array]:
    """The time that stands for each interval, its mean extraterrestrial irradiance and its hours of daylight."""
    time, energy, seconds = _within_day(site, end - span / 2, span / 2)
    long = span > HOUR
    if long.any():
        # The declination moves too much to be taken once, so a day or a month is the sum of its hours.
        hours = -(-span[long] // HOUR)
        owner = np.repeat(np.arange(hours.size), hours)
        before = (np.arange(owner.size) - (np.cumsum(hours) - hours)[owner]) * HOUR
        half = np.minimum(span[long][owner] - before, HOUR) / 2
        _, energies, lengths = _within_day(site, end[long][owner] - before - half, half)
        energy[long], seconds[long] = np.bincount(owner, energies), np.bincount(owner, lengths)
    return time, energy / span, seconds / HOUR


def _within_day(site: Site, middle: Array, half: Array) -> tuple[Array, Array, Array]:
    """The middle of the sunlit part, J/m² and seconds of sun, for intervals of about a day at most."""
    latitude = math.radians(site.latitude)
    declination, equation, eccentricity = ephemeris(middle)
    angle, reach = _hour_angle(site, middle, equation), half * _RATE
    sunset = sunset_angle(latitude, declination)
    steady, swing = math.sin(latitude) * np.sin(declination), math.cos(latitude) * np.cos(declination)

    integral, lit, longest, shift = np.zeros((4, middle.size))
    # An interval can reach into the daylight of the solar day before or after its own.
    for noon in (-_TURN, 0.0, _TURN):
        first, last = np.maximum(angle - reach - noon, -sunset), np.minimum(angle + reach - noon, sunset)
        at = np.flatnonzero(last > first)
        if not at.size:
            continue
        first, last = first[at], last[at]
        length = last - first
        integral[at] += length * steady[at] + swing[at] * (np.sin(last) - np.sin(first))
        lit[at] += length
        shift[at] = np.where(length > longest[at], (first + last) / 2 + noon - angle[at], shift[at])
        longest[at] = np.maximum(length, longest[at])

    throughout = lit > 2 * reach - 1e-12
    shift = np.where(half >= 23 * HOUR / 2, -angle, np.where(throughout, 0, shift))
    energy = SOLAR_CONSTANT * eccentricity * np.maximum(integral, 0) / _RATE
    return middle + shift / _RATE, energy, np.where(throughout, 2 * half, lit / _RATE)
