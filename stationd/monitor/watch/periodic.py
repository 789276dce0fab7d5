"""Checks a running station now and then, in a process that lives for one check."""

import time

from stationd.background import Background
from stationd.config import Station
from stationd.messages import _
from stationd.monitor.findings.current import from_status
from stationd.status import read_status

TIME_LIMIT = 240
FIRST_CHECK = 3.0


class PeriodicNetworkCheck(Background):
    """Beside `web --network`, so that a server alerts by itself."""

    command, problem, time_limit = "watch", "network_checks_failing", 10 * TIME_LIMIT

    def __init__(self, server: Station) -> None:
        super().__init__(server, ["--network"], first=FIRST_CHECK)

    def every(self) -> float | None:
        return self.station.watch.every if self.station.alerts.urls else None

    def failing(self, cause: str) -> str:
        return _("the check of the network fails ({cause}). Run `stationd watch --network` to see why", cause=cause)


class PeriodicCheck(Background):
    command, problem, time_limit = "watch", "checks_failing", TIME_LIMIT

    def __init__(self, station: Station, *, days: int | None = None, quiet: bool = False) -> None:
        """`days` is how far back each check goes."""
        super().__init__(station, [] if days is None else ["--days", str(days)], first=FIRST_CHECK, quiet=quiet)

    def check_soon(self) -> None:
        self.run_soon()

    def every(self) -> float:
        return self.station.watch.every

    def news(self) -> object:
        """A finding or a problem starts or ends, or an instrument first answers."""
        status = read_status(self.station)
        findings = {finding.key for finding in from_status(self.station, status, int(time.time()))}
        instruments = status.instruments.items() if status else ()
        return findings, {name for name, reported in instruments if reported.last_reading is None}

    def failing(self, cause: str) -> str:
        return _(
            "the check for findings fails ({cause}), so alerts may be missing. Run `stationd watch` to see why",
            cause=cause,
        )
