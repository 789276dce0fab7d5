import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationd.cli.common import (
    DATA,
    Config,
    ForDaemon,
    Json,
    load,
    load_for_daemon,
    number,
    print_json,
    print_table,
    progress_bar,
    warn,
)
from stationd.errors import StationdError, UsageError
from stationd.messages import _, english, joined, message_of, translate

if TYPE_CHECKING:
    from stationd.archive import Archive
    from stationd.archive.importing import Summary
    from stationd.config import Station

PANEL = DATA
COUNTS = ("rows", "rejected", "read", "new", "duplicate", "conflicting")


def command(
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", show_default=False)] = None,
    config: Config = None,
    instrument: Annotated[
        str | None, typer.Option(metavar="NAME", help="The instrument that these files came from.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 on bad rows or conflicts.")] = False,
    listing: Annotated[bool, typer.Option("--list", help="Show past imports.")] = False,
    withdraw: Annotated[int | None, typer.Option(metavar="ID", help="Set an import's readings aside.")] = None,
    json: Json = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the files would be read, and store nothing.")
    ] = False,
    incoming: Annotated[
        bool, typer.Option("--incoming", help="Import what is new in the `incoming` folders, as `run` does.")
    ] = False,
    for_daemon: ForDaemon = False,
) -> None:
    """Store a file's readings as raw, and process them. Importing a file again changes nothing."""
    from stationd.archive import Archive, repair
    from stationd.archive.importing import choose_instrument, import_file, preview_file

    if bool(files) + listing + (withdraw is not None) + incoming != 1 or (dry_run and not files):
        raise UsageError(_("give files to import, or --list, or --withdraw ID, or --incoming"))
    if incoming:
        return _incoming(config, instrument, json, for_daemon)
    station = _load(config, files)
    if files and dry_run:
        read = partial(preview_file, station, instrument=choose_instrument(station, instrument))
        return _import(read, files, station, strict, json, dry_run=True)
    with Archive(station, write=not listing) as archive:
        if files:
            read = partial(import_file, archive, instrument=choose_instrument(station, instrument))
            _import(read, files, station, strict, json)
        elif withdraw is None:
            _list(archive, json)
        else:
            count = repair.withdraw(archive, withdraw)
            if json:
                print_json({"id": withdraw, "set_aside": count})
            else:
                print(
                    _(
                        "Import {id} is withdrawn: {count:,} readings are set aside. The file can be imported again.",
                        id=withdraw,
                        count=count,
                    )
                )
    return None


def _load(config: Path | None, files: list[Path] | None) -> "Station":
    from stationd.config.load import DEFAULT_PATHS

    if files and not (config or os.environ.get("STATIOND_CONFIG") or any(path.exists() for path in DEFAULT_PATHS)):
        message = _(
            "no station file here. Draft one with `stationd init --from {path}`, or name one with -c FILE. "
            "To see the file without one, run `stationd view {path}`",
            path=files[0],
        )
        raise UsageError(message)
    return load(config)


def _incoming(config: Path | None, name: str | None, json: bool, for_daemon: bool) -> None:
    from stationd.acquisition.incoming import STALL
    from stationd.archive import Archive
    from stationd.archive.incoming import Incoming
    from stationd.background import INCOMPLETE

    def alive() -> None:
        if for_daemon:
            signal.alarm(STALL)  # a read from a dead share never returns

    station = load_for_daemon(config, STALL) if for_daemon else load(config)
    chosen = [station.instrument(name)] if name else station.instruments.values()
    with Archive(station, write=True) as archive:
        passes = [Incoming(archive, instrument, alive) for instrument in chosen if instrument.files.incoming]
        if not passes:
            raise UsageError(_("no instrument has `incoming:`, so there is no folder to import from"))
        for one in passes:
            one.run()
    if for_daemon:
        raise typer.Exit(INCOMPLETE if any(one.waiting for one in passes) else 0)
    summaries, errors = (
        [each for one in passes for each in one.summaries],
        [each for one in passes for each in one.errors],
    )
    for summary in summaries:
        _report(summary, station, json)
    if json:
        _print_json(summaries)
    elif not summaries and not errors:
        print(_("Nothing changed."))
    if errors:
        raise StationdError(joined("\n", errors))


def _import(
    read: Callable[..., "Summary"],
    files: list[Path],
    station: "Station",
    strict: bool,
    json: bool,
    dry_run: bool = False,
) -> None:
    done: list[Summary] = []
    failed = False
    for path in files:
        try:
            with progress_bar(path.name) as progress:
                summary = read(path, progress=progress)
        except StationdError as error:
            if len(files) == 1 or isinstance(error, UsageError):
                raise
            print(translate(message_of(error)), file=sys.stderr)  # one bad file should not hold up thousands
            failed = True
            continue
        _report(summary, station, json, dry_run, told=done[-1].guesses if done else ())
        failed |= bool(summary.errors or (strict and (summary.rejected or summary.conflicting)))
        done.append(summary)
    if json:
        _print_json(done)
    if failed:
        raise typer.Exit(1)


def _print_json(summaries: list["Summary"]) -> None:
    from stationd.periods import iso

    done: list[dict[str, Any]] = []
    for summary in summaries:
        fields = vars(summary) | {"clock": english(summary.clock), "columns": list(map(asdict, summary.columns))}
        done.append(fields | {key: iso(at) for key in ("first", "last") if (at := getattr(summary, key))})
    print_json({key: sum(file[key] for file in done) for key in COUNTS} | {"files": done})


def _report(
    summary: "Summary", station: "Station", json: bool, dry_run: bool = False, told: Sequence[str] = ()
) -> None:
    """`told` are the guesses that were printed for the file before."""
    from stationd.periods import iso

    for problem in (*summary.problems, *summary.errors):
        print(problem, file=sys.stderr)
    if (unlisted := summary.rejected + summary.conflicting - len(summary.problems)) > 0:
        print(_("{file}: and {count:,} more", file=summary.file, count=unlisted), file=sys.stderr)
    for warning in summary.warnings:
        warn(joined(": ", [summary.file, warning]))
    if json:
        return
    title = _("{file} ({format}, clock {clock})", file=summary.file, format=summary.format, clock=summary.clock)
    if summary.first and summary.last:
        title = _("{title}, {first} to {last}", title=title, first=iso(summary.first), last=iso(summary.last))
    print(title)
    if dry_run:
        _print_columns(summary, station)
    for guess in (guess for guess in summary.guesses if dry_run or guess not in told):
        print(f"  {guess}")
    rows = _("{rows} rows read, {rejected} rejected.", rows=summary.rows, rejected=summary.rejected)
    if dry_run:
        print(" ", rows, _("Nothing was stored."))
    else:
        counts = {key: getattr(summary, key) for key in ("new", "duplicate", "conflicting")}
        readings = _("Readings: {new} new, {duplicate} duplicate, {conflicting} conflicting.", **counts)
        print(
            " ",
            rows,
            readings,
            _("Nothing changed.") if summary.id is None else _("This is import {id}.", id=summary.id),
        )


def _print_columns(summary: "Summary", station: "Station") -> None:
    from stationd.archive.import_checks import ORIGINS

    rows = []
    for column in summary.columns:
        row = [str(column.number), column.title, column.channel or "", column.unit, "", "", "", ""]
        if column.channel and column.unit_from:
            kind = station.channels[column.channel].kind
            extremes = [number(value, kind.decimals) for value in (column.lowest, column.highest)]
            row[4:] = _(ORIGINS[column.unit_from]), *extremes, kind.unit
        rows.append(row)
    titles = [_("title"), _("channel"), _("unit"), _("unit's source"), ">" + _("lowest"), ">" + _("highest"), ""]
    print_table([">" + _("column"), *titles], rows)


def _list(archive: "Archive", json: bool) -> None:
    from stationd.archive.repair import imports
    from stationd.periods import iso

    rows = [
        {
            "id": batch.id,
            "imported": iso(batch.created),
            "file": batch.label,
            "readings": batch.readings,
            "first": iso(batch.first_time or 0),
            "last": iso(batch.last_time or 0),
            "withdrawn": batch.withdrawn and iso(batch.withdrawn),
        }
        for batch in imports(archive)
    ]
    if json:
        print_json({"imports": rows})
    else:
        columns = [">id", _("imported"), _("file"), ">" + _("readings"), _("first"), _("last"), _("withdrawn")]
        print_table(columns, [["" if cell is None else cell for cell in row.values()] for row in rows])
