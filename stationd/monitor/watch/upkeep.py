"""What a station is due besides its check: the logbook's unfinished work, the ring's move and the daily audit."""

import time
from contextlib import suppress

from stationd.archive import Archive
from stationd.archive.configuration import entries_of
from stationd.archive.logbook import apply_entries
from stationd.config import Station
from stationd.monitor.lasting import review_backups
from stationd.monitor.ring import review_rings
from stationd.monitor.summary import leave_summary
from stationd.monitor.watch.check import Outcome, check_station
from stationd.problems import lasting_problems
from stationd.storage.database import DatabaseError


def check_and_audit(station: Station, now: float | None = None, days: int = 2) -> Outcome:
    """The check comes first, so that slow or failing upkeep cannot hold its alerts back."""
    now = time.time() if now is None else now
    review_backups(station, now)
    before = lasting_problems(station)
    outcome = check_station(station, now, days)
    with suppress(DatabaseError), Archive(station, timeout=10) as archive:  # `status` tells of the database
        _finish_logbook(archive)
        review_rings(archive, now)
    if lasting_problems(station) != before:
        outcome = check_station(station, now, days)
    with suppress(DatabaseError), Archive(station, timeout=10) as archive:
        leave_summary(archive, outcome.findings, int(now))
    return outcome


def _finish_logbook(archive: Archive) -> None:
    with archive.store.transaction() as tx:
        unfinished = entries_of(tx).unapplied()
    if unfinished:
        with Archive(archive.station, write=True, timeout=10) as writable:
            apply_entries(writable)
