"""Moves the spool into the database. A bookmark commits with the readings, so each is stored once."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from stationd.acquisition.entries import BUSY, Entry, Event, Poll
from stationd.acquisition.recording import record
from stationd.acquisition.renaming import under_present_names
from stationd.acquisition.spool import Spool
from stationd.config import Station
from stationd.messages import N_, _, english
from stationd.problems import clear_problem, lasting_problems, report_problem
from stationd.storage import salvage
from stationd.storage.continuity import Continuity, collect_again, history_is_missing
from stationd.storage.database import DatabaseDamaged, DatabaseError
from stationd.storage.store import Store, Transaction

log = logging.getLogger("stationd")

SALVAGE_AT_MOST_EVERY = 3600.0
SPOOL_DAMAGED = N_("its entry in the spool was damaged")
UNREADABLE = "spool_unreadable"

Bookmark = tuple[str, int]
"""A segment, and the offset in it up to which the spool is stored."""


class _BookmarkMoved(Exception):
    """The database is not where this process left it."""


class Delivery:
    """Used by one thread. `progress` is called at each step, also during a long recovery."""

    station: Station
    _store: Store
    _continuity: Continuity

    def __init__(self, spool: Spool, lock_wait: float, progress: Callable[[], None]) -> None:
        self.spool = spool
        self._lock_wait = lock_wait
        self._progress = progress
        self._is_open = False
        self._bookmark: Bookmark | None = None
        self._bookmark_is_sure = False
        self._warned: set[str] = set()
        self._salvaged = -float("inf")

    @property
    def backlog(self) -> int:
        oldest = self.spool.oldest()
        return self.spool.size - (self._stored_of(oldest[0]) if oldest else 0)

    def doubt_bookmark(self) -> None:
        """Ask the database for it before anything else is done."""
        self._bookmark_is_sure = False

    def newest_slot(self) -> int | None:
        with self._store.transaction() as tx:
            return tx.runs.newest_slot()

    def close(self) -> None:
        if self._is_open:
            self._store.close()
        self._is_open = self._bookmark_is_sure = False

    def advance(self, station: Station) -> bool:
        """Do one piece of work, and say whether there was any."""
        self._progress()
        self._open(station)
        try:
            if not self._bookmark_is_sure:
                self._finish_recovery()
                self._find_bookmark()
            return self._deliver_oldest()
        except _BookmarkMoved:
            self.doubt_bookmark()
        except DatabaseDamaged:
            self._recover()
        return True

    def _open(self, station: Station) -> None:
        if self._is_open and self.station.database != station.database:
            self.close()
        if not self._is_open:
            self._store = Store.of(station, write=True, timeout=self._lock_wait, daemon=True)
            assert self._store.continuity
            self._continuity, self._is_open = self._store.continuity, True
            _clear_removed_files(station)
        self.station = self._continuity.station = station
        self._store.recipe = station.recipe

    def _find_bookmark(self) -> None:
        with self._store.transaction(write=True) as tx:
            bookmark = self._bookmark_in(tx)
        segment, _offset = self._bookmark = bookmark
        if not segment:  # the daemon has never written to this database
            collect_again(self.station)
        self.spool.bring_back(segment)
        self._bookmark_is_sure = True

    def _bookmark_in(self, tx: Transaction) -> Bookmark:
        if self._continuity.shared and self._bookmark:  # the one in the database is of the other PC's spool
            tx.advance_spool(*self._bookmark)
        return tx.next_spool_position

    @contextmanager
    def _at_bookmark(self) -> Iterator[Transaction]:
        with self._store.transaction(write=True) as tx:
            if self._bookmark_in(tx) != self._bookmark:
                raise _BookmarkMoved
            yield tx

    def _stored_of(self, segment: str) -> int:
        bookmark = self._bookmark
        return bookmark[1] if bookmark and bookmark[0] == segment else 0

    def _deliver_oldest(self) -> bool:
        if not (oldest := self.spool.oldest()):
            return False
        segment, size, is_sealed = oldest
        if (offset := self._stored_of(segment)) < size:
            self._store_entries(segment, self._read(segment, offset, size))
        elif is_sealed:
            self._retire(segment)
        return offset < size or is_sealed

    def _retire(self, segment: str) -> None:
        """Only after a last look at the database, and once the state folder knows how far that has come."""
        was_missing = history_is_missing(self.station)
        self._continuity.must_save = True
        with self._at_bookmark():
            pass
        self.spool.retire(segment, keep=was_missing or history_is_missing(self.station))

    def _read(self, segment: str, start: int, end: int) -> list[tuple[Entry, int]]:
        """Whole entries, each with the offset after it, and an event in place of each damaged stretch."""
        entries: list[tuple[Entry, int]] = []
        after_damage, explained = False, set[str]()
        for entry, offset in self.spool.read(segment, start, end):
            if entry is None:
                entry = self._keep_damaged(segment, _("{bytes} bytes cannot be read", bytes=offset - start))
                after_damage, explained = True, set()
            elif after_damage and isinstance(entry, Poll) and entry.instrument not in explained:
                explained.add(entry.instrument)
                entry = replace(entry, before=_(SPOOL_DAMAGED)) if english(entry.before) == BUSY else entry
            entries.append((entry, offset))
            start = offset
        return entries

    def _keep_damaged(self, segment: str, what: str) -> Event:
        file = str(self.spool.keep_copy(segment))
        message = _("{what} in the spool. The file is kept as {file}, and the rest is stored", what=what, file=file)
        if cause := self.spool.unreadable.get(segment):
            message = _(
                "a file of the spool cannot be read whole ({cause}), so it is set aside as {file} and some readings "
                "are missing. Check the disk. Then run `stationd accept spool_unreadable`",
                cause=cause,
                file=file,
            )
            report_problem(self.station, UNREADABLE, message, subject=file)
        self._warn_once(f"spool {segment}", message)
        return Event(time.time(), "spool_damaged", "", message)

    def _store_entries(self, segment: str, entries: Sequence[tuple[Entry, int]]) -> None:
        """An entry that fails is narrowed down by halves, so that it holds up no other."""
        bookmark = segment, entries[-1][1]
        failure = self._commit([entry for entry, _offset in entries], bookmark)
        if failure and len(entries) > 1:
            middle = len(entries) // 2
            self._store_entries(segment, entries[:middle])
            self._store_entries(segment, entries[middle:])
        elif failure:
            self._store_raw(entries[0][0], bookmark, failure)

    def _store_raw(self, entry: Entry, bookmark: Bookmark, failure: Exception) -> None:
        """Store an entry without processing it. If even that fails, its segment is kept for inspection."""
        message = _(
            "processing failed, so readings are stored raw only until `stationd reprocess`: {error}",
            error=repr(failure),
        )
        entries = [entry]
        if self._warn_once(repr(failure), message):
            entries.append(Event(time.time(), "processing_failed", "", message))
        if raw_failure := self._commit(entries, bookmark, raw_only=True):
            event = self._keep_damaged(bookmark[0], _("an entry cannot be stored ({error})", error=repr(raw_failure)))
            if last_failure := self._commit([event], bookmark):
                raise last_failure

    def _commit(self, entries: Sequence[Entry], bookmark: Bookmark, *, raw_only: bool = False) -> Exception | None:
        """Returns a failure that the entries may have caused. Any other is raised."""
        try:
            with self._at_bookmark() as tx:
                named = [under_present_names(self.station, entry) for entry in entries]
                record(tx, self.station, named, raw_only=raw_only)
                tx.advance_spool(*bookmark)
        except (DatabaseError, MemoryError, _BookmarkMoved):
            raise
        except Exception as error:
            return error
        self._bookmark = bookmark
        return None

    def _recover(self) -> None:
        """Replace a damaged SQLite file with what can be read of it."""
        database = self._store.database
        # A failing disk would otherwise fill itself with one damaged copy after another.
        if time.monotonic() - self._salvaged < SALVAGE_AT_MOST_EVERY:
            raise DatabaseError(_("{database} is damaged again. Check the disk", database=database.name))
        self._note_recovery(salvage.recover(database, self._progress))

    def _finish_recovery(self) -> None:
        if recovery := salvage.resume(self._store.database, self._progress):
            self._note_recovery(recovery)

    def _note_recovery(self, recovery: salvage.Recovery) -> None:
        self._store.close()
        self.doubt_bookmark()
        self._salvaged = time.monotonic()
        log.error("%s", recovery.message)
        self.spool.append(Event(time.time(), "database_damaged", "", recovery.message))
        collect_again(self.station)

    def _warn_once(self, key: str, message: str) -> bool:
        if key in self._warned:
            return False
        if len(self._warned) > 100:
            self._warned.clear()
        self._warned.add(key)
        log.error("%s", message)
        return True


def _clear_removed_files(station: Station) -> None:
    """The operator has moved an unreadable segment away, or back into the spool for another try."""
    for problem in lasting_problems(station):
        if problem.code == UNREADABLE and not Path(problem.subject).exists():
            clear_problem(station, UNREADABLE, problem.subject)
