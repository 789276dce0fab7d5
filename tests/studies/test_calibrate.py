import numpy as np
import pytest

from stationd_simulators import sensors
from tests.studies.studying import exported, filled, paste, refused, station_with, weather
from tests.support import cli, store

PSP = ("ghi", "calibrations:", "  - {from: 2007-07-02, sensitivity: 7.63 uV/(W/m2), uncertainty: 2%}")
FACTORY = "  - {from: 2007-07-02, sensitivity: 96.6 uA/(1000 W/m2), shunt: 148.93 ohm, serial: 00511}"
TIMES, CLEAR = weather("2007-08-11", 1, 60, clear=True)


def beside(folder, channel, signal, reference=PSP):
    columns = {"ref": CLEAR.ghi * 7.63e-6, "ghi": signal}
    return filled(folder, "1min", {"ref": reference, "ghi": channel}, TIMES, columns, unit="V")


def calibrate(station, *more):
    return cli("calibrate", station, "--channel", "ghi", "--reference", "ref", *more)


def error_after_pasting(station, result):
    values = exported(paste(station, result["yaml"], "ghi"), "ghi", "ref")
    values = values[values.ref > 50].dropna()
    assert len(values) > 400
    return values.ghi.sum() / values.ref.sum() - 1


def test_the_papers_case(tmp_path):
    signal = (CLEAR.ghi + sensors.noise(TIMES, 2)) * 14.7e-6
    station = beside(tmp_path, ("ghi", "calibrations:", FACTORY), signal)
    result = calibrate(station, "--json").json
    assert result["sensitivity"] == pytest.approx(14.7, rel=0.002)
    assert result["uncertainty"] == pytest.approx(0.294, abs=0.001)
    assert sorted(result["budget"].values()) == [0.004, 0.004, 0.008, 2]
    assert result["current_output"] == pytest.approx(98.7, abs=0.1)
    assert result["change_percent"] == pytest.approx(100 * (98.7 / 96.6 - 1), abs=0.1)
    assert result["regression"]["slope"] == pytest.approx(14.7, rel=0.002)
    assert result["samples"] == pytest.approx((CLEAR.zenith < 90).sum(), abs=1)
    assert "14.7 ± 0.29 µV/(W/m²)" in calibrate(station).out
    assert "serial: 00511" in result["yaml"]
    assert abs(error_after_pasting(station, result)) < 1e-4


def test_the_entry_leaves_out_what_the_temperature_correction_undoes(tmp_path):
    cell = ("ghi", "calibrations:", FACTORY, "corrections:", "  - {method: silicon_temperature}")
    channels = {"ref": PSP, "ghi": cell, "temp": ("temperature", "sensor: lm35")}
    columns = {"ref": CLEAR.ghi * 7.63e-6, "ghi": sensors.li200(CLEAR.ghi, 10, 14.7e-6), "temp": 0.1}
    station = filled(tmp_path, "1min", channels, TIMES, columns, unit="V")
    result = calibrate(station, "--json").json
    assert result["sensitivity"] == pytest.approx(14.7 * 0.9875)
    assert (result["entry_sensitivity"], result["mean_temperature"]) == pytest.approx((14.7, 10))
    assert "silicon_temperature on ghi" in calibrate(station).out
    assert abs(error_after_pasting(station, result)) < 1e-4


@pytest.mark.parametrize(
    ("lines", "per_watt", "sensitivity"),
    [
        (["unit: mV"], 9.1e-3, 9.1),
        (["calibrations:", "  - {from: 2007-08-11, sensitivity: 2 uV/(W/m2), unit: uV}"], 9.1, 9.1),
        (["unit: uA"], 0.0987, 98.7),
        (["unit: W/m2"], 1.04, 1.04),
    ],
    ids=["no calibration", "a far-off one of that day", "current", "irradiance"],
)
def test_any_raw_unit_and_a_spike(tmp_path, lines, per_watt, sensitivity):
    signal = CLEAR.ghi * per_watt
    signal[900] *= 50
    station = beside(tmp_path, ("ghi", *lines), signal)
    result = calibrate(station, "--json").json
    assert result["sensitivity"] == pytest.approx(sensitivity)
    assert abs(error_after_pasting(station, result)) < 1e-4


def test_a_reference_in_watts_on_a_slower_instrument(tmp_path):
    channels = {"ref": ("ghi", "instrument: slow", "input: 1"), "ghi": ("ghi",)}
    station = station_with(tmp_path, "1min", channels, "  slow: {driver: file, interval: 10min}\n")
    store(station, TIMES + 60, {"ghi": CLEAR.ghi * 9.1e-3}, unit="mV", mean=True)
    store(station, TIMES[::10] + 600, {"ref": CLEAR.ghi.reshape(-1, 10).mean(axis=1)}, mean=True)
    result = calibrate(station, "--json")
    assert result.json["sensitivity"] == pytest.approx(9.1)
    assert result.json["uncertainty"] is None
    assert "ref states no uncertainty" in result.err
    given = calibrate(station, "--reference-uncertainty", "1,5 %", "--json").json
    assert given["uncertainty"] == pytest.approx(9.1 * 0.015, rel=1e-4)


@pytest.mark.parametrize("ring_on", [True, False])
def test_a_diffuse_sensor_in_place_or_with_its_ring_off(tmp_path, ring_on):
    band = ("dhi", "corrections:", "  - {method: ring, width: 76.2 mm, diameter: 635 mm}")
    light = sensors.shadow_ring(CLEAR, 76.2, 317.5) if ring_on else CLEAR.ghi
    columns = {"ref": CLEAR.ghi * 7.63e-6, "dni": CLEAR.dni, "dhi": light * 14.5e-6}
    channels = {"ref": PSP, "dni": ("dni", "unit: W/m2"), "dhi": band}
    station = filled(tmp_path, "1min", channels, TIMES, columns, unit="V")
    result = cli("calibrate", station, "--channel", "dhi", *([] if ring_on else ["--reference", "ref"]), "--json")
    assert result.json["entry_sensitivity"] == pytest.approx(14.5, rel=0.002)
    assert ("the same shade" in result.err) != ring_on


def test_lists_the_clearest_days_and_warns_of_cloud(tmp_path):
    times, sky = weather("2007-08-10", 3, 300, clear=True)
    light = sky.ghi * np.repeat([0.3, 1.1, 0.6], 288)
    columns = {"ref": light * 7.63e-6, "ghi": light * 9e-6}
    station = filled(tmp_path, "5min", {"ref": PSP, "ghi": ("ghi",)}, times, columns, unit="V")
    days = calibrate(station, "--clearest", "--json").json["clearest_days"]
    assert [day["date"] for day in days] == ["2007-08-11", "2007-08-12", "2007-08-10"]
    assert "not clear" in calibrate(station, "--to", "2007-08-11").err
    assert "not clear" not in calibrate(station, "--from", "2007-08-11", "--to", "2007-08-12").err


@pytest.mark.parametrize(
    ("signal", "more", "words"),
    [
        (CLEAR.ghi * 1e-5, ["--to", "2007-08-11 06:00"], "too few data"),
        (CLEAR.ghi * 1e-5, ["--from", "2010-01-01"], "too few data"),
        (CLEAR.ghi * -1e-5, [], "polarity"),
        (0.004, [], "does not follow"),
    ],
)
def test_refusals(tmp_path, signal, more, words):
    refused(calibrate(beside(tmp_path, ("ghi",), signal), *more), words)


def test_mistakes_in_the_command(tmp_path):
    channels = {
        "ref": PSP,
        "ghi": ("ghi",),
        "dhi": ("dhi",),
        "sum": ("dhi", "derive: {method: separation, model: erbs}"),
    }
    station = station_with(tmp_path, "1min", channels)
    refused(calibrate(station, "--exclude", "closur"), '"closure"', 2)
    refused(calibrate(station, "--plot", tmp_path / "figure.doc"), ".png", 2)
    store(station, TIMES, {"ref": 0})
    refused(cli("calibrate", station, "--channel", "gih"), '"ghi"', 2)
    refused(cli("calibrate", station, "--channel", "ref", "--reference", "ref"), "its own reference", 2)
    refused(cli("calibrate", station, "--channel", "ref", "--reference", "sum"), "computed from ref", 2)
