"""Corrections that come from heat: thermometers read as resistances, pyrgeometers, and a thermopile's night offset."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from stationd.messages import N_, _
from stationd.methods.base import Array, Context, Line, Needs, Outcome, Settings, correction
from stationd.methods.fields import LIST_OR_MAPPING, check_quantity, counted
from stationd.quantities import QUANTITIES
from stationd.radiometry import thermal
from stationd.units import Number, Resistance

LARGEST_OFFSET = 50.0
"""In W/m². A night that is further from zero shows a fault, which must not be subtracted from the day."""
_LEAST_NET_SPREAD, _LEAST_NET, _STEEPEST = 5.0, 10.0, 0.3


class _Thermometer(Settings):
    reads = "ohm"

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ["temperature"])
        return {}


class Thermistor(_Thermometer):
    coefficients: Annotated[tuple[float, ...], counted("a", "b", "c"), LIST_OR_MAPPING] | None = None
    """a, b and c of 1/T = a + b ln R + c ln³ R, with T in kelvin and R in ohms."""
    resistance: Resistance | None = None
    """The resistance at 25 °C, as in 10 kohm. It goes with beta."""
    beta: Annotated[Number, Field(gt=0)] | None = None
    """The B value in kelvin, as in 3950, in place of coefficients."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if [bool(self.resistance), bool(self.beta)] != [not self.coefficients] * 2:
            raise ValueError(_("copy from the data sheet either three coefficients, or resistance and beta"))
        return self


@correction(
    "thermistor",
    summary=N_("Turn a thermistor's resistance into its temperature."),
    source=N_("Steinhart and Hart (1968)"),
    valid=N_("the range of the data sheet"),
)
def thermistor(value: Array, settings: Thermistor, context: Context) -> Outcome:
    if settings.resistance and settings.beta:
        a = 1 / (25 + thermal.ZERO_CELSIUS) - math.log(settings.resistance) / settings.beta
        return _temperature(value, thermal.steinhart_hart(value, a, 1 / settings.beta, 0))
    return _temperature(value, thermal.steinhart_hart(value, *settings.coefficients or ()))


class Platinum(_Thermometer):
    resistance: Resistance = 100.0
    """The resistance at 0 °C: 100 ohm for a Pt100, and 1000 ohm for a Pt1000."""
    coefficients: Annotated[tuple[float, ...], counted("a", "b", "c"), LIST_OR_MAPPING] = thermal.PLATINUM
    """A, B and C of the Callendar-Van Dusen equation."""


@correction(
    "platinum",
    summary=N_("Turn a platinum sensor's resistance into its temperature."),
    source="IEC 60751",
    valid=N_("-200 to 850 °C"),
)
def platinum(value: Array, settings: Platinum, context: Context) -> Outcome:
    return _temperature(value, thermal.platinum(value / settings.resistance, *settings.coefficients))


def _temperature(ohms: Array, celsius: Array) -> Outcome:
    # A shorted or broken sensor gives absolute zero, which is flagged. Left in ohms, it could pass for a temperature.
    return Outcome(np.where((np.abs(celsius) < 1000) | np.isnan(ohms), celsius, -thermal.ZERO_CELSIUS))


class Pyrgeometer(Settings):
    temperature: str | None = None
    """The channel of the temperature of the pyrgeometer's case."""
    dome: str | None = None
    """The channel of the dome's temperature, which an Eppley PIR has."""
    k: Annotated[Number, Field(ge=0, le=10)] | None = None
    """The dome factor on the certificate. Default: 4."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, ["longwave", "other"])
        if self.k is not None and not self.dome:
            raise ValueError(_("k goes with the dome's temperature. Name its channel with `dome:`"))
        return {"temperature": Needs("temperature")} | ({"dome": Needs("temperature")} if self.dome else {})


@correction(
    "pyrgeometer",
    summary=N_("Add what the pyrgeometer itself radiates to the net signal of its thermopile."),
    source=N_("Albrecht and Cox (1977)"),
    valid=N_("means of up to an hour"),
)
def pyrgeometer(value: Array, settings: Pyrgeometer, context: Context) -> Outcome:
    case = _radiated(context.inputs["temperature"])
    terms, lacking = {"case_radiation": case}, np.isnan(case)
    result = value + case
    if settings.dome:
        dome = (4.0 if settings.k is None else settings.k) * (_radiated(context.inputs["dome"]) - case)
        terms["dome_heating"], lacking = dome, np.isnan(dome)
        result = result - np.nan_to_num(dome)
    return Outcome(np.where(np.isnan(case), value, result), lacking, terms=terms)


def _radiated(celsius: Array) -> Array:
    """NaN where the thermometer is broken, whatever limits its channel has."""
    return thermal.black_body(np.where(np.abs(celsius) <= 100, celsius, np.nan))


class NightOffset(Settings):
    longwave: str | None = None
    """A pyrgeometer's channel. The offset then follows its net signal, in place of being the night's median."""
    temperature: str | None = None
    """The channel of that pyrgeometer's case temperature. Default: the one that its own correction uses."""
    net: str | None = None
    """In place of longwave: a channel of quantity other that holds a pyrgeometer's net signal, in W/m²."""
    coefficients: Annotated[tuple[float, ...], counted("a", "b"), LIST_OR_MAPPING] | None = None
    """a and b of the offset a + b × net signal, if they are known. Default: fitted to each solar day's night."""

    def needs(self, quantity: str) -> dict[str, Needs]:
        check_quantity(quantity, [name for name, kind in QUANTITIES.items() if kind.adds == "energy" and kind.follows])
        if self.longwave and self.net:
            raise ValueError(_("give longwave or net, not both"))
        if self.longwave:
            return {"longwave": Needs("longwave"), "temperature": Needs("temperature", like="longwave")}
        if self.temperature or (self.coefficients and not self.net):
            raise ValueError(_("these settings need a pyrgeometer. Name its channel with `longwave:`"))
        return {"net": Needs("other")} if self.net else {}

    @property
    def learns(self) -> bool:
        return self.coefficients is None

    def learn(self, value: Array, inputs: dict[str, Array]) -> Line:
        median, net = float(np.median(value)), _net_signal(inputs)
        if abs(median) > LARGEST_OFFSET:
            return math.nan, math.nan, math.nan
        if net is not None and (kept := ~np.isnan(net) & (np.abs(value) <= LARGEST_OFFSET)).any():
            for a, b in _regressions(net[kept], value[kept]):
                if 0 <= b <= _STEEPEST:
                    return a, b, median
        return median, 0.0, median


def _regressions(net: Array, value: Array) -> list[tuple[float, float]]:
    """The lines that this night can tell, best first. A steady night gives no slope, unless through the origin."""
    lines, level, spread = [], float(net.mean()), float(net.std())
    if spread >= _LEAST_NET_SPREAD:
        slope = float(((net - level) * value).mean()) / spread**2
        lines.append((float(value.mean()) - slope * level, slope))
    if abs(level) >= _LEAST_NET:
        lines.append((0.0, float((net * value).sum() / (net * net).sum())))
    return lines


def _net_signal(inputs: dict[str, Array]) -> Array | None:
    return inputs["longwave"] - _radiated(inputs["temperature"]) if "longwave" in inputs else inputs.get("net")


@correction(
    "night_offset",
    summary=N_("Subtract what the sensor reads in the dark, found anew for each solar day."),
    source=N_("Dutton et al. (2001)"),
    valid=N_("days on which the sun sinks 10° under the horizon; offsets up to 50 W/m²"),
)
def night_offset(value: Array, settings: NightOffset, context: Context) -> Outcome:
    unknown = np.full(len(value), np.nan)
    if settings.coefficients:
        a, b, median = *(np.full(len(value), number) for number in settings.coefficients), unknown
    else:
        a, b, median = context.night or (unknown, unknown, unknown)
    if (net := _net_signal(dict(context.inputs))) is None:
        return Outcome(value - np.nan_to_num(median), np.isnan(median), terms={"night_median": median})
    offset = np.where(np.isnan(net), median, a + b * net)
    terms = {"net_signal": net, "a": a, "b": b, "offset": offset}
    return Outcome(value - np.nan_to_num(offset), np.isnan(a + net), terms=terms)
