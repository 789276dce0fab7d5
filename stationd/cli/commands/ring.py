import time
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, blaming, load, print_json, print_table, warn
from stationd.cli.language import language_of_findings
from stationd.errors import UsageError
from stationd.messages import _, decimal, set_language

PANEL = OPERATE


def command(
    config: Config = None,
    date: Annotated[str | None, typer.Option(metavar="DAY", help="Plan from this day. Default: today.")] = None,
    moves: Annotated[int, typer.Option(metavar="N", min=0, max=366, help="How many moves to list.")] = 5,
    json: Json = False,
) -> None:
    """Show where to set each shadow ring today, and the next dates on which to move it."""
    from stationd.archive import Archive
    from stationd.monitor.ring import logged_ring_plans, ring_plans
    from stationd.periods import local, parse_relative_time
    from stationd.storage.database import DatabaseError

    station = load(config)
    set_language(language := language_of_findings(station))
    with blaming("--date"):
        now = time.time() if date is None else parse_relative_time(date, station.zone, time.time())
    try:
        with Archive(station, timeout=2) as archive:
            plans = logged_ring_plans(archive, now, moves)
    except DatabaseError:  # whoever is on the roof needs the setting, whatever has become of the logbook
        plans = ring_plans(station, now, moves)
    if not plans:
        example = "{method: ring, width: 76.2 mm, radius: 317.5 mm}"
        raise UsageError(
            _(
                "{file} has no shadow ring in use. Give the diffuse channel a correction such as {example}",
                file=station.path.name,
                example=example,
            )
        )
    for plan in plans:
        if plan.today is None:
            warn(_("{channel}: the sun does not rise on this day, so there is nothing to set", channel=plan.channel))
        elif not plan.tolerance:
            warn(
                _(
                    "{channel}: the band's shadow is narrower than the dome. Check `width:` and `dome:`",
                    channel=plan.channel,
                )
            )
    if json:
        print_json({"rings": [plan.as_json(language) for plan in plans]})
        return
    for plan in plans:
        print(
            _(
                "{channel}: {mount} mount. An error of {tolerance:.0f} mm lets the sun reach the dome.",
                channel=plan.channel,
                mount=plan.mount,
                tolerance=plan.tolerance,
            )
        )
        print_table(
            [_("set on"), ">" + _("from the equinox mark"), _("direction"), ">" + _("declination")],
            [
                (
                    one.day,
                    f"{abs(one.millimetres):.0f} mm",
                    one.direction(language),
                    decimal(f"{one.declination:+z.1f}°"),
                )
                for one in (plan.today, *plan.moves)
                if one
            ],
        )
        if plan.last_set is not None and plan.due:
            day = local(plan.last_set, station.zone).date()
            print(_("It was last set on {day}, so its next move is due on {due}.", day=day, due=plan.due))
        print()
    noon = f"{local(plans[0].noon, station.zone):%H:%M:%S}"
    print(_("Solar noon is at {time}. The shadow of a plumb line then points to true north or south.", time=noon))
