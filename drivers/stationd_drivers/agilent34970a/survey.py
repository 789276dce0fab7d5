"""What a mainframe holds, for drafting a station file. It replaces the scan list, and never zeroes a counter."""

from contextlib import closing
from dataclasses import dataclass

from stationd_drivers.agilent34970a.driver import Agilent34970A
from stationd_drivers.agilent34970a.modules import EMPTY_SLOT, module_named
from stationd_drivers.agilent34970a.settings import Input, Settings
from stationd_drivers.protocol import read_options


@dataclass(frozen=True)
class Survey:
    resource: str
    identity: str
    modules: dict[int, str]
    """By slot, of those that hold one."""
    inputs: dict[int, float | None]
    """The volts on each input that can measure them; None for an overload. An open input may show any value."""


def survey(resource: str, **settings: object) -> Survey:
    """`settings` are the instrument's other keys in the station file. Raises InstrumentError."""
    given = {key: value for key, value in settings.items() if value is not None}
    options = read_options(Settings, {"resource": resource, **given})
    with closing(Agilent34970A(options, {})) as driver:
        identity = driver.open()
        fitted = {slot: name for slot, name in driver.modules.items() if name != EMPTY_SLOT}
        numbers = [slot + n for slot, name in fitted.items() for n in range(1, module_named(name).inputs + 1)]
        with closing(Agilent34970A(options, {str(n): Input(input=n, range=None) for n in numbers})) as scanner:
            scanner.open()
            readings = scanner.read().readings
    volts = {int(name): None if reading.overload else reading.value for name, reading in readings.items()}
    return Survey(options.resource, identity, fitted, volts)
