"""A simulated Campbell logger that holds the tables which a station file reads from it."""

import ssl
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from stationd.config import Channel, Instrument, Station
from stationd.errors import StationdError, UsageError
from stationd.messages import _
from stationd.periods import local
from stationd.simulation.signals import Sensors, logger_unit
from stationd_simulators.cr1000 import CR1000Simulator, Field, WebInterface


def simulate_logger(
    instruments: Sequence[Instrument], sensors: Sensors, clock: Callable[[], float], history: Callable[[int], int]
) -> CR1000Simulator:
    """The instruments are all at one address. `history` gives the records that a table of an interval starts with."""
    station, first = sensors.station, instruments[0]
    settings: Any = first.settings
    tables: dict[str, tuple[str, int, list[Channel]]] = {}
    for instrument in instruments:
        own: Any = instrument.settings
        if own.pakbus_address != settings.pakbus_address:
            raise UsageError(_("{name}: only one logger can be simulated at an address", name=instrument.name))
        table = tables.setdefault(own.table.lower(), (own.table, instrument.interval, []))
        table[2].extend(station.channels_of(instrument.name))

    (name, interval, channels), *others = tables.values()
    offset = local(clock(), first.clock or station.zone).utcoffset()
    logger = CR1000Simulator(
        name,
        _fields(channels, sensors),
        interval=interval,
        clock=clock,
        utc_offset=offset.total_seconds() if offset else 0,
        history=history(interval),
        pakbus_address=settings.pakbus_address,
        router=settings.router,
        security_code=int(settings.security_code.get_secret_value()),
        serial_number=settings.serial_number or "10001",
        web=_web_interface(station, settings) if settings.web else None,
    )
    for name, interval, channels in others:
        logger.add_table(name, _fields(channels, sensors), interval=interval, history=history(interval))
    return logger


def _fields(channels: list[Channel], sensors: Sensors) -> list[Field]:
    named: dict[str, Field] = {}
    numbered: dict[int, Field] = {}
    for channel in channels:
        name, unit = str(channel.input), logger_unit(channel)
        field = Field(name, unit, sensors.signal(channel, unit), "Tot" if channel.kind.adds == "sum" else "Avg")
        if name.isdigit():
            numbered.setdefault(int(name), replace(field, name=f"Field{name}"))
        else:
            named.setdefault(name.lower(), field)
    fields = list(named.values()) or [_spare(0)]
    for position, field in sorted(numbered.items()):
        fields += map(_spare, range(len(fields) + 1, position))
        fields.insert(position - 1, field)
    return fields


def _spare(position: int) -> Field:
    return Field(f"Spare{position}", "", lambda _time: 0.0)


def _web_interface(station: Station, settings: Any) -> WebInterface:
    tls = self_signed(station.state_file("simulated.pem")) if settings.secure else None
    return WebInterface(settings.user or "admin", settings.password.get_secret_value(), tls=tls)


def self_signed(path: Path) -> ssl.SSLContext:
    """A server's side of TLS. Its key and certificate are kept in the file, so that its fingerprint lasts."""
    if not path.exists():
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", "-"]
        try:
            command = ["openssl", "req", "-x509", *key, "-subj", "/CN=simulated logger", "-days", "3650"]
            made = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            raise StationdError(
                _("to simulate https, install the openssl command. Or write the address with http://")
            ) from None
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(made)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context
