"""Settles the books after any change of readings: what is aside takes its place if it can, and gaps follow."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from stationd.archive.ingest import ingest
from stationd.config import Station
from stationd.storage.aside import IN_THE_FUTURE, SLOT_TAKEN, SetAside
from stationd.storage.balance import UNEXPLAINED, Subject, logger_key
from stationd.storage.points import Stored
from stationd.storage.settle import pieces, settle_gaps
from stationd.storage.slots import Taken
from stationd.storage.store import Transaction

WAITING = (SLOT_TAKEN, IN_THE_FUTURE)
"""The reasons for being aside that can cease to hold."""


def settle(
    tx: Transaction,
    station: Station,
    instruments: Iterable[str],
    start: int,
    end: int,
    cause: str = UNEXPLAINED,
    *,
    raw_only: bool = False,
) -> None:
    """Call it with the range of stamps in which these instruments' readings came, left or moved.

    `cause` is for slots that have lost their reading, and had no gap before.
    """
    if tx.aside.first_time(start, end, WAITING) is not None:
        # Backwards, because a logger's record takes its place on the word of the next one.
        for first, last in reversed(list(pieces(tx.catalog, start, end))):
            readings = take_back(tx, placeable(tx, first, last))
            ingest(tx, station, readings, copies=False, raw_only=raw_only)
    for instrument in instruments:
        settle_gaps(tx.catalog, subject_of(station, instrument, cause), start, end)


def subject_of(station: Station, instrument: str, cause: str = UNEXPLAINED) -> Subject:
    channels = [channel.name for channel in station.channels.values() if channel.instrument == instrument]
    return Subject(instrument, channels, cause)


def placeable(tx: Transaction, start: int, end: int) -> list[SetAside]:
    """The readings that are aside in the range and need not be."""
    if not (waiting := tx.aside.read(start, end, reasons=WAITING)):
        return []
    stop = end + max(row.source.step for row in waiting)
    held = {name: rows.measured for name, rows in tx.points.read({row.channel for row in waiting}, start, stop).items()}
    taken = {(name, time) for name, rows in held.items() for time in rows.time.tolist()}
    free = [row for row in waiting if (row.channel, row.time) not in taken]
    chosen = [row for row in free if row.reason == SLOT_TAKEN]
    for instrument in {row.source.instrument for row in free if row.reason == IN_THE_FUTURE}:
        chosen += _no_longer_ahead(tx, instrument, held, start, end, stop)
    first_in_slot: dict[tuple[str, int], SetAside] = {}
    for row in chosen:
        if (row.channel, row.time) not in taken:
            first_in_slot.setdefault((row.channel, row.time), row)
    return sorted(first_in_slot.values(), key=lambda row: row.time)


def _no_longer_ahead(
    tx: Transaction, instrument: str, held: dict[str, Stored], start: int, end: int, stop: int
) -> list[SetAside]:
    """A logger's records that were only ahead of a slow PC: the logger's own records go on from the last of them.

    The passing of time proves nothing. A logger whose clock was ahead makes other records for the same slots later.
    """
    if not (batch := tx.catalog.find_batch(logger_key(instrument))):
        return []
    records: dict[int, list[SetAside]] = defaultdict(list)
    for row in tx.aside.read(start, stop, reasons=[IN_THE_FUTURE]):
        if row.source.batch_id == batch:
            records[row.time].append(row)
    sources = tx.catalog.sources_of(batch)
    sound = {time for rows in held.values() for time in rows.time[np.isin(rows.source, sources)].tolist()}
    losses = [gap for gap in tx.gaps.read(start, stop) if gap.batch_id == batch and not gap.channel]
    (denied := Taken()).add(losses)  # the logger says that it has no record there
    continued = (sound | {gap.start_time for gap in losses}) - records.keys()
    chosen = []
    for time, record in sorted(records.items(), reverse=True):
        if time < end and time + record[0].source.step in continued and time not in sound and time not in denied:
            continued.add(time)
            chosen += record
    return chosen


def take_back(tx: Transaction, rows: Sequence[SetAside]) -> dict[str, Stored]:
    """Lift readings, given in order of time, out of those set aside. Store them again in the same transaction."""
    tx.aside.remove(rows)
    by_channel = defaultdict(list)
    for row in rows:
        by_channel[row.channel].append((row.time, row.source_id, row.raw))
    return {name: tx.points.stored(*map(np.array, zip(*own, strict=True))) for name, own in by_channel.items()}
