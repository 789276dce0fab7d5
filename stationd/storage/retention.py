"""Which old backups may go, and whether the regular backups are still being made."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sqlalchemy import func, select

from stationd.config import Station
from stationd.errors import StationdError
from stationd.files import folder_lock, read_json, write_json
from stationd.messages import _
from stationd.periods import DAY, HOUR, iso
from stationd.problems import LastingProblem, clear_problem, find_problem, report_problem
from stationd.series import Ints
from stationd.storage import schema
from stationd.storage.backupfile import GZIP_ERRORS, unpacked
from stationd.storage.database import Database
from stationd.storage.points import EARLIEST, LATEST
from stationd.storage.transfer import Part, snapshot

FAILED, OVERDUE = "backup_failed", "backup_overdue"
_SUFFIX = "backups.json"
_SETBACKS = ("restore", "database_damaged")
"""Kinds of event at which a database may lose readings and yet keep its identity."""


@dataclass(frozen=True)
class Holdings:
    """What one backup holds, in brief."""

    identity: str
    serial: int
    setbacks: int
    readings: int
    """In their places or set aside. Nothing that stationd does makes them fewer."""
    entries: int
    hours: dict[str, tuple[Ints, Ints]]
    """Each channel's hours, and the samples in each."""

    def include(self, older: "Holdings") -> bool:
        if self.readings < older.readings or self.entries < older.entries:
            return False
        # Within one unbroken history, readings that have left an hour were only moved or set aside.
        is_same_history = self.identity == older.identity != "" and self.setbacks == older.setbacks
        return (is_same_history and self.serial >= older.serial) or all(map(self._has, older.hours.items()))

    def _has(self, channel: tuple[str, tuple[Ints, Ints]]) -> bool:
        name, (hours, samples) = channel
        own_hours, own_samples = self.hours.get(name, (hours[:0], samples[:0]))
        _both, own, other = np.intersect1d(own_hours, hours, assume_unique=True, return_indices=True)
        return len(other) == len(hours) and bool((own_samples[own] >= samples[other]).all())


def prune(name: str, backups: Sequence[Path], keep: int) -> tuple[list[Path], list[Path]]:
    """Of backups given newest first, remove those beyond `keep` whose history a newer one holds too.

    Returns those removed, and those spared.
    """
    kept, removed, spared = list(backups[:keep]), [], []
    known: dict[Path, Holdings | None] = {}

    def newer() -> Iterator[Holdings]:
        for file in kept:
            if file not in known:
                known[file] = _holdings(file, name)
            if holdings := known[file]:
                yield holdings

    for file in backups[keep:]:
        old = known[file] = _holdings(file, name)
        if old and any(holdings.include(old) for holdings in newer()):
            file.unlink()
            removed.append(file)
        else:
            kept.append(file)
            spared.append(file)
    return removed, spared


def _holdings(file: Path, name: str) -> Holdings | None:
    """None if the file cannot be read now, which is no reason to delete it."""
    with (
        suppress(StationdError, OSError, *GZIP_ERRORS),
        unpacked(file, file.parent) as plain,
        closing(Database(f"sqlite:///{plain}", write=False)) as database,
        snapshot(database, name) as part,
    ):
        return _holdings_of(part)
    return None


def _holdings_of(part: Part) -> Holdings:
    tx, mark = part.transaction(), part.mark
    hours = tx.hours.read(tx.catalog.channel_ids(), EARLIEST, LATEST)
    points = schema.points.c
    placed = part.connection.scalar(select(func.count(points.raw)).where(points.station_id == part.station)) or 0
    return Holdings(
        mark.identity,
        mark.serial,
        setbacks=part.count(schema.events, schema.events.c.kind.in_(_SETBACKS)),
        readings=placed + part.count(schema.aside),
        entries=part.count(schema.logbook),
        hours={name: (rows["time"].copy(), rows["samples"].copy()) for name, rows in hours.items()},
    )


def note_failure(station: Station, folder: Path, cause: str, *, regular: bool) -> None:
    """Any later backup mends the failure of a single one. A regular one must work again in its own folder."""
    message = _(
        "the backup to {folder} failed: {cause}. When that is mended, run `stationd backup` again",
        folder=str(folder),
        cause=cause,
    )
    report_problem(station, FAILED, message, subject=str(folder) if regular else "", case=iso(int(time.time()))[:10])


def note_success(station: Station, folder: Path, *, dated: bool = False, regular: bool = False) -> None:
    """Dated backups count as regular with `--keep`, or once they have gone to one folder on two days."""
    for subject in ("", str(folder)):
        clear_problem(station, FAILED, subject)
    if not dated:
        return
    clear_problem(station, OVERDUE, str(folder))
    path, now = station.state_file(_SUFFIX), int(time.time())
    with suppress(OSError), folder_lock(station.state):
        folders = read_json(path)
        last, every = folders.get(str(folder), (now, 0))
        spacing = now - last if now - last > 12 * HOUR else 0
        # One long pause must not make the next one seem usual.
        folders[str(folder)] = now, min(spacing, 7 * every or spacing) or every or DAY * regular
        write_json(path, folders, spare=500)


def overdue_backups(station: Station, now: float) -> list[LastingProblem]:
    """Regular backups that have missed two turns, unless that is accepted or shows as a failure. Writes nothing."""
    found = []
    for folder, (last, every) in read_json(station.state_file(_SUFFIX)).items():
        due = last + 2 * max(every, DAY) + 2 * HOUR
        known, failure = find_problem(station, OVERDUE, folder), find_problem(station, FAILED, folder)
        if every and now > due and not (known and known.case == str(last)) and (not failure or failure.accepted):
            message = _(
                "no backup has gone to {folder} since {date}. Check `systemctl status stationd-backup.timer`, "
                "or whatever makes them. If they have ended on purpose, run `stationd accept backup_overdue`",
                folder=folder,
                date=iso(last)[:10],
            )
            found.append(LastingProblem(OVERDUE, folder, message, due, str(last)))
    return found
