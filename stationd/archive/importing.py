"""Stores a file's readings, through the same path as live ones."""

import logging
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from stationd.archive.archive import Archive
from stationd.archive.import_checks import implausible
from stationd.archive.ingest import Tally, ingest, set_aside
from stationd.config import Channel, Instrument, Station
from stationd.errors import StationdError, UsageError
from stationd.formats.readers import Chunk, ColumnNotFound, ReadOptions, Table, open_table
from stationd.formats.readers.own import RawExport
from stationd.periods import DAY, HOUR, MONTH, edges, format_duration, iso
from stationd.processing.calibration import CannotCalibrate, conversion
from stationd.series import Ints, distinct
from stationd.storage.catalog import Source
from stationd.storage.points import Stored
from stationd.storage.store import Transaction
from stationd.units import find_unit

log = logging.getLogger(__name__)

MAX_LISTED = 200
IN_THE_FUTURE = "dated in the future"


@dataclass
class Summary:
    """`rows` and `rejected` count rows; `read`, `new`, `duplicate` and `conflicting` count readings."""

    file: str
    format: str
    instrument: str
    clock: str
    id: int | None = None
    """For `--withdraw`; None when the import changed nothing."""
    first: int | None = None
    last: int | None = None
    rows: int = 0
    rejected: int = 0
    read: int = 0
    new: int = 0
    duplicate: int = 0
    conflicting: int = 0
    problems: list[str] = field(default_factory=list)
    """The first bad rows and conflicts, each with its line."""
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    """Channels that the file has no column for. The others are stored all the same."""

    def problem(self, line: int, reason: str) -> None:
        if len(self.problems) < MAX_LISTED:
            self.problems.append(f"{self.file}:{line}: {reason}")

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def choose_instrument(station: Station, name: str | None) -> Instrument:
    if name is not None:
        return station.instrument(name)
    used = [instrument for instrument in station.instruments.values() if station.channels_of(instrument.name)]
    candidates = [instrument for instrument in used if not instrument.polled] or used
    if len(candidates) != 1:
        choices = " or ".join(f"--instrument {instrument.name}" for instrument in used)
        raise UsageError(f"say which instrument the file comes from: {choices}")
    return candidates[0]


def read_options(station: Station, instrument: Instrument) -> ReadOptions:
    return ReadOptions(
        clock=instrument.clock,
        zone=station.zone,
        **instrument.files.model_dump(exclude={"stamp", "incoming", "skip", "year", "member"}),
    )


def import_file(
    archive: Archive, path: Path, instrument: Instrument, progress: Callable[[float], None] = lambda share: None
) -> Summary:
    """Each chunk is a transaction of its own, so an interrupted import can simply be made again."""
    if not archive.station.channels_of(instrument.name):
        raise UsageError(f"no channel has `instrument: {instrument.name}`, so there is nothing to import")
    own = RawExport.recognise(path)
    with nullcontext(own) if own else open_table(path, read_options(archive.station, instrument)) as table:
        job = _Import(archive, instrument, table, Summary(str(path), table.format, instrument.name, table.clock))
        for chunk in table.chunks(list(job.columns.values())):
            job.add(chunk)
            progress(table.progress())
    return job.finish()


class _NothingNew(Exception):
    """Rolls back a transaction, so that an import of known readings leaves no trace."""


class _Import:
    def __init__(self, archive: Archive, instrument: Instrument, table: Table, summary: Summary) -> None:
        self.archive, self.station = archive, archive.station
        self.instrument, self.table, self.summary = instrument, table, summary
        self.key = uuid.uuid4().hex
        self.columns: dict[str, int] = {}
        for channel in self.station.channels_of(instrument.name):
            try:
                own = table.find_channel(channel.name, str(channel.input)) if isinstance(table, RawExport) else None
                self.columns[channel.name] = table.find(str(channel.input)) if own is None else own
            except ColumnNotFound as error:
                summary.errors.append(f"channel {channel.name}: {error}")
        if not self.columns:
            raise StationdError("\n".join(summary.errors))
        self.empty = set(self.columns)
        table.in_hours = frozenset(column for name, column in self.columns.items() if self._counts_hours(name))
        unstated = not (table.dates_only or table.stamp or instrument.files.stamp or isinstance(table, RawExport))
        if unstated and instrument.interval >= DAY and not instrument.polled:
            period = "month" if instrument.interval == MONTH else "day"
            summary.warn(
                f"its dates have a time of day, so each row is taken as the {period} that ends then, and midnight as "
                f"the {period} before. If so, set `stamp: end`; if not, withdraw this import and set `stamp: start`"
            )
        if table.clock_assumed and self.station.zone is not UTC:
            summary.warn(f"{instrument.name} has no `clock:`, so the file's times are taken as {self.station.zone}")

    def add(self, chunk: Chunk) -> None:
        summary, bad_lines = self.summary, {problem.line for problem in chunk.problems}
        summary.rejected += len(bad_lines)
        summary.rows += len(chunk.time) + len(bad_lines.difference(chunk.lines.tolist()) if bad_lines else ())
        for line, reason in chunk.problems[:MAX_LISTED]:
            summary.problem(line, reason)
        if not len(chunk.time):
            return
        order = np.argsort(chunk.time, kind="stable")
        chunk = Chunk(chunk.time[order], chunk.values[order], chunk.lines[order], [])
        if summary.first is None:
            self._check_spacing(chunk.time)
        try:
            self._store(chunk, raw_only=False)
        except (StationdError, MemoryError):
            raise
        except Exception as error:  # a fault in a method must not keep the readings out
            log.debug("processing failed", exc_info=True)
            summary.warn(f"some readings are stored raw only, as processing them failed: {error!r}")
            self._store(chunk, raw_only=True)

    def finish(self) -> Summary:
        summary = self.summary
        for name in (name for name in self.columns if name in self.empty and summary.rows):
            summary.warn(f"channel {name}: its column has no values")
        if summary.new and summary.first is not None and summary.last is not None:
            units = {name: self._unit(column) for name, column in self.columns.items()}
            for doubt in implausible(self.archive, units, summary.first - self.instrument.interval, summary.last):
                summary.warn(doubt)
        if summary.id is not None:
            with self.archive.store.transaction(write=True) as tx:
                message = f"import {summary.id}: {summary.new} new readings, {summary.conflicting} conflicting"
                tx.logbook.add_event(time.time(), "import", self.instrument.name, message, {"import": summary.id})
        return summary

    def _store(self, chunk: Chunk, *, raw_only: bool) -> None:
        summary, tally = self.summary, Tally()
        readings: dict[str, Stored] = {}
        lines: dict[str, Ints] = {}
        with suppress(_NothingNew), self.archive.store.transaction(write=True) as tx:
            label = str(self.table.path.absolute()).encode("utf-8", "replace").decode()
            batch = tx.catalog.ensure_batch(self.key, "import", label)
            for name, stored, numbers in self._readings(tx, chunk, batch):
                readings[name], lines[name] = stored, numbers
            placed, kept_aside = self._set_future_aside(tx, readings)
            tally = ingest(tx, self.station, placed, copies=True, raw_only=raw_only)
            if not (tally.stored or tally.set_aside or kept_aside):
                raise _NothingNew
            if tally.new:
                stamps = {name: np.concatenate([part.time for part in parts]) for name, parts in tally.new.items()}
                tx.logbook.fill_gaps(self.instrument.name, stamps)
            tx.catalog.grow_batch(batch, tally.stored, *_extent(readings))
            summary.id = batch
        if readings:
            first, last = _extent(readings)
            summary.first, summary.last = min(first, summary.first or first), max(last, summary.last or last)
        summary.read += sum(map(len, readings.values()))
        summary.new += tally.stored
        summary.duplicate += tally.duplicates
        for conflict in tally.conflicts:
            summary.conflicting += len(conflict.readings)
            offered, rejected = readings[conflict.channel], conflict.readings[: MAX_LISTED - len(summary.problems)]
            for stamp, raw, kept in zip(rejected.time.tolist(), rejected.raw.tolist(), conflict.kept, strict=False):
                line = lines[conflict.channel][(offered.time == stamp) & (offered.raw == raw)][0]
                what = f"{conflict.channel} at {iso(stamp)} is {raw:.10g}"
                summary.problem(line, f"{what}, which conflicts with the stored {kept:.10g}; it is set aside")

    def _readings(self, tx: Transaction, chunk: Chunk, batch: int) -> Iterator[tuple[str, Stored, Ints]]:
        """Each channel that has values, with them and their lines."""
        times: dict[str, tuple[Ints, Ints]] = {}
        for position, (name, column) in enumerate(self.columns.items()):
            present = ~np.isnan(chunk.values[:, position])
            if not present.any():
                continue
            self.empty.discard(name)
            if isinstance(self.table, RawExport):
                kinds = chunk.values[present, len(self.columns) + position].astype(np.int64)
                source = self._exported_sources(tx, self.table, batch)[kinds]
                stored = tx.points.stored(chunk.time[present] // 1000, source, chunk.values[present, position])
                self._check_calibration(self.station.channels[name], stored, stored.unit[-1])
                yield name, stored, chunk.lines[present]
                continue
            stamp, unit = self._stamp(column), self._unit(column)
            if stamp not in times:
                clock = self.instrument.clock or (self.station.zone if self.table.clock_assumed else UTC)
                times[stamp] = _ends(chunk.time // 1000, stamp, self.instrument.interval, clock)
            end, step = (array[present] for array in times[stamp])
            source = np.zeros(len(end), np.int64)
            for seconds in distinct(step).tolist():
                kind = Source(batch, self.instrument.name, unit, 0 if stamp == "instant" else seconds, seconds)
                source[step == seconds] = tx.catalog.ensure_source(kind)
            stored = tx.points.stored(end, source, chunk.values[present, position])
            self._check_calibration(self.station.channels[name], stored, unit)
            yield name, stored, chunk.lines[present]

    def _exported_sources(self, tx: Transaction, table: RawExport, batch: int) -> Ints:
        name, interval = self.instrument.name, self.instrument.interval
        kinds = (Source(batch, name, unit, span, span or interval, doubt) for unit, span, doubt in table.kinds)
        return np.array([tx.catalog.ensure_source(kind) for kind in kinds], np.int64)

    def _stamp(self, column: int) -> str:
        if self.table.dates_only and self.table.stamp is None and self.instrument.interval >= DAY:
            return "start"  # a date without a time names the whole day or month
        if self.instrument.files.stamp:
            return self.instrument.files.stamp
        if self.table.columns[column].processing.lower() == "smp":
            return "instant"
        polled_instants = self.instrument.polled and not self.instrument.is_logger
        return self.table.stamp or ("instant" if polled_instants else "end")

    def _unit(self, column: int) -> str:
        """Logger programs often state the unit only in the field's name, as in `Global_mV_Avg`."""
        name, unit, _ = self.table.columns[column]
        named = re.search(r"_([mu]V)(?:_|$)", name)
        return (unit or (named[1] if named else "")).replace("\0", "")[:60]

    def _set_future_aside(self, tx: Transaction, readings: dict[str, Stored]) -> tuple[dict[str, Stored], int]:
        """A polled instrument's future slots belong to the daemon."""
        limit, count = int(time.time()) + max(self.instrument.interval, HOUR), 0
        if readings and _extent(readings)[1] > limit:
            fate = "are set aside" if self.instrument.polled else "are stored"
            self.summary.warn(
                f"readings dated in the future {fate}. Check `clock:`, `time_format:` and this PC's clock"
            )
            if self.instrument.polled:
                for name, part in readings.items():
                    count += set_aside(tx, name, part[part.time > limit], IN_THE_FUTURE, copies=True)
                return {name: part[part.time <= limit] for name, part in readings.items()}, count
        return readings, count

    def _check_calibration(self, channel: Channel, readings: Stored, unit: str) -> None:
        for moment in readings.middle[[0, -1]].tolist():
            try:
                conversion(channel, moment, unit)
            except CannotCalibrate as reason:
                self.summary.warn(
                    f"channel {channel.name} has readings flagged uncalibrated: {reason}. Then run `stationd reprocess`"
                )

    def _check_spacing(self, milliseconds: Ints) -> None:
        """The interval is stored with each reading, and a wrong one would spoil every total."""
        spacings = np.diff(milliseconds)
        if len(spacings := spacings[spacings > 0]) < 3:
            return
        usual, interval = float(np.median(spacings)) / 1000, self.instrument.interval
        if usual < 0.9:
            raise StationdError(f"{self.summary.file}: rows are {usual:g} s apart, and stationd stores one a second")
        if not 0.9 < usual / interval < 1.1:
            message = (
                f"rows are usually {format_duration(round(usual))} apart, "
                f"but {self.instrument.name} has `interval: {format_duration(interval)}`"
            )
            if usual < interval and any(map(self._is_total, self.columns)):
                raise StationdError(f"{self.summary.file}: {message}, so its totals would be misread. Correct it")
            self.summary.warn(f"{message}. If that is wrong, withdraw this import, correct it and import again")

    def _counts_hours(self, name: str) -> bool:
        channel = self.station.channels[name]
        unit = find_unit(channel.raw_unit or self._unit(self.columns[name]))
        return channel.quantity == "sunshine" and unit in (None, find_unit("h"))

    def _is_total(self, name: str) -> bool:
        try:
            return conversion(self.station.channels[name], 2**40, self._unit(self.columns[name])).total
        except CannotCalibrate:
            return False


def _extent(readings: dict[str, Stored]) -> tuple[int, int]:
    return min(int(part.time[0]) for part in readings.values()), max(int(part.time[-1]) for part in readings.values())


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
