"""The real daemon, and the child processes that it starts."""

import socket
import subprocess
import sys
from pathlib import Path

from stationd.monitor.watch import periodic
from stationd.simulation.servers import Simulation
from stationd.simulation.signals import sky_over
from stationd.status import read_status
from tests.monitor.findings.polled import polled_station
from tests.support import eventually, write_station


def test_an_absent_instrument_is_told_and_cleared_though_the_file_has_broken(tmp_path, hook):
    station = write_station(
        tmp_path,
        f"""
        instruments: {{daq: {{driver: agilent34970a, resource: "ASRLdaq.port::INSTR", interval: 1s}}}}
        channels: {{temp: {{quantity: temperature, instrument: daq, input: 104, sensor: lm35}}}}
        alerts: "{hook.url}"
        watch: {{instrument_silent: 3s}}
        """,
    )
    command = [sys.executable, "-m", "stationd", "run", "-c", station.path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            eventually(lambda: hook.received)
            station.path.write_text("channels: [")
            with Simulation(station, sky_over(station).at):
                eventually(lambda: len(hook.received) > 1)
                assert read_status(station).instruments["daq"].last_reading
                assert "charset_normalizer" not in Path(f"/proc/{daemon.pid}/maps").read_text()  # Apprise brings it
        finally:
            daemon.terminate()
        log = daemon.communicate()[1]
    assert daemon.returncode == 0
    assert hook.titles == ["test: No readings (daq)", "test: Cleared: No readings (daq)"]
    assert "instrument_silent" in log
    assert "s3cret" not in log


def test_a_stop_ends_a_check_that_hangs(tmp_path, monkeypatch):
    monkeypatch.setattr(periodic, "FIRST_CHECK", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"json://127.0.0.1:{mute.getsockname()[1]}/?rto=200"
        station = polled_station(tmp_path, f"alerts: '{url}'\nwatch: {{disk_low: 1000000 GB}}\n")
        mute.settimeout(60)
        with periodic.PeriodicCheck(station):
            connection, _ = mute.accept()
        with connection:
            connection.settimeout(30)
            assert connection.makefile("rb").read().startswith(b"POST")  # returns when the child is gone
