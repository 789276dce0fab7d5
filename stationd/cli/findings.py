"""What the commands that show findings share."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from stationd.cli.common import blaming
from stationd.messages import _, ngettext

if TYPE_CHECKING:
    from stationd.config import Station
    from stationd.monitor.findings import Finding

_MOST_ENTRIES = 20
"""More exclusions than this are no longer pasted by hand."""


def language_of(station: "Station", typed: str | None) -> str:
    """For programs written against version 0.1."""
    from stationd.config.watch import parse_language

    with blaming("--language"):
        return station.alerts.language if typed is None else parse_language(typed)


def print_findings(station: "Station", findings: Sequence["Finding"], language: str) -> None:
    """Advice that repeats is given once, and the exclusions come last as one section to paste."""
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 1000
    print(ngettext("{count} finding.", "{count} findings.", len(findings)) if findings else _("No findings."))
    advised = {""}
    for finding in findings:
        print(f"\n{_heading(station, finding)}")
        action = finding.action(language)
        for text in (finding.message(language), *([] if action in advised else [action])):
            print(textwrap.fill(text, width, initial_indent="  ", subsequent_indent="  "))
        advised.add(action)
    entries = [line for finding in findings for line in finding.exclusion.splitlines()[1:]]
    if 0 < len(entries) <= _MOST_ENTRIES:
        offer = _("In place of `stationd log accept`, you can add these exclusions to {file}:", file=station.path.name)
        print(f"\n{offer}\n", "exclusions:", *entries, sep="\n")


def _heading(station: "Station", finding: "Finding") -> str:
    from stationd.periods import local

    start, end = (f"{local(time, station.zone):%Y-%m-%d %H:%M}" for time in (finding.start, finding.end))
    subject = f"{finding.kind} {finding.channel}".strip()
    if finding.open:
        return _("{subject}: {start} to {end}, still open", subject=subject, start=start, end=end)
    return _("{subject}: {start} to {end}", subject=subject, start=start, end=end)
