import os
import signal
import time

from stationd.cli.common import OPERATE, Config, load
from stationd.errors import StationdError
from stationd.messages import _

PANEL = OPERATE
PATIENCE = 120


def command(config: Config = None) -> None:
    """Have the running daemon read the station file again. Waits for it, and fails if the file is refused."""
    from stationd.monitor.health import live_status
    from stationd.status import read_status

    station, deadline = load(config), time.monotonic() + PATIENCE
    if (before := live_status(station, time.time())) is None:
        raise StationdError(
            _(
                "no daemon of {station} is running in {folder}. A new `name` or `state` needs a restart",
                station=station.name,
                folder=station.state,
            )
        )
    os.kill(before.pid, signal.SIGHUP)
    while not (after := read_status(station)) or (after.pid, after.reloads) == (before.pid, before.reloads):
        if time.monotonic() > deadline or (after and not after.running):
            raise StationdError(_("the daemon has not answered. `stationd status` tells how it is doing"))
        time.sleep(0.1)
    if after.reload_error:
        raise StationdError(_("the station file is refused, and the old one stays: {error}", error=after.reload_error))
    print(_("the station file is reloaded"))
