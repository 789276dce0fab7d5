"""The port or socket on which PakBus packets travel. The tables of a logger, and loggers behind one radio, share it."""

import contextlib
import math
import random
import time
from collections import Counter, deque

from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.cr1000.transport import Lost, Transport, connect, has_news, place_of
from stationd_drivers.messages import _, message_of
from stationd_drivers.pakbus.framing import Deframer, Packet
from stationd_drivers.recording import is_recording, note
from stationd_drivers.sharing import Shared, join


class Line(Shared):
    """Every method is called during a turn. Over HTTP, a line only serves for taking turns."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(place_of(settings), "" if settings.endpoint else str(settings.baud))
        self.clock_settings: Counter[int] = Counter()
        """How often the clock of each PakBus address has been set."""
        self.deframer = Deframer()
        self.inbox: deque[Packet] = deque()
        self.last_byte = -math.inf
        self.last_reply: dict[int, float] = {}
        """By PakBus address."""
        self.farewell = b""
        """Sent before the link is closed."""
        self._transport: Transport | None = None
        # A reply to an earlier run may still be on its way down a serial line. A recording must be repeatable.
        self._transaction = 0 if is_recording() else random.randrange(255)

    def new_transaction(self) -> int:
        self._transaction = self._transaction % 255 + 1
        return self._transaction

    def prepare(self, settings: Settings) -> None:
        """Have a live link. Modems close one that is idle, which need cost no collection."""
        with contextlib.suppress(Lost):
            for _turn in range(16):
                if not (self._transport and has_news(self._transport)):
                    break
                self.read()
        if not self._transport:
            self._transport = connect(settings)
            self.deframer = Deframer()
            self.inbox.clear()
            self.last_reply.clear()

    def read(self) -> None:
        """Wait a moment for bytes, and add the packets that they complete to the inbox."""
        try:
            data = self._live().read()
        except OSError as error:
            self._drop()
            raise Lost(message_of(error)) from error
        if data:
            self.last_byte = time.monotonic()
            self.inbox += self.deframer.feed(data)

    def write(self, data: bytes) -> None:
        try:
            self._live().write(data)
        except OSError as error:
            self._drop()
            raise Lost(message_of(error)) from error
        note("sent", data)

    def disconnect(self) -> None:
        if self._transport and self.farewell:
            with contextlib.suppress(Lost):
                self.write(self.farewell)
        self._drop()

    def _live(self) -> Transport:
        if not self._transport:
            raise OSError(_("the port was closed"))
        return self._transport

    def _drop(self) -> None:
        transport, self._transport = self._transport, None
        if transport:
            with contextlib.suppress(OSError):
                transport.close()


def join_line(settings: Settings, user: object, channels: list[str]) -> Line:
    def clash(line: Line) -> str:
        return _(
            "another instrument uses this port at {theirs} baud, and this one asks for {ours}. "
            "Give both the same `baud`.",
            theirs=line.mode,
            ours=str(settings.baud),
        )

    return join(Line(settings), user, channels, clash)
