"""Readings that have no place of their own in time, each with the reason."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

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

    def read(self, start: int, end: int, channel: str | None = None) -> list[SetAside]:
        table, ids = schema.aside, self.catalog.channel_ids()
        names = {number: name for name, number in ids.items()}
        query = select(table).where(self._mine, table.c.time >= start, table.c.time < end)
        if channel is not None:
            query = query.where(table.c.channel_id == ids.get(channel, 0))
        return [
            SetAside(
                row.id,
                row.time,
                names[row.channel_id],
                row.raw,
                self.catalog.source(row.source_id),
                from_columns(row.reason, row.wording),
            )
            for row in self.connection.execute(query.order_by(table.c.time, table.c.id)).all()
        ]

    def first_time(self, start: int, end: int) -> int | None:
        time = schema.aside.c.time
        found: int | None = self.connection.scalar(select(func.min(time)).where(self._mine, time >= start, time < end))
        return found

    def set_reason(self, batch: int, reason: str) -> None:
        table, sources = schema.aside, select(schema.sources.c.id).where(schema.sources.c.batch_id == batch)
        chosen = (self._mine, table.c.source_id.in_(sources), table.c.reason != reason)
        self.connection.execute(update(table).where(*chosen).values(to_columns("reason", reason)))

    def count(self) -> int:
        return self.connection.execute(select(func.count()).select_from(schema.aside).where(self._mine)).scalar_one()

    def remove(self, rows: Sequence[SetAside]) -> None:
        """Only for readings that are stored again in the same transaction."""
        if rows:
            statement = delete(schema.aside).where(schema.aside.c.id == bindparam("number"))
            self.connection.execute(statement, [{"number": row.id} for row in rows])
