"""Readings that wait in a spool which no daemon is going to read."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import Connection, select

from stationd.archive.audit.discrepancy import Discrepancy
from stationd.config import Station
from stationd.periods import DAY
from stationd.storage import schema
from stationd.storage.database import Database, DatabaseError
from stationd.storage.store import Transaction


def check_spools(tx: Transaction, station: Station) -> Iterator[Discrepancy]:
    """A spool is left behind when `station.name` or `state:` changes, or when the daemon is never started again."""
    own = station.state_file("spool").resolve()
    folders = {folder.resolve() for folder in (*station.state.glob("*.spool"), station.path.parent / own.name)}
    for folder in sorted(folders):
        segment, offset = _bookmark(tx.connection, folder.stem) or _bookmark_in_own_file(folder) or ("", 0)
        waiting, written = 0, 0.0
        for file in folder.glob("*.v[0-9]*"):
            with suppress(FileNotFoundError):  # the daemon has just stored it
                waiting += max((facts := file.stat()).st_size - (offset if file.name == segment else 0), 0)
                written = max(written, facts.st_mtime)
        if waiting and (folder != own or written < time.time() - DAY):
            yield Discrepancy("spool_abandoned", str(folder), None, None, waiting)
        elif waiting and written < time.time() - max([60, *(2 * one.interval for one in station.instruments.values())]):
            yield Discrepancy("spool_waiting", str(folder), None, None, waiting)


def _bookmark(connection: Connection, name: str) -> tuple[str, int] | None:
    columns = schema.stations.c
    row = connection.execute(select(columns.spool_segment, columns.spool_offset).where(columns.name == name)).first()
    return (row.spool_segment, row.spool_offset) if row else None


def _bookmark_in_own_file(folder: Path) -> tuple[str, int] | None:
    """A station with another name has another database, unless `database:` names one."""
    url = f"sqlite:///{folder.with_suffix('.db')}"
    with suppress(DatabaseError), closing(Database(url, write=False)) as other, other.transaction(write=False) as read:
        return _bookmark(read, folder.stem)
    return None
