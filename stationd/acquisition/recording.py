"""Turns spool entries into rows of the database."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from stationd.acquisition.entries import Entry, Event, Move, Poll, Records
from stationd.archive.ingest import ingest, set_aside
from stationd.archive.repair import move_batch
from stationd.config import Station
from stationd.storage.catalog import Source
from stationd.storage.logbook import Gap
from stationd.storage.points import Stored
from stationd.storage.store import Transaction


def record(tx: Transaction, station: Station, entries: Sequence[Entry], *, raw_only: bool = False) -> None:
    # Readings go in together, which is faster, but never across a move.
    for _, group in groupby(entries, key=lambda entry: isinstance(entry, Move)):
        polls, pieces = [], []
        for entry in group:
            if isinstance(entry, Move):
                move_batch(tx, station, entry.clock, entry.seconds, entry.time)
            elif isinstance(entry, Event):
                tx.logbook.add_event(entry.time, entry.kind, entry.subject, entry.message, entry.details)
            elif isinstance(entry, Poll):
                polls.append(entry)
            else:
                pieces.append(entry)
        _record_polls(tx, station, polls, raw_only)
        for piece in pieces:
            _record_piece(tx, station, piece, raw_only)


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
    readings, gaps = _Readings(tx), []
    runs: dict[tuple[str, int, int, bool], dict[int, str]] = defaultdict(dict)
    for poll in polls:
        batch = tx.catalog.ensure_batch(poll.clock, "poll")
        runs[poll.instrument, batch, poll.step, poll.doubtful and not poll.moved][poll.time] = poll.before
        for name, (raw, unit, doubt) in poll.readings.items():
            readings.add(name, poll.time, Source(batch, poll.instrument, unit, 0, poll.step, doubt, poll.moved), raw)
        for name, cause in ({"": poll.error} if poll.error else poll.missing).items():
            gaps.append(Gap(poll.instrument, name, poll.time, poll.time + poll.step, poll.step, cause, batch))
    for (instrument, batch, step, doubtful), slots in runs.items():
        tx.logbook.account(instrument, batch, step, slots, doubtful=doubtful)
    _add_gaps(tx, gaps)
    ingest(tx, station, readings.stored(), copies=False, raw_only=raw_only)


def _record_piece(tx: Transaction, station: Station, piece: Records, raw_only: bool) -> None:
    instrument, step = piece.instrument, piece.step
    batch = tx.catalog.ensure_batch(f"logger {instrument}", "logger", instrument)
    by_problem: dict[str, _Readings] = defaultdict(lambda: _Readings(tx))
    gaps = [Gap(instrument, "", start, end, step, cause, batch) for start, end, cause in piece.losses if start < end]
    for time, values, missing, problem in sorted(piece.records, key=lambda record: record[0]):
        for name, (raw, unit, doubt) in values.items():
            span = 0 if name in piece.instant else step
            by_problem[problem].add(name, time, Source(batch, instrument, unit, span, step, doubt), raw)
        if not problem:
            gaps += [Gap(instrument, name, time, time + step, step, cause, batch) for name, cause in missing.items()]
    _add_gaps(tx, gaps)
    for problem, readings in by_problem.items():
        stored = readings.stored()
        if problem:
            for name, part in stored.items():
                set_aside(tx, name, part, problem, copies=True)
        else:
            ingest(tx, station, stored, copies=True, raw_only=raw_only)
            tx.logbook.fill_gaps(instrument, {name: part.time for name, part in stored.items()})


def _add_gaps(tx: Transaction, gaps: Iterable[Gap]) -> None:
    """Join neighbours first: an outage brings one gap for each of its slots."""
    open_gaps: dict[tuple[str, str], Gap] = {}
    for gap in gaps:
        last = open_gaps.get((gap.instrument, gap.channel))
        if last and (last.end_time, last.cause, last.batch_id) == (gap.start_time, gap.cause, gap.batch_id):
            gap = replace(gap, start_time=last.start_time)
        elif last:
            tx.logbook.add_gap(last)
        open_gaps[gap.instrument, gap.channel] = gap
    for gap in open_gaps.values():
        tx.logbook.add_gap(gap)
