"""Rows that point at nothing. Each gets a stand-in to point at, so that its reading can be read again."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Column, ColumnElement, Table, TextClause, delete, func, select, text, update

from stationd.storage import schema
from stationd.storage.catalog import UNKNOWN_UNIT, UNPROCESSED, Source
from stationd.storage.store import Transaction

_TARGETS = {
    "batch_id": schema.batches,
    "channel_id": schema.channels,
    "source_id": schema.sources,
    "configuration_id": schema.configurations,
}
_MAY_BE_ZERO = ("batch_id", "configuration_id")
_SMALL = (schema.sources, schema.runs, schema.gaps, schema.filled_gaps)
_TIMED = (schema.points, schema.aside, schema.hours)

Condition = ColumnElement[bool] | TextClause


class Fault(NamedTuple):
    code: str
    subject: str
    start: int | None
    end: int | None
    rows: int


def first_row(tx: Transaction, start: int, end: int) -> int | None:
    """The first stamp in the range, of a sample, a summary or a reading that is aside."""
    queries = (f"SELECT min(time) FROM {table.name} WHERE {_within(tx, start, end)}" for table in _TIMED)
    firsts = (tx.connection.exec_driver_sql(query).scalar() for query in queries)
    return min((time for time in firsts if time is not None), default=None)


def check_tables(tx: Transaction) -> Iterator[Fault]:
    for table in _SMALL:
        yield from (found for found, *_rest in _dangling(tx, table, _mine(tx)))
    for table in (schema.gaps, schema.filled_gaps):
        query = select(table.c.instrument, func.count()).where(*_invalid(tx, table)).group_by(table.c.instrument)
        yield from (Fault("invalid_gap", name, None, None, count) for name, count in tx.connection.execute(query))
    owner = schema.channels.c.station_id
    if count := tx.connection.scalar(select(func.count()).where(owner.not_in(select(schema.stations.c.id)))):
        yield Fault("station_missing", "", None, None, count)


def check_samples(tx: Transaction, start: int, end: int) -> list[Fault]:
    return [found for table in _TIMED for found, *_rest in _dangling(tx, table, _within(tx, start, end))]


def mend_tables(tx: Transaction) -> list[Fault]:
    found = [one for one in check_tables(tx) if one.code != "station_missing"]
    for table in _SMALL:
        _point_at_stand_ins(tx, table, _mine(tx))
    for table in (schema.gaps, schema.filled_gaps):
        tx.connection.execute(delete(table).where(*_invalid(tx, table)))
    return found


def mend_samples(tx: Transaction, start: int, end: int) -> list[Fault]:
    found = check_samples(tx, start, end)
    for table in _TIMED if found else ():
        _point_at_stand_ins(tx, table, _within(tx, start, end))
    return found


def _dangling(tx: Transaction, table: Table, chosen: str) -> Iterator[tuple[Fault, Column[int], int]]:
    """Each with the column, and the id that it has there."""
    period = "min(time), max(time) + 1" if "time" in table.c else "NULL, NULL"
    for name in (name for name in _TARGETS if name in table.c):
        known = f"SELECT id FROM {_TARGETS[name].name} WHERE station_id = {tx.catalog.station}"
        lost = f"{name} NOT IN ({known})" + f" AND {name} <> 0" * (name in _MAY_BE_ZERO)
        query = f"SELECT {name}, count(*), {period} FROM {table.name} WHERE {chosen} AND {lost} GROUP BY {name}"
        for number, count, start, end in tx.connection.exec_driver_sql(query).all():
            yield Fault("dangling_reference", f"{table.name}.{name}", start, end, count), table.c[name], number


def _point_at_stand_ins(tx: Transaction, table: Table, chosen: str) -> None:
    catalog = tx.catalog
    for _found, column, number in _dangling(tx, table, chosen):
        rows = (text(chosen), column == number)
        change = update(table).where(*rows)
        if table is schema.hours:  # they are made again from the samples
            tx.connection.execute(delete(table).where(*rows))
        elif column.name == "configuration_id":
            tx.connection.execute(change.values(configuration_id=UNPROCESSED))
        elif column.name == "batch_id":
            tx.connection.execute(change.values(batch_id=catalog.ensure_batch(f"lost {number}", "lost")))
        elif column.name == "channel_id":
            tx.connection.execute(change.values(channel_id=catalog.ensure_channel(f"lost_channel_{number}", 0)))
        else:
            _replace_source(tx, table, number, *rows)


def _replace_source(tx: Transaction, table: Table, number: int, *rows: Condition) -> None:
    """The unit and the averaging are not guessed. The values stay as they are."""
    catalog = tx.catalog
    steps = dict(zip(catalog.channel_ids().values(), catalog.longest_steps().values(), strict=True))
    kinds = select(table.c.channel_id, table.c.raw.is_(None)).where(*rows).distinct()
    for channel, derived in tx.connection.execute(kinds).all():
        batch = 0 if derived else catalog.ensure_batch(f"lost source {number}", "lost")
        source = catalog.ensure_source(Source(batch, "", "" if derived else UNKNOWN_UNIT, 0, steps.get(channel) or 1))
        alike = table.c.channel_id == channel, table.c.raw.is_(None) if derived else table.c.raw.is_not(None)
        tx.connection.execute(update(table).where(*rows, *alike).values(source_id=source))


def _invalid(tx: Transaction, table: Table) -> tuple[Condition, Condition]:
    return table.c.station_id == tx.catalog.station, (table.c.step <= 0) | (table.c.end_time <= table.c.start_time)


def _within(tx: Transaction, start: int, end: int) -> str:
    return f"{_mine(tx)} AND time >= {int(start)} AND time < {int(end)}"


def _mine(tx: Transaction) -> str:
    return f"station_id = {tx.catalog.station}"
