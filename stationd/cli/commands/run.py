import logging

from stationd.cli.common import OPERATE, Config, Duration, load, on_signals, seconds

PANEL = OPERATE


def command(config: Config = None, duration: Duration = None) -> None:
    """Poll the instruments, store their readings and watch for faults. SIGHUP reloads the station file."""
    from stationd.acquisition.daemon import Daemon
    from stationd.monitor.watch.periodic import PeriodicCheck

    limit, station = seconds(duration), load(config)
    for warning in station.warnings:
        logging.getLogger("stationd").warning("%s", warning)
    daemon = Daemon(station)
    with on_signals(daemon.ask_to_stop, daemon.ask_to_reload), daemon, PeriodicCheck(station) as checks:
        daemon.run(limit, checks.tick)
