"""Serves each of a station's instruments at the address that its file gives."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from stationd.config import Instrument, Station
from stationd.errors import StationdError, UsageError
from stationd.periods import local
from stationd.simulation.signals import Forecast, Sensors, logger_unit
from stationd_drivers.cr1000.settings import tcp_endpoint
from stationd_simulators.agilent34970a import Agilent34970ASimulator
from stationd_simulators.cr1000 import CR1000Simulator, Field
from stationd_simulators.links import Device, PtyServer, TcpServer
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
    ) -> None:
        self.station, self.clock, self.history = station, clock, history
        self.sensors = Sensors(station, forecast, noise)
        self.served: list[Served] = []
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        builders = {"agilent34970a": self._agilent, "cr1000": self._cr1000, "modbus": self._modbus}
        instruments = [instrument for instrument in self.station.instruments.values() if instrument.driver in builders]
        if not instruments:
            raise UsageError(f"{self.station.path.name} has no instrument that can be simulated: {', '.join(builders)}")
        with ExitStack() as stack:
            for instrument in instruments:
                address = instrument.new_driver().address
                if instrument.driver == "modbus" and any(other.address == address for other in self.served):
                    continue  # one simulator serves the whole bus
                device, where = builders[instrument.driver](instrument)
                stack.enter_context(_serve(instrument.name, address, device, where))
                self.served.append(Served(instrument.name, address, device, instrument.interval))
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def device(self, name: str) -> Any:
        return next(served.device for served in self.served if served.name == name)

    def _agilent(self, instrument: Instrument) -> tuple[Device, Address | None]:
        settings: Any = instrument.settings
        channels = reversed(self.station.channels_of(instrument.name))  # of two on one input, the first is wired
        signals = {instrument.inputs[c.name].__dict__["input"]: self.sensors.signal(c, "V") for c in channels}
        prologix = settings.gpib_address if settings.prologix else None
        return Agilent34970ASimulator(
            signals, clock=self.clock, prologix=prologix
        ), settings.device or settings.endpoint

    def _cr1000(self, instrument: Instrument) -> tuple[Device, Address | None]:
        settings: Any = instrument.settings
        named: dict[str, Field] = {}
        numbered: dict[int, Field] = {}
        for channel in self.station.channels_of(instrument.name):
            name, unit = str(channel.input), logger_unit(channel)
            field = Field(name, unit, self.sensors.signal(channel, unit))
            if name.isdigit():
                numbered.setdefault(int(name), replace(field, name=f"Field{name}"))
            else:
                named.setdefault(name.lower(), field)
        fields = list(named.values()) or [_spare(0)]
        for position, field in sorted(numbered.items()):
            fields += map(_spare, range(len(fields) + 1, position))
            fields.insert(position - 1, field)
        offset = local(self.clock(), instrument.clock or self.station.zone).utcoffset()
        device = CR1000Simulator(
            settings.table,
            fields,
            interval=instrument.interval,
            clock=self.clock,
            utc_offset=offset.total_seconds() if offset else 0,
            history=self.history,
            pakbus_address=settings.pakbus_address,
            router=settings.router,
            security_code=int(settings.security_code.get_secret_value()),
            serial_number=settings.serial_number or "10001",
        )
        return device, tcp_endpoint(settings.address) or Path(settings.address)

    def _modbus(self, instrument: Instrument) -> tuple[Device, Address | None]:
        first: Any = instrument.new_driver()
        drivers: list[Any] = [one.new_driver() for one in self.station.instruments.values() if one.driver == "modbus"]
        points = []
        for name, source in (item for one in drivers if one.address == first.address for item in one.sources.items()):
            register = source.register
            encoding = register.type, register.word_order, float(register.scale)
            point = Point(source.device, source.profile, register.name or register.address, *encoding)
            signal = self.sensors.signal(self.station.channels[name], point.unit)
            points.append(replace(point, signal=signal, function=register.function))
        device = ModbusSimulator(points, framing=first.framing, clock=self.clock)
        return device, first.settings.endpoint or Path(first.address)


def _spare(position: int) -> Field:
    return Field(f"Spare{position}", "", lambda _: 0.0)


def _serve(name: str, address: str, device: Device, where: Address | None) -> TcpServer | PtyServer:
    try:
        if isinstance(where, Path):
            if not where.is_relative_to("/dev"):
                where.parent.mkdir(parents=True, exist_ok=True)
                return PtyServer(device, where)
            # A link there would stand in the way of the real adapter when it is plugged in.
            raise ValueError(
                "a simulator never takes a device's path. Use one beside the station file, such as sim/port"
            )
        if where is None:
            raise ValueError("only a serial port or a TCP socket can be simulated")
        return TcpServer(device, where[1], where[0])
    except (ValueError, FileExistsError) as error:
        raise UsageError(f"{name} ({address}): {error}") from None
    except OSError as error:
        raise StationdError(f"{name} ({address}): cannot serve there: {error.strerror}") from None
