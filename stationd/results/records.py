"""The records kept beside the samples, as tables: readings set aside, gaps and events."""

import json
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.flags import Flag
from stationd.formats.writers.table import DTYPES, Block, Column, Table
from stationd.results.export import choose_channels
from stationd.series import Doubt
from stationd.storage.logbook import Gap

_RECORDS_AT_ONCE = 10_000


def aside_table(archive: Archive, names: Sequence[str], start: int | None, end: int | None) -> Table:
    """The readings that have no place in time, one to a row."""
    wanted = choose_channels(archive, names) if names else None
    with archive.store.transaction() as tx:
        files = {batch.id: batch.label for batch in tx.catalog.batches("import")}
    rows = (
        (
            row.time,
            row.channel,
            row.raw,
            row.source.unit,
            bool(row.source.doubt & Doubt.OVERLOAD) * Flag.OVERLOAD | bool(row.source.doubt & Doubt.CLOCK) * Flag.CLOCK,
            row.source.instrument,
            files.get(row.source.batch_id, ""),
            row.reason,
        )
        for row in archive.set_aside(start, end)
        if wanted is None or row.channel in wanted
    )
    columns = [*_texts("channel"), Column("raw", "number"), *_texts("unit"), Column("flags", "flags")]
    return _records(archive, "readings set aside", [*columns, *_texts("instrument", "file", "reason")], rows)


def gaps_of(archive: Archive, names: Sequence[str], start: int | None, end: int | None) -> list[Gap]:
    """The recorded gaps of these channels or of those that they are derived from; with no names, all."""
    channels, wanted = archive.station.channels, choose_channels(archive, names) if names else []
    for name in wanted:  # the list grows, down to the measured channels
        if name in channels and (derive := channels[name].derive):
            wanted += derive.inputs.values()
    instruments = {channels[name].instrument for name in wanted if name in channels}
    gaps = archive.gaps(start, end)
    return [
        gap for gap in gaps if not names or (gap.channel in wanted if gap.channel else gap.instrument in instruments)
    ]


def gaps_table(archive: Archive, names: Sequence[str], start: int | None, end: int | None) -> Table:
    """The gaps that touch the period: no reading from `time` up to, but not at, `end`."""
    rows = (
        (gap.start_time, gap.end_time, gap.instrument, gap.channel, gap.slots, gap.cause)
        for gap in gaps_of(archive, names, start, end)
    )
    columns = [Column("end", "time"), *_texts("instrument", "channel"), Column("slots", "count"), *_texts("cause")]
    return _records(archive, "gaps", columns, rows)


def events_table(archive: Archive, start: int | None, end: int | None) -> Table:
    rows = (
        (event.time, event.kind, event.subject, event.message, json.dumps(event.details) if event.details else "")
        for event in archive.events(start, end)
    )
    return _records(archive, "events", _texts("kind", "subject", "message", "details"), rows)


def _texts(*names: str) -> list[Column]:
    return [Column(name, "text") for name in names]


def _records(archive: Archive, title: str, columns: list[Column], rows: Iterator[tuple[Any, ...]]) -> Table:
    def blocks() -> Iterator[Block]:
        while some := list(islice(rows, _RECORDS_AT_ONCE)):
            time, *cells = zip(*some, strict=True)
            pairs = zip(columns, cells, strict=True)
            yield Block(np.array(time, np.int64), [np.array(cell, DTYPES[column.kind]) for column, cell in pairs])

    return Table(archive.station, title, columns, blocks())
