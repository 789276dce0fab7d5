"""Units and limits of each quantity, and the limits on how channels relate."""

import pytest

from stationd.config import ConfigError
from stationd.messages import message_of, translate
from stationd.processing.pipeline import process
from stationd.quantities import QUANTITIES
from tests.processing.test_pipeline import names, readings
from tests.support import at, cli, write_station

HEAD = "instruments: {daq: {driver: file, interval: 1h}}\nchannels:\n"


def one_value(folder, settings, raw, unit="", step=3600):
    station = write_station(folder, HEAD + f"  x: {{instrument: daq, input: 1, quantity: {settings}}}")
    return process(station, {"x": readings(raw, unit, at("2020-01-10 16:00"), step, mean=True)})["x"]


@pytest.mark.parametrize(
    ("settings", "raw", "unit", "expected"),
    [
        ("rain", 4.2, "mm", 4.2),
        ("rain", 0.5, "in", 12.7),
        ("rain", 42, "0.1 mm", 4.2),
        ("rain, calibrations: {gain: 0.254 mm/tip}", 10, "counts", 2.54),
        ("rain, calibrations: {gain: 0.2}", 10, "counts", 2),
        ("rain, calibrations: {offset: 0.1 cm}", 1, "mm", 2),
        ("wind_speed", 36, "km/h", 10),
        ("wind_speed", 10, "knots", 5.14444),
        ("wind_speed, calibrations: {gain: 0.75 (m/s)/Hz, offset: 0.2}", 4, "Hz", 3.2),
        ("wind_direction", 270, "° (gr)", 270),
        ("sunshine", 7, "1/10 h", 0.7),
        ("temperature", 151, "0,1 °C", 15.1),
        ("pressure", 29.92, "in Hg", 1013.208),
        ("par", 1500, "µmol m-2 s-1", 1500),
        ("par", 5400, "mmol/m^2", 1500),
        ("par, calibrations: {sensitivity: 5 uV/(umol/m2/s)}", 7.5, "mV", 1500),
        ("par, calibrations: {sensitivity: 6.25 uA/(1000 umol/s/m2), shunt: 800 ohm}", 7.5, "mV", 1500),
        ("longwave", 1440, "kJ/m2", 400),
        ("uv, calibrations: {gain: 100 (W/m2)/mA, offset: -400}", 0.0045, "A", 50),
    ],
)
def test_units(tmp_path, settings, raw, unit, expected):
    result = one_value(tmp_path, settings, raw, unit)
    assert (result.value[0], names(result)) == (pytest.approx(expected), [""])


@pytest.mark.parametrize(("settings", "unit"), [("rain", "counts"), ("par", "W/m2"), ("wind_speed", "Hz")])
def test_a_unit_that_needs_a_calibration_gives_no_value(tmp_path, settings, unit):
    assert names(one_value(tmp_path, settings, 3, unit)) == ["uncalibrated"]


LIMITS = {
    "ghi": (-9, 300, 2500),
    "dhi": (-9, 100, 2500),
    "dni": (-9, 300, 2500),
    "gti": (-9, 300, 2500),
    "temperature": (-99.9, 24, 297),
    "pressure": (101.3, 1013, 10467),
    "humidity": (-5, 102, 150),
    "sunshine": (-1, 11.5, 155),
    "rain": (-1, 480, 9999),
    "wind_speed": (-3, 30, 99.9),
    "wind_direction": (-1, 360, 999),
    "longwave": (-80, 380, 1000),
    "reflected": (-9, 60, 2500),
    "uv": (-9, 20, 500),
    "par": (-50, 600, 9999),
}


@pytest.mark.parametrize("quantity", sorted(QUANTITIES.keys() - {"other"}))
def test_every_quantity_flags_the_impossible_in_a_days_value(tmp_path, quantity):
    flagged = ["impossible" in names(one_value(tmp_path, quantity, raw, step=86400))[0] for raw in LIMITS[quantity]]
    assert flagged == [True, False, True]


def test_sunshine_cannot_outlast_the_day_and_own_limits_replace_the_usual(tmp_path):
    assert names(one_value(tmp_path, "sunshine", 22, step=86400)) == ["impossible"]
    assert names(one_value(tmp_path, "temperature, limits: [0, 400]", 297)) == [""]


def chain(length):
    lines = ["  c0: {quantity: dhi, instrument: daq, input: 1}", "  g: {quantity: ghi, instrument: daq, input: 2}"]
    for n in range(1, length + 1):
        quantity, key = ("dni", "dhi") if n % 2 else ("dhi", "dni")
        lines.append(f"  c{n}: {{quantity: {quantity}, derive: {{method: difference, {key}: c{n - 1}}}}}")
    return HEAD + "\n".join(lines)


def test_a_chain_of_derived_channels_has_a_stated_limit(tmp_path):
    given = {name: readings(raw, times=at("2020-01-10 16:00")) for name, raw in (("g", 800), ("c0", 100))}
    assert process(write_station(tmp_path, chain(20)), given)["c20"].value == pytest.approx([100])
    with pytest.raises(ConfigError, match=r"channels\.c21: .* The limit is 20") as refusal:
        write_station(tmp_path, chain(800))
    assert len(refusal.value.problems) == 1


def test_check_tells_of_an_exclusion_with_no_end(tmp_path):
    exclusions = "\nexclusions: [{from: 2020-03-01 09:00}, {from: 2020-01-01, until: 2020-01-02}]"
    station = write_station(tmp_path, chain(0) + exclusions)
    assert len(station.open_exclusions) == 1
    assert cli("check", station).err.count("has no end, so every value from 2020-03-01 09:00 on") == 1


def test_mistakes_can_be_told_in_portuguese_after_they_are_found(tmp_path):
    channel = "  x: {quantity: dhi, instrument: daq, input: 1, corrections: {method: ring, width: 7 V, raduis: 3 m}}"
    with pytest.raises(ConfigError) as refusal:
        write_station(tmp_path, HEAD + channel)
    told = translate(message_of(refusal.value), "pt-BR")
    assert '"raduis" não é uma opção de ring. Você quis dizer "radius"?' in told
    assert 'station.yaml:3: channels.x.corrections.width: "V" não é uma unidade de comprimento' in told
