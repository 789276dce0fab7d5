import json

import numpy as np
import pvlib
import pytest

from stationd.archive import Archive
from stationd.archive.repair import retime
from stationd.results.explain import explain, render
from stationd.storage.logbook import Gap
from tests.results.exporting import DAQ, DNI, LATITUDE, LONGITUDE, filled, index_of, minutes
from tests.support import at, cli, store, write_station

NOON = at("2020-03-01 15:00")
CORRECTED = DAQ.replace(
    "input: 101}",
    """input: 101,
    calibrations: [{from: 2019-01-01, sensitivity: 20 uV/(W/m2)}, {from: 2020-01-01, sensitivity: 10 uV/(W/m2)}],
    corrections: [{method: linear, gain: 2, until: 2019-06-01}, {method: silicon_temperature, temperature: temp}]}""",
)


def why(account):
    return {flag["name"]: " ".join(flag["why"]) for flag in account["flags"]}


def test_every_step_under_the_configuration_that_made_the_value(tmp_path, database):
    store(write_station(tmp_path, CORRECTED, database), [NOON], {"ghi": 8, "dhi": np.nan}, unit="mV")
    store(write_station(tmp_path, CORRECTED, database), [NOON], {"temp": 35})
    station = write_station(tmp_path, CORRECTED.replace("10 uV", "16 uV"), database)
    account = cli("explain", station, "ghi", "2020-03-01", "12:00:20", "--json").json
    assert [account["reading"][key] for key in ("raw", "unit", "instrument", "origin")] == [8, "mV", "daq", "poll"]
    assert account["calibration"]["settings"]["sensitivity"] == "10 uV/(W/m2)"
    assert account["calibration"]["value"] == pytest.approx(800)
    sun = pvlib.solarposition.get_solarposition(index_of([NOON]), LATITUDE, LONGITUDE).iloc[0]
    assert (account["sun"]["zenith"], account["sun"]["azimuth"]) == pytest.approx((sun.zenith, sun.azimuth), abs=0.02)
    past, silicon = account["steps"]
    assert not past["in_force"]
    assert silicon["inputs"] == {"temperature": {"channel": "temp", "value": 35}}
    assert silicon["factor"] == pytest.approx(1 / (0.9815 + 0.0006 * 35))
    assert silicon["after"] == account["value"] == cli("export", station, "--json").json[0]["ghi"]
    assert account["reproduced"]
    assert account["present"] == {"differs": True, "value": pytest.approx(account["value"] * 10 / 16), "flags": []}
    text = cli("explain", station, "ghi", "2020-03-01T15:00:00Z").out
    assert "8 mV × 100 = 800 W/m2" in text
    assert "The present station file gives 49" in text


def test_flags_come_with_their_numbers(tmp_path):
    text = DAQ.replace("103}", "103, limits: [0, 50]}") + DNI
    text += "exclusions: [{channels: [dhi], from: 2020-03-01 12:02, until: 2020-03-01 12:03, reason: ring reset}]"
    station = write_station(tmp_path, text)
    store(station, NOON + np.arange(3) * 60, {"ghi": [200, -10, 500], "dhi": [300, 100, 100], "temp": 60})
    with Archive(station) as archive:
        assert "ghi 200.0, dhi 300.0" in why(explain(archive, "dhi", NOON))["diffuse_ratio"]
        assert "Kd 1.500" in why(explain(archive, "ghi", NOON))["diffuse_ratio"]
        assert "-10 is not between -4 and" in why(explain(archive, "ghi", NOON + 60))["impossible"]
        assert "0 to 50" in why(explain(archive, "temp", NOON))["impossible"]
        assert "ring reset" in why(explain(archive, "dhi", NOON + 120))["maintenance"]
        derived = explain(archive, "dni", NOON + 120)
    assert why(derived) == {"maintenance": "inherited from dhi"}
    assert derived["reading"] is None
    assert derived["value"] == pytest.approx(400 / np.cos(np.radians(derived["sun"]["zenith"])))
    assert "inputs: ghi = 500, dhi = 100" in render(derived)


def test_readings_that_give_no_value_or_lack_an_input(tmp_path):
    station = write_station(tmp_path, CORRECTED)
    store(station, [at("2018-03-01"), NOON, NOON + 60], {"ghi": [1, 8, np.inf]}, unit="mV")
    with Archive(station) as archive:
        early, alone, overload = (explain(archive, "ghi", time) for time in (at("2018-03-01"), NOON, NOON + 60))
    assert why(early) == {"uncalibrated": "its first calibration starts later"}
    assert "no usable temp" in why(alone)["uncorrected"]
    assert (overload["value"], list(why(overload))) == (None, ["overload"])
    for account in (early, alone, overload):
        assert json.loads(json.dumps(account, allow_nan=False))["reproduced"]
        assert "Flag " in render(account)


def test_a_daily_model_is_found_by_its_date(tmp_path):
    text = DAQ + "  model: {quantity: dhi, derive: {method: separation, model: erbs, scale: day}}\n"
    station, values = filled(tmp_path, minutes("2020-03-01 03:00", "2020-03-03 03:00"), text)
    account = cli("explain", station, "model", "2020-03-02", "--json").json
    assert (account["time"], account["span"], account["reproduced"]) == ("2020-03-03T03:00:00Z", 86400, True)
    assert account["steps"][0]["inputs"]["ghi"]["value"] == pytest.approx(values.loc["2020-03-02", "ghi"].mean())
    assert account["steps"][0]["terms"]["kt"] == pytest.approx(0.6, abs=0.001)
    assert "model erbs" in why(account)["estimated"]
    assert not account["present"]["differs"]
    station = write_station(tmp_path, text.replace("101}", "101, calibrations: [{gain: 1.1}]}"))
    assert cli("explain", station, "model", "2020-03-02", "--json").json["present"]["differs"]


def test_an_imported_and_moved_mean_of_a_channel_that_has_left_the_file(tmp_path):
    station = write_station(tmp_path, DAQ.replace("1min", "1h").replace("101", "G").partition("  dhi:")[0])
    (tmp_path / "old.csv").write_text("time,G\n2020-03-01T14:00:00Z,700\n")
    assert cli("import", station, tmp_path / "old.csv").status == 0
    with Archive(station, write=True) as archive:
        retime(archive, NOON - 3600, NOON, 3600, ["daq"])
    station = write_station(tmp_path, DAQ.replace("  ghi:", "  other:"))
    account = cli("explain", station, "ghi", "2020-03-01 11:05", "--json").json
    assert (account["value"], account["reproduced"], account["present"]) == (700, True, None)
    assert account["reading"]["import"]["file"] == str(tmp_path / "old.csv")
    assert "first stamped 2020-03-01T14:00:00Z, then moved by +3600 s" in render(account)


def test_no_sample(tmp_path):
    station = write_station(tmp_path, DAQ + DNI)
    store(station, [NOON, NOON + 600], {"ghi": 500, "dhi": 100})
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_gap(Gap("daq", "", NOON + 60, NOON + 600, 60, "no reply"))
    result = cli("explain", station, "dni", "2020-03-01 12:05")
    assert (result.status, result.out) == (1, "")
    assert "no reply" in result.err
    assert "2020-03-01 12:00:00-03:00 and 2020-03-01 12:10:00-03:00" in result.err
    assert "no samples at all" in cli("explain", station, "temp", "2020-03-01").err
    assert cli("explain", station, "gih", "2020-03-01").status == cli("explain", station, "ghi", "noon").status == 2


def test_any_flag_of_two_instruments_is_reproduced_and_has_a_reason(tmp_path):
    text = DAQ.replace("channels:", "  logger: {driver: file, interval: 5min}\nchannels:")
    text = text.replace("102}", "102, corrections: [{method: silicon_temperature, temperature: temp}]}")
    text += "  beam: {quantity: dni, instrument: logger, input: 1}\n" + DNI
    station, random = write_station(tmp_path, text), np.random.default_rng(3)
    times = minutes("2020-03-01 08:00", "2020-03-01 17:00")
    choices = {"ghi": [-3, 300, 900, 1100, 2500], "dhi": [0, 100, 900], "temp": [25, 90, np.nan]}
    store(station, times, {name: np.repeat(random.choice(some, 108), 5) for name, some in choices.items()})
    store(station, times[::5], {"beam": random.choice([0, 700, 1300], 108)}, mean=True)
    seen = set()
    with Archive(station) as archive:
        for name, series in archive.series(["ghi", "dhi", "beam", "dni"]).items():
            for time in series.time[np.unique(series.flags, return_index=True)[1][::3]].tolist():
                account = explain(archive, name, time)
                assert account["reproduced"]
                assert not account["present"]["differs"]
                assert all(why(account).values()), render(account)
                seen |= set(why(account))
    assert seen >= {"closure", "k_index", "tracker_off", "diffuse_ratio", "extrapolated", "uncorrected", "rare"}
