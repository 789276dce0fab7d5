"""What a sensor would read under a cloudless sky."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from stationd.messages import N_, _
from stationd.methods.base import Array, Context, Needs, Outcome, Settings, derivation
from stationd.methods.fields import check_quantity
from stationd.radiometry import clearsky
from stationd.series import distinct
from stationd.units import parse_number


def _turbidities(given: object) -> tuple[float, ...]:
    values = tuple(map(parse_number, given if isinstance(given, list | tuple) else [given]))
    if len(values) not in (1, 12) or not all(1 <= value <= 10 for value in values):
        raise ValueError(_("write a Linke turbidity from 1 to 10, as in 3.5, or a list of twelve, from January on"))
    return values


class ClearSky(Settings):
    ghi: str | None = None
    """The channel of global irradiance at whose times the model is computed."""
    turbidity: Annotated[
        tuple[float, ...], BeforeValidator(_turbidities), WithJsonSchema({"type": ["string", "number", "array"]})
    ] = (clearsky.TURBIDITY,)
    """The Linke turbidity, or one for each month. Default: 3."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ("ghi", "dhi", "dni", "other"))
        return {"ghi": Needs("ghi", times_only=True)}


@derivation(
    "clear_sky",
    summary=N_("Global, diffuse or direct irradiance under a cloudless sky; on quantity `other`, global."),
    source=N_("Ineichen and Perez (2002)"),
    valid=N_("any interval"),
)
def clear_sky(settings: ClearSky, context: Context) -> Outcome:
    sky, turbidity = _model(settings, context)
    return Outcome(getattr(sky, context.quantity, sky.ghi), estimated=True, terms={"turbidity": turbidity})


class ClearPeriods(ClearSky):
    ghi: str | None = None
    """The channel of global irradiance."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ["other"])
        return {"ghi": Needs("ghi")}

    def window(self, step: int) -> int:
        return clearsky.window_seconds(step)


@derivation(
    "clear_periods",
    summary=N_("1 where global irradiance follows the clear-sky model in level and in shape, and 0 where it does not."),
    source=N_("Reno and Hansen (2016); Jordan and Hansen (2023)"),
    valid=N_("samples up to 30 minutes apart"),
)
def clear_periods(settings: ClearPeriods, context: Context) -> Outcome:
    ghi, model = context.inputs["ghi"], _model(settings, context)[0].ghi
    clear = np.full(len(ghi), np.nan)
    for step in distinct(context.step[context.step <= clearsky.LONGEST_STEP]).tolist():
        alike = context.step == step
        clear[alike] = clearsky.clear_periods(context.stamps[alike], ghi[alike], model[alike], step, rescale=False)
    return Outcome(np.where(context.sun.up & ~np.isnan(ghi), clear, np.nan), terms={"clear_sky": model})


def _model(settings: ClearSky, context: Context) -> tuple[clearsky.ClearSky, Array]:
    turbidity = np.resize(settings.turbidity, 12)[context.month - 1]
    return clearsky.clear_sky(context.site, context.stamps, context.span, turbidity), turbidity
