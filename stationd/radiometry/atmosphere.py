"""Air mass, pressure, and the diffuse irradiance of a clear and of an overcast sky."""

import numpy as np

from stationd.radiometry.arrays import Array
from stationd.radiometry.sun import Sun

SEA_LEVEL_PRESSURE = 1013.25


def air_mass(zenith: Array, pressure: Array | float = SEA_LEVEL_PRESSURE) -> Array:
    """Optical air mass at a zenith in radians and a pressure in hPa; NaN at night. Kasten and Young (1989)."""
    above = np.where(zenith <= np.pi / 2, zenith, np.nan)
    mass: Array = pressure / SEA_LEVEL_PRESSURE / (np.cos(above) + 0.50572 * (96.07995 - np.degrees(above)) ** -1.6364)
    return mass


def standard_pressure(altitude: float) -> float:
    """Pressure in hPa of the standard atmosphere, at an altitude in metres up to 11,000."""
    return float(SEA_LEVEL_PRESSURE * max(1 - 2.25577e-5 * altitude, 0) ** 5.25588)


def clear_sky_diffuse(sun: Sun, turbidity: float = 2.5) -> Array:
    """ESRA's diffuse irradiance in W/m² under a cloudless sky of this Linke turbidity.

    Rigollier, Bauer and Wald (2000). For instants and means of up to an hour.
    """
    transmission = -0.015843 + 0.030543 * turbidity + 0.0003797 * turbidity**2
    constant = max(0.26463 - 0.061581 * turbidity + 0.0031408 * turbidity**2, 0.002 / transmission)
    linear = 2.04020 + 0.018945 * turbidity - 0.011161 * turbidity**2
    square = -1.3025 + 0.039231 * turbidity + 0.0085079 * turbidity**2
    height = np.maximum(sun.cos_zenith, 0)
    return sun.sunlit * sun.normal * transmission * (constant + linear * height + square * height * height)


def overcast_diffuse(sun: Sun) -> Array:
    """Page's upper limit on diffuse irradiance in W/m², 572 sin h. Made for hours: bright cloud passes it briefly."""
    return 572 * sun.horizontal / sun.normal
