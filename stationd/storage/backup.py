"""One station in one SQLite file, from either engine, and back."""

import fcntl
import itertools
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from stationd.config import Station
from stationd.errors import StationdError, UsageError
from stationd.files import cause_of, make_folder, publish
from stationd.messages import _
from stationd.storage import continuity, schema
from stationd.storage.backupfile import GZIP_ERRORS, compress, is_backup, seal, seal_holds, unpacked
from stationd.storage.continuity import Mark
from stationd.storage.database import Database, DatabaseDamaged, DatabaseMissing, remove_sqlite
from stationd.storage.pagecopy import copy_pages, fills_its_file, size_of
from stationd.storage.points import EARLIEST
from stationd.storage.retention import prune
from stationd.storage.salvage import recover, resume
from stationd.storage.settle import covered, explain_loss
from stationd.storage.transfer import Part, Progress, add_station, emptied, find_station, snapshot, transfer
from stationd.storage.upgrade import ensure_current, lock_schema, revision_of

_SAMPLE_BYTES = 50
RESERVE = 20_000_000
"""Bytes that a backup leaves free, so that it cannot starve the spool."""


@dataclass(frozen=True)
class Backup:
    file: Path
    samples: int
    pruned: tuple[Path, ...] = ()
    spared: tuple[Path, ...] = ()
    """Older backups that stay, because they hold history that the newer ones lack."""


@dataclass(frozen=True)
class Restored:
    samples: int
    kept: Path | None
    """A backup of what was replaced, if there was anything."""
    newer: int
    """Readings in `kept` that are stamped after the last of the backup."""
    damaged: Path | None = None
    """Where the database went, if it was damaged."""
    replayed: bool = False
    """Whether it mended a lost database, so that the spool still has what the daemon recorded meanwhile."""


def back_up(station: Station, file: Path, progress: Progress = lambda share: None) -> Backup:
    """Write a verified backup, compressed if its name ends in .gz.

    The file appears whole or not at all, and replaces nothing but an earlier backup.
    """
    with closing(Database(station.database.get_secret_value(), write=False)) as database:
        if file.exists() and (_same(file, database.path) or (file.stat().st_size and not is_backup(file))):
            raise UsageError(
                _("{file} exists and is not a backup, so it is left alone. Give another name", file=str(file))
            )
        try:
            with snapshot(database, station.name) as part:
                return Backup(file, _write(part, station.name, file, progress, by_pages=fills_its_file(part)))
        except DatabaseMissing:
            if not continuity.read_expected(station).identity:
                raise
            raise StationdError(_("{database} no longer holds this station", database=database.name)) from None


def back_up_into(
    station: Station,
    folder: Path,
    keep: int | None = None,
    progress: Progress = lambda share: None,
    *,
    compressed: bool = False,
) -> Backup:
    """Write a backup under a dated name, then remove this station's older ones beyond `keep`."""
    made = back_up(station, folder / f"{station.name}-{_stamp()}.db{'.gz' * compressed}", progress)
    if not keep:
        return made
    own = re.compile(rf"{re.escape(station.name)}-\d{{8}}T\d{{6}}Z\.db(\.gz)?")
    others = [file for file in folder.iterdir() if own.fullmatch(file.name) and file != made.file and is_backup(file)]
    # The new one comes first whatever its date, for the clock may be wrong.
    pruned, spared = prune(station.name, [made.file, *sorted(others, reverse=True)], keep)
    return replace(made, pruned=tuple(pruned), spared=tuple(spared))


def restore(station: Station, file: Path, progress: Progress = lambda share: None) -> Restored:
    """Put a backup in the place of the station's data, in one transaction. A running daemon waits it out."""
    with closing(Database(station.database.get_secret_value(), write=True, state=station.state)) as database:
        if _same(file, database.path):
            raise UsageError(_("{file} is the station's own database. Name a backup of it", file=str(file)))
        with _verified(file, station) as source:
            recovery = resume(database)
            try:
                restored = _replace(station, database, source, file, progress)
            except DatabaseDamaged:
                recovery = recover(database)
                restored = _replace(station, database, source, file, progress)
    return replace(restored, damaged=recovery.kept if recovery else None)


def _write(part: Part, name: str, file: Path, progress: Progress, *, by_pages: bool = False) -> int:
    folder, is_compressed = file.absolute().parent, file.suffix == ".gz"
    needed = size_of(part) if by_pages else part.count(schema.points) * _SAMPLE_BYTES
    with _workplace(folder, name, needed * (1.7 if is_compressed else 1)) as (partial, packed):
        samples = copy_pages(part, partial, progress) if by_pages else _copy_rows(part, name, partial, progress)
        seal(partial)
        if is_compressed:
            compress(partial, packed)
        publish(packed if is_compressed else partial, file)
    return samples


@contextmanager
def _workplace(folder: Path, name: str, needed: float) -> Iterator[tuple[Path, Path]]:
    """Names for an unfinished backup and its compressed form, in a folder that has room and no other backup at work."""
    partial, packed = folder / f".{name}.partial", folder / f".{name}.partial.gz"
    with ExitStack() as stack:
        try:
            make_folder(folder)
            stack.callback(os.close, lock := os.open(folder, os.O_RDONLY))
            fcntl.flock(lock, fcntl.LOCK_EX)
            for leftover in (partial, packed):
                remove_sqlite(leftover)  # of a backup that was killed
                stack.callback(remove_sqlite, leftover)
            if shutil.disk_usage(folder).free < needed + RESERVE:
                raise StationdError(
                    _(
                        "the disk is full: a backup needs about {megabytes} MB, which {folder} does not have free",
                        megabytes=round((needed + RESERVE) / 1e6),
                        folder=str(folder),
                    )
                )
            partial.touch()
            yield partial, packed
        except OSError as error:  # here, or it would be taken for a failure of the database
            raise StationdError(_("{path}: {cause}", path=str(folder), cause=cause_of(error, folder))) from None


def _copy_rows(part: Part, name: str, file: Path, progress: Progress) -> int:
    with closing(Database(f"sqlite:///{file}", write=True, scratch=True)) as copy:
        ensure_current(copy)
        with copy.transaction(write=True) as connection:
            return transfer(part, add_station(copy, connection, name, part.bookmark, part.mark), progress)["points"]


@contextmanager
def _verified(file: Path, station: Station) -> Iterator[Part]:
    """The station in a backup, or in any sound SQLite database of ours, in today's format."""
    if not file.is_file():
        raise UsageError(_("there is no file {file}", file=str(file)))
    refusal = StationdError(
        _("{file} is damaged, or is not a backup. Nothing was changed: try an earlier one", file=str(file))
    )
    if is_backup(file) and not seal_holds(file):
        raise refusal
    make_folder(station.state)
    with ExitStack() as stack:
        try:
            plain = stack.enter_context(unpacked(file, station.state))
            database = stack.enter_context(closing(Database(f"sqlite:///{plain}", write=False)))
            with database.transaction(write=False) as connection:
                revision = revision_of(connection)
                if not revision or connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar() != "ok":
                    raise refusal
        except (DatabaseDamaged, *GZIP_ERRORS):
            raise refusal from None
        if revision < schema.REVISION:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=station.state))) / plain.name
            for ending in (ending for ending in ("", "-wal") if Path(f"{plain}{ending}").exists()):
                shutil.copyfile(f"{plain}{ending}", f"{copy}{ending}")
            database = stack.enter_context(closing(Database(f"sqlite:///{copy}", write=True, scratch=True)))
        yield stack.enter_context(snapshot(database, station.name))


def _replace(station: Station, database: Database, source: Part, file: Path, progress: Progress) -> Restored:
    ensure_current(database)
    with database.transaction(write=True) as connection:
        if not (old := find_station(database, connection, station.name, lock=True)):
            lock_schema(connection)
            old = find_station(database, connection, station.name, lock=True)
        expected, found = continuity.read_expected(station), old.mark if old else Mark()
        is_broken = bool(expected.break_in(found))
        is_mending = is_broken or continuity.history_is_missing(station)
        # Going on from the present mark tells a running daemon that this is no accident.
        identity = found.identity if found.identity and not is_broken else continuity.new_name()
        mark = Mark(identity, found.serial + 1, "" if is_broken else found.writer)
        held = expected.covered if is_mending else {}
        if old:
            kept, newer = _keep(station, old, source, lambda share: progress(share / 2))
            held = continuity.united(held, covered(old.transaction()))
            # What the spool has given already is in the kept file. After a loss, the spool has kept it too.
            new = emptied(old, station.name, source.bookmark if is_mending else old.bookmark, mark)
            note = _("{file} was restored; what it replaced is in {kept}", file=file.name, kept=kept.name)
        else:
            kept, newer = None, 0
            new = add_station(database, connection, station.name, source.bookmark, mark)
            note = _("{file} was restored", file=file.name)
        counts = transfer(source, new, lambda share: progress((1 + share) / 2 if old else share))
        tx = new.transaction()
        tx.events.add(time.time(), "restore", "", note)
        explain_loss(tx, held, note)
        # Before the commit, so that no crash can leave a logger's cursor ahead of the data.
        continuity.collect_again(station)
        if is_mending:
            continuity.expect(station, mark, held)
    if not expected.identity:
        continuity.expect(station, mark, held)
    continuity.clear_breaks(station)
    return Restored(counts["points"], kept, newer, replayed=is_mending)


def _keep(station: Station, old: Part, source: Part, progress: Progress) -> tuple[Path, int]:
    """Back up what a restore will replace, and count its readings that are newer than all of the source's."""
    names = (station.state_file(f"before-restore-{number}.db") for number in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    _write(old, station.name, kept, progress)
    last, points = source.transaction().points.first_time(last=True), schema.points.c
    return kept, old.count(schema.points, points.time > (last or EARLIEST), points.raw.is_not(None))


def _same(file: Path, other: Path | None) -> bool:
    return other is not None and file.exists() and other.exists() and file.samefile(other)


def _stamp() -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
