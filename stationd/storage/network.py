"""What a database knows of all its stations, in a few queries however many they are."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, func, insert, select

from stationd.storage import schema


@dataclass(frozen=True)
class Listed:
    id: int
    name: str
    recipe: str
    """Empty for a station that has stored no value yet."""
    summary: dict[str, Any]
    """What its last check left for the network. Empty if it has had none."""
    last_reading: int | None


def list_stations(connection: Connection, before: int, name: str | None = None) -> list[Listed]:
    """In order of name. A reading stamped from `before` on does not count: it shows only that a clock was wrong."""
    stations, summaries, made, points = schema.stations, schema.summaries, schema.configurations, schema.points
    newest = select(made.c.recipe).where(made.c.station_id == stations.c.id).order_by(made.c.id.desc()).limit(1)
    measured = (points.c.station_id == stations.c.id, points.c.time < before, points.c.raw.is_not(None))
    last = select(points.c.time).where(*measured).order_by(points.c.time.desc()).limit(1)
    recipe = func.coalesce(func.nullif(summaries.c.recipe, ""), newest.scalar_subquery(), "")
    query = select(stations.c.id, stations.c.name, recipe, summaries.c.content, last.scalar_subquery())
    query = query.join_from(stations, summaries, summaries.c.station_id == stations.c.id, isouter=True)
    rows = connection.execute(query if name is None else query.where(stations.c.name == name))
    listed = (Listed(number, own, recipe, json.loads(said or "{}"), last) for number, own, recipe, said, last in rows)
    return sorted(listed, key=lambda one: one.name.casefold())


def channel_ids(connection: Connection) -> dict[tuple[int, str], int]:
    """By the station's id and the channel's name."""
    table = schema.channels
    rows = connection.execute(select(table.c.station_id, table.c.name, table.c.id))
    return {(station, name): number for station, name, number in rows}


def count_samples(connection: Connection, stations: Iterable[int], start: int, end: int) -> dict[int, int]:
    """By the channel's id, in the hours that start in the range."""
    query = f"SELECT channel_id, sum(samples) FROM hours WHERE {_hours_of(stations, start, end)} GROUP BY channel_id"
    return {channel: int(samples) for channel, samples in connection.exec_driver_sql(query)}


def hourly_means(
    connection: Connection, channels: Mapping[int, int], start: int, end: int
) -> dict[int, dict[int, float]]:
    """One channel of each station, given by their ids. Gives each station's means by the start of the hour."""
    query = (
        f"SELECT station_id, time, total / seconds FROM hours WHERE {_hours_of(channels, start, end)} "
        f"AND +channel_id IN ({_listed(channels.values())}) AND seconds > 0"
    )
    means: dict[int, dict[int, float]] = {station: {} for station in channels}
    for station, hour, mean in connection.exec_driver_sql(query).fetchall():
        means[station][hour] = mean
    return means


def save_summary(connection: Connection, station: int, time: int, recipe: str, summary: Mapping[str, Any]) -> None:
    table = schema.summaries
    connection.execute(delete(table).where(table.c.station_id == station))
    row = {"station_id": station, "written": time, "recipe": recipe, "content": json.dumps(summary)}
    connection.execute(insert(table), row)


def _hours_of(stations: Iterable[int], start: int, end: int) -> str:
    # Naming the stations lets the query follow the key, where it would otherwise read every year.
    return f"station_id IN ({_listed(stations)}) AND time >= {int(start)} AND time < {int(end)}"


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(str(int(number)) for number in numbers) or "NULL"
