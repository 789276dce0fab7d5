"""Collects a logger's records: the newest at each slot, and the backlog in between."""

import logging
import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any, cast

from stationd.acquisition.clock import ClockWatch
from stationd.acquisition.entries import Records, Value
from stationd.acquisition.poller import spool_values
from stationd.acquisition.spool import Spool
from stationd.acquisition.worker import Worker
from stationd.config import Instrument, Station
from stationd.files import read_json, write_json
from stationd.periods import DAY, HOUR, format_duration
from stationd.series import Doubt
from stationd.units import find_unit
from stationd_drivers import Collection, Logger, Record

log = logging.getLogger("stationd")

NEVER_SET = 788918400
"""1995. A logger that has lost its time counts from 1990."""
BACKLOG_LIMIT = 50_000_000
"""Bytes of spool at which catching up waits for the database: the logger keeps its records meanwhile."""


class Collector(Worker):
    def __init__(self, station: Station, instrument: Instrument, watch: ClockWatch, spool: Spool) -> None:
        super().__init__(station, instrument, watch, spool)
        self.logger = cast(Logger[Any, Any], self.driver)
        self.zone = instrument.clock or station.zone
        self.delay = min(2.0, instrument.interval / 4)  # the logger needs a moment to write the slot's record
        self._path = station.state_file(f"{instrument.name}.cursor.json")
        self._memory: dict[str, Any] | None = None
        self._saved = self._path.exists()
        self._previous = (-2, 0)  # the last record's number and time
        self._step = instrument.interval

    def work(self) -> None:
        self.attempt(self._collect)

    def hourly(self) -> None:
        super().hourly()
        offset, limit = self._measure_clock(), self.instrument.set_clock
        if limit and abs(offset) > limit and not self.watch.now()[1].doubt:
            with self.deadline():
                self.logger.adjust_clock(-offset)
            message = f"the logger's clock was {offset:+.1f} s from the PC's, and has been set"
            log.warning("%s: %s", self.outage.subject, message)
            self.event("logger_clock_set", message, seconds=round(-offset, 2))
            self._measure_clock()

    def _measure_clock(self) -> float:
        before = self.clock.wall()
        with self.deadline():
            reading = self.logger.clock()
        now = (before + self.clock.wall()) / 2
        self.status.clock_offset = min((time - now for time in _candidates(reading, self.zone)), key=abs)
        return self.status.clock_offset

    def _collect(self) -> None:
        if self._memory is None:
            self._memory = {"cursor": None, "units": {}} | read_json(self._path)
        while not self.stopping:
            with self.deadline():
                collection = self.logger.collect(self._memory["cursor"])
            entry = self._entry(collection, self._memory["units"])
            # The cursor moves only when the records before it are on disk.
            if (entry.records or entry.losses) and not self.spool.append(entry, hold=False):
                return
            if self._saved and not self._path.exists():  # a restore or a recovery asks for all records again
                self._memory["cursor"], self._saved = None, False
                continue
            if collection.cursor != self._memory["cursor"]:
                self._memory["cursor"] = collection.cursor
                with suppress(OSError):  # an older cursor brings nothing worse than duplicates
                    write_json(self._path, self._memory)
                    self._saved = True
            missing = self.status.missing
            if sound := [record for record in entry.records if not record[3]]:
                time, _, absent, _ = max(sound, key=lambda record: record[0])
                if time >= (newest := self.status.last_reading or 0) or newest > self.clock.wall() + HOUR:
                    self.status.last_reading, missing = time, absent
            self.delivered(missing)
            if not collection.more or self.spool.size > BACKLOG_LIMIT:
                return

    def _entry(self, collection: Collection, units: dict[str, list[str]]) -> Records:
        step = round(collection.interval) or self.instrument.interval
        if step != self._step:
            self._step = step
            message = f"the table has a record every {format_duration(step)}: correct `interval:` to match"
            log.warning("%s: %s", self.outage.subject, message)
            self.event("logger_interval", message)
        records, horizon = [], self._horizon(collection.records)
        for record in collection.records:
            time = self._utc(record)
            readings, missing = spool_values(record.scan, 0)
            readings = {name: self._check_unit(name, value, units) for name, value in readings.items()}
            problem = record.problem
            if not problem and not NEVER_SET <= time <= horizon:
                problem = "dated in the future" if time > horizon else "dated before the logger's clock was set"
            records.append((time, readings, missing, problem))
        losses = [
            (
                round(_candidates(loss.after, self.zone)[0]) + step,
                round(_candidates(loss.before, self.zone)[0]),
                loss.cause,
            )
            for loss in collection.losses
        ]
        return Records(self.instrument.name, step, records, sorted(collection.instant), losses)

    def _horizon(self, records: list[Record]) -> float:
        """The latest believable stamp. The logger's own clock decides, so that mere drift sets nothing aside."""
        now, stretch = self.watch.now()
        newest = max((_candidates(record.time, self.zone)[0] for record in records), default=now)
        if newest <= now + HOUR:
            return now + HOUR
        by_logger = now + self._measure_clock() + HOUR
        return by_logger if stretch.doubt else min(by_logger, now + DAY)

    def _utc(self, record: Record) -> int:
        first, second = (round(time) for time in _candidates(record.time, self.zone))
        # In the hour that daylight saving repeats, a record is of the second pass if the one before it shows so.
        number, previous = self._previous
        follows = record.number == number + 1 and previous >= first
        time = second if second > first and (follows or abs(self.clock.wall() - second) < 2 * self._step) else first
        self._previous = record.number, time
        return time

    def _check_unit(self, name: str, value: Value, units: dict[str, list[str]]) -> Value:
        """Mark a reading whose unit is not the one that the logger first stated for its field."""
        raw, unit, doubt = value
        field = str(self.station.channels[name].input)
        if units.get(name, [None])[0] != field:
            units[name] = [field, unit]
        first = units[name][1]
        same = first == unit or (find_unit(first) or first) == find_unit(unit)
        return value if same else (raw, unit, doubt | int(Doubt.UNIT_CHANGED))


def _candidates(reading: float, zone: tzinfo) -> tuple[float, float]:
    """The Unix times that a clock's reading can mean. They differ only around a change of daylight saving."""
    if not (math.isfinite(reading) and abs(reading) < 2**33):
        return 0.0, 0.0
    wall = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=reading)).replace(tzinfo=zone)
    return wall.timestamp(), wall.replace(fold=1).timestamp()
