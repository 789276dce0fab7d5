"""Create the tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TYPES: dict[str, Any] = {
    "int": sa.Integer,
    "big": sa.BigInteger,
    "text": sa.Text,
    "real": sa.Double,
    "bool": sa.Boolean,
}


def _table(name: str, columns: str, *rest: Any, **options: Any) -> None:
    """Columns are `name:type`, with `?` where NULL is allowed."""
    made: list[sa.Column[Any]] = []
    for column, kind in (spec.split(":") for spec in columns.split()):
        made.append(
            sa.Column(column, _TYPES[kind.rstrip("?")], nullable=kind.endswith("?"), primary_key=column == "id")
        )
    op.create_table(name, *made, *rest, **options)


def upgrade() -> None:
    _table("stations", "id:int name:text spool_segment:text spool_offset:big", sa.UniqueConstraint("name"))
    _table("channels", "id:int station_id:int name:text longest_step:int", sa.UniqueConstraint("station_id", "name"))
    _table(
        "configurations",
        "id:int station_id:int digest:text created:big version:text recipe:text",
        sa.UniqueConstraint("station_id", "digest"),
    )
    _table(
        "batches",
        "id:int station_id:int key:text kind:text label:text created:big readings:big "
        "first_time:big? last_time:big? withdrawn:big? moved:big?",
        sa.UniqueConstraint("station_id", "key"),
    )
    _table(
        "sources", "id:int station_id:int batch_id:int instrument:text unit:text span:int step:int doubt:int moved:big"
    )
    _table(
        "points",
        "station_id:int time:big channel_id:int source_id:int configuration_id:int flags:int raw:real? value:real?",
        sa.PrimaryKeyConstraint("station_id", "time", "channel_id"),
        sqlite_with_rowid=False,
        postgresql_partition_by="RANGE (time)",
    )
    _table(
        "hours",
        "station_id:int time:big channel_id:int samples:int seconds:int flags:int first_configuration:int "
        "last_configuration:int total:real minimum:real? maximum:real?",
        sa.PrimaryKeyConstraint("station_id", "time", "channel_id"),
        sqlite_with_rowid=False,
    )
    _table("aside", "id:int station_id:int time:big channel_id:int source_id:int raw:real reason:text")
    _table(
        "runs",
        "station_id:int instrument:text batch_id:int first_time:big last_time:big step:int doubtful:bool cause:text",
        sa.PrimaryKeyConstraint("station_id", "instrument", "batch_id"),
    )
    _table(
        "gaps",
        "id:int station_id:int instrument:text channel:text batch_id:int start_time:big end_time:big step:int "
        "cause:text",
    )
    _table("events", "id:int station_id:int time:big kind:text subject:text message:text details:text")
    op.create_index("sources_by_batch", "sources", ["station_id", "batch_id"])
    op.create_index("aside_by_time", "aside", ["station_id", "time"])
    op.create_index("gaps_by_end", "gaps", ["station_id", "end_time"])
    op.create_index("events_by_time", "events", ["station_id", "time"])
