"""One station in one SQLite file, from either engine, and back."""

import fcntl
import itertools
import os
import re
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from sqlalchemy import select

from stationd.config import Station
from stationd.errors import StationdError, UsageError
from stationd.files import publish
from stationd.storage import schema
from stationd.storage.catalog import Cache, Catalog
from stationd.storage.database import Database, DatabaseDamaged, remove_sqlite
from stationd.storage.logbook import Gap, Logbook
from stationd.storage.points import EARLIEST, Points
from stationd.storage.salvage import recover, resume
from stationd.storage.transfer import Part, Progress, add_station, emptied, find_station, snapshot, transfer
from stationd.storage.upgrade import ensure_current, lock_schema, revision_of

# SQLite leaves two words of its header to applications. They hold our mark and a checksum of the rest of the file.
_MARK, _MARK_AT, _CHECKSUM_AT, _HEADER = b"STDB", 68, 60, 100
_SAMPLE_BYTES = 50
RESERVE = 20_000_000
"""Bytes that a backup leaves free, so that it cannot starve the spool."""


@dataclass(frozen=True)
class Backup:
    file: Path
    samples: int
    pruned: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Restored:
    samples: int
    kept: Path | None
    """A backup of what was replaced, if there was anything."""
    newer: int
    """Readings in `kept` that are stamped after the last of the backup."""
    damaged: Path | None = None
    """Where the database went, if it was damaged."""


def back_up(station: Station, file: Path, progress: Progress = lambda share: None) -> Backup:
    """Write a verified backup. The file appears whole or not at all, and replaces nothing but an earlier backup."""
    with closing(Database(station.database.get_secret_value(), write=False)) as database:
        if file.exists() and ((file.stat().st_size and not _is_backup(file)) or _same(file, database.path)):
            raise UsageError(f"{file} exists and is not a backup, so it is left alone. Give another name")
        with snapshot(database, station.name) as part:
            return Backup(file, _write(part, station.name, file, progress))


def back_up_into(
    station: Station, folder: Path, keep: int | None = None, progress: Progress = lambda share: None
) -> Backup:
    """Write a backup under a dated name, then remove this station's older ones beyond `keep`."""
    made = back_up(station, folder / f"{station.name}-{_stamp()}.db", progress)
    own = re.compile(rf"{re.escape(station.name)}-\d{{8}}T\d{{6}}Z\.db")
    # The new one stays whatever its date, for the clock may be wrong.
    others = [file for file in folder.iterdir() if own.fullmatch(file.name) and file != made.file and _is_backup(file)]
    pruned = sorted(others, reverse=True)[keep - 1 :] if keep else []
    for file in pruned:
        file.unlink()
    return replace(made, pruned=tuple(pruned))


def restore(station: Station, file: Path, progress: Progress = lambda share: None) -> Restored:
    """Put a backup in the place of the station's data, in one transaction. A running daemon waits it out."""
    with closing(Database(station.database.get_secret_value(), write=True)) as database:
        if _same(file, database.path):
            raise UsageError(f"{file} is the station's own database. Name a backup of it")
        with _verified(file, station) as source:
            recovery = resume(database)
            try:
                restored = _replace(station, database, source, file, progress)
            except DatabaseDamaged:
                recovery = recover(database)
                restored = _replace(station, database, source, file, progress)
    return replace(restored, damaged=recovery.kept if recovery else None)


def _write(part: Part, name: str, file: Path, progress: Progress) -> int:
    folder = file.absolute().parent
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f".{name}.partial"
    with ExitStack() as stack:
        stack.callback(os.close, lock := os.open(folder, os.O_RDONLY))
        fcntl.flock(lock, fcntl.LOCK_EX)
        remove_sqlite(partial)  # left by a backup that was killed
        stack.callback(remove_sqlite, partial)
        needed = part.count(schema.points) * _SAMPLE_BYTES + RESERVE
        if shutil.disk_usage(folder).free < needed:
            raise StationdError(f"a backup needs about {needed / 1e6:.0f} MB, which {folder} does not have free")
        partial.touch()
        with closing(Database(f"sqlite:///{partial}", write=True, scratch=True)) as copy:
            ensure_current(copy)
            with copy.transaction(write=True) as connection:
                counts = transfer(part, add_station(copy, connection, name, part.bookmark), progress)
        with partial.open("r+b") as opened:
            os.pwrite(opened.fileno(), _checksum(partial), _CHECKSUM_AT)
            os.pwrite(opened.fileno(), _MARK, _MARK_AT)
        publish(partial, file)
    return counts["points"]


@contextmanager
def _verified(file: Path, station: Station) -> Iterator[Part]:
    """The station in a backup, or in any sound SQLite database of ours, in today's format."""
    if not file.is_file():
        raise UsageError(f"there is no file {file}")
    refusal = StationdError(f"{file} is damaged, or is not a backup. Nothing was changed: try an earlier one")
    if _is_backup(file) and _header(file)[_CHECKSUM_AT : _CHECKSUM_AT + 4] != _checksum(file):
        raise refusal
    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(f"sqlite:///{file}", write=False)))
        try:
            with database.transaction(write=False) as connection:
                revision = revision_of(connection)
                if not revision or connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar() != "ok":
                    raise refusal
        except DatabaseDamaged:
            raise refusal from None
        if revision < schema.REVISION:
            station.state.mkdir(parents=True, exist_ok=True)
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=station.state))) / file.name
            for ending in (ending for ending in ("", "-wal") if Path(f"{file}{ending}").exists()):
                shutil.copyfile(f"{file}{ending}", f"{copy}{ending}")
            database = stack.enter_context(closing(Database(f"sqlite:///{copy}", write=True, scratch=True)))
        yield stack.enter_context(snapshot(database, station.name))


def _replace(station: Station, database: Database, source: Part, file: Path, progress: Progress) -> Restored:
    ensure_current(database)
    with database.transaction(write=True) as connection:
        if not (old := find_station(database, connection, station.name, lock=True)):
            lock_schema(connection)
            old = find_station(database, connection, station.name, lock=True)
        kept, newer, polled = None, 0, {}
        if old:
            names = (station.state_file(f"before-restore-{number}.db") for number in itertools.count(1))
            kept = next(name for name in names if not name.exists())
            _write(old, station.name, kept, lambda share: progress(share / 2))
            last = Points(source.connection, Catalog(source.connection, source.station, Cache())).first_time(last=True)
            points = schema.points.c
            newer = old.count(schema.points, points.time > (last or EARLIEST), points.raw.is_not(None))
            polled = _last_polls(old)
        # The present bookmark stays: what the spool has given already is in the kept file.
        new = emptied(old, station.name) if old else add_station(database, connection, station.name, source.bookmark)
        counts = transfer(source, new, lambda share: progress((1 + share) / 2 if old else share))
        note = f"; what it replaced is in {kept.name}" if kept else ""
        _note_restore(new, polled, f"{file.name} was restored{note}")
        # Before the commit, so that no crash can leave a logger's cursor ahead of the data.
        for instrument in station.instruments:
            station.state_file(f"{instrument}.cursor.json").unlink(missing_ok=True)
    return Restored(counts["points"], kept, newer)


def _last_polls(part: Part) -> dict[str, tuple[int, int, str]]:
    """Each instrument's last slot under a sound clock, with its step and the key of its batch."""
    runs, batches = schema.runs.c, schema.batches.c
    query = select(runs.instrument, runs.last_time, runs.step, batches.key).where(batches.id == runs.batch_id)
    rows = part.connection.execute(
        query.where(runs.station_id == part.station, ~runs.doubtful).order_by(runs.last_time)
    )
    return {instrument: (slot, step, key) for instrument, slot, step, key in rows}


def _note_restore(part: Part, polled: dict[str, tuple[int, int, str]], message: str) -> None:
    """Record the restore, also as the cause of the gap between the backup and now."""
    logbook, restored = Logbook(part.connection, part.station), _last_polls(part)
    logbook.add_event(time.time(), "restore", "", message)
    for instrument, (slot, step, key) in polled.items():
        if instrument in restored and slot > restored[instrument][0]:
            batch = Catalog(part.connection, part.station, Cache()).ensure_batch(key, "poll")
            logbook.account(instrument, batch, step, {slot: message}, doubtful=False)
            logbook.add_gap(Gap(instrument, "", slot, slot + step, step, message, batch))


def _is_backup(file: Path) -> bool:
    """A backup that has since been used as a database keeps our mark, but has changed to a write-ahead log."""
    header = _header(file) if file.is_file() else b""
    return header[_MARK_AT : _MARK_AT + 4] == _MARK and header[18] == 1


def _header(file: Path) -> bytes:
    with file.open("rb") as opened:
        return opened.read(_HEADER)


def _checksum(file: Path) -> bytes:
    total = 0
    with file.open("rb") as opened:
        opened.seek(_HEADER)
        while piece := opened.read(1 << 20):
            total = zlib.crc32(piece, total)
    return total.to_bytes(4)


def _same(file: Path, other: Path | None) -> bool:
    return other is not None and file.exists() and other.exists() and file.samefile(other)


def _stamp() -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
