"""Turns findings into entries of the logbook that exclude what they have spoilt."""

from collections.abc import Iterable

from stationd.archive import Archive
from stationd.archive.logbook import add_exclusion
from stationd.monitor.findings import Finding
from stationd.storage.entries import LogEntry


def accept_findings(archive: Archive, findings: Iterable[Finding], *, author: str = "") -> list[LogEntry]:
    """The new entries. A finding that spoils nothing, or that is accepted already, gets none."""
    return [
        add_exclusion(archive, f"{one.title()} [{one.kind}]", one.spoilt, one.periods, author=author)
        for one in findings
        if one.periods and not is_accepted(one, archive.logbook(one.start, one.end))
    ]


def is_accepted(finding: Finding, entries: Iterable[LogEntry]) -> bool:
    """Whether the logbook excludes all that it spoils."""
    excluding = [entry for entry in entries if entry.withdrawn is None]

    def covered(channel: str, start: int, end: int) -> bool:
        own = (entry for entry in excluding if channel in entry.channels or not entry.channels)
        return any(first <= start and end <= last for entry in own for first, last in entry.periods)

    return bool(finding.periods) and all(covered(name, *span) for name in finding.spoilt for span in finding.periods)
