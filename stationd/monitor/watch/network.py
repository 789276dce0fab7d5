"""One check of a whole network. A station whose computer has died cannot say so, so the server does."""

import secrets
import time
from contextlib import suppress
from dataclasses import replace

from stationd.errors import StationdError
from stationd.messages import _
from stationd.monitor.findings import Finding, find
from stationd.monitor.findings.history import load_history, save_history
from stationd.monitor.network import Network, Row
from stationd.monitor.summary import write_summary
from stationd.monitor.watch.alerts import deliver, destinations
from stationd.monitor.watch.check import alone
from stationd.monitor.watch.update import HistoryUpdate
from stationd.periods import DAY
from stationd.storage.database import DatabaseError

DATABASE = "(database)"
"""The subject of the finding that the database itself is out of reach."""


def check_network(network: Network, now: float | None = None, days: int = 2) -> tuple[list[Row], bool]:
    """The stations, and whether every alert that is owed has gone. Each station sends its own other alerts."""
    now = int(time.time() if now is None else now)
    try:
        rows = network.rows(now)
    except DatabaseError as error:
        message = _("the database cannot be used: {error}", error=error)
        _alert(network, [Finding("station_problem", DATABASE, now, now, True, {"message": message})], now, whole=False)
        raise
    complete = _alert(network, [row.findings[0] for row in rows if row.silent], now, whole=True)
    return (network.rows(now) if _examine_unchecked(network, now, days) else rows), complete


def _alert(network: Network, found: list[Finding], now: int, *, whole: bool) -> bool:
    """`whole` says that every station was seen, so that what is not found is over."""
    # Under a name of its own, as the server may be one of the stations too.
    server = replace(network.server, name=f"{network.server.name}-network")
    with alone(server):
        history = load_history(server)
        history.salt, history.checked = history.salt or secrets.token_hex(8), now
        update = HistoryUpdate(server, history, now)
        update.update(found, lambda finding: whole)
        update.forget(now)
        save_history(server, history)
        list(deliver(server, history, destinations(server), lambda: save_history(server, history)))
    return not any(changes for record in history.records for changes in record.owed.values())


def _examine_unchecked(network: Network, now: int, days: int) -> bool:
    """Find the faults of stations that no check of their own looks after. Whether there was any such station."""
    unchecked = [one for one in network.listed(now) if "patience" not in one.summary and one.last_reading]
    for one in unchecked:
        with suppress(StationdError):  # say, this user may only read
            archive, last = network.archive(one.name), one.last_reading or now
            found = find(archive, last - (days + 1) * DAY, last + 1, now=0)
            write_summary(archive, {}, found, now, recipe="")
    return bool(unchecked)
