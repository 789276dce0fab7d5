"""Finds what was wrong over a period."""

from stationd.analysis.findings.calibrations import overdue
from stationd.analysis.findings.model import Finding
from stationd.archive import Archive


def find(archive: Archive, start: int | None = None, end: int | None = None) -> list[Finding]:
    """The findings of a period, oldest first. None leaves a side open."""
    found: list[Finding] = []
    for name in archive.station.channels:
        if extent := archive.extent([name]):
            found += overdue(archive.station, name, max(start or extent[0], extent[0]), min(end or extent[1], extent[1]))
    return sorted(found, key=lambda finding: finding.start)
