"""One fault at a time, put into simulated weather, must give one finding."""

import numpy as np
import pytest

from stationd.archive import Archive, archive
from stationd.monitor.findings import find
from stationd.periods import DAY, HOUR
from stationd.simulation import demo
from tests.monitor.findings.stations import CHANNELS, START, findings_of, hours, station_with, weather
from tests.support import at, cli, write_station


def span(finding):
    """In hours after the start."""
    return (finding.start - START) / HOUR, (finding.end - START) / HOUR


@pytest.mark.parametrize(
    ("latitude", "longitude", "start", "interval"),
    [
        (0, -60, "2024-03-05", "10min"),
        (-32, -52, "2024-06-05", "1h"),
        (52, 175, "2024-09-05", "15min"),
        (79, 12, "2024-06-05", "30min"),
        (70, 19, "2024-11-10", "10min"),
    ],
)
def test_a_sound_month_raises_nothing(tmp_path, latitude, longitude, start, interval):
    station = station_with(tmp_path, CHANNELS, "", latitude, longitude, interval)
    assert findings_of(station, *weather(station, 30, at(start), clear=False)) == []


@pytest.mark.parametrize("interval", ["2s", "7min", "30min", "1h"])
def test_a_slip_is_dated_between_the_sound_hours(tmp_path, interval):
    station = station_with(tmp_path, ["ghi", "band"], interval=interval)
    times, values = weather(station, 1)
    values["band"] = np.where(hours(times, 11, 14), values["ghi"], values["band"])
    (finding,) = findings_of(station, times, values)
    assert (finding.key, finding.open) == (("ring_slipped", "band"), False)
    assert span(finding) == pytest.approx((11, 14), abs=0.2)


def test_slips_are_parted_by_a_sound_day_and_by_one_that_shows_nothing(tmp_path):
    station = station_with(tmp_path, ["ghi", "band"])
    times, values = weather(station, 6)
    values["ghi"][hours(times, 96, 120)] *= 0.3
    values["band"] = np.where(hours(times, 48, 72), values["band"], values["ghi"])
    found = findings_of(station, times, values)
    assert [(*(hour // 24 for hour in span(one)), one.open) for one in found] == [
        (0, 1, False),
        (3, 3, False),
        (5, 5, True),
    ]


@pytest.mark.parametrize("names", [["ghi", "dhi"], ["ghi", "dhi", "dni"]])
def test_a_shade_of_any_kind_that_is_lost_while_the_beam_shines(tmp_path, names):
    station = station_with(tmp_path, names)
    times, values = weather(station, 1)
    (finding,) = findings_of(station, times, values | {"dhi": values["ghi"]})
    assert finding.key == ("ring_slipped", "dhi")
    assert "ball" in finding.action()


def test_a_stopped_tracker_spoils_its_own_diffuse_and_not_the_ring(tmp_path):
    station = station_with(tmp_path, ["ghi", "dhi", "band", "dni"])
    times, values = weather(station, 3)
    stopped = hours(times, 34, 59)
    values["dni"][stopped], values["dhi"][stopped] = 0, values["ghi"][stopped]
    (finding,) = findings_of(station, times, values)
    assert (finding.key, finding.evidence["spoilt"]) == (("tracker_off", "dni"), ["dni", "dhi"])
    assert span(finding) == (34, 59)


@pytest.mark.parametrize(
    ("name", "first", "last", "value", "variant"),
    [
        ("ghi", 10, 12, 432.1, None),
        ("ghi", 10, 40, 432.1, None),
        ("dni", 10, 12, 800, None),
        ("band", 10, 12, 9.9e37, None),
        ("temp", 26, 40, 21.5, None),
        ("twin", 9, 15, 0, "dark"),
    ],
)
def test_a_stuck_sensor(tmp_path, name, first, last, value, variant):
    station = station_with(tmp_path, ["ghi", "twin", "band", "dni", "temp"])
    times, values = weather(station, 3)
    values[name][hours(times, first, last)] = value
    (finding,) = findings_of(station, times, values)
    assert (finding.key, finding.open, finding.evidence.get("variant")) == (("sensor_stuck", name), False, variant)
    assert span(finding) == (first, last)


def test_what_may_truly_stay_the_same_is_not_stuck(tmp_path):
    station = station_with(tmp_path, ["ghi", "dni", "rh"])
    times, values = weather(station, 2)
    overcast = np.where(values["ghi"] < 2, 0, np.round(values["ghi"] * 0.3))
    assert findings_of(station, times, {"ghi": overcast, "dni": 0, "rh": 100}) == []


@pytest.mark.parametrize(
    ("names", "gain", "percent"), [(["ghi", "twin"], 0.9, -8.2), (["dhi", "dni", "ghi"], 1.12, 12)]
)
def test_drift_against_a_twin_or_closure(tmp_path, names, gain, percent):
    station = station_with(tmp_path, names)
    times, values = weather(station, 4)
    values[names[-1]][hours(times, 48, 96)] *= gain
    (finding,) = findings_of(station, times, values)
    assert (finding.key, finding.open, span(finding)[0] // 24) == (("sensor_drift", names[-1]), True, 2)
    assert finding.evidence["percent"] == pytest.approx(percent, abs=0.5)


@pytest.mark.parametrize("offset", [-15, 25])
def test_night_offset(tmp_path, offset):
    station = station_with(tmp_path, ["ghi", "band"])
    times, values = weather(station, 4)
    values["ghi"][hours(times, 12, 60)] += offset
    (finding,) = findings_of(station, times, values)
    assert (finding.key, finding.open) == (("night_offset", "ghi"), False)
    assert finding.evidence["offset"] == pytest.approx(offset, abs=0.3)


@pytest.mark.parametrize("interval", ["5min", "1h"])
def test_a_clock_that_jumps_an_hour_and_back(tmp_path, interval):
    station = station_with(tmp_path, ["ghi", "band", "dni"], interval=interval)
    times, values = weather(station, 5)
    _, late = weather(station, 5, START - HOUR)
    values = {name: np.where(hours(times, 24, 72), late[name], values[name]) for name in values}
    (finding,) = findings_of(station, times, values)
    assert (finding.kind, finding.evidence["hours"], finding.open) == ("clock_offset", 1, False)
    assert [hour // 24 for hour in span(finding)] == [1, 2]


def test_a_hill_that_hides_the_morning_is_no_clock_offset(tmp_path):
    station = station_with(tmp_path, ["ghi", "band"])
    times, values = weather(station, 2)
    hidden = (times - START) % DAY < 9 * HOUR
    values["ghi"][hidden] = values["band"][hidden] = values["band"][hidden] * 0.5
    assert findings_of(station, times, values) == []


def test_the_pasted_exclusions_clear_their_findings(tmp_path):
    station = station_with(tmp_path, ["ghi", "band", "dni", "temp"])
    times, values = weather(station, 4)
    values["band"] = np.where(hours(times, 10.3, 37.7), values["ghi"], values["band"])
    values["dni"][hours(times, 48, 72)] = 0
    values["temp"][hours(times, 73, 90)] = 20
    assert len(findings_of(station, times, values)) == 3
    printed = cli("qc", station).out
    station = write_station(tmp_path, station.path.read_text() + printed[printed.index("\nexclusions:") :])
    assert cli("reprocess", station).status == 0
    result = cli("qc", station, "--json").json
    assert result["findings"] == []
    assert result["channels"]["temp"]["flags"]["maintenance"] == 17 * 12


def test_findings_do_not_depend_on_the_size_of_blocks_and_keep_to_the_period(tmp_path, monkeypatch):
    station = station_with(tmp_path, ["ghi", "band"])
    times, values = weather(station, 4)
    values["band"] = np.where(hours(times, 24, 72), values["ghi"], values["band"])
    whole = findings_of(station, times, values)
    monkeypatch.setattr(archive, "BLOCK_ROWS", 100)
    with Archive(station) as reader:
        assert find(reader) == whole != []
        assert [span(one) for one in find(reader, START + 34 * HOUR, START + 38 * HOUR)] == [(34, 38)]
        assert find(reader, START + 72 * HOUR) == []


@pytest.mark.parametrize("watch", ["{ignore: sensor_drift}", "{ignore: [sensor_drift/twin]}", "{sensor_drift: 15%}"])
def test_thresholds_and_switches(tmp_path, watch):
    station = station_with(tmp_path, ["ghi", "twin"], f"watch: {watch}")
    times, values = weather(station, 1)
    assert findings_of(station, times, values | {"twin": values["ghi"] * 1.1}) == []


def test_the_demo_holds_its_four_faults_and_no_other(tmp_path):
    now = at("2025-06-21 15:00")
    made = demo.Demo(tmp_path, now)
    made.write_history()
    with Archive(made.station) as reader:
        found = find(reader, None, now, now=now + DAY)
    assert [(*one.key, round((now - one.start) / DAY)) for one in found] == [
        ("instrument_silent", "daq", demo.POWER_CUT),
        ("sensor_stuck", "ghi", demo.SENSOR_STUCK[0]),
        ("tracker_off", "dni", demo.TRACKER_STOPPED[0]),
        ("ring_slipped", "dhi", demo.RING_SLIPPED[0]),
    ]
