"""Gaps with their causes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
from sqlalchemy import ColumnElement, Connection, Table, delete, func, insert, select, update

from stationd.messages import N_
from stationd.series import Ints, distinct
from stationd.storage import schema
from stationd.storage.points import EARLIEST, LATEST
from stationd.storage.wording import from_columns, to_columns

NOT_RUNNING = N_("stationd was not running")
"""The cause of a gap between two runs of the daemon."""


@dataclass(frozen=True)
class Gap:
    """The stamps from `start_time` up to, but not at, `end_time` have no reading."""

    instrument: str
    channel: str
    """Empty when all of the instrument's channels are missing."""
    start_time: int
    end_time: int
    step: int
    cause: str
    batch_id: int = 0
    """The clock that stamped it, so that it can move with the readings; 0 between two runs."""

    @property
    def slots(self) -> int:
        return -((self.start_time - self.end_time) // self.step)


class Gaps:
    def __init__(self, connection: Connection, station: int) -> None:
        self.connection = connection
        self.station = station

    def read(self, start: int = EARLIEST, end: int = LATEST) -> list[Gap]:
        """Those that touch the range, in order of time."""
        return [gap for _, gap in self._gaps(schema.gaps.c.end_time > start, schema.gaps.c.start_time < end)]

    def add(self, gap: Gap) -> None:
        """Record a gap, joined with any of the same cause that it touches."""
        table = schema.gaps
        alike = [table.c[name] == getattr(gap, name) for name in ("instrument", "channel", "step", "batch_id")]
        alike.append(table.c.cause == to_columns("cause", gap.cause)["cause"])
        for number, other in self._gaps(table.c.end_time >= gap.start_time, table.c.start_time <= gap.end_time, *alike):
            start, end = min(gap.start_time, other.start_time), max(gap.end_time, other.end_time)
            gap = replace(gap, start_time=start, end_time=end)
            self.connection.execute(delete(table).where(table.c.id == number))
        self._insert(gap)

    def fill_gaps(self, instrument: str, stamps: Mapping[str, Ints]) -> None:
        """Take the stamps that now have readings, by channel, out of the instrument's gaps."""
        table, every = schema.gaps, distinct(np.concatenate(list(stamps.values())))
        touched = (table.c.end_time > int(every[0]), table.c.start_time <= int(every[-1]))
        for number, gap in self._gaps(table.c.instrument == instrument, *touched):
            filled = stamps.get(gap.channel, every[:0]) if gap.channel else every
            filled = filled[(filled >= gap.start_time) & (filled < gap.end_time)]
            if len(filled):
                self.connection.execute(delete(table).where(table.c.id == number))
                slots = filled - (filled - gap.start_time) % gap.step
                starts, ends = np.append(gap.start_time, slots + gap.step), np.append(slots, gap.end_time)
                for start, end in zip(starts[ends > starts].tolist(), ends[ends > starts].tolist(), strict=True):
                    self._insert(replace(gap, start_time=start, end_time=end))

    def account(self, instrument: str, batch: int, step: int, slots: Mapping[int, str], *, doubtful: bool) -> None:
        """Note slots that have a reading or a gap. Each comes with the cause of any hole before it.

        A hole becomes a gap here, so even a slot that the daemon never saw has a recorded cause.
        """
        table, first = schema.runs, next(iter(slots))
        key = (self._mine(table), table.c.instrument == instrument, table.c.batch_id == batch)
        run = self.connection.execute(select(table.c.last_time, table.c.step).where(*key)).first()
        last, free = (run.last_time, run.last_time + run.step) if run else (first, first)
        for slot, cause in slots.items():
            self._hole(Gap(instrument, "", free, slot, step, cause, batch))
            last, free = max(last, slot), max(free, slot + step)
        if run:
            self.connection.execute(update(table).where(*key).values(last_time=last, step=step))
        else:
            row = {"instrument": instrument, "batch_id": batch, "first_time": first, "last_time": last, "step": step}
            row |= {"station_id": self.station, "doubtful": doubtful, **to_columns("cause", slots[first])}
            self.connection.execute(insert(table), row)
            if not doubtful:
                self._bridge(instrument, first)

    def newest_slot(self) -> int | None:
        """The latest slot polled under a clock that was not in doubt."""
        table = schema.runs
        newest: int | None = self.connection.scalar(
            select(func.max(table.c.last_time)).where(self._mine(table), ~table.c.doubtful)
        )
        return newest

    def batch_extent(self, batch: int) -> tuple[int, int] | None:
        """The first and last slot polled under one clock."""
        table = schema.runs
        query = select(func.min(table.c.first_time), func.max(table.c.last_time))
        first, last = self.connection.execute(query.where(self._mine(table), table.c.batch_id == batch)).one()
        return None if first is None else (first, last)

    def move(self, instruments: Collection[str] | None, batch: int | None, start: int, end: int, seconds: int) -> None:
        """Move the runs and gaps that lie in a range along with their readings."""
        runs, gaps = schema.runs, schema.gaps

        def chosen(table: Table) -> list[ColumnElement[bool]]:
            conditions = [self._mine(table), table.c.batch_id > 0 if batch is None else table.c.batch_id == batch]
            return conditions if instruments is None else [*conditions, table.c.instrument.in_(instruments)]

        self.connection.execute(
            update(gaps)
            .where(*chosen(gaps), gaps.c.start_time >= start, gaps.c.end_time - gaps.c.step < end)
            .values(start_time=gaps.c.start_time + seconds, end_time=gaps.c.end_time + seconds)
        )
        inside = (*chosen(runs), runs.c.first_time >= start, runs.c.last_time < end)
        moved = self.connection.execute(select(runs).where(*inside)).all()
        shifted = {"first_time": runs.c.first_time + seconds, "last_time": runs.c.last_time + seconds}
        self.connection.execute(update(runs).where(*inside).values(doubtful=False, **shifted))
        for run in moved:
            self._bridge(run.instrument, run.first_time + (seconds if run.doubtful else min(seconds, 0)))

    def _bridge(self, instrument: str, since: int) -> None:
        """Make the gaps between runs afresh, for the runs that start at `since` or later."""
        runs, gaps = schema.runs, schema.gaps
        stale = (gaps.c.instrument == instrument, gaps.c.batch_id == 0, gaps.c.end_time >= since)
        self.connection.execute(delete(gaps).where(self._mine(gaps), *stale))
        sound = (self._mine(runs), runs.c.instrument == instrument, ~runs.c.doubtful)
        free = self.connection.scalar(
            select(func.max(runs.c.last_time + runs.c.step)).where(*sound, runs.c.first_time < since)
        )
        later = select(runs).where(*sound, runs.c.first_time >= since).order_by(runs.c.first_time)
        for run in self.connection.execute(later).all():
            if free is not None:
                self._hole(Gap(instrument, "", free, run.first_time, run.step, from_columns(run.cause, run.wording)))
            free = max(run.last_time + run.step, EARLIEST if free is None else free)

    def _hole(self, gap: Gap) -> None:
        first_slot = gap.start_time + -gap.start_time % gap.step
        if first_slot < gap.end_time:
            self.add(replace(gap, start_time=first_slot))

    def _gaps(self, *conditions: ColumnElement[bool]) -> list[tuple[int, Gap]]:
        table = schema.gaps
        query = select(table.c.id, table.c.wording, *(table.c[column.name] for column in fields(Gap)))
        rows = self.connection.execute(query.where(self._mine(table), *conditions).order_by(table.c.start_time))
        return [(row.id, replace(Gap(*row[2:]), cause=from_columns(row.cause, row.wording))) for row in rows]

    def _insert(self, gap: Gap) -> None:
        self.connection.execute(
            insert(schema.gaps), {"station_id": self.station, **vars(gap), **to_columns("cause", gap.cause)}
        )

    def _mine(self, table: Table) -> ColumnElement[bool]:
        return table.c.station_id == self.station
