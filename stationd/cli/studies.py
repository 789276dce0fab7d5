"""What `calibrate`, `compare` and `fit` share: their options, and the way they end."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationd.cli.common import load, number, period, print_json, print_table, progress_bar, warn
from stationd.errors import UsageError

if TYPE_CHECKING:
    from stationd.archive import Archive
    from stationd.studies.chart import Chart
    from stationd.studies.pairing import Selection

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


@contextmanager
def study(
    config: Path | None, start: str | None, end: str | None, exclude: list[str] | None, lowest: float, plot: Path | None
) -> Iterator[tuple["Archive", "Selection"]]:
    from stationd.archive import Archive
    from stationd.config.problems import suggest
    from stationd.flags import BY_NAME
    from stationd.studies.chart import check_format
    from stationd.studies.pairing import Selection

    flags = 0
    for name in (word.strip().lower() for words in exclude or () for word in words.split(",")):
        if name not in BY_NAME:
            raise UsageError(f'--exclude: "{name}" is not a flag. {suggest(name, BY_NAME)}')
        flags |= BY_NAME[name]
    if not 0 <= lowest < 90:
        raise UsageError("--min-elevation runs from 0 to under 90 degrees")
    if plot:
        check_format(plot)
    station = load(config)
    first, last = period(station, start, end)
    with Archive(station) as archive, progress_bar("reading") as progress:
        yield archive, Selection(first, last, int(flags), lowest, progress)


def word(typed: str | None) -> str | None:
    """A name as the program spells it: `Air-Mass` is air_mass."""
    return typed and typed.strip().lower().replace("-", "_").replace(" ", "_")


def scheme_named(typed: str | None) -> str | None:
    from stationd.radiometry.sky import SCHEMES

    if typed and word(typed) not in SCHEMES:
        raise UsageError(f'--scheme: "{typed}" is not a scheme of sky classes. Use one of {", ".join(SCHEMES)}')
    return word(typed)


def conclude(
    summary: dict[str, Any], chart: "Chart", plot: Path | None, json: bool, show: Callable[[dict[str, Any]], None]
) -> None:
    from stationd.studies.chart import draw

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
    figures = {
        "MBE": ("mbe", digits),
        "MBE %": ("mbe_percent", 2),
        "RMSE": ("rmse", digits),
        "RMSE %": ("rmse_percent", 2),
        "CC": ("cc", 4),
        "slope": ("slope", 4),
        "r²": ("r2", 4),
    }
    print(f"\n{title}")
    print_table(
        ["", *(f">{column}" for column in ("samples", *figures, *more))],
        [
            [
                row["name"],
                f"{row['samples']:,}",
                *(number(row[key], places) for key, places in figures.values()),
                *(cell(row) for cell in more.values()),
            ]
            for row in rows
        ],
    )


def print_snippet(placement: str, yaml: str) -> None:
    print(f"\n{placement}, then run `stationd reprocess`:\n\n{yaml}", end="")
