"""Corrections that are plain arithmetic on the value."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from stationd.messages import N_, _
from stationd.methods.base import Array, Context, Outcome, Settings, correction
from stationd.methods.fields import LIST_OR_MAPPING, Coefficients, Range, counted
from stationd.radiometry import arrays
from stationd.units import Number


class Linear(Settings):
    gain: Number = 1.0
    """Multiplies the value."""
    offset: Number = 0.0
    """Is added after the gain, in the channel's unit."""
    coefficients: Annotated[tuple[float, ...], counted("a", "b"), LIST_OR_MAPPING] | None = None
    """a and b of a + b × value, in place of offset and gain."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.model_fields_set & {"gain", "offset"}) == bool(self.coefficients):
            raise ValueError(_("give either gain and offset (or one of them), or coefficients"))
        return self


@correction(
    "linear", summary=N_("Multiply by a gain and add an offset."), source=N_("the operator"), valid=N_("any value")
)
def linear(value: Array, settings: Linear, context: Context) -> Outcome:
    return Outcome(_finite(value, settings.coefficients or (settings.offset, settings.gain)))


class Polynomial(Settings):
    coefficients: Coefficients
    """From the constant upwards."""
    valid: Range | None = None
    """The values that it was fitted on. Beyond them, the correction of the nearer edge is added."""


@correction(
    "polynomial",
    summary=N_("Replace the value with a polynomial in it."),
    source=N_("the operator"),
    valid=N_("any value, unless `valid` is set"),
)
def polynomial(value: Array, settings: Polynomial, context: Context) -> Outcome:
    if settings.valid is None:
        return Outcome(_finite(value, settings.coefficients))
    held, beyond = arrays.hold(value, settings.valid)
    return Outcome(_finite(held, settings.coefficients) + (value - held), extrapolated=beyond)


def _finite(value: Array, coefficients: tuple[float, ...]) -> Array:
    result = arrays.polynomial(value, coefficients)
    return np.where(np.isfinite(result), result, np.nan)
