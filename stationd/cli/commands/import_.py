import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationd.cli.common import DATA, Config, Json, load, print_json, print_table, progress_bar, warn
from stationd.errors import StationdError, UsageError

if TYPE_CHECKING:
    from stationd.archive import Archive
    from stationd.archive.importing import Summary
    from stationd.config import Instrument

PANEL = DATA
COUNTS = ("rows", "rejected", "read", "new", "duplicate", "conflicting")


def command(
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", show_default=False)] = None,
    config: Config = None,
    instrument: Annotated[str | None, typer.Option(metavar="NAME", help="Whose files these are.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 on bad rows or conflicts.")] = False,
    listing: Annotated[bool, typer.Option("--list", help="Show past imports.")] = False,
    withdraw: Annotated[int | None, typer.Option(metavar="ID", help="Set an import's readings aside.")] = None,
    json: Json = False,
) -> None:
    """Store a file's readings as raw, and process them. Importing a file again changes nothing."""
    from stationd.archive import Archive, repair
    from stationd.archive.importing import choose_instrument

    if bool(files) + listing + (withdraw is not None) != 1:
        raise UsageError("give files to import, or --list, or --withdraw ID")
    station = load(config)
    with Archive(station, write=not listing) as archive:
        if files:
            _import(archive, files, choose_instrument(station, instrument), strict, json)
        elif withdraw is None:
            _list(archive, json)
        else:
            count = repair.withdraw(archive, withdraw)
            if json:
                print_json({"id": withdraw, "set_aside": count})
            else:
                print(
                    f"Import {withdraw} is withdrawn: {count:,} readings are set aside. The file can be imported again."
                )


def _import(archive: "Archive", files: list[Path], instrument: "Instrument", strict: bool, json: bool) -> None:
    from stationd.archive.importing import import_file
    from stationd.periods import iso

    done: list[dict[str, Any]] = []
    failed = False
    for path in files:
        try:
            with progress_bar(path.name) as progress:
                summary = import_file(archive, path, instrument, progress)
        except StationdError as error:
            if len(files) == 1 or isinstance(error, UsageError):
                raise
            print(error, file=sys.stderr)  # one bad file should not hold up an archive of thousands
            failed = True
            continue
        _report(summary, json)
        failed |= bool(summary.errors or (strict and (summary.rejected or summary.conflicting)))
        done.append(asdict(summary) | {key: iso(at) for key in ("first", "last") if (at := getattr(summary, key))})
    if json:
        print_json({key: sum(file[key] for file in done) for key in COUNTS} | {"files": done})
    if failed:
        raise typer.Exit(1)


def _report(summary: "Summary", json: bool) -> None:
    from stationd.periods import iso

    for problem in (*summary.problems, *summary.errors):
        print(problem, file=sys.stderr)
    if (unlisted := summary.rejected + summary.conflicting - len(summary.problems)) > 0:
        print(f"{summary.file}: and {unlisted:,} more", file=sys.stderr)
    for warning in summary.warnings:
        warn(f"{summary.file}: {warning}")
    if not json:
        span = f", {iso(summary.first)} to {iso(summary.last)}" if summary.first and summary.last else ""
        print(f"{summary.file} ({summary.format}, clock {summary.clock}){span}")
        print(
            f"  {summary.rows} rows read, {summary.rejected} rejected. Readings: {summary.new} new, "
            f"{summary.duplicate} duplicate, {summary.conflicting} conflicting. "
            + ("Nothing changed." if summary.id is None else f"This is import {summary.id}.")
        )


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
        columns = [">id", "imported", "file", ">readings", "first", "last", "withdrawn"]
        print_table(columns, [["" if cell is None else cell for cell in row.values()] for row in rows])
