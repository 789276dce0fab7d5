"""Serves each of a station's instruments at the address that its file gives."""

import math
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from stationd.config import Instrument, Station
from stationd.errors import StationdError, UsageError
from stationd.messages import _, joined, message_of
from stationd.simulation.loggers import simulate_logger
from stationd.simulation.signals import Forecast, Sensors
from stationd_drivers.agilent34970a.functions import FUNCTIONS
from stationd_drivers.agilent34970a.modules import likely_modules
from stationd_simulators.agilent34970a import Agilent34970ASimulator
from stationd_simulators.links import Device, PtyServer, TcpServer, is_loopback
from stationd_simulators.modbus import ModbusSimulator, Point

LOGGER_HISTORY = 120
"""Records that a simulated logger holds when it starts."""

Address = tuple[str, int] | Path


@dataclass(frozen=True, eq=False)
class Served:
    name: str
    address: str
    device: Device
    interval: int

    def fault_period(self, intervals: int) -> float:
        """Long enough for a driver to time out and recover before the next fault."""
        return max(intervals * self.interval, 10)


class Simulation:
    """Serves from entering to leaving."""

    def __init__(
        self,
        station: Station,
        forecast: Forecast,
        clock: Callable[[], float] = time.time,
        *,
        noise: float = 0.0,
        history: int = LOGGER_HISTORY,
        history_span: int | None = None,
    ) -> None:
        """A logger's tables start with `history` records each, or else with those of `history_span` seconds."""
        self.station, self.clock, self.history = station, clock, history
        self._history_span = history_span
        self.sensors = Sensors(station, forecast, noise)
        self.served: list[Served] = []
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        builders = {"agilent34970a": self._agilent, "cr1000": self._cr1000, "modbus": self._modbus}
        together: dict[tuple[str, str], list[Instrument]] = {}  # one simulator serves all at an address
        for instrument in self.station.instruments.values():
            if instrument.driver in builders:
                together.setdefault((instrument.driver, instrument.new_driver().address), []).append(instrument)
        if not together:
            raise UsageError(
                _(
                    "{file} has no instrument that can be simulated: {drivers}",
                    file=self.station.path.name,
                    drivers=", ".join(builders),
                )
            )
        with ExitStack() as stack:
            for (driver, address), instruments in together.items():
                device, where = builders[driver](instruments)
                stack.enter_context(_serve(instruments[0].name, address, device, where))
                self.served.append(Served(instruments[0].name, address, device, instruments[0].interval))
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_error: object) -> None:
        self._exit.close()

    def device(self, name: str) -> Any:
        address = self.station.instruments[name].new_driver().address
        return next(served.device for served in self.served if served.address == address)

    def _agilent(self, instruments: list[Instrument]) -> tuple[Device, Address | None]:
        settings: Any = instruments[0].settings
        wanted: dict[int, Any] = {}
        signals = {}
        for instrument in instruments:
            for channel in self.station.channels_of(instrument.name):
                options: Any = instrument.inputs[channel.name]
                if wanted.setdefault(options.input, options) is options:  # of two on one input, the first is wired
                    wire = self.sensors.pulses if options.function == "counter" else self.sensors.signal
                    signals[options.input] = wire(channel, FUNCTIONS[options.function].unit)
        device = Agilent34970ASimulator(
            signals,
            clock=self.clock,
            modules=likely_modules(wanted, settings.modules),
            prologix=settings.gpib_address if settings.prologix else None,
        )
        return device, settings.device or settings.endpoint

    def _cr1000(self, instruments: list[Instrument]) -> tuple[Device, Address | None]:
        settings: Any = instruments[0].settings
        device = simulate_logger(instruments, self.sensors, self.clock, self._records_held)
        return device, settings.endpoint or Path(settings.address)

    def _records_held(self, interval: int) -> int:
        return self.history if self._history_span is None else math.ceil(self._history_span / interval)

    def _modbus(self, instruments: list[Instrument]) -> tuple[Device, Address | None]:
        drivers: list[Any] = [instrument.new_driver() for instrument in instruments]
        first = drivers[0]
        points = []
        for name, source in (item for one in drivers for item in one.sources.items()):
            register = source.register
            encoding = register.type, register.word_order, float(register.scale)
            point = Point(source.device, source.profile, register.name or register.address, *encoding)
            signal = self.sensors.signal(self.station.channels[name], point.unit)
            points.append(replace(point, signal=signal, function=register.function))
        device = ModbusSimulator(points, framing=first.framing, clock=self.clock)
        return device, first.settings.endpoint or Path(first.address)


def _serve(name: str, address: str, device: Device, where: Address | None) -> TcpServer | PtyServer:
    place = f"{name} ({address})"
    if where is None:
        raise UsageError(joined(": ", [place, _("only a serial port or a TCP socket can be simulated")]))
    if objection := _objection(where):
        raise UsageError(joined(": ", [place, objection]))
    try:
        if isinstance(where, Path):
            where.parent.mkdir(parents=True, exist_ok=True)
            return PtyServer(device, where)
        return TcpServer(device, where[1], where[0])
    except OSError as error:
        raise StationdError(_("{place}: cannot serve there: {cause}", place=place, cause=message_of(error))) from None


def _objection(where: Address) -> str:
    if not isinstance(where, Path):
        if is_loopback(where[0]):
            return ""
        return _("a simulator listens on loopback only, and {host} is not: use 127.0.0.1", host=where[0])
    if where.is_relative_to("/dev"):  # a link there would stand in the way of the real adapter when it is plugged in
        return _("a simulator never takes a device's path. Use one beside the station file, such as sim/port")
    if os.path.lexists(where):
        return _("{path} exists, and a simulator never replaces it: choose a path that is free", path=str(where))
    return ""
