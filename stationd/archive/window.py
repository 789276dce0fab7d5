"""Keeps stored values equal to f(raw, configuration) while readings come and go."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stationd.config import Station
from stationd.flags import Flag
from stationd.periods import HOUR, edges
from stationd.processing.calibration import raw_flags
from stationd.processing.links import linked, reach
from stationd.processing.pipeline import process, process_scaled
from stationd.processing.quality import is_scaled
from stationd.series import Array, Ints, Mask, Series, distinct
from stationd.storage.catalog import Source
from stationd.storage.points import Stored
from stationd.storage.store import Transaction

UNPROCESSED = 0
"""In place of a configuration's id: the reading is stored, but processing it failed."""


@dataclass(frozen=True)
class Change:
    """One channel's rows over the stamps from `start` up to `end`: as stored, and as they should be."""

    start: int
    end: int
    old: Stored
    new: Stored

    def pairs(self) -> tuple[Ints, Mask]:
        """For each new row: the old one that it continues, and whether there is one."""
        index, found = locate(self.old.time, self.new.time)
        found[found] = self.old.source[index[found]] == self.new.source[found]
        return index, found


def locate(times: Ints, wanted: Ints) -> tuple[Ints, Mask]:
    """Where each wanted stamp is among sorted ones, and whether it is there."""
    if not len(times):
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), bool)
    index = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    return index, times[index] == wanted


def differ(one: Array, other: Array) -> Mask:
    different: Mask = (one != other) & ~(np.isnan(one) & np.isnan(other))
    return different


class Window:
    """The rows around a range of stamps, of some channels and all that are tied to them.

    Add or remove readings in `rows`, then `save`: it stores them, and recomputes every value that they can affect.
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
        self.tx, self.station = tx, station
        names = list(names)
        self.longest = tx.catalog.longest_steps()
        self.longest.update({name: max(step, self.longest.get(name, 0)) for name, step in steps.items()})
        tied = linked(station, names)
        self.scaled = [name for name in tied if is_scaled(station, name)]
        self.plain = [name for name in tied if name not in self.scaled]
        margin = reach(station, self.plain, self.longest)
        self.start, self.end = start - margin, end + margin
        # A channel that has left the station file may still have readings in the spool.
        self.stored = tx.points.read(list(dict.fromkeys(self.plain + names)), start - 2 * margin, end + 2 * margin)
        self.rows = dict(self.stored)

    def add(self, name: str, readings: Stored) -> None:
        """Add readings at stamps that have none."""
        rows = self.rows[name]
        unprocessed = replace(readings, flags=raw_flags(readings) | int(Flag.UNCALIBRATED))
        self.rows[name] = Stored.join([rows[~locate(readings.time, rows.time)[1]], unprocessed])

    def save(self, *, raw_only: bool = False) -> None:
        write(self.tx, self._unprocessed() if raw_only else self.recompute())

    def _unprocessed(self) -> dict[str, Change]:
        return {name: self._change(self.stored[name], rows) for name, rows in self.rows.items()}

    def _change(self, old: Stored, new: Stored) -> Change:
        return Change(self.start, self.end, old.between(self.start, self.end), new.between(self.start, self.end))

    def recompute(self, *, dry_run: bool = False) -> dict[str, Change]:
        """A dry run writes nothing, not even the configuration, and its changes are only to be looked at."""
        made = UNPROCESSED if dry_run else self.tx.catalog.ensure_configuration(self.station.recipe)
        values = process(self.station, {name: self.rows[name].measured for name in self.plain}, self.plain)
        changes = self._unprocessed()
        for name in self.plain:
            changes[name] = self._change(self.stored[name], self._rows(name, self.rows[name], values[name], made))
        return changes | (self._recompute_scaled(changes, made) if self.scaled else {})

    def _recompute_scaled(self, plain: Mapping[str, Change], made: int) -> dict[str, Change]:
        """These need whole periods, so they start from stored values instead of recomputing a month at each poll."""
        station, zone = self.station, self.station.zone
        inputs = {name for scaled in self.scaled for name in station.channels[scaled].needs} - set(self.scaled)
        scale = max(step.scale or 0 for name in self.scaled for step in station.channels[name].steps)
        longest = max(max(self.longest.get(name, 0), station.interval(name)) for name in inputs)
        margin = longest + HOUR if longest > scale or any(not _has_scale(station, n) for n in self.scaled) else 0
        start, end = edges(self.start - longest - margin, self.end + margin, scale, zone)[[0, -1]].tolist()
        first, last = edges(start - margin, end + margin, scale, zone)[[0, -1]].tolist()
        before = self.tx.points.series(inputs, first, self.start)
        after = self.tx.points.series(inputs, self.end, last + longest)
        series = {name: Series.join([before[name], plain[name].new.series, after[name]]) for name in inputs}
        values = process_scaled(station, series, self.scaled)
        changes = {}
        for name, old in self.tx.points.read(self.scaled, start + 1, end + 1).items():
            rows = self.rows[name].between(self.start, self.end).measured if name in self.rows else old[:0]
            new = Stored.join([old[~locate(rows.time, old.time)[1]], rows])
            changes[name] = Change(
                start + 1, end + 1, old, self._rows(name, new, values[name].between(start + 1, end + 1), made)
            )
        return changes

    def _rows(self, name: str, rows: Stored, values: Series, made: int) -> Stored:
        """The channel's rows with these values in them."""
        measured = rows.measured
        if self.station.channels[name].derive is None:
            return replace(measured, value=values.value, flags=values.flags, configuration=np.full(len(values), made))
        # Readings from when the channel was measured stay as they are.
        values = values[~locate(measured.time, values.time)[1]]
        source = np.zeros(len(values), np.int64)
        shape = values.step * 2 + (values.span > 0)
        for step, mean in (divmod(code, 2) for code in distinct(shape).tolist()):
            kind = Source(0, "", "", step * mean, step)
            find = self.tx.catalog.find_source if made == UNPROCESSED else self.tx.catalog.ensure_source
            source[shape == step * 2 + mean] = find(kind) or 0
        blank = np.full(len(values), np.nan), np.full(len(values), "", object), np.zeros(len(values), np.int64)
        times = values.time, values.span, values.step
        return Stored.join([measured, Stored(*times, *blank, values.value, values.flags, source, source * 0 + made)])


def _has_scale(station: Station, name: str) -> bool:
    return any(step.scale for step in station.channels[name].steps)


def write(tx: Transaction, changes: Mapping[str, Change], *, restamp: bool = False) -> None:
    """Store what differs. With `restamp`, values that came out the same count as made by the new configuration too."""
    insert, update, delete, settled = {}, {}, {}, {}
    restamped: dict[tuple[int, int, int], list[str]] = {}
    for name, change in changes.items():
        old, new = change.old, change.new
        index, kept = change.pairs()
        index = index[kept]
        altered = kept.copy()
        altered[kept] = differ(old.value[index], new.value[kept]) | (old.flags[index] != new.flags[kept])
        altered[kept] |= (old.configuration[index] == UNPROCESSED) != (new.configuration[kept] == UNPROCESSED)
        gone = np.ones(len(old), bool)
        gone[index] = False
        stale = kept & ~altered
        stale[kept] &= old.configuration[index] != new.configuration[kept]
        if stale.any() and not restamp:
            configuration = new.configuration.copy()
            configuration[stale] = old.configuration[index[stale[kept]]]
            new = replace(new, configuration=configuration)
        elif stale.any() and np.ptp(new.configuration) == 0:
            restamped.setdefault((change.start, change.end, int(new.configuration[0])), []).append(name)
            settled[name] = change
        else:
            altered |= stale
        insert[name] = new[~kept]
        if altered.any() or gone.any():
            update[name], delete[name], settled[name] = new[altered], old[gone], replace(change, new=new)
    tx.points.write(insert, update, delete)
    for stamp, names in restamped.items():
        tx.points.restamp(names, *stamp)
    tx.hours.add({name: rows for name, rows in insert.items() if len(rows) and name not in settled})
    for bounds in {(change.start, change.end) for change in settled.values()}:
        _summarise(tx, {name: c.new for name, c in settled.items() if (c.start, c.end) == bounds}, *bounds)


def _summarise(tx: Transaction, rows: Mapping[str, Stored], start: int, end: int) -> None:
    """Redo the summary of every hour that these rows touch, reading back the rest of the first and the last."""
    first, last = (start - 1) // HOUR * HOUR, (end - 1) // HOUR * HOUR + HOUR
    before, after = tx.points.read(rows, first, start), tx.points.read(rows, end, last + 1)
    tx.hours.replace({name: Stored.join([before[name], rows[name], after[name]]) for name in rows}, first, last)
