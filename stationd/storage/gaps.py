"""Gaps with their causes. `settle.py` decides which slots they hold."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Self

from sqlalchemy import ColumnElement, Connection, Table, bindparam, delete, func, insert, select

from stationd.config.names import Naming
from stationd.messages import N_
from stationd.storage import schema
from stationd.storage.catalog import Catalog
from stationd.storage.points import EARLIEST, LATEST
from stationd.storage.wording import from_columns, stored_text, to_columns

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
    """The clock that stamped it, so that it can move with the readings. 0 if it follows from what lies around it."""

    @property
    def slots(self) -> int:
        return -((self.start_time - self.end_time) // self.step)

    @property
    def kind(self) -> tuple[str, str, str, int, int, int]:
        """Gaps of one kind that touch are one gap."""
        phase = self.start_time % self.step
        return self.instrument, self.channel, stored_text(self.cause), self.step, phase, self.batch_id

    def part(self, start: int, end: int) -> list[Self]:
        """Its slots from `start` up to `end` as one gap, or nothing."""
        first, stop = (time + (self.start_time - time) % self.step for time in (max(start, self.start_time), end))
        stop = min(stop, self.end_time)
        return [replace(self, start_time=first, end_time=stop)] if first < stop else []


def join(gaps: Iterable[Gap]) -> list[Gap]:
    """As few gaps as hold the same slots with the same causes, in order of time."""
    found: list[Gap] = []
    latest: dict[object, int] = {}
    for gap in sorted(gaps, key=lambda gap: gap.start_time):
        index = latest.get(kind := gap.kind)
        if index is None or found[index].end_time < gap.start_time:
            latest[kind] = len(found)
            found.append(gap)
        elif found[index].end_time < gap.end_time:
            found[index] = replace(found[index], end_time=gap.end_time)
    return found


class Gaps:
    def __init__(
        self, connection: Connection, station: int, table: Table = schema.gaps, naming: Naming = Catalog.naming
    ) -> None:
        self.connection = connection
        self.station = station
        self._table, self._naming = table, naming

    @classmethod
    def of(cls, catalog: Catalog) -> Self:
        """With the channels under the catalog's names for them."""
        return cls(catalog.connection, catalog.station, naming=catalog.naming)

    @property
    def filled(self) -> "Gaps":
        """Causes that are kept for slots which have a reading or another gap, in case they lose it."""
        return Gaps(self.connection, self.station, schema.filled_gaps, self._naming)

    def read(self, start: int = EARLIEST, end: int = LATEST) -> list[Gap]:
        """Those that touch the range, in order of time."""
        return list(self._rows(start, end).values())

    def rows(self, instrument: str, start: int, end: int, cause: str | None = None) -> dict[int, Gap]:
        """One instrument's, by their ids."""
        alike = [] if cause is None else [self._table.c.cause == cause]
        return self._rows(start, end, self._table.c.instrument == instrument, *alike)

    def instruments(self) -> set[str]:
        query = select(self._table.c.instrument).where(self._table.c.station_id == self.station).distinct()
        return set(self.connection.scalars(query))

    def next_start(self, instrument: str, time: int) -> int:
        """The start of the first gap that ends after this time, or `LATEST`."""
        columns = self._table.c
        chosen = columns.station_id == self.station, columns.instrument == instrument, columns.end_time > time
        first: int | None = self.connection.scalar(select(func.min(columns.start_time)).where(*chosen))
        return LATEST if first is None else first

    def add(self, gap: Gap) -> None:
        """Record a gap as it is, joined with any of its kind that it touches."""
        near = self.rows(gap.instrument, gap.start_time - 1, gap.end_time + 1)
        self.rewrite(near, [*near.values(), gap])

    def rewrite(self, old: dict[int, Gap], new: Iterable[Gap]) -> None:
        """Put gaps in the place of some rows. A row that would not change is not touched."""
        table, wanted, stale = self._table, dict.fromkeys(join(new)), []
        for number, gap in old.items():
            if gap in wanted:
                del wanted[gap]
            else:
                stale.append({"number": number})
        if stale:
            self.connection.execute(delete(table).where(table.c.id == bindparam("number")), stale)
        if wanted:
            self.connection.execute(insert(table).inline(), [self._row(gap) for gap in wanted])

    def _row(self, gap: Gap) -> dict[str, object]:
        names = {"station_id": self.station, "channel": self._naming.stored(gap.channel)}
        return vars(gap) | names | to_columns("cause", gap.cause)

    def _rows(self, start: int, end: int, *conditions: ColumnElement[bool]) -> dict[int, Gap]:
        columns = self._table.c
        query = select(columns.id, columns.wording, *(columns[field.name] for field in fields(Gap)))
        query = query.where(columns.station_id == self.station, columns.end_time > start, columns.start_time < end)
        rows = self.connection.execute(query.where(*conditions).order_by(columns.start_time, columns.id))
        return {
            row.id: replace(
                Gap(*row[2:]), channel=self._naming.own(row.channel), cause=from_columns(row.cause, row.wording)
            )
            for row in rows
        }
