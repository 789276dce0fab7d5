"""Sensors: from the weather to volts or ohms. Every function takes numbers or arrays."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from stationd_simulators.sky import Array, Weather, uniform

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def thermopile(irradiance: ArrayLike, sensitivity: float, offset: float = 0) -> Array:
    """Sensitivity is in V/(W/m²). `offset` is the thermal offset in W/m², typically -2."""
    return (np.asarray(irradiance, dtype=np.float64) + offset) * sensitivity


def li200(irradiance: ArrayLike, temperature: ArrayLike, sensitivity: float) -> Array:
    """A silicon cell across its shunt, which reads higher when warm: Victoria (2008), eq. 26, with T in °C."""
    return thermopile(irradiance, sensitivity) * (0.9815 + 0.0006 * np.asarray(temperature, dtype=np.float64))


def lm35(temperature: ArrayLike) -> Array:
    """10 mV/°C, between -55 and 150 °C."""
    return 0.01 * np.clip(np.asarray(temperature, dtype=np.float64), -55, 150)


def black_body(temperature: ArrayLike) -> Array:
    """W/m² that a body radiates at this °C."""
    return 5.670374419e-8 * (np.asarray(temperature, dtype=np.float64) + 273.15) ** 4


def thermistor(temperature: ArrayLike, a: float, b: float, c: float) -> Array:
    """Ohms at this °C, such that 1/T = a + b ln R + c ln³ R."""
    excess = 1 / (np.asarray(temperature, dtype=np.float64) + 273.15) - a
    logarithm = excess / b
    for _ in range(8):  # Newton's method
        logarithm = logarithm - (b * logarithm + c * logarithm**3 - excess) / (b + 3 * c * logarithm**2)
    return np.asarray(np.exp(logarithm))


def platinum(temperature: ArrayLike, nominal: float, a: float, b: float, c: float) -> Array:
    """Ohms at this °C, by the Callendar-Van Dusen equation."""
    t = np.asarray(temperature, dtype=np.float64)
    return np.asarray(nominal * (1 + a * t + b * t**2 + np.where(t < 0, c * (t - 100) * t**3, 0)))


def shadow_ring(
    weather: Weather,
    width: float,
    radius: float,
    mount: Literal["drummond", "meo", "robinson"] = "drummond",
    slipped: ArrayLike = False,
) -> Array:
    """Irradiance in W/m² on a sensor under a ring, for a sky that is equally bright everywhere.

    Width and radius share any unit. Where `slipped` is true the shadow misses the sensor, which sees the sun too.
    """
    latitude, declination = np.radians(weather.latitude), np.radians(weather.declination)
    # The angle that the band subtends is its width as seen from the sensor over its distance.
    if mount == "drummond":
        angle = width / radius * np.cos(declination) ** 2
    elif mount == "meo":
        angle = width / radius * (np.cos(latitude - declination) / np.cos(latitude)) ** 2
    elif mount == "robinson":
        angle = np.asarray(width / radius)
    else:
        raise ValueError(f'"{mount}" is not a ring mount: choose drummond, meo or robinson')
    # The band follows the sun's path: add up its strips from sunrise to sunset, each weighted by its cosine.
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))
    mean_cosine = np.cos(np.multiply.outer(sunset, _NODES)) @ _WEIGHTS / 2
    mean_height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * mean_cosine
    hidden = angle * 2 * sunset * np.cos(declination) * mean_height / np.pi
    return np.asarray(weather.dhi * (1 - hidden) + np.where(slipped, weather.ghi - weather.dhi, 0))


def noise(times: ArrayLike, deviation: float, seed: int = 0) -> Array:
    """Gaussian noise to add to a signal, fixed by the seed and the Unix time. Give each sensor its own seed."""
    ticks = 2 * np.round(np.asarray(times, dtype=np.float64) * 1000)
    size, phase = uniform(seed, np.stack([ticks, ticks + 1]))
    return np.asarray(deviation * np.sqrt(-2 * np.log1p(-size)) * np.cos(2 * np.pi * phase))
