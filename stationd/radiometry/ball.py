"""Factors for diffuse irradiance under a shading ball. Pedrosa Filho and Gerônimo, for Pesqueira."""

from collections.abc import Sequence

import numpy as np

from stationd.radiometry.arrays import Array, polynomial

BY_SKY = (1.0321, 1.0458, 1.1493)
"""By `liu_jordan` sky class."""

SPLIT = 0.75
BELOW = (0.9183, 1.0919, -3.658, 5.1704, -2.3954)
ABOVE = (66.557, -259.28, 384.92, -253.13, 62.0)


def ball_factor(
    kt: Array, below: Sequence[float] = BELOW, above: Sequence[float] = ABOVE, split: float = SPLIT
) -> Array:
    """Two polynomials in Kt, for 0 to 1. The published ones do not meet: the factor jumps from 1.103 to 1.442."""
    return np.where(kt < split, polynomial(kt, below), polynomial(kt, above))
