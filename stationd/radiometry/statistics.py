"""How well one series agrees with another."""

import math
from dataclasses import dataclass

import numpy as np

from stationd.radiometry.arrays import Array


@dataclass(frozen=True)
class Comparison:
    """Errors are measured less reference. A figure that the samples do not define is NaN."""

    samples: int
    mbe: float
    rmse: float
    mbe_percent: float
    """Of the reference's mean, as is `rmse_percent`."""
    rmse_percent: float
    cc: float
    """Pearson's correlation coefficient."""
    slope: float
    """Of measured on reference, through the origin."""
    r2: float
    """The share of the reference's variance explained: 1 - Σ error² / Σ deviation². Unlike cc², bias lowers it."""


def compare(measured: Array, reference: Array) -> Comparison:
    """Statistics over the samples that both series have."""
    both = np.isfinite(measured) & np.isfinite(reference)
    measured, reference = measured[both], reference[both]
    error, level = measured - reference, _mean(reference)
    mbe, square = _mean(error), _mean(error**2)
    own, other = measured - _mean(measured), reference - level
    return Comparison(
        samples=measured.size,
        mbe=mbe,
        rmse=math.sqrt(square),
        mbe_percent=100 * _divide(mbe, level),
        rmse_percent=100 * _divide(math.sqrt(square), abs(level)),
        cc=_divide(_mean(own * other), math.sqrt(_mean(own**2) * _mean(other**2))),
        slope=_divide(_mean(measured * reference), _mean(reference**2)),
        r2=1 - _divide(square, _mean(other**2)),
    )


def _mean(values: Array) -> float:
    return _divide(float(values.sum()), values.size)


def _divide(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan
