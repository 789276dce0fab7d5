"""What the station file says about the instrument."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema, field_validator

from stationd_drivers.agilent34970a.inputs import Input
from stationd_drivers.agilent34970a.typed import TEXT, one_of, quantity
from stationd_drivers.messages import N_, _
from stationd_drivers.protocol import Options

__all__ = ["SLOTS", "Input", "Settings"]

BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
SLOTS = (100, 200, 300)

# Not PyVISA's parser: checking a station file must not import it. A by-path device name holds single colons.
SERIAL = re.compile(r"(?P<kind>ASRL|PRLGX-ASRL\d*::)(?P<device>(?:(?!::).)+)(?:::(?:INSTR|INTFC))?", re.I)
SOCKET = re.compile(r"TCPIP\d*::(?P<host>[^:\s]+)::(?P<port>\d{1,5})::SOCKET", re.I)
PROLOGIX_SOCKET = re.compile(r"PRLGX-TCPIP\d*::(?P<host>[^:\s]+)(?:::(?P<port>\d{1,5}))?::INTFC", re.I)
OTHER = re.compile(r"GPIB\d*::\d+(::\d+)?(::INSTR)?|TCPIP\d*::[^:\s]+(::[a-z][^:\s]*)?(::INSTR)?|USB\d*::\S+", re.I)
PROLOGIX_PORT = 1234


def _baud(typed: object) -> float:
    sentence = N_("{value} is not a baud rate of this instrument: choose one of {choices}")
    return one_of(quantity(typed, {"": 1, "baud": 1}, "9600"), BAUD_RATES, sentence)


def _mains(typed: object) -> float:
    sentence = N_("{value} is not a mains frequency: choose one of {choices}")
    return one_of(quantity(typed, {"": 1, "hz": 1}, "60 Hz"), (50, 60), sentence)


def _timeout(typed: object) -> float:
    seconds = typed if isinstance(typed, int | float) else quantity(typed, {"s": 1, "ms": 1000}, "2 s, 500 ms")
    if not 0.01 <= seconds <= 60:
        raise ValueError(_('"{typed}" is out of range: a timeout runs from 10 ms to 60 s', typed=str(typed)))
    return seconds


def _modules(typed: object) -> dict[int, str]:
    stated = {str(slot): str(name).upper() for slot, name in typed.items()} if isinstance(typed, dict) else {"": ""}
    if not all(re.fullmatch(r"[123]00 (349|DAQM9)0\dA", f"{slot} {name}") for slot, name in stated.items()):
        raise ValueError(_("give the module of each slot, as in `modules: {example}`", example="{100: 34902A}"))
    return {int(slot): name for slot, name in stated.items()}


def _flow_control(typed: object) -> str:
    letters = re.sub("[^a-z]", "", str(typed).lower())
    return {"xonxoff": "xon/xoff", "rtscts": "rts/cts", "dtrdsr": "dtr/dsr"}.get(letters, letters)


class Settings(Options):
    """How to reach a 34970A, 34972A, DAQ970A or DAQ973A."""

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
    timeout: Annotated[float, BeforeValidator(_timeout), TEXT] = 2.0
    """How long a reply may take, such as 2 s. The time that a scan needs is added to it."""
    modules: Annotated[dict[int, str], BeforeValidator(_modules), WithJsonSchema({"type": "object"})] = Field(
        default_factory=dict
    )
    """The module in each slot, as in {100: 34902A}, so that `stationd check` can judge the inputs without it."""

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
                    raise ValueError(
                        _("{port} is not a TCP port: the instrument listens on 5025", port=network["port"])
                    )
                return resource
            if OTHER.fullmatch(resource):
                return resource
        serial_example = f"ASRL{resource if resource.startswith('/') else '/dev/ttyUSB0'}::INSTR"
        raise ValueError(
            _(
                '"{typed}" is not a VISA resource: write it like {serial}, TCPIP::host::5025::SOCKET, '
                "GPIB0::9::INSTR or PRLGX-TCPIP::host::1234::INTFC",
                typed=resource,
                serial=serial_example,
            )
        )

    @field_validator("gpib_address")
    @classmethod
    def _check_gpib_address(cls, address: int) -> int:
        if not 0 <= address <= 30:
            raise ValueError(
                _("{address} is not a GPIB address: they run from 0 to 30, and the factory sets 9", address=address)
            )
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
