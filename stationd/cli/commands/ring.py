import time
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, blaming, load, print_json, print_table, warn
from stationd.cli.language import language_of_findings
from stationd.errors import UsageError

PANEL = OPERATE
HEADINGS = {
    "en": "{channel}: {mount} mount. An error of {tolerance:.0f} mm lets the sun reach the dome.",
    "pt-BR": "{channel}: montagem {mount}. Um erro de {tolerance:.0f} mm deixa o sol atingir a cúpula.",
}
COLUMNS = {
    "en": ["set on", ">from the equinox mark", "direction", ">declination"],
    "pt-BR": ["ajustar em", ">da marca do equinócio", "direção", ">declinação"],
}


def command(
    config: Config = None,
    date: Annotated[str | None, typer.Option(metavar="DAY", help="Plan from this day. Default: today.")] = None,
    moves: Annotated[int, typer.Option(metavar="N", min=0, max=366, help="How many moves to list.")] = 5,
    json: Json = False,
) -> None:
    """Show where to set each shadow ring today, and the next dates on which to move it."""
    from stationd.monitor.ring import ring_plans
    from stationd.periods import parse_time

    station = load(config)
    language = language_of_findings(station)
    with blaming("--date"):
        now = time.time() if date is None else parse_time(date, station.zone)
    if not (plans := ring_plans(station, now, moves)):
        raise UsageError(
            f"{station.path.name} has no shadow ring in use. Give the diffuse channel a correction such as "
            "{method: ring, width: 76.2 mm, radius: 317.5 mm}"
        )
    for plan in plans:
        if plan.today is None:
            warn(f"{plan.channel}: the sun does not rise on this day, so there is nothing to set")
        elif not plan.tolerance:
            warn(f"{plan.channel}: the band's shadow is narrower than the dome. Check `width:` and `dome:`")
    if json:
        print_json({"rings": [plan.as_json(language) for plan in plans]})
        return
    for plan in plans:
        print(HEADINGS[language].format(channel=plan.channel, mount=plan.mount, tolerance=plan.tolerance))
        print_table(
            COLUMNS[language],
            [
                (one.day, f"{abs(one.millimetres):.0f} mm", one.direction(language), f"{one.declination:+z.1f}°")
                for one in (plan.today, *plan.moves)
                if one
            ],
        )
        print()
