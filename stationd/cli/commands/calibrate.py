import math
from typing import Annotated, Any

import typer

from stationd.cli.common import STUDY, Config, From, Json, To, number, print_table
from stationd.cli.studies import Elevation, Exclude, Plot, Reference, conclude, print_snippet, study
from stationd.errors import UsageError

PANEL = STUDY


def command(
    channel: Annotated[str, typer.Option(metavar="NAME", help="The sensor to calibrate.")],
    reference: Reference = None,
    config: Config = None,
    start: From = None,
    end: To = None,
    clearest: Annotated[bool, typer.Option("--clearest", help="List the clearest days, to choose one.")] = False,
    reference_uncertainty: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="As in 2%. Default: that of the reference's calibration.")
    ] = None,
    min_elevation: Elevation = 0,
    exclude: Exclude = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Find a sensor's sensitivity from its raw signal beside a reference, and print the entry to add."""
    from stationd.studies.calibrate import calibrate

    percent = None if reference_uncertainty is None else _percent(reference_uncertainty)
    with study(config, start, end, exclude, min_elevation, plot) as (archive, selection):
        result = calibrate(archive, channel, reference, selection, percent)
    if clearest:
        listing = {"unit": result.unit, "clearest_days": result.clearest_days, "warnings": []}
        conclude(listing, result.chart, plot, json, _show_days)
    else:
        conclude(result.summary(), result.chart, plot, json, _show)


def _percent(typed: str) -> float:
    from stationd.units import split_number

    try:
        value, rest = split_number(typed)
    except ValueError:
        value, rest = math.nan, ""
    if not 0 <= value < 100 or rest not in ("%", "") or (not rest and 0 < value < 0.5):
        raise UsageError(f'--reference-uncertainty: write "{typed}" as a percentage, as in 2%')
    return value


def _show_days(result: dict[str, Any]) -> None:
    print_table(
        ["date", ">Kt", ">clear samples", ">daylight covered", f">{result['unit']}"],
        [
            (
                d["date"],
                number(d["kt"], 3),
                f"{d['clear_share']:.0%}",
                f"{d['coverage']:.0%}",
                f"{d['sensitivity']:.5g}",
            )
            for d in result["clearest_days"]
        ],
    )


def _show(result: dict[str, Any]) -> None:
    unit, line = result["unit"], result["regression"]
    margin = "" if math.isnan(result["uncertainty"]) else f" ± {result['uncertainty']:.2g}"
    print(f"{result['channel']} against {result['reference']}: {result['sensitivity']:.4g}{margin} {unit}")
    print(f"The ratio of sums of {result['samples']:,} raw daytime samples, {result['first']} to {result['last']}.\n")
    shares = ", ".join(f"{share:.0%} {sky.replace('_', ' ')}" for sky, share in result["sky_shares"].items())
    rows = [
        (
            "regression",
            line["slope"],
            f"{line['slope']:.4g} {unit}, offset {line['offset']:+z.1f} W/m², r² {line['r2']:.5f}",
        ),
        ("sky", result["kt"], f"Kt {result['kt']:.3f}; {shares}"),
        ("mean temperature", result["mean_temperature"], f"{result['mean_temperature']:.1f} °C"),
        ("for the entry", result["entry_sensitivity"], f"{result['entry_sensitivity']:.5g} {unit}"),
        ("as a current", result["current_output"], f"{result['current_output']:.1f} µA/(1000 W/m²)"),
        ("change", result["previous"], f"{result['change_percent']:+z.2f} % from {result['previous']:.5g} {unit}"),
    ]
    for name, known, text in rows:
        if not math.isnan(known):
            print(f"{name:<18}{text}")
    if result["downstream"]:
        print(
            f"\nThe raw ratio includes the errors that corrections undo ({', '.join(result['downstream'])}).\n"
            "The entry's sensitivity leaves them out, so that they are not corrected twice."
        )
    print()
    budget = result["budget"] | {"in quadrature": result["uncertainty_percent"]}
    print_table(
        ["uncertainty", ">%"], [(part.replace("_", " "), number(size, 3) or "unknown") for part, size in budget.items()]
    )
    print_snippet(result["placement"], result["yaml"])
