"""Copies an SQLite file page by page, which is far quicker than row by row, and proves that the copy is the same."""

import errno
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from stationd.storage import schema
from stationd.storage.transfer import REFERS, Part, Progress, copy_differs, refers_to_nothing

_PAGES_AT_ONCE = 4096


def fills_its_file(part: Part) -> bool:
    """Whether the station has an SQLite file to itself."""
    if part.database.path is None:
        return False
    return bool(part.connection.exec_driver_sql("SELECT count(*) FROM stations").scalar() == 1)


def size_of(part: Part) -> int:
    pragma = part.connection.exec_driver_sql
    return int(pragma("PRAGMA page_count").scalar_one() * pragma("PRAGMA page_size").scalar_one())


def copy_pages(part: Part, target: Path, progress: Progress) -> int:
    """Copy the file as the part's transaction sees it, in whatever format it has. Returns the number of samples."""
    source: Any = part.connection.connection.driver_connection
    with closing(sqlite3.connect(target, isolation_level=None)) as copy:
        copy.execute("PRAGMA journal_mode = OFF")
        copy.execute("PRAGMA synchronous = OFF")  # it is synced once, when it gets its name
        try:
            source.backup(copy, pages=_PAGES_AT_ONCE, progress=lambda _code, left, of: progress((1 - left / of) / 4))
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE):  # the target's fault
                number = errno.ENOSPC if error.sqlite_errorcode == sqlite3.SQLITE_FULL else errno.EIO
                raise OSError(number, os.strerror(number)) from error
            raise
        copy.execute("PRAGMA journal_mode = DELETE")
    source.execute("ATTACH ? AS copy", [str(target)])
    if (found := source.execute("PRAGMA copy.integrity_check(1)").fetchone()[0]) != "ok":
        damage = sqlite3.DatabaseError(found)
        damage.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
        raise damage
    progress(0.5)
    present = {name for (name,) in source.execute("SELECT name FROM main.sqlite_master WHERE type = 'table'")}
    counts = {name: _compare(part, source, name) for name in schema.metadata.tables if name in present}
    progress(1)
    return counts["points"]


def _compare(part: Part, source: sqlite3.Connection, table: str) -> int:
    """Count the rows, and raise unless each is in both files and refers only to rows that exist."""
    columns = [name for (name,) in source.execute("SELECT name FROM pragma_table_info(?)", [table])]
    key = [column.name for column in schema.metadata.tables[table].primary_key]
    same = [f"a.{name} {'=' if name in key else 'IS'} b.{name}" for name in columns]
    known = {name: f"(SELECT id FROM copy.{REFERS[name].name} UNION SELECT 0)" for name in columns if name in REFERS}
    # The plus keeps the planner to one pass along the key.
    sound = " AND ".join(same + [f"+b.{name} IN {ids}" for name, ids in known.items()])
    counts: tuple[int, int, int] = source.execute(
        f"SELECT (SELECT count(*) FROM main.{table}), (SELECT count(*) FROM copy.{table}), "
        f"(SELECT count(*) FROM main.{table} a CROSS JOIN copy.{table} b WHERE {sound})"
    ).fetchone()
    if len(set(counts)) == 1:
        return counts[0]
    for name, ids in known.items():
        if row := source.execute(f"SELECT {name} FROM copy.{table} WHERE {name} NOT IN {ids}").fetchone():
            raise refers_to_nothing(part, name, row[0])
    raise copy_differs(part, [table])
