"""Stores a file's readings, through the same path as live ones."""

import logging
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path

import numpy as np

from stationd.archive.archive import Archive
from stationd.archive.import_checks import ColumnAccount, Inspection
from stationd.archive.ingest import Tally, ingest, set_aside
from stationd.archive.intake import Intake, Offered, open_intake
from stationd.archive.intake import read_options as read_options  # released under this name
from stationd.archive.settle import settle
from stationd.config import Instrument, Station
from stationd.errors import StationdError, UsageError
from stationd.formats.readers import Chunk
from stationd.formats.readers.own import RawExport
from stationd.formats.readers.table import usual_spacing
from stationd.messages import N_, _, joined
from stationd.periods import DAY, HOUR, MONTH, format_duration, iso
from stationd.processing.calibration import CannotCalibrate, conversion
from stationd.storage.aside import IN_THE_FUTURE
from stationd.storage.catalog import Source
from stationd.storage.points import Stored
from stationd.storage.store import Transaction

log = logging.getLogger(__name__)

MAX_LISTED = 200
_MIDNIGHTS = {
    DAY: N_(
        "its dates have a time of day, so each row is taken as the day that ends then, and midnight as the day before. "
        "If so, set `stamp: end`; if not, withdraw this import and set `stamp: start`"
    ),
    MONTH: N_(
        "its dates have a time of day, so each row is taken as the month that ends then, and midnight as the month "
        "before. If so, set `stamp: end`; if not, withdraw this import and set `stamp: start`"
    ),
}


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
    guesses: list[str] = field(default_factory=list)
    """What was assumed about the file, and how well its daylight fits the sun."""
    columns: list[ColumnAccount] = field(default_factory=list)

    def problem(self, line: int, reason: str) -> None:
        if len(self.problems) < MAX_LISTED:
            self.problems.append(joined(": ", [f"{self.file}:{line}", reason]))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def choose_instrument(station: Station, name: str | None) -> Instrument:
    if name is not None:
        return station.instrument(name)
    used = [instrument for instrument in station.instruments.values() if station.channels_of(instrument.name)]
    candidates = [instrument for instrument in used if not instrument.polled] or used
    if len(candidates) != 1:
        options = [f"--instrument {instrument.name}" for instrument in used] or ["--instrument"]
        choices = reduce(lambda one, other: _("{one} or {other}", one=one, other=other), options)
        raise UsageError(_("say which instrument the file comes from: {choices}", choices=choices))
    return candidates[0]


def import_file(
    archive: Archive, path: Path, instrument: Instrument, progress: Callable[[float], None] = lambda share: None
) -> Summary:
    """Each chunk is a transaction of its own, so an interrupted import can simply be made again."""
    with open_intake(archive.station, instrument, path) as intake:
        return Import(intake, archive).run(progress)


def preview_file(
    station: Station, path: Path, instrument: Instrument, progress: Callable[[float], None] = lambda share: None
) -> Summary:
    """How the file would be read. The database is not opened."""
    with open_intake(station, instrument, path) as intake:
        return DryRun(intake).run(progress)


class DryRun:
    """Reads and checks a file."""

    def __init__(self, intake: Intake) -> None:
        self.intake, self.station, self.instrument = intake, intake.station, intake.instrument
        table = intake.table
        self.summary = Summary(str(table.path), table.format, self.instrument.name, table.clock, errors=intake.errors)
        self.inspection = Inspection(intake)
        stated = table.dates_only or table.stamp or self.instrument.files.stamp or isinstance(table, RawExport)
        if not stated and self.instrument.interval >= DAY and not self.instrument.polled:
            self.summary.warn(_(_MIDNIGHTS[self.instrument.interval]))

    def run(self, progress: Callable[[float], None] = lambda share: None, *, whole: bool = True) -> Summary:
        """`whole` is false for the new end of a file, which is too little to judge units and clocks by."""
        summary = self.summary
        for chunk in self.intake.chunks():
            self._count(chunk)
            if summary.first is None:
                self.check_spacing(usual_spacing(chunk.time) if whole else self.intake.table.spacing)
            if offered := list(self.intake.offered(chunk)):
                self._note(offered)
                self.store(offered)
            progress(self.intake.table.progress())
        if whole and summary.rows:
            summary.columns, summary.guesses = self.inspection.columns(), self.inspection.guesses()
            for doubt in self.inspection.doubts():
                summary.warn(doubt)
        return summary

    def store(self, offered: list[Offered]) -> None:
        pass

    def check_spacing(self, usual: float | None, *, refuse: bool = False) -> None:
        """The interval is stored with each reading, and a wrong one would spoil every total."""
        interval, file = self.instrument.interval, self.summary.file
        if usual is None or 0.9 < usual / interval < 1.1:
            return
        if usual < 0.9:
            raise StationdError(
                _("{file}: rows are {seconds:g} s apart, and stationd stores one a second", file=file, seconds=usual)
            )
        fault = _(
            "rows are usually {usual} apart, but {name} has `interval: {interval}`",
            usual=format_duration(round(usual)),
            name=self.instrument.name,
            interval=format_duration(interval),
        )
        if usual < interval and any(map(self._is_total, self.intake.columns)):
            raise StationdError(
                _("{file}: {fault}, so its totals would be misread. Correct it", file=file, fault=fault)
            )
        if refuse:
            raise StationdError(
                _("{file}: {fault}. Correct that, or make `incoming` leave this file out", file=file, fault=fault)
            )
        self.summary.warn(
            _("{fault}. If that is wrong, withdraw this import, correct it and import again", fault=fault)
        )

    def _count(self, chunk: Chunk) -> None:
        summary, bad_lines = self.summary, {problem.line for problem in chunk.problems}
        summary.rejected += len(bad_lines)
        summary.rows += len(chunk.time) + len(bad_lines.difference(chunk.lines.tolist()) if bad_lines else ())
        for line, reason in chunk.problems[:MAX_LISTED]:
            summary.problem(line, reason)

    def _note(self, offered: list[Offered]) -> None:
        summary, (first, last) = self.summary, _extent(offered)
        summary.first, summary.last = min(first, summary.first or first), max(last, summary.last or last)
        for part in offered:
            summary.read += len(part.time)
            self.inspection.add(part)
            self._check_calibration(part)
        if last > self.latest_allowed():
            summary.warn(
                _("readings dated in the future are set aside. Check `clock:`, `time_format:` and this PC's clock")
                if self.instrument.polled
                else _("readings dated in the future are stored. Check `clock:`, `time_format:` and this PC's clock")
            )

    def latest_allowed(self) -> int:
        return int(time.time()) + max(self.instrument.interval, HOUR)

    def _check_calibration(self, part: Offered) -> None:
        ends = part.readings([0, -1])
        for moment, unit in zip(ends.middle.tolist(), ends.unit, strict=True):
            try:
                conversion(self.station.channels[part.channel], moment, unit)
            except CannotCalibrate as reason:
                message = _(
                    "channel {name} has readings flagged uncalibrated: {reason}. Then run `stationd reprocess`",
                    name=part.channel,
                    reason=reason,
                )
                self.summary.warn(message)

    def _is_total(self, name: str) -> bool:
        try:
            return conversion(self.station.channels[name], 2**40, self.intake.units[name]).total
        except CannotCalibrate:
            return False


class _NothingNew(Exception):
    """Rolls back a transaction, so that an import of known readings leaves no trace."""


class Import(DryRun):
    """Also stores what it reads. With the `key` of an earlier import, it adds to that one."""

    def __init__(self, intake: Intake, archive: Archive, key: str | None = None) -> None:
        super().__init__(intake)
        self.archive, self.key = archive, key or uuid.uuid4().hex

    def run(self, progress: Callable[[float], None] = lambda share: None, *, whole: bool = True) -> Summary:
        summary = super().run(progress, whole=whole)
        if summary.rows and not summary.read:
            with self.archive.store.transaction(write=True):
                pass  # the next command expects a database, even after a file of empty rows
        elif summary.id is not None and whole:
            with self.archive.store.transaction(write=True) as tx:
                message = _(
                    "import {id}: {new} new readings, {conflicting} conflicting",
                    id=summary.id,
                    new=summary.new,
                    conflicting=summary.conflicting,
                )
                tx.events.add(time.time(), "import", self.instrument.name, message, {"import": summary.id})
        return summary

    def store(self, offered: list[Offered]) -> None:
        try:
            tally = self._ingest(offered, raw_only=False)
        except (StationdError, MemoryError):
            raise
        except Exception as error:  # a fault in a method must not keep the readings out
            log.debug("processing failed", exc_info=True)
            self.summary.warn(
                _("some readings are stored raw only, as processing them failed: {error}", error=repr(error))
            )
            tally = self._ingest(offered, raw_only=True)
        self._report(tally, {part.channel: part for part in offered})

    def _ingest(self, offered: list[Offered], *, raw_only: bool) -> Tally:
        tally, (first, last) = Tally(), _extent(offered)
        with suppress(_NothingNew), self.archive.store.transaction(write=True) as tx:
            label = str(self.intake.table.path.absolute()).encode("utf-8", "replace").decode()
            batch = tx.catalog.ensure_batch(self.key, "import", label)
            readings = {part.channel: self._stored(tx, part, batch) for part in offered}
            kept_aside, limit = 0, self.latest_allowed()
            if self.instrument.polled and last > limit:  # its future slots belong to the daemon
                for name, part in readings.items():
                    kept_aside += set_aside(tx, name, part[part.time > limit], IN_THE_FUTURE, copies=True)
                    readings[name] = part[part.time <= limit]
            tally = ingest(tx, self.station, readings, copies=True, raw_only=raw_only)
            if not (tally.stored or tally.set_aside or kept_aside):
                raise _NothingNew
            step = max(kind.step for part in offered for kind in part.kinds)
            settle(tx, self.station, {self.instrument.name}, first - step, last + 1, raw_only=raw_only)
            tx.catalog.grow_batch(batch, tally.stored, first, last)
            self.summary.id = batch
        return tally

    def _stored(self, tx: Transaction, part: Offered, batch: int) -> Stored:
        sources = [tx.catalog.ensure_source(Source(batch, self.instrument.name, *kind)) for kind in part.kinds]
        return tx.points.stored(part.time, np.array(sources, np.int64)[part.kind], part.raw)

    def _report(self, tally: Tally, offered: dict[str, Offered]) -> None:
        summary = self.summary
        summary.new += tally.stored
        summary.duplicate += tally.duplicates
        for conflict in tally.conflicts:
            summary.conflicting += len(conflict.readings)
            part, rejected = offered[conflict.channel], conflict.readings[: MAX_LISTED - len(summary.problems)]
            for stamp, raw, kept in zip(rejected.time.tolist(), rejected.raw.tolist(), conflict.kept, strict=False):
                reason = _(
                    "{name} at {time} is {raw:.10g}, which conflicts with the stored {kept:.10g}; it is set aside",
                    name=conflict.channel,
                    time=iso(stamp),
                    raw=raw,
                    kept=kept,
                )
                summary.problem(part.lines[(part.time == stamp) & (part.raw == raw)][0], reason)


def _extent(offered: list[Offered]) -> tuple[int, int]:
    return min(int(part.time[0]) for part in offered), max(int(part.time[-1]) for part in offered)
