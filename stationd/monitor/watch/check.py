"""One check of a station."""

import fcntl
import hashlib
import logging
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from stationd.archive import Archive
from stationd.archive.archive import BLOCK_ROWS, block_seconds
from stationd.config import Station
from stationd.errors import StationdError
from stationd.messages import _, message_of
from stationd.monitor.findings import samples
from stationd.monitor.findings.calibrations import overdue
from stationd.monitor.findings.current import from_status, low_disks, undecided
from stationd.monitor.findings.days import midnight_before, radiometers, watched
from stationd.monitor.findings.drift import PAST
from stationd.monitor.findings.history import load_history, save_history
from stationd.monitor.findings.hourly import Table
from stationd.monitor.findings.model import Finding
from stationd.monitor.findings.observations import join
from stationd.monitor.findings.outages import incidents, silences, stale_files
from stationd.monitor.findings.survey import doubt_longitude, is_slow, slow_faults
from stationd.monitor.watch.alerts import deliver, destinations
from stationd.monitor.watch.update import KEPT, HistoryUpdate
from stationd.periods import DAY, HOUR
from stationd.status import Status, read_status
from stationd.storage.database import DatabaseError, DatabaseMissing
from stationd.storage.points import EARLIEST, LATEST

log = logging.getLogger("stationd")

_CATCH_UP_ROWS = 3_000_000
_LOCK_WAIT = 60


@dataclass(frozen=True)
class Outcome:
    findings: list[Finding]
    """Those that are in the history, open or not."""
    complete: bool
    """Whether the samples were examined, and every alert that is owed has gone."""


def check_station(station: Station, now: float | None = None, days: int = 2) -> Outcome:
    """Bring the history of findings up to date, and send the alerts that are owed.

    It examines the newest day that has samples and `days` before it, or more to catch up since the last check.
    """
    with alone(station):
        now = int(time.time() if now is None else now)
        history, status, reachable = load_history(station), read_status(station), destinations(station)
        history.salt, history.checked = history.salt or secrets.token_hex(8), now
        update = HistoryUpdate(station, history, now)

        def publish() -> None:
            # Saved first: alerts that could not be noted would be sent at every check.
            save_history(station, history)
            for failed in list(deliver(station, history, reachable, lambda: save_history(station, history))):
                reachable.remove(failed)

        # What needs no database goes out first, in case that hangs.
        _check_status(update, status)
        publish()
        examined = _check_archive(update, status if status and status.alive(now) else None, days)
        publish()
    owed = any(changes for record in history.records for changes in record.owed.values())
    return Outcome([record.finding for record in history.records], examined and not owed)


def _check_status(update: HistoryUpdate, status: Status | None) -> None:
    station, now = update.station, update.now
    # A disk that hovers at the limit must not raise an alert at every check.
    margin = 1.2 if any(finding.kind == "disk_low" for finding in update.open) else 1
    found = [*from_status(station, status, now), *low_disks(station, now, margin)]
    found += [one for name in station.channels for one in overdue(station, name, EARLIEST, now) if one.open]

    def over(finding: Finding) -> bool:
        return not (_from_archive(finding) or undecided(station, status, now, finding))

    update.update(found, over)


def _from_archive(finding: Finding) -> bool:
    return finding.kind in samples.KINDS or finding.evidence.get("variant") == "file"


def _from_last_days(finding: Finding) -> bool:
    return _from_archive(finding) and not is_slow(finding)


def _check_archive(update: HistoryUpdate, live: Status | None, days: int) -> bool:
    """Whether the database could be read."""
    station, history, now = update.station, update.history, update.now
    if live and live.database_error:  # the daemon has said so, and asking again would only wait
        return False
    try:
        with Archive(station, timeout=10) as archive:
            since, newest = _period(archive, history.examined, now, days)
            observations = list(samples.examine(archive, since, now))
            for finding in update.open:
                # Nights and clouds prove nothing: it stays open for as long as its last day still shows it.
                if finding.kind in samples.KINDS and not is_slow(finding) and finding.end <= since:
                    day = midnight_before(station, finding.end - 1)
                    last = samples.examine(archive, day, day + DAY)
                    observations += [one for one in last if (one.kind, one.channel) == finding.key]
            found = join(station, observations, patient=True, known=update.open)
            if any(one.evidence.get("variant") == "longitude" for one in found):
                table = Table(archive, since - PAST, now)
                found = [doubt_longitude(one, table) for one in found]
            found += stale_files(archive, now)
            slow = _survey(archive, update, since, newest)
            past = [*silences(archive, since, LATEST, live), *incidents(archive, since, LATEST)]
    except DatabaseMissing:
        update.forget(now)
        return True
    except DatabaseError as error:
        log.error(_("the samples cannot be examined: {error}", error=message_of(error)))
        return False
    update.update(found, _from_last_days, since)
    if slow is not None:
        update.update(slow, is_slow)
    # The status alone says when an instrument has fallen silent. Only the gaps can for one channel.
    known = {finding.key for finding in update.open}
    update.add_past(one for one in past if not one.open or one.key in known or one.channel not in station.instruments)
    update.forget(since)
    history.examined = newest
    return True


def _survey(archive: Archive, update: HistoryUpdate, since: int, newest: int) -> list[Finding] | None:
    """The slow faults, up to the last whole day. None if those days are as they were at the last survey.

    So it reads weeks of samples only once a day, and after an exclusion, an import or an entry in the logbook.
    """
    station, history = archive.station, update.history
    end = midnight_before(station, newest + HOUR)
    hours = archive.hourly(radiometers(station), end - KEPT, end)
    sums = [(int(one.seconds.sum()), float(one.total.sum())) for one in hours.values()]
    state = (end, sums, [entry.id for entry in archive.logbook()], station.recipe, station.watch.model_dump_json())
    if (digest := hashlib.sha256(repr(state).encode()).hexdigest()) == history.surveyed:
        return None
    found = slow_faults(archive, min(since, end - DAY), end, update.open)
    history.surveyed = digest
    return found


def _period(archive: Archive, examined: int | None, now: int, days: int) -> tuple[int, int]:
    """From when to examine, and the time of the newest samples, which for imported files may be long ago."""
    station = archive.station
    extent = archive.extent(station.channels)
    newest = min(extent[1] - 1, now) if extent else now
    farthest = min(KEPT, block_seconds(station, watched(station)) * (_CATCH_UP_ROWS // BLOCK_ROWS))
    missed = newest if examined is None else max(examined, newest - farthest)
    return midnight_before(station, min(newest - days * DAY, missed)), newest


@contextmanager
def alone(station: Station) -> Iterator[None]:
    """Two checks at once would send each alert twice."""
    station.state.mkdir(parents=True, exist_ok=True)
    # Read only, so that a file left by a check under sudo does not lock the service out.
    with os.fdopen(os.open(station.state_file("watch.lock"), os.O_RDONLY | os.O_CREAT, 0o644), "rb") as lock:
        for _attempt in range(10 * _LOCK_WAIT):
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.1)
        else:
            raise StationdError(
                _("another `stationd watch` is still running in {folder}. Try again later", folder=station.state)
            )
        yield
