"""The station file: YAML in, a checked and frozen `Station` out."""

from stationd.config.load import load_station, parse_station, station_from_recipe
from stationd.config.model import Channel, Instrument, Station, Step
from stationd.config.problems import ConfigError
from stationd.config.sections import IRRADIANCES, Calibration, Exclusion

__all__ = [
    "IRRADIANCES",
    "Calibration",
    "Channel",
    "ConfigError",
    "Exclusion",
    "Instrument",
    "Station",
    "Step",
    "load_station",
    "parse_station",
    "station_from_recipe",
]
