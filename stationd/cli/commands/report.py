from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import STUDY, Config, From, Json, To, load, period, print_json, progress_bar, warn
from stationd.cli.studies import KeepFaults, fault_lines
from stationd.errors import UsageError
from stationd.messages import _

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
    keep_faults: KeepFaults = False,
) -> None:
    """Write a period's completeness, irradiation, diffuse fraction and calibrations as one HTML or PDF file."""
    from stationd.archive import Archive
    from stationd.config.problems import suggest
    from stationd.periods import iso
    from stationd.radiometry.sky import SCHEMES
    from stationd.report import check_output, write_report
    from stationd.results.export import parse_flags
    from stationd.studies.faults import Faults
    from stationd.studies.pairing import Selection

    check_output(output)
    if sky_classes not in SCHEMES:
        raise UsageError(
            _('--sky-classes: "{given}" is not a scheme. {hint}', given=sky_classes, hint=suggest(sky_classes, SCHEMES))
        )
    station = load(config)
    first, last = period(station, start, end)
    flags = parse_flags(exclude or ())
    with Archive(station) as archive, progress_bar(_("report")) as progress:
        faults = Faults(archive, first, last, keep=keep_faults)
        found = write_report(archive, output, Selection(first, last, flags, 0, progress, faults), sky_classes)
    for warning in filter(None, [found.stale, *faults.warnings()]):
        warn(warning)
    samples, since, until = sum(counts.samples for counts in found.counts.values()), iso(found.start), iso(found.end)
    if json:
        print_json({"file": str(output), "from": since, "to": until, "samples": samples, "faults": faults.summary()})
    else:
        wrote = _(
            "Wrote {file}: {count:,} samples, {start} to {end}.", file=output, count=samples, start=since, end=until
        )
        print(wrote, *fault_lines(faults), sep="\n")
