"""All the lasting problems of a station: those that were reported, and those that show to whoever checks."""

from collections.abc import Iterator

from stationd.config import Station
from stationd.messages import _
from stationd.periods import local
from stationd.problems import LastingProblem, clear_problem, find_problem, lasting_problems, report_problem
from stationd.storage.retention import overdue_backups
from stationd.storage.store import lost_database

OVERDUE = "backup_overdue"


def unaccepted_problems(station: Station, now: float, *, ask_database: bool = True) -> list[LastingProblem]:
    """Writes nothing."""
    found = {(one.code, one.subject): one for one in lasting_problems(station) if one.code != OVERDUE}
    lost = lost_database(station) if ask_database else None
    for one in (*filter(None, [lost]), *overdue_backups(station, now), *_open_exclusions(station, now)):
        known = find_problem(station, one.code, one.subject)
        if not (known and known.accepted and known.case == one.case):
            found[one.code, one.subject] = one
    return list(found.values())


def review_backups(station: Station, now: float) -> None:
    """Report the backups that are overdue, so that each sends an alert."""
    overdue = {one.subject: one for one in overdue_backups(station, now)}
    for one in lasting_problems(station):
        if one.code == OVERDUE and one.subject not in overdue:
            clear_problem(station, OVERDUE, one.subject)
    for one in overdue.values():
        report_problem(station, OVERDUE, one.message, subject=one.subject, case=one.case)


def _open_exclusions(station: Station, now: float) -> Iterator[LastingProblem]:
    for exclusion in station.open_exclusions:
        start = int(exclusion.start or 0)
        if start <= now:
            names, since = ", ".join(exclusion.channels), f"{local(start, station.zone):%Y-%m-%d %H:%M}"
            message = _(
                "every value of {channels} since {time} is excluded, as its exclusion has no `until`. "
                "Add one, or run `stationd accept open_exclusion` if that is meant",
                channels=names or _("all channels"),
                time=since,
            )
            yield LastingProblem("open_exclusion", f"{names} {since}".strip(), message, start)
