"""Backup, restore and recovery of an SQLite station, and a day read through the SQL views."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks import stations
from benchmarks.bulk import database_of
from benchmarks.harness import Row, apart, stationd
from stationd.periods import DAY, iso
from stationd.storage import salvage
from stationd.storage.database import Database


def recover(path: str) -> None:
    salvage.recover(Database(f"sqlite:///{path}", write=True))


def _query(path: Path, column: str, *bounds: object) -> tuple[float, int]:
    query = f"SELECT time, value FROM samples WHERE station = 'pelotas' AND {column} >= ? AND {column} < ?"
    with closing(sqlite3.connect(path)) as connection:
        began = time.perf_counter()
        count = len(connection.execute(query, bounds).fetchall())
        return time.perf_counter() - began, count


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    days = 5 if quick else 90
    station = stations.pelotas(folder)
    stations.fill(station, stations.START, stations.START + days * DAY)
    path, day = database_of(station), (stations.START + DAY, stations.START + 2 * DAY)
    (keyed, count), (computed, same) = _query(path, "unix_time", *day), _query(path, "time", *map(iso, day))
    assert 0 < count == same
    work = f"One day from the `samples` view of {days} days of Pelotas, filtered on `unix_time`"
    yield Row(work, f"{keyed * 1000:.0f} ms", f"filtered on `time`: {computed * 1000:,.0f} ms")
    size = path.stat().st_size / 1e6
    yield Row(f"`backup` of those {size:.0f} MB", str(stationd("backup", station.path, folder / "backup.db")))
    yield Row(
        "`restore`, with its copy of what it replaces", str(stationd("restore", station.path, folder / "backup.db"))
    )
    yield Row("Recovery of that file, page by page", str(apart(recover, path)))
