"""Copies one station between databases of either engine, and proves that the copy is the same."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, delete, func, insert, select, update

from stationd.errors import StationdError
from stationd.messages import _
from stationd.storage import schema
from stationd.storage.bulk import Rows, bulk_for
from stationd.storage.catalog import Cache
from stationd.storage.continuity import Mark
from stationd.storage.database import Database, DatabaseMissing, remove_sqlite
from stationd.storage.points import EARLIEST, LATEST
from stationd.storage.store import Transaction
from stationd.storage.upgrade import ensure_current, lock_schema

Progress = Callable[[float], None]
Ids = dict[Table, dict[int, int]]
"""For each table that others refer to, what stands for each of its ids."""

BLOCK_ROWS = 20_000
REFERS = {
    "channel_id": schema.channels,
    "configuration_id": schema.configurations,
    "first_configuration": schema.configurations,
    "last_configuration": schema.configurations,
    "batch_id": schema.batches,
    "source_id": schema.sources,
}
_REFERRED = tuple(dict.fromkeys(REFERS.values()))
_PLAIN = tuple(table for table in schema.metadata.tables.values() if table not in (*_REFERRED, schema.stations))


@dataclass(frozen=True)
class Part:
    """One station's rows, inside a transaction."""

    database: Database
    connection: Connection
    station: int

    @property
    def bookmark(self) -> tuple[str, int]:
        row = self._row()
        return row.spool_segment, row.spool_offset

    @property
    def mark(self) -> Mark:
        row = self._row()
        return Mark(row.identity, row.serial, row.writer)

    def transaction(self) -> Transaction:
        return Transaction(self.connection, self.station, Cache(), self.bookmark)

    def _row(self) -> Any:
        table = schema.stations
        with self.database.explaining():
            return self.connection.execute(select(table).where(table.c.id == self.station)).one()

    def count(self, table: Table, *conditions: Any) -> int:
        query = select(func.count()).select_from(table).where(table.c.station_id == self.station, *conditions)
        with self.database.explaining():
            return self.connection.execute(query).scalar_one()

    def rows(self, table: Table) -> Iterator[list[dict[str, Any]]]:
        """In pieces, in the order of the key, and without the station's id."""
        query = select(*(column for column in table.c if column.name != "station_id"))
        query = query.where(table.c.station_id == self.station).order_by(*table.primary_key)
        with self.database.explaining(), self.connection.execute(query.execution_options(yield_per=2000)) as result:
            for piece in result.partitions():
                yield [row._asdict() for row in piece]

    def points(self) -> Iterator[Rows]:
        """In pieces, in the order of the key."""
        channels = [row["id"] for piece in self.rows(schema.channels) for row in piece]
        bulk, time, start = bulk_for(self.connection, self.station), schema.points.c.time, EARLIEST
        later = select(time).where(schema.points.c.station_id == self.station).order_by(time).offset(BLOCK_ROWS)
        with self.database.explaining():
            while start < LATEST:
                last = self.connection.scalar(later.where(time >= start).limit(1))
                end = LATEST if last is None else last + 1
                rows, start = bulk.read(start, end, channels), end
                yield rows.take(np.lexsort((rows["channel_id"], rows["time"])))


def find_station(database: Database, connection: Connection, name: str, *, lock: bool = False) -> Part | None:
    query = select(schema.stations.c.id).where(schema.stations.c.name == name)
    number = connection.scalar(query.with_for_update() if lock else query)
    return None if number is None else Part(database, connection, number)


@contextmanager
def snapshot(database: Database, name: str) -> Iterator[Part]:
    """The station as it is now, whatever is written meanwhile."""
    ensure_current(database)
    with database.transaction(write=False) as connection:
        if not (part := find_station(database, connection, name)):
            others = ", ".join(sorted(connection.scalars(select(schema.stations.c.name)))) or _("none")
            raise DatabaseMissing(
                _(
                    '{database} has no station "{name}". The stations in it: {others}',
                    database=database.name,
                    name=name,
                    others=others,
                )
            )
        yield part


def copy_station(
    name: str, origin: str, destination: str, progress: Progress = lambda share: None, *, state: Path | None = None
) -> dict[str, int]:
    """Copy between two URLs, all or nothing, and give the rows of each table. `state` is as for `Database`."""
    with (
        closing(Database(origin, write=False)) as reading,
        closing(Database(destination, write=True, state=state)) as writing,
        snapshot(reading, name) as source,
    ):
        made = writing.path if writing.path and not writing.path.exists() else None
        try:
            ensure_current(writing)
            with writing.transaction(write=True) as connection:
                lock_schema(connection)
                if find_station(writing, connection, name):
                    made = None
                    raise StationdError(
                        _(
                            '{database} already has a station "{name}", and a copy overwrites nothing. '
                            "To replace it, use `stationd backup` and `stationd restore`",
                            database=writing.name,
                            name=name,
                        )
                    )
                counts = transfer(
                    source, add_station(writing, connection, name, source.bookmark, source.mark), progress
                )
        except BaseException:
            if made:
                writing.close()
                remove_sqlite(made)
            raise
    return {table: rows for table, rows in counts.items() if rows or table not in schema.ADDED_TABLES}


def add_station(
    database: Database, connection: Connection, name: str, bookmark: tuple[str, int], mark: Mark | None = None
) -> Part:
    row = {"name": name, "spool_segment": bookmark[0], "spool_offset": bookmark[1], **vars(mark or Mark())}
    return Part(database, connection, _insert(connection, schema.stations, row))


def emptied(old: Part, name: str, bookmark: tuple[str, int], mark: Mark) -> Part:
    """Put an empty station in the place of one."""
    stations, this = schema.stations, schema.stations.c.id == old.station
    old.connection.execute(update(stations).where(this).values(name=f"{name} (replaced)"))
    new = add_station(old.database, old.connection, name, bookmark, mark)
    for table in (*_PLAIN, *_REFERRED):
        old.connection.execute(delete(table).where(table.c.station_id == old.station))
    old.connection.execute(delete(stations).where(this))
    return new


def transfer(source: Part, target: Part, progress: Progress = lambda share: None) -> dict[str, int]:
    """Fill an empty station, read it back, and raise unless it agrees with the source. The caller commits."""
    counts = {table.name: source.count(table) for table in (*_REFERRED, *_PLAIN)}
    done = 0

    def advance(rows: Rows) -> None:
        nonlocal done
        done += len(rows)
        progress(done / max(2 * counts["points"], 1))

    def write(rows: Rows) -> None:
        with target.database.explaining():
            bulk_for(target.connection, target.station).insert(_renumbered_points(rows.copy(), ids, source))
        advance(rows)

    with target.database.explaining():
        ids = _copy_all_but_points(source, target)
    expected, found = _digests(source, write), _digests(target, advance)
    wrong = [
        table.name for table in found if expected[table] != found[table] or counts[table.name] != target.count(table)
    ]
    if wrong:
        raise copy_differs(source, wrong)
    return counts


def copy_differs(source: Part, tables: Iterable[str]) -> StationdError:
    names = {"database": source.database.name, "tables": ", ".join(tables)}
    return StationdError(_("the copy of {database} differs in {tables}, so it is not kept", **names))


def refers_to_nothing(source: Part, column: str, number: int) -> StationdError:
    names = {"database": source.database.name, "number": number, "table": REFERS[column].name}
    return StationdError(
        _(
            "{database} refers to row {number} of {table}, which has been deleted. Run `stationd audit --repair`",
            **names,
        )
    )


def _copy_all_but_points(source: Part, target: Part) -> Ids:
    # New ids rise as the old ones do, which `hours` and `_digests` rely on.
    ids: Ids = {table: {0: 0} for table in _REFERRED}
    owner = {"station_id": target.station}
    for table in (table for table in (*_REFERRED, *_PLAIN) if table is not schema.points):
        for piece in source.rows(table):
            made = [_renumbered(row, ids, source) | owner for row in piece]
            if table in ids:
                ids[table] |= {
                    row["id"]: _insert(target.connection, table, new) for row, new in zip(piece, made, strict=True)
                }
            else:
                target.connection.execute(insert(table), made)
    return ids


def _digests(part: Part, on_points: Callable[[Rows], None]) -> dict[Table, int]:
    """A hash of each table that is the same on either engine and under any ids, as each id counts by its rank."""
    ranks: Ids = {table: {0: 0} for table in _REFERRED}
    digests = dict.fromkeys((*_REFERRED, *_PLAIN), 0)
    for table in (table for table in digests if table is not schema.points):
        for row in (row for piece in part.rows(table) for row in piece):
            rank = ranks[table].setdefault(row["id"], len(ranks[table])) if table in ranks else 0
            # SQLite does not keep the sign of a zero. A sum ignores the order, in which engines differ for text.
            values = [
                value + 0.0 if type(value) is float else value for value in _renumbered(row, ranks, part).values()
            ]
            digests[table] += int.from_bytes(hashlib.sha256(repr((rank, values)).encode()).digest())
    points = hashlib.sha256()
    for rows in part.points():
        on_points(rows)
        rows = _renumbered_points(rows, ranks, part)
        for name in ("raw", "value"):
            rows[name] = np.where(np.isnan(rows[name]), np.nan, rows[name] + 0.0)
        points.update(rows.tobytes())
    return digests | {schema.points: int.from_bytes(points.digest())}


def _renumbered(row: Mapping[str, Any], ids: Ids, part: Part) -> dict[str, Any]:
    return {
        name: _new_id(ids, name, value, part) if name in REFERS else value
        for name, value in row.items()
        if name != "id"
    }


def _renumbered_points(rows: Rows, ids: Ids, part: Part) -> Rows:
    for name in ("channel_id", "source_id", "configuration_id"):
        old, index = np.unique(rows[name], return_inverse=True)
        rows[name] = np.array([_new_id(ids, name, number, part) for number in old.tolist()], np.int32)[index]
    return rows


def _new_id(ids: Ids, column: str, old: int, part: Part) -> int:
    table = REFERS[column]
    if old not in ids[table]:
        raise refers_to_nothing(part, column, old)
    return ids[table][old]


def _insert(connection: Connection, table: Table, row: Mapping[str, Any]) -> int:
    key: Any = connection.execute(insert(table), row).inserted_primary_key
    return int(key[0])
