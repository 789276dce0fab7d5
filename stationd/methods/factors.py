"""What the corrections that multiply by a factor share."""

from collections.abc import Mapping, Sequence

import numpy as np

from stationd.methods.base import Array, Context, Mask, Outcome
from stationd.radiometry.sky import sky_class
from stationd.radiometry.sun import HOUR


def scaled(
    value: Array,
    factor: Array,
    terms: Mapping[str, Array],
    *,
    due: Mask | bool = True,
    otherwise: Array | float = 1.0,
    beyond: Mask | bool = False,
) -> Outcome:
    """Multiply by `factor` where it is due, and by `otherwise` elsewhere.

    A factor that is due but missing, or not above zero, also gives way to `otherwise`, and is flagged.
    """
    used = due & (factor > 0) & np.isfinite(factor)
    applied = np.where(used, factor, otherwise)
    return Outcome(value * applied, due & ~used, used & beyond, terms={**terms, "factor": applied})


def by_sky(kt: Array, scheme: str, choices: Sequence[Array | float]) -> Array:
    """For each sample, the choice of its sky class; NaN where it has none."""
    classes = sky_class(kt, scheme)
    return np.select([classes == index for index in range(len(choices))], list(choices), np.nan)


def long_mean(context: Context) -> Mask:
    """Means over more than an hour, which mix skies and heights of the sun that a factor tells apart."""
    return context.span > HOUR
