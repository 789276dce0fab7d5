"""Sunshine duration, and global irradiation from it."""

import numpy as np

from stationd.radiometry.arrays import Array, Integers, ratio
from stationd.radiometry.sun import HOUR, Sun

THRESHOLD = 120.0
"""The direct normal irradiance in W/m² above which the sun shines (WMO-No. 8)."""

CASCAVEL = (
    (0.19, 0.33), (0.21, 0.32), (0.18, 0.36), (0.16, 0.37), (0.14, 0.42), (0.16, 0.41),
    (0.14, 0.44), (0.15, 0.42), (0.14, 0.43), (0.15, 0.41), (0.16, 0.38), (0.18, 0.35),
)  # fmt: skip
"""Ångström-Prescott a and b for Cascavel, January to December."""


def sunshine_hours(dni: Array, sun: Sun, step: Integers) -> Array:
    """The hours of sunshine in samples that each stand for `step` seconds: all of it or none."""
    return np.where(np.isnan(dni), np.nan, ((dni > THRESHOLD) & sun.up) * step / HOUR)


def relative_sunshine(hours: Array, sun: Sun, step: Integers | int = 0) -> Array:
    """s = n/N; NaN where the sun does not rise. Instants need the `step` in seconds that they stand for."""
    return ratio(hours, np.where(sun.span > 0, sun.daylight, sun.up * step / HOUR))


def angstrom_prescott(s: Array, a: Array | float, b: Array | float) -> Array:
    """The clearness index H/H0 of a day with relative sunshine s. Prescott (1940)."""
    return np.clip(a + b * s, 0, 1)
