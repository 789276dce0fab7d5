import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx
import pytest

from stationd.cli.commands import demo
from stationd.simulation.demo import Demo
from stationd.web import listener
from tests.support import at, cli, eventually


@contextmanager
def running(folder):
    """The demo, with its scratch folder inside this one, and the port that it printed."""
    arguments = [sys.executable, "-m", "stationd", "demo", "--port", "0"]
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        process = subprocess.Popen(arguments, stdout=out, stderr=err, env=os.environ | {"TMPDIR": str(folder)})
    try:
        yield process, int(eventually(lambda: re.search(r"http://127.0.0.1:(\d+)/", (folder / "out").read_text()))[1])
    finally:
        process.kill()
        process.wait()


def get(port, path):
    return httpx.get(f"http://127.0.0.1:{port}/{path}", trust_env=False, timeout=60)


def closed(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0


def test_the_demo_shows_live_values_and_its_faults_and_leaves_nothing(tmp_path):
    def faults_found():
        time.sleep(0.5)
        found = {(one["kind"], one["channel"]) for one in get(port, "api/findings").json()["findings"]}
        return found >= {("ring_slipped", "dhi"), ("tracker_off", "dni"), ("sensor_stuck", "ghi")}

    with running(tmp_path) as (process, port):
        eventually(lambda: re.search(r"ghi_ref +\d\d:\d\d:\d\d", (tmp_path / "out").read_text()))
        eventually(lambda: get(port, "healthz").status_code == 200)
        assert get(port, "healthz").json()["instruments"] == {"daq": True, "logger": True}
        eventually(faults_found, 120)
        first = get(port, "api/series?channel=ghi&from={from}&to={to}".format(**get(port, "api/now").json()["opening"]))
        curve = first.json()["channels"]["ghi"]
        assert max(filter(None, curve["value"])) > 20
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert closed(port)
    assert (tmp_path / "err").read_text() == ""
    assert sorted(path.name for path in tmp_path.iterdir()) == ["err", "out"]


def test_the_dashboard_ends_even_when_the_demo_is_killed(tmp_path):
    with running(tmp_path) as (_, port):
        assert get(port, "").status_code == 200
    eventually(lambda: closed(port))


def test_a_busy_port_is_an_error_only_when_it_was_asked_for(monkeypatch):
    listen = listener.listen
    with listen("127.0.0.1", 0) as taken:
        busy = taken.getsockname()[1]
        result = cli("demo", "--port", busy)
        assert (result.status, f"port {busy} of 127.0.0.1 is already in use" in result.err) == (1, True)
        monkeypatch.setattr(listener, "listen", lambda host, port: listen(host, busy if port == 8080 else port))
        with demo._listen(None) as other:
            assert other.getsockname()[1] not in (busy, 8080)
        with pytest.raises(listener.PortBusy):
            demo._listen(8080)


@pytest.mark.parametrize("day", ["2026-03-03", "2026-06-21", "2026-12-20", "2031-09-09"])
def test_the_day_of_the_demo_has_sunshine(tmp_path, day):
    sensors = (shown := Demo(tmp_path, at(f"{day} 15:00"))).simulation.sensors
    beam = sensors.signal(shown.station.channels["dni"], "mV")
    assert max(beam(at(f"{day} {hour}:00")) for hour in range(12, 20)) > 500 * 8.12e-3  # by its sensitivity


def test_the_suggested_command_can_be_run(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert subprocess.run([demo._program(), "--version"], capture_output=True).returncode == 0
