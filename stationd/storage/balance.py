"""What one instrument's gaps should be in a short range of time. It only reads.

A slot that is *due* has a reading or one gap. Due are the slots of a run, those between two runs, and those between two
records of a logger. An import makes none due. A gap is either *stated*, by whoever saw the cause, or it *follows* from
what lies around it. Stated gaps come first, and those that follow are made afresh each time.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stationd.messages import N_
from stationd.series import Ints, distinct
from stationd.storage.aside import SLOT_TAKEN, Aside
from stationd.storage.catalog import Catalog
from stationd.storage.events import Events
from stationd.storage.gaps import Gap, Gaps, join
from stationd.storage.hours import Hours
from stationd.storage.points import EARLIEST, LATEST, Points
from stationd.storage.runs import Runs
from stationd.storage.slots import Taken, holes, split

NOT_COLLECTED = N_("no record of this time has been collected from the logger")
LOST = N_("lost when the database was damaged")
UNEXPLAINED = N_("the reading is missing, and the cause was not recorded")

REACH = 2
"""Steps within which one slot depends on others, as slots need not line up after a move."""

_STAMP = np.dtype([("time", "i8"), ("channel_id", "i4"), ("source_id", "i4")])


class Neighbour(NamedTuple):
    time: int
    source: int


@dataclass
class Subject:
    """An instrument whose books are being settled or audited, one range after another."""

    instrument: str
    channels: Collection[str] = ()
    """Those that the station file gives it."""
    cause: str = UNEXPLAINED
    """For slots that turn out to have neither a reading nor a gap."""
    neighbours: dict[object, tuple[Neighbour | None, Neighbour | None]] = field(default_factory=dict)
    """Long searches, kept for the next range."""


def logger_key(instrument: str) -> str:
    """Of the batch that holds a logger's records, while its clock and the PC's agree."""
    return f"logger {instrument}"


class Balance:
    """`unexplained`, `contradicted` and `doubled` are the slots in which the stored gaps are wrong."""

    def __init__(self, catalog: Catalog, subject: Subject, start: int, end: int) -> None:
        self.catalog, self.subject, self.start, self.end = catalog, subject, start, end
        self.unexplained: list[Gap] = []
        self.contradicted: list[Gap] = []
        self.doubled: list[Gap] = []
        self._read()
        self._open: list[Gap] = []
        self._filled: list[Gap] = []
        self._taken: dict[str, Taken] = defaultdict(Taken)
        if self._runs or self._logger or self._stored_open or self._stored_filled:
            self._read_readings()
            self._check_stored()
            self._place_stated()
            self._place_following()

    def save(self) -> None:
        """Make the stored gaps what they should be."""
        tables = (self._gaps, self._stored_open, self._open), (self._gaps.filled, self._stored_filled, self._filled)
        for table, stored, inside in tables:
            table.rewrite(stored, self._beyond_range(stored.values()) + inside)

    def _read(self) -> None:
        catalog, name = self.catalog, self.subject.instrument
        self._points, self._gaps = Points(catalog.connection, catalog), Gaps.of(catalog)
        self._runs = Runs(catalog.connection, catalog.station).around(name, self.start, self.end)
        self._logger = catalog.logger_sources(name)
        margin = REACH * max([catalog.longest_step_of(name), *(run.step for run in self._runs)]) + 1
        self._first, self._last = self.start - margin, self.end + margin
        self._stored_open = self._gaps.rows(name, self._first, self._last)
        self._stored_filled = self._gaps.filled.rows(name, self._first, self._last)

    def _read_readings(self) -> None:
        """Readings that are aside because their slot is taken count too, for that slot has a reading."""
        catalog, name, bounds = self.catalog, self.subject.instrument, (self._first, self._last)
        self._ids = catalog.channel_ids()
        displaced = [
            (row.time, self._ids[row.channel], row.source_id)
            for row in Aside(catalog.connection, catalog).read(*bounds, reasons=[SLOT_TAKEN])
        ]
        pairs = self._points.channels_and_sources(*bounds) | {(channel, source) for _, channel, source in displaced}
        measured = {number: catalog.source(number) for _, number in pairs if catalog.source(number).batch_id}
        # A reading whose source was lost in a damaged database may be any instrument's.
        own = [number for number, source in measured.items() if source.instrument in (name, "")]
        channels = {channel for channel, source in pairs if source in own}
        channels.update(catalog.channel_ids(self.subject.channels).values())
        rows = np.append(self._points.bulk.read(*bounds, channels, _STAMP.names or ()), np.array(displaced, _STAMP))
        rows = rows[np.isin(rows["source_id"], list(measured)) & np.isin(rows["channel_id"], list(channels))]
        self._on_channels = rows[np.argsort(rows["time"], kind="stable")]
        self._own = self._on_channels[np.isin(self._on_channels["source_id"], own)]
        self._own_step, self._own_batch = self._points.describe(self._own["source_id"], ("step", "batch_id"))
        self._stamps_by_channel = {"": distinct(self._own["time"])}

    def _stamps(self, channel: str) -> Ints:
        """Of the instrument's readings on one channel, or with no name, on any."""
        if channel not in self._stamps_by_channel:
            self._stamps_by_channel[channel] = self._own["time"][self._own["channel_id"] == self._ids.get(channel, 0)]
        return self._stamps_by_channel[channel]

    def _in_range(self, gaps: Collection[Gap]) -> list[Gap]:
        return [part for gap in gaps for part in gap.part(self.start, self.end)]

    def _beyond_range(self, gaps: Collection[Gap]) -> list[Gap]:
        return [part for gap in gaps for part in gap.part(EARLIEST, self.start) + gap.part(self.end, LATEST)]

    def _check_stored(self) -> None:
        self._stored_taken: dict[str, Taken] = defaultdict(Taken)
        for gap in sorted(self._in_range(self._stored_open.values()), key=lambda gap: bool(gap.channel)):
            self.contradicted += split(gap, self._stamps(gap.channel))[1]
            for channel in {"", gap.channel}:
                self.doubled += self._stored_taken[channel].inside([gap])
            self._stored_taken[gap.channel].add([gap])

    def _place_stated(self) -> None:
        """A gap of the whole instrument goes before one of a channel, and an open one before one that was not."""
        stated = [gap for gap in (*self._stored_open.values(), *self._stored_filled.values()) if gap.batch_id]
        for gap in (gap for gap in self._stored_open.values() if gap.batch_id):
            self._taken[gap.channel].add(self._beyond_range([gap]))
        open_by_kind: dict[object, Taken] = defaultdict(Taken)
        for gap in sorted(self._in_range(stated), key=lambda gap: bool(gap.channel)):
            empty, filled = split(gap, self._stamps(gap.channel))
            empty = open_by_kind[gap.kind].outside(empty)  # the same thing said twice
            for channel in {"", gap.channel}:
                filled += self._taken[channel].inside(empty)
                empty = self._taken[channel].outside(empty)
            open_by_kind[gap.kind].add(empty)
            self._take(empty)
            self._filled += filled

    def _take(self, gaps: list[Gap]) -> None:
        self._open += gaps
        for gap in gaps:
            self._taken[gap.channel].add([gap])

    def _take_due(self, gaps: list[Gap]) -> None:
        """Slots that must have a gap, and had none if the stored gaps lack them."""
        for gap in self._in_range(gaps):
            free = self._taken[gap.channel].outside(self._taken[""].outside([gap]))
            self._take(free)
            self.unexplained += self._stored_taken[gap.channel].outside(self._stored_taken[""].outside(free))

    def _place_following(self) -> None:
        between = [*self._between_runs(), *self._between_records()]
        outside = self._beyond_range([gap for gap in self._stored_open.values() if gap.batch_id])
        covering = np.array([(gap.start_time, gap.end_time, gap.step) for gap in self._open + outside], np.int64)
        readings = np.column_stack([self._own["time"], self._own["time"] + self._own_step, self._own_step])
        starts, ends, steps = np.concatenate([readings, covering.reshape(-1, 3)]).T
        for hole in holes(starts, ends, steps, self._first, self._last):
            for run in self._runs:
                # The interval may have changed during the run, which knows only the latest.
                step = hole.step or run.step
                free = max(hole.start, run.first_time)
                first = free + ((run.last_time if step == run.step else 0) - free) % step
                if first + step > hole.end:  # after a move, a hole may lie across two slots and hold neither
                    first = free
                due = Gap(run.instrument, "", first, run.last_time + step, step, self.subject.cause, run.batch_id)
                self._take_due(due.part(first, min(run.last_time + 1, hole.end - step + 1)))
            for due in between:
                self._take_due(due.part(hole.start, hole.end - due.step + 1))
        self._place_channels(between)

    def _between_runs(self) -> Iterator[Gap]:
        free = None
        for run in (run for run in self._runs if not run.doubtful):
            if free is not None and (first := free + -free % run.step) < run.first_time:
                yield Gap(run.instrument, "", first, run.first_time, run.step, run.cause)
            free = run.end if free is None else max(free, run.end)

    def _between_records(self) -> Iterator[Gap]:
        if not self._logger:
            return
        rows = self._own[np.isin(self._own["source_id"], list(self._logger))]
        before, after = logger_neighbours(self.catalog, self.subject, self._first, self._last)
        time = np.array([*(before or ())[:1], *rows["time"].tolist(), *(after or ())[:1]], np.int64)
        source = np.array([*(before or ())[1:], *rows["source_id"].tolist(), *(after or ())[1:]], np.int64)
        step, moved = self._points.describe(source, ("step", "moved"))
        apart, step = np.diff(time), step[1:]
        # A table that records events, or a logger's present values, has stamps at any second and no slots.
        regular = (apart % step == 0) & ((time - moved)[1:] % np.gcd(step, 60) == 0)
        # A record that another instrument's file brought first was not stored a second time.
        others = self._on_channels[~np.isin(self._on_channels["source_id"], self._own["source_id"])]
        for index in np.flatnonzero(regular & (apart > step)):
            first, stop = int(time[index] + step[index]), int(time[index + 1])
            due = Gap(self.subject.instrument, "", first, stop, int(step[index]), NOT_COLLECTED)
            yield from split(due, others["time"])[0]

    def _place_channels(self, between: list[Gap]) -> None:
        """Slots in which the instrument has readings, but one of its channels has none."""
        hours = Hours(self.catalog.connection, self.catalog)
        closed = [gap for gap in self._filled if not gap.channel] + self._in_range(between)
        closed = [part for gap in closed for part in split(gap, self._stamps(""))[1]]
        present = set(distinct(self._own["channel_id"]).tolist())
        for name, number in self._ids.items():
            stamps = self._on_channels["time"][self._on_channels["channel_id"] == number]
            if number in present or name in self.subject.channels:
                self._take_due(join(self._missed_by_daemon(name, stamps)))
            # An import that lacks a column leaves that channel's part of a gap open.
            lacking = [part for gap in closed for part in split(gap, stamps)[0]]
            if lacking and name in self.subject.channels and hours.last(name, lacking[-1].end_time) is not None:
                for gap in lacking:
                    self._take(self._taken[name].outside([replace(gap, channel=name, batch_id=0)]))

    def _missed_by_daemon(self, name: str, stamps: Ints) -> Iterator[Gap]:
        """The daemon read the channel before and after, under the same clock and the same station file."""
        extents = {run.batch_id: (run.first_time, run.end) for run in self._runs}
        extents |= dict.fromkeys(self._logger.values(), (EARLIEST, LATEST))
        lacks = (self._own["time"] >= self.start) & (self._own["time"] < self.end)
        lacks &= np.isin(self._own_batch, list(extents)) & ~np.isin(self._own["time"], stamps)
        for batch in distinct(self._own_batch[lacks]).tolist():
            chosen = lacks & (self._own_batch == batch)
            slots = set(zip(self._own["time"][chosen].tolist(), self._own_step[chosen].tolist(), strict=True))
            cause, instrument = self.subject.cause, self.subject.instrument
            gaps = join(Gap(instrument, name, time, time + step, step, cause, batch) for time, step in slots)
            for gap in self._taken[name].outside(part for one in gaps for part in split(one, stamps)[0]):
                extent = self.catalog.batch_bounds(batch) if batch in self._logger.values() else extents[batch]
                if not self._borders_loss(gap) and self._read_on_both_sides(gap, extent):
                    yield gap

    def _borders_loss(self, gap: Gap) -> bool:
        """A damaged page ends in the middle of a slot. The gap beside that slot tells of it."""
        if gap.slots > 1:
            return False
        lost = (one for one in (*self._open, *self._stored_open.values()) if one.cause == LOST and not one.channel)
        return any(one.start_time == gap.end_time or one.end_time == gap.start_time for one in lost)

    def _read_on_both_sides(self, gap: Gap, extent: tuple[int, int]) -> bool:
        sources, time = self.catalog.sources_of(gap.batch_id, gap.instrument), gap.start_time
        before, after = _neighbours(self._points, self.subject, sources, gap.channel, extent, time, time)
        if not (before and after):
            return False
        # Events keep the stamps of the clock as it was.
        first, last = (one.time - self.catalog.source(one.source).moved for one in (before, after))
        events = Events(self.catalog.connection, self.catalog.station)
        return not events.read(first, last + gap.step, 1, kinds=("start", "reload"))


def logger_neighbours(
    catalog: Catalog, subject: Subject, start: int, end: int
) -> tuple[Neighbour | None, Neighbour | None]:
    """The logger's last record before the range, and its first after it."""
    sources, points = catalog.logger_sources(subject.instrument), Points(catalog.connection, catalog)
    return _neighbours(points, subject, list(sources), None, catalog.batch_bounds(*sources.values()), start, end)


def _neighbours(
    points: Points,
    subject: Subject,
    sources: list[int],
    channel: str | None,
    extent: tuple[int, int],
    start: int,
    end: int,
) -> tuple[Neighbour | None, Neighbour | None]:
    def around(time: int) -> tuple[Neighbour | None, Neighbour | None]:
        key = channel, *sources[:1]
        known = subject.neighbours.get(key)
        if known and (known[0] or [-math.inf])[0] < time <= (known[1] or [math.inf])[0]:
            return known
        before = points.first_of(sources, channel, extent[0], min(time, extent[1]), last=True)
        after = points.first_of(sources, channel, max(time, extent[0]), extent[1])
        subject.neighbours[key] = before and Neighbour(*before), after and Neighbour(*after)
        return subject.neighbours[key]

    return around(start)[0], around(end)[1]
