"""Add the station's identity, the wording of messages, filled gaps, the logbook and the stations' summaries."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _required(name: str, kind: Any, default: Any = None) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, server_default=default)


def upgrade() -> None:
    op.add_column("stations", _required("identity", sa.Text, ""))
    op.add_column("stations", _required("serial", sa.BigInteger, "0"))
    op.add_column("stations", _required("writer", sa.Text, ""))
    for table in ("aside", "runs", "gaps", "events"):
        op.add_column(table, sa.Column("wording", sa.Text))
    op.create_table(
        "filled_gaps",
        sa.Column("id", sa.Integer, primary_key=True),
        _required("station_id", sa.Integer),
        _required("start_time", sa.BigInteger),
        _required("end_time", sa.BigInteger),
        _required("step", sa.Integer),
        _required("batch_id", sa.Integer),
        _required("instrument", sa.Text),
        _required("channel", sa.Text),
        _required("cause", sa.Text),
        sa.Column("wording", sa.Text),
    )
    op.create_index("filled_gaps_by_end", "filled_gaps", ["station_id", "end_time"])
    op.create_table(
        "logbook",
        _required("station_id", sa.Integer),
        _required("number", sa.Integer),
        _required("created", sa.BigInteger),
        _required("kind", sa.Text),
        _required("text", sa.Text),
        _required("author", sa.Text),
        _required("start_time", sa.BigInteger),
        sa.Column("end_time", sa.BigInteger),
        _required("channels", sa.Text),
        _required("excludes", sa.Boolean),
        sa.Column("withdrawn", sa.BigInteger),
        _required("withdrawn_by", sa.Text, ""),
        _required("periods", sa.Text, "[]"),
        _required("applied", sa.Boolean, sa.false()),
        sa.PrimaryKeyConstraint("station_id", "number"),
    )
    op.create_table(
        "summaries",
        sa.Column("station_id", sa.Integer, primary_key=True, autoincrement=False),
        _required("written", sa.BigInteger),
        _required("recipe", sa.Text),
        _required("content", sa.Text),
    )
