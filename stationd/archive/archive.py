"""Reads a station's stored data."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Self, TypeVar

from stationd.config import Station
from stationd.periods import HOUR
from stationd.series import Array, Ints, Series, Timed
from stationd.storage.aside import SetAside
from stationd.storage.entries import Entries, LogEntry
from stationd.storage.events import Event
from stationd.storage.gaps import Gap, Gaps
from stationd.storage.points import EARLIEST, LATEST, Stored
from stationd.storage.store import Store, Transaction

BLOCK_ROWS = 100_000

Samples = TypeVar("Samples", bound=Timed)


@dataclass(frozen=True)
class Hourly:
    """One channel's summary per UTC hour. A sample counts in the hour that holds its last second."""

    start: Ints
    samples: Ints
    flags: Ints
    """Of all the samples. The rest is of the usable ones."""
    seconds: Ints
    total: Array
    """The sum of value × seconds."""
    minimum: Array
    maximum: Array


class Archive:
    """Periods run from `start` up to, but not including, `end`, in Unix seconds; None leaves a side open.

    A mean belongs where the middle of its interval lies.
    """

    def __init__(self, station: Station, *, write: bool = False, timeout: float = 60) -> None:
        self.station = station
        self.store = Store.of(station, write=write, timeout=timeout)

    def close(self) -> None:
        self.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def series(self, names: Collection[str], start: int | None = None, end: int | None = None) -> dict[str, Series]:
        """Corrected values, all at once. Use `blocks` where a long period must fit in little memory."""
        blocks = list(self.blocks(names, start, end))
        return {name: Series.join([Series.empty(), *(block.pop(name) for block in blocks)]) for name in set(names)}

    def blocks(
        self, names: Collection[str], start: int | None = None, end: int | None = None
    ) -> Iterator[dict[str, Series]]:
        """Corrected values in pieces of bounded size, oldest first. Samples with one stamp share a piece."""
        return self._blocks(names, start, end, lambda tx, first, last: tx.points.series(names, first, last))

    def stored_blocks(
        self, names: Collection[str], start: int | None = None, end: int | None = None
    ) -> Iterator[dict[str, Stored]]:
        """As `blocks`, with the raw readings too."""
        return self._blocks(names, start, end, lambda tx, first, last: tx.points.read(names, first, last))

    def extent(self, names: Iterable[str] | None = None) -> tuple[int, int] | None:
        """A period that holds all the samples of these channels, by default of any, to the hour."""
        with self.store.transaction() as tx:
            longest = tx.catalog.longest_steps()
            found = {name: tx.hours.extent(name) for name in (longest if names is None else names)}
        bounds = [(hours[0] - max(longest[name] - HOUR, 0), hours[1] + HOUR) for name, hours in found.items() if hours]
        return (min(first for first, _ in bounds), max(last for _, last in bounds)) if bounds else None

    def latest(self, names: Iterable[str], end: int | None = None) -> dict[str, Stored]:
        """Each channel's newest sample stamped before `end`, or none."""
        found = {}
        with self.store.transaction() as tx:
            for name in names:
                hour = tx.hours.last(name, LATEST if end is None else end - 1)
                # The hour before too, in case the last one's samples all lie past the end.
                first, last = (0, 0) if hour is None else (hour - HOUR, min(hour + HOUR + 1, end or LATEST))
                found[name] = tx.points.read([name], first, last)[name][-1:]
        return found

    def hourly(self, names: Collection[str], start: int | None = None, end: int | None = None) -> dict[str, Hourly]:
        """The hours that start in the period. Years of these are quick to read."""
        with self.store.transaction() as tx:
            hours = tx.hours.read(names, *_bounds(start, end))
        columns = ("time", "samples", "flags", "seconds", "total", "minimum", "maximum")
        return {name: Hourly(*(rows[column] for column in columns)) for name, rows in hours.items()}

    def stored_channels(self) -> list[str]:
        """Every channel that has had samples, whether or not the station file still names it."""
        with self.store.transaction() as tx:
            return list(tx.catalog.channel_ids())

    def gaps(self, start: int | None = None, end: int | None = None) -> list[Gap]:
        with self.store.transaction() as tx:
            return Gaps.of(tx.catalog).read(*_bounds(start, end))

    def events(self, start: int | None = None, end: int | None = None, limit: int | None = None) -> list[Event]:
        """Oldest first; with a limit, the latest."""
        with self.store.transaction() as tx:
            return tx.events.read(*_bounds(start, end), limit)

    def logbook(self, start: int | None = None, end: int | None = None, *, withdrawn: bool = False) -> list[LogEntry]:
        """The operator's entries that touch the period, in order of time."""
        with self.store.transaction() as tx:
            return Entries(tx.connection, tx.catalog.station, tx.catalog.naming).read(
                *_bounds(start, end), withdrawn=withdrawn
            )

    def set_aside(self, start: int | None = None, end: int | None = None) -> Iterator[SetAside]:
        """The readings that have no place in time, by their stamps."""
        at, stop = _bounds(start, end)
        while True:
            with self.store.transaction() as tx:
                first = tx.aside.first_time(at, stop)
                if first is None:
                    return
                at = min(first + block_seconds(self.station, self.station.channels), stop)
                rows = tx.aside.read(first, at)
            yield from rows

    def _blocks(
        self,
        names: Collection[str],
        start: int | None,
        end: int | None,
        read: Callable[[Transaction, int, int], dict[str, Samples]],
    ) -> Iterator[dict[str, Samples]]:
        start, end = _bounds(start, end)
        at, length = start, block_seconds(self.station, names)
        while True:
            # A transaction per piece, as a long one would keep SQLite's log from being emptied.
            with self.store.transaction() as tx:
                longest = tx.catalog.longest_steps()
                stop = end + max((longest.get(name, 0) for name in names), default=0) // 2 + 1
                first = tx.points.first_time(at, stop)
                if first is None:
                    return
                at = min(first + length, stop)
                block = read(tx, first, at)
            block = {name: _within(samples, start, end) for name, samples in block.items()}
            if any(map(len, block.values())):
                yield block


def block_seconds(station: Station, names: Iterable[str]) -> int:
    """A length of time that holds about `BLOCK_ROWS` samples of these channels."""
    rate = sum(1 / station.interval(name) if name in station.channels else 1 / 20 for name in names)
    return max(round(BLOCK_ROWS / rate), 60) if rate else LATEST


def _bounds(start: int | None, end: int | None) -> tuple[int, int]:
    return EARLIEST if start is None else start, LATEST if end is None else end


def _within(samples: Samples, start: int, end: int) -> Samples:
    middle = samples.middle
    inside = (middle >= start) & (middle < end)
    return samples if inside.all() else samples[inside]
