"""Backup, restore and recovery of an SQLite station, and a day read through the SQL views."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks import stations
from benchmarks.bulk import database_of
from benchmarks.harness import Row, apart, median, stationd
from stationd.config import load_station
from stationd.periods import DAY, iso
from stationd.storage import salvage
from stationd.storage.backup import back_up
from stationd.storage.database import Database


def recover(path: str) -> None:
    salvage.recover(Database(f"sqlite:///{path}", write=True))


def own_backup(path: str, target: str) -> float:
    """SQLite's own backup and integrity check, in CPU seconds."""
    began = time.process_time()
    with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(target)) as copy:
        source.backup(copy)
        assert copy.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    Path(target).unlink()
    return time.process_time() - began


def our_backup(config: str, target: str) -> float:
    station, began = load_station(Path(config)), time.process_time()
    back_up(station, Path(target))
    return time.process_time() - began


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
    back_up(station, folder / "backup.db")
    yield Row(
        f"`restore` of those {size:.0f} MB, with its copy of what it replaces",
        str(stationd("restore", station.path, folder / "backup.db")),
    )
    yield Row("Recovery of that file, page by page", str(apart(recover, path)))


def backup_rows(folder: Path, quick: bool) -> Iterator[Row]:
    days, turns = (5, 1) if quick else (365, 3)
    station = stations.pelotas(folder)
    stations.fill(station, stations.START, stations.START + days * DAY)
    path, plain, packed = database_of(station), folder / "backup.db", folder / "backup.db.gz"
    floor = median((apart(own_backup, path, folder / "own.db") for _ in range(turns)), lambda run: run.result).result
    ours = median((apart(our_backup, station.path, plain) for _ in range(turns)), lambda run: run.result)
    yield Row(
        f"`backup` of {days} days of Pelotas, {plain.stat().st_size / 1e6:.0f} MB, less start-up",
        f"CPU {ours.result:.1f} s, {ours.mib:.0f} MiB",
        f"SQLite's own backup and integrity check: CPU {floor:.1f} s",
        f"{ours.result / floor:.1f} × the time",
        "5 ×",
        ours.result <= 5 * floor,
    )
    seconds = apart(our_backup, station.path, packed).result
    yield Row("The same as `.gz`", f"CPU {seconds:.1f} s, {packed.stat().st_size / 1e6:.0f} MB")
