"""Keeps stored values equal to f(raw, configuration) while readings come and go."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from stationd.archive.changes import Change, differ, locate, write
from stationd.archive.configuration import configured
from stationd.archive.nights import Edit, forget_nights, nights_after, pieces_beyond
from stationd.config import Station
from stationd.flags import Flag
from stationd.periods import HOUR, edges
from stationd.processing.calibration import raw_flags
from stationd.processing.links import linked, reach
from stationd.processing.pipeline import process, process_scaled
from stationd.processing.quality import is_scaled
from stationd.series import Mask, Series, Timed, distinct
from stationd.storage.catalog import UNPROCESSED, Source
from stationd.storage.points import Stored
from stationd.storage.store import Transaction

__all__ = ["UNPROCESSED", "Change", "Window", "differ", "locate", "write"]


class Window:
    """The rows around a range of stamps, of some channels and all that are tied to them.

    Add or remove readings in `rows`, then `save`: it stores them, and recomputes every value that they can affect.

    A *plain* channel has a value for each reading. A *scaled* one has a value for each hour, day or month.
    """

    def __init__(
        self,
        tx: Transaction,
        station: Station,
        names: Iterable[str],
        start: int,
        end: int,
        steps: Mapping[str, int] = {},
    ) -> None:
        """`steps` has the longest step of the readings to be added, by channel."""
        self.tx, self._given = tx, station
        self.station = station = configured(tx, station, start, end)
        names = list(names)
        self.longest = tx.catalog.longest_steps()
        self.longest.update({name: max(step, self.longest.get(name, 0)) for name, step in steps.items()})
        tied = linked(station, names)
        self.scaled = [name for name in tied if is_scaled(station, name)]
        self.plain = [name for name in tied if name not in self.scaled]
        # Values within one reach of the range may change, and they are made from readings one reach further out.
        margin = reach(station, self.plain, self.longest)
        self.start, self.end = start - margin, end + margin
        # `names` may include a channel that has left the station file, and still has readings in the spool.
        self.stored = tx.points.read(list(dict.fromkeys(self.plain + names)), self.start - margin, self.end + margin)
        self.rows = dict(self.stored)
        self._edit = Edit(self.start - margin, self.end + margin, self.stored, self.rows)
        self._outdated: list[tuple[int, int]] = []

    def add(self, name: str, readings: Stored) -> None:
        """Add readings at stamps that have none."""
        unprocessed = replace(readings, flags=raw_flags(readings) | int(Flag.UNCALIBRATED))
        self.rows[name] = Stored.join([_apart_from(self.rows[name], readings), unprocessed])

    def save(self, *, raw_only: bool = False) -> None:
        if raw_only:
            forget_nights(self.tx)
        write(self.tx, self._changes(self.rows) if raw_only else self.recompute())
        # A night's readings set the offset of their whole solar day.
        for start, end in pieces_beyond(self.tx, self._given, self.plain, self._outdated, self.start, self.end):
            Window(self.tx, self._given, self.plain, start, end).save()

    def recompute(self, *, dry_run: bool = False) -> dict[str, Change]:
        """A dry run writes nothing, not even the configuration, and its changes are only to be looked at."""
        configuration = UNPROCESSED if dry_run else self.tx.catalog.ensure_configuration(self.station.recipe)
        nights, self._outdated = nights_after(self.tx, self.station, self.plain, self._edit, self.longest)
        readings = {name: self.rows[name].measured for name in self.plain}
        values = process(self.station, readings, self.plain, nights=nights)
        made = {name: self._with_values(name, self.rows[name], values[name], configuration) for name in self.plain}
        changes = self._changes(self.rows | made)
        return changes | (self._recompute_scaled(changes, configuration) if self.scaled else {})

    def _changes(self, channels: Mapping[str, Stored]) -> dict[str, Change]:
        bounds = self.start, self.end
        return {
            name: Change(*bounds, self.stored[name].between(*bounds), rows.between(*bounds))
            for name, rows in channels.items()
        }

    def _recompute_scaled(self, plain: Mapping[str, Change], configuration: int) -> dict[str, Change]:
        """These need whole periods, so they start from stored values instead of recomputing a month at each poll."""
        inputs = {name for scaled in self.scaled for name in self.station.channels[scaled].needs} - set(self.scaled)
        affected, needed = self._scaled_ranges(inputs)
        before = self.tx.points.series(inputs, needed[0], self.start)
        after = self.tx.points.series(inputs, self.end, needed[1])
        series = {name: Series.join([before[name], plain[name].new.series, after[name]]) for name in inputs}
        values = process_scaled(self.station, series, self.scaled)
        changes = {}
        for name, old in self.tx.points.read(self.scaled, *affected).items():
            readings = self.rows[name].between(self.start, self.end).measured if name in self.rows else old[:0]
            rows = Stored.join([_apart_from(old, readings), readings])
            new = self._with_values(name, rows, values[name].between(*affected), configuration)
            changes[name] = Change(*affected, old, new)
        return changes

    def _scaled_ranges(self, inputs: Collection[str]) -> tuple[tuple[int, int], tuple[int, int]]:
        """The stamps of the scaled values that the window affects, and those of the inputs that they need."""
        station = self.station
        scale = max(step.scale or 0 for name in self.scaled for step in station.channels[name].steps)
        longest = max(max(self.longest.get(name, 0), station.interval(name)) for name in inputs)
        crosses_periods = longest > scale or not all(_has_scale(station, name) for name in self.scaled)
        margin = longest + HOUR if crosses_periods else 0

        def whole_periods(start: int, end: int) -> list[int]:
            bounds: list[int] = edges(start - margin, end + margin, scale, station.zone)[[0, -1]].tolist()
            return bounds

        start, end = whole_periods(self.start - longest, self.end)
        first, last = whole_periods(start, end)
        return (start + 1, end + 1), (first, last + longest)  # a period's value is stamped with its end

    def _with_values(self, name: str, rows: Stored, values: Series, configuration: int) -> Stored:
        measured = rows.measured
        if self.station.channels[name].derive is None:
            made_by = np.full(len(values), configuration)
            return replace(measured, value=values.value, flags=values.flags, configuration=made_by)
        # Readings from when the channel was measured stay as they are.
        derived = values[~locate(measured.time, values.time)[1]]
        return Stored.join([measured, self._derived_rows(derived, configuration)])

    def _derived_rows(self, values: Series, configuration: int) -> Stored:
        catalog, count = self.tx.catalog, len(values)
        source_id = catalog.find_source if configuration == UNPROCESSED else catalog.ensure_source
        source = np.zeros(count, np.int64)
        for step, is_mean, rows in group_by_interval(values):
            source[rows] = source_id(Source(batch_id=0, instrument="", unit="", span=step * is_mean, step=step)) or 0
        return Stored(
            **vars(values),
            raw=np.full(count, np.nan),
            unit=np.full(count, "", object),
            doubt=np.zeros(count, np.int64),
            source=source,
            configuration=np.full(count, configuration),
        )


def group_by_interval(samples: Timed) -> Iterator[tuple[int, bool, Mask]]:
    """Each step that the samples have, for instants and for means apart, with the rows that have it."""
    for is_mean in (False, True):
        alike = (samples.span > 0) == is_mean
        for step in distinct(samples.step[alike]).tolist():
            yield step, is_mean, alike & (samples.step == step)


def _apart_from(rows: Stored, readings: Stored) -> Stored:
    """The rows at other stamps than those of the readings."""
    return rows[~locate(readings.time, rows.time)[1]]


def _has_scale(station: Station, name: str) -> bool:
    return any(step.scale for step in station.channels[name].steps)
