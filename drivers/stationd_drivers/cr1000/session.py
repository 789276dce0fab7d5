"""One request and its reply, among everything else that a PakBus link carries."""

import contextlib
import math
import random
import time
from collections import deque

from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.cr1000.transport import Transport
from stationd_drivers.pakbus import messages
from stationd_drivers.pakbus.framing import (
    BMP5,
    BROADCAST,
    LONGEST_FRAME,
    PAKCTRL,
    SYNC,
    Deframer,
    LinkState,
    Packet,
    Route,
)
from stationd_drivers.pakbus.messages import Command, Hello
from stationd_drivers.protocol import InstrumentError

ATTEMPTS = 3
LONGEST_PLEA = 60  # seconds that please-wait messages may add to one attempt
_DROWSY = 30  # a serial port sleeps after about 40 s of quiet
_LINK_ANSWERS: dict[int, int] = {
    LinkState.RING: LinkState.READY,
    LinkState.FINISHED: LinkState.OFFLINE,
    LinkState.PAUSE: LinkState.FINISHED,
}


class Unanswered(InstrumentError):
    """The link stands, but a request got no reply."""


def frame_time(settings: Settings) -> float:
    """Seconds that the longest frame may take to arrive. A bridge or a radio may be slower than our own port."""
    return LONGEST_FRAME * 10 / min(settings.baud, 9600)


class Session:
    def __init__(self, transport: Transport, settings: Settings) -> None:
        self.neighbours: set[int] = set()
        """Every PakBus address heard on the link."""
        self._transport = transport
        self._settings = settings
        self._next_hop = settings.router or settings.pakbus_address
        self._deframer = Deframer()
        self._inbox: deque[Packet] = deque()
        self._last_byte = self._last_reply = -math.inf
        # A reply to an earlier session may still be on its way down a serial line.
        self._transaction = random.randrange(255)

    def new_transaction(self) -> int:
        self._transaction = self._transaction % 255 + 1
        return self._transaction

    def request(self, command: Command, *, attempts: int = ATTEMPTS, transaction: int = 0) -> bytes:
        """Return what follows the reply's transaction number. Each attempt takes a new one, unless one is given."""
        silence = Unanswered("no reply. Check the logger's power and the cable or network.")
        for _ in range(attempts):
            if time.monotonic() - self._last_reply > _DROWSY:
                self._wake()
            sent = self._send(command, transaction or self.new_transaction(), self._settings.pakbus_address)
            try:
                reply = self._await_reply(command, sent)
            except Unanswered as failure:
                silence = failure
                continue
            if reply is not None:
                self._last_reply = time.monotonic()
                return reply
            self._last_reply = -math.inf
        raise silence

    def call_for_neighbours(self) -> None:
        """Ask whatever is on the link to make itself known."""
        self._send(Command(messages.HELLO_REQUEST, protocol=PAKCTRL), 0, BROADCAST, via=BROADCAST)
        deadline = time.monotonic() + self._settings.timeout
        while not self.neighbours and self._receive(deadline):
            pass

    def close(self) -> None:
        with contextlib.suppress(InstrumentError):
            self._send(Command(messages.BYE, protocol=PAKCTRL), 0, self._next_hop)
        with contextlib.suppress(OSError):
            self._transport.close()

    def _wake(self) -> None:
        """A sleeping port may lose the packet that wakes it, so that packet is a ring, which nobody needs."""
        self._write(SYNC * 12 + Packet(LinkState.RING, self._next_hop, self._settings.own_address).encode())
        if packet := self._receive(time.monotonic() + min(self._settings.timeout, 0.2)):
            self._inbox.appendleft(packet)

    def _await_reply(self, command: Command, sent: Packet) -> bytes | None:
        deadline = time.monotonic() + self._settings.timeout
        latest = deadline + LONGEST_PLEA
        transaction = sent.message[1]
        expected = Route(command.protocol, self._settings.own_address, self._settings.pakbus_address)
        while packet := self._receive(deadline):
            route, message = packet.route, packet.message
            if route and (route.destination, route.source) == (expected.destination, expected.source):
                if route.protocol == expected.protocol and _answers(message, command, transaction):
                    return message[2:]
                if route.protocol == BMP5 and message[:3] == bytes([messages.PLEASE_WAIT, transaction, command.type]):
                    plea = int.from_bytes(message[3:5])
                    deadline = min(time.monotonic() + plea + self._settings.timeout, latest)
            failed = route and route.protocol == PAKCTRL and message[:1] == bytes([messages.DELIVERY_FAILURE])
            if failed and message[7:9] == sent.message[:2]:
                cause = messages.FAILURES.get(message[2], f"error {message[2]}")
                raise Unanswered(f"PakBus address {packet.sender} could not deliver the request ({cause}).")
            self._be_polite(packet)
        return None

    def _be_polite(self, packet: Packet) -> None:
        """Answer what the logger asks of its own accord, or it will keep asking."""
        route, own = packet.route, self._settings.own_address
        if not route:
            if packet.receiver == own and packet.link_state in _LINK_ANSWERS:
                self._write(Packet(_LINK_ANSWERS[packet.link_state], packet.sender, own).encode())
            return
        if len(packet.message) < 2 or packet.message[0] & messages.REPLY:
            return
        (kind, transaction), body = packet.message[:2], packet.message[2:]
        if (route.protocol, kind) == (PAKCTRL, messages.HELLO_REQUEST):
            answer, transaction = Hello().command(), self.new_transaction()
        elif route.destination != own or (route.protocol, kind) == (PAKCTRL, messages.BYE):
            return
        elif (route.protocol, kind) == (PAKCTRL, messages.HELLO) and len(body) >= 4:
            answer = messages.parse_hello(body).answer()
        else:
            quoted = bytes([messages.NOT_IMPLEMENTED]) + route.encode() + packet.message[:16]
            answer, transaction = Command(messages.DELIVERY_FAILURE, quoted, PAKCTRL), 0
        self._send(answer, transaction, route.source, via=packet.sender)

    def _send(self, command: Command, transaction: int, node: int, via: int = 0) -> Packet:
        own = self._settings.own_address
        message = command.encode(transaction, int(self._settings.security_code.get_secret_value()))
        greeting = (command.protocol, command.type) == (PAKCTRL, messages.HELLO)
        last = (command.protocol, command.type) == (PAKCTRL, messages.BYE)
        state = LinkState.RING if greeting else LinkState.FINISHED if last else LinkState.READY
        route = Route(command.protocol, node, own)
        packet = Packet(state, via or self._next_hop, own, route, message, expect_more=int(not last), priority=1)
        self._write(packet.encode())
        return packet

    def _write(self, data: bytes) -> None:
        try:
            self._transport.write(data)
        except OSError as error:
            raise _link_lost(error) from error

    def _receive(self, deadline: float) -> Packet | None:
        """The next packet for us. One that is still arriving at the deadline may finish."""
        while not self._inbox:
            now = time.monotonic()
            arriving = self._deframer.in_frame and now - self._last_byte < self._settings.timeout
            if now > deadline + (frame_time(self._settings) if arriving else 0):
                return None
            try:
                data = self._transport.read()
            except OSError as error:
                raise _link_lost(error) from error
            if data:
                self._last_byte = time.monotonic()
            for packet in self._deframer.feed(data):
                if packet.sender != self._settings.own_address:  # half-duplex lines echo
                    self.neighbours.add(packet.sender)
                    if packet.receiver in (self._settings.own_address, BROADCAST):
                        self._inbox.append(packet)
        return self._inbox.popleft()


def _answers(message: bytes, command: Command, transaction: int) -> bool:
    if message[:2] != bytes([command.type | messages.REPLY, transaction]):
        return False
    if command.type == messages.UPLOAD and message[2:3] == b"\0":
        # A whole file shares one transaction number, so only the offset tells a late piece from the next.
        return message[3:7] == command.body[-6:-2]
    return True


def _link_lost(error: OSError) -> InstrumentError:
    return InstrumentError(f"the link was lost ({error}). Check the logger's power and the cable or network.")
