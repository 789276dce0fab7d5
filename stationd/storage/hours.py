"""The hourly summary of the samples. A sample counts in the UTC hour that holds its last second."""

from collections.abc import Collection, Mapping

import numpy as np
from sqlalchemy import ColumnElement, Connection, delete, func, select

from stationd.periods import HOUR
from stationd.series import Ints, Timed
from stationd.storage import schema
from stationd.storage.bulk import FEW_ROWS, Rows, sql_rows
from stationd.storage.catalog import Catalog
from stationd.storage.points import LATEST, Stored, split

# Each column with how two summaries of one hour combine. Seconds, total, minimum and maximum are of usable values.
_COMBINE: dict[str, np.ufunc] = {
    "samples": np.add,
    "seconds": np.add,
    "flags": np.bitwise_or,
    "first_configuration": np.minimum,
    "last_configuration": np.maximum,
    "total": np.add,
    "minimum": np.fmin,
    "maximum": np.fmax,
}
_LAST = "last hours"
"""In `Cache.kept`: by channel id, the row that was last added to, so that a poll need not read it."""
_REAL = ("total", "minimum", "maximum")
HOURS = np.dtype([(name, "f8" if name in _REAL else "i8") for name in ("time", "channel_id", *_COMBINE)])
"""`time` starts the hour, and `total` is the sum of value × seconds."""


def hour_of(times: Timed) -> Ints:
    return (times.time - (times.span > 0)) // HOUR * HOUR


class Hours:
    def __init__(self, connection: Connection, catalog: Catalog) -> None:
        self.connection = connection
        self.catalog = catalog
        self._mine = schema.hours.c.station_id == catalog.station

    def read(self, names: Collection[str], start: int, end: int) -> dict[str, Rows]:
        """The hours that start in the range, as arrays of `HOURS`."""
        ids = self.catalog.channel_ids(names)
        listed = ", ".join(map(str, ids.values())) or "NULL"
        cursor = self.connection.connection.driver_connection.execute(  # type: ignore[union-attr]
            f"SELECT {', '.join(HOURS.names or ())} FROM hours WHERE station_id = {self.catalog.station} "
            f"AND time >= {int(start)} AND time < {int(end)} AND +channel_id IN ({listed}) ORDER BY time"
        )
        return dict.fromkeys(names, np.empty(0, HOURS)) | dict(split(np.fromiter(cursor, HOURS), ids))

    def extent(self, name: str) -> tuple[int, int] | None:
        """The first and last hour in which the channel has a sample."""
        first, last = self._nearest(name, schema.hours.c.time.asc(), LATEST), self.last(name, LATEST)
        return None if first is None or last is None else (first, last)

    def last(self, name: str, end: int) -> int | None:
        """The last hour that starts before `end` and has a sample of the channel."""
        return self._nearest(name, schema.hours.c.time.desc(), end)

    def _nearest(self, name: str, order: ColumnElement[int], end: int) -> int | None:
        table, number = schema.hours, self.catalog.channel_ids([name]).get(name)
        query = select(table.c.time).where(self._mine, table.c.channel_id == number, table.c.time < end)
        return None if number is None else self.connection.scalar(query.order_by(order).limit(1))

    def configurations(self, besides: str = "") -> list[tuple[str, int, int, int]]:
        """Each channel with each configuration that made its values, and the first and last hour of those.

        Hours made wholly by the recipe `besides` are left out, which spares sorting years of them.
        """
        table, names = schema.hours, {number: name for name, number in self.catalog.channel_ids().items()}
        key = (table.c.channel_id, table.c.first_configuration, table.c.last_configuration)
        known = schema.configurations
        ids = self.connection.scalars(
            select(known.c.id).filter_by(station_id=self.catalog.station, recipe=besides)
        ).all()
        other = table.c.first_configuration.not_in(ids) | table.c.last_configuration.not_in(ids)
        query = select(*key, func.min(table.c.time), func.max(table.c.time)).where(self._mine, other).group_by(*key)
        return [
            (names[channel], configuration, first, last)
            for channel, *made_by, first, last in self.connection.execute(query)
            for configuration in set(made_by)
        ]

    def add(self, channels: Mapping[str, Stored]) -> None:
        """Count new samples in."""
        if not channels:
            return
        new = {name: self._summary(name, stored) for name, stored in channels.items()}
        known = self._remembered(new)
        if known is None:
            hours = np.concatenate([rows["time"] for rows in new.values()])
            known = self.read(channels, hours.min(), hours.max() + 1)
        merged = [_combined(np.concatenate([known[name], new[name]])) for name in new]
        self._change(np.concatenate([known[name] for name in new]), np.concatenate(merged))
        last = self.catalog.cache.kept.setdefault(_LAST, {})
        last.update({int(rows["channel_id"][-1]): rows[-1:].copy() for rows in merged if len(rows)})

    def _remembered(self, new: Mapping[str, Rows]) -> dict[str, Rows] | None:
        """Each channel's stored row, if all its new samples are in the hour that it was last added to."""
        last, found = self.catalog.cache.kept.get(_LAST, {}), {}
        for name, rows in new.items():
            row = last.get(int(rows["channel_id"][0])) if len(rows) == 1 else None
            if row is None or row["time"][0] != rows["time"][0]:
                return None
            found[name] = row
        return found

    def _change(self, old: Rows, new: Rows) -> None:
        """Within one hour, send PostgreSQL only the columns that differ: a station may pay for each byte."""
        is_one_hour = 0 < len(old) == len(new) <= FEW_ROWS and not np.ptp(new["time"])
        if self.connection.dialect.name != "postgresql" or not is_one_hour:
            self._write(new)
            return
        changed = [name for name in _COMBINE if not np.array_equal(old[name], new[name], equal_nan=True)]
        letters = ",".join("abcdefgh"[: len(changed)])
        self.connection.exec_driver_sql(
            f"UPDATE hours SET({','.join(changed)})=ROW({letters})FROM(VALUES{sql_rows(new[['channel_id', *changed]])})"
            f"v(n,{letters})WHERE station_id={self.catalog.station} AND time={new['time'][0]} AND channel_id=n"
        )

    def replace(self, channels: Mapping[str, Stored], start: int, end: int) -> None:
        """Summarise afresh the hours that start in the range, from all their samples."""
        table, ids = schema.hours, self.catalog.channel_ids(channels)
        self.catalog.cache.kept.pop(_LAST, None)
        within = (table.c.time >= start, table.c.time < end, table.c.channel_id.in_(ids.values()))
        self.connection.execute(delete(table).where(self._mine, *within))
        rows = np.concatenate([self._summary(name, stored) for name, stored in channels.items()])
        self._write(rows[(rows["time"] >= start) & (rows["time"] < end)])

    def _summary(self, name: str, stored: Stored) -> Rows:
        value = stored.series.usable()
        rows = np.empty(len(stored), HOURS)
        rows["time"], rows["channel_id"] = hour_of(stored), self.catalog.channel_ids([name]).get(name, 0)
        rows["samples"], rows["flags"] = 1, stored.flags
        rows["first_configuration"] = rows["last_configuration"] = stored.configuration
        rows["seconds"] = np.where(np.isnan(value), 0, stored.step)
        rows["total"] = np.nan_to_num(value * stored.step)
        rows["minimum"] = rows["maximum"] = value
        return _combined(rows)

    def _write(self, rows: Rows) -> None:
        postgresql = self.connection.dialect.name == "postgresql"
        names = HOURS.names or ()
        marks = ", ".join(
            "?" if not postgresql else "nullif(%s::float8, 'NaN')" if name in _REAL else "%s" for name in names
        )
        changes = ", ".join(f"{name} = excluded.{name}" for name in _COMBINE)
        if len(rows):
            self.connection.exec_driver_sql(
                f"INSERT INTO hours (station_id, {', '.join(names)}) VALUES ({self.catalog.station}, {marks}) "
                f"ON CONFLICT (station_id, time, channel_id) DO UPDATE SET {changes}",
                rows.take(np.lexsort((rows["channel_id"], rows["time"]))).tolist(),
            )


def _combined(rows: Rows) -> Rows:
    """One row per hour, from one channel's rows."""
    if len(rows) < 2:
        return rows
    if (np.diff(rows["time"]) < 0).any():
        rows = rows.take(np.argsort(rows["time"], kind="stable"))
    starts = np.flatnonzero(np.diff(rows["time"], prepend=rows["time"][0] - 1))
    combined = rows[starts]
    for name, function in _COMBINE.items():
        combined[name] = function.reduceat(rows[name], starts)
    return combined
