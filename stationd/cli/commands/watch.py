from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, ForDaemon, Json, load, load_for_daemon, print_json
from stationd.cli.findings import print_findings
from stationd.cli.language import language_of_findings
from stationd.cli.network import NetworkOption, load_server, print_network

PANEL = OPERATE


def command(
    config: Config = None,
    days: Annotated[int, typer.Option(metavar="N", min=0, max=366, help="Days to examine before the newest.")] = 2,
    json: Json = False,
    network: NetworkOption = False,
    for_daemon: ForDaemon = False,
) -> None:
    """Check once for findings, send the alerts that are due, and list what is open. `run` does this by itself."""
    from stationd.background import INCOMPLETE
    from stationd.monitor.network import Network
    from stationd.monitor.watch.network import check_network
    from stationd.monitor.watch.periodic import TIME_LIMIT
    from stationd.monitor.watch.upkeep import check_and_audit

    if network:
        with Network(load_server(config)) as stations:
            rows, complete = check_network(stations, days=days)
        print_network(rows, json=json)
        raise typer.Exit(0 if complete else INCOMPLETE if for_daemon else 1)
    station = load_for_daemon(config, TIME_LIMIT) if for_daemon else load(config)
    language = language_of_findings(station)
    outcome = check_and_audit(station, days=days)
    findings = [finding for finding in outcome.findings if finding.open]
    if json:
        print_json({"findings": [finding.as_json(language) for finding in findings]})
    else:
        print_findings(station, findings, language)
    if not outcome.complete:
        raise typer.Exit(INCOMPLETE if for_daemon else 1)
