"""Thermometers read as resistances, pyrgeometers and the clear sky, through the whole pipeline."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import stationd
from stationd.config import ConfigError
from stationd.processing.pipeline import process
from tests.archive.test_invariance import contents
from tests.processing.test_pipeline import names, readings
from tests.support import at, cli, store, write_station

HEAD = "instruments: {daq: {driver: file, interval: 1min}}\nchannels:\n"


def station_of(folder, *channels):
    return write_station(folder, HEAD + "".join(f"  {line}\n" for line in channels))


@pytest.mark.parametrize(
    ("settings", "unit", "table", "tolerance"),
    [
        # IEC 60751's table, and the data sheets of the YSI 44031 and of a common 10 kΩ part.
        ("corrections: platinum", "ohm", {18.52: -200, 84.27: -40, 100: 0, 109.73: 25, 138.51: 100}, 0.02),
        ("corrections: {method: platinum, resistance: 1 kohm}", "kohm", {0.92160: -20, 1.19397: 50}, 0.01),
        ("corrections: platinum, calibrations: {offset: -0.4 ohm}", "ohm", {100.4: 0}, 1e-6),
        (
            "corrections: {method: thermistor, coefficients: [1.0295e-3, 2.391e-4, 1.568e-7]}",
            "ohm",
            {29490: 0, 10000: 25, 3893: 50},
            0.05,
        ),
        ("corrections: {method: thermistor, resistance: 10 kohm, beta: 3950}", "", {10000: 25, 3588: 50}, 0.02),
    ],
)
def test_resistance_becomes_temperature(tmp_path, settings, unit, table, tolerance):
    station = station_of(tmp_path, f"t: {{quantity: temperature, instrument: daq, input: 1, {settings}}}")
    times = 60 * np.arange(len(table))
    result = process(station, {"t": readings(list(table), unit, times)})["t"]
    assert result.value == pytest.approx(list(table.values()), abs=tolerance)
    broken = process(station, {"t": readings([0, 1e9], unit, times[:1] + np.array([0, 60]))})["t"]
    assert names(broken) == ["impossible"] * 2


def test_ohms_never_pass_for_degrees_before_the_correction_starts(tmp_path):
    dated = "corrections: {method: platinum, from: 2020-01-02}"
    station = station_of(tmp_path, f"t: {{quantity: temperature, instrument: daq, input: 1, {dated}}}")
    result = process(station, {"t": readings(100, "ohm", np.array([at("2020-01-01"), at("2020-01-02")]))})["t"]
    assert (names(result), result.value[1]) == (["uncalibrated", ""], 0)


def test_a_pyrgeometer_adds_its_own_radiation(tmp_path):
    sensor = "quantity: longwave, instrument: daq, input: 1, calibrations: {sensitivity: 10 uV/(W/m2)}"
    station = station_of(
        tmp_path,
        "dome: {quantity: temperature, instrument: daq, input: 3}",
        "case: {quantity: temperature, instrument: daq, input: 2}",
        f"sky: {{{sensor}, corrections: {{method: pyrgeometer, temperature: case}}}}",
        f"pir: {{{sensor}, corrections: {{method: pyrgeometer, temperature: case, dome: dome, k: 3.5}}}}",
        f"net: {{{sensor}}}",
    )
    times = at("2020-01-01 12:00") + np.array([0, 60])
    store(station, times, {"case": [26.85, np.nan], "dome": 27.85})
    store(station, times, dict.fromkeys(("sky", "pir", "net"), -0.8), unit="mV")
    found = stationd.read(station)
    # A black body gives 459.30 W/m² at 300 K, and 465.45 at 301 K.
    assert (found["sky"][0], found["pir"][0]) == pytest.approx((379.30, 379.30 - 3.5 * 6.155), abs=0.01)
    assert list(found["sky_flags"]) == ["", "impossible|uncorrected"]
    assert "case_radiation = 459.3" in cli("explain", station, "sky", "2020-01-01 12:00").out
    assert "corrections: [pyrgeometer]" in cli("explain", station, "net", "2020-01-01 12:00").out


@pytest.mark.parametrize(
    ("channel", "complaint"),
    [
        ("quantity: temperature, corrections: {method: thermistor, beta: 3950}", "or resistance and beta"),
        ("quantity: ghi, corrections: platinum", "quantity is temperature, not ghi"),
        ("quantity: longwave, corrections: {method: pyrgeometer, k: 4}", "Name its channel with `dome:`"),
        ("quantity: longwave, corrections: night_offset", "not longwave"),
        ("quantity: dhi, corrections: [{method: ball_kt}, night_offset]", "put night_offset first"),
    ],
)
def test_a_correction_out_of_place_is_refused(tmp_path, channel, complaint):
    ghi = "g: {quantity: ghi, instrument: daq, input: 2, corrections: night_offset}"
    with pytest.raises(ConfigError, match=complaint):
        station_of(tmp_path, ghi, f"x: {{instrument: daq, input: 1, {channel}}}")


SKY = (
    "model: {quantity: ghi, derive: {method: clear_sky, turbidity: 4}}",
    "beam: {quantity: dni, derive: clear_sky}",
    "ghi: {quantity: ghi, instrument: daq, input: 1}",
    "clear: {quantity: other, derive: {method: clear_periods, turbidity: 4}}",
)


def test_the_clear_sky_is_a_channel_that_stands_for_no_sensor(tmp_path):
    station, times = station_of(tmp_path / "whole", *SKY), at("2020-01-10 13:00") + 60 * np.arange(120)
    place = pvlib.location.Location(-31.8756, -52.3531, altitude=19)
    index = pd.to_datetime(times, unit="s", utc=True)
    normal = pvlib.irradiance.get_extra_radiation(index, 1367, "nrel")
    model = place.get_clearsky(index, linke_turbidity=4, dni_extra=normal)["ghi"].to_numpy()
    cloud = (np.arange(120) >= 50) & (np.arange(120) < 70)
    ghi = np.where(cloud, 300 + times % 420, model)
    ghi[55] = 9999
    store(station, times, {"ghi": ghi})
    found = stationd.read(station)
    assert found["model"] == pytest.approx(model, abs=0.5)
    assert set(found["model_flags"]) == {"estimated"}
    assert (found["clear"] == ~cloud).all()
    assert station.primaries == {"ghi": "ghi", "other": "clear"}
    assert cli("explain", station, "clear", "2020-01-10 13:45", "--json").json["reproduced"]

    pieces = station_of(tmp_path / "pieces", *SKY)
    for rows in np.array_split(np.random.default_rng(1).permutation(120), 15):
        store(pieces, times[np.sort(rows)], {"ghi": ghi[np.sort(rows)]})
    assert contents(pieces) == contents(station)
