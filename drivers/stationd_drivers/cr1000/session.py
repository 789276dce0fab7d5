"""One request and its reply, among everything else that a PakBus link carries."""

import contextlib
import math
import time
from collections.abc import Iterator

from stationd_drivers.cr1000.line import Line, join_line
from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.cr1000.transport import Lost
from stationd_drivers.messages import _
from stationd_drivers.pakbus import messages
from stationd_drivers.pakbus.framing import BMP5, BROADCAST, LONGEST_FRAME, PAKCTRL, SYNC, LinkState, Packet, Route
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


class TooLarge(Unanswered):
    """The logger is there, but its reply does not get through whole."""


def frame_time(settings: Settings) -> float:
    """Seconds that the longest frame may take to arrive. A bridge or a radio may be slower than our own port."""
    return LONGEST_FRAME * 10 / min(settings.baud, 9600)


class Session:
    """One driver's conversation with its logger, from opening to closing."""

    def __init__(self, settings: Settings, channels: list[str]) -> None:
        self.neighbours: set[int] = set()
        """Every PakBus address heard on the link."""
        self.line: Line = join_line(settings, self, channels)
        self._settings = settings
        self._next_hop = settings.router or settings.pakbus_address
        self._lost: Lost | None = None
        self._silent = False

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Keep the line, as for requests that belong together."""
        with self.line.turn(self):
            if self._lost:
                raise self._lost
            try:
                yield
            except Lost as error:
                self._lost = error
                raise

    def request(self, command: Command, *, attempts: int = ATTEMPTS, transaction: int = 0) -> bytes:
        """Return what follows the reply's transaction number. Each attempt takes a new one, unless one is given."""
        line, logger, own = self.line, self._settings.pakbus_address, self._settings.own_address
        failure: Unanswered | None = None
        with self.turn():
            line.prepare(self._settings)
            line.farewell = self._packet(Command(messages.BYE, protocol=PAKCTRL), 0, self._next_hop).encode()
            damaged = line.deframer.damaged[own]
            for _attempt in range(attempts):
                if time.monotonic() - line.last_reply.get(logger, -math.inf) > _DROWSY:
                    self._wake()
                sent = self._send(command, transaction or line.new_transaction(), logger)
                try:
                    reply = self._await_reply(command, sent)
                except Unanswered as undelivered:
                    failure = undelivered
                    continue
                self._silent = reply is None
                if reply is not None:
                    line.last_reply[logger] = time.monotonic()
                    return reply
                line.last_reply.pop(logger, None)
            if line.deframer.damaged[own] > damaged:
                raise TooLarge(
                    _(
                        "the logger's replies arrive damaged or cut short. Check the cable and `baud`, and the packet "
                        "size of any radio or modem. On a logger's own USB port, try its RS-232 port or the network."
                    )
                )
        raise failure or Unanswered(_("no reply. Check the logger's power and the cable or network."))

    def call_for_neighbours(self) -> None:
        """Ask whatever is on the link to make itself known."""
        with self.turn():
            self._send(Command(messages.HELLO_REQUEST, protocol=PAKCTRL), 0, BROADCAST, via=BROADCAST)
            deadline = time.monotonic() + self._settings.timeout
            while not self.neighbours and self._receive(deadline):
                pass

    def close(self) -> None:
        # A modem that lost its power never says so: a socket that has gone quiet is made anew, for every user.
        self.line.leave(self, broken=self._silent and bool(self._settings.endpoint))

    def _wake(self) -> None:
        """A sleeping port may lose the packet that wakes it, so that packet is a ring, which nobody needs."""
        self.line.write(SYNC * 12 + Packet(LinkState.RING, self._next_hop, self._settings.own_address).encode())
        if packet := self._receive(time.monotonic() + min(self._settings.timeout, 0.2)):
            self.line.inbox.appendleft(packet)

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
                raise _undelivered(packet.sender, message[2])
            self._be_polite(packet)
        return None

    def _be_polite(self, packet: Packet) -> None:
        """Answer what the logger asks of its own accord, or it will keep asking."""
        route, own = packet.route, self._settings.own_address
        if not route:
            if packet.receiver == own and packet.link_state in _LINK_ANSWERS:
                self.line.write(Packet(_LINK_ANSWERS[packet.link_state], packet.sender, own).encode())
            return
        if len(packet.message) < 2 or packet.message[0] & messages.REPLY:
            return
        (kind, transaction), body = packet.message[:2], packet.message[2:]
        if (route.protocol, kind) == (PAKCTRL, messages.HELLO_REQUEST):
            answer, transaction = Hello().command(), self.line.new_transaction()
        elif route.destination != own or (route.protocol, kind) == (PAKCTRL, messages.BYE):
            return
        elif (route.protocol, kind) == (PAKCTRL, messages.HELLO) and len(body) >= 4:
            answer = messages.parse_hello(body).answer()
        else:
            quoted = bytes([messages.NOT_IMPLEMENTED]) + route.encode() + packet.message[:16]
            answer, transaction = Command(messages.DELIVERY_FAILURE, quoted, PAKCTRL), 0
        self._send(answer, transaction, route.source, via=packet.sender)

    def _send(self, command: Command, transaction: int, node: int, via: int = 0) -> Packet:
        packet = self._packet(command, transaction, node, via)
        self.line.write(packet.encode())
        return packet

    def _packet(self, command: Command, transaction: int, node: int, via: int = 0) -> Packet:
        own = self._settings.own_address
        message = command.encode(transaction, int(self._settings.security_code.get_secret_value()))
        greeting = (command.protocol, command.type) == (PAKCTRL, messages.HELLO)
        last = (command.protocol, command.type) == (PAKCTRL, messages.BYE)
        state = LinkState.RING if greeting else LinkState.FINISHED if last else LinkState.READY
        route = Route(command.protocol, node, own)
        return Packet(state, via or self._next_hop, own, route, message, expect_more=int(not last), priority=1)

    def _receive(self, deadline: float) -> Packet | None:
        """The next packet for us. One that is still arriving at the deadline may finish."""
        line, own = self.line, self._settings.own_address
        while True:
            while line.inbox:
                packet = line.inbox.popleft()
                if packet.sender != own:  # half-duplex lines echo
                    self.neighbours.add(packet.sender)
                    if packet.receiver in (own, BROADCAST):
                        return packet
            line.check(self)
            now = time.monotonic()
            arriving = line.deframer.in_frame and now - line.last_byte < self._settings.timeout
            if now > deadline + (frame_time(self._settings) if arriving else 0):
                return None
            line.read()


def _answers(message: bytes, command: Command, transaction: int) -> bool:
    if message[:2] != bytes([command.type | messages.REPLY, transaction]):
        return False
    if command.type == messages.UPLOAD and message[2:3] == b"\0":
        # A whole file shares one transaction number, so only the offset tells a late piece from the next.
        return message[3:7] == command.body[-6:-2]
    return True


def _undelivered(node: int, code: int) -> Unanswered:
    if code in messages.FAILURES:
        cause = _(messages.FAILURES[code])
        return Unanswered(_("PakBus address {node} could not deliver the request ({cause}).", node=node, cause=cause))
    return TooLarge(
        _(
            "PakBus address {node} could not deliver a packet (error {code}), which is probably too large for it. "
            "Raise the packet size of the radio or router, or give the table fewer fields.",
            node=node,
            code=code,
        )
    )
