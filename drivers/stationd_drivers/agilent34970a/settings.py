"""What the station file says about the instrument and its channels."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, ValidationInfo, WithJsonSchema, field_validator

from stationd_drivers.protocol import Options

BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
RANGES = (0.1, 1, 10, 100, 300)
INTEGRATION_CYCLES = (0.02, 0.2, 1, 2, 10, 20, 100, 200)

# Not PyVISA's parser: checking a station file must not import it. A by-path device name holds single colons.
SERIAL = re.compile(r"(?P<kind>ASRL|PRLGX-ASRL\d*::)(?P<device>(?:(?!::).)+)(?:::(?:INSTR|INTFC))?", re.I)
SOCKET = re.compile(r"TCPIP\d*::(?P<host>[^:\s]+)::(?P<port>\d{1,5})::SOCKET", re.I)
PROLOGIX_SOCKET = re.compile(r"PRLGX-TCPIP\d*::(?P<host>[^:\s]+)(?:::(?P<port>\d{1,5}))?::INTFC", re.I)
OTHER = re.compile(r"GPIB\d*::\d+(::\d+)?(::INSTR)?|TCPIP\d*::[^:\s]+(::[a-z][^:\s]*)?(::INSTR)?|USB\d*::\S+", re.I)
PROLOGIX_PORT = 1234


def _quantity(typed: object, units: dict[str, float], example: str) -> float:
    """A number and one of the units, with a decimal point or comma."""
    match = re.fullmatch(r"(\d+(?:[.,]\d*)?|[.,]\d+)\s*([a-z]*)", str(typed).strip().lower())
    if not match or match[2] not in units:
        raise ValueError(f'"{typed}" is not understood: write it like {example}')
    return float(match[1].replace(",", ".")) / units[match[2]]


def _one_of(value: float, allowed: Iterable[float], what: str) -> float:
    if value not in allowed:
        raise ValueError(f"{value:g} is not {what}: choose one of {', '.join(f'{choice:g}' for choice in allowed)}")
    return value


def _range(typed: object) -> float | None:
    if typed is None or str(typed).strip().lower() == "auto":
        return None
    volts = typed if isinstance(typed, int | float) else _quantity(typed, {"v": 1, "mv": 1000}, "100 mV, 1 V or auto")
    if volts not in RANGES:
        raise ValueError(f'"{typed}" is not a range of this instrument: choose 100 mV, 1 V, 10 V, 100 V, 300 V or auto')
    return volts


def _nplc(typed: object) -> float:
    return _one_of(_quantity(typed, {"": 1, "plc": 1}, "10"), INTEGRATION_CYCLES, "an integration time")


def _baud(typed: object) -> float:
    return _one_of(_quantity(typed, {"": 1, "baud": 1}, "9600"), BAUD_RATES, "a baud rate of this instrument")


def _mains(typed: object) -> float:
    return _one_of(_quantity(typed, {"": 1, "hz": 1}, "60 Hz"), (50, 60), "a mains frequency")


def _timeout(typed: object) -> float:
    seconds = typed if isinstance(typed, int | float) else _quantity(typed, {"s": 1, "ms": 1000}, "2 s or 500 ms")
    if not 0.01 <= seconds <= 60:
        raise ValueError(f'"{typed}" is out of range: a timeout runs from 10 ms to 60 s')
    return seconds


def _flow_control(typed: object) -> str:
    letters = re.sub("[^a-z]", "", str(typed).lower())
    return {"xonxoff": "xon/xoff", "rtscts": "rts/cts", "dtrdsr": "dtr/dsr"}.get(letters, letters)


_TEXT = WithJsonSchema({"type": "string"})


class Settings(Options):
    """How to reach a 34970A, 34972A or DAQ970A."""

    resource: str
    """A VISA resource: ASRL/dev/ttyUSB0::INSTR, TCPIP::host::5025::SOCKET, GPIB0::9::INSTR, or a Prologix adapter as
    PRLGX-ASRL::/dev/ttyUSB0::INTFC or PRLGX-TCPIP::host::1234::INTFC."""
    baud: Annotated[int, BeforeValidator(_baud)] = 57600
    """RS-232 speed, as set on the front panel."""
    framing: Annotated[Literal["8N1", "7E1", "7O1"], BeforeValidator(lambda typed: str(typed).upper())] = "8N1"
    """RS-232 data bits, parity and stop bits, as set on the front panel."""
    flow_control: Annotated[Literal["xon/xoff", "rts/cts", "dtr/dsr", "none"], BeforeValidator(_flow_control)] = (
        "xon/xoff"
    )
    """RS-232 flow control, as set on the front panel."""
    gpib_address: int = 9
    """The instrument's address behind a Prologix adapter."""
    mains: Annotated[int, BeforeValidator(_mains), WithJsonSchema({"type": ["string", "integer"]})] = 50
    """50 Hz or 60 Hz. It only sharpens the estimate of how long a scan takes."""
    timeout: Annotated[float, BeforeValidator(_timeout), _TEXT] = 2.0
    """How long a reply may take, such as 2 s. The time that a scan needs is added to it."""

    @field_validator("resource")
    @classmethod
    def _check_resource(cls, resource: str, info: ValidationInfo) -> str:
        resource = resource.strip()
        if resource.isprintable():
            if serial := SERIAL.fullmatch(resource):
                # Links stay unresolved: /dev/serial/by-id must be followed afresh after the adapter is renumbered.
                device = (Path((info.context or {}).get("folder") or "") / serial["device"]).absolute()
                kind = serial["kind"].upper()
                return f"{kind}{device}::{'INSTR' if kind == 'ASRL' else 'INTFC'}"
            if network := SOCKET.fullmatch(resource) or PROLOGIX_SOCKET.fullmatch(resource):
                if not 0 < int(network["port"] or PROLOGIX_PORT) < 65536:
                    raise ValueError(f"{network['port']} is not a TCP port: the instrument listens on 5025")
                return resource
            if OTHER.fullmatch(resource):
                return resource
        serial_example = f"ASRL{resource if resource.startswith('/') else '/dev/ttyUSB0'}::INSTR"
        raise ValueError(
            f'"{resource}" is not a VISA resource: write it like {serial_example}, TCPIP::host::5025::SOCKET, '
            "GPIB0::9::INSTR or PRLGX-TCPIP::host::1234::INTFC"
        )

    @field_validator("gpib_address")
    @classmethod
    def _check_gpib_address(cls, address: int) -> int:
        if not 0 <= address <= 30:
            raise ValueError(f"{address} is not a GPIB address: they run from 0 to 30, and the factory sets 9")
        return address

    @property
    def prologix(self) -> bool:
        """Whether the resource is a Prologix adapter, with the instrument behind it."""
        return self.resource.upper().startswith("PRLGX")

    @property
    def device(self) -> Path | None:
        """The serial port, if the resource is one."""
        match = SERIAL.fullmatch(self.resource)
        return Path(match["device"]) if match else None

    @property
    def endpoint(self) -> tuple[str, int] | None:
        """Host and port, if the resource is a plain TCP connection."""
        match = SOCKET.fullmatch(self.resource) or PROLOGIX_SOCKET.fullmatch(self.resource)
        return (match["host"], int(match["port"] or PROLOGIX_PORT)) if match else None


class Input(Options):
    """One DC voltage channel."""

    input: int
    """Slot and channel: 101 is the first channel of the module in slot 100."""
    range: Annotated[float | None, BeforeValidator(_range), _TEXT] = 0.1
    """100 mV, 1 V, 10 V, 100 V, 300 V or auto. A range reads up to 120 % of its name."""
    nplc: Annotated[float, BeforeValidator(_nplc)] = 1.0
    """Integration time in mains cycles: 0.02, 0.2, 1, 2, 10, 20, 100 or 200. More is slower and quieter."""
    high_impedance: bool = False
    """Raise the input resistance from 10 MΩ to over 10 GΩ, on ranges up to 10 V."""

    @field_validator("input", mode="before")
    @classmethod
    def _check_input(cls, typed: object) -> int:
        match = re.fullmatch(r"\(?@?([1-3](?:0[1-9]|[1-3][0-9]|40))\)?", str(typed).strip())
        if not match:
            raise ValueError(f'"{typed}" is not a channel: add slot (100, 200, 300) and channel (1 to 40), as in 101')
        return int(match[1])
