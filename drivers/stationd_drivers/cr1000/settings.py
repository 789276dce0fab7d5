"""The CR1000's keys in the station file."""

import re
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from stationd_drivers.protocol import Options

DEFAULT_PORT = 6785


def tcp_endpoint(address: str) -> tuple[str, int] | None:
    """The host and port of a network address; None for a serial port."""
    if "://" not in address:
        return None
    advice = f"write tcp://host or tcp://host:{DEFAULT_PORT}, with a port from 1 to 65535"
    try:
        parts = urlsplit(address)
        port = parts.port
    except ValueError:
        raise ValueError(advice) from None
    extra = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
    if parts.scheme != "tcp" or not parts.hostname or port == 0 or extra:
        raise ValueError(advice)
    return parts.hostname, port or DEFAULT_PORT


class Settings(Options):
    address: str = Field(min_length=1)
    """A serial port such as /dev/ttyUSB0, or tcp://host:port (port 6785 if left out)."""
    table: str = Field(min_length=1)
    """The data table to collect, as the logger's program names it."""
    baud: int = Field(default=38400, ge=300, le=115200)
    """Speed of the serial port. A CR1000 with factory settings follows it."""
    pakbus_address: int = Field(default=1, ge=1, le=4094)
    """The logger's PakBus address."""
    own_address: int = Field(default=4088, ge=1, le=4094)
    """This computer's PakBus address. It must differ from that of LoggerNet (4094) and of any other client."""
    router: int | None = Field(default=None, ge=1, le=4094)
    """PakBus address of the device at `address`, when the logger is behind it."""
    security_code: SecretStr = SecretStr("0")
    """The logger's security code, if it has one."""
    serial_number: str = ""
    """Refuse any logger but the one with this serial number."""
    timeout: float = Field(default=5, gt=0, le=120)
    """Seconds to wait for a reply. A request is tried three times."""

    @field_validator("address")
    @classmethod
    def _locate(cls, address: str, info: ValidationInfo) -> str:
        if tcp_endpoint(address):
            return address
        if re.fullmatch(r"\d+(\.\d+){3}(:\d+)?|[\w.-]+:\d+", address):
            raise ValueError(f"write a network address as tcp://{address}")
        folder = (info.context or {}).get("folder")
        # Links such as /dev/serial/by-id/... stay unresolved: their targets change when USB ports renumber.
        return str(Path(folder) / address) if folder else address

    @field_validator("security_code", mode="before")
    @classmethod
    def _check_code(cls, code: object) -> str:
        text = (code.get_secret_value() if isinstance(code, SecretStr) else str(code)).strip()
        if not re.fullmatch(r"-?[0-9]{1,5}", text) or not -32768 <= int(text) <= 65535:
            raise ValueError("a security code is a whole number up to 65535")
        return text

    @field_validator("timeout", mode="before")
    @classmethod
    def _drop_unit(cls, timeout: object) -> object:
        return timeout.removesuffix("s").strip() if isinstance(timeout, str) else timeout


class Input(Options):
    input: str = Field(min_length=1, coerce_numbers_to_str=True)
    """A field of the table, such as SlrW_Avg or Temp(2), or its number from 1 in `stationd check --instruments`."""

    @field_validator("input")
    @classmethod
    def _check(cls, text: str) -> str:
        text = "".join(text.split())
        if not text or re.fullmatch(r"0+|-\d+", text):
            raise ValueError("give a field's name, or its number counted from 1")
        return text
