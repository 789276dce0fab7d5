"""Warns of stored history that the station file no longer shows."""

from stationd.archive.archive import Archive
from stationd.messages import _
from stationd.periods import local


def lost_channels(archive: Archive) -> list[str]:
    """A sentence for each stored channel that the file has lost, and for each `was:` that cannot be followed."""
    station, found = archive.station, list[str]()
    with archive.store.transaction() as tx:
        naming = tx.catalog.naming
        lost = (name for name in tx.catalog.channel_ids() if name not in {*station.channels, *naming.pending})
        extents = {name: extent for name in lost if (extent := tx.hours.extent(name))}
    for name, hours in extents.items():
        first, last = (f"{local(hour, station.zone):%Y-%m-%d}" for hour in hours)
        found.append(
            _(
                'the database has data of "{name}" from {first} to {last}, but {file} has no such channel. '
                "If you renamed it, add `was: {name}` to the channel. "
                "`stationd export --channel {name}` still reads it",
                name=name,
                first=first,
                last=last,
                file=station.path.name,
            )
        )
    for old, new in naming.refused.items():
        found.append(
            _(
                "`was: {old}` on {new} changes nothing, because both channels have data and both are still in {file}. "
                "If they have swapped names, give {old} a `was:` too",
                old=old,
                new=new,
                file=station.path.name,
            )
        )
    return found
