import os
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stationd.cli.common import DATA, Config, From, Json, To, blaming, load, period, progress_bar, warn
from stationd.errors import UsageError
from stationd.messages import N_, _, language

if TYPE_CHECKING:
    from stationd.formats.writers.table import Block, Table

PANEL = DATA
_EMPTY = {
    "corrected values": N_("there are no corrected values in this period"),
    "raw readings": N_("there are no raw readings in this period"),
    "readings set aside": N_("there are no readings set aside in this period"),
    "gaps": N_("there are no gaps in this period"),
    "events": N_("there are no events in this period"),
}


def command(
    config: Config = None,
    start: From = None,
    end: To = None,
    channel: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Repeat for several. Default: all.")] = None,
    every: Annotated[
        str | None, typer.Option(metavar="D", help="Means over 1min, 5min, 30min, 1h, 1d, 1mo or the like.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="FLAG", help="Also leave out the values with this flag.")
    ] = None,
    min_coverage: Annotated[
        float, typer.Option(metavar="SHARE", help="The least share of a period's sunlight that a total needs.")
    ] = 0.9,
    sky_classes: Annotated[
        str, typer.Option(metavar="SCHEME", help="For days and months: iqbal, liu_jordan, escobedo or lima.")
    ] = "iqbal",
    raw: Annotated[bool, typer.Option("--raw", help="Readings as the instrument sent them.")] = False,
    aside: Annotated[bool, typer.Option("--aside", help="Readings that were set aside, with the reasons.")] = False,
    gaps: Annotated[bool, typer.Option("--gaps", help="Gaps, with their causes.")] = False,
    events: Annotated[bool, typer.Option("--events", help="Starts, stops, imports, clock steps and so on.")] = False,
    form: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="NAME", help="csv, xlsx, toa5, json, parquet or netcdf. Default: by -o, or csv."
        ),
    ] = None,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="CSV with semicolons and decimal commas, for spreadsheets.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
    ] = None,
    json: Json = False,
    local: Annotated[
        bool, typer.Option("--local", help="CSV for people: the station's time, labels, units and rounded numbers.")
    ] = False,
    all_columns: Annotated[
        bool, typer.Option("--all-columns", help="In a workbook or with --local: also extremes, coverage and so on.")
    ] = False,
) -> None:
    """Write corrected values, raw readings or means."""
    from stationd.archive import Archive
    from stationd.archive.reprocess import stale_warning
    from stationd.formats.writers import choose_format, write
    from stationd.periods import parse_interval
    from stationd.results import records
    from stationd.results.aggregate import misfits
    from stationd.results.export import data_table, parse_flags
    from stationd.results.people import check_workbook_size, for_people

    station, output = load(config), None if str(output) in ("-", "/dev/stdout") else output
    bounds, form = period(station, start, end), choose_format("json" if json else form, output)
    names = [name.strip() for typed in channel or () for name in typed.split(",")]
    with blaming("--every"):
        seconds = None if every is None else parse_interval(every)
    # Readings set aside are raw in any case.
    kinds = {"--every": every, "--raw": raw and not aside, "--aside": aside, "--gaps": gaps, "--events": events}
    if len(chosen := [option for option, given in kinds.items() if given]) > 1:
        raise UsageError(_("{one} and {other} make different tables. Give one of them", one=chosen[0], other=chosen[1]))
    if (aside or gaps or events) and (exclude or form in ("toa5", "netcdf") or (events and names)):
        other = "--exclude" if exclude else "--channel" if events and names else form
        raise UsageError(_("{option} does not go with {other}", option=chosen[0], other=other))

    if local and form not in ("csv", "xlsx"):
        raise UsageError(_("{option} does not go with {other}", option="--local", other=form))
    # A spreadsheet that speaks Portuguese expects decimal commas.
    decimal_comma = decimal_comma or (local and form == "csv" and language() != "en")

    with Archive(station) as archive:
        extent = archive.extent()  # a missing database fails here, before any output
        if events:
            table = records.events_table(archive, *bounds)
        elif aside or gaps:
            table = (records.aside_table if aside else records.gaps_table)(archive, names, *bounds)
        else:
            if form == "xlsx":
                check_workbook_size(archive, names, *bounds, seconds)
            table = data_table(
                archive,
                names,
                *bounds,
                every=seconds,
                raw=raw,
                exclude=parse_flags(exclude or ()),
                min_coverage=min_coverage,
                scheme=sky_classes,
            )
            if not raw and (stale := stale_warning(archive, names, *bounds)):
                warn(stale)
        for misfit in misfits(station, names or station.channels, seconds) if seconds else ():
            warn(misfit)
        if local or form == "xlsx":
            table = for_people(archive, table, *bounds, every_column=all_columns)
        first, last = extent or (0, 0)
        try:
            with progress_bar(_("export")) if output else nullcontext(lambda share: None) as progress:
                blocks = _watched(table, max(first, bounds[0] or first), min(last, bounds[1] or last), progress)
                write(replace(table, blocks=blocks), form, output, decimal_comma=decimal_comma)
        except BrokenPipeError:
            # The reader has what it wanted, as `head` does. Python would still try to flush on leaving.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _watched(table: "Table", first: int, last: int, progress: Callable[[float], None]) -> Iterator["Block"]:
    block = None
    for block in table.blocks:
        yield block
        progress(float(block.time[-1] - first) / max(last - first, 1))
    if block is None:
        warn(_(_EMPTY.get(table.title, N_("there are no means in this period"))))
