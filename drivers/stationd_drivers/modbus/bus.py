"""One request at a time on a serial port or TCP connection, which the instruments of a process share.

pymodbus builds and checks the frames. The waiting is done here, because its client times itself by the wall clock,
hides why a port did not open, and takes a late RTU reply for the answer to the next request.
"""

import contextlib
import errno
import logging
import os
import select
import socket
import struct
import termios
import threading
import time
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..messages import N_, _, message_of
from ..protocol import InstrumentError
from ..recording import note

if TYPE_CHECKING:
    from serial import Serial

CONNECT_TIMEOUT = 5.0
OVERDUE = 30.0
"""Seconds after which a reply is no longer expected, and a TCP connection that has carried none is made anew."""

_EXCEPTIONS = {
    1: N_("it does not have this function: try the other of holding and input"),
    2: N_("it has no such register: addresses count from 0, so a manual's 40001 is 0"),
    3: N_("it does not accept this request"),
    4: N_("it has an internal failure"),
    6: N_("it is busy"),
}
_OTHER_EXCEPTION = N_("see its manual")
_ADVICE = {
    errno.ENOENT: N_("Check the cable, and the port's name under /dev/serial/by-id"),
    errno.EACCES: N_("Add this user to the dialout group"),
    errno.EAGAIN: N_("Another program has the port: stop it first"),
}


class Silent(Exception):
    """A device gave no usable reply in time."""


class Refused(Exception):
    """A device answers, but not with what was asked."""


@dataclass(frozen=True)
class Line:
    """How to reach a bus."""

    address: str
    endpoint: tuple[str, int] | None
    framing: str
    baud: int
    parity: str
    stop_bits: int

    @property
    def place(self) -> object:
        return self.endpoint or os.path.realpath(self.address)

    @property
    def mode(self) -> str:
        return (
            _("{framing} framing", framing=self.framing.upper())
            if self.endpoint
            else f"{self.baud} 8{self.parity}{self.stop_bits}"
        )

    def seconds(self, characters: float) -> float:
        """Time on the wire."""
        return 0.0 if self.framing == "tcp" else characters * 11 / self.baud


@dataclass(frozen=True)
class _Debt:
    """An RTU request whose reply may still come. Only its first two bytes tell that reply from another."""

    head: bytes
    expires: float


class _Request(NamedTuple):
    function: int
    address: int
    size: int
    """Registers, or discrete inputs with function 2."""

    @property
    def head(self) -> bytes:
        """How its reply begins."""
        return bytes([self.function, (self.size + 7) // 8 if self.function == 2 else 2 * self.size])


class _Bus:
    """The open link. Every method is called with `lock` held."""

    def __init__(self, line: Line) -> None:
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU

        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # every cause reaches the operator as a gap
        self.line = line
        self.lock = threading.Lock()
        self.users: set[Client] = set()
        self.openings = 0
        self.debts: dict[int, list[_Debt]] = {}
        self.answered: dict[int, dict[_Request, None]] = {}
        """By device: the requests for registers that it is known to answer."""
        self.framer = (FramerRTU if line.framing == "rtu" else FramerSocket)(DecodePDU(False))
        self.transaction = 0
        self.heard = 0.0
        self._link: socket.socket | Serial | None = None

    def prepare(self) -> None:
        """Have a live link with no old bytes in it. Gateways close idle connections, which need cost no reading."""
        try:
            for _turn in range(16):
                if not self._link or not self.receive(0):
                    break
        except OSError:
            self.disconnect()
        if not self._link:
            try:
                self._link = self._connect()
            except (OSError, ValueError, termios.error) as error:
                code = getattr(error, "errno", None) or 0
                cause = message_of(error)
                usual = _("Check the address, cable and power")
                if not self.line.endpoint:
                    usual = _("Is it a {mode} port?", mode=self.line.mode)
                advice = _(_ADVICE[code]) if code in _ADVICE else usual
                raise InstrumentError(_("cannot connect: {cause}. {advice}", cause=cause, advice=advice)) from error
            note("opened")
            self.heard = time.monotonic()

    def _connect(self) -> "socket.socket | Serial":
        line = self.line
        if line.endpoint:
            connection = socket.create_connection(line.endpoint, CONNECT_TIMEOUT)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return connection
        from serial import Serial

        parity = "N" if str(line.place).startswith("/dev/pts/") else line.parity  # a pseudo-terminal refuses parity
        port = Serial(line.address, line.baud, parity=parity, stopbits=line.stop_bits, exclusive=True)
        self.openings += 1
        return port

    def disconnect(self) -> None:
        link, self._link = self._link, None
        if link:
            with contextlib.suppress(OSError):
                link.close()

    def send(self, frame: bytes) -> None:
        assert self._link
        note("sent", frame)
        if os.write(self._link.fileno(), frame) < len(frame):
            raise OSError(_("it takes no more bytes"))

    def receive(self, timeout: float) -> bytes:
        assert self._link
        poller = select.poll()
        poller.register(self._link, select.POLLIN)
        if not poller.poll(timeout * 1000):
            return b""
        if data := os.read(self._link.fileno(), 4096):
            note("received", data)
            return data
        note("ended")
        raise OSError(_("closed by the other end") if self.line.endpoint else _("the port has gone"))

    def replies(self, data: bytes, device: int, request: bytes) -> Iterator[bytes]:
        """The device's whole replies among noise, other devices' frames and an adapter's echo of the request."""
        data = data.replace(request, b"")
        opening = request[: 1 if self.line.framing == "rtu" else 4]
        for start in range(len(data)):
            if data.startswith(opening, start):
                _length, sender, _transaction, reply = self.framer.decode(data[start:])
                if len(reply) >= 2 and sender == device:
                    yield reply


# A closed client keeps its bus alive, so that replies still owed are remembered when it opens again.
_buses: weakref.WeakSet[_Bus] = weakref.WeakSet()
_joining = threading.Lock()


class Client:
    """One instrument's use of a bus."""

    def __init__(self, line: Line, timeout: float) -> None:
        self.line = line
        self.timeout = timeout
        self._bus: _Bus | None = None

    def open(self) -> None:
        with _joining:
            bus = next((bus for bus in _buses if bus.users and bus.line.place == self.line.place), None)
            if bus and bus.line.mode != self.line.mode:
                raise InstrumentError(
                    _(
                        "another instrument uses this address with {theirs}, and this one asks for {ours}. "
                        "Give both the same settings",
                        theirs=bus.line.mode,
                        ours=self.line.mode,
                    )
                )
            self._bus = bus or next((bus for bus in _buses if bus.line == self.line), None) or _Bus(self.line)
            self._bus.users.add(self)
            _buses.add(self._bus)
        with self._turn():
            pass

    def close(self) -> None:
        if bus := self._bus:
            bus.users.discard(self)  # a request that is waiting sees this and gives up
            if not bus.users and bus.lock.acquire(timeout=1):
                if not bus.users:
                    bus.disconnect()
                bus.lock.release()

    @property
    def openings(self) -> int:
        """Grows when the serial port is opened again, after which other sensors may be behind it."""
        return self._bus.openings if self._bus else 0

    def read(self, device: int, function: int, address: int, count: int, width: int = 0) -> bytes:
        """The bytes of `count` registers, or of discrete inputs with function 2. Each value takes `width` of them."""
        request = _Request(function, address, count)
        with self._turn() as bus:
            debts, answered = bus.debts.setdefault(device, []), bus.answered.setdefault(device, {})
            debts[:] = [debt for debt in debts if debt.expires > time.monotonic()]
            # RTU replies carry no number, but a device answers in order: once it has answered a request of another
            # length, the reply that could be mistaken for ours is behind us.
            while function != 2 and any(debt.head == request.head for debt in debts):
                with contextlib.suppress(Refused):
                    self._exchange(bus, device, _unlike(request, width or 2 - count % 2, answered, debts))
            data = self._exchange(bus, device, request)
            if function != 2:
                answered[request] = None
            return data

    @contextlib.contextmanager
    def _turn(self) -> Iterator[_Bus]:
        bus = self._joined()
        with bus.lock:
            try:
                bus.prepare()
                yield self._joined()
            except OSError as error:
                bus.disconnect()
                raise InstrumentError(
                    _("the link was lost ({cause}). Check the cable and power", cause=message_of(error))
                ) from error
            finally:
                if not bus.users:
                    bus.disconnect()

    def _joined(self) -> _Bus:
        if not self._bus or self not in self._bus.users:
            raise InstrumentError(_("the link is closed"))
        return self._bus

    def _exchange(self, bus: _Bus, device: int, asked: _Request) -> bytes:
        head = asked.head
        debts = bus.debts[device]
        bus.transaction = bus.transaction % 0xFFFF + 1
        request = bus.framer.encode(struct.pack(">BHH", *asked), device, bus.transaction)
        if self.line.framing == "rtu":
            time.sleep(max(self.line.seconds(3.5), 0.002))  # the silence that separates frames
            debts.append(_Debt(head, time.monotonic() + self.timeout + OVERDUE))
        bus.send(request)
        data, cause = b"", ""
        end = time.monotonic() + self.timeout + self.line.seconds(len(request) + head[1] + 5)
        while (left := end - time.monotonic()) > 0:
            self._joined()
            data = (data + bus.receive(min(left, 0.1)))[-1024:]
            for reply in bus.replies(data, device, request):
                bus.heard = time.monotonic()
                if reply[:2] == head and len(reply) == 2 + head[1]:
                    _settle(debts, head)
                    return reply[2:]
                if reply[0] == asked.function | 0x80:
                    _settle(debts, head[:1])
                    if reply[1] in (10, 11):
                        raise Silent(_("the gateway had no reply from it"))
                    raise Refused(
                        _(
                            "register {address} was refused with exception {code}, {reason}",
                            address=asked.address,
                            code=reply[1],
                            reason=_(_EXCEPTIONS.get(reply[1], _OTHER_EXCEPTION)),
                        )
                    )
                cause = _("a reply of the wrong length")
        if self.line.endpoint and time.monotonic() - bus.heard > OVERDUE:
            bus.disconnect()  # a gateway that lost power never says so
        garbled = data.replace(request, b"")
        raise Silent(
            cause or (_("a garbled reply") if garbled else _("no reply in {seconds:g} s", seconds=self.timeout))
        )


def _unlike(request: _Request, width: int, answered: Iterable[_Request], debts: list[_Debt]) -> _Request:
    """A request whose reply cannot be taken for that of `request`. Devices may ignore one for half of a value."""
    choices = [other for other in answered if other.head != request.head]
    choices.append(request._replace(size=request.size - width or 2 * width))
    choices.append(request._replace(function=7 - request.function))  # holding for input, or the reverse
    return min(choices, key=lambda choice: sum(debt.head == choice.head for debt in debts))  # the least ignored


def _settle(debts: list[_Debt], head: bytes) -> None:
    """Credit a reply to the oldest request that it fits. Those before that one will never be answered."""
    del debts[: next((index + 1 for index, debt in enumerate(debts) if debt.head.startswith(head)), 0)]
