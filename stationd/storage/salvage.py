"""Replaces a damaged SQLite file with a new one that holds every whole record of it."""

import glob
import itertools
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from stationd.files import publish, sync_folder
from stationd.messages import _
from stationd.storage.database import Database, DatabaseError, remove_sqlite
from stationd.storage.pages import Pages
from stationd.storage.rebuild import rebuild


@dataclass(frozen=True)
class Recovery:
    kept: Path
    message: str


def recover(database: Database, progress: Callable[[], None] = lambda: None) -> Recovery:
    """The damaged file stays as it is until the new one is whole, and is then kept under another name.

    `progress` is called often. Without room for the new file this raises DatabaseError and changes nothing.
    """
    if (path := database.path) is None:
        raise DatabaseError(_("{database} is not an SQLite file: restore a backup", database=database.name))
    building, built = _stages(path)
    with database.explaining(), database.writers_turn():
        database.close()
        summary: str = _("what could be read is in a new one")
        if not built.exists():
            remove_sqlite(building)
            try:
                with Pages(path) as pages:
                    _need_room(path, round(1.3 * pages.count * pages.size) + 1_000_000)
                    summary = rebuild(pages, building, progress)
                publish(building, built)
            finally:
                remove_sqlite(building)
        kept = _set_aside(path)
        publish(built, path)
    return Recovery(kept, _("the damaged database is kept as {file}; {summary}", file=str(kept), summary=summary))


def resume(database: Database, progress: Callable[[], None] = lambda: None) -> Recovery | None:
    """Finish a recovery that was cut short, if there is one. Call it before the first transaction."""
    if database.path is None:
        return None
    building, built = _stages(database.path)
    return recover(database, progress) if built.exists() or (building.exists() and database.path.exists()) else None


def damaged_files(path: Path) -> list[Path]:
    """What recoveries of this database have kept, oldest first."""
    found = path.parent.glob(f"{glob.escape(path.name)}.damaged-*[0-9]")
    return sorted(found, key=lambda kept: (len(kept.name), kept.name))


def _stages(path: Path) -> tuple[Path, Path]:
    return Path(f"{path}.recovering"), Path(f"{path}.recovered")


def _need_room(path: Path, needed: int) -> None:
    if shutil.disk_usage(path.parent).free < needed:
        raise DatabaseError(
            _(
                "{file} is damaged, and recovering it needs {size:.0f} MB. Free some disk space",
                file=str(path),
                size=needed / 1e6,
            )
        )


def _set_aside(path: Path) -> Path:
    # The log goes first, so that it can never be applied to the new file.
    endings = [ending for ending in ("-journal", "-shm", "-wal", "") if Path(f"{path}{ending}").exists()]
    if not endings and (earlier := damaged_files(path)):
        return earlier[-1]
    names = (f"{path}.damaged-{number}" for number in itertools.count(1))
    kept = next(name for name in names if not any(Path(f"{name}{ending}").exists() for ending in ("", *endings)))
    for ending in endings:
        Path(f"{path}{ending}").rename(f"{kept}{ending}")
    sync_folder(path.parent)
    return Path(kept)
