"""`check --instruments --record`, and playing its file back."""

import base64
import json
import sqlite3
import struct
import time
from pathlib import Path

import pytest

from stationd.simulation.servers import Simulation
from stationd.simulation.signals import sky_over
from stationd_drivers.pakbus.framing import Deframer, Packet, Route, without_security_code
from tests.drivers.playback import play_back
from tests.support import cli, free_port, store, write_station

PASSWORD, CODE = "Q9XW-7K2M", 54321
STATION = f"""
instruments:
  daq: {{driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 20s, timeout: 20 s}}
  minute: {{driver: cr1000, address: tty, table: Minute, interval: 1min, clock: UTC, security_code: {CODE}}}
  hourly: {{driver: cr1000, address: tty, table: Hourly, interval: 1h, clock: UTC, security_code: {CODE}}}
  web: {{driver: cr1000, address: "http://admin:{PASSWORD}@127.0.0.1:PORT", table: T, interval: 1min, clock: UTC}}
  bus: {{driver: modbus, address: bus, interval: 20s, profile: smp, timeout: 20 s}}
channels:
  a: {{quantity: temperature, instrument: daq, input: 101, function: rtd4, type: pt1000}}
  b: {{quantity: pressure, instrument: minute, input: BP}}
  c: {{quantity: humidity, instrument: hourly, input: RH}}
  d: {{quantity: wind_speed, instrument: web, input: WS}}
  e: {{quantity: temperature, instrument: bus, input: temperature}}
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    station = write_station(folder, STATION.replace("PORT", str(free_port())))
    with Simulation(station, sky_over(station).at, history=5) as simulation:
        simulation.device("web").station_name = PASSWORD  # a new logger's password is its UID, which it may tell
        result = cli("check", station, "--instruments", "--record", folder / "traffic.jsonl")
    assert result.status == 0, result.out + result.err
    return station, folder / "traffic.jsonl", result


def test_a_recording_gives_the_same_readings_with_no_instrument(recorded):
    played = play_back(recorded[1])
    assert [name for one in played.values() for name in one.readings] == list("abcde")
    for one in played.values():
        assert (one.identity, one.readings, one.error) == (one.recorded["identity"], one.recorded["readings"], "")


def test_no_secret_is_recorded_shown_or_stored(recorded):
    station, path, result = recorded
    store(station, [int(time.time())], {"d": 1})
    with sqlite3.connect(station.state_file("db")) as database:
        stored = "".join(database.iterdump())
    assert "127.0.0.1" in stored
    for text in (path.read_text(), result.out + result.err, stored):
        for secret in (PASSWORD, base64.b64encode(f"admin:{PASSWORD}".encode()).decode(), str(CODE)):
            assert secret not in text
    sent = "".join(line.get("sent", "") for line in map(json.loads, path.read_text().splitlines()))
    commands = [packet for packet in Deframer().feed(sent.encode("latin-1")) if packet.route and packet.route.protocol]
    assert {packet.message[2:4] for packet in commands} == {b"\0\0"}


def test_the_security_code_is_also_taken_from_a_failure_that_quotes_it():
    def failure(code):
        quoted = b"\x81\0\1" + Route(1, 1, 4088).encode() + struct.pack(">BBH", 0x18, 7, code)
        return b"noise" + Packet(10, 4088, 1, Route(0, 4088, 1), quoted).encode()

    assert without_security_code(failure(CODE)) == failure(0)


def test_a_failure_is_recorded_and_comes_again(tmp_path):
    station = write_station(tmp_path, STATION.replace("PORT", str(free_port())))
    with Simulation(station, sky_over(station).at, history=1) as simulation:
        simulation.device("daq").inject("garbage")
        assert cli("check", station, "--record", tmp_path / "traffic.jsonl").status == 1
    played = play_back(tmp_path / "traffic.jsonl")["daq"]
    assert "makes no sense" in played.error == played.recorded["error"]


def test_another_kind_of_file_is_never_replaced(recorded):
    station = recorded[0]
    before = station.path.read_text()
    assert "is not a recording" in cli("check", station, "--record", station.path).err
    assert station.path.read_text() == before


def test_every_kept_recording_gives_readings():
    """The first of them is of the simulators, as no real instrument has been recorded yet."""
    paths = sorted(Path(__file__).with_name("recordings").iterdir())
    assert paths
    for path in paths:
        for name, played in play_back(path).items():
            assert (played.error, played.missing) == ("", {}), f"{path.name}: {name}"
            assert played.readings.items() >= played.recorded["readings"].items()
