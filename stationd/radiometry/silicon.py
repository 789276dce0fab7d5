"""The response of a silicon pyranometer, by which its reading is divided. Victoria (2008), for the LI-200SA."""

from collections.abc import Sequence

import numpy as np

from stationd.radiometry.arrays import Array, polynomial

TEMPERATURE = (0.9815, 0.0006)
"""A polynomial in °C (eq. 26)."""
GLOBAL = (1.0002, 0.0003, 0.0)
"""For `log_response` in global irradiance (eq. 27)."""


def log_response(x: Array, coefficients: Sequence[float]) -> Array:
    """a + b ln x + c ln² x, where x is global irradiance (eq. 27) or the diffuse fraction (eq. 33); NaN at x ≤ 0."""
    return polynomial(np.log(np.where(x > 0, x, np.nan)), coefficients)
