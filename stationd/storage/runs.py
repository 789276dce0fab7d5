"""Runs: the slots that the daemon has accounted for, by a reading or a gap, under one clock."""

from dataclasses import dataclass, replace

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, update

from stationd.storage import schema
from stationd.storage.points import EARLIEST, LATEST
from stationd.storage.wording import from_columns, to_columns


@dataclass(frozen=True)
class Run:
    instrument: str
    batch_id: int
    first_time: int
    last_time: int
    step: int
    doubtful: bool
    """Its clock was in doubt, so it says nothing of the slots between it and other runs."""
    cause: str
    """Of the gap between the run before and this one."""

    @property
    def end(self) -> int:
        return self.last_time + self.step


class Runs:
    def __init__(self, connection: Connection, station: int) -> None:
        self.connection = connection
        self.station = station
        self._mine = schema.runs.c.station_id == station

    def read(self, instrument: str | None = None, batch: int | None = None) -> list[Run]:
        """In order of time."""
        columns = schema.runs.c
        chosen = [] if instrument is None else [columns.instrument == instrument]
        return self._read(*chosen, *([] if batch is None else [columns.batch_id == batch]))

    def doubtful(self) -> list[Run]:
        return self._read(schema.runs.c.doubtful)

    def around(self, instrument: str, start: int, end: int) -> list[Run]:
        """Those that touch the range, and the sound ones next to it on each side."""
        columns = schema.runs.c
        own, run_end = columns.instrument == instrument, columns.last_time + columns.step
        sound = (self._mine, own, ~columns.doubtful)
        before = select(func.max(run_end)).where(*sound, run_end <= start).correlate(None).scalar_subquery()
        after = select(func.min(columns.first_time)).where(*sound, columns.first_time >= end)
        return self._read(
            own,
            run_end >= func.coalesce(before, EARLIEST),
            columns.first_time <= func.coalesce(after.correlate(None).scalar_subquery(), LATEST),
        )

    def newest_slot(self) -> int | None:
        """The latest slot polled under a clock that was not in doubt."""
        columns, batches = schema.runs.c, schema.batches.c
        # A run that stands for lost data may be a logger's, which says nothing of the PC's clock.
        lost = select(batches.id).where(batches.station_id == self.station, batches.kind == "lost")
        newest: int | None = self.connection.scalar(
            select(func.max(columns.last_time)).where(self._mine, ~columns.doubtful, columns.batch_id.not_in(lost))
        )
        return newest

    def add(self, run: Run) -> None:
        row = {"station_id": self.station, **vars(run), **to_columns("cause", run.cause)}
        self.connection.execute(insert(schema.runs), row)

    def change(self, run: Run, **values: object) -> None:
        self.connection.execute(update(schema.runs).where(*self._key(run)).values(values))

    def remove(self, run: Run) -> None:
        self.connection.execute(delete(schema.runs).where(*self._key(run)))

    def _key(self, run: Run) -> tuple[ColumnElement[bool], ...]:
        return self._mine, schema.runs.c.instrument == run.instrument, schema.runs.c.batch_id == run.batch_id

    def _read(self, *conditions: ColumnElement[bool]) -> list[Run]:
        columns = schema.runs.c
        query = select(schema.runs).where(self._mine, *conditions).order_by(columns.first_time, columns.batch_id)
        return [
            replace(Run(*row[1:-1]), cause=from_columns(row.cause, row.wording))
            for row in self.connection.execute(query)
        ]
