"""Temperature from resistance, and the radiation of a warm body."""

import numpy as np

from stationd.radiometry.arrays import Array, ratio

ZERO_CELSIUS = 273.15
STEFAN_BOLTZMANN = 5.670374419e-8
PLATINUM = (3.9083e-3, -5.775e-7, -4.183e-12)
"""A, B and C of the Callendar-Van Dusen equation, from IEC 60751."""


def black_body(celsius: Array) -> Array:
    """σT⁴, in W/m²."""
    square = (celsius + ZERO_CELSIUS) * (celsius + ZERO_CELSIUS)
    return STEFAN_BOLTZMANN * square * square


def steinhart_hart(ohms: Array, a: float, b: float, c: float) -> Array:
    """A thermistor's °C, from 1/T = a + b ln R + c ln³ R. NaN where the resistance is not above zero."""
    logarithm = np.log(np.where(ohms > 0, ohms, np.nan))
    return ratio(1, a + b * logarithm + c * logarithm * logarithm * logarithm) - ZERO_CELSIUS


def platinum(relative: Array, a: float, b: float, c: float) -> Array:
    """A platinum sensor's °C, from R/R0 = 1 + a T + b T², with c (T - 100) T³ more below zero. NaN if there is none."""

    def solved(rise: Array) -> Array:
        root = a * a + 4 * b * rise
        celsius: Array = 2 * rise / (a + np.sqrt(np.where((root >= 0) & (relative > 0), root, np.nan)))
        return celsius

    celsius = solved(relative - 1)
    for _ in range(5):  # the quartic term is small: each round gains more than a digit, even at -200 °C
        cold = np.minimum(celsius, 0)
        celsius = solved(relative - 1 - c * (cold - 100) * cold * cold * cold)
    return celsius
