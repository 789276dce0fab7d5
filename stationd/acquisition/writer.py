"""Decides when the spool is stored, in a thread of its own so that no poll ever waits for the database."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from stationd.acquisition.delivery import Delivery
from stationd.acquisition.entries import Event
from stationd.acquisition.outage import Outage
from stationd.acquisition.spool import SEGMENT_BYTES, Spool
from stationd.config import Station
from stationd.files import cause_of
from stationd.messages import _, message_of
from stationd.storage.database import DatabaseError

log = logging.getLogger("stationd")

LOCK_WAIT = 5.0
LONGEST_BACK_OFF = 10.0
SLOW = 45.0
"""Seconds in one transaction after which the operator is told."""
STUCK = 1800.0
"""Seconds in one transaction after which only a restart can help."""


class Writer:
    """Stores at once, or at each `send_every`. After a failure it tries again, while the spool keeps the readings."""

    def __init__(self, station: Station, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.station = station
        """A reload replaces it."""
        self.spool = Spool(station.state_file("spool"), self.wake)
        self.outage = Outage("database")
        self.newest: int | None = None
        """The latest slot in the database, read once at the start."""
        self.tried = threading.Event()
        """Set when the first attempt to drain has ended, well or not."""
        self._monotonic = monotonic
        self._delivery = Delivery(self.spool, LOCK_WAIT, self._note_progress)
        self._busy_since: float | None = None
        self._stopping = False
        self._waiting: deque[threading.Event] = deque()
        self._work = threading.Event()
        self._hurry = threading.Event()
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)

    @property
    def backlog(self) -> int:
        """Bytes of spool that the database does not have yet."""
        return self._delivery.backlog

    @property
    def healthy(self) -> bool:
        """A database that is down is no fault of the writer's, and a restart would not cure it."""
        return self._thread.is_alive() and self._busy_for() < STUCK

    def supervise(self) -> bool:
        """Tell of a transaction that hangs where no deadline reaches, as on a failing disk. Returns `healthy`."""
        if self._busy_for() > SLOW and not self.outage.error:
            self._fail(_("the database has not answered for {seconds} s", seconds=round(SLOW)))
        return self.healthy

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._work.set()

    def drain_now(self, timeout: float = 60) -> bool:
        """Check the database and store what waits, whatever `send_every` says. False if that did not end in time."""
        self._waiting.append(done := threading.Event())
        self._hurry.set()
        self.wake()
        return done.wait(timeout)

    def stop(self, timeout: float) -> None:
        """Store what is left, if that can be done in time. Otherwise it waits in the spool for the next start."""
        self.spool.flush()
        self.spool.seal()
        self._stopping = True
        self._hurry.set()
        self.wake()
        self._thread.join(timeout)

    def _run(self) -> None:
        while True:
            self._hurry.clear()
            self._work.clear()
            is_last, began = self._stopping, self._monotonic()
            waiting = [self._waiting.popleft() for _one in range(len(self._waiting))]
            if waiting:
                self._delivery.doubt_bookmark()
            self._drain()
            for event in (self.tried, *waiting):
                event.set()
            if is_last:
                break
            if self.outage.error:
                self._hurry.wait(min(0.25 * 2 ** min(self.outage.failures, 10), LONGEST_BACK_OFF))
            else:
                self._gather(began)
        self._delivery.close()

    def _gather(self, last_sent: float) -> None:
        """Wait for an entry, and then until it is time to send. A logger's backlog is not held up."""
        self._work.wait()
        while True:
            self._work.clear()
            left = last_sent + self.station.send_every - self._monotonic()
            if left <= 0 or self._hurry.is_set() or self.backlog >= SEGMENT_BYTES:
                return
            self._work.wait(left)

    def _drain(self) -> None:
        try:
            while self._delivery.advance(self.station):
                self._recover()
            if not self.tried.is_set():
                self.newest = self._delivery.newest_slot()
            self._recover()
        except DatabaseError as error:
            self._fail(message_of(error))
        except OSError as error:
            self._fail(_("{path}: {cause}", path=str(error.filename or self.spool.folder), cause=cause_of(error)))
        except Exception as error:  # whatever it is, the spool keeps the readings
            if not self.outage.error:
                log.exception("%s", _("storing failed"))
            self._fail(repr(error))
        finally:
            self._busy_since = None

    def _fail(self, cause: str) -> None:
        self._delivery.doubt_bookmark()
        if self.outage.fail(_("{cause}. Readings wait in the spool", cause=cause)):
            self.spool.append(Event(time.time(), "database_down", "", self.outage.error))

    def _recover(self) -> None:
        self._note_progress()
        if message := self.outage.recover():
            self.spool.append(Event(time.time(), "database_up", "", message))

    def _note_progress(self) -> None:
        self._busy_since = time.monotonic()

    def _busy_for(self) -> float:
        since = self._busy_since
        return 0.0 if since is None else time.monotonic() - since
