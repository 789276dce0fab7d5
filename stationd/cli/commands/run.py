import logging
import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from stationd.cli.common import OPERATE, Config, Duration, load, on_signals, seconds
from stationd.messages import _

if TYPE_CHECKING:
    from stationd.config import Station

PANEL = OPERATE


def command(config: Config = None, duration: Duration = None) -> None:
    """Poll the instruments, store their readings and watch for faults. SIGHUP reloads the station file."""
    from stationd.acquisition.daemon import Daemon
    from stationd.acquisition.incoming import IncomingFiles
    from stationd.monitor.watch.periodic import PeriodicCheck
    from stationd.publish.periodic import PeriodicPublishing

    limit, station = seconds(duration), load(config)
    for warning in station.warnings:
        logging.getLogger("stationd").warning("%s", warning)
    daemon = Daemon(station)
    with on_signals(daemon.ask_to_stop, daemon.ask_to_reload), daemon, ExitStack() as beside:
        ticks: list[Callable[[Station], None]] = [
            beside.enter_context(PeriodicCheck(station)).tick,
            beside.enter_context(PeriodicPublishing(station)).tick,
            beside.enter_context(IncomingFiles()).tick,
        ]
        if sys.stdout.isatty():
            from stationd.cli.live import live_table

            _welcome(station, f"stationd web -c {config}" if config else "stationd web")
            ticks.append(beside.enter_context(live_table(station)))

        def tick(current: "Station") -> None:
            for one in ticks:
                one(current)

        daemon.run(limit, tick)


def _welcome(station: "Station", command: str) -> None:
    url = f"http://127.0.0.1:{station.web.port}"
    print(_("{name} is recording. Ctrl-C stops it.", name=station.name))
    print(
        _("For the dashboard, run `{command}` in another terminal, and open {url}", command=command, url=url),
        flush=True,
    )
