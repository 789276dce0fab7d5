"""Recomputes stored values from raw, and finds those that no longer match the station file."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from stationd.archive.archive import Archive, block_seconds
from stationd.archive.changes import Change, differ, locate, write
from stationd.archive.configuration import without_logbook
from stationd.archive.window import Window
from stationd.config import ConfigError, Station, station_from_recipe
from stationd.messages import _
from stationd.periods import DAY, HOUR, edges
from stationd.processing.differences import differing_periods
from stationd.storage.points import EARLIEST, LATEST, Stored
from stationd.storage.store import Transaction


@dataclass
class Effect:
    """What reprocessing does to one channel."""

    samples: int = 0
    changed: int = 0
    """Values that differ, appear or vanish."""
    flags_changed: int = 0
    largest_change: float = 0.0
    """In the channel's unit, with its sign."""
    _compared: int = 0
    _total: float = 0.0

    @property
    def mean_change(self) -> float:
        """New less old, over the changed values that have both."""
        return self._total / self._compared if self._compared else 0.0

    def count(self, old: Stored, new: Stored) -> None:
        index, found = locate(old.time, new.time)
        before, flags = np.full(len(new), np.nan), np.zeros(len(new), np.int64)
        before[found], flags[found] = old.value[index[found]], old.flags[index[found]]
        changed = differ(before, new.value)
        self.samples += len(new)
        self.changed += int(changed.sum()) + int((~np.isnan(old.value)).sum() - (~np.isnan(before)).sum())
        self.flags_changed += int((flags != new.flags).sum())
        shifts = (new.value - before)[changed]
        if len(shifts := shifts[~np.isnan(shifts)]):
            self._compared += len(shifts)
            self._total += float(shifts.sum())
            self.largest_change = max(self.largest_change, float(shifts[np.abs(shifts).argmax()]), key=abs)


def reprocess(
    archive: Archive,
    start: int | None = None,
    end: int | None = None,
    *,
    dry_run: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Effect]:
    """Recompute a period under the archive's station file.

    Each piece is a transaction of its own, so the daemon goes on storing, and an interruption leaves every value
    whole under either its old configuration or the new.
    """
    station = archive.station
    effects = {name: Effect() for name in station.channels}
    period = (EARLIEST if start is None else start, LATEST if end is None else end)
    for first, last, share in _pieces(archive, *period):
        with archive.store.transaction(write=not dry_run) as tx:
            window = Window(tx, station, station.channels, first, last)
            changes = window.recompute(dry_run=dry_run)
            for name, change in changes.items():
                # A scaled value goes with the piece that holds its middle, and is made from the stored values that
                # it finds. Every piece that touches it remakes it, so the last of them leaves it right.
                scaled = name in window.scaled
                changes[name] = change = _confined(change, period, None if scaled else (first, last))
                own = [rows[(rows.middle >= first) & (rows.middle < last)] for rows in (change.old, change.new)]
                effects[name].count(*(own if scaled else (change.old, change.new)))
            if not dry_run:
                write(tx, changes, restamp=True)
        progress(share)
    if not dry_run and (changed := sum(effect.changed + effect.flags_changed for effect in effects.values())):
        with archive.store.transaction(write=True) as tx:
            details = {"start": start, "end": end}
            tx.events.add(time.time(), "reprocess", "", _("{count} values or flags changed", count=changed), details)
    return effects


def _pieces(archive: Archive, start: int, end: int) -> Iterator[tuple[int, int, float]]:
    """Ranges of stamps that cover the period's samples, each with the share done after it."""
    station = archive.station
    length = block_seconds(station, station.channels)
    scale = max((step.scale or 0 for channel in station.channels.values() for step in channel.steps), default=0)
    with archive.store.transaction() as tx:
        longest = max(tx.catalog.longest_steps().values(), default=0)
        end += longest // 2 + 1
        origin, final = tx.points.first_time(start, end), tx.points.first_time(start, end, last=True)
    at = origin
    while at is not None and origin is not None and final is not None and at <= final:
        first, last = at, min(at + length, final + 1)
        if scale:
            # Whole periods, so that a dry run sees each scaled value's inputs all recomputed.
            first, last = edges(first, last, max(scale, DAY), station.zone)[[0, -1]].tolist()
        yield first, last, min((last - origin) / (final + 1 - origin), 1)
        with archive.store.transaction() as tx:
            at = tx.points.first_time(last, end)


def _confined(change: Change, period: tuple[int, int], stamps: tuple[int, int] | None) -> Change:
    """The change, less what lies outside the period or the range of stamps."""
    if stamps:
        change = Change(*stamps, change.old.between(*stamps), change.new.between(*stamps))
    old, new = change.old, change.new
    was, now = ((rows.middle >= period[0]) & (rows.middle < period[1]) for rows in (old, new))
    if was.all() and now.all():
        return change
    return replace(change, new=Stored.join([old[~was & ~locate(new.time[now], old.time)[1]], new[now]]))


@dataclass(frozen=True)
class Stale:
    """A period, to the hour, in which a channel's stored values were made under other settings."""

    channel: str
    start: int
    end: int


def find_stale(archive: Archive) -> list[Stale]:
    """Compares the configurations that the hourly summary names, not values, so years of history take a moment."""
    station, found = archive.station, dict[str, tuple[float, float]]()
    with archive.store.transaction() as tx:
        made, longest = tx.hours.configurations(besides=station.recipe), tx.catalog.longest_steps()
        olds = {number: stored_station(tx, number, station) for number in {number for _name, number, *_hours in made}}
    for stored_name, number, first, last in made:
        old = olds[number]
        # A derived channel may have no rows of its own yet, so its inputs' rows speak for it.
        users = [
            channel.name for channel in station.channels.values() if channel.derive and stored_name in channel.needs
        ]
        for name in (name for name in (stored_name, *users) if name in station.channels and old is not station):
            for start, end in differing_periods(old, station, name) if old else [(-math.inf, math.inf)]:
                start, end = max(start, first - max(longest[stored_name] - HOUR, 0)), min(end, last + HOUR)
                if start < end and _has_rows(archive, stored_name, number, int(start), int(end), first, last):
                    known = found.get(name, (start, end))
                    found[name] = min(known[0], start), max(known[1], end)
    return [Stale(name, int(found[name][0]), int(found[name][1])) for name in station.channels if name in found]


def stale_warning(archive: Archive, names: Collection[str], start: int | None, end: int | None) -> str | None:
    """For whoever reads stored values of these channels, by default of all, after an edit of the station file."""
    start, end = EARLIEST if start is None else start, LATEST if end is None else end
    stale = [one.channel for one in find_stale(archive) if one.start < end and one.end > start]
    if not (stale := [name for name in stale if not names or name in names]):
        return None
    return _(
        "stored values of {channels} were not made under the present {file}. "
        "`stationd reprocess` brings them up to date",
        channels=", ".join(stale),
        file=archive.station.path.name,
    )


def _has_rows(archive: Archive, name: str, configuration: int, start: int, end: int, first: int, last: int) -> bool:
    """Whether the configuration made any of the period's values; it may have made only those around it."""
    with archive.store.transaction() as tx:
        longest = tx.catalog.longest_steps()[name]
        hours = tx.hours.read([name], max(start - HOUR + 1, first), min(end + longest, last + 1))[name]
    made = (hours["first_configuration"] == configuration) | (hours["last_configuration"] == configuration)
    # Hours at the period's edges hold samples from both sides of it, so look at the samples themselves.
    for hour in hours["time"][made].tolist():
        with archive.store.transaction() as tx:
            rows = tx.points.read([name], hour, hour + HOUR + 1)[name]
        if ((rows.configuration == configuration) & (rows.middle >= start) & (rows.middle < end)).any():
            return True
    return False


def stored_station(tx: Transaction, number: int, present: Station) -> Station | None:
    """The station of a stored configuration, or None where there is none that this version can read."""
    stored = tx.catalog.configuration(number)
    if stored is None:
        return None
    try:
        recipe = without_logbook(stored.recipe)
        return present if recipe == present.recipe else station_from_recipe(recipe)
    except (ConfigError, ValueError):
        return None
