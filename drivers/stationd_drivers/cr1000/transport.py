"""The byte stream to a logger. Once it is open, every failure is an OSError."""

import contextlib
import errno
import os
import select
import socket
from typing import Protocol

from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.messages import N_, _, message_of
from stationd_drivers.protocol import InstrumentError
from stationd_drivers.recording import note

_GLANCE = 0.05  # seconds that one read waits; the client keeps the deadlines

_IN_USE = N_("cannot open the port: another program is using it. Stop that program, or the running stationd.")
_PORT_ERRORS: dict[object, str] = {
    errno.ENOENT: N_(
        "cannot open the port: it does not exist. Check the cable, and look for its name in /dev/serial/by-id."
    ),
    errno.EACCES: N_("cannot open the port: permission denied. Add this user to the dialout group."),
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
}


class Ended(ConnectionError):
    """The other end closed the connection."""


class Lost(InstrumentError):
    """The link failed while it was in use."""

    def __init__(self, cause: object) -> None:
        super().__init__(
            _("the link was lost ({cause}). Check the logger's power and the cable or network.", cause=cause)
        )


class Transport(Protocol):
    def read(self) -> bytes:
        """What has arrived, or nothing after a moment."""

    def write(self, data: bytes) -> None: ...

    def fileno(self) -> int: ...

    def close(self) -> None: ...


class TcpTransport:
    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._socket.settimeout(_GLANCE)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(16384)
        except TimeoutError as error:
            if error.errno:  # the connection itself timed out
                raise
            return b""
        except ConnectionError:
            note("ended")
            raise
        if not data:
            note("ended")
            raise Ended(_("the other end closed the connection"))
        note("received", data)
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()


class SerialTransport:
    def __init__(self, path: str, baud: int, timeout: float) -> None:
        import serial

        self._port = serial.Serial(path, baud, timeout=_GLANCE, write_timeout=timeout, exclusive=True)

    def read(self) -> bytes:
        data = self._port.read(self._port.in_waiting or 1)
        note("received", data)
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def fileno(self) -> int:
        return self._port.fileno()

    def close(self) -> None:
        self._port.close()


def has_news(transport: Transport) -> bool:
    """Whether a read would return at once, with bytes or with the end of the link."""
    poller = select.poll()
    poller.register(transport.fileno(), select.POLLIN)
    return bool(poller.poll(0))


def place_of(settings: Settings) -> tuple[str, int] | str:
    """The same for every way of writing one address."""
    return settings.endpoint or os.path.realpath(settings.address)


def open_socket(endpoint: tuple[str, int], timeout: float) -> socket.socket:
    try:
        connection = socket.create_connection(endpoint, timeout)
    except (OSError, UnicodeError) as error:
        cause = _("Connection timed out") if isinstance(error, TimeoutError) else message_of(error)
        raise InstrumentError(
            _("cannot connect ({cause}). Check the address, the network and the power.", cause=cause)
        ) from error
    with contextlib.suppress(OSError):  # the other end may have gone already, which the first read tells
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    note("opened")
    return connection


def connect(settings: Settings) -> Transport:
    if settings.endpoint:
        return TcpTransport(open_socket(settings.endpoint, settings.timeout))
    try:
        port = SerialTransport(settings.address, settings.baud, settings.timeout)
    except Exception as error:  # pyserial lets termios.error and ValueError through
        if known := _PORT_ERRORS.get(getattr(error, "errno", None)):
            raise InstrumentError(_(known)) from error
        raise InstrumentError(
            _("cannot open the port: {cause}. Check that `address` names a serial port.", cause=str(error))
        ) from error
    note("opened")
    return port
