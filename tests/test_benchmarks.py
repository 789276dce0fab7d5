"""The benchmarks' pieces run, and both sides of a comparison do the same work. Nothing here judges speed."""

import sqlite3
from contextlib import closing

import pytest

from benchmarks import bulk, fleet, instruments, radiometry, running, stations
from benchmarks.floors import bare_insert
from benchmarks.harness import Row, apart, stationd
from stationd.periods import DAY


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


def test_a_row_is_markdown_with_its_verdict():
    assert str(Row("work", "2 s", "1 s", "2 ×", "3 ×", True)) == "| work | 2 s | 1 s | 2 × | 3 × | met |"
    assert str(Row("work", "2 s", met=False)).endswith("| **missed** |")
    assert "met" not in str(Row("work", "2 s"))


def test_a_side_is_not_charged_with_its_parents_memory():
    ballast = bytearray(b"x") * 2**27
    run = apart(pow, 2, 10)
    assert run.result == 1024
    assert 0 < run.mib < len(ballast) / 2**20


def test_a_failure_is_not_taken_for_a_figure(tmp_path):
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        apart(divmod, 1, 0)
    with pytest.raises(RuntimeError, match="status 2"):
        stationd("check", tmp_path / "absent.yaml")


@pytest.mark.filterwarnings("ignore:DatetimeIndex.dayofyear")
def test_both_sides_find_the_same_sun_flags_and_diffuse(tmp_path):
    path = tmp_path / "weather.npy"
    radiometry.write_weather(path, 10)
    ours, theirs = radiometry.with_stationd(path), radiometry.with_pvlib(path, "nrel_numpy")
    assert all(ours.values())
    assert radiometry.disagreements(ours, theirs) == []
    assert radiometry.disagreements(ours | {"closure": 0}, theirs) == ["closure"]


def test_the_floor_inserts_the_rows_that_the_import_stored(tmp_path):
    station = stations.ten_channels(tmp_path)
    bulk.import_afresh(station, stations.write_csv(station, 1))
    floor = bare_insert(bulk.database_of(station), tmp_path / "bare.db")
    ours = query(bulk.database_of(station), "SELECT time, channel_id, raw, value, flags FROM points")
    assert floor["rows"] == len(ours) == 1440 * 10
    assert query(tmp_path / "bare.db", "SELECT * FROM narrow") == ours
    assert 500 < max(value for *_, value, _ in ours) < 1500  # calibrated, in W/m²


def test_the_new_calibration_gives_reprocess_work_to_do(tmp_path):
    station = stations.pelotas(tmp_path, 600)
    stations.fill(station, stations.START, stations.START + DAY)
    peak = "SELECT max(value) FROM points JOIN channels ON id = channel_id WHERE name = 'ghi'"
    [(before,)] = query(bulk.database_of(station), peak)
    bulk.recalibrate(tmp_path, 600)
    assert query(bulk.database_of(station), peak) == [(pytest.approx(before * 14.7 / 14.9),)]


def test_help_imports_nothing_heavy():
    imported = running.imported_by_help()
    assert "typer" in imported
    assert not imported & {"numpy", "sqlalchemy"}


def test_every_slot_of_the_real_daemon_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(instruments, "WARM_UP", 1)
    got = instruments.measure(tmp_path, 2, 3, 2)
    assert 0 <= got["missed"] < got["slots"] == 4
    assert 0 < got["median"] <= got["p99"] < 1


@pytest.mark.postgresql
def test_the_fleet_and_its_floor_both_write(tmp_path, postgres):
    got = fleet.measure(tmp_path, postgres, count=1, slots=2, copied_slots=2)
    assert got["channels"] == 5
    assert min(got["polls_a_second"], got["copied_a_second"], got["row_bytes"], got["server_mib"]) > 0
