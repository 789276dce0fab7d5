"""Drains the spool into the database, in a thread of its own so that no poll ever waits for it."""

import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import replace

from stationd.acquisition.entries import BUSY, Entry, Event, Poll
from stationd.acquisition.outage import Outage
from stationd.acquisition.recording import record
from stationd.acquisition.spool import Spool
from stationd.archive import Archive
from stationd.config import Station
from stationd.storage import salvage
from stationd.storage.database import DatabaseDamaged, DatabaseError

log = logging.getLogger("stationd")

LOCK_WAIT = 5.0
LONGEST_BACK_OFF = 10.0
STUCK = 1800.0
"""Seconds in one transaction after which only a restart can help."""
SALVAGE_AT_MOST_EVERY = 3600.0
SPOOL_DAMAGED = "its entry in the spool was damaged"


class Writer:
    """The spool's bookmark commits with the readings, so each is stored once whatever is killed when."""

    def __init__(self, station: Station) -> None:
        self.station = station
        """A reload replaces it."""
        self.spool = Spool(station.state_file("spool"), self.wake)
        self.outage = Outage("database")
        self.newest: int | None = None
        """The latest slot in the database, read once at the start."""
        self.tried = threading.Event()
        """Set when the first attempt to drain has ended, well or not."""
        self._archive: Archive | None = None
        self._bookmark: tuple[str, int] | None = None
        self._warned: set[str] = set()
        self._busy_since: float | None = None
        self._salvaged = -float("inf")
        self._stopping = threading.Event()
        self._work = threading.Event()
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)

    @property
    def backlog(self) -> int:
        """Bytes of spool that the database does not have yet."""
        oldest, bookmark = self.spool.oldest(), self._bookmark
        return self.spool.size - (bookmark[1] if oldest and bookmark and bookmark[0] == oldest[0] else 0)

    @property
    def healthy(self) -> bool:
        """A database that is down is no fault of the writer's, and a restart would not cure it."""
        since = self._busy_since
        return self._thread.is_alive() and (since is None or time.monotonic() - since < STUCK)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._work.set()

    def stop(self, timeout: float) -> None:
        """Store what is left, if that can be done in time. Otherwise it waits in the spool for the next start."""
        self.spool.flush()
        self.spool.seal()
        self._stopping.set()
        self.wake()
        self._thread.join(timeout)

    def _run(self) -> None:
        while True:
            last = self._stopping.is_set()
            self._work.clear()
            self._drain()
            self.tried.set()
            if last:
                break
            if self.outage.error:
                self._stopping.wait(min(0.25 * 2 ** min(self.outage.failures, 10), LONGEST_BACK_OFF))
            else:
                self._work.wait()
        if self._archive:
            self._archive.close()

    def _drain(self) -> None:
        try:
            try:
                while self._advance():
                    self._recovered()
            except DatabaseDamaged:
                self._salvage(damaged=True)
            self._recovered()
        except Exception as error:  # whatever it is, the spool keeps the readings
            expected = isinstance(error, DatabaseError | OSError)
            if not expected and not self.outage.error:
                log.exception("storing failed")
            self._bookmark = None
            if self.outage.fail(f"{error if expected else repr(error)}. Readings wait in the spool"):
                self.spool.append(Event(time.time(), "database_down", "", self.outage.error))
        finally:
            self._busy_since = None

    def _recovered(self) -> None:
        if message := self.outage.recover():
            self.spool.append(Event(time.time(), "database_up", "", message))

    def _advance(self) -> bool:
        """Do one piece of work, and say whether there was any."""
        self._busy_since, station = time.monotonic(), self.station
        if self._archive and self._archive.station.database != station.database:
            self._archive.close()
            self._archive = self._bookmark = None
        archive = self._archive = self._archive or Archive(station, write=True, timeout=LOCK_WAIT)
        if self._bookmark is None:
            self._salvage(damaged=False)
            with archive.store.transaction(write=True) as tx:
                self._bookmark = tx.spool_position
            if not self._bookmark[0]:  # a database that the daemon has never written to
                self._collect_again()
        if not (oldest := self.spool.oldest()):
            return self._finish_first_drain(archive)
        segment, size, sealed = oldest
        offset = self._bookmark[1] if self._bookmark[0] == segment else 0
        if offset < size:
            self._store(archive, station, segment, self._read(segment, offset, size))
        elif sealed:
            self.spool.retire(segment)
        return offset < size or sealed or self._finish_first_drain(archive)

    def _salvage(self, *, damaged: bool) -> None:
        """Replace a damaged SQLite file, or finish doing so after an interruption."""

        def progress() -> None:
            self._busy_since = time.monotonic()

        if self._archive is None:
            return
        # A failing disk would otherwise fill itself with one damaged copy after another.
        if damaged and time.monotonic() - self._salvaged < SALVAGE_AT_MOST_EVERY:
            raise DatabaseError(f"{self._archive.store.database.name} is damaged again. Check the disk")
        if recovery := (salvage.recover if damaged else salvage.resume)(self._archive.store.database, progress):
            self._archive.close()
            self._bookmark, self._salvaged = None, time.monotonic()
            log.error("%s", recovery.message)
            self.spool.append(Event(time.time(), "database_damaged", "", recovery.message))
            self._collect_again()

    def _collect_again(self) -> None:
        """Loggers may still hold what the database lacks."""
        for name in self.station.instruments:
            self.station.state_file(f"{name}.cursor.json").unlink(missing_ok=True)

    def _finish_first_drain(self, archive: Archive) -> bool:
        if not self.tried.is_set():
            with archive.store.transaction() as tx:
                self.newest = tx.logbook.newest_slot()
        return False

    def _read(self, segment: str, start: int, end: int) -> list[tuple[Entry, int]]:
        """Whole entries, with an event in place of each damaged stretch."""
        entries: list[tuple[Entry, int]] = []
        explained: set[str] | None = None
        for entry, offset in self.spool.read(segment, start, end):
            if entry is None:
                entry, explained = self._keep_damaged(segment, f"{offset - start} bytes cannot be read"), set()
            elif isinstance(entry, Poll) and explained is not None and entry.instrument not in explained:
                explained.add(entry.instrument)
                entry = replace(entry, before=SPOOL_DAMAGED) if entry.before == BUSY else entry
            entries.append((entry, offset))
            start = offset
        return entries

    def _keep_damaged(self, segment: str, problem: str) -> Event:
        message = f"{problem} in the spool. The file is kept as {self.spool.keep_copy(segment)}, and the rest is stored"
        self._warn_once(f"spool {segment}", message)
        return Event(time.time(), "spool_damaged", "", message)

    def _store(self, archive: Archive, station: Station, segment: str, entries: Sequence[tuple[Entry, int]]) -> None:
        """Store entries. One that fails is narrowed down, then stored raw, so that it blocks nothing."""

        def commit(chosen: Sequence[Entry], *, raw_only: bool = False) -> Exception | None:
            try:
                with archive.store.transaction(write=True) as tx:
                    record(tx, station, chosen, raw_only=raw_only)
                    tx.advance_spool(segment, entries[-1][1])
            except (DatabaseError, MemoryError):
                raise
            except Exception as error:
                return error
            self._bookmark = segment, entries[-1][1]
            return None

        if not (failure := commit([entry for entry, _ in entries])):
            return
        if len(entries) > 1:
            self._store(archive, station, segment, entries[: len(entries) // 2])
            self._store(archive, station, segment, entries[len(entries) // 2 :])
            return
        message = f"processing failed, so readings are stored raw only until `stationd reprocess`: {failure!r}"
        events = (
            [Event(time.time(), "processing_failed", "", message)] if self._warn_once(repr(failure), message) else []
        )
        if (failure := commit([entries[0][0], *events], raw_only=True)) and (
            failure := commit([self._keep_damaged(segment, f"an entry cannot be stored ({failure!r})")])
        ):
            raise failure

    def _warn_once(self, key: str, message: str) -> bool:
        if key in self._warned:
            return False
        if len(self._warned) > 100:
            self._warned.clear()
        self._warned.add(key)
        log.error("%s", message)
        return True
