import logging

from stationd.cli.common import OPERATE, Config, Duration, load, on_signals, seconds

PANEL = OPERATE


def command(config: Config = None, duration: Duration = None) -> None:
    """Poll the instruments and store their readings. SIGHUP reloads the station file."""
    from stationd.acquisition.daemon import Daemon

    limit, station = seconds(duration), load(config)
    for warning in station.warnings:
        logging.getLogger("stationd").warning("%s", warning)
    daemon = Daemon(station)
    with on_signals(daemon.ask_to_stop, daemon.ask_to_reload), daemon:
        daemon.run(limit)
