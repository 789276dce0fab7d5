"""Corrections for silicon pyranometers."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, model_validator

from stationd.messages import N_, _
from stationd.methods.base import Array, Context, Needs, Outcome, Settings, correction
from stationd.methods.factors import long_mean, scaled
from stationd.methods.fields import DIFFUSE, IRRADIANCE, LIST_OR_MAPPING, Coefficients, Range, check_quantity, counted
from stationd.radiometry import silicon
from stationd.radiometry.arrays import hold, polynomial, ratio


def _three(coefficients: tuple[float, ...]) -> tuple[float, ...]:
    if len(coefficients) not in (2, 3):
        raise ValueError(_("this takes a, b and optionally c, not {number} coefficients", number=len(coefficients)))
    return coefficients


LogCoefficients = Annotated[Coefficients, AfterValidator(_three)]


class SiliconTemperature(Settings):
    temperature: str | None = None
    """The channel of the sensor's temperature."""
    coefficients: Annotated[tuple[float, ...], counted("a", "b"), LIST_OR_MAPPING] = silicon.TEMPERATURE
    """a and b of the response a + b T, with T in °C."""
    valid: Range = (-40.0, 65.0)
    """The range of T."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, IRRADIANCE)
        return {"temperature": Needs("temperature")}


@correction(
    "silicon_temperature",
    summary=N_("Divide by a silicon cell's response to temperature."),
    source=N_("Victoria (2008), eq. 26"),
    valid=N_("-40 to 65 °C"),
)
def silicon_temperature(value: Array, settings: SiliconTemperature, context: Context) -> Outcome:
    temperature, beyond = hold(context.inputs["temperature"], settings.valid)
    response = polynomial(temperature, settings.coefficients)
    return scaled(value, ratio(1, response), {"temperature": temperature, "response": response}, beyond=beyond)


class SiliconGlobal(Settings):
    coefficients: LogCoefficients = silicon.GLOBAL
    """a, b and c of the response a + b ln G + c ln² G."""
    valid: Range = (1.0, 2000.0)
    """The range of G, in W/m²."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, IRRADIANCE)
        return {}


@correction(
    "silicon_global",
    summary=N_("Divide by a silicon cell's response to the level of irradiance."),
    source=N_("Victoria (2008), eq. 27"),
    valid=N_("1 to 2000 W/m²; less is left alone"),
)
def silicon_global(value: Array, settings: SiliconGlobal, context: Context) -> Outcome:
    level, beyond = hold(value, settings.valid)
    response = silicon.log_response(level, settings.coefficients)
    return scaled(value, ratio(1, response), {"response": response}, due=value > 1, beyond=beyond)


class SiliconDiffuse(Settings):
    ghi: str | None = None
    """The channel of global irradiance."""
    coefficients: LogCoefficients
    """a, b and c of the response a + b ln Kd + c ln² Kd, from `stationd fit silicon`."""
    valid: Range = (0.01, 1.1)
    """The range of Kd."""

    @model_validator(mode="before")
    @classmethod
    def _fitted(cls, given: object) -> object:
        if isinstance(given, dict) and "coefficients" not in given:
            raise ValueError(_("this has no default coefficients. Find your sensor's with `stationd fit silicon`"))
        return given

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, DIFFUSE)
        return {"ghi": Needs("ghi")}


@correction(
    "silicon_diffuse",
    summary=N_("Divide by a shaded silicon cell's response to the colour of the sky, told by the diffuse fraction."),
    source=N_("Victoria (2008), eq. 33"),
    valid=N_("Kd 0.01 to 1.1; means of up to an hour"),
)
def silicon_diffuse(value: Array, settings: SiliconDiffuse, context: Context) -> Outcome:
    ghi = context.inputs["ghi"]
    kd, beyond = hold(ratio(value, ghi), settings.valid)
    response = silicon.log_response(kd, settings.coefficients)
    due = context.sun.up & (value > 0) & (np.isnan(ghi) | (ghi > 1))
    terms = {"kd": kd, "response": response}
    return scaled(value, ratio(1, response), terms, due=due, beyond=beyond | long_mean(context))
