"""A seeded sky: sun, clouds and weather as a pure function of time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

DAY = 86400.0
SOLAR_CONSTANT = 1361.0


@dataclass(frozen=True)
class Weather:
    """Arrays shaped like the times asked for. Irradiance is in W/m² and angles are in degrees."""

    time: Array
    ghi: Array
    dni: Array
    dhi: Array
    temperature: Array
    """°C"""
    pressure: Array
    """hPa, at the station's altitude"""
    humidity: Array
    """%"""
    zenith: Array
    """Without refraction."""
    azimuth: Array
    """Clockwise from north."""
    declination: Array
    extraterrestrial: Array
    """Normal to the sun's rays."""
    latitude: float


def uniform(seed: int, counters: ArrayLike) -> Array:
    """A number in [0, 1) for each whole counter, always the same for one seed: the SplitMix64 mixing function."""
    with np.errstate(over="ignore"):
        start = np.uint64((seed + 1) * 0xD1342543DE82EF95 % 2**64)
        bits = np.asarray(counters).astype(np.int64).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + start
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return np.asarray(((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53)


def _ramp(value: Array, low: float, high: float) -> Array:
    """Rises smoothly from 0 at `low` to 1 at `high`."""
    x = np.minimum(np.maximum((value - low) / (high - low), 0), 1)
    return np.asarray(x * x * (3 - 2 * x))


# Seconds over which each random influence changes.
_PERIODS = np.array([1.3 * DAY, 4 * 3600, 1200, 300, 70, 2700, 2 * DAY, 3 * DAY])


@dataclass(frozen=True)
class Sky:
    """Latitude and longitude are in degrees, positive north and east, and altitude is in metres.

    The weather is plausible and belongs to no real place. `clear` takes every cloud away. `cover` gives the
    cloudiness at Unix times, from 0 to 1, in place of the seed's own spells, which can last for weeks.
    """

    latitude: float
    longitude: float
    altitude: float = 0
    seed: int = 0
    clear: bool = False
    cover: Callable[[Array], Array] | None = None
    enhancement: float = 1
    """Scales what bright clouds add to the global of a clear sky, which at 1 is up to a fifth for hours."""

    def at(self, times: ArrayLike) -> Weather:
        """The weather at Unix times: one number or an array, in any order."""
        time = np.asarray(times, dtype=np.float64)
        declination, hour_angle, distance = _sun(time, self.longitude)
        latitude = np.radians(self.latitude)
        sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
        height = sin_lat * np.sin(declination) + cos_lat * np.cos(declination) * np.cos(hour_angle)
        zenith = np.degrees(np.arccos(np.minimum(np.maximum(height, -1), 1)))
        azimuth = np.arctan2(np.sin(hour_angle), np.cos(hour_angle) * sin_lat - np.tan(declination) * cos_lat)
        height = np.maximum(height, 0)
        extraterrestrial = SOLAR_CONSTANT / distance**2

        front, spell, large, small, wisps, depth, haze, air = self._influences(time)
        thinness = np.exp(-self.altitude / 8434)
        air_mass = thinness / (height + 0.50572 * (96.07995 - np.minimum(zenith, 90)) ** -1.6364)  # Kasten and Young
        # Meinel's beam, with a transmittance that wanders with the haze.
        clear_dni = extraterrestrial * (0.74 - 0.05 * haze) ** (air_mass**0.678) * _ramp(height, 0, 0.03)
        clear_dhi = extraterrestrial * (0.06 + 0.04 * haze) * height**0.5 * _ramp(height, -0.1, 0.15)

        cover = (self.cover(time) if self.cover else _ramp(0.8 * front + 0.2 * spell, 0.3, 0.85)) * (not self.clear)
        # The sun is hidden while a drifting cloud field lies below a level that rises with the cover.
        shade = _ramp(1.3 * cover - 0.2 - (0.45 * large + 0.35 * small + 0.2 * wisps), -0.16, 0.12)
        shade = shade * _ramp(cover, 0, 0.1)
        dni = clear_dni * (1 - shade) * (1 - cover * (0.15 + 0.45 * depth))
        # Broken clouds scatter more light down than blue sky does, and a thick closed deck less.
        deck = 0.44 - 0.1 * depth - _ramp(cover, 0.6, 1) * (0.05 + 0.22 * depth) + 0.04 * (small - 0.5)
        clouded = _ramp(cover, -0.1, 0.9) * _ramp(cover, 0, 0.1)
        dhi = (1 - clouded) * clear_dhi + clouded * deck * extraterrestrial * height**1.15
        dhi = dhi - (1 - self.enhancement) * np.maximum(dhi - clear_dhi + (dni - clear_dni) * height, 0)

        afternoon = np.cos(hour_angle - np.radians(40)) * (1 - 0.6 * cover)
        summer = np.sin(declination) * sin_lat
        climate = 27 - 0.0075 * self.latitude**2 - 0.0055 * self.altitude
        return Weather(
            time=time,
            ghi=dhi + dni * height,
            dni=dni,
            dhi=dhi,
            temperature=climate + 27 * summer + 5.5 * afternoon + 6 * (air - 0.5),
            pressure=(1013.25 + 14 * (0.5 - front) - np.cos(2 * hour_angle - np.radians(120))) * thinness,
            humidity=58 + 26 * cover - 20 * afternoon + 10 * (haze - 0.5),
            zenith=zenith,
            azimuth=np.degrees(azimuth) + 180,
            declination=np.degrees(declination),
            extraterrestrial=extraterrestrial,
            latitude=self.latitude,
        )

    def _influences(self, time: Array) -> Array:
        """For each period, a smooth curve between 0 and 1 through random points that far apart."""
        shape = (len(_PERIODS),) + (1,) * time.ndim
        position = time / _PERIODS.reshape(shape)
        knot = np.floor(position)
        counters = knot * len(_PERIODS) + np.arange(len(_PERIODS)).reshape(shape)
        before, after = uniform(self.seed, np.stack([counters, counters + len(_PERIODS)]))
        return np.asarray(before + (after - before) * _ramp(position - knot, 0, 1))


def _sun(time: Array, longitude: float) -> tuple[Array, Array, Array]:
    """Declination and hour angle in radians, and distance in AU: the Astronomical Almanac's low-precision series."""
    days = time / DAY - 10957.5  # since J2000.0
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    sidereal = np.radians((280.46061837 + 360.98564736629 * days + longitude) % 360)
    distance = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    return np.arcsin(np.sin(obliquity) * np.sin(ecliptic)), sidereal - ascension, distance
