"""From nothing to a dashboard, with no station file typed."""

import json
import os
import pty
import re
import subprocess
import sys
import threading
import urllib.request
from contextlib import contextmanager

import pytest
import uvicorn

from stationd.config import load_station
from stationd.errors import StationdError
from stationd.simulation.servers import Simulation
from stationd.simulation.signals import sky_over
from tests.archive.test_incoming import HEADER, Share, rows
from tests.drafting.test_from_files import SITE
from tests.formats.readers.kinds import KINDS, inmet
from tests.support import cli, eventually, write_station


@contextmanager
def started(*words, stdout=subprocess.PIPE):
    with subprocess.Popen([sys.executable, "-m", "stationd", *map(str, words)], stdout=stdout, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.fixture
def plotted(monkeypatch, tmp_path):
    """Runs a command that serves the dashboard, and gives the values that it would draw, by channel."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    serve = uvicorn.Server.run

    def run(*words, period=""):
        drawn = {}

        def visit(server, sockets):
            url = f"http://127.0.0.1:{sockets[0].getsockname()[1]}/api/series?{period}"
            (thread := threading.Thread(target=serve, args=(server, sockets))).start()
            try:
                with urllib.request.urlopen(url, timeout=60) as reply:
                    for name, series in json.load(reply)["channels"].items():
                        drawn[name] = [value for value in series["value"] if value is not None]
            finally:
                server.should_exit = True
                thread.join()

        monkeypatch.setattr("uvicorn.Server.run", visit)
        result = cli(*words, "--port", 0)
        assert (result.status, "http://127.0.0.1:" in result.out) == (0, True), result.err
        return drawn

    return run


def minimal(folder, *words):
    assert cli("init", *words, "-c", folder / "station.yaml").status == 0
    return load_station(folder / "station.yaml")


@pytest.mark.parametrize(
    "words", [["cr1000"], ["34970a"], ["modbus"], [*SITE, "--altitude", "700", "--language", "pt-BR"]]
)
def test_a_minimal_file_passes_the_check_against_its_simulator(tmp_path, words):
    station = minimal(tmp_path, *words)
    with Simulation(station, sky_over(station).at):
        result = cli("check", station, "--instruments")
    assert (result.status, result.err, station.warnings) == (0, "", ())
    assert (station.language == "pt-BR") == ("Depois de cada" in station.path.read_text()) == ("pt-BR" in words)


@pytest.mark.parametrize(("kind", "channel"), [("cr1000", "ghi"), ("34970a", "input_101")])
def test_three_commands_lead_from_an_instrument_to_a_live_plot(tmp_path, plotted, kind, channel):
    simulated, path = minimal(tmp_path / "bench", kind), tmp_path / "station.yaml"
    address = simulated.instruments[next(iter(simulated.instruments))].new_driver().address
    terminal, its_end = pty.openpty()
    with Simulation(simulated, sky_over(simulated).at), open(terminal, errors="replace") as screen:  # noqa: PTH123
        assert (
            cli(
                "init",
                "--from",
                address,
                "-c",
                path,
                *SITE,
                "--set",
                "interval=2s" if kind == "34970a" else "table=Solar",
            ).status
            == 0
        )
        with started("run", "-c", path, stdout=its_end):
            os.close(its_end)
            assert "is recording" in screen.readline()
            assert "stationd web -c" in screen.readline()
            next(line for line in screen if re.search(rf"{channel} .*\d\d:\d\d:\d\d", line))
            assert -10 < plotted("web", "-c", path)[channel][-1] < 1500


def test_a_loggers_millivolts_are_shown_until_they_have_a_sensitivity(tmp_path):
    bench = write_station(
        tmp_path / "bench",
        """
        instruments: {logger: {driver: cr1000, address: sim/port, table: Minute, interval: 1min, clock: UTC+05:30}}
        channels:
          a: {quantity: ghi, instrument: logger, input: RadGlobal_Avg, calibrations: [{sensitivity: 9 uV/(W/m2)}]}
          b: {quantity: other, instrument: logger, input: BattV_Min}
        """,
    )
    with Simulation(bench, sky_over(bench).at):
        station = minimal(tmp_path, "--from", tmp_path / "bench/sim/port", *SITE)
    logger = station.instruments["minute"]
    assert (logger.interval, str(logger.clock)) == (60, "UTC+05:30")
    assert {name: one.quantity for name, one in station.channels.items()} == {"ghi": "ghi", "ghi_signal": "other"}
    assert "# battv_min: {quantity: other" in station.path.read_text()


def test_view_with_a_station_file_leaves_its_database_alone(tmp_path, plotted):
    (tmp_path / "a.csv").write_text("time,101 (VDC)\n2020-01-13 12:00:00,0.0076\n")
    drawn = plotted("view", minimal(tmp_path, "34970a"), tmp_path / "a.csv", period="from=2020-01-13&to=2020-01-14")
    assert (drawn["ghi"], list(tmp_path.glob("*.db"))) == (pytest.approx([800]), [])


def test_the_questions_on_a_terminal(tmp_path, monkeypatch):
    replies = iter(["7", "2", "", "roof", "south", "-20,5", "45°12'W", "700", ""])
    asked = []
    monkeypatch.setattr("stationd.cli.answering._on_terminal", lambda: True)
    monkeypatch.setattr("builtins.input", lambda question: asked.append(question) or next(replies))
    station = minimal(tmp_path)
    assert (station.name, station.site.longitude, str(station.zone)) == ("roof", -45.2, "UTC-03:00")
    assert (station.instruments["daq"].driver, '"south" is not a coordinate' in asked[5]) == ("agilent34970a", True)


def test_an_address_where_nothing_answers(tmp_path):
    result = cli("init", "--from", f"ASRL{tmp_path}/absent::INSTR", "-c", tmp_path / "station.yaml", *SITE)
    assert (result.status, "no logger or 34970A answers" in result.err, list(tmp_path.iterdir())) == (1, True, [])


def test_view_shows_files_of_two_kinds_and_leaves_nothing(tmp_path, plotted):
    (tmp_path / "a.csv").write_bytes(inmet())
    (tmp_path / "b.txt").write_text(KINDS["SOLRAD"])
    drawn = plotted("view", tmp_path / "a.csv", tmp_path / "b.txt", period="from=2019-03-14&to=2019-03-15")
    assert drawn["ghi"] == drawn["ghi_2"] == pytest.approx([800, 850, 825])
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "b.txt"}


def test_run_imports_incoming_files_with_no_polled_instrument(tmp_path):
    share = Share(tmp_path)
    share.write(HEADER + rows(0, 3))

    def holds(count):
        try:
            return share.holds(count)
        except StationdError:
            return False

    with started("run", "-c", share.station.path):
        eventually(lambda: holds(3))
        share.write(rows(3, 5))
        eventually(lambda: holds(5))
