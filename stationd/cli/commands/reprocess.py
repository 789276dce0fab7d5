from typing import Annotated

import typer

from stationd.cli.common import DATA, Config, From, Json, To, load, period, print_json, print_table, progress_bar
from stationd.messages import _, decimal

PANEL = DATA
FIGURES = ("samples", "changed", "mean_change", "largest_change", "flags_changed")


def command(
    config: Config = None,
    start: From = None,
    end: To = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")] = False,
    json: Json = False,
) -> None:
    """Recompute corrected values from raw under the present station file. Safe while the daemon runs."""
    from stationd.archive import Archive
    from stationd.archive.reprocess import reprocess

    station = load(config)
    bounds = period(station, start, end)
    with Archive(station, write=not dry_run) as archive, progress_bar("reprocess") as progress:
        effects = reprocess(archive, *bounds, dry_run=dry_run, progress=progress)
    if json:
        channels = {name: {key: getattr(effect, key) for key in FIGURES} for name, effect in effects.items()}
        print_json({"dry_run": dry_run, "channels": channels})
        return
    print_table(
        [
            _("channel"),
            ">" + _("samples"),
            ">" + _("would change") if dry_run else ">" + _("changed"),
            ">" + _("mean"),
            ">" + _("largest"),
            _("unit"),
            ">" + _("flags changed"),
        ],
        [
            (
                name,
                e.samples,
                e.changed,
                decimal(f"{e.mean_change:+.4g}"),
                decimal(f"{e.largest_change:+.4g}"),
                station.channels[name].unit,
                e.flags_changed,
            )
            for name, e in effects.items()
        ],
    )
    if dry_run:
        print(_("Nothing was changed."))
