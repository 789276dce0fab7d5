import numpy as np
import pytest
from sqlalchemy import text

from stationd.archive import Archive
from tests.support import at, cli, store, write_station

FILE = """
instruments:
  daq: {driver: agilent34970a, resource: ASRLport::INSTR, interval: 1min}
channels:
  x: {quantity: other, instrument: daq, input: 101}
"""
START = at("2021-03-01 12:00")


def held(station):
    with Archive(station) as archive:
        series = archive.series(["x"])["x"]
        aside = [((row.time - START) // 60, row.raw) for row in archive.set_aside()]
    return dict(zip(((series.time - START) // 60).tolist(), series.value.tolist(), strict=True)), aside


@pytest.mark.parametrize("minutes", [3, -3])
def test_readings_move_over_their_own_old_places_and_keep_their_first_stamps(tmp_path, database, minutes, monkeypatch):
    monkeypatch.setattr("stationd.archive.archive.BLOCK_ROWS", 7)
    station = write_station(tmp_path, FILE, database)
    store(station, START + 60 * np.arange(30), {"x": np.arange(30)})
    moved = cli("retime", station, "--from", "2021-03-01", "--to", "2021-03-02", f"--by={minutes}min", "--json")
    assert moved.json["moved"] == 30
    assert held(station) == ({minute + minutes: minute for minute in range(30)}, [])
    with Archive(station) as archive, archive.store.transaction() as tx:
        first = tx.connection.scalar(text("SELECT first_time FROM raw_samples WHERE value = 0"))
        assert str(first)[:16].replace("T", " ") == "2021-03-01 12:00"
        assert archive.events()[-1].details["seconds"] == minutes * 60


def test_a_move_overwrites_nothing_and_frees_slots_for_readings_set_aside(tmp_path, database):
    station = write_station(tmp_path, FILE, database)
    store(station, START + 60 * np.array([0, 5, 6]), {"x": [1, 2, 3]})
    store(station, [START + 360], {"x": 4}, batch="after the clock was set back")
    assert held(station) == ({0: 1, 5: 2, 6: 3}, [(6, 4)])
    cli("retime", station, "--from", "2021-03-01 12:05", "--to", "2021-03-01 12:07", "--by=-5min")
    assert held(station) == ({0: 1, 1: 3, 6: 4}, [(0, 2)])
    cli("retime", station, "--from", "2021-03-01", "--to", "2021-03-02", "--by", "2min", "--aside")
    assert held(station) == ({0: 1, 1: 3, 2: 2, 6: 4}, [])
