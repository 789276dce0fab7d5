"""Collects a logger's records: the newest at each slot, and the backlog in between."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import groupby
from typing import Any, cast

from stationd.acquisition.disputes import Disputes
from stationd.acquisition.entries import Move, Records, Value
from stationd.acquisition.misdated import CODE as TIME_IN_DOUBT
from stationd.acquisition.poller import spool_values
from stationd.acquisition.spool import Spool
from stationd.acquisition.timekeeper import Timekeeper
from stationd.acquisition.trust import Trust
from stationd.acquisition.turns import Turns
from stationd.acquisition.witnesses import Comparison
from stationd.acquisition.worker import GRACE, Worker
from stationd.config import Instrument, Station
from stationd.files import read_json, write_json
from stationd.messages import N_, _
from stationd.periods import DAY, HOUR, format_duration
from stationd.problems import clear_problem, find_problem, report_problem
from stationd.series import Doubt
from stationd.storage.aside import IN_THE_FUTURE
from stationd.units import find_unit
from stationd_drivers import Collection, Cursor, InstrumentError, Logger, Notice, Record

NEVER_SET = 788918400
"""1995. A logger that has lost its time counts from 1990."""
BEFORE_IT_WAS_SET = N_("dated before the logger's clock was set")
BACKLOG_LIMIT = 50_000_000
"""Bytes of spool at which catching up waits for the database: the logger keeps its records meanwhile."""
STALLED_AFTER = 3
"""Slots in a row in which a backlog brings nothing."""
EMPTY_ROUNDS = 20
"""How often in one slot a backlog may bring nothing before it is left for the next."""
SLOWEST_CLOCK_REPLY = 10.0


class Collector(Worker):
    def __init__(
        self, station: Station, instrument: Instrument, timekeeper: Timekeeper, spool: Spool, turns: Turns | None = None
    ) -> None:
        """`turns` is shared by the tables at one address."""
        super().__init__(station, instrument, timekeeper, spool)
        self.logger = cast(Logger[Any, Any], self.driver)
        self.zone = instrument.clock or station.zone
        self.delay = min(2.0, instrument.interval / 4)  # the logger needs a moment to write the slot's record
        self._turns = turns or Turns()
        self._path = station.state_file(f"{instrument.name}.cursor.json")
        self._memory: dict[str, Any] = {}
        self._saved = False
        self._disputes: Disputes | None = None
        self._comparison: Comparison | None = None
        self._set_at = -float("inf")
        self._previous = (-2, 0)  # the last record's number and time
        self._step = instrument.interval
        self._backlog = False
        self._rounds_in_vain = self._slots_in_vain = 0
        self._highest = -1  # of the record numbers so far

    @contextmanager
    def deadline(self) -> Iterator[None]:
        with self._turns.take(self.driver.deadline() + GRACE), super().deadline():
            yield

    def work(self) -> None:
        self._comparison, self._backlog, self._rounds_in_vain = None, False, 0
        if self.attempt(self._collect):
            return
        error = ""
        while self._may_catch_up() and self._rounds_in_vain < EMPTY_ROUNDS and not error:
            error = self.try_once(self._collect)  # the newest records still come, so this is no outage
        self._note_stall(error)
        if not error:
            self._set_clock()

    def _may_catch_up(self) -> bool:
        return self._backlog and not self.stopping and self.spool.size <= BACKLOG_LIMIT

    def _collect(self) -> None:
        cursor = self._cursor()
        with self.deadline():
            collection = self.logger.collect(cursor)
        self._check_interval(collection.interval)
        self._comparison = self._comparison or self._compare_clocks()
        entries = self._entries(collection)
        # The cursor moves only when the records before it are on disk.
        self._backlog = False
        if not all(self.spool.append(entry, hold=False) for entry in entries):
            return
        self._settle_disputes(collection.more)
        self._backlog = not self._move_cursor(collection.cursor) or collection.more
        self._note_progress(collection, moved=collection.cursor != cursor)
        missing = self.status.missing
        if sound := [record for entry in entries for record in entry.records if not record[3]]:
            time, _values, absent, _problem = max(sound, key=lambda record: record[0])
            if time >= (newest := self.status.last_reading or 0) or newest > self._logger_time() + self._step:
                self.status.last_reading, missing = time, absent
        self.delivered(missing)

    def _cursor(self) -> Cursor | None:
        """Whoever removes the file asks for all records again: a restore, a recovery, or a new database."""
        if not self._memory:
            self._memory, self._saved = {"cursor": None, "units": {}} | read_json(self._path), self._path.exists()
        elif self._saved and not self._path.exists():
            self._memory["cursor"], self._saved = None, False
        return cast(Cursor | None, self._memory["cursor"])

    def _move_cursor(self, cursor: Cursor) -> bool:
        """False if the records must be collected again."""
        if cursor == self._memory["cursor"] and self._saved:
            return self._path.exists()
        # While there was no file to remove, a request to start again may have gone unseen.
        again = not self._saved and self._memory["cursor"] is not None
        self._memory["cursor"], ready = cursor, self._path.with_suffix(".next")
        with suppress(OSError):  # an older cursor brings nothing worse than duplicates
            write_json(ready, self._memory | {"cursor": None if again else cursor})
            if self._saved and not self._path.exists():  # only now, as writing takes a while
                return False
            ready.replace(self._path)
            self._memory["cursor"], self._saved = None if again else cursor, True
            return not again
        return True

    def _check_interval(self, interval: float) -> None:
        refuse_fast_table(interval)
        step = round(interval) or self.instrument.interval
        if step != self._step:
            self._step, every = step, format_duration(step)
            message = _("the table has a record every {interval}: correct `interval:` to match", interval=every)
            self.notice(Notice("logger_interval", message))

    def _note_progress(self, collection: Collection, *, moved: bool) -> None:
        numbers = [record.number for record in collection.records]
        self._highest = max([self._highest, *numbers])
        if collection.losses or len(numbers) > 1 or (numbers and numbers[0] < self._highest):
            self._rounds_in_vain = self._slots_in_vain = 0
        else:
            self._rounds_in_vain += 1 if moved else EMPTY_ROUNDS
        if not collection.more:
            self._slots_in_vain = 0

    def _note_stall(self, error: str) -> None:
        name = self.instrument.name
        if not self._slots_in_vain:
            clear_problem(self.station, "backlog_stalled", name)
        self._slots_in_vain += self._may_catch_up()
        if self._slots_in_vain >= STALLED_AFTER:
            message = _(
                "{instrument} holds older records that cannot be collected: {cause}. "
                "Copy them with the maker's software before the logger overwrites them, and `stationd import` the file",
                instrument=name,
                cause=error or _("it sends none of them"),
            )
            report_problem(self.station, "backlog_stalled", message, subject=name)

    def _compare_clocks(self) -> Comparison | None:
        def read_clock() -> tuple[float, float, float]:
            return self.clock.monotonic(), self.logger.clock(), self.clock.monotonic()

        if not (reply := self.optional(read_clock)) or reply[2] - reply[0] > SLOWEST_CLOCK_REPLY:
            return None
        before, reading, after = reply
        now = self.clock.wall()
        time = min(_candidates(reading, self.zone), key=lambda candidate: abs(candidate - now))
        comparison = self.timekeeper.compare(self.instrument.name, time - (before + after) / 2)
        self.status.clock_offset = comparison.ahead
        self.disputes.hear(comparison)
        return comparison

    def _set_clock(self) -> None:
        comparison, limit, now = self._comparison, self.instrument.set_clock, self.clock.monotonic()
        if not (comparison and limit and abs(comparison.ahead) > limit and comparison.permits_setting(limit)):
            return
        # The PC's clock may have stepped during a long catch-up.
        if now - self._set_at < HOUR or not (fresh := self._compare_clocks()) or not fresh.permits_setting(limit):
            return

        def set_clock() -> bool:
            self.logger.adjust_clock(-fresh.ahead)
            return True

        self._set_at = now
        if abs(fresh.ahead) > limit and self.optional(set_clock):
            message = _("the logger's clock was {seconds:+.1f} s from the PC's, and has been set", seconds=fresh.ahead)
            self.warn(message)
            self.event("logger_clock_set", message, seconds=round(-fresh.ahead, 2))
            self._compare_clocks()

    @property
    def disputes(self) -> Disputes:
        # Not read before the first use: after a reload, the predecessor may still be writing it.
        self._disputes = self._disputes or Disputes(self.station.state_file(f"{self.instrument.name}.disputes.json"))
        return self._disputes

    def _settle_disputes(self, backlog: bool) -> None:
        """Flag the records of a clock that has turned out wrong, and tell the operator how to move them."""
        for dispute in self.disputes.lost():
            if not dispute.flagged:
                dispute.flagged = self.spool.append(Move(self.clock.wall(), dispute.key, 0, doubt=True), hold=False)
            report_problem(self.station, TIME_IN_DOUBT, dispute.misdated().message, subject=dispute.key)
            dispute.reported = True
        self.disputes.save(backlog=backlog)

    def _entries(self, collection: Collection) -> list[Records]:
        """One for each clock that stamped the records."""
        step, rows, horizon = self._step, [], self._horizon()
        for lost in self.disputes.lost():
            if lost.reported and not find_problem(self.station, TIME_IN_DOUBT, lost.key):
                self.disputes.mended(lost)
        stamps = [self._utc(record) for record in collection.records]
        numbers = [record.number for record in collection.records]
        disputes = self.disputes.assign(numbers, stamps, step, self._logger_time())
        for record, time, dispute in zip(collection.records, stamps, disputes, strict=True):
            readings, missing = spool_values(record.scan)
            doubt = Doubt.CLOCK if dispute and dispute.error else 0
            readings = {name: self._with_doubts(name, value, doubt) for name, value in readings.items()}
            problem = record.problem
            if not problem and not NEVER_SET <= time <= horizon:
                problem = IN_THE_FUTURE if time > horizon else BEFORE_IT_WAS_SET
            rows.append((dispute.key if dispute else "", (time, readings, missing, problem)))
        self.disputes.save(backlog=True)  # before its key is used, so that a kill cannot lose it
        losses = [
            (
                round(_candidates(loss.after, self.zone)[0]) + step,
                round(_candidates(loss.before, self.zone)[0]),
                loss.cause,
            )
            for loss in collection.losses
        ]
        by_clock = groupby(sorted(rows, key=lambda row: row[0]), key=lambda row: row[0])
        pieces = {key: [record for _key, record in group] for key, group in by_clock}
        if losses:
            pieces.setdefault("", [])
        name, instant = self.instrument.name, sorted(collection.instant)
        return [
            Records(name, step, records, instant, [] if key else losses, key, self.station.was)
            for key, records in pieces.items()
        ]

    def _logger_time(self) -> float:
        return self.clock.wall() + (self.status.clock_offset or 0)

    def _horizon(self) -> float:
        """The latest believable stamp. The logger's own clock decides, so that mere drift sets nothing aside."""
        now, stretch = self.timekeeper.now()
        by_logger = max(self._logger_time(), now) + HOUR
        return min(by_logger, now + DAY) if stretch.trust >= Trust.PLAUSIBLE else by_logger

    def _utc(self, record: Record) -> int:
        first, second = (round(time) for time in _candidates(record.time, self.zone))
        # In the hour that daylight saving repeats, a record is of the second pass if the one before it shows so.
        number, previous = self._previous
        follows = record.number == number + 1 and previous >= first
        time = second if second > first and (follows or abs(self._logger_time() - second) < 2 * self._step) else first
        self._previous = record.number, time
        return time

    def _with_doubts(self, name: str, value: Value, doubt: int) -> Value:
        """Add a doubt, and another if the unit is not the one that the logger first stated for the field."""
        (raw, unit, own), units = value, self._memory["units"]
        field = str(self.station.channels[name].input)
        if units.get(name, [None])[0] != field:
            earlier = (units[old] for old in self.station.channels[name].was if units.get(old, [None])[0] == field)
            units[name] = next(earlier, [field, unit])
        first = units[name][1]
        same = first == unit or (find_unit(first) or first) == find_unit(unit)
        return raw, unit, int(own | doubt | (0 if same else Doubt.UNIT_CHANGED))


def refuse_fast_table(interval: float) -> None:
    """Times are whole seconds, so all but one record of each second would have no place."""
    if 0 < interval < 1:
        raise InstrumentError(
            _(
                "the table has a record every {seconds:g} s, and stationd keeps at most one a second. "
                "Choose a slower table, or add one to the logger's program",
                seconds=interval,
            )
        )


def _candidates(reading: float, zone: tzinfo) -> tuple[float, float]:
    """The Unix times that a clock's reading can mean. They differ only around a change of daylight saving."""
    if not (math.isfinite(reading) and abs(reading) < 2**33):
        return 0.0, 0.0
    wall = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=reading)).replace(tzinfo=zone)
    return wall.timestamp(), wall.replace(fold=1).timestamp()
