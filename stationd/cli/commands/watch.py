import signal
import sys
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, Json, load, print_json
from stationd.cli.findings import print_findings
from stationd.cli.language import language_of_findings

PANEL = OPERATE


def command(
    config: Config = None,
    days: Annotated[int, typer.Option(metavar="N", min=0, max=366, help="Days to examine before the newest.")] = 2,
    json: Json = False,
    for_daemon: Annotated[bool, typer.Option("--for-daemon", hidden=True)] = False,
) -> None:
    """Check once for findings, send the alerts that are due, and list what is open. `run` does this by itself."""
    from stationd.config.load import parse_station
    from stationd.monitor.watch.check import check_station
    from stationd.monitor.watch.periodic import TIME_LIMIT

    text = ""
    if for_daemon:
        signal.alarm(TIME_LIMIT + 10)  # in case the daemon is killed, and cannot end this process
        text = sys.stdin.buffer.read().decode()
    station = parse_station(text, config) if text and config else load(config)
    language = language_of_findings(station)
    outcome = check_station(station, days=days)
    findings = [finding for finding in outcome.findings if finding.open]
    if json:
        print_json({"findings": [finding.as_json(language) for finding in findings]})
    else:
        print_findings(station, findings, language)
    if not outcome.complete:
        raise typer.Exit(1)
