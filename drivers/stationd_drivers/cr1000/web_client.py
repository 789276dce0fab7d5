"""A logger through its web interface, which also reaches those whose PakBus is encrypted."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import takewhile
from typing import TypeVar
from urllib.parse import quote, urlencode

from stationd_drivers.cr1000 import backfill, web_link
from stationd_drivers.cr1000.client import Client, Refused
from stationd_drivers.cr1000.line import Line, join_line
from stationd_drivers.cr1000.session import Unanswered
from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.cr1000.transport import Lost
from stationd_drivers.cr1000.web_replies import (
    BadReply,
    Page,
    infer_interval,
    parse_clock,
    parse_page,
    parse_table_names,
)
from stationd_drivers.messages import _
from stationd_drivers.pakbus.messages import BUSY, DENIED, STALE_TABLE, Statistics
from stationd_drivers.pakbus.reader import ProtocolError
from stationd_drivers.pakbus.tables import Row, Table
from stationd_drivers.protocol import InstrumentError

Parsed = TypeVar("Parsed")

_RECENT = 6  # records that show a table's interval
_DONE, _BLOCKED = (1, 2), 8  # outcomes. The manuals disagree on which of the two means that the clock was set


class WebClient(Client):
    def __init__(self, settings: Settings, channels: list[str]) -> None:
        super().__init__(settings, channels)
        self._joined: Line | None = None
        self._recent: dict[str, list[Row]] = {}
        """The newest records of each table, as of the last call of `table`."""

    def open(self) -> Statistics:
        self._joined = join_line(self._settings, self, self._channels)
        with suppress(BadReply, Refused):
            return self._latest(self._settings.table).statistics
        # With a wrong `table` the link must still open, so that the right names can be shown.
        names = sorted(self.table_names(), key=lambda name: name.casefold() != self._settings.table.casefold())
        return self._latest(names[0] if names else "Status").statistics

    def close(self) -> None:
        line, self._joined = self._joined, None
        if line:
            line.leave(self)

    def table(self, name: str) -> tuple[Statistics, Table | None]:
        try:
            page = self._latest(name)
        except (BadReply, Refused):
            # No manual says how a logger answers for a table that it lacks.
            names = self.table_names()
            spelt = next((other for other in names if other.casefold() == name.casefold()), None)
            page = self._latest(spelt or (names[0] if names else "Status"))
            return page.statistics, page.table if spelt else None
        return page.statistics, page.table

    def tables(self) -> list[Table]:
        tables = []
        for name in self.table_names():
            with suppress(BadReply, Refused):  # an account may be barred from some
                tables.append(self._latest(name).table)
        return tables

    def table_names(self) -> list[str]:
        return self._read(parse_table_names, self._get("BrowseSymbols").body)

    def forget_tables(self) -> None:
        self._recent.clear()

    def newest(self, table: Table) -> Row | None:
        rows = self._recent[table.name]
        if rows and not any(row.cells for row in rows):
            raise ProtocolError(_("its newest records do not fit the fields of table {table}", table=table.name))
        return next((row for row in reversed(rows) if row.cells), None)

    def oldest(self, table: Table, newest: int) -> int | None:
        # Asked for a record that it does not hold, a logger starts at its oldest.
        rows = self._since(table, (newest - table.capacity + 1) % 2**31, 1).rows
        return rows[0].number if rows else None

    def rows(self, table: Table, first: int, end: int) -> list[Row]:
        rows = self._recent.get(table.name, [])
        if not any(row.number == first for row in rows):
            rows = self._since(table, first, min(end - first, backfill.MOST_RECORDS)).rows
        return list(takewhile(lambda row: row.cells, (row for row in rows if first <= row.number < end)))

    def clock(self) -> float:
        body = self._get("ClockCheck").body
        outcome, stamp = self._read(parse_clock, body)
        self._check_outcome(outcome)
        if not stamp.valid:
            raise BadReply(self.redact(body))
        return stamp.time

    def redact(self, data: bytes) -> bytes:
        # A new logger's password is its UID, which its replies may hold. Their lengths must stay true.
        for secret in (web_link.login(self._settings), self._settings.password.get_secret_value().encode()):
            if len(secret) >= 6:  # a shorter one would be found in the readings, which gives it away
                data = data.replace(secret, b"*" * len(secret))
        return data

    @property
    def _line(self) -> Line:
        if line := self._joined:
            return line
        raise InstrumentError(_("the link is not open."))

    def _turn(self) -> AbstractContextManager[None]:
        return self._line.turn(self)

    def _move_clock(self, seconds: float) -> bool:
        start = time.monotonic()
        # The time is read half a round trip ago, and set half a round trip from now.
        target = self.clock() + seconds + (time.monotonic() - start)
        stamp = datetime.fromtimestamp(target, UTC).replace(tzinfo=None).isoformat(timespec="milliseconds")
        try:
            self._check_outcome(self._read(parse_clock, self._get("ClockSet", time=stamp).body)[0])
        except (Unanswered, Lost):
            return False
        return True

    def _check_outcome(self, outcome: int) -> None:
        if outcome == _BLOCKED:
            raise self._denial()
        if outcome not in _DONE:
            cause = _("code {code}", code=outcome)
            raise Refused(BUSY, _("the logger refused the request: {cause}.", cause=cause))

    def _latest(self, name: str) -> Page:
        """The table's definition, with the interval that its newest records show."""
        page = self._query(name, "most-recent", _RECENT)
        rows = page.rows
        for _page in range(_RECENT):
            if not (page.more and page.rows):
                break
            following = (rows[-1].number + 1) % 2**31
            page = self._since(page.table, following, _RECENT)
            if not page.rows or page.rows[0].number != following:  # there is none, so it began at its oldest
                break
            rows = rows + page.rows
        self._recent[page.table.name], self.station_name = rows, page.station_name
        return replace(page, table=replace(page.table, interval=infer_interval(rows)))

    def _since(self, table: Table, first: int, wanted: int) -> Page:
        """A logger may send all that it holds, so the reply is cut off once it has enough, or has taken long."""
        slow = time.monotonic() + backfill.MOST_SECONDS

        def enough(body: bytes) -> bool:
            begun = body.count(b'"vals"')  # the last of these records may not be whole
            return b'"fields"' in body and begun > (1 if time.monotonic() > slow else wanted)

        page = self._query(table.name, "since-record", first, enough)
        if (page.table.signature, page.table.fields) != (table.signature, table.fields):
            raise Refused(STALE_TABLE, _("table {table} changed while it was being read.", table=table.name))
        return page

    def _query(self, name: str, mode: str, number: int, enough: Callable[[bytes], bool] = lambda _body: False) -> Page:
        reply = self._get("DataQuery", enough, uri=f"dl:{name}", mode=mode, p1=str(number))
        return self._read(partial(parse_page, name=name, whole=reply.whole), reply.body)

    def _read(self, parse: Callable[[bytes], Parsed], body: bytes) -> Parsed:
        try:
            return parse(body)
        except BadReply:  # it quotes the reply, which may be an echo of the request
            raise BadReply(self.redact(body)) from None

    def _get(
        self, command: str, enough: Callable[[bytes], bool] = lambda _body: False, **parameters: str
    ) -> web_link.Reply:
        query = urlencode({"command": command, "format": "json", **parameters}, safe=":", quote_via=quote)
        line = self._line
        with line.turn(self):
            reply = web_link.get(self._settings, query, enough, lambda: line.check(self))
        if reply.status in (401, 403):
            raise self._denial()
        if 300 <= reply.status < 400:
            raise InstrumentError(
                _(
                    "this address redirects to another, and stationd follows no redirect. "
                    "If the logger takes only HTTPS, write the address with https://"
                )
            )
        if reply.status != 200:
            raise Refused(BUSY, _("the logger refused the request: {cause}.", cause=f"HTTP {reply.status}"))
        return reply

    def _denial(self) -> Refused:
        return Refused(
            DENIED,
            _(
                "the logger refused access. Check `user` and `password`: on a new logger they are admin and the UID "
                "on its label. To set the clock, the account must be allowed to write."
            ),
        )
