"""A thread per instrument: opening, deadlines, back-off and outages, for every kind of driver."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

from stationd.acquisition.entries import Event
from stationd.acquisition.outage import Outage
from stationd.acquisition.spool import Spool
from stationd.acquisition.timekeeper import Timekeeper
from stationd.config import Instrument, Station
from stationd.messages import Message, _, english, message_of, translate
from stationd.periods import HOUR
from stationd.status import InstrumentStatus
from stationd_drivers import InstrumentError, Notice

log = logging.getLogger("stationd")

LONGEST_BACK_OFF = 15.0
GRACE = 30.0
"""Seconds for a hung call to return once its link is closed."""
LONGEST_ERROR = 500

Result = TypeVar("Result")


@dataclass
class _Call:
    deadline: float
    closer: threading.Thread | None = None
    """Closes the link under a call that is overdue."""
    returned: bool = False


class Worker:
    delay = 0.0
    """Seconds after each slot at which to wake."""

    def __init__(self, station: Station, instrument: Instrument, timekeeper: Timekeeper, spool: Spool) -> None:
        self.station, self.instrument, self.timekeeper, self.spool = station, instrument, timekeeper, spool
        self.clock = timekeeper.clock
        self.driver = instrument.new_driver()
        self.outage = Outage(f"{instrument.name} ({self.driver.address})")
        self.status = InstrumentStatus(instrument.interval)
        self.stopping = False
        self._open = False
        self._retry_at = self._health_at = -float("inf")
        self._call: _Call | None = None
        self._call_lock = threading.Lock()  # a call either returns in time or is overdue
        self._progress = time.monotonic()
        self._waking = threading.Condition()
        self._asked, self._answered = 0, -1
        self._thread = threading.Thread(target=self._run, name=instrument.name, daemon=True)
        self._predecessor: Worker | None = None
        self._unanswered: set[str] = set()

    def start(self, predecessor: "Worker | None" = None) -> None:
        """After a reload, the predecessor has the same port and must let go of it first."""
        self._predecessor = predecessor
        self._thread.start()

    def wake(self) -> None:
        """Never blocks. Wake-ups that come during a poll count as one."""
        with self._waking:
            self._asked += 1
            self._waking.notify_all()

    def wait_until_idle(self, timeout: float) -> bool:
        with self._waking:
            return self._waking.wait_for(lambda: self._answered == self._asked, timeout)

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
        with self._call_lock:
            if now > call.deadline and not (call.returned or call.closer):
                self._report_failure(_("the driver is hung: no result in {limit:g} s", limit=self.driver.deadline()))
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

    def attempt(self, job: Callable[[], None], may_retry: Callable[[], bool] = lambda: True) -> str:
        """Run a job on the open instrument, and return why it failed.

        An instrument that was working gets a second try at once: a link that was closed while idle, or one damaged
        reply, should not cost a slot.
        """
        if self.clock.monotonic() < self._retry_at:
            return self.outage.error
        error = self.try_once(job)
        if error and not self.outage.error and not self.stopping and may_retry():
            log.debug("%s: trying again after: %s", self.outage.subject, error)
            error = self.try_once(job)
        if error:
            self._report_failure(error)
            if self.outage.failures > 3:
                self._retry_at = self.clock.monotonic() + min(self.outage.failures - 3, LONGEST_BACK_OFF)
        return error

    def try_once(self, job: Callable[[], None]) -> str:
        """Run a job, and return why it failed without starting an outage. After a failure the link starts afresh."""
        try:
            if not self._open:
                with self.deadline():
                    identity = self.driver.open()
                if not self.outage.error and identity != self.status.identity:
                    log.info("%s: %s", self.outage.subject, translate(identity))
                self._open, self.status.identity = True, identity
            job()
        except Exception as error:  # a driver's bug is that instrument's outage, not the station's
            if not isinstance(error, InstrumentError) and not self.outage.error:
                log.exception("%s: %s", self.outage.subject, _("the driver failed"))
            with suppress(InstrumentError), self.deadline():
                self._close()
            self._open = False
            return self._cause(error)
        finally:
            self._record_notices()
        return ""

    def optional(self, query: Callable[[], Result]) -> Result | None:
        """Ask for something that the readings do not depend on. If that fails, the link stays as it is."""
        name = getattr(query, "__name__", "")
        try:
            with self.deadline():
                return query()
        except Exception as error:
            if name not in self._unanswered:
                self._unanswered.add(name)
                self.warn(_("an optional query failed, and the readings go on: {error}", error=self._cause(error)))
            return None

    @contextmanager
    def deadline(self) -> Iterator[None]:
        """Around each call of the driver. What a call returns after its deadline is of unknown age, and is dropped."""
        self._call = call = _Call(time.monotonic() + self.driver.deadline())
        try:
            yield
        finally:
            with self._call_lock:
                call.returned = True
            if call.closer:
                call.closer.join()  # or it might close the next link; `supervise` tells if this never ends
            self._call, self._progress = None, time.monotonic()
            if call.closer:
                self._open = False
                raise InstrumentError(self.outage.error)

    def delivered(self, missing: dict[str, str]) -> None:
        """The instrument answered."""
        if message := self.outage.recover():
            self.event("instrument_up", message)
        for name in missing.keys() - self.status.missing.keys():
            self.warn(_("channel {channel}: {cause}", channel=name, cause=missing[name]))
        for name in self.status.missing.keys() - missing.keys():
            self.warn(_("channel {channel} is read again", channel=name))
        self.status.error, self.status.failing_since, self.status.missing = "", None, missing

    def warn(self, message: str) -> None:
        log.warning("%s: %s", self.outage.subject, translate(message))

    def event(self, kind: str, message: str, **details: object) -> None:
        self.spool.append(Event(self.clock.wall(), kind, self.instrument.name, message, details))

    def notice(self, notice: Notice) -> None:
        self.warn(notice.message)
        self.event(notice.kind, notice.message)

    def _record_notices(self) -> None:
        while self.driver.notices:
            self.notice(self.driver.notices.pop(0))

    def _ask_health(self) -> None:
        if self._open and not self.outage.error and self.clock.monotonic() - self._health_at > HOUR:
            self._health_at = self.clock.monotonic()
            self.status.health = self.optional(self.driver.health) or {}
            self._record_notices()

    def _cause(self, error: Exception) -> str:
        if not isinstance(error, InstrumentError):
            return _("the driver failed: {error}", error=repr(error)[:LONGEST_ERROR])
        cause, prefix = message_of(error), f"{self.driver.address}: "
        if isinstance(cause, Message) and len(cause) <= 2 * LONGEST_ERROR:
            # The outage names the address already.
            inner = (part for part in cause.parameters.values() if isinstance(part, str))
            return next((part for part in inner if prefix + english(part) == english(cause)), cause)
        return cause.removeprefix(prefix)[:LONGEST_ERROR] or _("the driver gave no reason")

    def _report_failure(self, error: str) -> None:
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
            # If it never lets go, the port is reported as in use, and the predecessor as stuck.
            self._predecessor.join(self._predecessor.driver.deadline() + GRACE)
            self.take_over(self._predecessor)
            self._predecessor = None
        asked = 0
        self.attempt(lambda: None, lambda: False)  # connect now, so that the first slot finds the instrument ready
        while not self.stopping:
            try:
                self.work()
                self._ask_health()
            except Exception as error:  # a bug must show as an outage, not end the thread
                if not self.outage.error:
                    log.exception("%s", self.outage.subject)
                self._report_failure(_("stationd failed: {error}", error=repr(error)[:LONGEST_ERROR]))
            with self._waking:
                self._answered, self._progress = asked, time.monotonic()
                self._waking.notify_all()
                self._waking.wait_for(lambda: self._asked != self._answered)
                asked = self._asked
        self._close()
