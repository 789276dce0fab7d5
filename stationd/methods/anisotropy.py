"""Empirical factors for the bright sky around the sun, which a ring or a ball hides along with the sun."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from stationd.messages import N_, _
from stationd.methods.base import Array, Context, Needs, Outcome, Settings, correction
from stationd.methods.factors import by_sky, long_mean, scaled
from stationd.methods.fields import (
    DIFFUSE,
    ClassFactors,
    Polynomials,
    Range,
    SchemeName,
    check_quantity,
    class_factors,
    in_order,
)
from stationd.radiometry import ball, rings
from stationd.radiometry.arrays import hold, polynomial
from stationd.radiometry.atmosphere import air_mass, standard_pressure
from stationd.radiometry.sky import SCHEMES
from stationd.radiometry.sun import clearness
from stationd.units import Number


class MeoAirMass(Settings):
    by_sky: bool = False
    """Use the paper's polynomial for each sky class, rather than its one for all skies."""
    coefficients: Polynomials | None = None
    """A polynomial in air mass, from the constant upwards, or one under the name of each sky class."""
    scheme: SchemeName = "escobedo"
    """The sky classes of your own coefficients."""
    valid: Range = rings.MEO_AIR_MASS
    """The range of air mass."""
    pressure: str | None = None
    """The channel of station pressure. Without one, the standard pressure at the station's altitude serves."""
    ghi: str | None = None
    """The channel of global irradiance, for sky classes."""

    @property
    def polynomials(self) -> Sequence[Sequence[float]]:
        """One for all skies, or one for each class."""
        if isinstance(self.coefficients, dict):
            return in_order(self.coefficients, SCHEMES[self.scheme].names)
        return rings.MEO_BY_SKY if self.by_sky else [self.coefficients or rings.MEO_ALL_SKIES]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        own_classes = isinstance(self.coefficients, dict)
        if len(self.polynomials) > 1 and not own_classes and (self.coefficients or self.scheme != "escobedo"):
            raise ValueError(
                _("by_sky needs coefficients under each of {names}", names=", ".join(SCHEMES[self.scheme].names))
            )
        return self

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, DIFFUSE)
        sky = {"ghi": Needs("ghi")} if len(self.polynomials) > 1 else {}
        return {"pressure": Needs("pressure", optional=True), **sky}


@correction(
    "meo_air_mass",
    summary=N_("Multiply by a polynomial in air mass, after `ring`."),
    source=N_("Dal Pai et al. (2014), eqs. 8 to 12"),
    valid=N_("air mass 0.9 to 5.1; up to an hour"),
)
def meo_air_mass(value: Array, settings: MeoAirMass, context: Context) -> Outcome:
    measured = context.inputs.get("pressure", np.full_like(value, np.nan))
    # A dead barometer reads 0, which is no pressure at any station.
    pressure = np.where((measured > 300) & (measured < 1100), measured, standard_pressure(context.site.altitude))
    terms = {"pressure": pressure, "air_mass": air_mass(context.sun.zenith, pressure)}
    mass, beyond = hold(terms["air_mass"], settings.valid)
    factors = [polynomial(mass, coefficients) for coefficients in settings.polynomials]
    factor = factors[0]
    if len(factors) > 1:
        terms["kt"] = clearness(context.inputs["ghi"], context.sun)
        factor = by_sky(terms["kt"], settings.scheme, factors)
    return scaled(value, factor, terms, due=context.sun.up, beyond=beyond | long_mean(context))


class _ByClearness(Settings):
    ghi: str | None = None
    """The channel of global irradiance."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, DIFFUSE)
        return {"ghi": Needs("ghi")}


class BallSky(_ByClearness):
    coefficients: ClassFactors = ball.BY_SKY
    """A factor for each sky class, by name or as a list from overcast to clear."""
    scheme: SchemeName = "liu_jordan"
    """The sky classes: iqbal, liu_jordan, escobedo or lima."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if min(class_factors(self.coefficients, self.scheme)) <= 0:
            raise ValueError(_("each factor must be above zero"))
        return self


@correction(
    "ball_sky",
    summary=N_("Multiply by a factor for the sky class, as under a shading ball."),
    source=N_("Pedrosa Filho and Gerônimo, for Pesqueira, table 3"),
    valid=N_("means of up to an hour"),
)
def ball_sky(value: Array, settings: BallSky, context: Context) -> Outcome:
    kt = clearness(context.inputs["ghi"], context.sun)
    factor = by_sky(kt, settings.scheme, class_factors(settings.coefficients, settings.scheme))
    return scaled(value, factor, {"kt": kt}, due=context.sun.up, beyond=long_mean(context))


class BallKt(_ByClearness):
    coefficients: Polynomials | None = None
    """A polynomial in Kt, from the constant upwards, or two under the names `below` and `above`."""
    split: Number = ball.SPLIT
    """The Kt from which the polynomial `above` serves."""
    valid: Range = (0.0, 1.0)
    """The range of Kt."""

    @property
    def polynomials(self) -> Sequence[Sequence[float]]:
        """Those below and above the split."""
        if isinstance(self.coefficients, dict):
            return in_order(self.coefficients, ("below", "above"))
        return [self.coefficients] * 2 if self.coefficients else [ball.BELOW, ball.ABOVE]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        below, above = self.polynomials
        if below is above and "split" in self.model_fields_set:
            raise ValueError(
                _(
                    "split needs two polynomials: write coefficients as {example}",
                    example="{below: [...], above: [...]}",
                )
            )
        return self


@correction(
    "ball_kt",
    summary=N_("Multiply by a polynomial in the clearness index, as under a shading ball."),
    source=N_("Pedrosa Filho and Gerônimo, for Pesqueira"),
    valid=N_("Kt 0 to 1, with a jump at 0.75; means of up to an hour"),
)
def ball_kt(value: Array, settings: BallKt, context: Context) -> Outcome:
    kt = clearness(context.inputs["ghi"], context.sun)
    held, beyond = hold(kt, settings.valid)
    below, above = settings.polynomials
    factor = ball.ball_factor(held, below, above, settings.split)
    return scaled(value, factor, {"kt": kt}, due=context.sun.up, beyond=beyond | long_mean(context))
