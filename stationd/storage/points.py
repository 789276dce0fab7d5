"""Reads and writes samples."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from stationd.series import Array, Ints, Readings, Series
from stationd.storage.bulk import POINT, Rows, bulk_for
from stationd.storage.catalog import Catalog
from stationd.storage.schema import EARLIEST, LATEST

__all__ = ["EARLIEST", "LATEST", "Points", "Stored", "split"]


@dataclass(frozen=True)
class Stored(Readings):
    """One channel's rows in full. `raw` is NaN for a derived value."""

    value: Array
    flags: Ints
    source: Ints
    configuration: Ints

    @classmethod
    def empty(cls) -> Self:
        none, nothing = np.empty(0, np.int64), np.empty(0)
        return cls(none, none, none, nothing, np.empty(0, object), none, nothing, none, none, none)

    @property
    def series(self) -> Series:
        return Series(self.time, self.span, self.step, self.value, self.flags)

    @property
    def measured(self) -> Self:
        """The rows that hold a reading."""
        derived = np.isnan(self.raw)
        return self[~derived] if derived.any() else self


class Points:
    """Ranges are of stamps, from `start` up to, but not at, `end`."""

    def __init__(self, connection: Connection, catalog: Catalog) -> None:
        self.connection = connection
        self.catalog = catalog
        self.bulk = bulk_for(connection, catalog.station)

    def read(self, names: Collection[str], start: int, end: int) -> dict[str, Stored]:
        ids = self.catalog.channel_ids(names)
        found = dict.fromkeys(names, Stored.empty())
        for name, rows in split(self.bulk.read(start, end, ids.values()), ids):
            found[name] = self.stored(rows["time"], rows["source_id"], rows["raw"], rows)
        return found

    def series(self, names: Collection[str], start: int, end: int) -> dict[str, Series]:
        """Values and flags alone, which is quicker than `read`."""
        ids = self.catalog.channel_ids(names)
        found = dict.fromkeys(names, Series.empty())
        columns = ("time", "channel_id", "source_id", "flags", "value")
        for name, rows in split(self.bulk.read(start, end, ids.values(), columns), ids):
            span, step = self.describe(rows["source_id"], ("span", "step"))
            found[name] = Series(rows["time"].copy(), span, step, rows["value"].copy(), rows["flags"].astype(np.int64))
        return found

    def stored(self, time: Ints, source: Ints, raw: Array, rows: Rows | None = None) -> Stored:
        """Readings with what their sources say of them. Without `rows` they have no value yet."""
        span, step, unit, doubt = self.describe(source, ("span", "step", "unit", "doubt"))
        value = np.full(len(time), np.nan) if rows is None else rows["value"].copy()
        flags, configuration = (
            np.zeros(len(time), np.int64) if rows is None else rows[name].astype(np.int64)
            for name in ("flags", "configuration_id")
        )
        return Stored(time.copy(), span, step, raw.copy(), unit, doubt, value, flags, source.astype(int), configuration)

    def describe(self, source: Ints, names: Sequence[str]) -> list[NDArray[Any]]:
        """These fields of each row's source."""
        alike = not len(source) or (source == source[0]).all()
        numbers, index = (source[:1], np.zeros(len(source), int)) if alike else np.unique(source, return_inverse=True)
        sources = [self.catalog.source(number) for number in numbers.tolist()]
        kinds = (object if name in ("unit", "instrument") else np.int64 for name in names)
        return [
            np.array([getattr(s, name) for s in sources], kind)[index] for name, kind in zip(names, kinds, strict=True)
        ]

    def write(self, insert: Mapping[str, Stored], update: Mapping[str, Stored], delete: Mapping[str, Stored]) -> None:
        self.bulk.delete(self._rows(delete))
        self.bulk.update(self._rows(update))
        self.bulk.insert(self._rows(insert))

    def restamp(self, names: Collection[str], start: int, end: int, configuration: int) -> None:
        """Count all these channels' rows in the range as made by the configuration."""
        self.bulk.restamp(start, end, self.catalog.channel_ids(names).values(), configuration)

    def first_time(self, start: int = EARLIEST, end: int = LATEST, *, last: bool = False) -> int | None:
        """The first stamp of any channel in the range, or the last."""
        time: int | None = self.connection.exec_driver_sql(
            f"SELECT time FROM points WHERE {self._range(start, end)} ORDER BY time {'DESC' if last else 'ASC'} LIMIT 1"
        ).scalar()
        return time

    def first_of(
        self, sources: Collection[int], channel: str | None, start: int, end: int, *, last: bool = False
    ) -> tuple[int, int] | None:
        """The stamp and source of the first reading from these sources in the range, or of the last."""
        if not sources or start >= end:
            return None
        number = self.catalog.channel_ids().get(channel or "", 0)
        row = self.connection.exec_driver_sql(
            f"SELECT time, source_id FROM points WHERE {self._range(start, end)} "
            f"AND source_id IN ({', '.join(map(str, sources))}) {f'AND +channel_id = {number}' if channel else ''} "
            f"ORDER BY time {'DESC' if last else 'ASC'} LIMIT 1"
        ).first()
        return (row.time, row.source_id) if row else None

    def channels_and_sources(self, start: int, end: int) -> set[tuple[int, int]]:
        """The pairs of ids that occur in the range."""
        query = f"SELECT DISTINCT channel_id, source_id FROM points WHERE {self._range(start, end)}"
        return {(channel, source) for channel, source in self.connection.exec_driver_sql(query)}

    def _range(self, start: int, end: int) -> str:
        return f"station_id = {self.catalog.station} AND time >= {int(start)} AND time < {int(end)}"

    def _rows(self, channels: Mapping[str, Stored]) -> Rows:
        rows = np.empty(sum(map(len, channels.values())), POINT)
        at = 0
        for name, stored in channels.items():
            if len(stored):
                part, at = rows[at : at + len(stored)], at + len(stored)
                part["channel_id"] = self.catalog.ensure_channel(name, int(stored.step.max()))
                part["source_id"], part["configuration_id"] = stored.source, stored.configuration
                for column in ("time", "flags", "raw", "value"):
                    part[column] = getattr(stored, column)
        # In the order of the key, so that pages fill one after another.
        return rows.take(np.lexsort((rows["channel_id"], rows["time"])))


def split(rows: Rows, ids: Mapping[str, int]) -> Iterator[tuple[str, Rows]]:
    """Each channel that has rows, with them in the order that they came."""
    rows = rows.take(np.argsort(rows["channel_id"], kind="stable"))
    channels = np.ascontiguousarray(rows["channel_id"])
    numbers = np.array(list(ids.values()), channels.dtype)
    for name, first, last in zip(ids, *np.searchsorted(channels, [numbers, numbers + 1]), strict=True):
        if last > first:
            yield name, rows[first:last]
