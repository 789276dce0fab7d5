"""A logger over PakBus."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from stationd_drivers.cr1000.client import Client, Refused, find_table
from stationd_drivers.cr1000.line import Line
from stationd_drivers.cr1000.session import ATTEMPTS, Session, TooLarge, Unanswered
from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.cr1000.transport import Lost
from stationd_drivers.messages import N_, _
from stationd_drivers.pakbus import messages
from stationd_drivers.pakbus.framing import without_security_code
from stationd_drivers.pakbus.messages import Command, Fragment, Hello, Statistics
from stationd_drivers.pakbus.reader import ProtocolError, Reader
from stationd_drivers.pakbus.tables import Row, Table, parse_tables
from stationd_drivers.protocol import InstrumentError

_SWATH = 512
_LARGEST_FILE = 1 << 20
_ROOMS = (1000, 400, 180, 70, 30)
"""Bytes of data to ask for at once. The first means as many as the logger likes."""
_SMALL_FOR = 6 * 3600  # seconds, after which large packets get another chance

_USE_HTTP = N_("Use the logger's web interface instead: write `address: http://HOST`, with `user` and `password`.")


class PakbusClient(Client):
    def __init__(self, settings: Settings, channels: list[str]) -> None:
        super().__init__(settings, channels)
        self._session: Session | None = None
        self._definitions: tuple[Statistics, list[Table]] | None = None
        self._room, self._small_until = _ROOMS[0], 0.0

    @property
    def session(self) -> Session:
        if session := self._session:
            return session
        raise InstrumentError(_("the link is not open."))

    def open(self) -> Statistics:
        self._session = Session(self._settings, self._channels)
        self._greet()
        try:
            statistics = self._statistics()
        except TooLarge:
            raise
        except Unanswered as error:
            raise InstrumentError(
                _(
                    "the logger answers Hello and nothing else, which points to PakBus encryption, as on new loggers. "
                    "{advice} Or clear its PakBus Encryption Key with Campbell's Device Configuration Utility.",
                    advice=_(_USE_HTTP),
                )
            ) from error
        self._tables(statistics)
        return statistics

    def close(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()

    def table(self, name: str) -> tuple[Statistics, Table | None]:
        statistics = self._statistics()
        return statistics, find_table(self._tables(statistics), name)

    def tables(self) -> list[Table]:
        return self._tables(self._statistics())

    def forget_tables(self) -> None:
        self._definitions = None

    def clock(self) -> float:
        return messages.parse_clock(self._ask(messages.clock())).time

    def newest(self, table: Table) -> Row | None:
        rows = self._rows(table, self._ask(messages.collect_newest(table)))
        return rows[-1] if rows else None

    def oldest(self, table: Table, newest: int) -> int | None:
        # As Campbell's own clients ask: from one table's length before the newest record, wrapped at 32 bits.
        command = messages.collect_range(table, (newest - table.capacity + 1) % 2**32, newest + 1)
        try:
            reply = messages.parse_collect(self._ask(command, attempts=1), table)
        except (Unanswered, Refused, ProtocolError):
            return None
        return reply.number if isinstance(reply, Fragment) else reply[0].number if reply else None

    def rows(self, table: Table, first: int, end: int) -> list[Row]:
        def command(room: int) -> Command:
            most = end - first if room == _ROOMS[0] else max(room // table.record_size, 1)
            return messages.collect_range(table, first, min(first + most, end))

        return [row for row in self._rows(table, self._ask_what_fits(command)) if first <= row.number < end]

    def redact(self, data: bytes) -> bytes:
        return without_security_code(data)

    @property
    def _line(self) -> Line:
        return self.session.line

    def _turn(self) -> AbstractContextManager[None]:
        return self.session.turn()

    def _move_clock(self, seconds: float) -> bool:
        try:
            self._ask(messages.clock(seconds), attempts=1)
        except Unanswered:
            return False
        return True

    def _statistics(self) -> Statistics:
        return messages.parse_statistics(self._ask(Command(messages.STATISTICS)))

    def _tables(self, statistics: Statistics) -> list[Table]:
        """The definitions are slow to fetch, so they are kept while the program runs on."""
        if not self._definitions or self._definitions[0] != statistics:
            with self._turn():  # a logger follows one transfer for each client
                self._definitions = statistics, parse_tables(self._upload(".TDF"))
        return self._definitions[1]

    def _upload(self, name: str) -> bytes:
        transaction = self._line.new_transaction()
        data, short = bytearray(), False

        def next_piece(room: int) -> Command:
            return messages.upload(name, len(data), min(room, _SWATH))

        while len(data) <= _LARGEST_FILE:
            try:
                reply = self._ask_what_fits(next_piece, transaction)
            except Refused:
                # A short piece may be the last, or all that fits a small packet. Only asking again tells which.
                if short:
                    return bytes(data)
                raise
            if not (piece := messages.parse_upload(reply)[1]):
                return bytes(data)
            data += piece
            short = len(piece) < _SWATH
        raise ProtocolError(_("the table definitions do not end"))

    def _rows(self, table: Table, body: bytes) -> list[Row]:
        reply = messages.parse_collect(body, table)
        if not isinstance(reply, Fragment):
            return reply
        number, data = reply.number, b""
        while isinstance(reply, Fragment) and reply.data and (reply.number, reply.offset) == (number, len(data)):
            data += reply.data
            if row := table.join_fragments(number, data):
                return [row]
            reply = messages.parse_collect(self._ask(messages.collect_fragment(table, number, len(data))), table)
        raise ProtocolError(_("the pieces of record {number} do not fit together", number=number))

    def _ask_what_fits(self, command: Callable[[int], Command], transaction: int = 0) -> bytes:
        """Ask for less while the reply does not get through. Radios and routers limit the size of a packet."""
        if time.monotonic() > self._small_until:
            self._room = _ROOMS[0]
        while True:
            asked = command(self._room)
            try:
                return self._ask(asked, transaction=transaction)
            except Unanswered as failure:
                smaller = next((room for room in _ROOMS if room < self._room and command(room) != asked), None)
                if smaller is None:
                    raise
                if not isinstance(failure, TooLarge):
                    self._ask(messages.clock(), attempts=1)  # raises if small packets fare no better
                self._room, self._small_until = smaller, time.monotonic() + _SMALL_FOR

    def _ask(self, command: Command, *, attempts: int = ATTEMPTS, transaction: int = 0) -> bytes:
        reply = self.session.request(command, attempts=attempts, transaction=transaction)
        if code := Reader(reply).unsigned(1):
            cause = _(messages.RESULTS[code]) if code in messages.RESULTS else _("code {code}", code=code)
            if code == messages.DENIED:
                raise Refused(code, _("the logger refused the request: {cause}. Check `security_code`.", cause=cause))
            raise Refused(code, _("the logger refused the request: {cause}.", cause=cause))
        return reply[1:]

    def _greet(self) -> None:
        session = self.session
        try:
            try:
                session.request(Hello().command())
            except TooLarge:
                raise
            except Unanswered as error:
                session.call_for_neighbours()
                raise InstrumentError(self._why_no_hello()) from error
        except Lost as error:
            if session.neighbours or not self._settings.endpoint:
                raise
            raise InstrumentError(
                _(
                    "the other end closed the connection before it spoke PakBus, which points to a PakBus/TCP "
                    "password. stationd cannot use one. {advice} If the logger has no such password, check the port "
                    "number, and that no other program is connected.",
                    advice=_(_USE_HTTP),
                )
            ) from error

    def _why_no_hello(self) -> str:
        wanted, router, heard = self._settings.pakbus_address, self._settings.router, self.session.neighbours
        if router in heard:
            return _(
                "no reply from PakBus address {wanted}, though router {router} answers. "
                "Check `pakbus_address` and the link beyond the router.",
                wanted=wanted,
                router=router,
            )
        if others := sorted(heard - {wanted}):
            return _(
                "no reply from PakBus address {wanted}, but {others} is on the link. "
                "Set `pakbus_address` to it, or `router` if it is a router.",
                wanted=wanted,
                others=", ".join(map(str, others)),
            )
        if self._settings.endpoint and self._line.deframer.received and not heard:
            return _(
                "no reply from PakBus address {wanted}, only bytes that are not PakBus. Check the port number. "
                "If it is right, they point to a PakBus/TCP password, which stationd cannot use. {advice}",
                wanted=wanted,
                advice=_(_USE_HTTP),
            )
        return _(
            "no reply from PakBus address {wanted}. "
            "Check the logger's power, the cable, `baud`, and that no PakBus/TCP password is set.",
            wanted=wanted,
        )
