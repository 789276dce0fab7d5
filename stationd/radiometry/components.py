"""Global, diffuse and direct normal irradiance, each from the other two."""

import math

import numpy as np

from stationd.radiometry.arrays import Array, ratio
from stationd.radiometry.sun import HOUR, Sun

_HORIZON = math.sin(math.radians(3))


def direct_normal(ghi: Array, dhi: Array, sun: Sun) -> Array:
    """(G - D)/cos Z, and 0 at night. NaN within 3° of the horizon, and for means over more than an hour."""
    beam = ghi - dhi
    night = (sun.cos_zenith < -_HORIZON) & ~np.isnan(beam)
    direct = np.where(sun.cos_zenith > _HORIZON, ratio(beam, sun.cos_zenith), np.where(night, 0, np.nan))
    return np.where(sun.span <= HOUR, direct, np.nan)


def horizontal_beam(dni: Array, sun: Sun) -> Array:
    """B cos Z, and 0 at night. NaN for means over more than an hour, which have no one cos Z."""
    return np.where(sun.span <= HOUR, dni * np.maximum(sun.cos_zenith, 0), np.nan)


def diffuse_fraction(ghi: Array, dhi: Array, sun: Sun) -> Array:
    """Kd = D/G, from 0 to 2 so that a faulty excess still shows. NaN at night and where G is 1 W/m² or less."""
    return np.where(sun.up & (ghi > 1), np.clip(ratio(dhi, ghi), 0, 2), np.nan)
