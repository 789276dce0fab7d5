from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import STUDY, Config, From, Json, To, load, period, print_json, progress_bar, warn
from stationd.errors import UsageError

PANEL = STUDY


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Ends in .html or .pdf.")],
    config: Config = None,
    start: From = None,
    end: To = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="FLAG", help="Also leave out the values with this flag.")
    ] = None,
    sky_classes: Annotated[str, typer.Option(metavar="SCHEME", help="iqbal, liu_jordan, escobedo or lima.")] = "iqbal",
    json: Json = False,
) -> None:
    """Write a period's completeness, irradiation, diffuse fraction and calibrations as one HTML or PDF file."""
    from stationd.archive import Archive
    from stationd.config.problems import suggest
    from stationd.periods import iso
    from stationd.radiometry.sky import SCHEMES
    from stationd.report import check_output, write_report
    from stationd.results.export import parse_flags
    from stationd.studies.pairing import Selection

    check_output(output)
    if sky_classes not in SCHEMES:
        raise UsageError(f'--sky-classes: "{sky_classes}" is not a scheme. {suggest(sky_classes, SCHEMES)}')
    station = load(config)
    first, last = period(station, start, end)
    flags = parse_flags(exclude or ())
    with Archive(station) as archive, progress_bar("report") as progress:
        found = write_report(archive, output, Selection(first, last, flags, progress=progress), sky_classes)
    if found.stale:
        warn(found.stale)
    samples = sum(counts.samples for counts in found.counts.values())
    if json:
        print_json({"file": str(output), "from": iso(found.start), "to": iso(found.end), "samples": samples})
    else:
        print(f"Wrote {output}: {samples:,} samples, {iso(found.start)} to {iso(found.end)}.")
