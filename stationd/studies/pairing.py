"""Channels side by side for a study, remade from raw a few days at a time."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stationd.archive import Archive
from stationd.archive.archive import block_seconds
from stationd.archive.configuration import configured
from stationd.archive.window import locate
from stationd.config import Station
from stationd.flags import BY_NAME
from stationd.periods import DAY, HOUR, edges, local
from stationd.processing.links import linked, reach, with_needs
from stationd.processing.matching import Match, match, same_times
from stationd.processing.means import periods_between
from stationd.processing.nights import spill
from stationd.processing.pipeline import Trace, process
from stationd.radiometry.sun import clearness, sun_at
from stationd.series import Array, Ints, Mask, Readings, Timed
from stationd.storage.points import Stored
from stationd.studies.faults import Faults


@dataclass(frozen=True)
class Selection:
    """The samples that a study may use."""

    start: int | None = None
    end: int | None = None
    exclude: int = 0
    """Flags to leave out, besides the unusable ones."""
    min_elevation: float = 0.0
    """In degrees. It applies to instants and to means of up to an hour."""
    progress: Callable[[float], None] = lambda share: None
    faults: Faults | None = None
    """The findings to leave out. Without them, only what the operator has excluded is left out."""

    def period(self, archive: Archive, names: Collection[str]) -> tuple[int, int]:
        """The part of the period that holds readings of these channels; empty if there are none."""
        first, last = archive.extent(names) or (0, 0)
        return first if self.start is None else max(first, self.start), last if self.end is None else min(
            last, self.end
        )


class Piece:
    """Some whole days. Every array that it gives has one element for each of `times`."""

    def __init__(
        self,
        station: Station,
        readings: Mapping[str, Readings],
        base: str,
        bounds: tuple[int, int],
        selection: Selection,
        scale: int | None,
    ) -> None:
        self.station, self.readings, self.base, self.selection, self.scale = station, readings, base, selection, scale
        self.trace: Trace = {}
        self.series = process(station, readings, readings.keys(), self.trace)
        times: Timed = periods_between(edges(*bounds, scale, station.zone)) if scale else self.series[base]
        self.times = times[(times.middle >= bounds[0]) & (times.middle < bounds[1])]
        self.sun = sun_at(station.site, self.times.time, self.times.span)
        high = self.sun.cos_zenith > math.sin(math.radians(selection.min_elevation))
        self.daytime: Mask = self.sun.up & (high | (self.times.span > HOUR))
        midnights = edges(*bounds, DAY, station.zone)
        dates = np.array([local(midnight, station.zone).toordinal() for midnight in midnights], np.int64)
        self.day: Ints = dates[np.searchsorted(midnights, self.times.middle, "right") - 1]
        """The local date, as `date.toordinal` gives it."""

    def value(self, name: str | None) -> Array:
        """A channel's usable values; all NaN for no channel."""
        return np.full(len(self.times), np.nan) if name is None else self.beside(name, self.series[name].value)

    def kt(self, ghi: str | None) -> Array:
        return clearness(self.value(ghi), self.sun)

    def beside(self, name: str, values: Array) -> Array:
        """Figures that go with each of a channel's samples, where those are usable."""
        return self._match(name, values).value

    def under(self, variant: Station, name: str) -> Array:
        """What the channel's usable samples would be under another station file."""
        # Without primaries there are no tests between channels, whose flags are known already.
        variant = replace(variant, primaries={}, exclusions=self.station.exclusions, apart=self.station.apart)
        other = process(variant, self.readings, with_needs(variant, [name]))[name]
        index, found = locate(other.time, self.series[name].time)
        values = np.full(len(found), np.nan)
        values[found] = other.value[index[found]]
        return self.beside(name, values)

    def flagged(self, name: str, among: Mask) -> Counter[str]:
        """How many of these values have each flag, and under `samples` how many there are."""
        series = self.series[name]
        flags = self._match(name, series.value).flags(series.flags)[among]
        counts = {label: int(np.count_nonzero(flags & int(flag))) for label, flag in BY_NAME.items()}
        return Counter(counts | {"samples": len(flags)})

    def _match(self, name: str, values: Array) -> Match:
        series = self.series[name]
        usable = np.where(np.isnan(series.usable(self.selection.exclude)), np.nan, values)
        exact = not self.scale and same_times(self.station, name, self.base)
        return match(self.station, name, series, usable, self.times, exact=exact)


def pieces(
    archive: Archive,
    station: Station,
    paired: Sequence[str],
    selection: Selection,
    also: Collection[str | None] = (),
    scale: int | None = None,
) -> Iterator[Piece]:
    """The period under `station`, which may be a variant of the archive's own. Stored values play no part.

    The times are those of the slowest of `paired`, or else the periods of `scale` seconds.
    """
    used = [*paired, *filter(None, also)]
    names = linked(station, used)
    measured = [name for name in names if not station.channels[name].derive]
    start, end = selection.period(archive, with_needs(station, paired).intersection(measured))
    if selection.faults:
        station = selection.faults.screen(station, with_needs(station, used))
    at = start
    while at < end:
        until = min(at + block_seconds(station, measured), end)
        first, last = edges(at, until, max(whole_period(station, names), scale or 0), station.zone)[[0, -1]].tolist()
        if found := readings_around(archive, station, names, first, last):
            yield Piece(*found, station.slowest(paired), (at, min(last, end)), selection, scale)
        at = last
        selection.progress(min((at - start) / (end - start), 1))


def whole_period(station: Station, names: Collection[str]) -> int:
    """A day, or a month if one of these channels is derived from monthly means."""
    return max([DAY, *(step.scale or 0 for name in names for step in station.channels[name].steps)])


def readings_around(
    archive: Archive, station: Station, names: Collection[str], start: int, end: int
) -> tuple[Station, dict[str, Readings]] | None:
    """What `process` needs to remake linked channels over whole periods: the station with its logbook, and readings.

    Where a correction learns from the night, they hold whole solar days. What the archive has learnt would not do,
    as a study tries other calibrations and exclusions.
    """
    measured = [name for name in names if not station.channels[name].derive]
    with archive.store.transaction() as tx:
        margin = reach(station, names, tx.catalog.longest_steps()) + HOUR + spill(station)
        station = configured(tx, station, start - margin, end + margin)
    if not (blocks := list(archive.stored_blocks(measured, start - margin, end + margin))):
        return None
    readings: dict[str, Readings] = dict.fromkeys(names, Stored.empty())
    return station, readings | {name: Stored.join([block.pop(name) for block in blocks]).measured for name in measured}
