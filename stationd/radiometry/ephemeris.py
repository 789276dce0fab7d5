"""Where the sun is as seen from the Earth's centre: the terms that change slowly and are the same at every site."""

import numpy as np
import sg2

from stationd.radiometry.arrays import Array, Integers

DAY = 86400

_SG2_FROM, _SG2_UNTIL = 315532800, 4133980800  # the years 1980 to 2100
# Interpolating between these fixed UTC times errs by under 0.0001°, and gives the same value in any batch.
_GRID = 6 * 3600


def ephemeris(time: Array) -> tuple[Array, Array, Array]:
    """Declination and equation of time in radians, and E0, at Unix times.

    From SG2 (Blanc and Wald, 2012) for 1980 to 2100, and from Spencer's series outside those years.
    """
    if not time.size:
        return time, time, time
    position = time / _GRID
    before = np.floor(position)
    share = position - before
    node = before.astype(np.int64)
    first, last = int(node.min()), int(node.max())
    if last - first <= 2 * node.size:
        nodes, index = np.arange(first, last + 2), node - first
    else:
        nodes = np.union1d(node, node + 1)
        index = np.searchsorted(nodes, node)
    declination, equation, eccentricity = (
        term[index] + share * (term[1:] - term[:-1])[index] for term in _evaluate(nodes * _GRID)
    )
    return declination, equation, eccentricity


def _evaluate(time: Integers) -> tuple[Array, Array, Array]:
    covered = np.clip(time, _SG2_FROM, _SG2_UNTIL - 1)
    fields = ["geoc.delta", "geoc.nu", "geoc.r_alpha", "geoc.R"]
    sun = sg2.sun_position([[0.0, 0.0, 0.0]], (covered * 1000).astype("datetime64[ms]"), fields).geoc
    # The true hour angle at Greenwich less the mean one, brought into ±π.
    equation = (sun.nu - sun.r_alpha - covered % DAY * (2 * np.pi / DAY)) % (2 * np.pi) - np.pi
    terms = sun.delta, equation, 1 / (sun.R * sun.R)
    outside = covered != time
    if not outside.any():
        return terms
    year = time.astype("datetime64[s]").astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
    series = spencer((time - year) / DAY + 1)
    declination, equation, eccentricity = (np.where(outside, *pair) for pair in zip(series, terms, strict=True))
    return declination, equation, eccentricity


def spencer(day: Array) -> tuple[Array, Array, Array]:
    """Declination and equation of time in radians, and E0, by day of the year from 1. Spencer (1971)."""
    angle = 2 * np.pi * (day - 1) / 365

    def series(constant: float, *harmonics: tuple[float, float]) -> Array:
        total = np.full_like(angle, constant)
        for order, (cosine, sine) in enumerate(harmonics, 1):
            total += cosine * np.cos(order * angle) + sine * np.sin(order * angle)
        return total

    return (
        series(0.006918, (-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148)),
        series(0.0000075, (0.001868, -0.032077), (-0.014615, -0.040849)),
        series(1.000110, (0.034221, 0.001280), (0.000719, 0.000077)),
    )


def cooper_declination(day: Array) -> Array:
    """Declination in radians by day of the year, as older tables have it. Cooper (1969); it errs by up to 1.5°."""
    declination: Array = np.radians(23.45) * np.sin(2 * np.pi * (284 + day) / 365)
    return declination
