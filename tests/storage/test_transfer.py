import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from stationd.storage import bulk, transfer
from tests.storage.filled import contents, filled, make_station, polls, put, samples, sql
from tests.support import cli


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(transfer, "BLOCK_ROWS", 700)


def test_a_station_goes_into_a_shared_database_and_back(tmp_path, database, monkeypatch):
    station, neighbour = filled(tmp_path / "a"), filled(tmp_path / "b", database, "neighbour")
    expected, others = contents(station), contents(neighbour)
    monkeypatch.setenv("THERE", database)
    rows = cli("copy", station, "--to", "${THERE}", "--json").json["rows"]
    assert all(rows.values())
    assert rows["points"] == len(expected["samples"])
    moved = make_station(tmp_path / "c", database)
    assert contents(moved) == expected
    home = make_station(tmp_path / "d")
    assert cli("copy", home, "--from", database).status == 0
    assert contents(home) == expected
    # Polling goes on where it left off, with no false gap.
    for one in (station, moved):
        put(one, polls(500, 3))
    assert contents(moved) == contents(station)
    assert contents(neighbour) == others


def test_a_station_that_is_there_is_not_overwritten(tmp_path, database):
    there = filled(tmp_path / "b", database, slots=9)
    before = contents(there)
    result = cli("copy", filled(tmp_path / "a", slots=30), "--to", database)
    assert (result.status, 'already has a station "test"' in result.err) == (1, True)
    assert contents(there) == before


@pytest.mark.parametrize("fault", ["value", "row", "channel"])
def test_a_wrong_copy_is_caught_and_leaves_nothing(tmp_path, database, monkeypatch, fault):
    station = filled(tmp_path / "a", slots=30)
    engine = bulk.SqliteBulk if database.startswith("sqlite") else bulk.PostgresqlBulk
    insert = engine.insert

    def faulty(self, rows):
        rows["raw"][0] *= 1 + 1e-15 * (fault == "value")
        if fault == "channel":
            rows["channel_id"][:2] = rows["channel_id"][1::-1].copy()
        insert(self, rows[1:] if fault == "row" else rows)

    monkeypatch.setattr(engine, "insert", faulty)
    result = cli("copy", station, "--to", database)
    assert (result.status, "differs in points" in result.err) == (1, True)
    if database.startswith("sqlite"):
        assert not list(tmp_path.glob("test.db*"))
    else:
        assert sql(database, "SELECT 1 FROM stations UNION SELECT 1 FROM points") == []


def test_mistakes_are_explained(tmp_path):
    station = filled(tmp_path, slots=9)
    stranger = make_station(tmp_path / "b", name="stranger")
    for arguments, status, text in [
        ((station,), 2, "--to URL or --from URL"),
        ((station, "--to", "copy.db"), 2, "--to: write sqlite:///FILE"),
        ((station, "--to", "postgresql://a:${NOT_SET}@/b"), 2, "NOT_SET is not set"),
        ((station, "--to", f"sqlite:///{tmp_path}/test.db"), 1, "already has a station"),
        ((stranger, "--from", f"sqlite:///{tmp_path}/test.db"), 1, 'no station "stranger". The stations in it: test'),
    ]:
        result = cli("copy", *arguments)
        assert (result.status, text in result.err) == (status, True), result.err


@pytest.mark.postgresql
def test_a_password_is_never_printed(tmp_path, postgres):
    station = filled(tmp_path, slots=9)
    url = postgres.new_database().replace("stationd@", "stationd:hunter2@")
    results = [cli("copy", station, "--to", one, "--json") for one in (url, url, url.replace("2@", "2%zz@"))]
    assert [result.status for result in results] == [0, 1, 1]
    assert not any("hunter2" in result.out + result.err for result in results)


@pytest.mark.postgresql
def test_many_stations_start_and_write_one_database_at_once(tmp_path, postgres):
    url, count = postgres.new_database(), 8
    stations = [make_station(tmp_path / str(number), url, f"s{number}") for number in range(count)]
    together = threading.Barrier(count)

    def run(number):
        together.wait(60)  # they race for the schema, and then for each year's partition
        for first in (356, 360, 364):
            put(stations[number], polls(first, 4, number))

    with ThreadPoolExecutor(count) as pool:
        list(pool.map(run, range(count)))
    for number, station in enumerate(stations):
        sent = {poll.time: poll.readings["ghi"][0] for first in (356, 360, 364) for poll in polls(first, 4, number)}
        assert {time: row[0] for (name, time), row in samples(station).items() if name == "ghi"} == sent
