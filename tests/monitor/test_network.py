import json
import time

import numpy as np
import pytest

from stationd.monitor.network import Network
from stationd.monitor.watch.network import check_network
from stationd.problems import report_problem
from tests.support import at, cli, store, write_station

NOW = at("2024-03-01 15:00:30")
STATION = """
station: {{name: {name}, latitude: -31.9, longitude: -52.4, timezone: {zone}}}
instruments: {{daq: {{driver: agilent34970a, resource: "ASRLabsent.port::INSTR", interval: 1min}}}}
channels:
  temp: {{quantity: temperature, instrument: daq, input: 104, sensor: lm35}}
  sun: {{quantity: ghi, instrument: daq, input: 101, calibrations: [{{sensitivity: 10 uV/(W/m2)}}]}}
"""


def record(folder, database, name, zone, first, last, extra=""):
    station = write_station(folder / name, STATION.format(name=name, zone=zone) + extra, database)
    times = np.arange(first, last + 1, 60)
    store(station, times, {"sun": np.where(times >= at("2024-03-01 12:00"), 0.004, 0), "temp": 0.2}, unit="V")
    return station


@pytest.fixture
def server(tmp_path, database):
    record(tmp_path, database, "vicosa", "UTC", at("2024-03-01"), at("2024-03-01 07:29"))
    return record(tmp_path, database, "pelotas", "America/Sao_Paulo", at("2024-03-01"), at("2024-03-01 14:59"))


def test_each_station_has_a_row_from_the_database_alone(server):
    with Network(server) as network:
        pelotas, vicosa = network.rows(NOW)
        assert network.archive("vicosa").series(["temp"])["temp"].value.tolist() == [20.0] * 450
        assert [problem.code for problem in network.health("vicosa", NOW).problems] == ["station_silent"]
        assert network.health("pelotas", NOW).delivering
    assert (pelotas.name, pelotas.last_reading, pelotas.ok, pelotas.completeness) == ("pelotas", NOW - 90, True, 1)
    assert (pelotas.curve_channel, min(pelotas.curve)) == ("sun", at("2024-03-01 03:00"))
    assert pelotas.curve[at("2024-03-01 13:00")] == pytest.approx(400)
    assert (vicosa.silent, vicosa.completeness) == (True, 0.5)


def test_the_server_alerts_once_when_a_station_falls_silent_and_once_when_it_returns(tmp_path, database, hook):
    times = at("2024-03-01 14:00"), at("2024-03-01 14:59")
    server = record(tmp_path, database, "pelotas", "UTC", *times, f"alerts: '{hook.url}'")
    with Network(server) as network:
        for now in (NOW, NOW + 600, NOW + 1200):
            assert check_network(network, now)[1]
        record(tmp_path, database, "pelotas", "UTC", NOW + 1230, NOW + 1290)
        check_network(network, NOW + 1300)
    assert [("Cleared" in title, "pelotas" in title) for title in hook.titles] == [(False, True), (True, True)]


def test_a_stations_own_findings_reach_a_server_that_has_only_the_database(tmp_path, database):
    now = int(time.time())
    station = record(tmp_path, database, "pelotas", "UTC", now - 120, now, "watch: {ignore: [sensor_stuck]}")
    (tmp_path / "server.yaml").write_text(f"database: {database}")
    assert cli("status", "--network", "-c", tmp_path / "server.yaml").out.endswith("All is well.\n")
    report_problem(station, "backup_failed", "the stick is gone")
    cli("watch", station)
    result = cli("status", "--network", "-c", tmp_path / "server.yaml", "--json")
    (row,) = json.loads(result.out)["stations"]
    assert (result.status, row["name"]) == (1, "pelotas")
    assert [finding["message"] for finding in row["findings"]] == ["the stick is gone"]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (("web", "-c", "a", "-cb"), "--network"),
        (("export", "--every", "1h", "--every=1d"), "--every is given twice"),
        (("log", "add", "x", "--kind", "ring", "--kind", "note"), "--kind is given twice"),
        (("status", "-c", "absent.yaml", "-c", "absent.yaml", "--json", "--json"), "absent.yaml"),
    ],
)
def test_an_option_given_twice_is_refused_unless_it_can_be_honoured(words, advice):
    result = cli(*words)
    assert (result.status, advice in result.err) == (2, True)
