"""Gives spooled entries the names that their channels have now."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from stationd.acquisition.entries import Entry, Poll, Records
from stationd.config import Station
from stationd.config.names import renamed, renames

Item = TypeVar("Item")


def under_present_names(station: Station, entry: Entry) -> Entry:
    """An entry has the `was:` of the file that it was made under, so what the present file adds is still to do."""
    if not isinstance(entry, Poll | Records) or not (moves := renames(entry.was, station.was, station.channels)):
        return entry

    def keyed(by_name: Mapping[str, Item]) -> dict[str, Item]:
        return dict(zip(renamed(by_name, moves).values(), by_name.values(), strict=True))

    if isinstance(entry, Poll):
        return replace(entry, readings=keyed(entry.readings), missing=keyed(entry.missing), was=station.was)
    records = [(time, keyed(values), keyed(missing), aside) for time, values, missing, aside in entry.records]
    return replace(entry, records=records, instant=[moves.get(name, name) for name in entry.instant], was=station.was)
