"""What all commands share, and those that get a station started."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from stationd import __version__
from stationd.simulation.servers import Simulation
from stationd.simulation.signals import sky_over
from tests.support import PELOTAS, cli, eventually, free_port, write_station

COMMANDS = sorted(
    path.stem.rstrip("_") for path in (Path(__file__).parents[2] / "stationd/cli/commands").glob("[a-z]*.py")
)

STATION = """
instruments:
  daq: {driver: agilent34970a, resource: ASRLsim/daq::INSTR, interval: 1s, timeout: 1 s}
  logger: {driver: cr1000, address: sim/logger, table: Minute, interval: 1min, clock: UTC-03:00}
  bus: {driver: modbus, address: sim/bus, profile: smp, interval: 1s}
channels:
  temp: {quantity: temperature, instrument: daq, input: 104, sensor: lm35}
  volts: {quantity: ghi, instrument: daq, input: 101}
  dni: {quantity: dni, instrument: logger, input: Beam_Avg, calibrations: [{sensitivity: 8 uV/(W/m2)}]}
  third: {quantity: pressure, instrument: logger, input: 3}
  body: {quantity: temperature, instrument: bus, input: temperature}
"""


def test_help_lists_every_command_and_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "stationd", "--help"], capture_output=True, text=True
    )
    assert all(re.search(rf"\b{name}\b", done.stdout) for name in COMMANDS)
    assert "typer" in done.stderr
    assert not re.search(r"\| +(numpy|sqlalchemy|pydantic)\n", done.stderr)
    assert cli("--version").out == f"stationd {__version__}\n"


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in ("demo", "fit")])
def test_every_command_takes_a_station_file(name):
    assert "--config" in re.sub(r"\x1b\[[\d;]*m", "", cli(name, "--help").out)


def test_init_check_and_the_default_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (cli("check").status, "stationd init" in cli("check").err) == (2, True)
    assert cli("init").status == 0
    assert "station pelotas, 1 instrument, 5 channels" in cli("check").out
    assert {path.name for path in tmp_path.iterdir()} == {"station.yaml", "station.schema.json"}
    (tmp_path / "station.yaml").write_text("mine")
    assert (cli("init").status, (tmp_path / "station.yaml").read_text()) == (1, "mine")
    assert cli("init", "atlantis").status == 2
    monkeypatch.setenv("STATIOND_CONFIG", "elsewhere/other.yaml")
    cli("init", "cascavel")
    assert cli("check", "--json").json["station"] == "cascavel"


@pytest.mark.parametrize(
    ("words", "status", "complaint"),
    [
        (["reprocess", "--from", "03/04/2020"], 2, "--from: "),
        (["reprocess", "--from", "2020-01-01", "--to", "2020-01-01"], 2, "--to must come after"),
        (["reprocess", "--dry-run"], 1, "there is no database"),
        (["run", "--duration", "soon"], 2, "--duration: "),
        (["import"], 2, "give files"),
        (["import", "x.csv"], 2, "--instrument daq or"),
        (["import", "x.csv", "--instrument", "dqa"], 2, 'Did you mean "daq"?'),
        (["import", "--withdraw", "7"], 2, "no import 7"),
        (["retime", "--by", "1h"], 2, "give --from and --to"),
        (["-c", "station.yaml", "check"], 2, "after the command's name"),
        (["units", __file__], 2, "is a file"),
        (["simulate", "--fault", "fire"], 2, "Choose from"),
        (["simulate", "--replay", "absent.csv"], 1, "absent.csv"),
    ],
)
def test_mistakes(tmp_path, words, status, complaint):
    result = cli(*words, write_station(tmp_path, STATION))
    assert (result.status, result.out) == (status, "")
    assert complaint in result.err


def test_check_reads_each_instrument_once(tmp_path):
    station = write_station(tmp_path, STATION)
    absent = cli("check", station, "--instruments")
    assert (absent.status, "sim/daq" in absent.out) == (1, True)
    sky = sky_over(station)
    with Simulation(station, sky.at):
        text, found = cli("check", station, "--instruments"), cli("check", station, "--instruments", "--json").json
    assert re.search(r"Beam_Avg.*mV", text.out.partition("Minute")[2])
    assert "uncalibrated: its readings are in V" in text.out
    readings = {one["channel"]: one for probe in found["instruments"].values() for one in probe["readings"]}
    assert readings["temp"]["value"] == pytest.approx(100 * readings["temp"]["raw"])
    assert readings["body"]["value"] == pytest.approx(readings["temp"]["value"], abs=0.2)
    assert readings["third"]["value"] == pytest.approx(1010, abs=15)
    assert not (tmp_path / "test.db").exists()


def test_check_lists_a_loggers_fields_before_any_channel_is_written(tmp_path):
    station = write_station(tmp_path, STATION)
    with Simulation(station, sky_over(station).at):
        station.path.write_text(
            PELOTAS + "instruments: {x: {driver: cr1000, address: sim/logger, table: T, interval: 1s}}"
        )
        result = cli("check", station, "--instruments")
    assert (result.status, "Beam_Avg" in result.out) == (0, True)
    assert '"channels" is missing' in cli("check", station).err


@pytest.mark.parametrize(
    ("resource", "complaint"),
    [("ASRL/dev/ttyUSB7::INSTR", "never takes a device's path"), ("ASRLstation.yaml::INSTR", "never replaces it")],
)
def test_a_simulator_takes_no_path_that_is_not_its_own(tmp_path, resource, complaint):
    station = write_station(tmp_path, STATION.replace("ASRLsim/daq::INSTR", resource))
    result = cli("simulate", station)
    assert (result.status, complaint in result.err) == (2, True)
    assert "instruments:" in station.path.read_text()


def test_simulate_replays_a_file_with_faults_and_cleans_up(tmp_path):
    text = STATION.replace("ASRLsim/daq::INSTR", f"TCPIP::127.0.0.1::{free_port()}::SOCKET")
    station = write_station(tmp_path, text)
    (tmp_path / "day.csv").write_text("time,Global,Air Temperature\n2020-01-01 00:00,5,31.5\n2020-01-01 23:59,5,31.5\n")
    words = ["simulate", "-c", station.path, "--replay", tmp_path / "day.csv", "--fault", "overload"]
    with subprocess.Popen([sys.executable, "-m", "stationd", *words], stdout=subprocess.PIPE, text=True) as simulator:
        try:
            assert [simulator.stdout.readline().split()[1] for _ in range(3)] == ["daq", "logger", "bus"]

            def temperature():
                return cli("check", station, "--instruments", "--json").json["instruments"]["daq"]["readings"][0]

            eventually(lambda: temperature()["note"] == "overload")
            eventually(lambda: temperature()["value"] == pytest.approx(31.5, abs=0.01))
        finally:
            simulator.terminate()
    assert (simulator.returncode, list((tmp_path / "sim").iterdir())) == (0, [])


def test_moving_no_readings_is_pointed_out(tmp_path):
    result = cli("retime", write_station(tmp_path, STATION), "--from", "2020", "--to", "2021", "--by", "1h")
    assert (result.status, "no readings to move" in result.err) == (0, True)


def test_a_terminal_without_utf8_gets_its_text_and_exact_json(tmp_path):
    path = write_station(tmp_path, PELOTAS.replace("test", "viçosa") + STATION).path

    def shown(*options):
        arguments = [sys.executable, "-m", "stationd", "check", "-c", path, *options]
        return subprocess.check_output(arguments, env=os.environ | {"PYTHONIOENCODING": "ascii"})

    assert b"station vi?osa" in shown()
    assert json.loads(shown("--json"))["station"] == "viçosa"
