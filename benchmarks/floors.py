"""The least that storing the rows could cost: the database's own insert, with nothing read, computed or checked."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

NARROW = """
CREATE TABLE narrow (time INTEGER, channel INTEGER, raw REAL, value REAL, flags INTEGER, PRIMARY KEY (time, channel))
WITHOUT ROWID
"""


def bare_insert(source: str, target: str) -> dict[str, float]:
    """Copy a stationd database's rows to a narrow table. Only executemany and its one commit are timed."""
    seconds, count = 0.0, 0
    with closing(sqlite3.connect(source)) as given, closing(sqlite3.connect(target)) as bare:
        bare.executescript(f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; {NARROW}")
        cursor = given.execute("SELECT time, channel_id, raw, value, flags FROM points")
        while rows := cursor.fetchmany(100_000):
            began = time.perf_counter()
            bare.executemany("INSERT INTO narrow VALUES (?, ?, ?, ?, ?)", rows)
            seconds, count = seconds + time.perf_counter() - began, count + len(rows)
        began = time.perf_counter()
        bare.commit()
        seconds += time.perf_counter() - began
    return {"seconds": seconds, "rows": count, "bytes": Path(target).stat().st_size}


def bare_copy(url: str, stations: int, channels: int, slots: int) -> dict[str, float]:
    """One COPY and one commit per slot for all stations, into a table of the shape and key of `points`."""
    import psycopg

    seconds = 0.0
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE TABLE bare (LIKE points INCLUDING ALL)")
        for slot in range(slots):
            text = "".join(
                f"{station}\t{slot * 20}\t{channel}\t1\t1\t0\t0.00763\t1000.5\n"
                for station in range(stations)
                for channel in range(channels)
            )
            began = time.perf_counter()
            with connection.cursor() as cursor, cursor.copy("COPY bare FROM STDIN") as copy:
                copy.write(text)
            seconds += time.perf_counter() - began
        rows, size = connection.execute("SELECT count(*), pg_total_relation_size('bare') FROM bare").fetchone()
    return {"seconds": seconds, "rows": rows, "bytes": size}
