import os
import time
from typing import TYPE_CHECKING, Annotated

import typer

from stationd.cli.common import OPERATE, Config, From, Json, To, blaming, load, period, print_json, print_table
from stationd.messages import _, ngettext

if TYPE_CHECKING:
    from stationd.config import Station
    from stationd.storage.entries import LogEntry

PANEL = OPERATE

command = typer.Typer(
    no_args_is_help=True,
    help="Keep the logbook: cleanings, moves of the ring, repairs and notes.",
    epilog="Each of these takes the station file as -c or --config.",
)

Author = Annotated[str | None, typer.Option(metavar="NAME", help="Who does it. Default: your user name.")]


@command.command()
def add(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What was done or seen.")] = "",
    config: Config = None,
    kind: Annotated[str, typer.Option(metavar="K", help="cleaning, ring, levelling, repair or note.")] = "note",
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="When it began. Default: now.")] = None,
    until: Annotated[str | None, typer.Option("--until", "--to", metavar="TIME", help="When it ended.")] = None,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A channel that it concerns. Default: all.")
    ] = None,
    exclude: Annotated[
        bool, typer.Option("--exclude", help="Leave the period's data out. Default period: the last 10 minutes.")
    ] = False,
    author: Author = None,
    json: Json = False,
) -> None:
    """Add an entry. It takes effect at once."""
    from stationd.archive import Archive
    from stationd.archive.logbook import add_entry
    from stationd.monitor.ring import review_rings
    from stationd.periods import parse_relative_time

    station, now = load(config), time.time()
    with blaming("--from"):
        first = None if start is None else parse_relative_time(start, station.zone, now)
    with blaming("--until"):
        last = None if until is None else parse_relative_time(until, station.zone, now)
    with Archive(station, write=True) as archive:
        entry = add_entry(
            archive,
            text,
            kind=kind,
            author=_who(author),
            start=first,
            end=last,
            channels=channel or (),
            exclude=exclude,
        )
        review_rings(archive, now)
    if json:
        print_json(entry.as_json())
    else:
        _print(station, [entry])


@command.command("list")
def list_(
    config: Config = None,
    start: From = None,
    end: To = None,
    json: Json = False,
) -> None:
    """List the entries, the withdrawn ones too."""
    from contextlib import suppress

    from stationd.archive import Archive
    from stationd.storage.database import DatabaseMissing

    station, entries = load(config), []
    with suppress(DatabaseMissing), Archive(station) as archive:
        entries = archive.logbook(*period(station, start, end), withdrawn=True)
    if json:
        print_json({"entries": [entry.as_json() for entry in entries]})
    elif entries:
        _print(station, entries)
    else:
        print(_("The logbook has no entry. Add one with `stationd log add`."))


@command.command()
def withdraw(
    number: Annotated[int, typer.Argument(metavar="ID", help="The entry, as `log list` shows it.")],
    config: Config = None,
    author: Author = None,
    json: Json = False,
) -> None:
    """Withdraw an entry. It stays in the logbook, and the data that it excluded counts again."""
    from stationd.archive import Archive
    from stationd.archive.logbook import withdraw_entry
    from stationd.monitor.ring import review_rings

    station = load(config)
    with Archive(station, write=True) as archive:
        entry = withdraw_entry(archive, number, author=_who(author))
        review_rings(archive, time.time())
    if json:
        print_json(entry.as_json())
    else:
        _print(station, [entry])


@command.command()
def accept(
    config: Config = None, start: From = None, end: To = None, author: Author = None, json: Json = False
) -> None:
    """Exclude the data that the period's findings have spoilt, with an entry for each finding."""
    from stationd.archive import Archive
    from stationd.monitor.accepting import accept_findings
    from stationd.monitor.findings import find

    station = load(config)
    with Archive(station) as archive:
        findings = find(archive, *period(station, start, end))
    with Archive(station, write=True) as archive:
        entries = accept_findings(archive, findings, author=_who(author))
    if json:
        print_json({"entries": [entry.as_json() for entry in entries]})
        return
    if entries:
        _print(station, entries)
    print(ngettext("{count} finding was accepted.", "{count} findings were accepted.", len(entries)))
    if rest := sum(not finding.spoilt for finding in findings):
        print(
            ngettext(
                "{count} other finding excludes no data: `stationd qc` says what to do about it.",
                "{count} other findings exclude no data: `stationd qc` says what to do about them.",
                rest,
            )
        )


def _who(typed: str | None) -> str:
    import getpass

    try:
        return typed or os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # a user with no name, as in a container
        return ""


def _print(station: "Station", entries: "list[LogEntry]") -> None:
    from stationd.archive.logbook import KINDS
    from stationd.periods import local

    def shown(time: int | None) -> str:
        return "" if time is None else f"{local(time, station.zone):%Y-%m-%d %H:%M}"

    def effect(entry: "LogEntry") -> str:
        if entry.withdrawn is not None:
            return _("withdrawn on {time}", time=shown(entry.withdrawn))
        if len(entry.periods) > 1:
            return _("excludes {count} periods", count=len(entry.periods))
        return _("excludes data") if entry.excludes else ""

    columns = [">id", _("from"), _("until"), _("kind"), _("channels"), _("effect"), _("author"), _("text")]
    rows = [
        (
            one.id,
            shown(one.start),
            shown(one.end),
            _(KINDS.get(one.kind, one.kind)),
            ", ".join(one.channels) or _("all"),
            effect(one),
            one.author,
            one.text,
        )
        for one in entries
    ]
    print_table(columns, rows)
