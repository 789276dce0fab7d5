"""Gives new readings their place in time, or sets them aside."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from stationd.archive.archive import block_seconds
from stationd.archive.changes import locate
from stationd.archive.window import Window
from stationd.config import Station
from stationd.processing.links import linked
from stationd.series import Array, Mask, distinct
from stationd.storage.aside import SLOT_TAKEN, WITHDRAWN
from stationd.storage.points import Stored
from stationd.storage.store import Transaction

# A logger's text files hold seven digits of the numbers that it sends whole over PakBus.
_SAME_RECORD = 6e-7


@dataclass(frozen=True)
class Conflict:
    channel: str
    readings: Stored
    kept: Array
    """The raw values that hold those times."""


@dataclass
class Tally:
    new: dict[str, list[Stored]] = field(default_factory=dict)
    duplicates: int = 0
    conflicts: list[Conflict] = field(default_factory=list)
    set_aside: int = 0
    """Conflicts that were not set aside before."""

    @property
    def stored(self) -> int:
        return sum(len(part) for parts in self.new.values() for part in parts)


def ingest(
    tx: Transaction, station: Station, readings: Mapping[str, Stored], *, copies: bool, raw_only: bool = False
) -> Tally:
    """Store readings, given in order of time, and recompute what depends on them. Nothing is overwritten.

    `copies` says that they are records which may have come before, from a file or a logger. A poll is never a copy
    of one made under another clock, though their stamps and values may agree.
    """
    tally = Tally()
    readings = {name: part for name, part in readings.items() if len(part)}
    for start, end in _pieces(readings, block_seconds(station, {*linked(station, readings), *readings})):
        piece = {name: inside for name, part in readings.items() if len(inside := part.between(start, end))}
        window = Window(tx, station, piece, start, end, {name: int(part.step.max()) for name, part in piece.items()})
        before = tally.stored
        for name, part in piece.items():
            _place(window, name, part, tally, copies=copies)
        if tally.stored > before:
            window.save(raw_only=raw_only)
    return tally


def _pieces(readings: Mapping[str, Stored], length: int) -> Iterator[tuple[int, int]]:
    times = distinct(np.concatenate([np.empty(0, np.int64), *(part.time for part in readings.values())]))
    at = 0
    while at < len(times):
        stop = int(np.searchsorted(times, times[at] + length))
        yield int(times[at]), int(times[stop - 1]) + 1
        at = stop


def _place(window: Window, name: str, part: Stored, tally: Tally, *, copies: bool) -> None:
    held = window.rows[name].measured
    free = ~locate(held.time, part.time)[1]
    free[1:] &= np.diff(part.time) > 0
    if free.any():
        new = part if free.all() else part[free]
        window.add(name, new)
        tally.new.setdefault(name, []).append(new)
    if free.all():
        return
    rest, held = part[~free], window.rows[name].measured
    holder = held[locate(held.time, rest.time)[0]]
    same = np.isclose(rest.raw, holder.raw, rtol=_SAME_RECORD, atol=0) if copies else rest.raw == holder.raw
    same &= copies | (rest.source == holder.source)
    tally.duplicates += int(same.sum())
    if not same.all():
        tally.conflicts.append(Conflict(name, rest[~same], holder.raw[~same]))
        tally.set_aside += set_aside(window.tx, name, rest[~same], SLOT_TAKEN, copies=copies)


def set_aside(tx: Transaction, name: str, readings: Stored, reason: str, *, copies: bool) -> int:
    """Keep readings out of the time line, unless they are kept so already. Returns how many were not."""
    if not len(readings):
        return 0
    known = {
        (row.time, row.raw, None if copies else row.source)
        for row in tx.aside.read(int(readings.time.min()), int(readings.time.max()) + 1, name)
        if row.reason != WITHDRAWN
    }
    fresh: Mask = np.zeros(len(readings), bool)
    rows = zip(readings.time.tolist(), readings.raw.tolist(), readings.source.tolist(), strict=True)
    for index, (time, raw, source) in enumerate(rows):
        key = (time, raw, None if copies else tx.catalog.source(source))
        fresh[index] = key not in known
        known.add(key)
    tx.aside.add(name, readings[fresh], reason)
    return int(fresh.sum())
