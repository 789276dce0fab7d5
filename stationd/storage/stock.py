"""After a recovery: summarises the samples that are left, and records the ones that are not as gaps."""

from collections.abc import Callable, Iterable

import numpy as np
from sqlalchemy import select

from stationd.periods import HOUR
from stationd.storage import schema
from stationd.storage.logbook import Gap
from stationd.storage.points import EARLIEST, LATEST, Stored
from stationd.storage.store import Store, Transaction

LOST = "lost when the database was damaged"
_ROWS = 20_000


def take_stock(store: Store, progress: Callable[[], None]) -> None:
    with store.transaction() as tx:
        runs = schema.runs.c
        polled = tx.connection.scalars(select(runs.instrument).where(runs.station_id == tx.catalog.station))
        free = dict.fromkeys(polled, EARLIEST)  # the slot after each instrument's latest reading
    end = EARLIEST
    while end < LATEST:
        progress()
        with store.transaction(write=True) as tx:
            first = tx.points.first_time(end)
            start, time = end if first is None else max((first - 1) // HOUR * HOUR, end), schema.points.c.time
            later = select(time).where(schema.points.c.station_id == tx.catalog.station, time >= start)
            last = tx.connection.scalar(later.order_by(time).offset(_ROWS).limit(1))
            end = LATEST if last is None else (last // HOUR + 1) * HOUR
            found = tx.points.read(tx.catalog.channel_ids(), start, end + 1)
            found = {name: stored for name, stored in found.items() if len(stored)}
            for name, stored in found.items():
                tx.catalog.ensure_channel(name, int(stored.step.max()))
            if found:
                tx.hours.replace(found, start, end)
            for instrument in free:
                free[instrument] = _note_holes(tx, instrument, found.values(), free[instrument])
                if end == LATEST:
                    _note_loss(tx, instrument, free[instrument], LATEST)


def _note_holes(tx: Transaction, instrument: str, channels: Iterable[Stored], free: int) -> int:
    own = [Stored.empty()]
    for stored in (stored.measured for stored in channels):
        (names,) = tx.points.describe(stored.source, ["instrument"])
        own.append(stored[(names == instrument) | (names == "")])  # a reading whose source is lost may be anyone's
    times, index = np.unique(np.concatenate([stored.time for stored in own]), return_index=True)
    frees = np.maximum.accumulate(np.append(free, times + np.concatenate([stored.step for stored in own])[index]))
    for hole in np.flatnonzero(times > frees[:-1]):
        _note_loss(tx, instrument, int(frees[hole]), int(times[hole]))
    return int(frees[-1])


def _note_loss(tx: Transaction, instrument: str, start: int, end: int) -> None:
    """The slots of a hole that were polled, and that no gap explains, had readings."""
    runs = schema.runs.c
    mine = select(schema.runs).where(runs.station_id == tx.catalog.station, runs.instrument == instrument)
    for run in tx.connection.execute(mine.where(~runs.doubtful, runs.first_time < end, runs.last_time >= start)).all():
        at, stop = max(start, run.first_time), min(end, run.last_time + run.step)
        known = [(gap.start_time, gap.end_time) for gap in tx.logbook.gaps(at, stop) if gap.instrument == instrument]
        for first, last in (*known, (stop, stop)):
            if (at := at + -at % run.step) < first:
                tx.logbook.add_gap(Gap(instrument, "", at, first, run.step, LOST, run.batch_id))
            at = max(at, last)
