"""Makes a sound database from the records that are left in a damaged one."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import BigInteger, Double, Table, Text

from stationd.messages import _, joined
from stationd.periods import DAY
from stationd.storage import schema
from stationd.storage.catalog import UNKNOWN_UNIT
from stationd.storage.database import Database
from stationd.storage.pages import INDEX_BRANCH, INDEX_LEAF, TABLE_LEAF, Pages
from stationd.storage.points import EARLIEST, LATEST
from stationd.storage.stock import take_stock
from stationd.storage.store import Store
from stationd.storage.upgrade import ensure_current


def rebuild(pages: Pages, path: Path, progress: Callable[[], None]) -> str:
    """Write the new file, and say what it holds. Every row keeps its id."""
    with closing(Database(f"sqlite:///{path}", write=True, scratch=True)) as database:
        ensure_current(database)
        database.close()
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA journal_mode = OFF")  # a file that is cut short is thrown away
            salvage = _Salvage(pages, connection, progress)
            salvage.copy_tables()
            salvage.copy_points()
            salvage.fill_in()
            connection.commit()
            stations = [name for (name,) in connection.execute("SELECT name FROM stations")]
        for station in stations:
            take_stock(Store(database, station), progress)
    recovered = _("{count} samples are recovered into a new one", count=salvage.samples)
    lost = _("Lost, and replaced by stand-ins: {what}", what=joined(", ", sorted(salvage.lost)))
    return joined(". ", [recovered, lost]) if salvage.lost else recovered


def _shape(table: Table) -> Callable[[list[Any]], bool]:
    """A test for the table's rows. A page does not say whose it is, but no two tables have rows alike.

    A row that was written before a column was added lacks that column, even after the migration.
    """
    lengths = {len(table.columns), len(table.columns) - len(schema.ADDED_COLUMNS.get(table.name, ()))}
    columns = [
        (
            (str,) if isinstance(column.type, Text) else (float, int) if isinstance(column.type, Double) else (int,),
            2**62 if isinstance(column.type, BigInteger | Double) else 2**31,
            column.nullable,
        )
        for column in table.columns
    ]
    return lambda values: (
        len(values) in lengths
        and all(
            nullable if value is None else type(value) in kinds and (type(value) is not int or abs(value) < limit)
            for value, (kinds, limit, nullable) in zip(values, columns, strict=False)
        )
    )


@dataclass
class _Orphans:
    """What the samples of a lost source tell of it."""

    station: int
    time: int
    measured: bool
    step: int = 0


class _Salvage:
    def __init__(self, pages: Pages, connection: sqlite3.Connection, progress: Callable[[], None]) -> None:
        self.pages, self.sql, self.progress = pages, connection, progress
        self.samples = 0
        self.lost: set[str] = set()
        self._roots: dict[str, int] = {}
        self._channels: dict[int, int] = {}
        self._orphans: dict[int, _Orphans] = {}

    def copy_tables(self) -> None:
        shapes = {table: _shape(table) for table in schema.metadata.tables.values() if table is not schema.points}
        for key, values in self._records(TABLE_LEAF):
            if len(values) == 5 and values[0] == "index" and isinstance(values[3], int):
                self._roots[values[1]] = values[3]
            row = [key, *values[1:]] if values[0] is None else values
            for table in (table for table, fits in shapes.items() if fits(row)):
                self._insert(table, row)

    def copy_points(self) -> None:
        fits, sources, configurations = _shape(schema.points), self._ids("sources"), self._ids("configurations")

        def rows() -> Iterator[list[Any]]:
            for _key, row in self._records(INDEX_LEAF, INDEX_BRANCH):
                if fits(row) and EARLIEST < row[1] < LATEST:
                    station, time, channel, source, configuration, _flags, raw, _value = row
                    self._channels[channel] = station
                    row[4] = configuration if configuration in configurations else 0
                    if source not in sources:
                        self._note_orphan(source, station, time, measured=raw is not None)
                    yield row

        self.samples = self.sql.executemany("INSERT OR IGNORE INTO points VALUES (?,?,?,?,?,?,?,?)", rows()).rowcount

    def fill_in(self) -> None:
        """Give each id that is still referred to a row, so that reads work and no later row can take the id."""
        sources = self._ids("sources")
        for station, time, channel, source in self.sql.execute(
            "SELECT station_id, time, channel_id, source_id FROM aside"
        ):
            self._channels[channel] = station
            if source not in sources:
                self._note_orphan(source, station, time, measured=True)
        self._name_channels()
        referring = " UNION ".join(
            f"SELECT batch_id, station_id FROM {name}" for name in ("sources", "runs", "gaps", "filled_gaps")
        )
        batches = self._ids("batches") | {0}
        for batch, station in self.sql.execute(referring).fetchall():
            if batch not in batches:
                self._lost_batch(batch, station)
        for source, orphans in self._orphans.items():
            batch = self._lost_batch(max(self._ids("batches") | {0}) + 1, orphans.station) if orphans.measured else 0
            step = min(orphans.step or 1, 31 * DAY)
            unit = UNKNOWN_UNIT if orphans.measured else ""
            self._add(schema.sources, id=source, station_id=orphans.station, batch_id=batch, unit=unit, step=step)
            self.lost.add(_("the unit and averaging of some readings"))
        self._name_stations()

    def _name_channels(self) -> None:
        # The index that keeps names unique holds a second copy of them.
        for entry in self.pages.index(self._roots.get("sqlite_autoindex_channels_1", 0)):
            if list(map(type, entry)) == [int, str, int]:
                self._add(schema.channels, station_id=entry[0], name=entry[1], id=entry[2])
        for channel in self._channels.keys() - self._ids("channels"):
            name = f"lost_channel_{channel}"
            self._add(schema.channels, id=channel, station_id=self._channels[channel], name=name)
            self.lost.add(_("the name of {name}", name=name))

    def _name_stations(self) -> None:
        for entry in self.pages.index(self._roots.get("sqlite_autoindex_stations_1", 0)):
            if list(map(type, entry)) == [str, int]:
                self._add(schema.stations, name=entry[0], id=entry[1])
        for station, recipe in self.sql.execute("SELECT station_id, recipe FROM configurations"):
            with suppress(ValueError, LookupError, TypeError):
                self._add(schema.stations, id=station, name=str(json.loads(recipe)["station"]["name"]))
        owned = (name for name, table in schema.metadata.tables.items() if "id" in table.c and "station_id" in table.c)
        owners = self.sql.execute(
            " UNION ".join(f"SELECT station_id FROM {name}" for name in (*owned, "runs", "logbook", "summaries"))
        )
        for station in {station for (station,) in owners} - self._ids("stations"):
            name = f"lost_station_{station}"
            self._add(schema.stations, id=station, name=name)
            self.lost.add(_("the name of {name}", name=name))

    def _note_orphan(self, source: int, station: int, time: int, *, measured: bool) -> None:
        orphans = self._orphans.setdefault(source, _Orphans(station, time, measured))
        if apart := abs(time - orphans.time):
            orphans.time, orphans.step = time, min(orphans.step or apart, apart)

    def _lost_batch(self, batch: int, station: int) -> int:
        self._add(schema.batches, id=batch, station_id=station, key=f"lost {batch}", kind="lost")
        self.lost.add(_("the origin of some readings"))
        return batch

    def _records(self, *kinds: int) -> Iterator[tuple[int | None, list[Any]]]:
        # A freed page holds no stale rows, as the database is written with secure_delete.
        for number in range(1, self.pages.count + 1):
            if number % 256 == 1:
                self.progress()
            yield from self.pages.records(number, *kinds)

    def _ids(self, table: str) -> set[int]:
        return {number for (number,) in self.sql.execute(f"SELECT id FROM {table}")}

    def _add(self, table: Table, **known: object) -> None:
        """Add a stand-in, empty in all that is not known."""
        empty = {column.name: None if column.nullable else column.type.python_type() for column in table.columns}
        self._insert(table, list((empty | known).values()))

    def _insert(self, table: Table, row: list[Any]) -> None:
        columns, marks = ", ".join(table.columns.keys()[: len(row)]), ", ".join("?" * len(row))
        self.sql.execute(f"INSERT OR IGNORE INTO {table.name} ({columns}) VALUES ({marks})", row)
