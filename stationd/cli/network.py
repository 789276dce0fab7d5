"""What the commands that take `--network` share."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stationd.cli.common import print_json, print_table
from stationd.cli.language import adopt_language
from stationd.messages import _, ngettext

if TYPE_CHECKING:
    from stationd.config import Station
    from stationd.monitor.network import Row

NetworkOption = Annotated[bool, typer.Option("--network", help="Every station in the station file's database.")]

# What a station file needs, and a server that records nothing has no use for.
_UNUSED = {"station": "{name: stationd, latitude: 0, longitude: 0, timezone: UTC}", "instruments": "{}"}


def load_server(path: Path | None) -> "Station":
    """Any station's file will do, and so will one with only `database:`, `alerts:` and `web:`."""
    from stationd.config import document, parse_station
    from stationd.config.load import DEFAULT_PATHS, load_station
    from stationd.config.problems import Report

    named = path or os.environ.get("STATIOND_CONFIG") or next((one for one in DEFAULT_PATHS if one.exists()), None)
    if named is None:
        return load_station()  # which says what is missing
    path = Path(named)
    text = document.read_text(path)
    tree = document.parse(text, Report(str(path)))
    if isinstance(tree, dict) and "database" in tree:
        text += "".join(f"\n{key}: {value}" for key, value in _UNUSED.items() if key not in tree)
    server = parse_station(text, path, draft=True)
    adopt_language(server.language)
    return server


def print_network(rows: "Sequence[Row]", *, json: bool) -> None:
    from stationd.monitor.health import format_age

    if json:
        print_json({"ok": all(row.ok for row in rows), "stations": [row.as_json() for row in rows]})
        return
    now = time.time()
    cells = [
        (
            row.name,
            _("none") if row.last_reading is None else _("{age} ago", age=format_age(now - row.last_reading)),
            "" if row.completeness is None else _("{share:.1%}", share=row.completeness),
            len(row.findings) or "",
        )
        for row in rows
    ]
    print_table([_("station"), ">" + _("last reading"), ">" + _("today"), ">" + _("open findings")], cells)
    print()
    if not rows:
        print(_("The database has no station yet."))
    elif troubled := [row for row in rows if not row.ok]:
        print(ngettext("{count} station needs attention:", "{count} stations need attention:", len(troubled)))
        for row in troubled:
            print(*(f"- {row.name}: {finding.message()}" for finding in row.findings), sep="\n")
    else:
        print(_("All is well."))
