import math
from collections.abc import Callable
from inspect import Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationd.cli.common import STUDY, Config, From, Json, To, number, print_table
from stationd.cli.studies import (
    Elevation,
    Exclude,
    KeepFaults,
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
from stationd.messages import _, decimal, ngettext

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
            keep_faults: KeepFaults = False,
            **options: Any,
        ) -> None:
            with study(config, start, end, exclude, min_elevation, plot, keep_faults) as (archive, selection):
                fit = fitter(archive, selection, holdout, **options)
            conclude(fit.summary(), fit.chart, plot, json, _show, selection.faults)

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
        typer.Option(
            metavar="F",
            help="air_mass, air_mass_sky, kt, kt_pieces or sky. Default: the one in use; air_mass for a ring; else kt.",
        ),
    ] = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the one under a ring or ball.")] = None,
    reference: Reference = None,
    degree: Annotated[
        int | None, typer.Option(metavar="N", help="Of the polynomial. Default: 4, or less where bins are few.")
    ] = None,
    scheme: Scheme = None,
    split: Annotated[
        float | None, typer.Option(metavar="KT", help="Where the two pieces of kt_pieces meet. Default: 0.75.")
    ] = None,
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
        split=split,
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
    from stationd.studies.wording import grouped

    print(f"{fit['subject']}\n")
    print_table(
        [_("screening"), ">" + _("removed"), ">" + _("left")],
        [(row["test"], grouped(row["removed"]), grouped(row["left"])) for row in fit["screening"]],
    )
    print()
    print(_("{formula}, for {variable} from {low:g} to {high:g}", low=fit["valid"][0], high=fit["valid"][1], **fit))
    if fit["form"] != "monthly":
        _show_coefficients(fit["coefficients"], fit["uncertainty"])
    print(_("The uncertainties are standard errors, from refitting without each run of days in turn."), end="\n\n")
    held, digits = fit["held_out"], 2 if fit["unit"] == "W/m²" else 4
    print(_("Fitted on {samples:,} samples of {periods}: r² {r2}, RMSE {rmse} in {unit}", **_scores(fit, fit, digits)))
    if held:
        print(
            _(
                "Tested on {samples:,} samples of {periods}: r² {r2}, RMSE {rmse} in {unit}",
                **_scores(fit, held, digits),
            )
        )
    if "months" in fit:
        _show_months(fit["months"], held=bool(held))
    title = _("Ranking on the held-out days") if held else _("Ranking on the fitted days, which favours the fit")
    print_scores(title, fit["ranking"], digits)
    if fit.get("forms"):
        print_scores(_("Each form, fitted and tested alike"), fit["forms"], digits)
    if fit["not_offered"]:
        print(f"\n{fit['not_offered']}.")
        return
    print_snippet(fit["placement"], fit["yaml"])
    if fit["promised"]["samples"]:
        promise = _(
            "Over this period, `stationd compare` of {channel} with {reference} will then "
            "give MBE {mbe:z.2f} and RMSE {rmse:.2f} W/m².",
            **fit["promised"],
        )
        print(f"\n{promise}")


def _show_coefficients(values: dict[str, Any], errors: dict[str, Any], indent: str = "  ") -> None:
    from stationd.studies.fit.factors import part_name

    for name, value in values.items():
        if isinstance(value, dict):
            print(f"{indent}{part_name(name)}")
            _show_coefficients(value, errors[name], indent + "  ")
        else:
            error = _("(not fitted)") if math.isnan(errors[name]) else decimal(f"± {errors[name]:.2g}")
            print(f"{indent}{name} = {decimal(f'{value:g}')} {error}")


def _scores(fit: dict[str, Any], figures: dict[str, Any], digits: int) -> dict[str, Any]:
    count = fit["days"] if figures is fit else len(figures["days"])
    months = fit.get("scale") == "month"
    return {
        "samples": figures["samples"],
        "periods": ngettext("{count} month", "{count} months", count)
        if months
        else ngettext("{count} day", "{count} days", count),
        "r2": number(figures["r2"], 3) or _("undefined"),
        "rmse": number(figures["rmse"], digits),
        "unit": fit["unit"],
    }


def _show_months(months: list[dict[str, Any]], *, held: bool) -> None:
    columns = {
        "a": ("a", 4),
        "± a": ("a_uncertainty", 4),
        "b": ("b", 4),
        "± b": ("b_uncertainty", 4),
        "r²": ("r2", 3),
        _("error %"): ("error_percent", 2),
        _("annual fit's error %"): ("annual_error_percent", 2),
    }
    print()
    if held:
        print(_("By month. The error is 100 (measured - estimated)/measured, on the held-out days"))
    else:
        print(
            _("By month. The error is 100 (measured - estimated)/measured, on the fitted days, which favours the fit")
        )
    print_table(
        [f">{column}" for column in (_("month"), _("samples"), *columns)],
        [(row["month"], row["samples"], *(number(row[key], n) for key, n in columns.values())) for row in months],
    )
