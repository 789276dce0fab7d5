"""Values that are not f(raw, configuration).

Each value answers to the station file that made it, so an edit that is not yet reprocessed is no fault.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stationd import __version__
from stationd.archive.audit.discrepancy import Discrepancy
from stationd.archive.changes import Change, locate, write
from stationd.archive.configuration import entries_of
from stationd.archive.reprocess import stored_station
from stationd.archive.window import Window
from stationd.config import Station
from stationd.periods import DAY, HOUR
from stationd.processing.links import linked
from stationd.processing.nights import learning
from stationd.series import Ints, Mask, distinct
from stationd.storage.catalog import UNKNOWN_UNIT, UNPROCESSED
from stationd.storage.points import Stored
from stationd.storage.store import Transaction


@dataclass(frozen=True)
class _Wrong:
    code: str
    station: Station
    channel: str
    stamps: Ints


class Values:
    def __init__(self, station: Station) -> None:
        self.station = station
        self._stations: dict[int, Station | None] = {UNPROCESSED: station}
        self._of_other_versions: list[int] = []

    def check(self, tx: Transaction, start: int, end: int) -> list[Discrepancy]:
        return [
            Discrepancy(one.code, one.channel, int(one.stamps.min()), int(one.stamps.max()) + 1, len(one.stamps))
            for one in self._find(tx, start, end)
        ]

    def mend(self, tx: Transaction, start: int, end: int) -> None:
        """Only the wrong values change, each under the station file that it should have come from."""
        for wrong in [one for one in self._find(tx, start, end) if one.code != "other_version"]:
            window = Window(tx, wrong.station, [wrong.channel], int(wrong.stamps.min()), int(wrong.stamps.max()) + 1)
            change = window.recompute()[wrong.channel]
            old, new = change.old, change.new
            rows = Stored.join([old[~np.isin(old.time, wrong.stamps)], new[np.isin(new.time, wrong.stamps)]])
            write(tx, {wrong.channel: replace(change, new=rows)})

    def _find(self, tx: Transaction, start: int, end: int) -> Iterator[_Wrong]:
        first, last = tx.points.first_time(start, end), tx.points.first_time(start, end, last=True)
        if first is None or last is None:
            return
        rows = tx.points.bulk.read(start, end, tx.catalog.channel_ids().values(), ["time", "configuration_id"])
        numbers = distinct(rows["configuration_id"])
        stations = {made.recipe: made for number in numbers.tolist() if (made := self._station(tx, number))}
        for station in stations.values():
            window = Window(tx, station, station.channels, first, last + 1)
            changes = window.recompute(dry_run=True)
            for name in station.order:
                change = Change(
                    start, end, changes[name].old.between(start, end), changes[name].new.between(start, end)
                )
                for code, stamps in self._compare(window, station, name, change, first - window.start).items():
                    if len(stamps):
                        yield _Wrong(code, station, name, stamps)

    def _compare(self, window: Window, station: Station, name: str, change: Change, reach: int) -> dict[str, Ints]:
        tx, old, new, tied = window.tx, change.old, change.new, linked(station, [name])
        own = self._made_by(tx, station, old.configuration)
        index, kept = locate(new.time, old.time)
        value_differs, flags_differ = ~kept, ~kept
        value_differs[kept] = ~np.isclose(old.value[kept], new.value[index[kept]], 1e-9, 1e-9, equal_nan=True)
        flags_differ[kept] = old.flags[kept] != new.flags[index[kept]]
        unprocessed = own & (old.configuration == UNPROCESSED)
        missing = new.time[~locate(old.time, new.time)[1]]
        if not (unprocessed.any() or len(missing) or (own & (value_differs | flags_differ)).any()):
            return {}
        if any((window.stored[other].unit == UNKNOWN_UNIT).any() for other in tied if other in window.stored):
            return {}  # what these values were made from has been lost, so they are all that there is
        own &= ~unprocessed
        unsure = self._unsure(tx, station, tied, np.append(old.time, missing), reach)
        stands_alone = not station.channels[name].needs and not learning(station, name)
        value_is_wrong = own & value_differs & (stands_alone | ~unsure[: len(old)])
        flags_are_wrong = own & flags_differ & ~value_differs & ~unsure[: len(old)]
        # A new version may flag by other rules, and sum a period in another way.
        excused = np.isin(old.configuration, self._of_other_versions) & (~value_is_wrong | (name in window.scaled))
        wrong = value_is_wrong | flags_are_wrong
        return {
            "wrong_value": np.append(old.time[wrong & ~excused], missing[~unsure[len(old) :]]),
            "unprocessed": old.time[unprocessed],
            "other_version": old.time[wrong & excused],
        }

    def _unsure(self, tx: Transaction, station: Station, tied: list[str], stamps: Ints, reach: int) -> Mask:
        """Where two station files meet, a value may be made from both. And a logbook entry may be half applied."""
        scale = max((step.scale or 0 for name in tied for step in station.channels[name].steps), default=0)
        reach = 2 * (reach + scale + DAY * any(learning(station, name) for name in tied)) + HOUR
        hours = np.concatenate(list(tx.hours.read(tied, stamps.min() - reach - HOUR, stamps.max() + reach).values()))
        same = [self._made_by(tx, station, hours[column]) for column in ("first_configuration", "last_configuration")]
        foreign = distinct(hours["time"][~(same[0] & same[1])])
        unsure: Mask = np.searchsorted(foreign, stamps - reach - HOUR) < np.searchsorted(foreign, stamps + reach)
        for entry in entries_of(tx).unapplied():
            unsure |= (stamps >= entry.start - reach) & (stamps < (entry.end or entry.start) + reach)
        return unsure

    def _made_by(self, tx: Transaction, station: Station, configurations: Ints) -> Mask:
        stations = ((number, self._station(tx, number)) for number in distinct(configurations).tolist())
        return np.isin(configurations, [number for number, made in stations if made and made.recipe == station.recipe])

    def _station(self, tx: Transaction, number: int) -> Station | None:
        if number not in self._stations:
            self._stations[number] = stored_station(tx, number, self.station)
            if (stored := tx.catalog.configuration(number)) and stored.version != __version__:
                self._of_other_versions.append(number)
        return self._stations[number]
