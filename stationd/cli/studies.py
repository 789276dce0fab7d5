"""What `calibrate`, `compare` and `fit` share: their options, and the way they end."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationd.cli.common import load, number, period, print_json, print_table, progress_bar, warn
from stationd.errors import StationdError, UsageError
from stationd.messages import _

if TYPE_CHECKING:
    from stationd.archive import Archive
    from stationd.studies.chart import Chart
    from stationd.studies.faults import Faults
    from stationd.studies.pairing import Selection

KeepFaults = Annotated[bool, typer.Option("--keep-faults", help="Also use the samples inside findings.")]
Reference = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The channel to trust. Default: G - B cos Z for diffuse, else the other sensor of that quantity.",
    ),
]
Exclude = Annotated[
    list[str] | None,
    typer.Option(metavar="FLAG", help="Also leave out samples with this flag, such as closure. May be repeated."),
]
Elevation = Annotated[float, typer.Option(metavar="DEGREES", help="Use only samples with the sun higher than this.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw data, curve and residuals: .png, .pdf or .svg.")]
Scheme = Annotated[str | None, typer.Option(metavar="NAME", help="Sky classes: iqbal, liu_jordan, escobedo or lima.")]
_MOST_FINDINGS = 10


@contextmanager
def study(
    config: Path | None,
    start: str | None,
    end: str | None,
    exclude: list[str] | None,
    lowest: float,
    plot: Path | None,
    keep_faults: bool = False,
) -> Iterator[tuple["Archive", "Selection"]]:
    from stationd.archive import Archive
    from stationd.config.problems import suggest
    from stationd.flags import BY_NAME
    from stationd.studies.chart import check_format
    from stationd.studies.faults import Faults
    from stationd.studies.pairing import Selection

    flags = 0
    for name in (word.strip().lower() for words in exclude or () for word in words.split(",")):
        if name not in BY_NAME:
            raise UsageError(_('--exclude: "{name}" is not a flag. {hint}', name=name, hint=suggest(name, BY_NAME)))
        flags |= BY_NAME[name]
    if not 0 <= lowest < 90:
        raise UsageError(_("--min-elevation runs from 0 to under 90 degrees"))
    if plot:
        check_format(plot)
    station = load(config)
    first, last = period(station, start, end)
    with Archive(station) as archive:
        faults = Faults(archive, first, last, keep=keep_faults)
        try:
            with progress_bar(_("reading the data")) as progress:
                yield archive, Selection(first, last, int(flags), lowest, progress, faults)
                faults.count()
        except StationdError as error:
            faults.count()
            if not isinstance(error, UsageError) and faults.verdict():
                cause = _("what is left without the findings may be too few or degenerate data.")
                warn("\n".join([cause, *fault_lines(faults), *faults.outdated]))
            raise


def fault_lines(faults: "Faults") -> list[str]:
    """What was left out and why; nothing if all was used."""
    from stationd.periods import local

    lines = [faults.verdict()] if faults.verdict() else []
    left_out = [one for one in faults.spoilt if one.left_out]
    for one in left_out[:_MOST_FINDINGS]:
        start, end = (
            f"{local(at, faults.archive.station.zone):%F %H:%M}" for at in (one.finding.start, one.finding.end)
        )
        facts = {"title": one.finding.title(), "kind": one.finding.kind, "channels": ", ".join(one.channels)}
        lines.append(
            _(
                "  {count:,} of {channels}, {start} to {end}: {title} [{kind}]",
                count=one.samples,
                start=start,
                end=end,
                **facts,
            )
        )
    if len(left_out) > _MOST_FINDINGS:
        lines.append(_("  `stationd qc` lists the other findings."))
    return lines


def word(typed: str | None) -> str | None:
    """A name as the program spells it: `Air-Mass` is air_mass."""
    return typed and typed.strip().lower().replace("-", "_").replace(" ", "_")


def scheme_named(typed: str | None) -> str | None:
    from stationd.radiometry.sky import SCHEMES

    if typed and word(typed) not in SCHEMES:
        raise UsageError(
            _(
                '--scheme: "{given}" is not a scheme of sky classes. Use one of {schemes}',
                given=typed,
                schemes=", ".join(SCHEMES),
            )
        )
    return word(typed)


def conclude(
    summary: dict[str, Any],
    chart: "Chart",
    plot: Path | None,
    json: bool,
    show: Callable[[dict[str, Any]], None],
    faults: "Faults | None" = None,
) -> None:
    from stationd.studies.chart import draw

    if faults:
        warnings = [*summary["warnings"], *faults.warnings(), *faults.outdated]
        summary = summary | {"warnings": warnings, "faults": faults.summary()}
        if not json and (lines := fault_lines(faults)):
            print(*lines, "", sep="\n")
    (print_json if json else show)(summary)
    for warning in summary["warnings"]:
        warn(warning)
    if plot:
        draw(chart, plot)


def print_scores(
    title: str,
    rows: Sequence[Mapping[str, Any]],
    digits: int,
    more: Mapping[str, Callable[[Mapping[str, Any]], str]] = {},
) -> None:
    """A table of comparisons, each with a `name`. `more` gives further columns."""
    from stationd.studies.wording import grouped

    figures = {
        "MBE": ("mbe", digits),
        "MBE %": ("mbe_percent", 2),
        "RMSE": ("rmse", digits),
        "RMSE %": ("rmse_percent", 2),
        "CC": ("cc", 4),
        _("slope"): ("slope", 4),
        "r²": ("r2", 4),
    }
    print(f"\n{title}")
    print_table(
        ["", *(f">{column}" for column in (_("samples"), *figures, *more))],
        [
            [
                row["name"],
                grouped(row["samples"]),
                *(number(row[key], places) for key, places in figures.values()),
                *(cell(row) for cell in more.values()),
            ]
            for row in rows
        ],
    )


def print_snippet(placement: str, yaml: str) -> None:
    print("", _("{placement}, then run `stationd reprocess`:", placement=placement), "", yaml, sep="\n", end="")
