"""A thread per instrument: opening, deadlines, back-off and outages, for every kind of driver."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from stationd.acquisition.clock import ClockWatch
from stationd.acquisition.entries import Event
from stationd.acquisition.outage import Outage
from stationd.acquisition.spool import Spool
from stationd.config import Instrument, Station
from stationd.periods import HOUR
from stationd.status import InstrumentStatus
from stationd_drivers import InstrumentError

log = logging.getLogger("stationd")

LONGEST_BACK_OFF = 15.0
GRACE = 30.0
"""Seconds for a hung call to return once its link is closed."""


@dataclass
class _Call:
    deadline: float
    closer: threading.Thread | None = None
    """Closes the link under a call that is overdue."""
    returned: bool = False


class Worker:
    delay = 0.0
    """Seconds after each slot at which to wake."""

    def __init__(self, station: Station, instrument: Instrument, watch: ClockWatch, spool: Spool) -> None:
        self.station, self.instrument, self.watch, self.spool = station, instrument, watch, spool
        self.clock = watch.clock
        self.driver = instrument.new_driver()
        self.outage = Outage(f"{instrument.name} ({self.driver.address})")
        self.status = InstrumentStatus(instrument.interval)
        self.stopping = False
        self._open = False
        self._retry_at = self._health_at = -float("inf")
        self._call: _Call | None = None
        self._verdict = threading.Lock()  # a call either returns in time or is overdue
        self._progress = time.monotonic()
        self._turn = threading.Condition()
        self._asked, self._answered = 0, -1
        self._thread = threading.Thread(target=self._run, name=instrument.name, daemon=True)
        self._predecessor: Worker | None = None

    def start(self, predecessor: "Worker | None" = None) -> None:
        """After a reload, the predecessor has the same port and must let go of it first."""
        self._predecessor = predecessor
        self._thread.start()

    def wake(self) -> None:
        """Never blocks. Wake-ups that come during a poll count as one."""
        with self._turn:
            self._asked += 1
            self._turn.notify_all()

    def wait_until_idle(self, timeout: float) -> bool:
        with self._turn:
            return self._turn.wait_for(lambda: self._answered == self._asked, timeout)

    def stop(self) -> None:
        self.stopping = True
        self.wake()

    def join(self, timeout: float | None) -> bool:
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def supervise(self) -> bool:
        """Try to free a call that is past its deadline. False once only a restart can help."""
        call, now = self._call, time.monotonic()
        if call is None:
            return self.stopping or (
                self._thread.is_alive() and now - self._progress < 2 * self.instrument.interval + 600
            )
        with self._verdict:
            if now > call.deadline and not (call.returned or call.closer):
                self._report_failure(f"the driver is hung: no result in {self.driver.deadline():g} s")
                call.closer = threading.Thread(target=self._close, name=f"free {self.instrument.name}", daemon=True)
                call.closer.start()
        if call.closer:
            self.while_hung()
        return now < call.deadline + GRACE

    def work(self) -> None:
        """Do what is due now."""
        raise NotImplementedError

    def take_over(self, predecessor: "Worker") -> None:
        self.status.last_reading = predecessor.status.last_reading

    def while_hung(self) -> None:
        """Runs in the supervisor's thread."""

    def attempt(self, job: Callable[[], None]) -> str:
        """Run a job on the open instrument, and return why it failed. After any failure the link starts afresh."""
        if self.clock.monotonic() < self._retry_at:
            return self.outage.error
        try:
            if not self._open:
                with self.deadline():
                    self.status.identity = self.driver.open()
                self._open, self._health_at = True, -float("inf")
                if not self.outage.error:
                    log.info("%s: %s", self.outage.subject, self.status.identity)
            job()
        except Exception as error:  # a driver's bug is that instrument's outage, not the station's
            if not isinstance(error, InstrumentError) and not self.outage.error:
                log.exception("%s: the driver failed", self.outage.subject)
            with suppress(InstrumentError), self.deadline():
                self._close()
            self._open = False
            self._report_failure(str(error) if isinstance(error, InstrumentError) else f"the driver failed: {error!r}")
            if self.outage.failures > 3:
                self._retry_at = self.clock.monotonic() + min(self.outage.failures - 3, LONGEST_BACK_OFF)
            return self.outage.error
        finally:
            while self.driver.notices:
                notice = self.driver.notices.pop(0)
                log.warning("%s: %s", self.outage.subject, notice.message)
                self.event(notice.kind, notice.message)
        return ""

    @contextmanager
    def deadline(self) -> Iterator[None]:
        """Around each call of the driver. What a call returns after its deadline is of unknown age, and is dropped."""
        self._call = call = _Call(time.monotonic() + self.driver.deadline())
        try:
            yield
        finally:
            with self._verdict:
                call.returned = True
            if call.closer:
                call.closer.join()  # or it might close the next link
            self._call, self._progress = None, time.monotonic()
            if call.closer:
                raise InstrumentError(self.outage.error)

    def delivered(self, missing: dict[str, str]) -> None:
        """The instrument answered."""
        if message := self.outage.recover():
            self.event("instrument_up", message)
        for name in missing.keys() - self.status.missing.keys():
            log.warning("%s: channel %s: %s", self.outage.subject, name, missing[name])
        for name in self.status.missing.keys() - missing.keys():
            log.warning("%s: channel %s is read again", self.outage.subject, name)
        self.status.error, self.status.failing_since, self.status.missing = "", None, missing

    def hourly(self) -> None:
        with self.deadline():
            self.status.health = self.driver.health()

    def event(self, kind: str, message: str, **details: object) -> None:
        self.spool.append(Event(self.clock.wall(), kind, self.instrument.name, message, details))

    def _report_failure(self, error: str) -> None:
        error = error.removeprefix(f"{self.driver.address}: ")[:500]
        if self.outage.fail(error):
            self.status.failing_since = self.clock.wall()
            self.event("instrument_down", error)
        self.status.error = error

    def _close(self) -> None:
        try:
            self.driver.close()
        except Exception:
            log.debug("%s: closing failed", self.outage.subject, exc_info=True)

    def _run(self) -> None:
        if self._predecessor:
            self._predecessor.join(None)
            self.take_over(self._predecessor)
            self._predecessor = None
        asked = 0
        self.attempt(lambda: None)  # connect now, so that the first slot finds the instrument ready
        while not self.stopping:
            self.work()
            if self._open and not self.outage.error and self.clock.monotonic() - self._health_at > HOUR:
                self._health_at = self.clock.monotonic()
                self.attempt(self.hourly)
            with self._turn:
                self._answered, self._progress = asked, time.monotonic()
                self._turn.notify_all()
                self._turn.wait_for(lambda: self._asked != self._answered)
                asked = self._asked
        self._close()
