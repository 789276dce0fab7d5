"""The whole configuration of a station: its file, and the entries of its logbook that exclude data."""

import json
from collections.abc import Iterable
from dataclasses import replace

from stationd.config import Exclusion, Station
from stationd.periods import DAY, iso
from stationd.storage.entries import Entries, LogEntry
from stationd.storage.store import Transaction

REASON = "logbook entry {id}"
"""The entry's text stays out of the recipe, which goes into exported and published files."""
_KEPT = "logbook"


def configured(tx: Transaction, station: Station, start: int, end: int) -> Station:
    """With the entries that can bear on the values from `start` to `end`. A plain poll has none, and asks nothing."""
    if apart := tx.catalog.naming.apart:
        station = replace(station, apart=apart)
    kept = tx.catalog.cache.kept
    if _KEPT not in kept:
        kept[_KEPT] = entries_of(tx).excluding()
    if not kept[_KEPT]:
        return station
    # A value may be made from a whole day or month on either side.
    scale = max((step.scale or 0 for channel in station.channels.values() for step in channel.steps), default=0)
    margin = 3 * max(DAY, scale, *(instrument.interval for instrument in station.instruments.values()))
    near = (one for one in kept[_KEPT] if one.start < end + margin and one.end > start - margin)
    return with_logbook(station, near)


def entries_of(tx: Transaction) -> Entries:
    return Entries(tx.connection, tx.catalog.station, tx.catalog.naming)


def forget_entries(tx: Transaction) -> None:
    """After a change to the logbook."""
    tx.catalog.cache.kept.pop(_KEPT, None)


def with_logbook(station: Station, entries: Iterable[LogEntry]) -> Station:
    """The station under which values are made. Its recipe has the logbook's exclusions under `logbook`."""
    excluded = [
        (start, until, channels, REASON.format(id=entry.id))
        for entry in entries
        if entry.withdrawn is None and (channels := present_channels(station, entry)) is not None
        for start, until in entry.periods
    ]
    if not excluded:
        return station
    added = [
        Exclusion.model_construct(start=start, until=until, channels=channels, reason=reason)
        for start, until, channels, reason in excluded
    ]
    typed = [
        {"from": iso(start), "until": iso(until), "reason": reason} | ({"channels": channels} if channels else {})
        for start, until, channels, reason in excluded
    ]
    recipe = json.dumps(json.loads(station.recipe) | {"logbook": typed}, ensure_ascii=False)
    return replace(station, exclusions=(*station.exclusions, *added), recipe=recipe)


def without_logbook(recipe: str) -> str:
    """The recipe of the station file alone."""
    tree = json.loads(recipe)
    return json.dumps(tree, ensure_ascii=False) if tree.pop("logbook", None) else recipe


def present_channels(station: Station, entry: LogEntry) -> tuple[str, ...] | None:
    """The entry's channels under today's names. None if the station file has lost them all."""
    names = tuple(name for name in entry.channels if name in station.channels)
    return names if names or not entry.channels else None
