"""Array types, and arithmetic that gives NaN rather than a warning."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]


def ratio(numerator: Array | float, denominator: Array) -> Array:
    """The quotient where the denominator is above zero and the result is finite; NaN elsewhere."""
    with np.errstate(all="ignore"):
        quotient = numerator / denominator
    return np.where((denominator > 0) & np.isfinite(quotient), quotient, np.nan)


def polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """A polynomial whose coefficients run from the constant upwards. NaN stays NaN, even at degree 0."""
    with np.errstate(all="ignore"):
        total = x * 0.0
        for coefficient in reversed(coefficients):
            total = total * x + coefficient
    return total


def hold(x: Array, valid: tuple[float, float]) -> tuple[Array, Mask]:
    """The values held inside a range, and where they were beyond it."""
    low, high = valid
    return np.clip(x, low, high), (x < low) | (x > high)
