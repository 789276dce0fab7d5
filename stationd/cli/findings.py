"""What the commands that show findings share."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from stationd.cli.common import blaming

if TYPE_CHECKING:
    from stationd.config import Station
    from stationd.monitor.findings import Finding

LanguageOption = Annotated[
    str | None, typer.Option(metavar="L", help="Of the advice: en or pt-BR. Default: that of the alerts.")
]


def language_of(station: "Station", typed: str | None) -> str:
    from stationd.config.watch import parse_language

    with blaming("--language"):
        return station.alerts.language if typed is None else parse_language(typed)


def print_findings(station: "Station", findings: Sequence["Finding"], language: str) -> None:
    """Advice that repeats is given once, and the exclusions come last as one section to paste."""
    from stationd.monitor.watch.causes import finding_in
    from stationd.periods import local

    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 1000
    print(f"{len(findings) or 'No'} finding{'s' * (len(findings) != 1)}.")
    advised = set()
    for finding in findings:
        start, end = (f"{local(time, station.zone):%Y-%m-%d %H:%M}" for time in (finding.start, finding.end))
        subject = f"{finding.kind} {finding.channel}".strip()
        print(f"\n{subject}: {start} to {end}{', still open' * finding.open}")
        action = finding.action(language)
        for text in (finding_in(language, finding).message(language), *([] if action in advised else [action])):
            print(textwrap.fill(text, width, initial_indent="  ", subsequent_indent="  "))
        advised.add(action)
    if entries := [finding.exclusion.partition("\n")[2] for finding in findings if finding.exclusion]:
        print(f"\nFor {station.path.name}, under its `exclusions:` if it has them already:\n")
        print("exclusions:", *entries, sep="\n")
