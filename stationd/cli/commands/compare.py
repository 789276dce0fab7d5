import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any

import typer

from stationd.cli.common import STUDY, Config, From, Json, To, number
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
)
from stationd.messages import _

PANEL = STUDY


def command(
    channel: Annotated[str, typer.Option(metavar="NAME", help="The channel to test.")],
    reference: Reference = None,
    config: Config = None,
    start: From = None,
    end: To = None,
    scheme: Scheme = None,
    min_elevation: Elevation = 0,
    exclude: Exclude = None,
    plot: Plot = None,
    json: Json = False,
    keep_faults: KeepFaults = False,
) -> None:
    """Compare a channel with a reference: by sky class, after each correction, and under each ring method."""
    from stationd.studies.compare import compare

    with study(config, start, end, exclude, min_elevation, plot, keep_faults) as (archive, selection):
        result = compare(archive, channel, reference, selection, scheme_named(scheme))
    conclude(result.summary(), result.chart, plot, json, _show, selection.faults)


def _show(result: dict[str, Any]) -> None:
    from stationd.studies.wording import sky_name

    print(
        _("{channel} less {reference}, in {unit}", **result)
        if result["unit"]
        else _("{channel} less {reference}", **result)
    )
    skies = [{"name": sky_name(sky), **figures} for sky, figures in result["by_sky"].items()]
    title = _("As corrected, and by {scheme} sky class", **result) if skies else _("As corrected")
    print_scores(title, [{**result, "name": _("all")}, *skies], 2)

    more: dict[str, Callable[[Mapping[str, Any]], str]] = {
        f"RMSE {sky_name(sky)}": partial(_rmse_under, sky) for sky in result["by_sky"]
    }
    if not math.isnan(result["overcast_ratio"]):
        more[_("D/G overcast")] = lambda row: number(row["overcast_ratio"], 3)
    first, *later = result["stages"]
    if later:
        print_scores(
            _("After each correction"), [first, *({**row, "name": f"+ {row['name']}"} for row in later)], 2, more
        )
    if ranking := result["ranking"]:
        print_scores(_("Ring methods, best first"), ranking, 2, more)
        if ranking[0]["rmse"] < 0.99 * result["rmse"] and ranking[0]["name"] != "uncorrected":
            print_snippet(_("For the best, make these the corrections of {channel}", **result), result["yaml"])


def _rmse_under(sky: str, row: Mapping[str, Any]) -> str:
    return number(row["by_sky"].get(sky, {}).get("rmse"), 2)
