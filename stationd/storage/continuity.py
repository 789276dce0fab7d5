"""Notices a database that is new, older, or written by another PC.

Each station's row carries a `Mark`, and the state folder keeps the last one seen. Every write compares the two.
"""

import logging
import secrets
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING

from stationd.config import Station
from stationd.files import folder_lock, read_json, sync_folder, write_json
from stationd.messages import N_, _
from stationd.problems import LastingProblem, clear_problem, find_problem, report_problem
from stationd.storage.settle import covered, explain_loss

if TYPE_CHECKING:
    from stationd.storage.store import Transaction

log = logging.getLogger("stationd")

NEW, OLDER, SHARED = "database_new", "database_older", "database_shared"
_PROBLEMS = {
    NEW: N_(
        "{database} does not hold this station's earlier readings: it is missing, new, or another database. "
        "Mount its disk, put the right one back, or run `stationd restore` with the newest backup. "
        "To go on without those readings, run `stationd accept database_new`"
    ),
    OLDER: N_(
        "{database} is older than the database that stationd last wrote to, so readings may be missing. "
        "Put the right one back, or run `stationd restore` with the newest backup. "
        "To go on with this one, run `stationd accept database_older`"
    ),
    SHARED: N_(
        'another PC also records as "{station}" in {database}, so their readings mix. Stop one of them, or give it '
        "its own `station.name`. Then run `stationd accept database_shared`"
    ),
}
_CAUSES = {NEW: N_("the database was lost or replaced"), OLDER: N_("an older copy of the database was put back")}
_SUFFIX = "database.json"

Covered = dict[str, tuple[int, int, int]]
"""Each instrument's first slot, last slot and step."""


@dataclass(frozen=True)
class Mark:
    identity: str = ""
    """A random name for one history of the station. Empty until the first write."""
    serial: int = 0
    """Counts the write transactions."""
    writer: str = ""
    """A random name for the run of the daemon that wrote last."""


@dataclass(frozen=True)
class Expected:
    """What the state folder knows of the database."""

    identity: str = ""
    serial: int = 0
    """At least this. The daemon does not save it at each poll, for its spool still holds all that came later."""
    writers: list[str] = field(default_factory=list)
    covered: Covered = field(default_factory=dict)
    lost_identity: str = ""
    """With `lost_serial`, the database that went missing, by which to know it if it returns."""
    lost_serial: int = 0

    def break_in(self, found: Mark) -> str:
        """The code of the problem, if this database does not continue the expected one."""
        if self.identity and found.identity != self.identity:
            return NEW
        return OLDER if found.serial < self.serial else ""


def read_expected(station: Station) -> Expected:
    try:
        return Expected(**read_json(station.state_file(_SUFFIX)))
    except (TypeError, OSError):
        return Expected()


def history_is_missing(station: Station) -> bool:
    """Whether the database is new or older, and the operator has neither mended nor accepted that."""
    return any((problem := find_problem(station, code)) and not problem.accepted for code in (NEW, OLDER))


def unreported_break(station: Station, database: str, expected: Expected, found: Mark) -> LastingProblem | None:
    """The problem that the next write will report. Read `expected` before `found`, as the daemon may be writing."""
    code = expected.break_in(found)
    if not code or history_is_missing(station) or read_expected(station).identity != expected.identity:
        return None
    if (known := find_problem(station, code)) and known.case == expected.identity:
        return None
    return LastingProblem(code, "", _(_PROBLEMS[code], database=database), int(time.time()), expected.identity)


def collect_again(station: Station) -> None:
    """Loggers may still hold what the database lacks."""
    for name in station.instruments:
        station.state_file(f"{name}.cursor.json").unlink(missing_ok=True)


def expect(station: Station, mark: Mark, held: Covered) -> None:
    """Take this database for the right one from now on, as a restore does."""
    with folder_lock(station.state):
        _write(station, Expected(mark.identity, mark.serial, [mark.writer], held))


def clear_breaks(station: Station) -> None:
    for code in (NEW, OLDER):
        clear_problem(station, code)


def new_name() -> str:
    return secrets.token_hex(6)


class Continuity:
    """One process's check. `Store` calls `check`, `prepare` and `committed` in each write transaction."""

    def __init__(self, station: Station, database: str, *, daemon: bool = False) -> None:
        self.station = station
        self.database = database
        self.shared = False
        """Whether the present transaction follows one by another PC's daemon."""
        self.must_save = True
        """The daemon sets it before its spool lets go of anything."""
        self._daemon = daemon
        self._writer = ""
        self._left = Mark()
        self._read = self._next = Expected()
        self._returned = False

    def check(self, tx: "Transaction") -> Mark:
        """Act on whatever has happened to the database, and return the mark to commit."""
        found, self.shared, self._returned = tx.mark, False, False
        identity = found.identity or new_name()
        if self.must_save or not self._daemon or found != self._left:
            self.must_save = True
            self._read = self._next = read_expected(self.station)
            if found != self._left or not found.identity:
                identity = self._compare(tx, identity)
        if self._daemon and not self._writer:
            self._writer = self._name_this_run(found)
        return Mark(identity, found.serial + 1, self._writer or found.writer)

    def prepare(self, tx: "Transaction", mark: Mark) -> None:
        """Just before the commit: work out what the state folder is to keep."""
        if self.must_save:
            held = covered(tx)
            if history_is_missing(self.station) and not self._returned:
                held = united(self._next.covered, held)
            self._next = replace(self._next, identity=mark.identity, serial=mark.serial, covered=held)

    def committed(self, mark: Mark) -> None:
        self._left = mark
        if self._returned:
            clear_breaks(self.station)
        if not self.must_save:
            return
        with suppress(OSError), folder_lock(self.station.state):  # what is already there stays true, only older
            present = read_expected(self.station)
            is_behind = present.identity == mark.identity and present.serial > mark.serial
            if present.identity in (self._read.identity, mark.identity) and not is_behind:
                _write(self.station, replace(self._next, writers=[self._writer] if self._writer else present.writers))
            self.must_save = False

    def _compare(self, tx: "Transaction", identity: str) -> str:
        """Returns the identity that the database is to have."""
        found, expected = tx.mark, self._read
        if self._left.identity == expected.identity:
            expected = replace(expected, serial=max(expected.serial, self._left.serial))
        is_the_lost_one = found.identity == expected.lost_identity != "" and found.serial >= expected.lost_serial
        if is_the_lost_one and found.identity != expected.identity and history_is_missing(self.station):
            self._note_return(tx)
        elif code := expected.break_in(found):
            self._note_break(tx, code)
            # From here an older copy has a history of its own, and must never pass for the one that was lost.
            return new_name() if code == OLDER else identity
        else:
            self._forget_false_alarm(found)
            self._check_writer(tx, expected)
        return identity

    def _note_break(self, tx: "Transaction", code: str) -> None:
        expected, message = self._read, _(_PROBLEMS[code], database=self.database)
        if not history_is_missing(self.station):
            log.error("%s", message)
            report_problem(self.station, code, message, case=expected.identity)
        # After a second break, the database to wait for is still the first.
        if any((one := find_problem(self.station, kind)) and one.case == expected.identity for kind in (NEW, OLDER)):
            self._next = replace(expected, lost_identity=expected.identity, lost_serial=expected.serial)
        collect_again(self.station)
        explain_loss(tx, expected.covered, _(_CAUSES[code]))
        tx.events.add(time.time(), code, "", message)

    def _note_return(self, tx: "Transaction") -> None:
        message = _(
            "the right database is back. The daemon stores in it what it recorded meanwhile. "
            "Repeat any import or logbook entry of that time"
        )
        log.warning("%s", message)
        collect_again(self.station)
        tx.events.add(time.time(), "database_returned", "", message)
        self._next, self._returned = replace(self._read, lost_identity="", lost_serial=0), True

    def _forget_false_alarm(self, found: Mark) -> None:
        """The database came back before anything was written elsewhere."""
        for code in (NEW, OLDER):
            if (problem := find_problem(self.station, code)) and problem.case == found.identity:
                clear_problem(self.station, code)

    def _check_writer(self, tx: "Transaction", expected: Expected) -> None:
        has_written = self._left.writer == self._writer != ""
        # A cloned card knows the names of the runs before it was cloned, so those count only at the start.
        own = [self._writer] if has_written else expected.writers
        if not self._daemon or not own or tx.mark.writer in ("", *own):
            return
        self.shared = True
        message = _(_PROBLEMS[SHARED], station=self.station.name, database=self.database)
        known = find_problem(self.station, SHARED)
        if not known or known.accepted:
            log.error("%s", message)
            report_problem(self.station, SHARED, message, case=new_name())
            tx.events.add(time.time(), SHARED, "", message)

    def _name_this_run(self, found: Mark) -> str:
        """The name is on disk before it is in the database, or after a power cut it would seem another PC's."""
        name = new_name()
        try:
            with folder_lock(self.station.state):
                present = read_expected(self.station)
                _write(self.station, replace(present, writers=[found.writer, name]))
        except OSError:
            return ""
        return name


def united(one: Covered, other: Covered) -> Covered:
    both = {
        name: (min(one[name][0], first), max(one[name][1], last), step)
        for name, (first, last, step) in other.items()
        if name in one
    }
    return one | other | both


def _write(station: Station, expected: Expected) -> None:
    write_json(station.state_file(_SUFFIX), asdict(expected), spare=500)
    sync_folder(station.state)
