"""Irradiance on a tilted plane. Angles are in radians, and azimuths run clockwise from north."""

import math
from typing import Literal, NamedTuple

import numpy as np

from stationd.radiometry.arrays import Array
from stationd.radiometry.sun import Sun

SkyModel = Literal["isotropic", "hay_davies"]

_LOWEST = 0.01745  # cos 89°: the circumsolar part would otherwise explode at the horizon


class Plane(NamedTuple):
    """The parts of the irradiance on a plane, in W/m²."""

    beam: Array
    sky: Array
    ground: Array


def on_plane(
    ghi: Array, dhi: Array, dni: Array, sun: Sun, tilt: float, azimuth: float, albedo: float, model: SkyModel
) -> Plane:
    """Liu and Jordan's isotropic sky (1963), or Hay and Davies's (1980). For instants and means of up to an hour."""
    facing = math.cos(tilt) * sun.cos_zenith + math.sin(tilt) * np.sin(sun.zenith) * np.cos(sun.azimuth - azimuth)
    facing = np.maximum(facing, 0)
    direct = np.maximum(dni, 0) * sun.up
    view = (1 + math.cos(tilt)) / 2
    circumsolar = np.minimum(direct / sun.normal, 1) if model == "hay_davies" else 0.0
    sky = dhi * ((1 - circumsolar) * view + circumsolar * facing / np.maximum(sun.cos_zenith, _LOWEST))
    return Plane(direct * facing, sky, ghi * albedo * (1 - view))
