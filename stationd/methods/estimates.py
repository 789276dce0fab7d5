"""Channels estimated by an empirical model: diffuse from global, and global from sunshine."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema, model_validator

from stationd.messages import N_, _
from stationd.methods.base import Context, Needs, Outcome, Settings, derivation
from stationd.methods.fields import (
    LIST_OR_MAPPING,
    Coefficients,
    Range,
    both,
    check_count,
    check_quantity,
    in_order,
    one_of,
    parse_coefficients,
)
from stationd.radiometry.arrays import hold
from stationd.radiometry.components import direct_normal
from stationd.radiometry.forms import FORMS
from stationd.radiometry.scales import Scale, on_scale
from stationd.radiometry.separation import MODELS, Model, Variable
from stationd.radiometry.sun import clearness
from stationd.radiometry.sunshine import CASCAVEL, angstrom_prescott, relative_sunshine

ANGSTROM_SOURCE = N_("Prescott (1940); coefficients for Cascavel from 12 years of IAPAR's record")

_MONTHS = tuple(str(month) for month in range(1, 13))


class Separation(Settings):
    model: (
        Annotated[str, one_of(MODELS, N_('"{given}" is not a model. {advice}')), WithJsonSchema({"enum": list(MODELS)})]
        | None
    ) = None
    """A published model; `stationd methods` lists them. Give this or a form."""
    form: (
        Annotated[str, one_of(FORMS, N_('"{given}" is not a form. {advice}')), WithJsonSchema({"enum": list(FORMS)})]
        | None
    ) = None
    """The shape of your own fit, from `stationd fit diffuse`."""
    coefficients: Coefficients | None = None
    """a, b, c and so on: those of the form, or replacements for all of the model's."""
    variable: Variable | None = None
    """What x is in a form of one variable: kt (the default) or s, the relative sunshine."""
    valid: Range | None = None
    """The range of x, or of Kt in a form of both. Default: the model's, or 0 to 1."""
    fitted_on: Scale | None = None
    """The time scale of your coefficients: minute, hour, day or month. Use on another is flagged."""
    ghi: str | None = None
    """The channel of global irradiance."""
    sunshine: str | None = None
    """The channel of sunshine hours, for a model in s."""

    @property
    def chosen(self) -> Model:
        """The model that these settings describe."""
        if self.model:
            model = MODELS[self.model]
        else:
            form = FORMS[str(self.form)]
            inputs: tuple[Variable, ...] = ("kt", "s") if form.variables == 2 else (self.variable or "kt",)
            model = Model(str(self.form), "the station's own fit", None, form, (), inputs)
        if self.coefficients:
            model = replace(model, coefficients=self.coefficients, per_degree=())
        return replace(model, valid=self.valid or model.valid, scale=self.fitted_on or model.scale)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.model is None) == (self.form is None):
            raise ValueError(_('give either a published model, such as "model: erbs", or a form with its coefficients'))
        model = self.chosen
        if not model.coefficients:
            raise ValueError(
                _(
                    "{name} needs the coefficients of {formula}: run `stationd fit diffuse`",
                    name=model.name,
                    formula=model.form.formula,
                )
            )
        check_count(model.coefficients, model.form.names)
        if self.variable and model.inputs != (self.variable,):
            raise ValueError(
                _("{name} is in {names}: remove the setting variable", name=model.name, names=both(model.inputs))
            )
        return self

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ("dhi", "dni"))
        model = self.chosen
        sunshine = {"sunshine": Needs("sunshine")} if "s" in model.inputs else {}
        return {"ghi": Needs("ghi", optional=model.of_extraterrestrial and quantity == "dhi"), **sunshine}


@derivation(
    "separation",
    summary=N_("Diffuse irradiance, or the direct that goes with it, from global or sunshine by a model."),
    source=N_("that of the model"),
    valid=N_("the model's range and time scale"),
)
def separation(settings: Separation, context: Context) -> Outcome:
    model, sun = settings.chosen, context.sun
    ghi = context.inputs.get("ghi", np.full_like(sun.horizontal, np.nan))
    terms = {"kt": clearness(ghi, sun)} if "kt" in model.inputs else {}
    if "s" in model.inputs:
        terms["s"] = relative_sunshine(context.inputs["sunshine"], sun, context.step)
    fraction, beyond = model.fraction(terms, context.site.latitude)
    if model.of_extraterrestrial:
        terms["hd_h0"] = fraction
        dhi = np.where(sun.up, fraction * sun.horizontal, 0 * context.inputs["sunshine"])
        dhi = np.where(ghi < dhi, ghi, dhi)
    else:
        # Whatever light there is after sunset is diffuse.
        terms["kd"] = np.where(sun.up, fraction, 1.0)
        dhi = terms["kd"] * ghi
    if model.scale:
        beyond = beyond | ~on_scale(context.step, model.scale)
    value = direct_normal(ghi, dhi, sun) if context.quantity == "dni" else dhi
    return Outcome(value, extrapolated=beyond, estimated=True, terms=terms)


def _by_month(given: object) -> tuple[tuple[float, ...], ...]:
    """Twelve pairs, from one pair, from a pair under each month's number, or from twelve of a and twelve of b."""
    if isinstance(given, Mapping) and any(str(key).isdigit() for key in given):
        given = in_order({str(key).lstrip("0"): pair for key, pair in given.items()}, _MONTHS)
    elif isinstance(given, Mapping) and isinstance(given.get("a"), list | tuple):
        a, b = map(parse_coefficients, in_order(given, ("a", "b")))
        check_count(a, _MONTHS)
        check_count(b, _MONTHS)
        given = list(zip(a, b, strict=True))
    if isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple | Mapping):
        check_count(given, _MONTHS)
        pairs = tuple(map(parse_coefficients, given))
    else:
        pairs = (parse_coefficients(given),) * 12
    for pair in pairs:
        check_count(pair, ("a", "b"))
    return pairs


class Angstrom(Settings):
    model: Literal["cascavel"] | None = None
    """Published coefficients."""
    coefficients: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_by_month), LIST_OR_MAPPING] | None = None
    """Your own a and b, from `stationd fit angstrom`: one pair, or a pair under each month's number."""
    valid: Range = (0.0, 1.0)
    """The range of the relative sunshine s."""
    sunshine: str | None = None
    """The channel of sunshine hours."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.model or self.coefficients):
            raise ValueError(
                _('give "model: cascavel", or your own, as in "coefficients: {example}"', example="{a: 0.25, b: 0.5}")
            )
        return self

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ["ghi"])
        return {"sunshine": Needs("sunshine")}


@derivation(
    "angstrom",
    summary=N_("Daily global irradiance from hours of sunshine."),
    source=ANGSTROM_SOURCE,
    valid=N_("s 0 to 1; days, and months with your own coefficients"),
)
def angstrom(settings: Angstrom, context: Context) -> Outcome:
    sun, hours = context.sun, context.inputs["sunshine"]
    a, b = np.array(settings.coefficients or CASCAVEL)[context.month - 1].T
    s = relative_sunshine(hours, sun, context.step)
    held, beyond = hold(s, settings.valid)
    kt = angstrom_prescott(held, a, b)
    suited = on_scale(context.step, "day") | (on_scale(context.step, "month") & bool(settings.coefficients))
    terms = {"daylight": sun.daylight, "s": s, "a": a, "b": b, "kt": kt, "extraterrestrial": sun.horizontal}
    ghi = np.where(sun.up, kt * sun.horizontal, 0 * hours)
    return Outcome(ghi, extrapolated=beyond | ~suited, estimated=True, terms=terms)
