"""The night offset: its value, and that it comes out the same however the readings arrive."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import stationd
from stationd.acquisition.entries import Poll
from stationd.acquisition.recording import record
from stationd.archive import Archive, nights
from stationd.archive.reprocess import reprocess
from tests.archive.test_invariance import contents
from tests.support import at, cli, store, write_station

FILE = """
instruments:
  daq: {driver: file, interval: 5min}
  slow: {driver: file, interval: 10min}
channels:
  ghi: {quantity: ghi, instrument: daq, input: 1, corrections: [night_offset]}
  dhi:
    quantity: dhi
    instrument: daq
    input: 2
    corrections: [{method: night_offset, longwave: sky}, {method: linear, gain: 1.1}]
  air: {quantity: temperature, instrument: daq, input: 3}
  case: {quantity: temperature, instrument: slow, input: 1}
  sky: {quantity: longwave, instrument: slow, input: 2, corrections: [{method: pyrgeometer, temperature: case}]}
  dni: {quantity: dni, derive: difference}
  daily: {quantity: other, derive: {method: clearness, scale: day}}
"""
TIMES = np.arange(at("2021-03-01 00:00"), at("2021-03-03 06:00"), 300)
POSITION = pvlib.solarposition.get_solarposition(pd.to_datetime(TIMES, unit="s", utc=True), -31.8756, -52.3531)
ZENITH = POSITION["zenith"].to_numpy()
SOLAR_DAY = (TIMES - 52.3531 * 240 + 60 * POSITION["equation_of_time"].to_numpy()) // 86400
LIGHT = 900 * np.maximum(np.cos(np.radians(ZENITH)), 0)


def measured():
    random, net = np.random.default_rng(3), -70 + 30 * np.sin(TIMES // 600 / 9)
    ghi = LIGHT - 5 - SOLAR_DAY % 3 + random.normal(0, 1, len(TIMES))
    slow = np.where(TIMES % 600 == 0, 1, np.nan)
    return {"ghi": ghi, "dhi": LIGHT / 5 + 0.5 + 0.06 * net, "case": 20 * slow, "sky": net * slow, "air": LIGHT / 50}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    station = write_station(tmp_path_factory.mktemp("whole"), FILE)
    store(station, TIMES, measured())
    return station


def test_each_solar_day_loses_its_own_night(whole):
    found, ghi = stationd.read(whole, ["ghi", "dhi"]), pd.Series(measured()["ghi"])
    assert found["ghi"] == pytest.approx(ghi - ghi.where(ZENITH > 100).groupby(SOLAR_DAY).transform("median"))
    assert found["dhi"] == pytest.approx(1.1 * LIGHT / 5, abs=1e-6)
    assert not any(
        "impossible" in flags or "uncorrected" in flags for flags in (*found["ghi_flags"], *found["dhi_flags"])
    )


def test_explain_gives_the_offset_and_says_when_it_is_provisional(whole):
    done, open_ = (
        cli("explain", whole, "dhi", time, "--json").json for time in ("2021-03-02 15:00", "2021-03-03 05:00")
    )
    assert done["steps"][0]["terms"]["b"] == pytest.approx(0.06)
    assert (done["reproduced"], done["present"]["differs"], done["notes"]) == (True, False, [])
    assert "may still change" in open_["notes"][0]


def test_any_order_and_size_of_batches_gives_the_same_bits(tmp_path, whole):
    station, random, columns = write_station(tmp_path / "shuffled", FILE), np.random.default_rng(4), measured()
    pieces = [(name, rows) for name in columns for rows in np.split(np.arange(len(TIMES)), [40, 290, 297, 500])]
    for index in random.permutation(len(pieces)):
        name, rows = pieces[index]
        store(station, TIMES[rows], {name: columns[name][rows]})
    assert contents(station) == contents(whole)

    store(write_station(tmp_path / "later", FILE.replace(", corrections: [night_offset]", "")), TIMES, columns)
    station = write_station(tmp_path / "later", FILE)
    with Archive(station, write=True) as archive:
        reprocess(archive)
    assert contents(station) == contents(whole)


def test_polls_give_what_an_import_would_and_read_the_night_only_four_times_an_hour(tmp_path, monkeypatch):
    text = FILE.partition("  dhi:")[0].replace("5min", "1min")
    live, imported = write_station(tmp_path / "live", text), write_station(tmp_path / "imported", text)
    # From noon to past solar midnight, which is at 03:42.
    times = np.arange(at("2021-03-01 15:00"), at("2021-03-02 04:05"), 60)
    ghi = np.interp(times, TIMES, LIGHT) - 5 + np.random.default_rng(1).normal(0, 2, len(times))
    polled = times >= at("2021-03-02 03:01")
    store(live, times[~polled], {"ghi": ghi[~polled]})
    store(imported, times, {"ghi": ghi})

    lessons, learn = [], nights.learn_nights
    monkeypatch.setattr(nights, "learn_nights", lambda *given: lessons.append(time) or learn(*given))
    with Archive(live, write=True) as archive:
        for time, value in zip(times[polled].tolist(), ghi[polled], strict=True):
            with archive.store.transaction(write=True) as tx:
                record(tx, live, [Poll("daq", time, 60, "clock", readings={"ghi": (value, "", 0)})])
    assert contents(live) == contents(imported)
    assert [time // 60 % 60 for time in lessons if time < at("2021-03-02 03:40")] == [1, 14, 29]
    assert len(lessons) < 12


def test_a_night_that_is_excluded_or_absurd_is_not_subtracted(tmp_path):
    text = FILE.partition("  dhi:")[0] + "exclusions: [{from: 2021-03-01 03:00, until: 2021-03-01 10:00}]"
    station, covered = (
        write_station(tmp_path, text),
        (at("2021-03-01 03:00") <= TIMES) & (at("2021-03-01 10:00") > TIMES),
    )
    store(station, TIMES, {"ghi": LIGHT + np.where(covered, 30, np.where(at("2021-03-02 03:42") > TIMES, -3, 200))})
    found = stationd.read_frame(station)
    first, second = (found.loc[f"2021-03-0{day} 12:00"] for day in (1, 2))
    assert (first["ghi"], first["ghi_flags"]) == (pytest.approx(LIGHT[144]), "")
    assert (second["ghi"], second["ghi_flags"]) == (pytest.approx(LIGHT[432] + 200), "uncorrected")
    assert "too far from zero" in cli("explain", station, "ghi", "2021-03-02 12:00").out


def test_excluding_a_night_in_the_logbook_recomputes_its_day(tmp_path):
    station, covered = write_station(tmp_path, FILE.partition("  dhi:")[0]), at("2021-03-01 10:00") > TIMES
    store(station, TIMES, {"ghi": LIGHT + np.where(covered, 30, np.where(ZENITH > 130, np.nan, -3))})
    assert stationd.read_frame(station)["ghi"]["2021-03-01 20:00"] == pytest.approx(LIGHT[240] - 33)
    period = ("--from", "2021-03-01 04:00", "--until", "2021-03-01 10:00")
    assert cli("log", "add", station, "a lamp", "--exclude", *period).status == 0
    assert stationd.read_frame(station)["ghi"]["2021-03-01 20:00"] == pytest.approx(LIGHT[240])
