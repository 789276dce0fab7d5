"""What a channel can measure. One row defines a quantity for the whole program."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from stationd.messages import N_
from stationd.periods import DAY, HOUR
from stationd.radiometry.clearsky import Course
from stationd.radiometry.quality import physical_limits
from stationd.radiometry.sun import Sun
from stationd.series import Array, Ints
from stationd.units import Unit, find_unit

Bounds = tuple[float, Array | float]
Limits = Callable[[Callable[[], Sun], Ints], Bounds]
"""From the sun, which is computed only if it is asked for, and from the seconds that each sample stands for."""


@dataclass(frozen=True)
class Quantity:
    name: str
    title: str
    """For people. Show it with `_`."""
    unit: str
    """Of the corrected values. Empty for `other`, whose channels each have their own."""
    limits: Limits
    """The lowest and the highest value that is physically possible."""
    chart: str
    """Quantities with the same chart share a pair of axes."""
    adds: Literal["mean", "energy", "sum", "direction"] = "mean"
    """Over a period: a mean; a mean and a total over daylight; a sum; or the direction of the mean vector."""
    follows: Course | None = None
    """How it rises and falls through a day, which tells how much a gap has lost. None if the sun does not drive it."""
    decimals: int = 1
    """As many as are worth showing to a person."""
    standard_name: str | None = None
    """In the CF conventions."""

    @property
    def measure(self) -> Unit | None:
        return find_unit(self.unit)

    @property
    def dimension(self) -> str | None:
        return self.measure.dimension if self.measure else None

    @property
    def drawn(self) -> Literal["line", "bars", "dots"]:
        """A line between 359° and 1° would cross the whole chart, so directions are dots."""
        return "bars" if self.adds == "sum" else "dots" if self.adds == "direction" else "line"


def _between(lowest: float, highest: float) -> Limits:
    return lambda sun, step: (lowest, highest)


def _bsrn(quantity: str, sun: Callable[[], Sun], step: Ints) -> Bounds:
    return physical_limits(quantity, sun())


def _part_of_global(lowest: float, share: float) -> Limits:
    return lambda sun, step: (lowest, share * physical_limits("ghi", sun())[1])


def _any_plane(sun: Callable[[], Sun], step: Ints) -> Bounds:
    """BSRN's limit on global irradiance, for a plane that faces the sun."""
    return -4, np.where(sun().cos_zenith > -0.1, 1.5 * sun().normal, 0) + 100


def _hours_of_sun(sun: Callable[[], Sun], step: Ints) -> Bounds:
    # Refraction lengthens a day by minutes, and near the poles by an hour. Recorders round to tenths of an hour.
    daylight = np.where(step > HOUR, sun().daylight + np.maximum(step / DAY, 1), np.inf)
    return 0, np.minimum(step / HOUR + 0.1, daylight)


def _record_rain(sun: Callable[[], Sun], step: Ints) -> Bounds:
    """The envelope of the world's greatest falls, after Jennings (1950): 60 mm in a minute, and 1,900 in a day."""
    # A polled counter carries the pulses of the polls that were missed.
    return 0, 422 * (np.where(sun().span > 0, step, np.maximum(step, HOUR)) / HOUR) ** 0.475


_irradiance = partial(Quantity, unit="W/m2", chart="irradiance", adds="energy", follows="global")

_ROWS = (
    _irradiance(
        "ghi",
        N_("global irradiance"),
        limits=partial(_bsrn, "ghi"),
        standard_name="surface_downwelling_shortwave_flux_in_air",
    ),
    _irradiance(
        "dhi",
        N_("diffuse irradiance"),
        limits=partial(_bsrn, "dhi"),
        follows="extraterrestrial",
        standard_name="surface_diffuse_downwelling_shortwave_flux_in_air",
    ),
    _irradiance(
        "dni",
        N_("direct irradiance"),
        limits=partial(_bsrn, "dni"),
        follows="beam",
        standard_name="surface_direct_along_beam_shortwave_flux_in_air",
    ),
    _irradiance("gti", N_("tilted irradiance"), limits=_any_plane),
    # It may be the air's or a sensor's, so it has no standard name.
    Quantity("temperature", N_("temperature"), "degC", _between(-90, 100), "temperature"),
    Quantity("pressure", N_("pressure"), "hPa", _between(300, 1100), "pressure", standard_name="surface_air_pressure"),
    # Sound sensors read a few per cent over 100 in fog.
    Quantity("humidity", N_("humidity"), "%", _between(0, 108), "humidity", standard_name="relative_humidity"),
    Quantity("sunshine", N_("sunshine"), "h", _hours_of_sun, "sunshine", "sum", "daylight", 2, "duration_of_sunshine"),
    Quantity("rain", N_("rain"), "mm", _record_rain, "rain", "sum", standard_name="thickness_of_rainfall_amount"),
    Quantity("wind_speed", N_("wind speed"), "m/s", _between(-0.5, 75), "wind_speed", standard_name="wind_speed"),
    Quantity(
        "wind_direction",
        N_("wind direction"),
        "deg",
        _between(0, 360),
        "wind_direction",
        "direction",
        decimals=0,
        standard_name="wind_from_direction",
    ),
    _irradiance("longwave", N_("longwave irradiance"), limits=_between(40, 700), chart="longwave", follows=None),
    _irradiance(
        "reflected",
        N_("reflected irradiance"),
        limits=_part_of_global(-4, 0.8),
        standard_name="surface_upwelling_shortwave_flux_in_air",
    ),
    _irradiance("uv", N_("ultraviolet irradiance"), limits=_part_of_global(-4, 0.1), chart="uv", decimals=2),
    Quantity(
        "par",
        N_("photosynthetically active radiation"),
        "umol/m2/s",
        _part_of_global(-10, 2.3),
        "par",
        "energy",
        "global",
        standard_name="surface_downwelling_photosynthetic_photon_flux_in_air",
    ),
    Quantity("other", N_("other"), "", _between(-np.inf, np.inf), "other", decimals=3),
)

QUANTITIES = {quantity.name: quantity for quantity in _ROWS}
