import numpy as np
import pandas as pd
import pvlib
import pytest

from stationd.flags import flag_names
from stationd.processing.pipeline import process
from stationd.series import Doubt, Readings
from tests.support import at, write_station

NOON = at("2007-08-11 15:30")
INSTRUMENTS = """
instruments:
  fast: {driver: file, interval: 20s}
  slow: {driver: file, interval: 1min}
  hourly: {driver: file, interval: 1h}
channels:
"""


@pytest.fixture
def station(tmp_path):
    def make(*channels, more=""):
        return write_station(tmp_path, INSTRUMENTS + "".join(f"  {line}\n" for line in channels) + more)

    return make


def readings(raw, unit="", times=NOON, step=20, mean=False, doubt=0):
    raw, times = np.broadcast_arrays(np.atleast_1d(np.array(raw, float)), times)
    same = np.ones(len(raw), np.int64)
    return Readings(times, same * step * mean, same * step, raw, np.full(len(raw), unit, object), same * doubt)


def names(series):
    return ["|".join(flag_names(flags)) for flags in series.flags.tolist()]


@pytest.mark.parametrize(
    ("settings", "raw", "unit", "expected"),
    [
        ("quantity: ghi, calibrations: [{sensitivity: 7.63 uV/(W/m2)}]", 0.00381500, "V", 500),
        ("quantity: ghi, calibrations: [{sensitivity: 7.63 uV/(W/m2)}]", 3.815, "mV", 500),
        ("quantity: ghi, unit: uV, calibrations: [{sensitivity: 7.63 uV/(W/m2)}]", 3815, "W/m2", 500),
        ("quantity: ghi, calibrations: [{sensitivity: 96.6 uA/(1000 W/m2), shunt: 148.93 ohm}]", 7.193319, "mV", 500),
        ("quantity: ghi, unit: uA, calibrations: [{sensitivity: 96.6 uA/(1000 W/m2)}]", 48.3, "", 500),
        ("quantity: ghi, calibrations: [{sensitivity: 10 uV/(W/m2), offset: 2 W/m2}]", 5, "mV", 502),
        ("quantity: ghi", 500, "", 500),
        ("quantity: ghi", 0.5, "kW/m^2", 500),
        ("quantity: ghi, unit: kJ/m2", 10, "", 500),
        ("quantity: ghi, calibrations: [{gain: 1.02}]", 0.5, "kW/m2", 510),
        ("quantity: ghi, calibrations: [{gain: 100 (W/m2)/mV}]", 0.005, "V", 500),
        ("quantity: temperature, sensor: lm35", 0.253, "V", 25.3),
        ("quantity: temperature, sensor: lm35, calibrations: [{offset: -0.3}]", 253, "mV", 25),
        ("quantity: temperature", 298.15, "K", 25),
        ("quantity: pressure, calibrations: [{gain: 0.24, offset: 500}]", 2000, "mV", 980),
        ("quantity: humidity, calibrations: [{gain: 0.1 %/mV}]", 0.65, "V", 65),
        ("quantity: sunshine", 6, "min", 0.1),
        ("quantity: other", 3.2, "meters/second", 3.2),
    ],
)
def test_calibration(station, settings, raw, unit, expected):
    made = station(f"x: {{instrument: fast, input: x, {settings}}}")
    result = process(made, {"x": readings(raw, unit, mean=True)})["x"]
    assert (result.value[0], names(result)) == (pytest.approx(expected), [""])


@pytest.mark.parametrize(
    ("settings", "raw", "unit", "doubt", "flag"),
    [
        ("quantity: ghi", 0.005, "V", 0, "uncalibrated"),
        ("quantity: ghi", 500, "lux", 0, "uncalibrated"),
        ("quantity: ghi, calibrations: [{sensitivity: 10 uV/(W/m2)}]", 5, "", 0, "uncalibrated"),
        ("quantity: ghi, calibrations: [{sensitivity: 10 uV/(W/m2)}]", 500, "W/m2", 0, "uncalibrated"),
        ("quantity: ghi, calibrations: [{from: 2008-01-01, sensitivity: 10 uV/(W/m2)}]", 5, "mV", 0, "uncalibrated"),
        ("quantity: ghi, calibrations: [{sensitivity: 10 uV/(W/m2)}]", -9.9e37, "V", 0, "overload"),
        ("quantity: ghi", np.inf, "", 0, "overload"),
        ("quantity: ghi", 7999, "", Doubt.OVERLOAD, "overload"),
        # A new logger program: what was written for the old unit must not apply to the new.
        ("quantity: ghi, unit: mV, calibrations: [{sensitivity: 9 uV/(W/m2)}]", 5, "W/m2", 4, "uncalibrated"),
        ("quantity: ghi, calibrations: [{gain: 100}]", 0.005, "V", Doubt.UNIT_CHANGED, "uncalibrated"),
    ],
)
def test_no_value_is_invented(station, settings, raw, unit, doubt, flag):
    result = process(station(f"x: {{instrument: fast, input: x, {settings}}}"), {"x": readings(raw, unit, doubt=doubt)})
    assert np.isnan(result["x"].value[0])
    assert names(result["x"]) == [flag]


def test_dates_choose_the_calibration_and_the_corrections(station):
    made = station(
        "x: {quantity: other, instrument: fast, input: x, calibrations: [{gain: 1}, {from: 2020-01-02, gain: 2}],",
        "    corrections: [{method: linear, coefficients: [10, 1], from: 2020-01-03, until: 2020-01-04}]}",
    )
    midnights = at("2020-01-01") + 86400 * np.arange(4)
    assert process(made, {"x": readings(1, times=midnights)})["x"].value.tolist() == [1, 2, 12, 2]
    # A mean that ends at midnight belongs to the day before.
    assert process(made, {"x": readings(1, times=midnights, mean=True)})["x"].value.tolist() == [1, 1, 2, 12]


SILICON = "g: {quantity: ghi, instrument: fast, input: g, corrections: [silicon_temperature]}"


def test_a_correction_that_lacks_an_input_is_skipped_and_flagged(station):
    made = station(SILICON, "t: {quantity: temperature, instrument: fast, input: t, sensor: lm35}")
    times = NOON + 20 * np.arange(4)
    temperature = readings([0.25, 9.9e37, 1.6], "V", times[:3])
    result = process(made, {"g": readings(500, times=times), "t": temperature})
    assert result["g"].value == pytest.approx([500 / 0.9965, 500, 500, 500])
    assert names(result["g"]) == ["", "uncorrected", "uncorrected", "uncorrected"]
    assert names(result["t"]) == ["", "overload", "impossible"]


def test_another_instruments_channel_is_matched_by_time(station):
    made = station(SILICON, "t: {quantity: temperature, instrument: slow, input: t}")
    temperature = readings([10, 40], times=NOON + np.array([60, 120]), step=60, mean=True)
    result = process(made, {"g": readings(500, times=NOON + np.array([-20, 20, 60, 80, 140])), "t": temperature})["g"]
    assert result.value == pytest.approx([500, 500 / 0.9875, 500 / 0.9875, 500 / 1.0055, 500])
    assert names(result) == ["uncorrected", "", "", "", "uncorrected"]


def test_a_mean_takes_the_average_of_faster_samples(station):
    made = station(
        "g: {quantity: ghi, instrument: fast, input: g}",
        "d: {quantity: dhi, instrument: slow, input: d}",
        "beam: {quantity: other, derive: difference}",
    )
    fast = readings([400, 500, 600, 400, 400], times=NOON + 20 * np.arange(5))
    result = process(made, {"g": fast, "d": readings(100, times=NOON + np.array([60, 120]), step=60, mean=True)})
    assert (result["beam"].time.tolist(), result["beam"].value.tolist()) == ([NOON + 60], [400])


def test_direct_by_difference_agrees_with_pvlib_and_inherits_flags(station):
    made = station(
        "g: {quantity: ghi, instrument: fast, input: g}",
        "d: {quantity: dhi, instrument: fast, input: d}",
        "b: {quantity: dni, derive: difference}",
        more="exclusions: [{channels: d, from: 2007-08-11 15:30:20, until: 2007-08-11 15:30:40}]",
    )
    times = NOON + 20 * np.arange(3)
    result = process(made, {"g": readings(600, times=times), "d": readings(100, times=times)})
    sun = pvlib.solarposition.spa_python(pd.to_datetime(times, unit="s", utc=True), -31.8756, -52.3531)
    assert result["b"].value == pytest.approx(500 / np.cos(np.radians(sun["zenith"].to_numpy())), rel=2e-4)
    assert names(result["b"]) == names(result["d"]) == ["", "maintenance", ""]
    assert names(result["g"]) == ["", "", ""]


THREE = [f"{name}: {{quantity: {name}, instrument: fast, input: {name}}}" for name in ("ghi", "dhi", "dni")]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((640, 100, 800), ("", "", "")),  # cos Z is 0.68
        ((760, 100, 800), ("closure", "closure", "closure")),
        ((200, 215, 0), ("diffuse_ratio", "diffuse_ratio", "")),
        ((640, 640, 0), ("k_index", "k_index|tracker_off", "tracker_off")),
        ((0, 100, 800), ("closure", "closure", "closure")),
        ((-3, -5, 0), ("rare", "rare|impossible", "")),
    ],
)
def test_a_failed_comparison_flags_each_channel_in_it(station, values, expected):
    result = process(
        station(*THREE), {name: readings(value) for name, value in zip(("ghi", "dhi", "dni"), values, strict=True)}
    )
    assert tuple(names(result[name])[0] for name in ("ghi", "dhi", "dni")) == expected


def test_comparisons_use_the_primary_and_never_a_channels_own_inputs(station):
    made = station(
        "first: {quantity: ghi, instrument: fast, input: a}",
        "chosen: {quantity: ghi, instrument: fast, input: b, primary: true}",
        "dhi: {quantity: dhi, instrument: fast, input: d}",
        "dni: {quantity: dni, derive: {method: difference, ghi: first}}",
    )
    result = process(made, {"first": readings(400), "chosen": readings(200), "dhi": readings(300)})
    assert {name: names(series)[0] for name, series in result.items()} == {
        "first": "",
        "chosen": "diffuse_ratio",
        "dhi": "diffuse_ratio",
        "dni": "diffuse_ratio",  # inherited; closure would have failed too, had it been tried
    }


def test_a_comparison_across_instruments_flags_the_samples_inside_the_mean(station):
    made = station(THREE[0], "dhi: {quantity: dhi, instrument: slow, input: d}")
    diffuse = readings([100, 300], times=NOON + np.array([60, 120]), step=60, mean=True)
    result = process(made, {"ghi": readings(200, times=NOON + 20 * np.arange(7)), "dhi": diffuse})
    assert names(result["ghi"]) == ["", "", "", "diffuse_ratio", "diffuse_ratio", "diffuse_ratio", ""]


def test_a_scaled_model_works_on_the_periods_mean(station):
    made = station(THREE[0], "d: {quantity: dhi, derive: {method: separation, model: erbs, scale: hour}}")
    times = at("2007-08-11 15:00") + 20 * np.arange(180 + 100)  # a whole hour, and part of the next
    result = process(made, {"ghi": readings(np.where(times % 40, 300, 600), times=times)})["d"]
    index = pd.to_datetime([NOON], unit="s", utc=True)
    zenith = pvlib.solarposition.spa_python(index, -31.8756, -52.3531)["zenith"]
    expected = pvlib.irradiance.erbs(pd.Series([450.0], index), zenith, index)["dhi"].iloc[0]
    assert (result.time.tolist(), names(result)) == ([at("2007-08-11 16:00")], ["estimated"])
    assert result.value[0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("latitude", [-89, -70, 0, 70, 90])
def test_hard_places_and_inputs_give_bounded_or_empty_values_without_warning(tmp_path, latitude, recwarn):
    made = write_station(
        tmp_path,
        f"station: {{name: far, latitude: {latitude}, longitude: 0, timezone: UTC}}"
        + INSTRUMENTS
        + "  g: {quantity: ghi, instrument: hourly, input: g}\n"
        + "  d: {quantity: dhi, instrument: hourly, input: d,\n"
        + "      corrections: [{method: lebaron, width: 7 cm, radius: 31 cm}]}\n"
        + "  b: {quantity: dni, derive: difference}\n  kt: {quantity: other, derive: clearness}\n"
        + "  kd: {quantity: other, derive: diffuse_fraction}\n  n: {quantity: sunshine, derive: sunshine}\n"
        + "  daily: {quantity: dhi, derive: {method: separation, model: ruth_chant, scale: day}}\n",
    )
    times = at("2021-01-01") + 3600 * np.arange(365 * 24)
    rng = np.random.default_rng(1)
    raw = {name: readings(rng.choice([-5, 0, 0.1, 40, 300], len(times)), "", times, 3600, True) for name in "gd"}
    result = process(made, {"g": raw["g"], "d": raw["d"][::2]})
    assert not recwarn.list
    for series in result.values():
        assert not (np.abs(series.value) > 10_000).any()
