"""Readings that wait in a spool which no daemon is going to read."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from stationd.archive.archive import Archive
from stationd.archive.audit.discrepancy import Discrepancy
from stationd.periods import DAY
from stationd.storage.database import Database, DatabaseError
from stationd.storage.store import Store


def check_spools(archive: Archive) -> Iterator[Discrepancy]:
    """A spool is left behind when `station.name` or `state:` changes, or when the daemon is never started again."""
    station = archive.station
    own = station.state_file("spool").resolve()
    folders = {folder.resolve() for folder in (*station.state.glob("*.spool"), station.path.parent / own.name)}
    for folder in sorted(folders):
        files, waiting, written = list(folder.glob("*.v[0-9]*")), 0, 0.0
        segment, offset = _bookmark(archive, folder) if files else ("", 0)
        for file in files:
            with suppress(FileNotFoundError):  # the daemon has just stored it
                waiting += max((facts := file.stat()).st_size - (offset if file.name == segment else 0), 0)
                written = max(written, facts.st_mtime)
        if waiting and (folder != own or written < time.time() - DAY):
            yield Discrepancy("spool_abandoned", str(folder), None, None, waiting)
        elif waiting and written < time.time() - max([60, *(2 * one.interval for one in station.instruments.values())]):
            yield Discrepancy("spool_waiting", str(folder), None, None, waiting)


def _bookmark(archive: Archive, folder: Path) -> tuple[str, int]:
    """How far a spool is stored. A station with another name has another database, unless `database:` names one."""
    with closing(Database(f"sqlite:///{folder.with_suffix('.db')}", write=False)) as its_own:
        for database in (archive.store.database, its_own):
            with suppress(DatabaseError), Store(database, folder.stem).transaction() as tx:
                if tx.spool_position[0]:
                    return tx.spool_position
    return "", 0
