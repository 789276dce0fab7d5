"""Quality tests. Each gives a mask of failures: a sample that is missing or cannot be tested does not fail.

The limits, closure and diffuse ratio are BSRN's (Long and Dutton, 2002), with the edges that pvanalytics gives them.
The k-tests and the tracker test are those of IEA PVPS Task 16 (Forstinger et al., 2021). Irradiance is in W/m².
"""

import math

import numpy as np

from stationd.radiometry.arrays import Array, Mask, ratio
from stationd.radiometry.sun import HOUR, Sun

_FLOOR = 50.0
_HIGH_SUN, _TRACKED, _TWILIGHT = math.radians(75), math.radians(85), math.radians(93)

# The upper limit is scale × S × cos^1.2 Z + margin.
_PHYSICAL = {"ghi": (1.5, 100.0), "dhi": (0.95, 50.0)}
_RARE = {"ghi": (1.2, 50.0), "dhi": (0.75, 30.0)}


def outside_physical(quantity: str, value: Array, sun: Sun) -> Mask:
    """Where `ghi`, `dhi` or `dni` is not physically possible."""
    lower, upper = physical_limits(quantity, sun)
    return (value <= lower) | (value >= upper)


def physical_limits(quantity: str, sun: Sun) -> tuple[float, Array]:
    return -4, sun.normal if quantity == "dni" else _horizontal_limit(sun, *_PHYSICAL[quantity])


def outside_rare(quantity: str, value: Array, sun: Sun) -> Mask:
    """Where `ghi`, `dhi` or `dni` is extremely rare."""
    lower, upper = rare_limits(quantity, sun)
    return (value <= lower) | (value >= upper)


def rare_limits(quantity: str, sun: Sun) -> tuple[float, Array]:
    upper = 0.95 * sun.normal * _fifth_root(sun) + 10 if quantity == "dni" else _horizontal_limit(sun, *_RARE[quantity])
    return -2, upper


def _horizontal_limit(sun: Sun, scale: float, margin: float) -> Array:
    # For an instant this is S cos^1.2 Z. For a day, whose sun is that of noon, it bounds the mean of that from above.
    return scale * sun.horizontal * _fifth_root(sun) + margin


def _fifth_root(sun: Sun) -> Array:
    # A month at the edge of the polar night can have sun though its middle day has none.
    cosine = np.maximum(sun.cos_zenith, np.where((sun.span > 25 * HOUR) & sun.up, 0.1, 0))
    return np.power(cosine, 0.2, out=np.zeros_like(cosine), where=cosine > 0)


def closure_fails(ghi: Array, dhi: Array, dni: Array, sun: Sun) -> Mask:
    """Where global differs from diffuse plus beam.

    Means that have no one cos Z go untested: those over more than an hour, and those over more than half an hour with
    the sun under 10°, in which a sound station misses by over 15 % because the beam grows as the sun climbs.
    """
    total = dhi + dni * sun.cos_zenith
    closure, high = ratio(ghi, total), sun.zenith < _HIGH_SUN
    apart = (closure <= np.where(high, 0.92, 0.85)) | (closure >= np.where(high, 1.08, 1.15))
    lowest = np.where(sun.span > HOUR / 2, math.radians(80), _TWILIGHT)
    return apart & (total >= _FLOOR) & (sun.zenith < lowest) & (sun.span <= HOUR)


def diffuse_ratio_fails(ghi: Array, dhi: Array, sun: Sun) -> Mask:
    """Where diffuse exceeds global, or is nil in daylight."""
    fraction = ratio(dhi, ghi)
    wrong = (fraction <= 0) | (fraction >= np.where(sun.zenith < _HIGH_SUN, 1.05, 1.10))
    return wrong & (ghi >= _FLOOR) & (sun.zenith < _TWILIGHT)


def k_global_fails(ghi: Array, sun: Sun) -> Mask:
    """Where Kt reaches 1.35."""
    return (ghi >= 1.35 * sun.horizontal) & _bright(ghi, sun)


def k_direct_fails(ghi: Array, dni: Array, sun: Sun, altitude: float) -> Mask:
    """Where the beam is more than global allows (Kn ≥ Kt), or than the air above `altitude` metres lets through."""
    excess = (dni / sun.normal >= ratio(ghi, sun.horizontal)) | (dni >= 1100 + 0.03 * altitude)
    return excess & (dni > 0) & _bright(ghi, sun)


def k_diffuse_fails(ghi: Array, dhi: Array, sun: Sun) -> Mask:
    """Where a bright sky is said to be all diffuse, as it is when the shade has slipped."""
    return (dhi >= 0.96 * ghi) & (ghi > 0.6 * sun.horizontal) & (ghi > 150) & (sun.zenith < _TRACKED)


def tracker_off(ghi: Array, dni: Array, sun: Sun) -> Mask:
    """Where global is near that of a clear sky, yet there is no beam."""
    clear_global = 0.8 * sun.horizontal
    clear_beam = 0.8 * (1 - 0.165) * sun.normal * sun.sunlit
    sunny = ratio(clear_global - ghi, clear_global + ghi) < 0.2
    return sunny & (ratio(clear_beam - dni, clear_beam + dni) > 0.95) & (sun.zenith < _TRACKED)


def _bright(ghi: Array, sun: Sun) -> Mask:
    return (ghi > _FLOOR) & (sun.zenith < _TWILIGHT)
