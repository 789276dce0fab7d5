"""The entries of the operator's logbook. One may be withdrawn, but none is erased."""

import json
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, func, insert, or_, select, update

from stationd.config.names import Naming
from stationd.periods import iso
from stationd.storage import schema
from stationd.storage.points import EARLIEST, LATEST


@dataclass(frozen=True)
class LogEntry:
    """Times are Unix seconds."""

    id: int
    """Counted from 1 at each station."""
    created: int
    kind: str
    text: str
    author: str
    start: int
    end: int | None = None
    """None for a moment."""
    channels: tuple[str, ...] = ()
    """Empty for the whole station."""
    periods: tuple[tuple[int, int], ...] = ()
    """What it excludes. A fault that returns at the same hours has several."""
    withdrawn: int | None = None
    withdrawn_by: str = ""
    applied: bool = True
    """False until the stored values of its periods have been recomputed."""

    @property
    def excludes(self) -> bool:
        return bool(self.periods)

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "kind": self.kind,
            "text": self.text,
            "author": self.author,
            "start": iso(self.start),
            "end": None if self.end is None else iso(self.end),
            "channels": list(self.channels),
            "exclude": self.excludes,
            "periods": [[iso(start), iso(end)] for start, end in self.periods],
            "created": iso(self.created),
            "withdrawn": None if self.withdrawn is None else iso(self.withdrawn),
            "withdrawn_by": self.withdrawn_by or None,
        }


_table = schema.logbook


class Entries:
    def __init__(self, connection: Connection, station: int, naming: Naming | None = None) -> None:
        self.connection, self.station, self.naming = connection, station, naming or Naming()

    def read(self, start: int = EARLIEST, end: int = LATEST, *, withdrawn: bool = False) -> list[LogEntry]:
        """Those that touch the range, in order of time."""
        return self._select(*_touching(start, end), *([] if withdrawn else [_table.c.withdrawn.is_(None)]))

    def excluding(self, start: int = EARLIEST, end: int = LATEST) -> list[LogEntry]:
        return self._select(*_touching(start, end), _table.c.withdrawn.is_(None), _table.c.excludes)

    def unapplied(self) -> list[LogEntry]:
        return self._select(~_table.c.applied)

    def get(self, number: int) -> LogEntry | None:
        return next(iter(self._select(_table.c.number == number)), None) if 0 < number < 2**31 else None

    def add(self, entry: LogEntry) -> LogEntry:
        """Returns it with its id."""
        last = self.connection.scalar(select(func.max(_table.c.number)).where(_table.c.station_id == self.station))
        entry = replace(entry, id=(last or 0) + 1, applied=not entry.excludes)
        row = {name: getattr(entry, name) for name in ("created", "kind", "text", "author", "excludes", "applied")}
        row |= {"station_id": self.station, "number": entry.id, "start_time": entry.start, "end_time": entry.end}
        channels = [self.naming.stored(name) for name in entry.channels]
        row |= {"channels": json.dumps(channels), "periods": json.dumps(entry.periods), "withdrawn_by": ""}
        self.connection.execute(insert(_table), row)
        return entry

    def withdraw(self, entry: LogEntry, time: int, author: str) -> None:
        change = update(_table).where(_table.c.station_id == self.station, _table.c.number == entry.id)
        self.connection.execute(change.values(withdrawn=time, withdrawn_by=author, applied=not entry.excludes))

    def mark_applied(self, entry: LogEntry) -> None:
        """Unless it has been withdrawn since it was read, which calls for another pass."""
        same = _table.c.withdrawn.is_(None) if entry.withdrawn is None else _table.c.withdrawn.is_not(None)
        change = update(_table).where(_table.c.station_id == self.station, _table.c.number == entry.id, same)
        self.connection.execute(change.values(applied=True))

    def _select(self, *conditions: ColumnElement[bool]) -> list[LogEntry]:
        query = select(_table).where(_table.c.station_id == self.station, *conditions)
        found = map(_entry, self.connection.execute(query.order_by(_table.c.start_time, _table.c.number)))
        return [replace(entry, channels=tuple(map(self.naming.own, entry.channels))) for entry in found]


def _touching(start: int, end: int) -> tuple[ColumnElement[bool], ...]:
    return _table.c.start_time < end, or_(_table.c.start_time >= start, _table.c.end_time > start)


def _entry(row: Row[Any]) -> LogEntry:
    channels, periods = tuple(json.loads(row.channels)), tuple(map(tuple, json.loads(row.periods)))
    said = row.number, row.created, row.kind, row.text, row.author, row.start_time, row.end_time
    return LogEntry(*said, channels, periods, row.withdrawn, row.withdrawn_by or "", row.applied)
