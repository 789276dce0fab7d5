"""`stationd run` as a process, on the real clock and the real scheduler."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from stationd.acquisition.clock import Clock
from stationd.acquisition.daemon import Daemon
from stationd.archive import Archive
from stationd.simulation.servers import Simulation
from stationd.simulation.signals import sky_over
from stationd.storage.database import DatabaseError
from tests.support import eventually, write_station

FILE = """
instruments:
  daq: {driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 1s}
  logger: {driver: cr1000, address: logger, table: T, interval: 1s, clock: UTC}
  bus: {driver: modbus, address: bus, profile: sr05, interval: 1s}
channels:
  ghi: {quantity: ghi, instrument: daq, input: 101, calibrations: [{sensitivity: 9 uV/(W/m2)}]}
  temp: {quantity: temperature, instrument: logger, input: AirT}
  dhi: {quantity: dhi, instrument: bus, input: irradiance}
"""
# Runs the command, then reports what the process has cost.
MEASURED = """
import atexit, json, pathlib, sys
atexit.register(lambda: print(json.dumps([sorted(sys.modules), pathlib.Path("/proc/self/status").read_text()])))
from stationd.cli import main
main()
"""


@pytest.fixture
def station(tmp_path):
    made = write_station(tmp_path, FILE)
    with Simulation(made, sky_over(made).at, history=5):
        yield made


def stored(station, name):
    try:
        with Archive(station) as archive:
            return archive.series([name])[name].time
    except DatabaseError:
        return []


@contextmanager
def process(station, **environment):
    command = [sys.executable, "-c", MEASURED, "run", "-c", station.path]
    with subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as made:
        try:
            yield made
        finally:
            made.kill()


def test_the_daemon_speaks_to_systemd_reloads_stays_small_and_stops_cleanly(station, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(60)

        def hear(word):
            while word not in (words := systemd.recv(4096).decode().split("\n")):
                pass
            return words

        with process(station, NOTIFY_SOCKET=str(tmp_path / "notify"), WATCHDOG_USEC="4000000") as daemon:
            hear("READY=1")
            hear("WATCHDOG=1")
            eventually(lambda: all(len(stored(station, name)) >= 2 for name in station.channels))
            daemon.send_signal(signal.SIGHUP)
            assert hear("RELOADING=1")[1].startswith("MONOTONIC_USEC=")
            hear("READY=1")
            daemon.send_signal(signal.SIGTERM)
            hear("STOPPING=1")
            out, err = daemon.communicate(timeout=60)
    assert (daemon.returncode, "Traceback" in err) == (0, False)
    assert not list(station.state_file("spool").iterdir())
    with Archive(station) as archive:
        kinds = [event.kind for event in archive.events()]
        slots = len(stored(station, "ghi")) + sum(gap.slots for gap in archive.gaps() if gap.instrument == "daq")
    assert [kind for kind in kinds if kind in ("start", "reload", "stop")] == ["start", "reload", "stop"]
    assert slots >= np.ptp(stored(station, "ghi")) + 1

    modules, memory = json.loads(out)
    assert not {"pandas", "scipy", "pvlib", "matplotlib", "apprise"}.intersection(modules)
    assert int(re.search(r"VmHWM:\s+(\d+)", memory)[1]) <= 80 * 1024


class Shifted(Clock):
    error = 0

    def wall(self):
        return time.time() + self.error

    def synchronised(self):
        return False


@pytest.mark.parametrize("step", [-86400, 20 * 365 * 86400])
def test_the_scheduler_neither_falls_silent_nor_bursts_after_a_step(tmp_path, step):
    station = write_station(tmp_path, re.sub(r"  (logger|bus|temp|dhi):.*\n", "", FILE))
    clock, began = Shifted(), time.monotonic()
    with Simulation(station, sky_over(station).at), Daemon(station, clock) as daemon:
        eventually(lambda: len(stored(station, "ghi")))
        clock.error = step
        eventually(lambda: daemon.supervise() or (abs(stored(station, "ghi") - clock.wall()) < 3600).sum() >= 2)
    assert len(stored(station, "ghi")) <= time.monotonic() - began + 2


def test_the_systems_own_clock_answers():
    clock = Clock()
    assert clock.boot() == Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    assert clock.wall() > clock.earliest > clock.monotonic() > 0
    assert clock.synchronised() in (True, False)
