"""Moves rows of `points` between numpy and the database, by each engine's fastest way."""

import math
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from stationd.series import distinct
from stationd.storage.upgrade import lock_schema

Rows = NDArray[np.void]

POINT = np.dtype(
    [
        ("time", "i8"),
        ("channel_id", "i4"),
        ("source_id", "i4"),
        ("configuration_id", "i4"),
        ("flags", "i4"),
        ("raw", "f8"),
        ("value", "f8"),
    ]
)
"""A row less its station. NaN stands for NULL."""
COLUMNS: tuple[str, ...] = POINT.names or ()
KEPT = "kept"
"""In `Connection.info`: the present transaction's `Cache.kept`, where there is one."""
FEW_ROWS = 200
"""Up to so many go to PostgreSQL as text, which needs no round trip of its own, as COPY does."""


class Bulk:
    """One station's rows, inside a transaction."""

    def __init__(self, connection: Connection, station: int) -> None:
        self.connection = connection
        self.raw: Any = connection.connection.driver_connection
        self.station = station
        self.kept: dict[str, Any] = connection.info.get(KEPT, {})

    def read(self, start: int, end: int, channels: Collection[int], columns: Sequence[str] = COLUMNS) -> Rows:
        """Rows stamped from `start` up to, but not at, `end`, in order of time."""
        raise NotImplementedError

    def insert(self, rows: Rows) -> None:
        raise NotImplementedError

    def update(self, rows: Rows) -> None:
        """Set the value, flags and configuration. A reading is never changed."""
        raise NotImplementedError

    def delete(self, rows: Rows) -> None:
        raise NotImplementedError

    def restamp(self, start: int, end: int, channels: Collection[int], configuration: int) -> None:
        """Set the configuration of a whole range, which takes a third of the time of updating its rows."""
        self.raw.execute(
            f"UPDATE points SET configuration_id = {int(configuration)} "
            f"WHERE {self.where(start, end, channels)} AND configuration_id <> {int(configuration)}"
        )

    def where(self, start: int, end: int, channels: Collection[int]) -> str:
        listed = ",".join(str(int(channel)) for channel in channels) or "NULL"
        # The plus keeps the planner to one pass along the key.
        return f"station_id={self.station} AND time>={int(start)} AND time<{int(end)} AND +channel_id IN({listed})"


def sql_rows(rows: Rows, *first: int) -> str:
    """Rows of numbers as the shortest text that PostgreSQL reads back to the bit. NaN becomes NULL."""

    def number(value: float) -> str:
        if math.isnan(value):
            return "NULL::float8"
        return f"'{value}'::float8" if math.isinf(value) or str(value) == "-0.0" else str(value)

    return ",".join(f"({','.join(map(number, (*first, *row)))})" for row in rows.tolist())


def bulk_for(connection: Connection, station: int) -> Bulk:
    return (SqliteBulk if connection.dialect.name == "sqlite" else PostgresqlBulk)(connection, station)


class SqliteBulk(Bulk):
    _AT_ONCE = 128
    """Rows in a statement: several times faster than one by one, and under the oldest limit of 999 values."""

    def read(self, start: int, end: int, channels: Collection[int], columns: Sequence[str] = COLUMNS) -> Rows:
        query = f"SELECT {', '.join(columns)} FROM points WHERE {self.where(start, end, channels)} ORDER BY time"
        return np.fromiter(self.raw.execute(query), [(name, POINT[name]) for name in columns])

    def insert(self, rows: Rows) -> None:
        self._write(rows, "")

    def update(self, rows: Rows) -> None:
        changes = ", ".join(f"{name} = excluded.{name}" for name in ("configuration_id", "flags", "value"))
        self._write(rows, f"ON CONFLICT (station_id, time, channel_id) DO UPDATE SET {changes}")

    def delete(self, rows: Rows) -> None:
        statement = f"DELETE FROM points WHERE station_id = {self.station} AND time = ? AND channel_id = ?"
        self.raw.executemany(statement, rows[["time", "channel_id"]].tolist())

    def _write(self, rows: Rows, ending: str) -> None:
        row = f"({self.station}{', ?' * len(COLUMNS)})"
        for start in range(0, len(rows), 128 * self._AT_ONCE):
            part = rows[start : start + 128 * self._AT_ONCE]
            cells = np.empty((len(part), len(COLUMNS)), object)
            for index, name in enumerate(COLUMNS):
                cells[:, index] = part[name]  # SQLite stores NaN as NULL
            whole = len(part) - len(part) % self._AT_ONCE
            for count, block in ((self._AT_ONCE, cells[:whole]), (1, cells[whole:])):
                if len(block):
                    values = ", ".join([row] * count)
                    statement = f"INSERT INTO points (station_id, {', '.join(COLUMNS)}) VALUES {values} {ending}"
                    self.raw.executemany(statement, block.reshape(-1, count * len(COLUMNS)).tolist())


class PostgresqlBulk(Bulk):
    def read(self, start: int, end: int, channels: Collection[int], columns: Sequence[str] = COLUMNS) -> Rows:
        native = np.dtype([(name, POINT[name]) for name in columns])
        if self.raw.queueing and start > self._newest():  # as for most polls, which so spare a round trip
            return np.empty(0, native)
        # One string of bytes for all rows costs far less than a Python tuple for each.
        senders = {"i8": "int8send({})", "i4": "int4send({})", "f8": "float8send(coalesce({},'NaN'))"}
        packed = "||".join(senders[POINT[name].str[1:]].format(name) for name in columns)
        query = f"SELECT string_agg({packed},'') FROM points WHERE {self.where(start, end, channels)}"
        data = self.raw.execute(query, binary=True, prepare=False).fetchone()[0] or b""
        rows: Rows = np.frombuffer(data, native.newbyteorder(">")).astype(native)
        return rows[np.argsort(rows["time"], kind="stable")]

    def insert(self, rows: Rows) -> None:
        if not len(rows):
            return
        if "newest" in self.kept:
            self.kept["newest"] = max(self.kept["newest"], int(rows["time"].max()))
        for year in distinct(rows["time"].astype("datetime64[s]").astype("datetime64[Y]").astype(int)) + 1970:
            self._ensure_partition(int(year))
        if len(rows) <= FEW_ROWS:
            self.raw.execute(f"INSERT INTO points VALUES{sql_rows(rows, self.station)}")
            return
        # Binary COPY has rows of one width only among those with the same NULLs.
        nulls = np.isnan(rows["raw"]) * 2 + np.isnan(rows["value"])
        for pattern in distinct(nulls):
            absent = {0: (), 1: ("value",), 2: ("raw",), 3: ("raw", "value")}[int(pattern)]
            self._copy(rows[nulls == pattern], [name for name in COLUMNS if name not in absent])

    def update(self, rows: Rows) -> None:
        self._joined(
            "UPDATE points p SET configuration_id = u.configuration_id, flags = u.flags, "
            "value = nullif(u.value, 'NaN') FROM",
            rows,
            ("time", "channel_id", "configuration_id", "flags", "value"),
        )

    def delete(self, rows: Rows) -> None:
        self._joined("DELETE FROM points p USING", rows, ("time", "channel_id"))

    def _newest(self) -> float:
        """No row is stamped later than this."""
        if "newest" not in self.kept:
            (newest,) = self.raw.execute(f"SELECT max(time) FROM points WHERE station_id={self.station}").fetchone()
            self.kept["newest"] = -math.inf if newest is None else newest
        return float(self.kept["newest"])

    def _joined(self, beginning: str, rows: Rows, columns: Sequence[str]) -> None:
        if len(rows):
            types = {"i8": "int8", "i4": "int4", "f8": "float8"}
            arrays = ", ".join(f"%s::{types[POINT[name].str[1:]]}[]" for name in columns)
            self.raw.execute(
                f"{beginning} unnest({arrays}) AS u({', '.join(columns)}) WHERE p.station_id = {self.station} "
                f"AND p.time BETWEEN {rows['time'].min()} AND {rows['time'].max()} "
                "AND p.time = u.time AND p.channel_id = u.channel_id",
                ["{" + ",".join(map(repr, rows[name].tolist())) + "}" for name in columns],
                prepare=False,
            )

    def _copy(self, rows: Rows, columns: list[str]) -> None:
        kinds = {"station_id": np.dtype("i4")} | {name: POINT[name] for name in columns}
        layout: list[tuple[str, Any]] = [("count", ">i2")]
        for name, kind in kinds.items():
            layout += [(f"{name} size", ">i4"), (name, kind.newbyteorder(">"))]
        wire = np.empty(len(rows), layout)
        wire["count"] = len(kinds)
        for name, kind in kinds.items():
            wire[f"{name} size"] = kind.itemsize
            wire[name] = self.station if name == "station_id" else rows[name]
        with self.raw.cursor() as cursor, cursor.copy(f"COPY points ({', '.join(kinds)}) FROM STDIN BINARY") as copy:
            copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8) + wire.tobytes() + b"\xff\xff")

    def _ensure_partition(self, year: int) -> None:
        name, known = f"points_{year}", self.kept.setdefault("partitions", set())
        exists = f"SELECT 1 FROM pg_class WHERE relname = '{name}' AND pg_table_is_visible(oid)"
        if year in known or self.raw.execute(exists).fetchone():
            known.add(year)
            return
        lock_schema(self.connection)
        if not self.raw.execute(exists).fetchone():
            start, end = (int(datetime(first, 1, 1, tzinfo=UTC).timestamp()) for first in (year, year + 1))
            # Attaching, unlike CREATE ... PARTITION OF, does not wait for readers or for other stations' writes.
            self.raw.execute(f"CREATE TABLE {name} (LIKE points)")
            self.raw.execute(f"ALTER TABLE points ATTACH PARTITION {name} FOR VALUES FROM ({start}) TO ({end})")
