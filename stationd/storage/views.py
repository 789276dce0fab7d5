"""The views that SQL and Grafana users query. They are made afresh after every migration."""

from sqlalchemy import Connection

from stationd.flags import BY_NAME
from stationd.series import Doubt


def drop_views(connection: Connection) -> None:
    """PostgreSQL would drop their grants with them, so there they are replaced in place."""
    for name in ("samples", "raw_samples") if connection.dialect.name == "sqlite" else ():
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")


def create_views(connection: Connection) -> None:
    postgresql = connection.dialect.name == "postgresql"
    create = "CREATE OR REPLACE" if postgresql else "CREATE"
    readable = "to_timestamp({})" if postgresql else "strftime('%Y-%m-%dT%H:%M:%SZ', {}, 'unixepoch')"
    names = " || ".join(
        f"CASE WHEN p.flags & {int(flag)} <> 0 THEN '|{name}' ELSE '' END" for name, flag in BY_NAME.items()
    )
    common = f"s.name AS station, {readable.format('p.time')} AS time, p.time AS unix_time, c.name AS channel"
    joined = (
        "points p JOIN stations s ON s.id = p.station_id JOIN channels c ON c.id = p.channel_id "
        "JOIN sources o ON o.id = p.source_id"
    )
    connection.exec_driver_sql(
        f"{create} VIEW samples AS SELECT {common}, p.value, substr({names}, 2) AS flags, o.span AS mean_seconds "
        f"FROM {joined}"
    )
    connection.exec_driver_sql(
        f"{create} VIEW raw_samples AS SELECT {common}, p.raw AS value, o.unit, o.instrument, o.span AS mean_seconds, "
        f"o.doubt & {int(Doubt.CLOCK)} <> 0 AS clock_in_doubt, {readable.format('p.time - o.moved')} AS first_time "
        f"FROM {joined} WHERE p.raw IS NOT NULL"
    )
