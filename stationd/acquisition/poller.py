"""Reads an instrument at each slot, and accounts for every slot that it cannot."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from stationd.acquisition.counters import Counters
from stationd.acquisition.entries import BUSY, Poll, Value
from stationd.acquisition.spool import Spool
from stationd.acquisition.timekeeper import Timekeeper
from stationd.acquisition.trust import STEP, Stretch
from stationd.acquisition.worker import Worker
from stationd.config import Instrument, Station
from stationd.messages import N_, _
from stationd.series import Doubt
from stationd.storage.logbook import NOT_RUNNING
from stationd_drivers import Sampler, Scan

CLOCK_STEP = N_("the clock stepped")
STILL_READING = N_("the previous poll was still running")
DISK_FULL = N_("the disk was full")
TOO_LATE = N_("the poll could not start in time")
RELOADED = N_("the station file was reloaded")
LATEST_START = 30.0


class Poller(Worker):
    def __init__(self, station: Station, instrument: Instrument, timekeeper: Timekeeper, spool: Spool) -> None:
        super().__init__(station, instrument, timekeeper, spool)
        now, stretch = timekeeper.now()
        self._sampler = cast(Sampler[Any, Any], self.driver)
        self._counters = Counters(station, instrument, self.notice)
        self._slots = threading.Lock()
        # The slot in which the daemon starts has begun without it.
        self._last, self._offset = self._slot(now), stretch.offset
        self._before = NOT_RUNNING

    def take_over(self, predecessor: Worker) -> None:
        super().take_over(predecessor)
        self._before = RELOADED
        if isinstance(predecessor, Poller):
            self._last = predecessor._last

    def work(self) -> None:
        if not (due := self._claim()):
            return
        poll, stretch, latest = due
        scan, error = self._read(lambda: self.clock.monotonic() <= latest)
        if scan:
            readings, missing = spool_values(self._counters.increases(scan, poll.time))
            unmentioned = self.instrument.inputs.keys() - readings - missing.keys()
            missing |= dict.fromkeys(unmentioned, _("the driver gave no reading"))
            self._spool(replace(poll, readings=readings, missing=missing), stretch)
            self.delivered(missing)
            if readings:
                self.status.last_reading = self.clock.wall()
        else:
            self._spool(replace(poll, error=error or TOO_LATE), stretch)
        if self._before == BUSY and self.clock.wall() > poll.time + poll.step:
            self._before = error or STILL_READING

    def while_hung(self) -> None:
        if due := self._claim():
            self._spool(replace(due[0], error=self.outage.error, before=self.outage.error), due[1])

    def _read(self, in_time: Callable[[], bool]) -> tuple[Scan | None, str]:
        """A scan, or why there is none. A late reading must not take an earlier stamp, so no try starts late."""
        scans: list[Scan] = []

        def read() -> None:
            if in_time():  # opening may have used up the time
                with self.deadline():
                    scan = self._sampler.read()
                scans.append(scan)

        error = self.attempt(read, in_time)
        if scans and scans[0].missing and in_time():
            return self.optional(lambda: self._sampler.read_again(scans[0])) or scans[0], ""
        return scans[0] if scans else None, error

    def _slot(self, now: float) -> int:
        return int(now // self.instrument.interval * self.instrument.interval)

    def _claim(self) -> tuple[Poll, Stretch, float] | None:
        """The present slot if it is new, and the monotonic time by which its poll must start."""
        with self._slots:
            now, stretch = self.timekeeper.now()
            slot, interval = self._slot(now), self.instrument.interval
            if abs(stretch.offset - self._offset) > STEP:
                # Start again from the next slot of the new clock, unless this one has only just begun.
                self._last, self._offset = slot - 1 if now - slot < STEP / 2 else slot, stretch.offset
                self._before = CLOCK_STEP if self._before == BUSY else self._before
            if slot <= self._last:
                return None
            self._last, before, self._before = slot, self._before, BUSY
            was = self.station.was
            poll = Poll(self.instrument.name, slot, interval, stretch.key, stretch.flagged, before=before, was=was)
            return poll, stretch, self.clock.monotonic() + min(interval / 2, LATEST_START) - (now - slot)

    def _spool(self, poll: Poll, stretch: Stretch) -> None:
        if not self.timekeeper.append(poll, stretch):
            self._before = DISK_FULL


def spool_values(scan: Scan, doubt: int = 0) -> tuple[dict[str, Value], dict[str, str]]:
    """A scan's readings as the spool holds them, and its missing channels."""
    readings, missing = {}, dict(scan.missing)
    for name, reading in scan.readings.items():
        if math.isnan(reading.value):
            missing[name] = _("the instrument gave NaN")
        else:
            unit = reading.unit.replace("\0", "")
            readings[name] = float(reading.value), unit, int(doubt | (Doubt.OVERLOAD if reading.overload else 0))
    return readings, missing
