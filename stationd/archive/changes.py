"""Stores the difference between a channel's rows as they are and as they should be."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stationd.periods import HOUR
from stationd.series import Array, Ints, Mask
from stationd.storage.catalog import UNPROCESSED
from stationd.storage.points import Stored
from stationd.storage.store import Transaction


@dataclass(frozen=True)
class Difference:
    """What becomes of each row. All masks but `gone` are over the new rows."""

    added: Mask
    altered: Mask
    """The value or the flags differ."""
    confirmed: Mask
    """Another configuration made the row, and the present one gives the same result."""
    gone: Mask
    old_configuration: Ints
    """Of the old row that each new row continues. An added row has its own."""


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

    def difference(self) -> Difference:
        old, new = self.old, self.new
        index, continued = self.pairs()
        index = index[continued]
        made_by = new.configuration.copy()
        made_by[continued] = old.configuration[index]
        altered = (made_by == UNPROCESSED) != (new.configuration == UNPROCESSED)
        altered[continued] |= differ(old.value[index], new.value[continued])
        altered[continued] |= old.flags[index] != new.flags[continued]
        gone = np.ones(len(old), bool)
        gone[index] = False
        return Difference(~continued, altered, ~altered & (made_by != new.configuration), gone, made_by)


def locate(times: Ints, wanted: Ints) -> tuple[Ints, Mask]:
    """Where each wanted stamp is among sorted ones, and whether it is there."""
    if not len(times):
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), bool)
    index = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    return index, times[index] == wanted


def differ(one: Array, other: Array) -> Mask:
    different: Mask = (one != other) & ~(np.isnan(one) & np.isnan(other))
    return different


def write(tx: Transaction, changes: Mapping[str, Change], *, restamp: bool = False) -> None:
    """Store what differs. With `restamp`, values that came out the same count as made by the new configuration too."""
    insert, update, delete = {}, {}, {}
    restamped: dict[tuple[int, int, int], list[str]] = defaultdict(list)
    rewritten: dict[tuple[int, int], dict[str, Stored]] = defaultdict(dict)
    for name, change in changes.items():
        rows, difference = change.new, change.difference()
        altered, confirmed = difference.altered, difference.confirmed
        if confirmed.any() and not restamp:
            rows = replace(rows, configuration=np.where(confirmed, difference.old_configuration, rows.configuration))
        elif confirmed.any() and np.ptp(rows.configuration) == 0:  # one statement can do the whole range
            restamped[change.start, change.end, int(rows.configuration[0])].append(name)
        else:
            altered = altered | confirmed
        insert[name] = rows[difference.added]
        if altered.any() or difference.gone.any() or (restamp and confirmed.any()):
            update[name], delete[name] = rows[altered], change.old[difference.gone]
            rewritten[change.start, change.end][name] = rows
    tx.points.write(insert, update, delete)
    for (start, end, configuration), names in restamped.items():
        tx.points.restamp(names, start, end, configuration)
    # New rows can be counted into an hour's summary. Any other change needs the whole hour again.
    tx.hours.add({name: rows for name, rows in insert.items() if len(rows) and name not in update})
    for (start, end), channels in rewritten.items():
        _summarise(tx, channels, start, end)


def _summarise(tx: Transaction, rows: Mapping[str, Stored], start: int, end: int) -> None:
    """Redo the summary of every hour that these rows touch, reading back the rest of the first and the last."""
    first, last = (start - 1) // HOUR * HOUR, (end - 1) // HOUR * HOUR + HOUR
    before, after = tx.points.read(rows, first, start), tx.points.read(rows, end, last + 1)
    tx.hours.replace({name: Stored.join([before[name], rows[name], after[name]]) for name in rows}, first, last)
