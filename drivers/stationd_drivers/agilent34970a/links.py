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
from stationd_drivers.agilent34970a.visa import visa_manager
from stationd_drivers.messages import N_, _, message_of
from stationd_drivers.protocol import InstrumentError
from stationd_drivers.recording import note

LONGEST_REPLY = 16384  # twice a full mainframe with every format field on
WAIT_SLICE = 0.1  # how soon a waiting call notices that another thread has closed the link
FLOW_CONTROL = b"\x11\x13"  # XON and XOFF, which a network bridge may pass on
PROLOGIX_WAIT = 3.3  # an adapter gives up after 3 s without a character

_IN_USE = N_("{device} is in use by another program. Stop that one first; it may be another stationd.")
_PORT_ERRORS = {
    errno.ENOENT: N_("{device} does not exist. Plug the adapter in; its name in /dev/serial/by-id never changes."),
    errno.EACCES: N_("{device} may not be opened by this user. Add the user to the port's group, usually dialout."),
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
}


class Silence(InstrumentError):
    """No whole reply came in time."""


class Disconnected(InstrumentError):
    """The other end has gone."""

    def __init__(self, cause: object) -> None:
        super().__init__(
            _("the connection was lost ({cause}). Check the cable and the instrument's power.", cause=cause)
        )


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
                    raise Silence(
                        _(
                            "the reply to {command} broke off after {start}.",
                            command=command,
                            start=excerpt(self._pending),
                        )
                    )
                raise Silence(_("no reply to {command}.", command=command))
            self._transfer(b"", deadline)
        line, self._pending = self._pending.split(b"\n", 1)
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
        note("sent", data)
        deadline = time.monotonic() + self._timeout
        while data := data[self._transfer(data, deadline) :]:
            if time.monotonic() >= deadline:
                raise Silence(_("the instrument takes no more commands. Check the cable and flow_control."))

    def _transfer(self, data: bytes, deadline: float) -> int:
        """Wait briefly, then write some of the data and return how much; without data, read what has come."""
        with self._in_use:
            if self._closed:
                raise InstrumentError(_("the link was closed while it was in use."))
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
                note("ended")
                raise Disconnected(message_of(error)) from error
            note("received" if received else "ended", received)
            if not received:
                raise Disconnected(_("closed by the other end"))
            self._pending += received.translate(None, FLOW_CONTROL)
            return 0


class PrologixLink(StreamLink):
    """GPIB through a Prologix adapter. PyVISA-py's session for it spins for ever on a closed peer."""

    _addressed: int | None = None

    def address(self, gpib_address: int) -> None:
        if self._addressed is None:
            # savecfg comes first: the adapter otherwise writes each setting to its EEPROM, at every reconnection.
            for setting in ("savecfg 0", "mode 1", "auto 0", "read_tmo_ms 3000", "eos 2", "eoi 1", "eot_enable 0"):
                self._write(f"++{setting}\n".encode())
        if self._addressed != gpib_address:
            self._write(b"++addr %d\n" % gpib_address)
            self._addressed = gpib_address

    def receive(self, command: str, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while deadline - time.monotonic() > PROLOGIX_WAIT:
            before = self._pending
            with contextlib.suppress(Silence):
                return super().receive(command, PROLOGIX_WAIT)
            if self._pending == before:  # the adapter has given up
                self._write(b"++read eoi\n")
        return super().receive(command, deadline - time.monotonic())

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
        note("sent", data := command.encode("ascii") + b"\n")
        self._call(command, self._timeout, "write_raw", data)

    def receive(self, command: str, timeout: float) -> bytes:
        reply = self._call(command, timeout, "read_bytes", LONGEST_REPLY, break_on_termchar=True)
        note("received", bytes(reply))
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
                raise Silence(_("no reply to {command}.", command=command)) from error
            raise Disconnected(str(error)) from error


def connect(settings: Settings) -> Link:
    with contextlib.ExitStack() as owned:
        if settings.device:
            descriptor = _open_port(settings.device, settings, owned)
        elif settings.endpoint:
            descriptor = _open_socket(*settings.endpoint, settings.timeout, owned)
        else:
            advice = _(
                "A GPIB card needs linux-gpib, and USB needs stationd's `usb` extra and libusb. "
                "A Prologix adapter is a PRLGX- resource."
            )
            resource = _open_resource(settings.resource, settings.timeout, advice, owned)
            owned.pop_all()
            note("opened")
            return MessageLink(resource, settings.timeout)
        note("opened")
        link = (PrologixLink if settings.prologix else StreamLink)(descriptor, owned.pop_all(), settings.timeout)
        if isinstance(link, PrologixLink):
            owned.callback(link.close)
            link.address(settings.gpib_address)
            owned.pop_all()
        return link


def _open_resource(name: str, timeout: float, advice: str, owned: contextlib.ExitStack, **attributes: object) -> Any:
    try:
        resource = visa_manager(name).open_resource(name, open_timeout=round(1000 * timeout))
        owned.callback(resource.close)
        for attribute, value in attributes.items():
            setattr(resource, attribute, value)
    except Exception as error:  # PyVISA-py raises bare Exception, ValueError and termios.error among others
        raise InstrumentError(
            _("cannot open the link ({cause}). {advice}", cause=" ".join(str(error).split()), advice=advice)
        ) from error
    return resource


def _open_socket(host: str, port: int, timeout: float, owned: contextlib.ExitStack) -> int:
    advice = _("Check the address, the network cable and the instrument's power.")
    resource = _open_resource(f"TCPIP::{host}::{port}::SOCKET", timeout, advice, owned)
    connection: socket.socket = resource.visalib.sessions[resource.session].interface
    # PyVISA-py reports success when the connection was refused.
    if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        raise InstrumentError(
            _("cannot connect ({cause}). {advice}", cause=message_of(OSError(code, "")), advice=advice)
        )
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
        if known := _PORT_ERRORS.get(error.errno or 0):
            raise InstrumentError(_(known, device=str(device))) from error
        raise InstrumentError(
            _(
                "{device} cannot be opened ({cause}). Plug the adapter in again.",
                device=str(device),
                cause=message_of(error),
            )
        ) from error
    attributes: dict[str, object] = {"baud_rate": 115200}
    if not settings.prologix:
        attributes = {
            "baud_rate": settings.baud,
            "data_bits": int(settings.framing[0]),
            "parity": {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[settings.framing[1]],
            "flow_control": ControlFlow[settings.flow_control.replace("/", "_")],
        }
    advice = _(
        "Check that {device} is a serial port that can do {framing}.", device=str(device), framing=settings.framing
    )
    _open_resource(f"ASRL{device}::INSTR", settings.timeout, advice, owned, **attributes)
    owned.callback(_drop_output, descriptor)
    return descriptor


def _drop_output(descriptor: int) -> None:
    """Closing a port otherwise waits half a minute for output that flow control holds back."""
    with contextlib.suppress(termios.error):
        termios.tcflush(descriptor, termios.TCOFLUSH)
