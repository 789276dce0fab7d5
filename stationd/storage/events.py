"""What happened at a station, as stationd records it."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, insert, select

from stationd.storage import schema
from stationd.storage.points import EARLIEST, LATEST
from stationd.storage.wording import from_columns, to_columns


@dataclass(frozen=True)
class Event:
    time: int
    kind: str
    subject: str
    """The instrument or file concerned, or an empty text."""
    message: str
    details: Mapping[str, Any]


class Events:
    def __init__(self, connection: Connection, station: int) -> None:
        self.connection = connection
        self.station = station

    def add(self, time: float, kind: str, subject: str, message: str, details: Mapping[str, Any] = {}) -> None:
        row = {"station_id": self.station, "time": int(time), "kind": kind, "subject": subject}
        row |= {"details": json.dumps(details), **to_columns("message", message)}
        self.connection.execute(insert(schema.events).inline(), row)

    def read(
        self, start: int = EARLIEST, end: int = LATEST, limit: int | None = None, kinds: Collection[str] = ()
    ) -> list[Event]:
        """In order of time; with a limit, the latest."""
        table = schema.events
        query = select(table).where(table.c.station_id == self.station, table.c.time >= start, table.c.time < end)
        if kinds:
            query = query.where(table.c.kind.in_(kinds))
        rows = self.connection.execute(query.order_by(table.c.time.desc(), table.c.id.desc()).limit(limit)).all()
        return [
            Event(row.time, row.kind, row.subject, from_columns(row.message, row.wording), json.loads(row.details))
            for row in reversed(rows)
        ]
