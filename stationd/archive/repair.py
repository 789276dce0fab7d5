"""Repairs a wrong time: withdraws an import, or moves readings. No reading is lost either way."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from stationd.archive.archive import Archive, block_seconds
from stationd.archive.ingest import SLOT_TAKEN, WITHDRAWN, ingest
from stationd.archive.window import Window, locate
from stationd.config import Station
from stationd.errors import UsageError
from stationd.periods import iso
from stationd.series import distinct
from stationd.storage.aside import SetAside
from stationd.storage.catalog import Batch, Source
from stationd.storage.points import Stored
from stationd.storage.store import Transaction

Chooser = Callable[[Source], bool]


def imports(archive: Archive) -> list[Batch]:
    with archive.store.transaction() as tx:
        return tx.catalog.batches("import")


def withdraw(archive: Archive, number: int) -> int:
    """Set an import's readings aside, and return how many. If interrupted, it can be run again."""
    batch = next((batch for batch in imports(archive) if batch.id == number), None)
    if batch is None:
        raise UsageError(f"there is no import {number}. `stationd import --list` shows them")
    if batch.withdrawn:
        raise UsageError(f"import {number} is withdrawn already")
    count, at, end = 0, batch.first_time or 0, (batch.last_time or 0) + 1
    length = block_seconds(archive.station, archive.stored_channels())
    while at < end:
        with archive.store.transaction(write=True) as tx:
            start = tx.points.first_time(at, end)
            if start is None:
                break
            at = min(start + length, end)
            for name, readings in _take(tx, archive.station, start, at, lambda s: s.batch_id == number).items():
                tx.aside.add(name, readings, WITHDRAWN)
                count += len(readings)
    with archive.store.transaction(write=True) as tx:
        tx.aside.set_reason(number, WITHDRAWN)
        tx.catalog.withdraw_batch(number)
        message = f"import {number} withdrawn: {count} readings set aside"
        tx.logbook.add_event(time.time(), "import_withdrawn", batch.label, message, {"import": number})
    return count


def move_batch(tx: Transaction, station: Station, key: str, total: int, now: float) -> None:
    """Put the polls made under one wrong clock `total` seconds from their first stamps. Twice is the same as once."""
    batch = tx.catalog.ensure_batch(key, "poll")
    seconds = tx.catalog.shift_batch(batch, total)
    if extent := tx.logbook.batch_extent(batch):
        start, end = extent[0], extent[1] + 1
        tx.logbook.move(None, batch, start, end, seconds)
        if seconds:  # otherwise the clock was right after all, and only its slots needed accounting for
            count = _move(tx, station, start, end, seconds, lambda s: s.batch_id == batch, placed=True, aside=True)
            _record_move(tx, now, "", count, start, end, seconds)


def retime(
    archive: Archive, start: int, end: int, seconds: int, instruments: Collection[str], *, aside: bool = False
) -> int:
    """Move these instruments' readings stamped in a range, all or none, and return how many.

    With `aside`, move those that were set aside instead, which gives them a place in time.
    """

    def chosen(source: Source) -> bool:
        return source.instrument in instruments

    with archive.store.transaction(write=True) as tx:
        count = _move(tx, archive.station, start, end, seconds, chosen, placed=not aside, aside=aside)
        if count and not aside:
            tx.logbook.move(instruments, None, start, end, seconds)
        if count:
            _record_move(tx, time.time(), ", ".join(instruments), count, start, end, seconds)
    return count


def _record_move(tx: Transaction, now: float, subject: str, count: int, start: int, end: int, seconds: int) -> None:
    message = f"{count} readings stamped from {iso(start)} to {iso(end - 1)} moved by {seconds:+} s"
    tx.logbook.add_event(now, "readings_moved", subject, message, {"start": start, "end": end, "seconds": seconds})


def _move(
    tx: Transaction, station: Station, start: int, end: int, seconds: int, chosen: Chooser, *, placed: bool, aside: bool
) -> int:
    count = 0
    # From the leading end, so that no reading lands on one that is yet to move.
    pieces = list(_pieces(tx, station, start, end))[:: -1 if seconds > 0 else 1]
    for first, last in pieces:
        waiting = [
            row for row in tx.aside.read(first, last) if aside and row.reason != WITHDRAWN and chosen(row.source)
        ]
        groups = [_take(tx, station, first, last, chosen) if placed else {}, _take_back(tx, waiting)]
        for group in groups:
            count += sum(map(len, group.values()))
            ingest(tx, station, {name: _moved(tx, part, seconds) for name, part in group.items()}, copies=False)
    for first, last in pieces if placed else ():
        _fill_vacated(tx, station, first, last)
    return count


def _pieces(tx: Transaction, station: Station, start: int, end: int) -> Iterator[tuple[int, int]]:
    length = block_seconds(station, tx.catalog.channel_ids())
    while firsts := [t for t in (tx.points.first_time(start, end), tx.aside.first_time(start, end)) if t is not None]:
        start = min(min(firsts) + length, end)
        yield min(firsts), start


def _take(tx: Transaction, station: Station, start: int, end: int, chosen: Chooser) -> dict[str, Stored]:
    """Lift the chosen readings out of the time line, and recompute what depended on them."""
    window, taken = Window(tx, station, tx.catalog.channel_ids(), start, end), {}
    for name, rows in window.rows.items():
        sources = [number for number in distinct(rows.source).tolist() if chosen(tx.catalog.source(number))]
        mask = np.isin(rows.source, sources) & (rows.time >= start) & (rows.time < end) & ~np.isnan(rows.raw)
        if mask.any():
            taken[name], window.rows[name] = rows[mask], rows[~mask]
    if taken:
        window.save()
    return taken


def _take_back(tx: Transaction, rows: Sequence[SetAside]) -> dict[str, Stored]:
    tx.aside.remove(rows)
    taken = {}
    for name in {row.channel for row in rows}:
        own = [(row.time, tx.catalog.ensure_source(row.source), row.raw) for row in rows if row.channel == name]
        taken[name] = tx.points.stored(*map(np.array, zip(*own, strict=True)))
    return taken


def _moved(tx: Transaction, readings: Stored, seconds: int) -> Stored:
    source = readings.source.copy()
    for number in distinct(readings.source).tolist():
        old = tx.catalog.source(number)
        mine = readings.source == number
        source[mine] = tx.catalog.ensure_source(replace(old, moved=old.moved + seconds))
        times = readings.time[mine] + seconds
        tx.catalog.grow_batch(old.batch_id, 0, int(times[0]), int(times[-1]))
    return tx.points.stored(readings.time + seconds, source, readings.raw)


def _fill_vacated(tx: Transaction, station: Station, start: int, end: int) -> None:
    """Readings that were set aside for want of their slot get it, now that it is free."""
    waiting = [row for row in tx.aside.read(start, end) if row.reason == SLOT_TAKEN]
    held = tx.points.read({row.channel for row in waiting}, start, end)
    stamps = {name: rows.measured.time for name, rows in held.items()}
    free = [row for row in waiting if not locate(stamps[row.channel], np.array([row.time]))[1][0]]
    ingest(tx, station, _take_back(tx, free), copies=False)
