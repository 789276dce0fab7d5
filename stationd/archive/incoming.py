"""Imports what has appeared or grown among an instrument's `incoming` files since the last pass."""

import hashlib
import logging
import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from stationd.archive.archive import Archive
from stationd.archive.importing import Import, Summary
from stationd.archive.intake import open_intake
from stationd.archive.repair import imports
from stationd.config import Instrument
from stationd.config.files import incoming_files
from stationd.errors import StationdError
from stationd.files import read_json, write_json
from stationd.formats.readers import Bookmark
from stationd.messages import _, english, message_of
from stationd.periods import DAY
from stationd.problems import clear_problem, report_problem
from stationd.storage.database import DatabaseError, DatabaseMissing

log = logging.getLogger(__name__)

FOLDER, FILE, ROWS = "incoming_folder", "incoming_file", "incoming_rows"
FINISHED_AFTER = 300
"""Seconds without a change after which a last line with no line end is taken to be all there is."""
BEING_WRITTEN = 5
"""Seconds. A file that changed so lately may be unreadable only because it is half copied."""
RETRY_AFTER = 600
FORGET_AFTER = 30 * DAY
_PRINTED = 2048


@dataclass
class Followed:
    """What is remembered of one file."""

    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Of the one import that all its rows belong to."""
    readings: int = 0
    """Those that this import had stored. A database with fewer is an older one."""
    bookmark: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""
    """Of the bytes before the bookmark. It tells a file that grew from another of the same name."""
    state: list[int] = field(default_factory=list)
    """Its size and time of change, when it was last read."""
    read_at: float = 0.0
    open_line: bool = False
    failed_with: str = ""
    """The configuration under which it, or one of its channels, could not be read."""

    @property
    def offset(self) -> int:
        return int(self.bookmark.get("offset", 0))


class _Unattended(Import):
    def check_spacing(self, usual: float | None, *, refuse: bool = False) -> None:
        """LoggerNet keeps every table in one folder, and nobody is here to read a warning."""
        super().check_spacing(usual, refuse=True)


class Incoming:
    """One pass. `alive` is called as the work goes on."""

    def __init__(self, archive: Archive, instrument: Instrument, alive: Callable[[], None] = lambda: None) -> None:
        self.archive, self.station, self.instrument, self._alive = archive, archive.station, instrument, alive
        self.summaries: list[Summary] = []
        self.errors: list[str] = []
        self.waiting = False
        """Something is to be read again soon, even if no file changes."""
        self._configuration = hashlib.sha256(self.station.recipe.encode()).hexdigest()[:16]
        self._path = self.station.state_file(f"{instrument.name}.incoming.json")
        self._files: dict[str, Followed] = {}
        with suppress(TypeError):  # of another version: reading again does no harm
            self._files = {name: Followed(**one) for name, one in read_json(self._path).items()}

    def run(self) -> None:
        station, name = self.station, self.instrument.name
        try:
            found = dict(incoming_files(str(self.instrument.files.incoming), station.path.parent))
        except OSError as error:
            message = _(
                "The folder of {name}'s files cannot be read: {folder}: {error}. "
                "Check the network share, or correct `incoming`. Nothing is lost while the files are kept there.",
                name=name,
                folder=error.filename,
                error=error,
            )
            self.errors.append(message)
            report_problem(station, FOLDER, message, subject=name)
            return
        clear_problem(station, FOLDER, name)
        self._compare_with_database()
        for path, status in self._with_rotated(found).items():
            self._alive()
            self._follow(path, status, retired=path not in found)
        for gone in self._files.keys() - set(map(str, found)):
            clear_problem(station, FILE, gone)
            if not self._files[gone].offset or time.time() - self._files[gone].read_at > FORGET_AFTER:
                del self._files[gone]
        self._save()

    def _save(self) -> None:
        self.station.state.mkdir(parents=True, exist_ok=True)
        content = {name: asdict(one) for name, one in self._files.items()}
        if content != read_json(self._path):
            write_json(self._path, content, durable=False)  # if it is lost, the files are only read again

    def _compare_with_database(self) -> None:
        batches = {}
        with suppress(DatabaseMissing):
            batches = {batch.key: batch for batch in imports(self.archive)}
        for name, known in self._files.items():
            batch = batches.get(known.key)
            if batch and batch.withdrawn:
                known.key, known.readings = uuid.uuid4().hex, 0
            elif known.readings > (batch.readings if batch else 0):
                self._files[name] = Followed(known.key)

    def _with_rotated(self, found: dict[Path, os.stat_result]) -> dict[Path, os.stat_result]:
        """A file that was renamed keeps its bookmark, and its last rows are read even if its new name is left out."""
        moved: dict[Path, os.stat_result] = {}
        for name, known in list(self._files.items()):
            path, status = Path(name), found.get(Path(name))
            unchanged = status and known.state == _state(status)
            if not known.offset or unchanged or (status and _fingerprint(path, known.offset) == known.fingerprint):
                continue
            if status is None and known.state == []:
                continue  # it was looked for before
            with suppress(OSError):
                others = {*found, *(other for other in path.parent.iterdir() if other.name.startswith(path.stem))}
                for other in sorted(others - {path} - set(map(Path, self._files))):
                    if other.is_file() and _fingerprint(other, known.offset) == known.fingerprint:
                        self._files[str(other)], moved[other] = self._files.pop(name), other.stat()
                        break
            if status:
                self._files.pop(name, None)
            elif name in self._files:
                known.state = []
        return moved | found

    def _follow(self, path: Path, status: os.stat_result, *, retired: bool) -> None:
        known = self._files.setdefault(str(path), Followed())
        if known.failed_with not in ("", self._configuration):
            known = self._files[str(path)] = Followed(known.key, known.readings)
        unchanged, quiet = known.state == _state(status), abs(time.time() - known.read_at)
        finished = retired or (unchanged and known.open_line and quiet > FINISHED_AFTER)
        if not status.st_size or (unchanged and not finished and not (known.failed_with and quiet > RETRY_AFTER)):
            self.waiting |= known.open_line
            return
        fresh = abs(time.time() - status.st_mtime) < BEING_WRITTEN
        if not known.readings:
            self._save()  # the key, so that an interrupted import goes on as the same one
        try:
            self._read(path, known, finished=finished)
        except DatabaseError:
            raise
        except StationdError as error:
            if fresh:
                self.waiting = True
                return
            known.failed_with = self._configuration
            self._fail(path, message_of(error))
        known.state, known.read_at = _state(status), time.time()
        self.waiting |= known.open_line
        self._save()

    def _read(self, path: Path, known: Followed, *, finished: bool) -> None:
        # The file may have been replaced since the folder was listed.
        start = Bookmark(**known.bookmark) if _fingerprint(path, known.offset) == known.fingerprint else Bookmark()
        with open_intake(self.station, self.instrument, path, resume=start, finished=finished) as intake:
            size, table = path.stat().st_size, intake.table
            job = _Unattended(intake, self.archive, known.key)
            summary = job.run(lambda share: self._alive(), whole=not start.offset)
        self.summaries.append(summary)
        end = table.bookmark or Bookmark()
        known.bookmark, known.fingerprint = asdict(end), _fingerprint(path, end.offset)
        known.open_line = bool(table.bookmark and end.offset < size and not finished and not table.provisional)
        known.readings += summary.new
        known.failed_with = self._configuration if summary.errors else ""
        if summary.errors:
            self._fail(path, summary.errors[0])
        else:
            clear_problem(self.station, FILE, str(path))
        if summary.new and not start.offset:
            log.info("%s", _("{path}: {count} new readings are imported", path=path, count=summary.new))
        self._tell_of_rows(path, replace(summary, problems=[] if table.provisional else summary.problems), start)

    def _tell_of_rows(self, path: Path, summary: Summary, start: Bookmark) -> None:
        doubts = [*summary.problems, *summary.warnings]
        if doubts:
            message = _(
                "Not all is well in {path}: {doubt}. `stationd import --dry-run {path}` shows more. "
                "When you have dealt with it, run `stationd accept {code}`.",
                path=path,
                doubt=doubts[0],
                code=ROWS,
            )
            log.warning("%s", message)
            report_problem(self.station, ROWS, message, subject=str(path), case=english(doubts[0]))
        elif not start.offset:
            clear_problem(self.station, ROWS, str(path))

    def _fail(self, path: Path, cause: str) -> None:
        message = _("A file of {name} cannot be imported. {cause}", name=self.instrument.name, cause=cause)
        self.errors.append(message)
        report_problem(self.station, FILE, message, subject=str(path))


def _state(status: os.stat_result) -> list[int]:
    return [status.st_size, status.st_mtime_ns]


def _fingerprint(path: Path, offset: int) -> str:
    """Of the file's first bytes, and of those just before the offset."""
    with suppress(OSError), path.open("rb") as file:
        first = file.read(min(offset, _PRINTED))
        file.seek(max(0, offset - _PRINTED))
        return hashlib.sha256(first + file.read(min(offset, _PRINTED))).hexdigest()[:32]
    return ""
