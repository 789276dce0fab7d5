"""Corrections for the sky that a shadow ring hides."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from stationd.messages import N_, _
from stationd.methods.base import Array, Context, Needs, Outcome, Settings, correction
from stationd.methods.factors import by_sky, long_mean, scaled
from stationd.methods.fields import DIFFUSE, ClassFactors, Coefficients, check_quantity, class_factors, one_of
from stationd.radiometry import rings
from stationd.radiometry.ephemeris import cooper_declination
from stationd.radiometry.lebaron import FACTORS, lebaron_factor, sky_indices
from stationd.radiometry.sun import clearness, day_of_year
from stationd.units import TEXT_OR_NUMBER, Length, parse_number


class RingGeometry(Settings):
    """The ring itself, as `ring` and `lebaron` describe it."""

    mount: Annotated[rings.Mount, one_of(get_args(rings.Mount), N_('"{given}" is not a ring\'s mount. {advice}'))] = (
        "drummond"
    )
    """drummond: the ring slides along the polar axis. meo: the sensor slides. robinson: the ring pivots."""
    width: Length
    """The width of the band."""
    radius: Length | None = None
    """The ring's radius. Give this or its diameter."""
    diameter: Length | None = None
    """The ring's diameter. Give this or its radius."""
    dome: Length = 0.05
    """The diameter of the sensor's dome, which tells `stationd ring` how often to move the ring. Default: 50 mm."""

    @property
    def ring_radius(self) -> float:
        """In metres, whichever way it was given."""
        return self.radius or (self.diameter or 0.0) / 2

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.radius is None) == (self.diameter is None):
            raise ValueError(_('give either the ring\'s radius or its diameter, such as "radius: 317.5 mm"'))
        if self.width >= self.ring_radius:
            raise ValueError(
                _(
                    "a band {width:g} mm wide cannot be on a ring of radius {ring_radius:g} mm. Check both numbers "
                    "and their units",
                    width=self.width * 1000,
                    ring_radius=self.ring_radius * 1000,
                )
            )
        return self

    def geometric_factor(self, context: Context) -> Array:
        latitude = math.radians(context.site.latitude)
        return rings.ring_factor(self.mount, latitude, context.sun.declination, self.width, self.ring_radius)

    def flag_latitude(self, outcome: Outcome, context: Context) -> Outcome:
        if self.mount == "meo" and abs(math.radians(context.site.latitude)) > rings.MEO_LATITUDE:
            return replace(outcome, extrapolated=np.ones(outcome.value.shape, dtype=bool))
        return outcome


def _allowance(given: object) -> str | float:
    if given == "sky":
        return "sky"
    try:
        number = parse_number(given)
    except ValueError:
        number = math.nan
    if not abs(number) < 1:
        raise ValueError(
            _('"{given}" is no allowance. Write "sky", or what to add to the factor, such as 0.04', given=given)
        )
    return number


class Ring(RingGeometry):
    allowance: Annotated[Literal["sky"] | float, BeforeValidator(_allowance), TEXT_OR_NUMBER] = 0.0
    """Added to the factor by day, for the bright sky near the sun: a number, or `sky` for one by sky class."""
    coefficients: ClassFactors | None = None
    """With `allowance: sky`, the allowances for overcast, partly_cloudy and clear. Default: 0.03, 0.04, 0.07."""
    variant: Literal["lima1995"] | None = None
    """lima1995 continues a record that was corrected with Lima's form, which is up to 0.029 too low."""
    ghi: str | None = None
    """The channel of global irradiance, for `allowance: sky`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.variant and self.mount != "drummond":
            raise ValueError(_("variant lima1995 is for the drummond mount only"))
        if self.coefficients:
            if self.allowance != "sky":
                raise ValueError(_('these coefficients are allowances by sky class: add "allowance: sky"'))
            class_factors(self.coefficients, "iqbal")
        return self

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, DIFFUSE)
        return {"ghi": Needs("ghi")} if self.allowance == "sky" else {}

    def geometric_factor(self, context: Context) -> Array:
        if not self.variant:
            return super().geometric_factor(context)
        # Her table rests on Cooper's declination, and a record that continues hers must too.
        declination = cooper_declination(day_of_year(context.site, context.sun))
        return rings.lima_factor(math.radians(context.site.latitude), declination, self.width, self.ring_radius)


@correction(
    "ring",
    summary=N_("Restore the sky that a shadow ring hides, from its geometry."),
    source=N_("Drummond (1956); Oliveira, Machado and Escobedo (2002); Robinson and Stoch (1964); Victoria (2008)"),
    valid=N_("any latitude; meo 30° S to 30° N"),
)
def ring(value: Array, settings: Ring, context: Context) -> Outcome:
    geometric = settings.geometric_factor(context)
    terms = {"geometric_factor": geometric}
    if settings.allowance == "sky":
        terms["kt"] = clearness(context.inputs["ghi"], context.sun)
        allowances = class_factors(settings.coefficients or rings.SKY_ALLOWANCE, "iqbal")
        terms["allowance"] = by_sky(terms["kt"], "iqbal", allowances)
    elif settings.allowance:
        terms["allowance"] = np.where(context.sun.up, settings.allowance, 0.0)
    outcome = scaled(value, geometric + terms.get("allowance", 0.0), terms, due=context.sun.up, otherwise=geometric)
    return settings.flag_latitude(outcome, context)


def _table(factors: tuple[float, ...]) -> tuple[float, ...]:
    if len(factors) != len(FACTORS):
        raise ValueError(
            _("LeBaron's table has {number} factors, not {given}", number=len(FACTORS), given=len(factors))
        )
    return factors


class LeBaron(RingGeometry):
    ghi: str | None = None
    """The channel of global irradiance."""
    coefficients: Annotated[Coefficients, AfterValidator(_table)] | None = None
    """A table of your own: 256 factors by zenith, ring factor, ε and Δ, with the last changing fastest."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, DIFFUSE)
        return {"ghi": Needs("ghi")}


@correction(
    "lebaron",
    summary=N_(
        "Restore the sky that a shadow ring hides, from its geometry and the state of the sky. Replaces `ring`."
    ),
    source=N_("LeBaron, Michalsky and Perez (1990)"),
    valid=N_("means of up to an hour"),
)
def lebaron(value: Array, settings: LeBaron, context: Context) -> Outcome:
    sun, geometric = context.sun, settings.geometric_factor(context)
    epsilon, delta = sky_indices(context.inputs["ghi"], value, sun)
    factor = lebaron_factor(sun.zenith, geometric, epsilon, delta, settings.coefficients or FACTORS)
    terms = {"geometric_factor": geometric, "epsilon": epsilon, "delta": delta}
    outcome = scaled(value, factor, terms, due=sun.up, otherwise=geometric, beyond=long_mean(context))
    return settings.flag_latitude(outcome, context)
