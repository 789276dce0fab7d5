"""Gives corrections what they learn from whole nights, though a change of readings loads only moments."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from stationd.archive.archive import block_seconds
from stationd.config import Station
from stationd.periods import DAY
from stationd.processing.links import reach, with_needs
from stationd.processing.nights import UNKNOWN, Night, Nights, closes_a_round, learning, solar_midnights, until_learning
from stationd.processing.pipeline import learn_nights
from stationd.series import Ints, Timed
from stationd.storage.points import Stored
from stationd.storage.store import Transaction

_KEPT = "nights"


@dataclass(frozen=True)
class Edit:
    """Some channels' rows over the stamps from `start` up to `end`: as they are stored, and as they are to be."""

    start: int
    end: int
    stored: Mapping[str, Stored] = field(default_factory=dict)
    rows: Mapping[str, Stored] = field(default_factory=dict)

    def changed(self, name: str) -> Timed:
        """The readings that come or go."""
        old, new = self.stored[name].measured, self.rows[name].measured
        if old is new:
            return old[:0]
        was, now = (rows.time + 1j * rows.source for rows in (old, new))
        return Stored.join([old[~np.isin(was, now)], new[~np.isin(now, was)]])


def nights_of(tx: Transaction, station: Station, names: Collection[str], start: int, end: int) -> Nights:
    """What the named channels learn from the stored readings, for the samples stamped from `start` up to `end`."""
    return _find(tx, station, names, Edit(start, end), tx.catalog.longest_steps(), {})[0]


def nights_after(
    tx: Transaction, station: Station, names: Collection[str], edit: Edit, longest: Mapping[str, int]
) -> tuple[Nights, list[tuple[int, int]]]:
    """As `nights_of`, once the edit is stored; and the ranges of stamps whose values change with their night.

    The answer is remembered, so that an ordinary poll reads no more than it would without such a correction.
    """
    kept = tx.catalog.cache.kept
    if _KEPT not in kept or kept[_KEPT][0] != station.recipe:
        kept[_KEPT] = station.recipe, {}
    nights, outdated = _find(tx, station, names, edit, longest, kept[_KEPT][1])
    kept[_KEPT][1].update(nights)
    return nights, outdated


def forget_nights(tx: Transaction) -> None:
    """After readings are stored without being processed."""
    tx.catalog.cache.kept.pop(_KEPT, None)


def pieces_beyond(
    tx: Transaction, station: Station, names: Collection[str], ranges: list[tuple[int, int]], start: int, end: int
) -> Iterator[tuple[int, int]]:
    """The parts of the ranges that have rows and lie outside `start` to `end`, in pieces of bounded size."""
    if not ranges:
        return
    first, last = min(first for first, _ in ranges), max(last for _, last in ranges)
    for at, stop in ((first, start), (end, last)):
        while at < stop and (found := tx.points.first_time(at, stop)) is not None:
            at = min(found + block_seconds(station, names) // 10, stop)
            yield found, at


def _find(
    tx: Transaction, station: Station, names: Collection[str], edit: Edit, longest: Mapping[str, int], known: Nights
) -> tuple[Nights, list[tuple[int, int]]]:
    nights: Nights = {}
    outdated = []
    for name in names:
        if not (keys := [(name, number) for number in learning(station, name)]):
            continue
        shortened = until_learning(station, name)
        needed = with_needs(shortened, [name])
        step = max(longest.get(name, 0), station.interval(name))
        margin = reach(shortened, needed, longest)
        midnights = solar_midnights(station.site, edit.start - step, edit.end)
        days = midnights[:-1].tolist()
        before = {key: known.get(key, {}) for key in keys}
        changed = {other: edit.changed(other) for other in needed if other in edit.rows}
        touched = [
            day
            for day, following in zip(days, midnights[1:].tolist(), strict=True)
            if _is_touched(name, changed, day, following, before[keys[0]].get(day, UNKNOWN), midnights, margin)
        ]
        fresh: Nights = {}
        if wanted := [day for day in days if day in touched or day not in before[keys[0]]]:
            first, last = wanted[0] - margin - step, wanted[-1] + DAY + 60 + margin + step
            fresh = learn_nights(shortened, _readings(tx, needed, first, last, edit))
        for key in keys:
            nights[key] = {
                day: (fresh.get(key, {}) if day in wanted else before[key]).get(day, UNKNOWN) for day in days
            }
            for day in touched:
                if day not in before[key] or not np.array_equal(before[key][day].line, nights[key][day].line, True):
                    outdated.append((day, day + DAY + 60 + step))
    return nights, outdated


def _is_touched(
    name: str, changed: Mapping[str, Timed], start: int, end: int, night: Night, midnights: Ints, margin: int
) -> bool:
    """Whether the changed readings can alter what the channel learns from this solar day."""
    for other, rows in changed.items():
        middle, near = rows.middle, 0 if other == name else margin
        counts = middle - near <= night.until
        if other == name:
            counts |= closes_a_round(rows, midnights)
        if (counts & (middle + near >= start) & (middle - near < end)).any():
            return True
    return False


def _readings(tx: Transaction, names: Collection[str], start: int, end: int, edit: Edit) -> dict[str, Stored]:
    found = tx.points.read(names, start, end)
    for name in found.keys() & edit.rows.keys():
        parts = found[name].between(start, edit.start), edit.rows[name], found[name].between(edit.end, end)
        found[name] = Stored.join(parts).between(start, end)
    return {name: rows.measured for name, rows in found.items()}
