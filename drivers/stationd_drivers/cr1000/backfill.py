"""One round of collection: the newest record, then a bounded piece of the holes before it."""

import bisect
import time

from stationd_drivers.cr1000.bookmark import Bookmark, Hole, Setup
from stationd_drivers.cr1000.client import Client, Refused
from stationd_drivers.messages import N_, _
from stationd_drivers.pakbus.messages import BUSY, DENIED, STALE_TABLE
from stationd_drivers.pakbus.reader import ProtocolError
from stationd_drivers.pakbus.tables import UNKNOWN_CAPACITY, Row, Table
from stationd_drivers.pakbus.values import BILLION, EPOCH
from stationd_drivers.protocol import InstrumentError, Loss, Notice

MOST_RECORDS = 500
MOST_SECONDS = 2.0
_FEW = 60  # so many new records count as live data, and go before the backlog
_WRAP = 2**31
_YEAR = 365 * 86400

OVERWRITTEN = N_("the logger overwrote these records before they were collected")
ERASED = N_("the logger's table was erased by a reset or a new program")
REPLACED = N_("another logger or table took the place of the one that held these records")
IDLE = N_("the logger wrote no records: it was off, its program was stopped, or its clock was set forward")
UNREADABLE = N_("the logger could not deliver these records")


def problem(row: Row) -> str:
    if not row.stamp.valid:
        return _("the record's time cannot be decoded")
    if row.stamp.time < EPOCH + _YEAR:
        return _("the record is dated 1990 or earlier: the logger's clock had been lost")
    return ""


class Round:
    """Moves a bookmark on. What it covers is left in `rows` and `losses`."""

    def __init__(self, client: Client, table: Table, bookmark: Bookmark) -> None:
        self.rows: list[Row] = []
        self.losses: list[Loss] = []
        self.notices: list[Notice] = []
        self._client = client
        self._table = table
        self._bookmark = bookmark
        self._interval = table.interval / BILLION
        self._seen: dict[int, Row] = {}
        self._oldest = 0  # no record before this one can still be held
        self._oldest_is_known = False
        self._newest = (0, 0)  # its number as we count, and as the logger does
        self._now = 0.0

    def run(self, setup: Setup) -> None:
        bookmark = self._bookmark
        newest = self._client.newest(self._table)
        try:
            self._now = self._client.clock()
        except Refused:  # the clock only helps to judge dates, so it must not cost the records
            self._now = newest.stamp.time if newest else 0
        self.notices += setup.changes_since(bookmark.setup)
        self._check_continuity(newest, setup)
        if setup.inputs.items() - bookmark.setup.inputs.items():
            self._reopen_collected()
        bookmark.setup = setup
        if newest:
            self._fill_holes(live=self._take_newest(newest))

    def _check_continuity(self, newest: Row | None, setup: Setup) -> None:
        """Only finding the last record again proves that numbering went on: signatures survive a reset."""
        bookmark, old = self._bookmark, self._bookmark.setup
        if bookmark.last is None:
            return
        if setup.replaces(old) or setup.table != old.table:
            self._start_over(REPLACED)
            return
        if newest and self._table.capacity <= 1 and not self._interval:
            # Public and Status show the present and keep no history, so none is lost.
            if newest.stamp.time != bookmark.last_time:
                bookmark.last = bookmark.reached = None
            return
        if newest:
            ahead = (newest.number - bookmark.last) % _WRAP
            if ahead < self._table.capacity:
                anchor = self._row(bookmark.last) if ahead else newest
                if anchor and anchor.stamp.time == bookmark.last_time:
                    return
                nearly_full = ahead > 0.99 * self._table.capacity - 2  # the ring turns as we ask
                overwritten = not anchor and (nearly_full or self._table.capacity == UNKNOWN_CAPACITY)
            else:
                overwritten = ahead < _WRAP // 2
            if overwritten and setup.program == old.program:
                self._start_over(OVERWRITTEN)
                return
        self._start_over(ERASED)
        message = _("table {table} was erased: collection starts over", table=setup.table)
        self.notices.append(Notice("logger_reset", message))

    def _start_over(self, cause: str) -> None:
        bookmark = self._bookmark
        for hole in bookmark.holes:
            if hole.after is not None and hole.end_time is not None and not hole.again:
                self._lose(hole.after, hole.end_time, cause)
        bookmark.last, bookmark.cause, bookmark.holes = None, cause, []

    def _reopen_collected(self) -> None:
        """A new or corrected channel gets its history: everything between the holes is collected again."""
        bookmark = self._bookmark
        if bookmark.last is None:
            return
        holes = [hole for hole in bookmark.holes if not hole.again]
        firsts = [bookmark.last - self._table.capacity + 1, *(hole.end for hole in holes)]
        ends = [*(hole.first for hole in holes), bookmark.last + 1]
        holes += [
            Hole(first=first, end=end, again=True) for first, end in zip(firsts, ends, strict=True) if first < end
        ]
        bookmark.holes = sorted(holes, key=lambda hole: hole.first)

    def _take_newest(self, newest: Row) -> Hole | None:
        """Deliver the newest record if it is new, and return the hole that opens before it."""
        bookmark, last = self._bookmark, self._bookmark.last
        number = newest.number if last is None else last + (newest.number - last) % _WRAP
        self._oldest = number - max(self._table.capacity, 1) + 1
        self._seen[number], self._newest = newest, (number, newest.number)
        if number == last:
            return None
        first = self._oldest if last is None else last + 1
        after, stamped = bookmark.reached, newest.stamp.time
        # A record may only go back in time when the clock itself has.
        believed = self._plausible(newest) and not (after is not None and stamped < after <= self._now)
        hole = Hole(first=first, end=number, after=after, end_time=stamped if believed else None, cause=bookmark.cause)
        if believed:
            bookmark.reached = stamped
        elif after is not None and last is not None:
            bookmark.reached = min(after + (number - last) * self._interval, self._now)
        bookmark.last, bookmark.last_time, bookmark.cause = number, stamped, ""
        bookmark.holes.append(hole)
        self.rows.append(newest)
        return hole

    def _fill_holes(self, live: Hole | None) -> None:
        """The oldest hole goes first, as it is the next to be overwritten."""
        holes = self._bookmark.holes
        stop = time.monotonic() + MOST_SECONDS
        try:
            if live and live.end - live.first <= _FEW:
                while not self._fill(live) and time.monotonic() < stop:
                    pass
            while holes:
                self._fill(holes[0])
                if len(self.rows) >= MOST_RECORDS or time.monotonic() > stop:
                    break
        except InstrumentError:
            # Trouble with the backlog must not cost what is in hand. If it lasts, the next round raises it.
            if not self.rows:
                raise

    def _fill(self, hole: Hole) -> bool:
        """Take one reply's worth from the front of a hole. True when that closes it."""
        if hole.first < min(hole.end, 0) and not self._oldest_is_known:
            self._find_oldest()
        if hole.first < self._oldest:
            self._skip(hole, min(self._oldest, hole.end), OVERWRITTEN)
        if hole.first < hole.end:
            rows = self._fetch(hole.first, hole.end)
            if not rows:
                self._recover(hole)
            for number, row in rows[: max(MOST_RECORDS - len(self.rows), 1)]:
                if number >= hole.first:
                    self._deliver(hole, number, row)
        if hole.first < hole.end:
            return False
        if hole.after is not None and hole.end_time is not None and not hole.again:
            self._lose(hole.after, hole.end_time, hole.cause or IDLE)
        self._bookmark.holes.remove(hole)
        return True

    def _find_oldest(self) -> None:
        """Numbers below 0 exist only if the count has wrapped. A logger may ignore a request for them, so ask first."""
        ours, theirs = self._newest
        oldest = self._client.oldest(self._table, theirs)
        self._oldest = max(self._oldest, 0 if oldest is None else ours - (theirs - oldest) % _WRAP)
        self._oldest_is_known = True

    def _recover(self, hole: Hole) -> None:
        """Nothing came of a range. That is no proof that it is all gone, so ask for single records."""
        end = min(hole.end, _next_wrap(hole.first))
        if row := self._row(hole.first):
            self._deliver(hole, hole.first, row)
        elif hole.first + 1 < end and self._row(hole.first + 1):
            self._skip(hole, hole.first + 1, OVERWRITTEN if hole.first == self._oldest else UNREADABLE)
        elif not self._row(end - 1):
            self._skip(hole, end, OVERWRITTEN)
        else:
            gone = bisect.bisect(range(hole.first, end), False, key=lambda number: self._row(number) is not None)
            self._skip(hole, hole.first + max(gone, 1), OVERWRITTEN)

    def _skip(self, hole: Hole, number: int, cause: str) -> None:
        hole.first, hole.cause = number, hole.cause or cause

    def _deliver(self, hole: Hole, number: int, row: Row) -> None:
        if number > hole.first:
            self._skip(hole, number, OVERWRITTEN)
        if not hole.again:
            self._follow_time(hole, number, row)
        hole.first = number + 1
        self.rows.append(row)

    def _follow_time(self, hole: Hole, number: int, row: Row) -> None:
        """Report the stretch before a record as lost, unless it is only the record's own date that is wrong."""
        stamped = row.stamp.time
        if hole.after is None:
            if self._plausible(row):
                hole.after, hole.cause = stamped, ""
            return
        if not self._plausible(row) or (not hole.cause and self._out_of_line(hole.after, number, stamped)):
            if not hole.cause:
                hole.after += self._interval
            return
        self._lose(hole.after, stamped, hole.cause or IDLE)
        hole.after, hole.cause = stamped, ""

    def _plausible(self, row: Row) -> bool:
        return not problem(row) and row.stamp.time <= self._now + self._interval + 1

    def _out_of_line(self, after: float, number: int, stamped: float) -> bool:
        """Whether a record jumps in time, and the next goes on as if it had not."""
        if not self._interval or abs(stamped - after - self._interval) < self._interval / 2:
            return False
        following = self._row(number + 1)
        return following is not None and abs(following.stamp.time - after - 2 * self._interval) < self._interval / 2

    def _lose(self, after: float, before: float, cause: str) -> None:
        if before - after > 1.5 * self._interval and (self._interval or cause != IDLE):
            self.losses.append(Loss(after, before, _(cause)))

    def _row(self, number: int) -> Row | None:
        if number not in self._seen:
            self._fetch(number, number + 1)
        return self._seen.get(number)

    def _fetch(self, first: int, end: int) -> list[tuple[int, Row]]:
        """Records with their unwrapped numbers. None come of a range that the logger cannot deliver."""
        base = first - first % _WRAP
        try:
            rows = self._client.rows(self._table, first - base, min(end - base, _WRAP))
        except ProtocolError:
            return []
        except Refused as refusal:
            if refusal.code in (DENIED, BUSY, STALE_TABLE):  # these say nothing about the records
                raise
            return []
        found = [(base + row.number, row) for row in rows]
        self._seen.update(found)
        return found


def _next_wrap(number: int) -> int:
    return number - number % _WRAP + _WRAP
