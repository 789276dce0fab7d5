"""The CR1000's keys in the station file."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from pydantic import ConfigDict, Field, SecretStr, ValidationInfo, field_validator, model_validator

from stationd_drivers.messages import _
from stationd_drivers.protocol import Options

DEFAULT_PORT = 6785
_PORTS = {"tcp": DEFAULT_PORT, "http": 80, "https": 443}
_WITH_LOGIN = re.compile(r"(?P<scheme>https?://)(?P<user>[^:]*)(?::(?P<password>.*))?@(?P<rest>[^@]*)", re.I | re.S)


def tcp_endpoint(address: str) -> tuple[str, int] | None:
    """The host and port of a network address; None for a serial port."""
    if "://" not in address:
        return None
    advice = _(
        "write tcp://host, http://host or https://host. A port from 1 to 65535 may follow, as in tcp://host:6785"
    )
    try:
        parts = urlsplit(address)
        port = parts.port
        parts.netloc.encode("idna")  # fails for what cannot be a host's name
    except ValueError:
        raise ValueError(advice) from None
    extra = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc or re.search(r"\s", address)
    if parts.scheme not in _PORTS or not parts.hostname or port == 0 or extra:
        raise ValueError(advice)
    return parts.hostname, port or _PORTS[parts.scheme]


class Settings(Options):
    model_config = ConfigDict(hide_input_in_errors=True)

    address: str = Field(min_length=1)
    """A serial port such as /dev/ttyUSB0, tcp://host:port (port 6785 if left out), or the logger's web interface as
    http://host or https://host."""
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
    user: str = ""
    """The account of the logger's web interface. It is `admin` if only a password is given."""
    password: SecretStr = SecretStr("")
    """That account's password. A new logger has its UID as the password of `admin`."""
    certificate: str = ""
    """For https: the SHA-256 fingerprint of the logger's certificate, or a PEM file of it. No other is trusted."""

    @property
    def endpoint(self) -> tuple[str, int] | None:
        """Host and port; None for a serial port."""
        return tcp_endpoint(self.address)

    @property
    def web(self) -> bool:
        """Whether the address is the logger's web interface."""
        return self.address.lower().startswith(("http://", "https://"))

    @property
    def secure(self) -> bool:
        return self.address.lower().startswith("https://")

    @model_validator(mode="before")
    @classmethod
    def _take_login_from_address(cls, typed: Any) -> Any:
        """The address is shown in logs and on pages, so a password must not stay in it."""
        found = isinstance(typed, dict) and _WITH_LOGIN.fullmatch(str(typed.get("address")).strip())
        if not found:
            return typed
        login = {key: unquote(found[key]) for key in ("user", "password") if found[key]}
        if login.keys() & typed.keys():
            raise ValueError(_("the address holds a user or password, and so do `user` or `password`. Keep only one"))
        return typed | login | {"address": found["scheme"] + found["rest"]}

    @model_validator(mode="after")
    def _check_transport(self) -> "Settings":
        if (self.user or self.password.get_secret_value()) and not self.web:
            raise ValueError(
                _(
                    "`user` and `password` are for the logger's web interface: write the address as http://host. "
                    "stationd cannot use a PakBus/TCP password"
                )
            )
        if self.certificate and not self.secure:
            raise ValueError(_("`certificate` needs an address that starts with https://"))
        return self

    @field_validator("user")
    @classmethod
    def _check_user(cls, user: str) -> str:
        if ":" in user:
            raise ValueError(_("a user's name cannot hold a colon. Give the password as `password`"))
        return user

    @field_validator("certificate")
    @classmethod
    def _read_fingerprint(cls, typed: str, info: ValidationInfo) -> str:
        """As 64 hexadecimal digits, however it was given."""
        digits = re.sub(r"^sha-?256( fingerprint)?[:= ]|[\s:]", "", typed.strip().lower())
        if not typed or re.fullmatch("[0-9a-f]{64}", digits):
            return digits
        import base64
        import hashlib

        try:
            text = (Path((info.context or {}).get("folder") or "") / typed).read_text("latin-1")
            body = text.split("-----BEGIN CERTIFICATE-----")[1].split("-----END")[0]
            return hashlib.sha256(base64.b64decode(body)).hexdigest()
        except (OSError, IndexError, ValueError):
            raise ValueError(
                _(
                    "this is neither a SHA-256 fingerprint nor a PEM file of a certificate. "
                    "Remove the line, and `stationd check --instruments` shows the logger's fingerprint"
                )
            ) from None

    @field_validator("address")
    @classmethod
    def _locate(cls, address: str, info: ValidationInfo) -> str:
        if tcp_endpoint(address):
            return address
        if re.fullmatch(r"[^/]*:.*@[^/]*", address):  # a login, which must not be taken for a file's name and shown
            raise ValueError(_("write the address as http://host, and give `user` and `password` on their own lines"))
        if re.fullmatch(r"\d+(\.\d+){3}(:\d+)?|[\w.-]+:\d+", address):
            raise ValueError(
                _("write a network address as tcp://{host}, or as http://{host} for the web interface", host=address)
            )
        folder = (info.context or {}).get("folder")
        # Links such as /dev/serial/by-id/... stay unresolved: their targets change when USB ports renumber.
        return str(Path(folder) / address) if folder else address

    @field_validator("security_code", mode="before")
    @classmethod
    def _check_code(cls, code: object) -> str:
        text = (code.get_secret_value() if isinstance(code, SecretStr) else str(code)).strip()
        if not re.fullmatch(r"-?[0-9]{1,5}", text) or not -32768 <= int(text) <= 65535:
            raise ValueError(_("a security code is a whole number up to 65535"))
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
            raise ValueError(_("give a field's name, or its number counted from 1"))
        return text
