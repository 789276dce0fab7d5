"""One look at a station."""

import fcntl
import logging
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from stationd.analysis.findings import samples
from stationd.analysis.findings.calibrations import overdue
from stationd.analysis.findings.days import midnight_before, watched
from stationd.analysis.findings.logbook import incidents, silences, stale_files
from stationd.analysis.findings.memory import recall, remember
from stationd.analysis.findings.model import Finding
from stationd.analysis.findings.present import from_status, low_disks, undecided
from stationd.analysis.findings.verdicts import join
from stationd.analysis.watch.alerts import deliver, destinations
from stationd.analysis.watch.ledger import KEPT, Ledger
from stationd.archive import Archive
from stationd.archive.archive import BLOCK_ROWS, block_seconds
from stationd.config import Station
from stationd.errors import StationdError
from stationd.periods import DAY
from stationd.status import Status, read_status
from stationd.storage.database import DatabaseError, DatabaseMissing
from stationd.storage.points import EARLIEST, LATEST

log = logging.getLogger("stationd")

_CATCH_UP_ROWS = 3_000_000
_LOCK_WAIT = 60


@dataclass(frozen=True)
class Outcome:
    findings: list[Finding]
    """Those that are remembered, open or not."""
    complete: bool
    """Whether the samples were examined, and every alert that is owed has gone."""


def look(station: Station, now: float | None = None, days: int = 2) -> Outcome:
    """Bring the remembered findings up to date, and send the alerts that are owed.

    It examines the newest day that has samples and `days` before it, or more to catch up since the last look.
    """
    with _alone(station):
        now = int(time.time() if now is None else now)
        memory, status, reachable = recall(station), read_status(station), destinations(station)
        memory.salt, memory.looked = memory.salt or secrets.token_hex(8), now
        ledger = Ledger(station, memory, now)

        def publish() -> None:
            # Saved first: alerts that could not be remembered would be sent at every look.
            remember(station, memory)
            for failed in list(deliver(station, memory, reachable, lambda: remember(station, memory))):
                reachable.remove(failed)

        # What needs no database goes out first, in case that hangs.
        _look_at_status(ledger, status)
        publish()
        examined = _look_at_archive(ledger, status if status and status.alive(now) else None, days)
        publish()
    owed = any(changes for record in memory.records for changes in record.owed.values())
    return Outcome([record.finding for record in memory.records], examined and not owed)


def _look_at_status(ledger: Ledger, status: Status | None) -> None:
    station, now = ledger.station, ledger.now
    # A disk that hovers at the limit must not raise an alert at every look.
    margin = 1.2 if any(finding.kind == "disk_low" for finding in ledger.open) else 1
    found = [*from_status(station, status, now), *low_disks(station, now, margin)]
    found += [one for name in station.channels for one in overdue(station, name, EARLIEST, now) if one.open]

    def over(finding: Finding) -> bool:
        return not (_from_archive(finding) or undecided(station, status, now, finding))

    ledger.update(found, over)


def _from_archive(finding: Finding) -> bool:
    return finding.kind in samples.KINDS or finding.evidence.get("variant") == "file"


def _look_at_archive(ledger: Ledger, live: Status | None, days: int) -> bool:
    """Whether the database could be read."""
    station, memory, now = ledger.station, ledger.memory, ledger.now
    if live and live.database_error:  # the daemon has said so, and asking again would only wait
        return False
    try:
        with Archive(station, timeout=10) as archive:
            since, newest = _period(archive, memory.examined, now, days)
            verdicts = list(samples.examine(archive, since, now))
            for finding in ledger.open:
                # Nights and clouds prove nothing: it stays open for as long as its last day still shows it.
                if finding.kind in samples.KINDS and finding.end <= since:
                    day = midnight_before(station, finding.end - 1)
                    last = samples.examine(archive, day, day + DAY)
                    verdicts += [one for one in last if (one.kind, one.channel) == finding.key]
            found = [*join(station, verdicts, patient=True), *stale_files(archive, now)]
            past = [*silences(archive, since, LATEST, live), *incidents(archive, since, LATEST)]
    except DatabaseMissing:
        ledger.forget(now)
        return True
    except DatabaseError as error:
        log.error("the samples cannot be examined: %s", error)
        return False
    ledger.update(found, _from_archive, since)
    # The status alone says when an instrument has fallen silent. Only the gaps can for one channel.
    known = {finding.key for finding in ledger.open}
    ledger.add_past(one for one in past if not one.open or one.key in known or one.channel not in station.instruments)
    ledger.forget(since)
    memory.examined = newest
    return True


def _period(archive: Archive, examined: int | None, now: int, days: int) -> tuple[int, int]:
    """From when to examine, and the time of the newest samples, which for imported files may be long ago."""
    station = archive.station
    extent = archive.extent(station.channels)
    newest = min(extent[1] - 1, now) if extent else now
    farthest = min(KEPT, block_seconds(station, watched(station)) * (_CATCH_UP_ROWS // BLOCK_ROWS))
    missed = newest if examined is None else max(examined, newest - farthest)
    return midnight_before(station, min(newest - days * DAY, missed)), newest


@contextmanager
def _alone(station: Station) -> Iterator[None]:
    """Two looks at once would send each alert twice."""
    station.state.mkdir(parents=True, exist_ok=True)
    # Read only, so that a file left by a look under sudo does not lock the service out.
    with os.fdopen(os.open(station.state_file("watch.lock"), os.O_RDONLY | os.O_CREAT, 0o644), "rb") as lock:
        for _ in range(10 * _LOCK_WAIT):
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.1)
        else:
            raise StationdError(f"another `stationd watch` is still running in {station.state}. Try again later")
        yield
