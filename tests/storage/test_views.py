"""The views, and the manual's queries on them."""

import re
from pathlib import Path

import pytest

from tests.storage.filled import START, filled, polls, sql

MANUAL = (Path(__file__).parents[2] / "docs" / "database.md").read_text(encoding="utf-8")
FIRST, LAST = START + 7500, START + 7799


def expanded(query):
    """With Grafana's macros written out as its documentation gives them."""
    query = query.replace("$__unixEpochFilter(unix_time)", f"unix_time >= {FIRST} AND unix_time <= {LAST}")
    query = query.replace("$__unixEpochGroupAlias(unix_time, $__interval)", 'floor(unix_time/300)*300 AS "time"')
    return query.replace("pelotas", "test")


@pytest.mark.postgresql
def test_the_manuals_grafana_queries_give_the_readings_and_read_only_their_period(tmp_path, postgres):
    url = postgres.new_database()
    for name in ("test", "neighbour"):
        filled(tmp_path / name, url, name)
    sql(url, "ANALYZE")
    means, raw = (expanded(query) for query in re.findall(r"```sql\n(SELECT.*?)```", MANUAL, re.DOTALL))
    sent = [poll for poll in polls(0, 500, len("test")) if FIRST <= poll.time <= LAST]
    assert sql(url, raw) == [(poll.time, poll.readings["ghi"][0]) for poll in sent]
    # It is night, so the limits leave out all but the smallest values.
    possible = [value for poll in sent if (value := poll.readings["ghi"][0] / 10e-6) <= 100]
    assert 0 < len(possible) < len(sent)
    assert (FIRST, "ghi", pytest.approx(sum(possible) / len(possible))) in sql(url, means)
    for query in (means, raw):
        plan = str(sql(url, f"EXPLAIN {query}"))
        assert ("points_2025" in plan, "points_2024" in plan, "Seq Scan on points" in plan) == (True, False, False)


@pytest.mark.parametrize("view", ["samples", "raw_samples"])
def test_sqlite_seeks_to_the_period(tmp_path, view):
    filled(tmp_path, slots=9)
    query = expanded(f"SELECT * FROM {view} WHERE station = 'test' AND $__unixEpochFilter(unix_time)")
    assert "(station_id=? AND time>? AND time<?)" in str(sql(tmp_path / "test.db", f"EXPLAIN QUERY PLAN {query}"))


def test_the_views_give_names_and_readable_times(tmp_path, database):
    filled(tmp_path, database, slots=9)
    where = f"WHERE channel = 'air' AND unix_time = {START + 60} AND time = '2024-12-31T22:01:00Z'"
    assert sql(database, f"SELECT station, value, flags, mean_seconds FROM samples {where}") == [
        ("test", 20.125, "", 60)
    ]
    assert sql(database, f"SELECT unit, instrument, clock_in_doubt FROM raw_samples {where} AND first_time = time") == [
        ("degC", "logger", False)
    ]
    assert sql(database, "SELECT count(*) FROM raw_samples WHERE channel = 'dni'") == [(0,)]
