"""Lines of text to and from the instrument, in bounded time, over whatever PyVISA opens."""

import contextlib
import errno
import fcntl
import os
import select
import socket
import termios
import threading
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from stationd_drivers.agilent34970a.scpi import BadReply, excerpt
from stationd_drivers.agilent34970a.settings import Settings
from stationd_drivers.protocol import InstrumentError

LONGEST_REPLY = 16384  # twice a full mainframe with every format field on
WAIT_SLICE = 0.1  # how soon a waiting call notices that another thread has closed the link


class Silence(InstrumentError):
    """No whole reply came in time."""


class Disconnected(InstrumentError):
    """The other end has gone."""

    def __init__(self, cause: object) -> None:
        super().__init__(f"the connection was lost ({cause}). Check the cable and the instrument's power.")


class Link(ABC):
    @abstractmethod
    def send(self, command: str) -> None: ...

    @abstractmethod
    def receive(self, command: str, timeout: float) -> bytes:
        """The next line, without its terminator. `command` is what it answers, for messages."""

    @abstractmethod
    def clear(self) -> None:
        """Make the instrument drop what it is doing, where the link has a way to."""

    @abstractmethod
    def close(self) -> None: ...

    def query(self, command: str, timeout: float) -> bytes:
        self.send(command)
        return self.receive(command, timeout)


class StreamLink(Link):
    """A serial port or socket. PyVISA opens it and sets it up; the bytes move through its descriptor.

    PyVISA-py's own reads and writes spin on a closed peer or a stray XOFF, never end while bytes trickle in, and count
    time on the wall clock.
    """

    def __init__(self, descriptor: int, owned: contextlib.ExitStack, timeout: float) -> None:
        os.set_blocking(descriptor, False)
        self._descriptor = descriptor
        self._owned = owned
        self._timeout = timeout
        self._serial = os.isatty(descriptor)
        self._pending = b""
        self._closed = False
        self._in_use = threading.Lock()  # a descriptor closed in mid-call could be reused for another file

    def send(self, command: str) -> None:
        self._write(command.encode("ascii") + b"\n")

    def receive(self, command: str, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while b"\n" not in self._pending:
            if len(self._pending) > LONGEST_REPLY:
                raise BadReply(command, self._pending)
            if time.monotonic() >= deadline:
                if self._pending:
                    raise Silence(f"the reply to {command} broke off after {excerpt(self._pending)}.")
                raise Silence(f"no reply to {command}.")
            self._transfer(b"", deadline)
        line, _, self._pending = self._pending.partition(b"\n")
        return line.strip(b"\r ")

    def clear(self) -> None:
        if self._serial:
            self._write(b"\x03")
        self._pending = b""

    def close(self) -> None:
        self._closed = True
        with self._in_use, contextlib.suppress(Exception):
            self._owned.close()

    def _write(self, data: bytes) -> None:
        deadline = time.monotonic() + self._timeout
        while data := data[self._transfer(data, deadline) :]:
            if time.monotonic() >= deadline:
                raise Silence("the instrument takes no more commands. Check the cable and flow_control.")

    def _transfer(self, data: bytes, deadline: float) -> int:
        """Wait briefly, then write some of the data and return how much; without data, read what has come."""
        with self._in_use:
            if self._closed:
                raise InstrumentError("the link was closed while it was in use.")
            poller = select.poll()
            poller.register(self._descriptor, select.POLLOUT if data else select.POLLIN)
            if not poller.poll(1000 * min(max(deadline - time.monotonic(), 0), WAIT_SLICE)):
                return 0
            try:
                if data:
                    return os.write(self._descriptor, data)
                received = os.read(self._descriptor, 4096)
            except BlockingIOError:
                time.sleep(0.01)  # a port may claim to be ready while flow control holds it
                return 0
            except OSError as error:
                raise Disconnected(error.strerror) from error
            if not received:
                raise Disconnected("closed by the other end")
            self._pending += received
            return 0


class PrologixLink(StreamLink):
    """GPIB through a Prologix adapter. PyVISA-py's session for it spins for ever on a closed peer."""

    def address(self, gpib_address: int) -> None:
        # savecfg comes first: the adapter otherwise writes each setting to its EEPROM, at every reconnection.
        for setting in ("savecfg 0", "mode 1", "auto 0", "read_tmo_ms 3000", "eos 2", "eoi 1", "eot_enable 0"):
            self._write(f"++{setting}\n".encode())
        self._write(b"++addr %d\n" % gpib_address)

    def send(self, command: str) -> None:
        super().send(command.replace("+", "\x1b+"))
        if "?" in command:
            self._write(b"++read eoi\n")

    def clear(self) -> None:
        self._write(b"++clr\n")
        self._pending = b""


class MessageLink(Link):
    """A bus that frames messages itself and has a real device clear: a GPIB card, USB, VXI-11 or HiSLIP."""

    def __init__(self, resource: Any, timeout: float) -> None:
        self._resource = resource
        self._timeout = timeout

    def send(self, command: str) -> None:
        self._call(command, self._timeout, "write_raw", command.encode("ascii") + b"\n")

    def receive(self, command: str, timeout: float) -> bytes:
        reply = self._call(command, timeout, "read_bytes", LONGEST_REPLY, break_on_termchar=True)
        if not reply.endswith(b"\n"):
            raise BadReply(command, reply)
        return bytes(reply).strip(b"\r\n ")

    def clear(self) -> None:
        with contextlib.suppress(InstrumentError):  # not every USB backend has it; *IDN? tells whether the link works
            self._call("device clear", self._timeout, "clear")

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._resource.close()

    def _call(self, command: str, timeout: float, method: str, *arguments: object, **options: object) -> Any:
        from pyvisa.constants import StatusCode

        try:
            self._resource.timeout = 1000 * timeout
            return getattr(self._resource, method)(*arguments, **options)
        except Exception as error:  # each bus library has exceptions of its own
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                raise Silence(f"no reply to {command}.") from error
            raise Disconnected(error) from error


def connect(settings: Settings) -> Link:
    with contextlib.ExitStack() as owned:
        if settings.device:
            descriptor = _open_port(settings.device, settings, owned)
        elif settings.endpoint:
            descriptor = _open_socket(*settings.endpoint, settings.timeout, owned)
        else:
            advice = "A GPIB card needs linux-gpib and USB needs pyusb; a Prologix adapter is a PRLGX- resource."
            resource = _open_resource(settings.resource, settings.timeout, advice, owned)
            owned.pop_all()
            return MessageLink(resource, settings.timeout)
        link = (PrologixLink if settings.prologix else StreamLink)(descriptor, owned.pop_all(), settings.timeout)
        if isinstance(link, PrologixLink):
            owned.callback(link.close)
            link.address(settings.gpib_address)
            owned.pop_all()
        return link


def _open_resource(name: str, timeout: float, advice: str, owned: contextlib.ExitStack, **attributes: object) -> Any:
    import pyvisa

    try:
        # The manager is shared by every instrument of the process, so it is never closed.
        resource = pyvisa.ResourceManager("@py").open_resource(name, open_timeout=round(1000 * timeout))
        owned.callback(resource.close)
        for attribute, value in attributes.items():
            setattr(resource, attribute, value)
    except Exception as error:  # PyVISA-py raises bare Exception, ValueError and termios.error among others
        raise InstrumentError(f"cannot open the link ({' '.join(str(error).split())}). {advice}") from error
    return resource


def _open_socket(host: str, port: int, timeout: float, owned: contextlib.ExitStack) -> int:
    advice = "Check the address, the network cable and the instrument's power."
    resource = _open_resource(f"TCPIP::{host}::{port}::SOCKET", timeout, advice, owned)
    connection: socket.socket = resource.visalib.sessions[resource.session].interface
    # PyVISA-py reports success when the connection was refused.
    if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        raise InstrumentError(f"cannot connect ({os.strerror(code)}). {advice}")
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection.fileno()


def _open_port(device: Path, settings: Settings, owned: contextlib.ExitStack) -> int:
    from pyvisa.constants import ControlFlow, Parity

    # Lock first: merely opening a port with PyVISA resets its speed and empties its input under the present owner.
    try:
        descriptor = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        owned.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        in_use = "is in use by another program. Stop that one first; it may be another stationd"
        problem = {
            errno.ENOENT: "does not exist. Plug the adapter in; its name in /dev/serial/by-id never changes",
            errno.EACCES: "may not be opened by this user. Add the user to the port's group, usually dialout",
            errno.EAGAIN: in_use,
            errno.EBUSY: in_use,
        }.get(error.errno or 0, f"cannot be opened ({error.strerror}). Plug the adapter in again")
        raise InstrumentError(f"{device} {problem}.") from error
    attributes: dict[str, object] = {"baud_rate": 115200}
    if not settings.prologix:
        attributes = {
            "baud_rate": settings.baud,
            "data_bits": int(settings.framing[0]),
            "parity": {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[settings.framing[1]],
            "flow_control": ControlFlow[settings.flow_control.replace("/", "_")],
        }
    advice = f"Check that {device} is a serial port that can do {settings.framing}."
    _open_resource(f"ASRL{device}::INSTR", settings.timeout, advice, owned, **attributes)
    owned.callback(_drop_output, descriptor)
    return descriptor


def _drop_output(descriptor: int) -> None:
    """Closing a port otherwise waits half a minute for output that flow control holds back."""
    with contextlib.suppress(termios.error):
        termios.tcflush(descriptor, termios.TCOFLUSH)
