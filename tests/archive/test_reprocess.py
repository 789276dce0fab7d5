import numpy as np
import pytest

import stationd
from stationd.archive import Archive
from stationd.archive.reprocess import reprocess
from tests.support import at, cli, store, write_station

FILE = """
instruments:
  files: {driver: file, interval: 10min}
channels:
  ghi:
    quantity: ghi
    instrument: files
    input: g
    calibrations:
      - {from: 2021-01-01, sensitivity: 10 uV/(W/m2), serial: A}
  temp: {quantity: temperature, instrument: files, input: t}
"""
TIMES = at("2021-03-01") + 600 * np.arange(3 * 144)
RECALIBRATED = FILE.replace("serial: A}", "serial: A}\n      - {from: 2021-03-02 12:05, sensitivity: 8 uV/(W/m2)}")


@pytest.fixture
def edit(tmp_path, database):
    """Stores three days under FILE, and gives a way to change the file."""
    station = write_station(tmp_path, FILE, database)
    store(station, TIMES, {"ghi": 0.4}, unit="mV")
    store(station, TIMES, {"temp": 20})
    return lambda text: write_station(tmp_path, text, database)


def ghi(station):
    with Archive(station) as archive:
        return archive.series(["ghi"])["ghi"].value.round(9)


def stale(station):
    return [tuple(one.values()) for one in cli("check", station, "--json").json["stale"]]


def test_a_new_calibration_is_noticed_previewed_and_applied(edit):
    station, later = edit(RECALIBRATED), at("2021-03-02 12:05") < TIMES
    assert stale(station) == [("ghi", "2021-03-02T12:05:00Z", "2021-03-04T00:00:00Z")]
    preview = cli("reprocess", station, "--dry-run", "--json").json["channels"]
    assert (preview["ghi"]["changed"], preview["temp"]["changed"]) == (later.sum(), 0)
    assert preview["ghi"]["mean_change"] == preview["ghi"]["largest_change"] == pytest.approx(10)
    assert (ghi(station) == 40).all()
    assert cli("reprocess", station, "--json").json["channels"] == preview
    assert (ghi(station) == np.where(later, 50, 40)).all()
    assert stale(station) == []
    with Archive(station) as archive:
        assert archive.hourly(["ghi"])["ghi"].maximum[-1] == pytest.approx(50)
        assert all((block["ghi"].raw == 0.4).all() for block in archive.stored_blocks(["ghi"]))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("serial: A}", "serial: B, note: relabelled}"),
        ("10 uV/(W/m2)", "0,01 mV/Wm-2"),
        ("serial: A}", "serial: A}\n      - {from: 2021-03-04, sensitivity: 8 uV/(W/m2)}"),
        ("channels:", "exclusions: [{from: 2020-01-01, until: 2020-01-02}]\nchannels:"),
    ],
)
def test_an_edit_that_changes_no_stored_value_is_not_reported(edit, old, new):
    assert stale(edit(FILE.replace(old, new))) == []


def test_only_the_period_asked_for_changes(edit):
    station = edit(FILE.replace("10 uV", "8 uV"))
    cli("reprocess", station, "--from", "2021-03-02", "--to", "2021-03-02 06:00")
    inside = (at("2021-03-02") <= TIMES) & (at("2021-03-02 06:00") > TIMES)
    assert (ghi(station) == np.where(inside, 50, 40)).all()
    assert stale(station) != []


def test_a_derived_channel_added_later_gets_its_history(edit):
    station = edit(FILE + "  kt: {quantity: other, derive: {method: clearness, scale: day}}\n")
    assert [name for name, _, _ in stale(station)] == ["kt"]
    assert cli("reprocess", station, "--dry-run", "--json").json["channels"]["kt"]["changed"] == 3
    assert cli("reprocess", station, "--json").json["channels"]["kt"]["changed"] == 3
    assert stale(station) == []
    # 40 W/m² through 12.5 h of daylight is 500 Wh/m², and 10.1 kWh/m² reach the top of the air there in early March.
    with Archive(station) as archive:
        assert archive.series(["kt"])["kt"].value == pytest.approx(500 / 10_100, rel=0.02)


def test_readings_outlive_their_channel_becoming_derived(edit):
    station = edit(
        FILE.replace("quantity: temperature, instrument: files, input: t", "quantity: other, derive: clearness")
    )
    cli("reprocess", station)
    with Archive(station) as archive:
        assert np.concatenate([block["temp"].raw for block in archive.stored_blocks(["temp"])]).tolist() == [20] * 432


def test_an_interruption_leaves_whole_values_and_a_second_run_finishes(edit, monkeypatch):
    monkeypatch.setattr("stationd.archive.archive.BLOCK_ROWS", 100)
    station = edit(FILE.replace("10 uV", "8 uV"))

    def interrupt(share):
        # Between two pieces the database is free for the daemon.
        store(station, [TIMES[-1] + 600], {"ghi": 0.4}, unit="mV")
        if share > 0.4:
            raise KeyboardInterrupt

    with Archive(station, write=True) as archive, pytest.raises(KeyboardInterrupt):
        reprocess(archive, progress=interrupt)
    assert set(ghi(station)) == {40, 50}
    assert stale(station)[0][1] > "2021-03-02"
    cli("reprocess", station)
    assert set(ghi(station)) == {50}


def test_whoever_reads_stale_values_is_told(tmp_path):
    store(write_station(tmp_path, FILE), TIMES, {"ghi": 0.4}, unit="mV")
    station, warning = write_station(tmp_path, RECALIBRATED), "stored values of ghi were not made under the present"
    for command in (["export"], ["export", "--every", "1d"], ["qc"], ["report", "-o", tmp_path / "report.html"]):
        assert warning in cli(*command, station).err
    assert warning in (tmp_path / "report.html").read_text(encoding="utf-8")
    for read in (stationd.read, stationd.read_pvlib):
        with pytest.warns(UserWarning, match=warning):
            read(station)
    for unaffected in (["--raw"], ["--to", "2021-03-02"], ["--channel", "temp"]):
        assert warning not in cli("export", station, *unaffected).err
    cli("reprocess", station)
    assert cli("export", station).err == ""
