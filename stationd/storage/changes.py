"""Tells whether a period's values have changed, without fetching them."""

from collections.abc import Collection

from sqlalchemy import func, select

from stationd.periods import HOUR
from stationd.storage import schema
from stationd.storage.store import Transaction


def fingerprint(tx: Transaction, names: Collection[str], start: int, end: int) -> str:
    """Of the hourly summaries that touch the period. Empty if there are none."""
    table = schema.hours
    # With a weight for each place, a value that only moves is a change too.
    weight = table.c.time // HOUR % 997 + table.c.channel_id % 991
    columns = [table.c[name] for name in ("samples", "seconds", "flags", "first_configuration", "last_configuration")]
    sums = (func.sum(column * weight) for column in (*columns, table.c.total, table.c.minimum, table.c.maximum))
    chosen = table.c.station_id == tx.catalog.station, table.c.channel_id.in_(tx.catalog.channel_ids(names).values())
    query = select(*sums).where(*chosen, table.c.time > start - HOUR, table.c.time < end)
    found = tx.connection.execute(query).one()
    return " ".join(f"{float(number or 0):.13g}" for number in found) if found[0] is not None else ""
