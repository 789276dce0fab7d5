"""The logger's end of a link, with the habits and the faults of real ones."""

import struct
import time
from collections.abc import Callable, Sequence

from stationd_simulators.cr1000.datalogger import CLOCK, Datalogger
from stationd_simulators.cr1000.program import Field
from stationd_simulators.cr1000.web import WebInterface
from stationd_simulators.cr1000.wire import EVERYONE, MARK, Frame, pack, unpack
from stationd_simulators.links import Hangup, Link

_READY = 0xA
_LINK_REPLIES = {0x9: _READY, 0xB: 0x8, 0xC: 0xB}
_LINK_FAULTS = ("silence", "late_reply", "garbage", "disconnect", "power_cycle", "lost_clock_reply")
_HELLO = b"\x09\xdc\x01\x02\x07\x08"


class CR1000Simulator(Datalogger):
    """A logger that writes `table` every `interval` seconds of `clock`, and already holds `history` records.

    Its own clock is `utc_offset` seconds ahead of UTC. Given a `tdf`, it serves those definitions, and `fields`
    only attach signals by name. Without `quirks` it sends nothing unasked and its replies are all of one kind.
    With `web` it speaks HTTP in place of PakBus.
    """

    def __init__(
        self,
        table: str,
        fields: Sequence[Field],
        *,
        interval: float,
        clock: Callable[[], float] = time.time,
        utc_offset: float = 0,
        history: int = 0,
        capacity: int = 100_000,
        first_record: int = 0,
        tdf: bytes | None = None,
        pakbus_address: int = 1,
        router: int | None = None,
        security_code: int = 0,
        serial_number: str = "10001",
        encrypted: bool = False,
        quirks: bool = True,
        web: WebInterface | None = None,
    ) -> None:
        super().__init__(
            table,
            fields,
            interval=interval,
            clock=clock,
            utc_offset=utc_offset,
            history=history,
            capacity=capacity,
            first_record=first_record,
            tdf=tdf,
        )
        self.security_code, self.serial_number = security_code % 65536, serial_number
        self.encrypted, self.quirks = encrypted, quirks
        self.web = web
        self.sleep_after = 40.0
        """Seconds of real quiet after which a serial port loses the next packet."""
        self.hellos_answered = 0
        self._node, self._hop = pakbus_address, router or pakbus_address
        self._pending: list[str] = []
        self._mishaps: dict[str, Callable[[], None]] = {
            "overload": self.overload_next_record,
            "future_record": lambda: self.misdate_next_record(365 * 86400),
            "new_program": lambda: self.load_program(name=self._program.replace(".", "_new.")),
            "table_reset": self.reset_table,
        }

    @property
    def faults(self) -> tuple[str, ...]:
        return (*_LINK_FAULTS, *self._mishaps)

    def inject(self, fault: str) -> None:
        if fault not in self.faults:
            raise ValueError(f'a CR1000 has no fault "{fault}": choose from {", ".join(self.faults)}')
        with self._lock:
            if fault in self._mishaps:
                self._mishaps[fault]()
            else:
                self._pending.append(fault)

    def serve(self, link: Link) -> None:
        if self.web:
            self.web.serve(link, self, self._next_fault)
            return
        if self.quirks and not link.serial:
            link.send(pack(Frame(0xE, EVERYONE, self._hop, 0, EVERYONE, self._hop, b"\x0e\0")))
        unread, late, exchanges, awake_until = b"", b"", 0, 0.0
        while True:
            *pieces, unread = (unread[-4096:] + link.receive()).split(MARK)
            for request in filter(None, map(unpack, pieces)):
                asleep = self.quirks and link.serial and time.monotonic() > awake_until
                awake_until = time.monotonic() + self.sleep_after
                if asleep or request.to_hop not in (self._hop, EVERYONE):
                    continue
                if request.protocol != 1:
                    link.send(self._manage(request))
                    continue
                fault = self._next_fault(request.message[:1] == bytes([CLOCK]) and any(request.message[4:]))
                reply = self._answer(request)
                exchanges += 1
                if self.quirks and exchanges % 5 == 0 and reply:
                    reply = self._chatter(request) + reply
                if fault == "garbage":
                    reply = b"\x00\xff\xbd\xbc noise \xbd" + reply[:-5]
                link.send(late + (b"" if fault in ("silence", "late_reply", "lost_clock_reply") else reply))
                late = reply if fault == "late_reply" else b""

    def _next_fault(self, adjusts: bool) -> str:
        """`adjusts`: the request sets the clock."""
        with self._lock:
            fault = next((each for each in self._pending if adjusts or each != "lost_clock_reply"), "")
            if fault:
                self._pending.remove(fault)
        if fault == "power_cycle":
            self.restart()
        if fault in ("disconnect", "power_cycle"):
            raise Hangup
        return fault

    def _manage(self, request: Frame) -> bytes:
        """Link states and PakCtrl, which neither security nor encryption covers."""
        if request.protocol is None:
            state = _LINK_REPLIES.get(request.state)
            return pack(Frame(state, request.from_hop, self._hop)) if state else b""
        kind = request.message[:1]
        if kind == b"\x89":
            self.hellos_answered += 1
        if kind in (b"", b"\x0d", b"\x81", b"\x89"):
            return b""
        if kind == b"\x0e":
            return self._reply(request._replace(to_node=self._hop), 0, _HELLO)
        if request.to_node not in (self._node, self._hop, EVERYONE):
            return self._failure(request, 1)
        if kind == b"\x09":
            return self._reply(request, 0, b"\x89" + request.message[1:2] + b"\0\1\xff\xff")
        return self._failure(request, 4)

    def _answer(self, request: Frame) -> bytes:
        if request.to_node != self._node:
            return self._failure(request, 1)
        if self.encrypted:
            return b""
        try:
            body = self._execute(request.from_node, request.message)
        except (struct.error, IndexError):
            return self._failure(request, 5)
        if body is None:
            return self._failure(request, 4)
        return self._reply(request, 1, bytes([request.message[0] | 0x80, request.message[1]]) + body)

    def _chatter(self, request: Frame) -> bytes:
        """What real loggers have sent while a client waited for its reply."""
        return (
            self._reply(request, 0, _HELLO)
            + pack(Frame(0x8, EVERYONE, self._hop, 0, EVERYONE, self._hop))
            + b"printed by the program\r\n"
            + self._reply(request, 1, b"\xa1" + request.message[1::-1] + b"\0\0")
        )

    def _failure(self, request: Frame, error: int) -> bytes:
        header = struct.pack(">HH", (request.protocol or 0) << 12 | request.to_node, request.from_node)
        quoted = bytes([0x81, 0, error]) + header + request.message[:16]
        return self._reply(request._replace(to_node=self._hop), 0, quoted)

    def _reply(self, request: Frame, protocol: int, message: bytes) -> bytes:
        node = self._hop if request.to_node == EVERYONE else request.to_node
        return pack(Frame(_READY, request.from_hop, self._hop, protocol, request.from_node, node, message))
