from contextlib import nullcontext
from typing import Annotated

import typer

from stationd.cli.common import OPERATE, Config, load, on_signals, warn
from stationd.cli.network import NetworkOption, load_server
from stationd.messages import _

PANEL = OPERATE


def command(
    config: Config = None,
    host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Default: web.host, or 127.0.0.1. Others need web.password or web.token."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="P", min=0, max=65535, help="Default: web.port, or 8080. 0 takes a free port."),
    ] = None,
    parent_socket: Annotated[int | None, typer.Option(hidden=True)] = None,
    network: NetworkOption = False,
) -> None:
    """Serve the dashboard, its JSON API, /metrics and /healthz."""
    from stationd.monitor.watch.periodic import PeriodicNetworkCheck
    from stationd.web.app import build_app
    from stationd.web.listener import listen, url_of
    from stationd.web.server import inherit, server_for
    from stationd.web.source import NetworkSource, Source

    inherited = None if parent_socket is None else inherit(parent_socket)
    station = load_server(config) if network else load(config)
    host = station.web.host if host is None else host
    server = server_for(build_app(NetworkSource(station, host, load_server) if network else Source(station, host)))
    listener = inherited or listen(host, station.web.port if port is None else port)
    checking = PeriodicNetworkCheck(station) if network else nullcontext()
    # uvicorn raises the signal again once it has stopped, which must not end the process as a failure.
    with listener, checking, on_signals(lambda: setattr(server, "should_exit", True)):
        if network:
            print(_("The dashboard of all stations is at {url}", url=url_of(listener)), flush=True)
        else:
            print(_("The dashboard of {station} is at {url}", station=station.name, url=url_of(listener)), flush=True)
        if station.web.logbook and not station.web.password:
            warn(_("web.logbook has no effect without web.password: the dashboard only reads"))
        server.run([listener])
