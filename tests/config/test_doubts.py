import pytest

from stationd.config import parse_station
from tests.config.test_load import FILE, PATH

DHI_CALIBRATION = "    calibrations:\n      - {from: 2007-08-11, sensitivity: 14.5 uV/(W/m2)}\n"


def warnings(old, new):
    assert old in FILE
    return [str(warning) for warning in parse_station(FILE.replace(old, new, 1), PATH).warnings]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("-52,3531", "52,3531", ":4: station.longitude: America/Sao_Paulo, which is UTC-3, is 6.5 h from the sun"),
        ("America/Sao_Paulo", "Etc/GMT-3", "Etc/GMT-3, which is UTC+3,"),
        ("UTC-03:00", "UTC+3", ":12: instruments.logger.clock: UTC+03:00 is 6.5 h"),
        ("31°52'32\"S", "31.8756", ":3: station.latitude: this is north of the equator"),
        ("input: 103", "input: 102", ":27: channels.dhi.input: ghi reads this input too"),
        ("14.5 uV", "14.5 mV", ":29: channels.dhi.calibrations[0]: this comes to 14500 uV/(W/m2)"),
        ("14.5 uV", "14.5e-6 uV", "this comes to 1.45e-05 uV"),
        ("uA/(1000 W/m2)", "uA/(W/m2)", "this comes to 14386.6 uV"),
        ("14.5 uV", "1 mV", "gives up to 1.2 V, but its input overloads above 0.12 V"),
        ("sensor: lm35", "sensor: lm35, range: 100 mV", "overloads above 0.12 V"),
        (", sensor: lm35", "", "in V, and stay `uncalibrated` until it has `sensor: lm35`"),
        (DHI_CALIBRATION, "", "channels.dhi: its readings are in V"),
        ("2007-08-11, sensitivity: 14.5", "2207-08-11, sensitivity: 14.5", "the first one starts after today"),
        ("exclusions:", "alerts: {urls: [ana@example.org]}\nexclusions:", "alerts.urls[0]: this is not a URL"),
        ("exclusions:", "watch: {ignore: [sensor_stuck/tmp]}\nexclusions:", 'Did you mean "temp"?'),
    ],
)
def test_a_likely_slip_is_a_warning(old, new, expected):
    assert expected in "\n".join(warnings(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("31°52'32\"S", "2.82"),  # Boa Vista, on Brasília's time
        ("America/Sao_Paulo", "UTC"),
        (DHI_CALIBRATION, DHI_CALIBRATION.replace("14.5 uV", "1 mV") + "    range: 10 V\n"),
        (DHI_CALIBRATION, DHI_CALIBRATION.replace("14.5 uV", "1 mV") + "    range: auto\n"),
        ("  old_ghi:", "  volts: {quantity: other, instrument: daq, input: 102}\n  old_ghi:"),
        ("exclusions:", "watch: {ignore: [night_offset, logger_clock/logger]}\nexclusions:"),
    ],
)
def test_what_is_unusual_but_sound_is_not(old, new):
    assert warnings(old, new) == []


@pytest.mark.parametrize(
    "place",
    [
        "latitude: 39.5, longitude: 76, timezone: Asia/Shanghai",
        "latitude: 42.9, longitude: -8.5, timezone: Europe/Madrid",
        "latitude: 1.9, longitude: -157.4, timezone: Pacific/Kiritimati",
    ],
)
def test_zones_that_are_far_from_their_sun(place):
    text = f"station: {{name: a, {place}}}\n{FILE[FILE.index('instruments:') :]}".replace("UTC-03:00", "UTC")
    assert parse_station(text, PATH).warnings == ()
