"""What can be asked of a logger."""

import time

from stationd_drivers.cr1000.session import ATTEMPTS, Session, Unanswered
from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.pakbus import messages
from stationd_drivers.pakbus.messages import Command, Fragment, Hello, Statistics
from stationd_drivers.pakbus.reader import ProtocolError, Reader
from stationd_drivers.pakbus.tables import Row, Table, parse_tables
from stationd_drivers.protocol import InstrumentError

_SWATH = 512
_LARGEST_FILE = 1 << 20


class Refused(InstrumentError):
    """The logger answered with an error code."""

    def __init__(self, code: int) -> None:
        advice = " Check `security_code`." if code == messages.DENIED else ""
        super().__init__(f"the logger refused the request: {messages.RESULTS.get(code, f'code {code}')}.{advice}")
        self.code = code


class Client:
    def __init__(self, session: Session, settings: Settings) -> None:
        self.session = session
        self._settings = settings

    def introduce(self) -> Statistics:
        """Make first contact. Where it fails, the error says how far it got."""
        try:
            self.session.request(Hello().command())
        except Unanswered as error:
            raise InstrumentError(self._why_no_hello()) from error
        try:
            return self.statistics()
        except Unanswered as error:
            raise InstrumentError(
                "the logger answers Hello and nothing else, which points to PakBus encryption. Clear its PakBus "
                "Encryption Key with Campbell's Device Configuration Utility."
            ) from error

    def statistics(self) -> Statistics:
        return messages.parse_statistics(self._ask(Command(messages.STATISTICS)))

    def clock(self) -> float:
        return messages.parse_clock(self._ask(messages.clock())).time

    def adjust_clock(self, seconds: float) -> None:
        """The command is relative, so it is never sent twice: when its reply is lost, the clock tells what happened."""
        if not abs(seconds) < 2**31 - 1:
            raise InstrumentError(f"the clock cannot be moved by {seconds:.0f} s. Check this computer's date.")
        before = self.clock() - time.monotonic()
        try:
            self._ask(messages.clock(seconds), attempts=1)
        except Unanswered as error:
            moved = self.clock() - time.monotonic() - before
            if abs(moved - seconds) >= abs(moved):
                raise InstrumentError("the logger did not take the clock adjustment. Check the link.") from error

    def tables(self) -> list[Table]:
        transaction = self.session.new_transaction()
        data, piece = b"", bytes(_SWATH)
        while piece:
            try:
                reply = self._ask(messages.upload(".TDF", len(data), _SWATH), transaction=transaction)
            except Refused:
                # A short piece may be the last, or all that fits a small packet. Only asking again tells which.
                if len(piece) < _SWATH:
                    break
                raise
            piece = messages.parse_upload(reply)[1]
            data += piece
            if len(data) > _LARGEST_FILE:
                raise ProtocolError("the table definitions do not end")
        return parse_tables(data)

    def newest(self, table: Table) -> Row | None:
        rows = self._collect(table, messages.collect_newest(table))
        return rows[-1] if rows else None

    def rows(self, table: Table, first: int, end: int) -> list[Row]:
        """As many of the records from `first` up to `end` as one reply holds, and no others."""
        rows = self._collect(table, messages.collect_range(table, first, end))
        return [row for row in rows if first <= row.number < end]

    def _collect(self, table: Table, command: Command) -> list[Row]:
        reply = messages.parse_collect(self._ask(command), table)
        if not isinstance(reply, Fragment):
            return reply
        number, data = reply.number, b""
        while isinstance(reply, Fragment) and reply.data and (reply.number, reply.offset) == (number, len(data)):
            data += reply.data
            if row := table.join_fragments(number, data):
                return [row]
            reply = messages.parse_collect(self._ask(messages.collect_fragment(table, number, len(data))), table)
        raise ProtocolError(f"the pieces of record {number} do not fit together")

    def _ask(self, command: Command, *, attempts: int = ATTEMPTS, transaction: int = 0) -> bytes:
        reply = self.session.request(command, attempts=attempts, transaction=transaction)
        if code := Reader(reply).unsigned(1):
            raise Refused(code)
        return reply[1:]

    def _why_no_hello(self) -> str:
        self.session.call_for_neighbours()
        wanted, router = self._settings.pakbus_address, self._settings.router
        silent = f"no reply from PakBus address {wanted}"
        if router in self.session.neighbours:
            return f"{silent}, though router {router} answers. Check `pakbus_address` and the link beyond the router."
        if others := sorted(self.session.neighbours - {wanted}):
            heard = ", ".join(map(str, others))
            return f"{silent}, but {heard} is on the link. Set `pakbus_address` to it, or `router` if it is a router."
        return f"{silent}. Check the logger's power, the cable, `baud`, and that no PakBus/TCP password is set."
