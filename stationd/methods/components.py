"""Channels that follow from the measured components of irradiance."""

import math
from typing import Annotated, get_args

import numpy as np
from pydantic import Field

from stationd.messages import N_, _
from stationd.methods.base import Context, Needs, Outcome, Settings, derivation
from stationd.methods.factors import long_mean
from stationd.methods.fields import both, check_quantity, one_of
from stationd.radiometry import components
from stationd.radiometry.scales import on_scale
from stationd.radiometry.sun import at_horizon, clearness
from stationd.radiometry.sunshine import sunshine_hours
from stationd.radiometry.tilt import SkyModel, on_plane
from stationd.units import Degrees, Number

_COMPONENTS = ("ghi", "dhi", "dni")


class _Global(Settings):
    ghi: str | None = None
    """The channel of global irradiance."""


class _GlobalAndDiffuse(_Global):
    dhi: str | None = None
    """The channel of diffuse irradiance."""


class Difference(_GlobalAndDiffuse):
    dni: str | None = None
    """The channel of direct normal irradiance."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, (*_COMPONENTS, "other"))
        made = "dni" if quantity == "other" else quantity
        others = [name for name in _COMPONENTS if name != made]
        if getattr(self, made):
            raise ValueError(
                _("this channel is made from {names}: remove the setting {made}", names=both(others), made=made)
            )
        return {name: Needs(name) for name in others}


@derivation(
    "difference",
    summary=N_(
        "Global, diffuse or direct irradiance from the other two; on quantity `other`, the horizontal beam G - D."
    ),
    source=N_("G = D + B cos Z"),
    valid=N_("means of up to an hour; B beyond 3° from the horizon"),
)
def difference(settings: Difference, context: Context) -> Outcome:
    inputs, sun = context.inputs, context.sun
    if context.quantity == "other":
        return Outcome(inputs["ghi"] - inputs["dhi"])
    terms = {"cos_zenith": sun.cos_zenith}
    if context.quantity == "dni":
        return Outcome(components.direct_normal(inputs["ghi"], inputs["dhi"], sun), terms=terms)
    beam = terms["horizontal_beam"] = components.horizontal_beam(inputs["dni"], sun)
    return Outcome(inputs["dhi"] + beam if context.quantity == "ghi" else inputs["ghi"] - beam, terms=terms)


class Clearness(_Global):
    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ["other"])
        return {"ghi": Needs("ghi")}


@derivation(
    "clearness",
    summary=N_("The clearness index Kt: global over extraterrestrial irradiance."),
    source=N_("Liu and Jordan (1960)"),
    valid=N_("the sun more than 3.7° up"),
)
def clearness_index(settings: Clearness, context: Context) -> Outcome:
    sun = context.sun
    kt = clearness(context.inputs["ghi"], sun)
    return Outcome(kt, extrapolated=at_horizon(sun) | (kt == 2), terms={"extraterrestrial": sun.horizontal})


class DiffuseFraction(_GlobalAndDiffuse):
    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ["other"])
        return {"ghi": Needs("ghi"), "dhi": Needs("dhi")}


@derivation(
    "diffuse_fraction",
    summary=N_("The diffuse fraction Kd: diffuse over global irradiance."),
    source=N_("Liu and Jordan (1960)"),
    valid=N_("the sun up, and G above 1 W/m²"),
)
def diffuse_fraction(settings: DiffuseFraction, context: Context) -> Outcome:
    ghi, dhi = context.inputs["ghi"], context.inputs["dhi"]
    kd = components.diffuse_fraction(ghi, dhi, context.sun)
    return Outcome(kd, extrapolated=~np.isnan(kd) & ((dhi < 0) | (dhi > 2 * ghi)))


class Sunshine(Settings):
    dni: str | None = None
    """The channel of direct normal irradiance, measured or derived."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ["sunshine"])
        return {"dni": Needs("dni")}


@derivation(
    "sunshine",
    summary=N_("Hours of sunshine: the time with direct irradiance above 120 W/m²."),
    source="WMO-No. 8",
    valid=N_("samples up to ten minutes apart"),
)
def sunshine(settings: Sunshine, context: Context) -> Outcome:
    hours = np.where(long_mean(context), np.nan, sunshine_hours(context.inputs["dni"], context.sun, context.step))
    return Outcome(hours, extrapolated=~on_scale(context.step, "minute"))


class Tilted(_GlobalAndDiffuse):
    dni: str | None = None
    """The channel of direct normal irradiance. Where there is none, it comes from global and diffuse."""
    tilt: Annotated[Degrees, Field(ge=0, le=180)]
    """The plane's slope in degrees: 0 is level and 90 upright."""
    azimuth: Annotated[Degrees, Field(ge=0, le=360)] | None = None
    """Where the plane faces, in degrees: 0 is north and 90 east. Default: the equator."""
    albedo: Annotated[Number, Field(ge=0, le=1)] = 0.2
    """The share of light that the ground reflects."""
    model: Annotated[SkyModel, one_of(get_args(SkyModel), N_('"{given}" is not a model of the sky. {advice}'))] = (
        "isotropic"
    )
    """isotropic, or hay_davies, which adds the bright sky around the sun."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ("gti", "other"))
        return {"ghi": Needs("ghi"), "dhi": Needs("dhi"), "dni": Needs("dni", optional=True)}


@derivation(
    "tilted",
    summary=N_("Global irradiance on a tilted plane."),
    source=N_("Liu and Jordan (1963); Hay and Davies (1980)"),
    valid=N_("means of up to an hour"),
)
def tilted(settings: Tilted, context: Context) -> Outcome:
    sun, ghi, dhi = context.sun, context.inputs["ghi"], context.inputs["dhi"]
    measured = context.inputs.get("dni", np.full_like(ghi, np.nan))
    dni = np.where(np.isnan(measured), components.direct_normal(ghi, dhi, sun), measured)
    equator = 180.0 if context.site.latitude >= 0 else 0.0
    angles = math.radians(settings.tilt), math.radians(equator if settings.azimuth is None else settings.azimuth)
    # At the horizon the beam cannot be told from global and diffuse, so it is left out and flagged.
    plane = on_plane(ghi, dhi, np.nan_to_num(dni), sun, *angles, settings.albedo, settings.model)
    total = np.where(long_mean(context), np.nan, plane.beam + plane.sky + plane.ground)
    no_beam = np.isnan(dni) & sun.up & ~np.isnan(total)
    return Outcome(total, extrapolated=no_beam, estimated=True, terms={"dni": dni, **plane._asdict()})
