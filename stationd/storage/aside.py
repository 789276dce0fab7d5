"""Readings that have no place of their own in time, each with the reason."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, bindparam, delete, func, insert, select, update

from stationd.messages import N_
from stationd.storage import schema
from stationd.storage.catalog import Catalog, Source
from stationd.storage.points import Stored
from stationd.storage.wording import from_columns, to_columns

SLOT_TAKEN = N_("another reading has this time")
WITHDRAWN = N_("its import was withdrawn")
IN_THE_FUTURE = N_("dated in the future")


@dataclass(frozen=True)
class SetAside:
    id: int
    time: int
    channel: str
    raw: float
    source: Source
    reason: str
    source_id: int = 0


class Aside:
    """Ranges are of stamps, from `start` up to, but not at, `end`."""

    def __init__(self, connection: Connection, catalog: Catalog) -> None:
        self.connection = connection
        self.catalog = catalog
        self._mine = schema.aside.c.station_id == catalog.station

    def add(self, channel: str, readings: Stored, reason: str) -> None:
        if len(readings):
            number = self.catalog.ensure_channel(channel, 0)
            common = {"station_id": self.catalog.station, "channel_id": number, **to_columns("reason", reason)}
            rows = zip(readings.time.tolist(), readings.source.tolist(), readings.raw.tolist(), strict=True)
            values = [common | {"time": time, "source_id": source, "raw": raw} for time, source, raw in rows]
            self.connection.execute(insert(schema.aside), values)

    def read(self, start: int, end: int, channel: str | None = None, reasons: Collection[str] = ()) -> list[SetAside]:
        table, ids = schema.aside, self.catalog.channel_ids()
        names = {number: name for name, number in ids.items()}
        query = select(table).where(self._mine, table.c.time >= start, table.c.time < end)
        if channel is not None:
            query = query.where(table.c.channel_id == ids.get(channel, 0))
        if reasons:
            query = query.where(table.c.reason.in_(reasons))
        return [
            SetAside(
                row.id,
                row.time,
                names[row.channel_id],
                row.raw,
                self.catalog.source(row.source_id),
                from_columns(row.reason, row.wording),
                row.source_id,
            )
            for row in self.connection.execute(query.order_by(table.c.time, table.c.id)).all()
        ]

    def first_time(self, start: int, end: int, reasons: Collection[str] = ()) -> int | None:
        time = schema.aside.c.time
        query = select(func.min(time)).where(self._mine, time >= start, time < end)
        found: int | None = self.connection.scalar(
            query.where(schema.aside.c.reason.in_(reasons)) if reasons else query
        )
        return found

    def set_reason(self, batch: int, reason: str) -> None:
        table = schema.aside
        chosen = (self._mine, self._of_batch(batch), table.c.reason != reason)
        self.connection.execute(update(table).where(*chosen).values(to_columns("reason", reason)))

    def extent(self, batch: int) -> list[int]:
        """The first and last stamp of a batch's readings, if it has any here."""
        time = schema.aside.c.time
        ends = self.connection.execute(select(func.min(time), func.max(time)).where(self._mine, self._of_batch(batch)))
        return [end for end in ends.one() if end is not None]

    def has_source(self, source: int) -> bool:
        query = select(schema.aside.c.id).where(self._mine, schema.aside.c.source_id == source)
        return self.connection.scalar(query.limit(1)) is not None

    def _of_batch(self, batch: int) -> ColumnElement[bool]:
        return schema.aside.c.source_id.in_(self.catalog.sources_of(batch))

    def count(self) -> int:
        return self.connection.execute(select(func.count()).select_from(schema.aside).where(self._mine)).scalar_one()

    def remove(self, rows: Sequence[SetAside]) -> None:
        """Only for readings that are stored again in the same transaction."""
        if rows:
            statement = delete(schema.aside).where(schema.aside.c.id == bindparam("number"))
            self.connection.execute(statement, [{"number": row.id} for row in rows])
