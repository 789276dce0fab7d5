"""Checks the books, and mends what can be derived. A raw value is never touched.

Both go through the record in pieces, each in a transaction of its own, so they need little memory and can run beside
the daemon.
"""

import time
from collections.abc import Callable, Iterable, Iterator

from stationd.archive.archive import Archive
from stationd.archive.audit.discrepancy import Discrepancy, merged
from stationd.archive.audit.spools import check_spools
from stationd.archive.audit.summaries import check_summaries
from stationd.archive.audit.values import Values
from stationd.archive.configuration import entries_of
from stationd.archive.logbook import apply_entries
from stationd.archive.reprocess import find_stale
from stationd.archive.settle import placeable, settle, subject_of
from stationd.messages import ngettext
from stationd.periods import DAY, HOUR
from stationd.storage import references
from stationd.storage.balance import Balance, Subject
from stationd.storage.points import EARLIEST, LATEST
from stationd.storage.settle import piece_end
from stationd.storage.stock import summarise
from stationd.storage.store import Transaction

__all__ = ["Discrepancy", "audit", "examine", "repair_books"]

PIECE_ROWS = 50_000
_LONGEST_PIECE = 92 * DAY

Progress = Callable[[float], None]


def audit(archive: Archive, start: int | None = None, end: int | None = None) -> list[Discrepancy]:
    """What is wrong with the books of a period, by default of the whole record. Nothing, if they balance."""
    return [found for found in examine(archive, start, end) if not found.is_note]


def examine(
    archive: Archive, start: int | None = None, end: int | None = None, progress: Progress = lambda share: None
) -> list[Discrepancy]:
    """As `audit`, and with the notes: what is worth knowing, but is no fault of the books."""
    pieces = _pieces(archive, start, end)
    with archive.store.transaction() as tx:
        found = _discrepancies(references.check_tables(tx))
    found += check_spools(archive)
    for piece in pieces:
        with archive.store.transaction() as tx:
            found = merged([*found, *_discrepancies(references.check_samples(tx, *piece))])
    if any(one.code in ("dangling_reference", "invalid_gap") for one in found):
        return found  # such rows cannot even be read
    checker = _Checker(archive)
    for number, piece in enumerate(pieces, 1):
        with archive.store.transaction() as tx:
            found = merged([*found, *checker.check(tx, *piece)])
        progress(number / len(pieces))
    return merged([*found, *_notes(archive, pieces[0][0], pieces[-1][1])])


def repair_books(
    archive: Archive, start: int | None = None, end: int | None = None, progress: Progress = lambda share: None
) -> list[Discrepancy]:
    """Mend what can be derived, and return what that was. If interrupted, it can be run again."""
    station, pieces = archive.station, _pieces(archive, start, end)
    with archive.store.transaction(write=True) as tx:
        mended = _discrepancies(references.mend_tables(tx))
    for piece in pieces:
        with archive.store.transaction(write=True) as tx:
            mended = merged([*mended, *_discrepancies(references.mend_samples(tx, *piece))])
    apply_entries(archive)
    for piece in reversed(pieces):  # as `settle` goes
        with archive.store.transaction(write=True) as tx:
            if waiting := list(_check_aside(tx, *piece)):
                settle(tx, station, _instruments(tx), *piece)
                mended = merged([*mended, *waiting])
    checker = _Checker(archive)
    for number, piece in enumerate(pieces, 1):
        with archive.store.transaction() as tx:
            found = [one for one in checker.check(tx, *piece) if one.repairable]
        if found:
            with archive.store.transaction(write=True) as tx:
                checker.mend(tx, *piece)
            mended = merged([*mended, *found])
        progress(number / len(pieces))
    _record_repair(archive, mended)
    return mended


class _Checker:
    def __init__(self, archive: Archive) -> None:
        self.station, self.values = archive.station, Values(archive.station)
        with archive.store.transaction() as tx:
            self.subjects = [subject_of(archive.station, name) for name in sorted(_instruments(tx))]

    def check(self, tx: Transaction, start: int, end: int) -> list[Discrepancy]:
        found: list[Discrepancy] = []
        for check in (self._check_slots, _check_aside, check_summaries, self.values.check):
            try:
                found += check(tx, start, end)
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:  # as from a text among the numbers
                first = tx.points.first_time(start, end) or start
                last = tx.points.first_time(start, end, last=True) or start
                found.append(Discrepancy("unreadable", repr(error), first, last + 1, 1))
        return found

    def mend(self, tx: Transaction, start: int, end: int) -> None:
        summarise(tx, start, end)  # first, because the summaries say which configurations made the values
        self.values.mend(tx, start, end)
        for subject in self.subjects:
            if any(_wrong_slots(tx, subject, start, end)):
                settle(tx, self.station, [subject.instrument], start, end)

    def _check_slots(self, tx: Transaction, start: int, end: int) -> list[Discrepancy]:
        return [found for subject in self.subjects for found in _wrong_slots(tx, subject, start, end)]


def _discrepancies(faults: Iterable[references.Fault]) -> list[Discrepancy]:
    return [Discrepancy(*fault) for fault in faults]


def _wrong_slots(tx: Transaction, subject: Subject, start: int, end: int) -> Iterator[Discrepancy]:
    balance = Balance(tx.catalog, subject, start, end)
    wrong = {
        "slot_unexplained": balance.unexplained,
        "gap_has_reading": balance.contradicted,
        "gaps_overlap": balance.doubled,
    }
    for code, gaps in wrong.items():
        for gap in gaps:
            yield Discrepancy(code, gap.channel or gap.instrument, gap.start_time, gap.end_time, gap.slots)


def _check_aside(tx: Transaction, start: int, end: int) -> list[Discrepancy]:
    return [Discrepancy("aside_has_place", row.channel, row.time, row.time + 1, 1) for row in placeable(tx, start, end)]


def _instruments(tx: Transaction) -> set[str]:
    """Those that have slots or gaps, whether or not the station file still names them."""
    loggers = {batch.label for batch in tx.catalog.batches("logger")}
    return {run.instrument for run in tx.runs.read()} | loggers | tx.gaps.instruments()


def _pieces(archive: Archive, start: int | None, end: int | None) -> list[tuple[int, int]]:
    """Ranges of whole hours that leave nothing of the period out."""
    at, stop = EARLIEST if start is None else start, LATEST if end is None else end
    at, stop, pieces = at - at % HOUR, stop + -stop % HOUR, list[tuple[int, int]]()
    while not pieces or at < stop:
        with archive.store.transaction() as tx:
            last = piece_end(tx.catalog, at, stop, PIECE_ROWS)
            if (first := references.first_row(tx, at, last)) is not None:
                last = min(last, first + _LONGEST_PIECE)
        pieces.append((at, at := last + -last % HOUR))
    return pieces


def _notes(archive: Archive, start: int, end: int) -> Iterator[Discrepancy]:
    for stale in find_stale(archive):
        if stale.start < end and stale.end > start:
            yield Discrepancy("not_reprocessed", stale.channel, stale.start, stale.end, 1)
    with archive.store.transaction() as tx:
        entries, runs = entries_of(tx).unapplied(), tx.runs.read()
    for entry in entries:
        yield Discrepancy("entry_not_applied", str(entry.id), entry.start, entry.end or entry.start, 1)
    for run in (run for run in runs if run.last_time > time.time() + DAY):
        yield Discrepancy("ahead_of_clock", run.instrument, run.first_time, run.end, 1)


def _record_repair(archive: Archive, mended: list[Discrepancy]) -> None:
    if not mended:
        return
    with archive.store.transaction(write=True) as tx:
        message = ngettext("the audit mended {count} problem", "the audit mended {count} problems", len(mended))
        details = {"mended": [[one.code, one.subject, one.start, one.end, one.count] for one in mended]}
        tx.events.add(time.time(), "audit_repair", "", message, details)
    # A logger may still hold the records that were missing.
    station, short = archive.station, {one.subject for one in mended if one.code == "slot_unexplained"}
    for name, instrument in station.instruments.items():
        if instrument.is_logger and short & {name, *instrument.inputs}:
            station.state_file(f"{name}.cursor.json").unlink(missing_ok=True)
