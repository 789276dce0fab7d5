"""A file's rows as its channels' readings: which column, in what unit, and for which interval."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from stationd.config import Channel, Instrument, Station
from stationd.errors import StationdError, UsageError
from stationd.formats.readers import Chunk, Column, ColumnNotFound, ReadOptions, Table, open_table
from stationd.formats.readers.own import RawExport
from stationd.formats.readers.table import Meaning, split_unit
from stationd.formats.readers.titles import may_be_label, units_in
from stationd.messages import _, joined
from stationd.periods import DAY, MONTH, edges
from stationd.series import Array, Ints, Readings, distinct
from stationd.units import TOTALS, find_unit

Origin = Literal["setting", "header", "title", "format", "assumed"]


class Kind(NamedTuple):
    """What many readings share."""

    unit: str
    span: int
    step: int
    doubt: int = 0


@dataclass(frozen=True)
class Offered:
    """One channel's readings in one chunk, in order of time."""

    channel: str
    time: Ints
    raw: Array
    lines: Ints
    kind: Ints
    """Indices into `kinds`."""
    kinds: list[Kind]

    def readings(self, rows: Any) -> Readings:
        unit, span, step, doubt = (
            np.array(column, object)[self.kind[rows]] for column in zip(*self.kinds, strict=True)
        )
        span, step, doubt = (column.astype(np.int64) for column in (span, step, doubt))
        return Readings(self.time[rows], span, step, self.raw[rows], unit, doubt)


def read_options(station: Station, instrument: Instrument) -> ReadOptions:
    settings = instrument.files.model_dump(exclude={"stamp", "incoming"})
    return ReadOptions(clock=instrument.clock, zone=station.zone, site=station.site, **settings)


@contextmanager
def open_intake(station: Station, instrument: Instrument, path: Path, **options: Any) -> Iterator["Intake"]:
    """`options` replace those that the station file gives for reading."""
    if not station.channels_of(instrument.name):
        raise UsageError(_("no channel has `instrument: {name}`, so there is nothing to import", name=instrument.name))
    own = RawExport.recognise(path)
    with nullcontext(own) if own else open_table(path, replace(read_options(station, instrument), **options)) as table:
        yield Intake(station, instrument, table)


class Intake:
    def __init__(self, station: Station, instrument: Instrument, table: Table) -> None:
        self.station, self.instrument, self.table = station, instrument, table
        self.columns: dict[str, int] = {}
        self.errors: list[str] = []
        """Channels that the file has no column for."""
        for channel in station.channels_of(instrument.name):
            try:
                own = table.find_channel(channel.name, str(channel.input)) if isinstance(table, RawExport) else None
                self.columns[channel.name] = table.find(str(channel.input)) if own is None else own
            except ColumnNotFound as error:
                self.errors.append(_("channel {name}: {error}", name=channel.name, error=error))
        if not self.columns:
            advice = _("To draft a station file for this one, run `stationd init --from {path}`.", path=table.path)
            raise StationdError(joined("\n", [*self.errors, advice]))
        channels = station.channels
        self.units = {
            name: stated_unit(channels[name], table.columns[at], table.meanings.get(at))
            for name, at in self.columns.items()
        }
        """As the file states them. They are stored with the readings."""
        table.in_hours = frozenset(at for name, at in self.columns.items() if self._counts_hours(channels[name]))
        table.in_degrees = frozenset(at for name, at in self.columns.items() if channels[name].kind.adds == "direction")

    def unit_in_force(self, name: str) -> tuple[str, Origin]:
        """The unit that a channel's readings are taken to be in, and where it came from."""
        channel, at, unit = self.station.channels[name], self.columns[name], self.units[name]
        if typed := next((one.unit for one in reversed(channel.calibrations) if one.unit), channel.raw_unit):
            return typed, "setting"
        if not unit and not isinstance(self.table, RawExport):
            return "" if channel.calibrations or channel.sensor else channel.kind.unit, "assumed"
        if unit in units_in(self.table.columns[at].name):
            return unit, "title"
        return unit, "format" if at in self.table.meanings and self.table.meanings[at].unit == unit else "header"

    def stamp(self, name: str) -> str:
        """What a row's time marks for this channel: the start or end of its interval, or an instant."""
        if self.table.dates_only and self.table.stamp is None and self.instrument.interval >= DAY:
            return "start"  # a date without a time names the whole day or month
        if self.instrument.files.stamp:
            return self.instrument.files.stamp
        if self.table.columns[self.columns[name]].processing.lower() == "smp":
            return "instant"
        polled_instants = self.instrument.polled and not self.instrument.is_logger
        return self.table.stamp or ("instant" if polled_instants else "end")

    def chunks(self) -> Iterator[Chunk]:
        """Each in order of time."""
        for chunk in self.table.chunks(list(self.columns.values())):
            order = np.argsort(chunk.time, kind="stable")
            yield Chunk(chunk.time[order], chunk.values[order], chunk.lines[order], chunk.problems)

    def offered(self, chunk: Chunk) -> Iterator[Offered]:
        """Each channel that has values in the chunk."""
        table, interval = self.table, self.instrument.interval
        times: dict[str, tuple[Ints, Ints]] = {}
        for position, name in enumerate(self.columns):
            present = ~np.isnan(chunk.values[:, position])
            if not present.any():
                continue
            if isinstance(table, RawExport):
                end = chunk.time[present] // 1000
                kind = chunk.values[present, len(self.columns) + position].astype(np.int64)
                kinds = [Kind(unit, span, span or interval, doubt) for unit, span, doubt in table.kinds]
            else:
                if (stamp := self.stamp(name)) not in times:
                    clock = self.instrument.clock or (self.station.zone if table.clock_assumed else UTC)
                    times[stamp] = _ends(chunk.time // 1000, stamp, interval, clock)
                end, step = (array[present] for array in times[stamp])
                steps = distinct(step)
                kind = np.searchsorted(steps, step)
                kinds = [Kind(self.units[name], 0 if stamp == "instant" else one, one) for one in steps.tolist()]
            yield Offered(name, end, chunk.values[present, position], chunk.lines[present], kind, kinds)

    def _counts_hours(self, channel: Channel) -> bool:
        unit = find_unit(channel.raw_unit or self.units[channel.name])
        return channel.quantity == "sunshine" and unit in (None, find_unit("h"))


def stated_unit(channel: Channel, column: Column, meaning: Meaning | None = None) -> str:
    """The unit that the file states for a channel's column. Of those in a title, the one that fits the channel."""
    found, wanted = units_in(column.name), channel.kind.dimension
    unit = column.unit
    if unit in found and wanted and not (channel.calibrations or channel.sensor):
        dimensions = {text: known.dimension for text in found if (known := find_unit(text))}
        fitting = [text for text in found if dimensions.get(text) in (wanted, TOTALS.get(wanted, wanted))]
        unit = next(iter(fitting or [text for text in found if text == "V" or not may_be_label(text)]), "")
    # A plain gain or offset was written to convert the numbers as they stand, unless their unit is there to see.
    converts = any(
        not one.sensitivity and not (one.gain and one.gain.per) and not one.unit for one in channel.calibrations
    )
    within_title = unit in found and unit != split_unit(column.name)[1] and not re.fullmatch("[mu]V", unit)
    if converts and (within_title or (meaning and meaning.unit == unit != channel.kind.unit)):
        unit = ""
    return unit.replace("\0", "")[:60]


def _ends(stamps: Ints, stamp: str, interval: int, clock: tzinfo) -> tuple[Ints, Ints]:
    """The end of each row's interval, or its instant, and the seconds that it stands for."""
    step = np.full(len(stamps), interval)
    if interval >= DAY:
        # A day or month that starts at midnight has its true length; a month is the one that it touches.
        bounds = edges(int(stamps[0]) - 1, int(stamps[-1]) + 1, interval, clock)
        index = np.searchsorted(bounds, stamps - (stamp == "end"), "right") - 1
        whole = (interval == MONTH) | (bounds[index + (stamp == "end")] == stamps)
        step = np.where(whole, np.diff(bounds)[index], step)
        if stamp != "instant":
            stamps = np.where(whole, bounds[index + (stamp == "end")], stamps)
    return stamps + step if stamp == "start" else stamps, step
