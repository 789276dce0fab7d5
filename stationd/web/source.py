"""What is being shown: one station or a whole network, kept in step with its file."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

from stationd.archive import Archive
from stationd.config import Station, load_station
from stationd.errors import StationdError, UsageError
from stationd.messages import _, message_of
from stationd.monitor.findings import Finding, saved_findings
from stationd.monitor.health import Health, assess
from stationd.monitor.network import Network
from stationd.web.access import Access, access_for

log = logging.getLogger("stationd")

LOCK_WAIT = 5


class NoStation(StationdError):
    """The network has no station of that name."""


@dataclass(frozen=True)
class View:
    """One station, as a request sees it."""

    archive: Archive
    health: Callable[[int], Health]
    seen: Callable[[], list[Finding]]
    """The findings that its daemon has saved."""
    edition: str
    """Changes whenever its configuration does."""
    file_refused: bool
    remote: bool = False
    """Whether it is known from the database alone."""


class Source:
    def __init__(self, station: Station, host: str) -> None:
        self._host = host
        self._access = access_for(station.web, host)
        self.archive = Archive(station, timeout=LOCK_WAIT)
        self.edition = self._stamp()
        """Changes whenever the file does."""
        self.refused = False
        """Whether the file has an error, so that an earlier edition is shown."""

    def access(self) -> Access:
        """The rules of the file as it now stands. Every request asks, and so an edit is noticed."""
        if (stamp := self._stamp()) != self.edition:
            self.edition = stamp
            self._reload()
        return self._access

    def close(self) -> None:
        self.archive.close()

    def view(self, name: str) -> View:
        """The name matters only in a network."""
        archive, station = self.archive, self.archive.station
        return View(archive, partial(assess, station), partial(saved_findings, station), self.edition, self.refused)

    def _load(self, path: Path) -> Station:
        return load_station(path)

    def _adopt(self, station: Station) -> None:
        before, self.archive = self.archive, Archive(station, timeout=LOCK_WAIT)
        before.close()

    def _reload(self) -> None:
        try:
            station = self._load(self.archive.station.path)
            self._access = access_for(station.web, self._host)
            self._adopt(station)
        except (StationdError, OSError) as error:
            log.warning(_("the dashboard keeps the earlier station file: {error}", error=message_of(error)))
            self.refused = True
        else:
            self.refused = False

    def _stamp(self) -> str:
        try:
            found = self.archive.station.path.stat()
        except OSError:
            return ""
        return f"{found.st_ctime_ns}-{found.st_size}"


class NetworkSource(Source):
    """Every station in the database that the server's file names."""

    def __init__(self, server: Station, host: str, load: Callable[[Path], Station]) -> None:
        super().__init__(server, host)
        self._load_server = load
        self.network = Network(server, timeout=LOCK_WAIT)

    def close(self) -> None:
        self.network.close()
        super().close()

    def view(self, name: str) -> View:
        network = self.network
        try:
            recipe = network.station(name).recipe
        except UsageError as error:
            raise NoStation(message_of(error)) from None
        health, seen = partial(network.health, name), partial(network.findings, name)
        return View(_archive_of(network, name, recipe), health, seen, str(hash(recipe)), self.refused, remote=True)

    def _load(self, path: Path) -> Station:
        return self._load_server(path)

    def _adopt(self, station: Station) -> None:
        before, self.network = self.network, Network(station, timeout=LOCK_WAIT)
        before.close()
        super()._adopt(station)


@lru_cache(32)
def _archive_of(network: Network, name: str, recipe: str) -> Archive:
    """The same one while the recipe is, since a search for findings is remembered by its archive."""
    return network.archive(name)
