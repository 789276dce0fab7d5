"""The station that is being shown, kept in step with its file."""

import logging

from stationd.archive import Archive
from stationd.config import Station, load_station
from stationd.errors import StationdError
from stationd.messages import _, message_of
from stationd.web.access import Access, access_for

log = logging.getLogger("stationd")

LOCK_WAIT = 5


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

    def _reload(self) -> None:
        try:
            station = load_station(self.archive.station.path)
            self._access = access_for(station.web, self._host)
            before, self.archive = self.archive, Archive(station, timeout=LOCK_WAIT)
        except (StationdError, OSError) as error:
            log.warning(_("the dashboard keeps the earlier station file: {error}", error=message_of(error)))
            self.refused = True
        else:
            self.refused = False
            before.close()

    def _stamp(self) -> str:
        try:
            found = self.archive.station.path.stat()
        except OSError:
            return ""
        return f"{found.st_ctime_ns}-{found.st_size}"
