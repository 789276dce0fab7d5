"""What each channel's sensor would give under some weather."""

import math
import zlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from stationd.config import Channel, Station
from stationd.methods.rings import RingGeometry
from stationd.methods.thermal import Platinum, Thermistor
from stationd.processing.calibration import CannotCalibrate, conversion
from stationd.series import Array
from stationd.units import BASE
from stationd_simulators import sensors
from stationd_simulators.links import Signal
from stationd_simulators.sky import Sky, Weather

Forecast = Callable[[Array], Weather]
"""The weather at Unix times."""

TYPICAL_SENSITIVITY = 10e-6
"""For a voltage input whose calibration is missing: it will be flagged, but still reads like a sensor."""


def sky_over(station: Station, seed: int = 0, *, clear: bool = False) -> Sky:
    return Sky(station.site.latitude, station.site.longitude, station.site.altitude, seed, clear)


def stimulus(channel: Channel, weather: Weather, interval: int) -> Array:
    """What the sensor makes of the weather, in its quantity's unit, with the errors that its corrections undo."""
    value = _true_value(channel.quantity, weather, interval)
    if channel.ring and isinstance(ring := channel.ring.settings, RingGeometry):
        value = sensors.shadow_ring(weather, ring.width, ring.ring_radius, ring.mount)
    methods = {step.method.name for step in channel.corrections}
    if "silicon_temperature" in methods:
        value = sensors.li200(value, weather.temperature, 1.0)
    if "pyrgeometer" in methods:  # its case and dome are as warm as the air
        value = value - sensors.black_body(weather.temperature)
    return value


def _true_value(quantity: str, weather: Weather, interval: int) -> Array:
    """The sky gives the sunlight and the air. The rest are rough figures that follow from those."""
    made_up: dict[str, Callable[[], Array]] = {
        "gti": lambda: weather.ghi,
        "reflected": lambda: 0.2 * weather.ghi,
        "uv": lambda: 0.045 * weather.ghi,
        "par": lambda: 2.05 * weather.ghi,
        "longwave": lambda: (0.68 + 0.0022 * weather.humidity) * sensors.black_body(weather.temperature),
        "sunshine": lambda: np.where(weather.dni > 120, interval / 3600, 0.0),
        "rain": lambda: np.clip(weather.humidity - 85, 0, 15) / 5 * interval / 3600,
        "wind_speed": lambda: 4 + weather.ghi / 400 + np.sin(weather.time / 900),
        "wind_direction": lambda: (20 + 50 * np.sin(weather.time / 7000)) % 360,
        "other": lambda: 12.6 + weather.ghi / 1000,
    }
    return made_up[quantity]() if quantity in made_up else np.asarray(getattr(weather, quantity))


def _resistance(channel: Channel, value: Array, time: int) -> Array:
    """A thermometer's ohms, where a correction is to turn them into its temperature. Any other value stays."""
    for step in (step for step in channel.corrections if step.bounds[0] <= time < step.bounds[1]):
        match step.settings:
            case Platinum(resistance=nominal, coefficients=(a, b, c)):
                return sensors.platinum(value, nominal, a, b, c)
            case Thermistor(coefficients=(a, b, c)):
                return sensors.thermistor(value, a, b, c)
            case Thermistor(resistance=float(nominal), beta=float(beta)):
                return sensors.thermistor(value, 1 / 298.15 - math.log(nominal) / beta, 1 / beta, 0)
    return value


def to_raw(channel: Channel, value: Array, time: int, unit: str, interval: int) -> Array:
    """The reading, stated to be in `unit`, of a sensor that is true to its calibration at this time."""
    if channel.sensor == "lm35" and unit == "V":
        return sensors.lm35(value)
    value = _resistance(channel, value, time)
    try:
        rule = conversion(channel, time, unit)
    except CannotCalibrate:
        return sensors.thermopile(value, TYPICAL_SENSITIVITY if unit == "V" else 1.0)
    return (value - rule.offset) / rule.scale * (interval if rule.total else 1)


def logger_unit(channel: Channel) -> str:
    """The unit that a logger's program would state for the channel's field."""
    calibration = channel.calibrations[-1] if channel.calibrations else None
    if typed := (calibration and calibration.unit) or channel.raw_unit:
        return typed
    gain = calibration and calibration.gain
    if gain and gain.per and gain.per.dimension != "voltage":
        return BASE[gain.per.dimension]
    if channel.sensor or gain or (calibration and calibration.sensitivity):
        return "mV"
    return next((step.settings.reads for step in channel.corrections if step.settings.reads), channel.unit)


class Sensors:
    """A station's sensors under one forecast."""

    def __init__(self, station: Station, forecast: Forecast, noise: float = 0.0) -> None:
        """`noise` is a standard deviation, in each quantity's unit."""
        self.station, self.noise = station, noise
        # A scan asks for each channel in turn, and they share the second's weather.
        self._weather = lru_cache(8)(lambda second: forecast(np.array(float(second))))

    def raw(self, channel: Channel, weather: Weather, unit: str) -> Array:
        interval = self.station.interval(channel.name)
        value = stimulus(channel, weather, interval)
        if self.noise and channel.quantity != "rain":
            value = value + sensors.noise(weather.time, self.noise, zlib.crc32(channel.name.encode()))
        return to_raw(channel, value, int(weather.time.max()), unit, interval)

    def signal(self, channel: Channel, unit: str) -> Signal:
        return lambda time: float(self.raw(channel, self._weather(time // 1), unit))

    def pulses(self, channel: Channel, unit: str) -> Signal:
        """All the pulses since it was first asked, of a sensor whose reading is its pulses in one interval."""
        per_interval, interval = self.signal(channel, unit), self.station.interval(channel.name)
        total, until = 0.0, math.inf

        def so_far(time: float) -> float:
            nonlocal total, until
            if time > until and (pulses := per_interval(time)) > 0:
                total += pulses * (time - until) / interval
            until = time
            return total

        return so_far
