"""What a station leaves in the database for those who see nothing else of it."""

import json
from collections.abc import Iterable
from typing import Any

from stationd.archive import Archive
from stationd.config import Station
from stationd.monitor.findings.current import patience
from stationd.monitor.findings.history import as_saved
from stationd.monitor.findings.model import Finding
from stationd.monitor.findings.outages import file_patience
from stationd.storage.network import list_stations, save_summary


def leave_summary(archive: Archive, findings: Iterable[Finding], now: int) -> None:
    """The open findings, and how long the station may be silent."""
    write_summary(archive, {"patience": _patience(archive.station)}, findings, now, recipe=archive.station.recipe)


def write_summary(
    archive: Archive, facts: dict[str, Any], findings: Iterable[Finding], now: int, *, recipe: str
) -> None:
    """Only when it has changed, as a card and a cellular link are both costly. No `recipe` leaves the stored one."""
    station = archive.station
    summary = json.loads(json.dumps(facts | {"findings": [as_saved(one) for one in findings if one.open]}))
    with archive.store.transaction() as tx:
        listed = list_stations(tx.connection, now, station.name)
    if listed and (_gist(listed[0].summary) != _gist(summary) or recipe not in ("", listed[0].recipe)):
        with Archive(station, write=True, timeout=10) as writable, writable.store.transaction(write=True) as tx:
            save_summary(tx.connection, tx.catalog.station, now, recipe, summary)


def _patience(station: Station) -> int | None:
    """None for a station whose files are imported by hand."""
    waits = (
        patience(station, one) + station.send_every if one.polled else file_patience(station, one)
        for one in station.instruments.values()
    )
    return min(filter(None, waits), default=None)


def _gist(summary: dict[str, Any]) -> object:
    """An open finding's end moves on at every check, which is no news."""
    return summary | {"findings": [one | {"end": 0} for one in summary.get("findings", ())]}
