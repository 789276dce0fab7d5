"""Shadow rings: the sky that they hide, and where to set them.

Angles are in radians, positive north. Lengths share any one unit, which is also that of a result.
"""

import math
from typing import Literal

import numpy as np

from stationd.radiometry.arrays import Array, ratio
from stationd.radiometry.sun import daylight_integral

Mount = Literal["drummond", "meo", "robinson"]

SKY_ALLOWANCE = (0.03, 0.04, 0.07)
"""What Victoria (2008) adds to the geometric factor, by `iqbal` sky class."""

MEO_LATITUDE = math.radians(30)
"""The MEO mount is made for sites no farther than this from the equator."""
MEO_AIR_MASS = (0.9, 5.1)
MEO_ALL_SKIES = (0.889, 0.453, -0.323, 0.076, -0.006)
MEO_BY_SKY = (
    (0.926, 0.073, -0.035, 0.007, -0.0005),
    (0.930, 0.251, -0.136, 0.017),
    (0.805, 0.784, -0.620, 0.164, -0.014),
    (0.490, 1.731, -1.632, 0.682, -0.129, 0.009),
)
"""Polynomials in air mass by `escobedo` sky class. Dal Pai et al. (2014), eqs. 8 to 12."""

_SUN_RADIUS = 0.0047
# The MEO formula grows without bound towards the poles. No usable ring hides this much.
_MOST_HIDDEN = 0.8


def ring_factor(mount: Mount, latitude: float, declination: Array, width: float, radius: float) -> Array:
    """Factor that restores the isotropic sky hidden by a ring.

    Drummond (1956); Oliveira, Machado and Escobedo (2002); Robinson and Stoch (1964).
    """
    shape = np.cos(declination)
    if mount == "drummond":
        shape = shape * shape * shape
    elif mount == "meo":
        shape = shape * np.square(np.cos(latitude - declination) / math.cos(latitude))
    return _restore(width / radius, shape * daylight_integral(latitude, declination))


def lima_factor(latitude: float, declination: Array, width: float, radius: float) -> Array:
    """Drummond's factor as Lima (1995, eq. 33) has it, with the azimuth of sunrise in place of its hour angle."""
    azimuth = np.arccos(np.clip(-np.sin(declination) / math.cos(latitude), -1, 1))
    return _restore(width / radius, np.cos(declination) ** 3 * daylight_integral(latitude, declination, azimuth))


def _restore(proportion: float, shape: Array) -> Array:
    return 1 / (1 - np.clip(2 * proportion / np.pi * shape, 0, _MOST_HIDDEN))


def ring_setting(mount: Mount, latitude: float, declination: Array, radius: float) -> Array:
    """How far the moving part stands from its place at the equinox.

    drummond, robinson: the ring along the polar axis, positive towards the north celestial pole.
    meo: the sensor along the level meridian, positive towards the south; NaN in the polar night.
    """
    if mount == "meo":
        return ratio(radius * np.sin(declination), np.cos(latitude - declination))
    offset: Array = radius * (np.tan(declination) if mount == "drummond" else np.sin(declination))
    return offset


def ring_tolerance(
    mount: Mount, latitude: float, declination: Array, width: float, radius: float, dome: float
) -> Array:
    """The error in `ring_setting` at which the noon sun reaches a dome of this diameter; 0 if it always does."""
    cosine = np.cos(declination)
    if mount == "robinson":
        slack = ((width - dome) / 2 - _SUN_RADIUS * radius) * cosine
    elif mount == "drummond":
        slack = (width - dome / cosine) / 2 - _SUN_RADIUS * radius / cosine**2
    else:
        noon = np.cos(latitude - declination)
        distance = ratio(radius * math.cos(latitude), noon)
        slack = ratio((width * cosine - dome) / 2 - _SUN_RADIUS * distance, noon)
    tolerance: Array = np.maximum(slack, 0)
    return tolerance
