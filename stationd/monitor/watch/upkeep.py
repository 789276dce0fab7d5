"""What a station is due besides its check: the logbook's unfinished work, the ring's move and the daily audit."""

import time
from contextlib import suppress

from stationd.archive import Archive
from stationd.archive.audit import audit
from stationd.archive.configuration import entries_of
from stationd.archive.logbook import apply_entries
from stationd.config import Station
from stationd.files import read_json, write_json
from stationd.messages import _
from stationd.monitor.lasting import review_backups
from stationd.monitor.ring import review_rings
from stationd.monitor.summary import leave_summary
from stationd.monitor.watch.check import Outcome, check_station
from stationd.periods import DAY
from stationd.problems import clear_problem, find_problem, lasting_problems, report_problem
from stationd.storage.database import DatabaseError

AUDIT_FAILED = "audit_failed"
RECENT = 2 * DAY
_FARTHEST = 31 * DAY


def check_and_audit(station: Station, now: float | None = None, days: int = 2) -> Outcome:
    """The check comes first, so that slow or failing upkeep cannot hold its alerts back."""
    now = time.time() if now is None else now
    review_backups(station, now)
    before = lasting_problems(station)
    outcome = check_station(station, now, days)
    with suppress(DatabaseError), Archive(station, timeout=10) as archive:  # `status` tells of the database
        _finish_logbook(archive)
        review_rings(archive, now)
        _audit_daily(archive, int(now))
    if lasting_problems(station) != before:
        outcome = check_station(station, now, days)
    with suppress(DatabaseError), Archive(station, timeout=10) as archive:
        leave_summary(archive, outcome.findings, int(now))
    return outcome


def _audit_daily(archive: Archive, now: int) -> None:
    """Of all since the last audit that balanced, up to a month. After one that failed, at every check."""
    station, path = archive.station, archive.station.state_file("audit.json")
    last, known = read_json(path), find_problem(station, AUDIT_FAILED)
    pause = 0 if known and not known.accepted else DAY
    if 0 <= now - last.get("time", now - DAY) < pause:
        return
    # What failed stays in view until it is mended or accepted.
    start = (
        last["start"]
        if not pause and "start" in last
        else max(min(last.get("time", now), now) - RECENT, now - _FARTHEST)
    )
    if found := audit(archive, start, now + DAY):
        message = _(
            "the daily audit has found that the books do not balance: {first}. `stationd audit` lists it all",
            first=found[0].message,
        )
        case = " ".join(sorted({f"{one.code}/{one.subject}/{one.end}" for one in found}))[:200]
        report_problem(station, AUDIT_FAILED, message, case=case)
    else:
        clear_problem(station, AUDIT_FAILED)
    with suppress(OSError):  # a full disk
        write_json(path, {"time": now, "start": start})


def _finish_logbook(archive: Archive) -> None:
    with archive.store.transaction() as tx:
        unfinished = entries_of(tx).unapplied()
    if unfinished:
        with Archive(archive.station, write=True, timeout=10) as writable:
            apply_entries(writable)
