"""Watches the `incoming` folders beside the daemon, and has a child process import what changes there."""

import time
from contextlib import ExitStack
from typing import Self

from stationd.background import Background
from stationd.config import Station
from stationd.config.files import incoming_files
from stationd.messages import _
from stationd.periods import HOUR
from stationd.problems import clear_problem, report_problem

TIME_LIMIT = 12 * HOUR
"""A first pass may have years of files to read."""
STALL = 300
"""Seconds without progress after which the child ends itself."""
HUNG_AFTER = 60
_IDLE_PAUSE, _BUSY_PAUSE, _LONGEST_PAUSE = 1.0, 5.0, 60.0
_HUNG = "incoming_hung"


class FolderWatch(Background):
    """One instrument's. Only its own thread touches the folder, so a hung share holds up nothing else."""

    command, time_limit = "import", TIME_LIMIT

    def __init__(self, station: Station, name: str) -> None:
        super().__init__(station, ["--incoming", "--instrument", name], first=0)
        self.name, self.problem = name, f"incoming_stopped_{name}"
        self._listing: int | None = None
        self._next_listing = 0.0
        self._listing_since: float | None = None
        self._hung: bool | None = None

    def every(self) -> float | None:
        return HOUR if self._pattern() else None

    def news(self) -> object:
        if (started := time.monotonic()) >= self._next_listing:
            before, self._listing_since = self._listing, started
            try:
                files = incoming_files(self._pattern(), self.station.path.parent)
                self._listing = sum(hash((str(path), status.st_size, status.st_mtime_ns)) for path, status in files)
            except OSError:
                self._listing = None  # the child says why
            self._listing_since, took = None, time.monotonic() - started
            pause = max(_IDLE_PAUSE if self._listing == before else _BUSY_PAUSE, min(50 * took, _LONGEST_PAUSE))
            self._next_listing = time.monotonic() + pause
        return self._listing

    def failing(self, cause: str) -> str:
        return _(
            "The files of {name} are not being imported: {cause}. Try `stationd import --incoming`.",
            name=self.name,
            cause=cause,
        )

    def tick(self, station: Station) -> None:
        super().tick(station)
        since = self._listing_since
        if (hung := since is not None and time.monotonic() - since > HUNG_AFTER) == self._hung:
            return
        self._hung = hung
        if hung:
            message = _("The folder of {name}'s files does not answer. Check the network share.", name=self.name)
            report_problem(station, _HUNG, message, subject=self.name)
        else:
            clear_problem(station, _HUNG, self.name)

    def _pattern(self) -> str:
        instrument = self.station.instruments.get(self.name)
        return (instrument and instrument.files.incoming) or ""


class IncomingFiles:
    """Use as a context manager, and give `tick` to `Daemon.run`."""

    def __init__(self) -> None:
        self._watches: dict[str, FolderWatch] = {}
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._exit.close()

    def tick(self, station: Station) -> None:
        for name, instrument in station.instruments.items():
            if instrument.files.incoming and name not in self._watches:
                self._watches[name] = self._exit.enter_context(FolderWatch(station, name))
        for watch in self._watches.values():
            watch.tick(station)
