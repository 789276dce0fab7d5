"""The byte stream to a logger. Every failure is an OSError."""

import contextlib
import errno
import socket
from typing import Protocol

from stationd_drivers.cr1000.settings import Settings, tcp_endpoint
from stationd_drivers.protocol import InstrumentError

_GLANCE = 0.05  # seconds that one read waits; the client keeps the deadlines


class Transport(Protocol):
    def read(self) -> bytes:
        """What has arrived, or nothing after a moment."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class TcpTransport:
    def __init__(self, endpoint: tuple[str, int], timeout: float) -> None:
        self._socket = socket.create_connection(endpoint, timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(_GLANCE)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(4096)
        except TimeoutError as error:
            if error.errno:  # the connection itself timed out
                raise
            return b""
        if not data:
            raise ConnectionError("the other end closed the connection")
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


class SerialTransport:
    def __init__(self, path: str, baud: int, timeout: float) -> None:
        import serial

        self._port = serial.Serial(path, baud, timeout=_GLANCE, write_timeout=timeout, exclusive=True)

    def read(self) -> bytes:
        try:
            return self._port.read(self._port.in_waiting or 1)
        except TypeError:  # how pyserial fails when another thread closes the port
            raise OSError("the port was closed") from None

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except TypeError:
            raise OSError("the port was closed") from None

    def close(self) -> None:
        with contextlib.suppress(TypeError):
            self._port.close()


def connect(settings: Settings) -> Transport:
    if endpoint := tcp_endpoint(settings.address):
        try:
            return TcpTransport(endpoint, settings.timeout)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InstrumentError(
                f"cannot connect ({reason}). Check the address, the network and the power."
            ) from error
    try:
        return SerialTransport(settings.address, settings.baud, settings.timeout)
    except Exception as error:  # pyserial lets termios.error and ValueError through
        in_use = "another program is using it. Stop that program, or the running stationd."
        causes: dict[object, str] = {
            errno.ENOENT: "it does not exist. Check the cable, and look for its name in /dev/serial/by-id.",
            errno.EACCES: "permission denied. Add this user to the dialout group.",
            errno.EAGAIN: in_use,
            errno.EBUSY: in_use,
        }
        cause = causes.get(getattr(error, "errno", None), f"{error}. Check that `address` names a serial port.")
        raise InstrumentError(f"cannot open the port: {cause}") from error
