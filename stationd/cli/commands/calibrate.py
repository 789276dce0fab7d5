import math
from typing import Annotated, Any

import typer

from stationd.cli.common import STUDY, Config, From, Json, To, number, print_table
from stationd.cli.studies import Elevation, Exclude, KeepFaults, Plot, Reference, conclude, print_snippet, study
from stationd.errors import UsageError
from stationd.messages import N_, _, decimal, joined, translate

PANEL = STUDY
_PARTS = {
    "reference_sensitivity": N_("reference sensitivity"),
    "reference_voltmeter": N_("reference voltmeter"),
    "voltmeter": N_("voltmeter"),
    "ohmmeter": N_("ohmmeter"),
}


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
    keep_faults: KeepFaults = False,
) -> None:
    """Find a sensor's sensitivity from its raw signal beside a reference, and print the entry to add."""
    from stationd.studies.calibrate import calibrate

    percent = None if reference_uncertainty is None else _percent(reference_uncertainty)
    with study(config, start, end, exclude, min_elevation, plot, keep_faults) as (archive, selection):
        result = calibrate(archive, channel, reference, selection, percent)
    if clearest:
        listing = {"unit": result.unit, "clearest_days": result.clearest_days, "warnings": []}
        conclude(listing, result.chart, plot, json, _show_days, selection.faults)
    else:
        conclude(result.summary(), result.chart, plot, json, _show, selection.faults)


def _percent(typed: str) -> float:
    from stationd.units import split_number

    try:
        value, rest = split_number(typed)
    except ValueError:
        value, rest = math.nan, ""
    if not 0 <= value < 100 or rest not in ("%", "") or (not rest and 0 < value < 0.5):
        raise UsageError(_('--reference-uncertainty: write "{given}" as a percentage, as in 2%', given=typed))
    return value


def _show_days(result: dict[str, Any]) -> None:
    print_table(
        [_("date"), ">Kt", ">" + _("clear samples"), ">" + _("daylight covered"), ">" + translate(result["unit"])],
        [
            (
                d["date"],
                number(d["kt"], 3),
                f"{d['clear_share']:.0%}",
                f"{d['coverage']:.0%}",
                decimal(f"{d['sensitivity']:.5g}"),
            )
            for d in result["clearest_days"]
        ],
    )


def _show(result: dict[str, Any]) -> None:
    from stationd.studies.wording import figure, sky_name

    unit, line = translate(result["unit"]), result["regression"]
    margin = "" if math.isnan(result["uncertainty"]) else f" ± {figure(result['uncertainty'], '.2g')}"
    found = f"{figure(result['sensitivity'], '.4g')}{margin} {unit}"
    print(_("{channel} against {reference}: {result}", result=found, **result))
    print(_("The ratio of sums of {samples:,} raw daytime samples, {first} to {last}.", **result), end="\n\n")
    shares = ", ".join(f"{share:.0%} {sky_name(sky)}" for sky, share in result["sky_shares"].items())
    rows = [
        (
            _("regression"),
            line["slope"],
            _("{slope:.4g} {unit}, offset {offset:+z.1f} W/m², r² {r2:.5f}", unit=unit, **line),
        ),
        (_("sky"), result["kt"], f"Kt {number(result['kt'], 3)}; {shares}"),
        (_("mean temperature"), result["mean_temperature"], f"{number(result['mean_temperature'])} °C"),
        (_("for the entry"), result["entry_sensitivity"], f"{figure(result['entry_sensitivity'], '.5g')} {unit}"),
        (_("as a current"), result["current_output"], f"{number(result['current_output'])} µA/(1000 W/m²)"),
        (_("change"), result["previous"], _("{change_percent:+z.2f} % from {previous:.5g} {unit}", **result)),
    ]
    width = max(len(row[0]) for row in rows) + 2
    for name, known, text in rows:
        if not math.isnan(known):
            print(f"{name:<{width}}{text}")
    if result["downstream"]:
        note = _(
            "The raw ratio includes the errors that corrections undo ({corrections}).\n"
            "The entry's sensitivity leaves them out, so that they are not corrected twice.",
            corrections=joined(", ", result["downstream"]),
        )
        print(f"\n{note}")
    print()
    budget = {_(_PARTS[part]): size for part, size in result["budget"].items()}
    budget[_("scatter between {series} series", **result)] = result["scatter_percent"]
    budget[_("in quadrature")] = result["uncertainty_percent"]
    print_table([_("uncertainty"), ">%"], [(part, number(size, 3) or _("not known")) for part, size in budget.items()])
    print_snippet(result["placement"], result["yaml"])
