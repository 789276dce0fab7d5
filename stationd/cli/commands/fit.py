from collections.abc import Callable
from inspect import Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationd.cli.common import STUDY, Config, From, Json, To, number, print_table
from stationd.cli.studies import (
    Elevation,
    Exclude,
    Plot,
    Reference,
    Scheme,
    conclude,
    print_scores,
    print_snippet,
    scheme_named,
    study,
    word,
)

if TYPE_CHECKING:
    from stationd.archive import Archive
    from stationd.studies.fit.result import Fit
    from stationd.studies.pairing import Selection

PANEL = STUDY
HOLDOUT = 0.2
LOWEST_SUN = 10

command = typer.Typer(no_args_is_help=True, help="Fit the site's own models and corrections, and print YAML to paste.")

Holdout = Annotated[float, typer.Option(metavar="SHARE", help="The share of days kept for testing; 0 fits on all.")]
Global = Annotated[str | None, typer.Option(metavar="NAME", help="The global channel. Default: the primary one.")]
Sunshine = Annotated[str | None, typer.Option(metavar="NAME", help="The sunshine channel. Default: the primary one.")]


def _fit_command(*, by_day: bool = False) -> Callable[[Callable[..., "Fit"]], None]:
    """Makes a subcommand of a function that takes the archive, the selection, the holdout, and options of its own."""

    def register(fitter: Callable[..., "Fit"]) -> None:
        def run(
            config: Config = None,
            start: From = None,
            end: To = None,
            holdout: Holdout = HOLDOUT,
            min_elevation: Elevation = 0 if by_day else LOWEST_SUN,
            exclude: Exclude = None,
            plot: Plot = None,
            json: Json = False,
            **options: Any,
        ) -> None:
            with study(config, start, end, exclude, min_elevation, plot) as (archive, selection):
                fit = fitter(archive, selection, holdout, **options)
            conclude(fit.summary(), fit.chart, plot, json, _show)

        # Typer reads the options from the signature. A whole day has no one elevation to choose by.
        own, hidden = list(signature(fitter).parameters.values())[3:], ("options", "min_elevation" if by_day else "")
        shared = [one for name, one in signature(run).parameters.items() if name not in hidden]
        run.__signature__ = Signature([*own, *shared])  # type: ignore[attr-defined]
        run.__annotations__ = {one.name: one.annotation for one in (*own, *shared)}
        command.command(fitter.__name__, help=fitter.__doc__)(run)

    return register


@_fit_command()
def diffuse(
    archive: "Archive",
    selection: "Selection",
    holdout: float,
    form: Annotated[
        str | None,
        typer.Option(
            metavar="F",
            help="gompertz, logistic, piecewise, linear, cubic and others, or a published model to refit, such as erbs."
            " Default: gompertz; cubic for days; linear for months.",
        ),
    ] = None,
    scale: Annotated[
        str | None, typer.Option(metavar="S", help="minute, hour, day or month. Default: that of the data.")
    ] = None,
    variable: Annotated[str | None, typer.Option(metavar="V", help="kt (the default), s for n/N, or both.")] = None,
    ghi: Global = None,
    dhi: Annotated[str | None, typer.Option(metavar="NAME", help="The diffuse channel. Default: the primary.")] = None,
    sunshine: Sunshine = None,
    envelope: Annotated[
        bool, typer.Option("--envelope", help="Keep only diffuse between ESRA's clear sky and Page's overcast.")
    ] = False,
) -> "Fit":
    """The diffuse fraction from clearness or sunshine, ranked against the published models."""
    from stationd.studies.fit.diffuse import fit_diffuse

    return fit_diffuse(
        archive,
        selection,
        holdout=holdout,
        form=word(form),
        scale=word(scale),
        variable=word(variable),
        ghi=ghi,
        dhi=dhi,
        sunshine=sunshine,
        envelope=envelope,
    )


@_fit_command(by_day=True)
def angstrom(
    archive: "Archive",
    selection: "Selection",
    holdout: float,
    form: Annotated[str | None, typer.Option(metavar="F", help="annual (the default) or monthly.")] = None,
    scale: Annotated[str | None, typer.Option(metavar="S", help="Fit on each day (the default) or month.")] = None,
    ghi: Global = None,
    sunshine: Sunshine = None,
) -> "Fit":
    """Ångström-Prescott coefficients: global irradiation from hours of sunshine."""
    from stationd.studies.fit.angstrom import fit_angstrom

    return fit_angstrom(
        archive, selection, holdout=holdout, form=word(form), scale=word(scale), ghi=ghi, sunshine=sunshine
    )


@_fit_command()
def ring(
    archive: "Archive",
    selection: "Selection",
    holdout: float,
    form: Annotated[
        str | None,
        typer.Option(metavar="F", help="air_mass, kt or sky. Default: the one in use; air_mass for a ring; else kt."),
    ] = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the one under a ring or ball.")] = None,
    reference: Reference = None,
    degree: Annotated[
        int | None, typer.Option(metavar="N", help="Of the polynomial. Default: 4, or less where bins are few.")
    ] = None,
    scheme: Scheme = None,
) -> "Fit":
    """The factor for diffuse under a ring or a ball, by air mass, clearness or sky class."""
    from stationd.studies.fit.ring import fit_ring

    return fit_ring(
        archive,
        selection,
        holdout=holdout,
        form=word(form),
        channel=channel,
        reference=reference,
        degree=degree,
        scheme=scheme_named(scheme),
    )


@_fit_command()
def silicon(
    archive: "Archive",
    selection: "Selection",
    holdout: float,
    form: Annotated[
        str | None,
        typer.Option(
            metavar="F", help="temperature, global or diffuse. Default: diffuse for a dhi channel, else temperature."
        ),
    ] = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the silicon sensor.")] = None,
    reference: Reference = None,
    temperature: Annotated[str | None, typer.Option(metavar="NAME", help="The sensor's temperature channel.")] = None,
) -> "Fit":
    """A silicon sensor's response to temperature, to the level of light, or to the diffuse fraction."""
    from stationd.studies.fit.silicon import fit_silicon

    return fit_silicon(
        archive,
        selection,
        holdout=holdout,
        form=word(form),
        channel=channel,
        reference=reference,
        temperature=temperature,
    )


def _show(fit: dict[str, Any]) -> None:
    print(f"{fit['subject']}\n")
    print_table(
        ["screening", ">removed", ">left"],
        [(row["test"], f"{row['removed']:,}", f"{row['left']:,}") for row in fit["screening"]],
    )
    print(f"\n{fit['formula']}, for {fit['variable']} from {fit['valid'][0]:g} to {fit['valid'][1]:g}")
    if fit["form"] != "monthly":
        for name, value in fit["coefficients"].items():
            print(f"  {name} = {value:g} ± {fit['uncertainty'][name]:.2g}".replace("± nan", "(not fitted)"))
    print("The uncertainties are standard errors, from refitting without each run of days in turn.\n")
    held, digits = fit["held_out"], 2 if fit["unit"] == "W/m²" else 4
    for label, figures in (("Fitted on", fit), ("Tested on", held)):
        if figures:
            days = fit["days"] if figures is fit else len(held["days"])
            periods = f"{days:,} {'month' if fit.get('scale') == 'month' else 'day'}{'s' * (days != 1)}"
            print(
                f"{label} {figures['samples']:,} samples of {periods}: r² {number(figures['r2'], 3) or 'undefined'}, "
                f"RMSE {number(figures['rmse'], digits)} in {fit['unit']}"
            )
    where = "the held-out days" if held else "the fitted days, which favours the fit"
    if "months" in fit:
        _show_months(fit["months"], where)
    print_scores(f"Ranking on {where}", fit["ranking"], digits)
    if fit.get("forms"):
        print_scores("Each form, fitted and tested alike", fit["forms"], digits)
    print_snippet(fit["placement"], fit["yaml"])
    promised = fit["promised"]
    if promised["samples"]:
        print(
            f"\nOver this period, `stationd compare` of {promised['channel']} with {promised['reference']} will then "
            f"give MBE {promised['mbe']:z.2f} and RMSE {promised['rmse']:.2f} W/m²."
        )


def _show_months(months: list[dict[str, Any]], where: str) -> None:
    columns = {
        "a": ("a", 4),
        "± a": ("a_uncertainty", 4),
        "b": ("b", 4),
        "± b": ("b_uncertainty", 4),
        "r²": ("r2", 3),
        "error %": ("error_percent", 2),
        "annual fit's error %": ("annual_error_percent", 2),
    }
    print(f"\nBy month. The error is 100 (measured - estimated)/measured, on {where}")
    print_table(
        [f">{column}" for column in ("month", "samples", *columns)],
        [(row["month"], row["samples"], *(number(row[key], n) for key, n in columns.values())) for row in months],
    )
