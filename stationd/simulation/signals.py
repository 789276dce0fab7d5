"""What each channel's sensor would give under some weather."""

import zlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from stationd.config import Channel, Station
from stationd.methods.rings import RingGeometry
from stationd.processing.calibration import CannotCalibrate, conversion
from stationd.series import Array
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
    sunny_hours = np.where(weather.dni > 120, interval / 3600, 0.0)
    by_quantity = {"gti": weather.ghi, "sunshine": sunny_hours, "other": 12.6 + weather.ghi / 1000}
    value: Array = (
        by_quantity[channel.quantity] if channel.quantity in by_quantity else getattr(weather, channel.quantity)
    )
    if channel.ring and isinstance(ring := channel.ring.settings, RingGeometry):
        value = sensors.shadow_ring(weather, ring.width, ring.ring_radius, ring.mount)
    if any(step.method.name == "silicon_temperature" for step in channel.corrections):
        value = sensors.li200(value, weather.temperature, 1.0)
    return value


def to_raw(channel: Channel, value: Array, time: int, unit: str, interval: int) -> Array:
    """The reading, stated to be in `unit`, of a sensor that is true to its calibration at this time."""
    if channel.sensor == "lm35" and unit == "V":
        return sensors.lm35(value)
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
    return "mV" if channel.sensor or (calibration and (calibration.sensitivity or calibration.gain)) else channel.unit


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
        if self.noise:
            value = value + sensors.noise(weather.time, self.noise, zlib.crc32(channel.name.encode()))
        return to_raw(channel, value, int(weather.time.max()), unit, interval)

    def signal(self, channel: Channel, unit: str) -> Signal:
        return lambda time: float(self.raw(channel, self._weather(time // 1), unit))
