"""Estimates what the gaps of a day or a month would have added to its total."""

import numpy as np

from stationd.radiometry.arrays import ratio
from stationd.radiometry.clearsky import Course, daily_course
from stationd.radiometry.sun import Site
from stationd.series import Array, Timed


def lost_in_gaps(
    site: Site, course: Course, samples: Timed, amount: Array, weight: Array, bounds: tuple[int, int], absent: float
) -> float:
    """Each gap gets the sky of its neighbours: on each side, the nearest samples that weigh as much as it does.

    `weight` is what `daily_course` gives each sample, times its seconds, and `absent` is what the period lacks of that.
    """
    starts = samples.time - np.where(samples.span > 0, samples.span, samples.step // 2)
    # Gap number n lies just before sample number n.
    opens, closes = np.append(bounds[0], starts + samples.step), np.append(starts, bounds[1])
    gaps = np.flatnonzero(closes > opens)
    length = closes[gaps] - opens[gaps]
    missing = daily_course(site, course, closes[gaps], length) * length
    if not missing.sum() > 0:
        return 0.0

    weights, amounts = np.append(0, np.cumsum(weight)), np.append(0, np.cumsum(amount))
    first = np.maximum(np.searchsorted(weights, weights[gaps] - missing, "right") - 1, 0)
    last = np.minimum(np.searchsorted(weights, weights[gaps] + missing), len(weight))
    sky = np.nan_to_num(ratio(amounts[last] - amounts[first], weights[last] - weights[first]))
    # Days kept on another clock seem to leave a gap at one end of a month, and reach as far past its other end.
    return float((sky * missing).sum() * min(absent / missing.sum(), 1))
