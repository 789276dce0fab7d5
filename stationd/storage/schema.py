"""The tables as they are now. A change here needs a migration. Times are Unix seconds."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    MetaData,
    PrimaryKeyConstraint,
    Table,
    Text,
    UniqueConstraint,
    false,
)

REVISION = "0002"

EARLIEST, LATEST = -(2**34), 2**34
"""Bounds that stand for "all data"."""

metadata = MetaData()


def _required(**types: Any) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name, kind in types.items()]


def _id() -> Column[int]:
    return Column("id", Integer, primary_key=True)


def _wording() -> Column[str]:
    """The code and parameters of the English text before it, as JSON. A fixed sentence needs none."""
    return Column("wording", Text)


stations = Table(
    "stations",
    metadata,
    _id(),
    # How far the spool is stored. It commits with the readings, so none is stored twice.
    *_required(name=Text, spool_segment=Text, spool_offset=BigInteger),
    Column("identity", Text, nullable=False, server_default=""),  # a random name for this history of the station
    Column("serial", BigInteger, nullable=False, server_default="0"),  # counts its write transactions
    Column("writer", Text, nullable=False, server_default=""),  # the daemon that wrote last
    UniqueConstraint("name"),
)

channels = Table(
    "channels",
    metadata,
    _id(),
    *_required(station_id=Integer, name=Text, longest_step=Integer),
    UniqueConstraint("station_id", "name"),
)

configurations = Table(
    "configurations",
    metadata,
    _id(),
    *_required(station_id=Integer, digest=Text, created=BigInteger, version=Text, recipe=Text),
    UniqueConstraint("station_id", "digest"),
)

# Readings that share a clock: one import, one logger's records, or the polls between two steps of the PC's clock.
batches = Table(
    "batches",
    metadata,
    _id(),
    *_required(station_id=Integer, key=Text, kind=Text, label=Text, created=BigInteger, readings=BigInteger),
    Column("first_time", BigInteger),
    Column("last_time", BigInteger),
    Column("withdrawn", BigInteger),
    Column("moved", BigInteger),  # seconds by which the daemon has corrected this clock's polls
    UniqueConstraint("station_id", "key"),
)

# What many readings have in common, kept out of their rows. Batch 0 marks derived values.
sources = Table(
    "sources",
    metadata,
    _id(),
    *_required(station_id=Integer, batch_id=Integer, instrument=Text, unit=Text),
    *_required(span=Integer, step=Integer, doubt=Integer, moved=BigInteger),
    Index("sources_by_batch", "station_id", "batch_id"),
)

# One row per channel and time. A derived value has no raw; configuration 0 means that processing failed.
# PostgreSQL partitions it by year.
points = Table(
    "points",
    metadata,
    *_required(station_id=Integer, time=BigInteger, channel_id=Integer),
    *_required(source_id=Integer, configuration_id=Integer, flags=Integer),
    Column("raw", Double),
    Column("value", Double),
    PrimaryKeyConstraint("station_id", "time", "channel_id"),
    sqlite_with_rowid=False,
)

# A summary of `points`, so that a look at years does not read every sample.
hours = Table(
    "hours",
    metadata,
    *_required(station_id=Integer, time=BigInteger, channel_id=Integer, samples=Integer, seconds=Integer),
    *_required(flags=Integer, first_configuration=Integer, last_configuration=Integer, total=Double),
    Column("minimum", Double),
    Column("maximum", Double),
    PrimaryKeyConstraint("station_id", "time", "channel_id"),
    sqlite_with_rowid=False,
)

# Readings that have no place of their own in time.
aside = Table(
    "aside",
    metadata,
    _id(),
    *_required(station_id=Integer, time=BigInteger, channel_id=Integer, source_id=Integer, raw=Double, reason=Text),
    _wording(),
    Index("aside_by_time", "station_id", "time"),
)

# The slots of an instrument that are accounted for, by a reading or a gap, under one clock.
runs = Table(
    "runs",
    metadata,
    *_required(station_id=Integer, instrument=Text, batch_id=Integer),
    *_required(first_time=BigInteger, last_time=BigInteger, step=Integer, doubtful=Boolean, cause=Text),
    _wording(),
    PrimaryKeyConstraint("station_id", "instrument", "batch_id"),
)

# Stamps from start_time up to, but not at, end_time have no reading. An empty channel means all of them.
gaps = Table(
    "gaps",
    metadata,
    _id(),
    *_required(station_id=Integer, instrument=Text, channel=Text, batch_id=Integer),
    *_required(start_time=BigInteger, end_time=BigInteger, step=Integer, cause=Text),
    _wording(),
    Index("gaps_by_end", "station_id", "end_time"),
)

# Gaps that readings have filled. If those readings are withdrawn or moved, the gaps reopen with their causes.
filled_gaps = Table(
    "filled_gaps",
    metadata,
    _id(),
    *_required(station_id=Integer, start_time=BigInteger, end_time=BigInteger, step=Integer, batch_id=Integer),
    *_required(instrument=Text, channel=Text, cause=Text),
    _wording(),
    Index("filled_gaps_by_end", "station_id", "end_time"),
)

events = Table(
    "events",
    metadata,
    _id(),
    *_required(station_id=Integer, time=BigInteger, kind=Text, subject=Text, message=Text, details=Text),
    _wording(),
    Index("events_by_time", "station_id", "time"),
)

# The operator's entries. `channels` and `periods` are JSON. `applied` is false until the values are recomputed.
logbook = Table(
    "logbook",
    metadata,
    *_required(station_id=Integer, number=Integer, created=BigInteger, kind=Text, text=Text, author=Text),
    *_required(start_time=BigInteger),
    Column("end_time", BigInteger),
    *_required(channels=Text, excludes=Boolean),
    Column("withdrawn", BigInteger),
    Column("withdrawn_by", Text, nullable=False, server_default=""),
    Column("periods", Text, nullable=False, server_default="[]"),
    Column("applied", Boolean, nullable=False, server_default=false()),
    PrimaryKeyConstraint("station_id", "number"),
)

# What each station last said of itself, for those who see only the database. `content` is JSON.
summaries = Table(
    "summaries",
    metadata,
    Column("station_id", Integer, primary_key=True, autoincrement=False),
    *_required(written=BigInteger, recipe=Text, content=Text),
)

# What format 0001 lacks. Each added column is the last of its table, and comes with its value in older rows.
ADDED_TABLES = ("filled_gaps", "logbook", "summaries")
ADDED_COLUMNS = {
    "stations": {"identity": "''", "serial": "0", "writer": "''"},
    **{table: {"wording": "NULL"} for table in ("aside", "runs", "gaps", "events")},
}
