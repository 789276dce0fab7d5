"""What the station file says about a Modbus instrument and its channels."""

import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema, field_validator, model_validator

from ..messages import _
from ..protocol import Options

_TYPED = WithJsonSchema({"type": ["string", "number"]})


def whole_number(text: object) -> int:
    """Read `4098`, `0x1002` or `07`."""
    typed = str(text).strip().lower()
    if not re.fullmatch(r"[0-9]{1,9}|0x[0-9a-f]{1,8}", typed):
        raise ValueError(_('"{typed}" is not a whole number such as 2 or 0x1002', typed=str(text)))
    return int(typed, 16 if "x" in typed else 10)


def _number(text: object) -> Decimal | None:
    typed = str(text).strip().lower().replace(",", ".").replace("−", "-")
    return Decimal(typed) if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]{1,2})?", typed) else None


def _decimal(text: object) -> Decimal:
    if not (number := _number(text)):
        raise ValueError(_('"{typed}" should be a number other than zero, such as 0.1', typed=str(text)))
    return number


def _no_value(text: object) -> Decimal:
    number = _number(text)
    return Decimal(whole_number(text)) if number is None else number


def _seconds(text: object) -> float:
    typed = str(text).strip().lower()
    seconds = float(_decimal(re.sub(r"m?s$", "", typed))) / (1000 if typed.endswith("ms") else 1)
    if not 0.01 <= seconds <= 30:
        raise ValueError(
            _('"{typed}" should be between 10 ms and 30 s. Write it with its unit, as in "500 ms"', typed=str(text))
        )
    return seconds


def _spelled(spellings: Mapping[str, str]) -> BeforeValidator:
    """Turn any of a choice's spellings into the choice, whatever the case and punctuation."""
    choices = {word: choice for choice, words in spellings.items() for word in words.split()}
    return BeforeValidator(lambda text: choices.get(re.sub(r"[\s_-]", "", str(text).lower()), text))


Device = Annotated[int, Field(ge=0, le=255), BeforeValidator(whole_number), _TYPED]
ProfileName = Annotated[
    Literal["cr1000", "smp", "sr05", "sr05-pv", "sr20-d2", "ms-80s", "none"],
    _spelled(
        {
            "cr1000": "cr1000 cr1000x",
            "smp": "smp smp3 smp6 smp10 smp11 smp12 smp21 smp22",
            "sr05": "sr05 sr05d1a3 sr05d2a2",
            "sr05-pv": "sr05pv sr05d1a3pv",
            "sr20-d2": "sr20d2 sr20",
            "ms-80s": "ms80s",
            "none": "none",
        }
    ),
]
TypeName = Annotated[
    Literal["int16", "uint16", "int32", "uint32", "float32", "float64"],
    _spelled(
        {
            "int16": "int16 s16",
            "uint16": "uint16 u16",
            "int32": "int32 s32 long",
            "uint32": "uint32 u32",
            "float32": "float32 f32 float",
            "float64": "float64 f64 double",
        }
    ),
]
WordOrder = Annotated[Literal["big", "little"], _spelled({"big": "big abcd", "little": "little cdab"})]
Function = Annotated[
    Literal["holding", "input"], _spelled({"holding": "holding 3 03 0x03", "input": "input 4 04 0x04"}), _TYPED
]
Parity = Annotated[Literal["none", "even", "odd"], _spelled({"none": "none n", "even": "even e", "odd": "odd o"})]


def _endpoint(address: str) -> tuple[str, int] | None:
    if not address.lower().startswith("tcp://"):
        return None
    try:
        parts = urlsplit(address)
        if parts.hostname and parts.port != 0 and "@" not in parts.netloc and not parts.path.strip("/"):
            parts.hostname.encode("idna")
            return parts.hostname, parts.port or 502
    except ValueError:
        pass
    raise ValueError(_("write a network address as tcp://host or tcp://host:port, with a port from 1 to 65535"))


class Settings(Options):
    """One RS-485 bus or one TCP endpoint."""

    address: str
    """A serial port, best by its /dev/serial/by-id name, or tcp://host:port (the port defaults to 502)."""
    framing: Annotated[Literal["rtu", "tcp"], _spelled({"rtu": "rtu", "tcp": "tcp"})] | None = None
    """Write `rtu` for a TCP bridge that passes serial bytes unchanged. Otherwise it follows from the address."""
    baud: Annotated[int, Field(ge=300, le=1_000_000), BeforeValidator(whole_number), _TYPED] = 19200
    """Speed of the serial port."""
    parity: Parity | None = None
    """By default even, or none for a CR1000."""
    stop_bits: Annotated[Literal[1, 2], BeforeValidator(whole_number), _TYPED] | None = None
    """By default 1, or 2 for an MS-80S without parity."""
    timeout: Annotated[float, BeforeValidator(_seconds), _TYPED] = 0.5
    """How long to wait for each reply, such as `500 ms`."""
    device: Device = 1
    """The Modbus address of channels that give none."""
    profile: ProfileName | None = None
    """The register map of channels that give none."""

    @field_validator("address")
    @classmethod
    def _locate(cls, address: str, info: ValidationInfo) -> str:
        address = address.strip()
        if _endpoint(address):
            return address
        if not address or "\0" in address or re.fullmatch(r".*://.*|[\w.-]+:\d+|\d+(\.\d+){3}|COM\d+", address):
            raise ValueError(_("write a serial port such as /dev/ttyUSB0, or a network address as tcp://host:port"))
        return str(Path((info.context or {}).get("folder") or "", address))

    @model_validator(mode="after")
    def _check_framing(self) -> Self:
        if self.framing == "tcp" and not self.endpoint:
            raise ValueError(_("a serial port speaks RTU: leave framing out, or write the address as tcp://host:port"))
        return self

    @property
    def endpoint(self) -> tuple[str, int] | None:
        """Host and port; None for a serial port."""
        return _endpoint(self.address)


class Input(Options):
    """One value of one device."""

    input: Annotated[str, BeforeValidator(lambda text: str(text).strip()), _TYPED]
    """A name in the profile, such as `irradiance`, or a register's address counted from 0."""
    device: Device | None = None
    """The Modbus address, where it differs from the instrument's."""
    profile: ProfileName | None = None
    """The register map, where it differs from the instrument's."""
    type: TypeName | None = None
    """How a numbered register is encoded. By default int16, or float32 for a CR1000."""
    word_order: WordOrder | None = None
    """`big` has the high word first and is the default; `little` has it last, as a CR1000 does."""
    scale: Annotated[Decimal, BeforeValidator(_decimal), _TYPED] | None = None
    """What a numbered register is multiplied by."""
    no_value: Annotated[Decimal, BeforeValidator(_no_value), _TYPED] | None = None
    """What the register holds when the device has no value, such as 0xFFFF or -9999, before any `scale`."""
    function: Function | None = None
    """`holding` (3, the default) or `input` (4)."""
