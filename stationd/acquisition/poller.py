"""Reads an instrument at each slot, and accounts for every slot that it cannot."""

import math
import threading
from dataclasses import replace

from stationd.acquisition.clock import STEP, ClockWatch, Stretch
from stationd.acquisition.entries import BUSY, Poll, Value
from stationd.acquisition.spool import Spool
from stationd.acquisition.worker import Worker
from stationd.config import Instrument, Station
from stationd.series import Doubt
from stationd.storage.logbook import NOT_RUNNING
from stationd_drivers import Sampler, Scan

CLOCK_STEP = "the clock stepped"
STILL_READING = "the previous poll was still running"
DISK_FULL = "the disk was full"
TOO_LATE = "the poll could not start in time"
LATEST_START = 30.0


class Poller(Worker):
    def __init__(self, station: Station, instrument: Instrument, watch: ClockWatch, spool: Spool) -> None:
        super().__init__(station, instrument, watch, spool)
        now, stretch = watch.now()
        self._slots = threading.Lock()
        # The slot in which the daemon starts has begun without it.
        self._last, self._offset = self._slot(now), stretch.offset
        self._before = NOT_RUNNING

    def take_over(self, predecessor: Worker) -> None:
        super().take_over(predecessor)
        self._before = "the station file was reloaded"
        if isinstance(predecessor, Poller):
            self._last = predecessor._last

    def work(self) -> None:
        if not (due := self._claim()):
            return
        poll, stretch, latest = due
        scans: list[Scan] = []

        def read() -> None:
            # Opening may have used up the time, and a late reading must not take an earlier stamp.
            if self.clock.monotonic() <= latest and isinstance(self.driver, Sampler):
                with self.deadline():
                    scan = self.driver.read()
                scans.append(scan)

        error = self.attempt(read)
        if scans:
            readings, missing = spool_values(scans[0], Doubt.CLOCK if poll.doubtful else 0)
            missing |= dict.fromkeys(
                self.instrument.inputs.keys() - readings - missing.keys(), "the driver gave no reading"
            )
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

    def _slot(self, now: float) -> int:
        return int(now // self.instrument.interval * self.instrument.interval)

    def _claim(self) -> tuple[Poll, Stretch, float] | None:
        """The present slot if it is new, and the monotonic time by which its poll must start."""
        with self._slots:
            now, stretch = self.watch.now()
            slot, interval = self._slot(now), self.instrument.interval
            if abs(stretch.offset - self._offset) > STEP:
                # Start again from the next slot of the new clock, unless this one has only just begun.
                self._last, self._offset = slot - 1 if now - slot < STEP / 2 else slot, stretch.offset
                self._before = CLOCK_STEP if self._before == BUSY else self._before
            if slot <= self._last:
                return None
            self._last, before, self._before = slot, self._before, BUSY
            poll = Poll(self.instrument.name, slot, interval, stretch.key, bool(stretch.doubt), before=before)
            return poll, stretch, self.clock.monotonic() + min(interval / 2, LATEST_START) - (now - slot)

    def _spool(self, poll: Poll, stretch: Stretch) -> None:
        if not self.watch.append(poll, stretch):
            self._before = DISK_FULL


def spool_values(scan: Scan, doubt: int) -> tuple[dict[str, Value], dict[str, str]]:
    """A scan's readings as the spool holds them, and its missing channels."""
    readings, missing = {}, dict(scan.missing)
    for name, reading in scan.readings.items():
        if math.isnan(reading.value):
            missing[name] = "the instrument gave NaN"
        else:
            unit = reading.unit.replace("\0", "")
            readings[name] = float(reading.value), unit, int(doubt | (Doubt.OVERLOAD if reading.overload else 0))
    return readings, missing
