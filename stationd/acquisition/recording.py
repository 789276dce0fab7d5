"""Turns spool entries into rows of the database."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from stationd.acquisition.copies import drop_copies_aside, without_copies
from stationd.acquisition.entries import Entry, Event, Move, Poll, Records
from stationd.archive.ingest import ingest, set_aside
from stationd.archive.repair import doubt_batch, move_batch
from stationd.archive.settle import settle
from stationd.config import Station
from stationd.storage.balance import logger_key
from stationd.storage.catalog import Source
from stationd.storage.gaps import Gap
from stationd.storage.points import EARLIEST, Stored
from stationd.storage.runs import Run
from stationd.storage.settle import SETTLED, account, logger_extent, state, with_surroundings
from stationd.storage.store import Transaction


def record(tx: Transaction, station: Station, entries: Sequence[Entry], *, raw_only: bool = False) -> None:
    # Readings go in together, which is faster, but never across a move.
    for _is_move, group in groupby(entries, key=lambda entry: isinstance(entry, Move)):
        polls, pieces = [], []
        for entry in group:
            if isinstance(entry, Move) and entry.doubt:
                doubt_batch(tx, station, entry.clock)
            elif isinstance(entry, Move):
                move_batch(tx, station, entry.clock, entry.seconds, entry.time)
            elif isinstance(entry, Event):
                tx.events.add(entry.time, entry.kind, entry.subject, entry.message, entry.details)
            elif isinstance(entry, Poll):
                polls.append(entry)
            else:
                pieces.append(entry)
        _record_polls(tx, station, polls, raw_only)
        for piece in pieces:
            _record_piece(tx, station, without_copies(tx, piece), raw_only)


class _Readings:
    """Gathers readings by channel."""

    def __init__(self, tx: Transaction) -> None:
        self.tx = tx
        self.rows: dict[str, list[tuple[int, int, float]]] = defaultdict(list)

    def add(self, name: str, time: int, source: Source, raw: float) -> None:
        self.rows[name].append((time, self.tx.catalog.ensure_source(source), float(raw)))

    def stored(self) -> dict[str, Stored]:
        columns = {name: zip(*sorted(rows, key=lambda row: row[0]), strict=True) for name, rows in self.rows.items()}
        return {name: self.tx.points.stored(*map(np.array, three)) for name, three in columns.items()}


def _record_polls(tx: Transaction, station: Station, polls: list[Poll], raw_only: bool) -> None:
    readings, by_instrument = _Readings(tx), defaultdict(list)
    for poll in polls:
        batch = tx.catalog.ensure_batch(poll.clock, "poll")
        by_instrument[poll.instrument].append(poll)
        for name, (raw, unit, doubt) in poll.readings.items():
            readings.add(name, poll.time, Source(batch, poll.instrument, unit, 0, poll.step, doubt, poll.moved), raw)
    ingest(tx, station, readings.stored(), copies=False, raw_only=raw_only)
    for own in by_instrument.values():
        for _kind, alike in groupby(own, key=lambda poll: (poll.clock, poll.step)):
            _account_for(tx, station, list(alike), raw_only)


def _account_for(tx: Transaction, station: Station, polls: list[Poll], raw_only: bool) -> None:
    """Extend the run over polls of one instrument, clock and step. Plain polls read nothing from the database."""
    first, slots = polls[0], {poll.time: poll.before for poll in polls}
    instrument, step, batch = first.instrument, first.step, tx.catalog.ensure_batch(first.clock, "poll")
    settled: dict[str, tuple[Run, int]] = tx.catalog.cache.kept.setdefault(SETTLED, {})
    known, next_gap = settled.get(instrument, (None, EARLIEST))
    if not known or known.batch_id != batch:
        known, next_gap = next(iter(tx.runs.read(instrument, batch)), None), EARLIEST
    new = Run(instrument, batch, min(slots), max(slots), step, first.doubtful and not first.moved, first.before)
    run, gaps = account(tx.catalog, new, slots, known)
    for poll in polls:
        causes = {"": poll.error} if poll.error else poll.missing
        gaps += [Gap(instrument, name, poll.time, poll.time + step, step, why, batch) for name, why in causes.items()]
    follows_on = known and new.first_time == known.end and all(poll.readings for poll in polls)
    if gaps or not follows_on or next_gap < new.end:
        start, end = new.first_time, new.end
        if known and start >= known.first_time:
            start = min(start, known.end)
        else:
            start, end = with_surroundings(tx.catalog, instrument, run.first_time, run.end)
        state(tx.catalog, gaps)
        settle(tx, station, [instrument], start, end, first.before, raw_only=raw_only)
        next_gap = tx.gaps.next_start(instrument, run.end)
    settled[instrument] = run, next_gap


def _record_piece(tx: Transaction, station: Station, piece: Records, raw_only: bool) -> None:
    instrument, step = piece.instrument, piece.step
    key = piece.clock or logger_key(instrument)
    batch = tx.catalog.ensure_batch(key, "logger", instrument)
    uncounted = [] if tx.catalog.batch(batch).readings else tx.catalog.sources_of(batch)
    if stored := logger_extent(tx.catalog, dict.fromkeys(uncounted, batch)):
        # Format 0001 did not note how far a logger's records reach.
        tx.catalog.grow_batch(batch, 1, *stored[:2])
    by_problem: dict[str, _Readings] = defaultdict(lambda: _Readings(tx))
    gaps = [Gap(instrument, "", start, end, step, cause, batch) for start, end, cause in piece.losses if start < end]
    for time, values, missing, problem in sorted(piece.records, key=lambda record: record[0]):
        for name, (raw, unit, doubt) in values.items():
            span = 0 if name in piece.instant else step
            by_problem[problem].add(name, time, Source(batch, instrument, unit, span, step, doubt), raw)
        if not problem:
            gaps += [Gap(instrument, name, time, time + step, step, cause, batch) for name, cause in missing.items()]
    for problem, readings in by_problem.items():
        if problem:
            for name, part in readings.stored().items():
                set_aside(tx, name, part, problem, copies=True)
        else:
            ingest(tx, station, readings.stored(), copies=True, raw_only=raw_only)
    stamps = [time for time, _values, _missing, problem in piece.records if not problem]
    if stamps := stamps + [time for gap in gaps for time in (gap.start_time, gap.end_time - 1)]:
        start, end = min(stamps), max(stamps) + 1
        tx.catalog.grow_batch(batch, len(stamps), start, end - 1)
        drop_copies_aside(tx, piece)
        first, last = with_surroundings(tx.catalog, instrument, start, end)
        # A piece of the backlog lies inside a gap, whose later slots were due before and stay as they are.
        gaps_there = _whole_gaps(tx, instrument, start, end) if first < start else []
        is_backlog = any(gap.start_time <= start and end <= gap.end_time for gap in gaps_there)
        state(tx.catalog, gaps)
        settle(tx, station, [instrument], first, end if is_backlog else last, raw_only=raw_only)


def _whole_gaps(tx: Transaction, instrument: str, start: int, end: int) -> list[Gap]:
    return [gap for gap in tx.gaps.rows(instrument, start, end).values() if not gap.channel]
