"""Published models of the diffuse fraction Kd, from the clearness index `kt` or the relative sunshine `s`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stationd.messages import N_, _
from stationd.radiometry.arrays import Array, Mask, hold
from stationd.radiometry.forms import FORMS, Form, level_curve, line_curve_level
from stationd.radiometry.scales import Scale

Variable = Literal["kt", "s"]


@dataclass(frozen=True)
class Model:
    name: str
    source: str
    scale: Scale | None
    """None for a site's own fit that does not state it."""
    form: Form
    coefficients: tuple[float, ...]
    inputs: tuple[Variable, ...] = ("kt",)
    valid: tuple[float, float] = (0.0, 1.0)
    """The range of the first input. A second one runs from 0 to 1."""
    of_extraterrestrial: bool = False
    """The model gives Hd/H0 rather than Kd."""
    per_degree: tuple[float, ...] = ()
    """What each degree of latitude, north or south, adds to the coefficients."""

    def coefficients_at(self, latitude: float) -> tuple[float, ...]:
        """The coefficients at a latitude in degrees."""
        if not self.per_degree:
            return self.coefficients
        return tuple(base + rate * abs(latitude) for base, rate in zip(self.coefficients, self.per_degree, strict=True))

    def fraction(self, variables: Mapping[str, Array], latitude: float = 0.0) -> tuple[Array, Mask]:
        """The fraction from 0 to 1, and where an input was beyond its range and so held at the edge."""
        ranges = self.valid, (0.0, 1.0)
        held = [hold(variables[name], valid) for name, valid in zip(self.inputs, ranges, strict=False)]
        fraction = self.form([values for values, _ in held], self.coefficients_at(latitude))
        return np.clip(fraction, 0, 1), np.logical_or.reduce([beyond for _, beyond in held])


def _hourly(name: str, source: str, low: float, high: float, *coefficients: float) -> Model:
    return Model(name, source, "hour", line_curve_level(low, high, coefficients), coefficients)


def _daily(name: str, source: str, low: float, high: float, *coefficients: float, edge_in_curve: bool = False) -> Model:
    form = level_curve(low, coefficients, edge_in_curve=edge_in_curve)
    return Model(name, source, "day", form, coefficients, valid=(0.0, high))


def _monthly(name: str, source: str, form: str, *coefficients: float, h0: bool = False) -> Model:
    return Model(name, source, "month", FORMS[form], coefficients, ("s",), of_extraterrestrial=h0)


_PESQUEIRA, _LIMA = N_("Pedrosa Filho and Gerônimo, for Pesqueira"), N_("Lima (1995), for Viçosa")
_FALLING = Form("a - b x", lambda x, a, b: a - b * x, (1.2, 1.5))


_ERBS = N_("Erbs, Klein and Duffie (1982)")


def _quoted(author: str) -> str:
    return _("{author}, as given by Lima (1995)", author=author)


_PUBLISHED = (
    Model("pesqueira_logistic_minute", _PESQUEIRA, "minute", FORMS["logistic"], (-4.211, 6.305)),
    Model("pesqueira_gompertz_minute", _PESQUEIRA, "minute", FORMS["gompertz"], (0.824, 2.912, 5.863)),
    Model("pesqueira_logistic", _PESQUEIRA, "hour", FORMS["logistic"], (-4.219, 7.261)),
    Model("pesqueira_gompertz", _PESQUEIRA, "hour", FORMS["gompertz"], (0.904, 2.61, 5.546)),
    _hourly("orgill_hollands", N_("Orgill and Hollands (1977)"), 0.35, 0.75, 0.249, 1.557, -1.84, 0.177),
    _hourly("erbs", _ERBS, 0.22, 0.8, 0.09, 0.9511, -0.1604, 4.388, -16.638, 12.336, 0.165),
    Model(
        "spencer", _quoted("Spencer"), "hour", _FALLING, (0.940, 1.185), valid=(0.35, 0.75), per_degree=(0.0118, 0.0135)
    ),
    Model("vicosa", _LIMA, "hour", FORMS["piecewise"], FORMS["piecewise"].guess),
    _hourly("vicosa_orgill_hollands", _LIMA, 0.35, 0.75, 0.743, 1.339, -1.708, 0.060),
    _hourly("vicosa_erbs", _LIMA, 0.22, 0.8, 0.320, -0.147, 11.624, -40.790, 51.433, -22.86, 0.015),
    _daily("ruth_chant", N_("Ruth and Chant (1976)"), 0.1, 0.7, 0.98, 0.910, 1.154, -4.936, 2.848),
    _daily(
        "collares_pereira_rabl", N_("Collares-Pereira and Rabl (1979)"), 0.17, 0.8,
        0.99, 1.188, -2.272, 9.473, -21.856, 14.648,
    ),
    _daily("vicosa_daily", _LIMA, 0.14, 0.8, 0.955, 0.887, 1.296, -6.360, 4.2185, edge_in_curve=True),
    _daily("vicosa_ruth_chant", _LIMA, 0.1, 0.7, 0.958, 0.893, 1.208, -6.065, 3.938),
    _daily("vicosa_collares_pereira_rabl", _LIMA, 0.1, 0.7, 0.958, 1.171, -1.470, 3.171, -9.729, 7.377),
    Model("vicosa_sunshine", _LIMA, "day", FORMS["cubic"], (0.916, -1.089, 0.713, -0.444), ("s",)),
    Model(
        "vicosa_kt_sunshine", _LIMA, "day", FORMS["kt_sunshine"],
        (1.026, -0.365, -0.688, -0.229, 0.392, -0.708), ("kt", "s"),
    ),
    _monthly("iqbal", _quoted("Iqbal"), "linear", 0.791, -0.635),
    _monthly("lewis", _quoted("Lewis"), "linear", 0.754, -0.654),
    _monthly("gopinathan", _quoted("Gopinathan"), "linear", 0.697, -0.577),
    _monthly("vicosa_monthly", _LIMA, "linear", 0.719, -0.539),
    _monthly("gopinathan_cubic", _quoted("Gopinathan"), "cubic", 1.135, -2.126, 1.717, -0.585),
    Model(
        "gopinathan_kt", _quoted("Gopinathan"), "month", FORMS["kt_sunshine_linear"],
        (0.879, -0.575, -0.323), ("kt", "s"),
    ),
    _monthly("iqbal_h0", _quoted("Iqbal"), "quadratic", 0.163, 0.478, -0.655, h0=True),
    _monthly("jain_salisbury", _quoted("Jain"), "linear", 0.374, -0.271, h0=True),
    _monthly("jain_bulawayo", _quoted("Jain"), "linear", 0.364, -0.253, h0=True),
    _monthly("jain_macerata", _quoted("Jain"), "linear", 0.293, -0.135, h0=True),
)  # fmt: skip

MODELS = {model.name: model for model in _PUBLISHED}
