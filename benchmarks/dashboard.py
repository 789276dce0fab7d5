"""How fast the dashboard serves its charts, and whether serving them costs the daemon a slot.

Run from the repository's root: python -m benchmarks.dashboard
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

from stationd.archive import Archive
from stationd.config import Station
from stationd.periods import DAY
from stationd.simulation.signals import Sensors, sky_over
from tests.support import eventually, free_port, store, write_station

STATION = """
instruments:
  daq: {driver: agilent34970a, resource: "ASRLdaq.port::INSTR", interval: INTERVAL}
channels:
  ghi: {quantity: ghi, instrument: daq, input: 101, calibrations: {sensitivity: 7.63 uV/(W/m2)}}
  twin: {quantity: ghi, instrument: daq, input: 102, calibrations: {sensitivity: 14.7 uV/(W/m2)}}
  dhi: {quantity: dhi, instrument: daq, input: 103, calibrations: {sensitivity: 14.5 uV/(W/m2)}}
  dni: {quantity: dni, instrument: daq, input: 104, calibrations: {sensitivity: 8.12 uV/(W/m2)}}
  temp: {quantity: temperature, instrument: daq, input: 105, sensor: lm35}
"""
PAGE = ("/", "/api/station", "/api/now", "/api/series", "/api/days?channel=ghi", "/api/findings", "/api/events")
VISITORS = 4
REPEATS = 9


def measure(days: int = 365, seconds: int = 60) -> dict[str, float]:
    """Times are in seconds, over HTTP, of all five channels. The daemon polls each second while pages are loaded."""
    now = int(time.time()) // 20 * 20 - 60
    today, whole = (f"/api/series?from={now - length * DAY}&to={now}" for length in (1, days))
    with tempfile.TemporaryDirectory() as folder:
        short, long = _filled(Path(folder, "short"), now, 2), _filled(Path(folder, "long"), now, days)
        with _dashboard(short) as short_port, _dashboard(long) as port:
            first = _get(port, whole)
            turns = [(_get(port, whole), _get(short_port, today), _get(port, today)) for _ in range(REPEATS)]
            year, today_short, today_long = map(statistics.median, zip(*turns, strict=True))
            fast = write_station(long.path.parent, STATION.replace("INTERVAL", "1s"))
            return {
                "days": days,
                "year_chart_first": first,
                "year_chart": year,
                "today_chart_short_history": today_short,
                "today_chart_long_history": today_long,
                **_under_load(fast, port, (*PAGE, whole), seconds),
            }


def _filled(folder: Path, now: int, days: int) -> Station:
    station = write_station(folder, STATION.replace("INTERVAL", "20s"))
    sky = sky_over(station, seed=1)
    sensors = Sensors(station, sky.at, noise=0.1)
    for times in np.array_split(np.arange(now - days * DAY, now, 20), days // 5 + 1):
        weather = sky.at(times)
        store(
            station, times, {name: sensors.raw(one, weather, "V") for name, one in station.channels.items()}, unit="V"
        )
    return station


def _under_load(station: Station, port: int, paths: tuple[str, ...], seconds: int) -> dict[str, float]:
    def visit(until: int) -> int:
        loads = 0
        while time.time() < until:
            for path in paths:
                _get(port, path)
            loads += 1
        return loads

    with _running("simulate", station), Archive(station) as archive:
        eventually((station.path.parent / "daq.port").exists)
        with _running("run", station), ThreadPoolExecutor(VISITORS) as pool:
            eventually(lambda: archive.latest(["ghi"])["ghi"].step[0] == 1)
            start = int(time.time()) + 1
            loads = sum(pool.map(visit, [start + seconds] * VISITORS))
            eventually(lambda: archive.latest(["ghi"])["ghi"].time[0] >= start + seconds)
        stored = min(map(len, archive.series(station.channels, start, start + seconds).values()))
    return {"page_loads": loads, "slots": seconds, "missed_slots": seconds - stored}


@contextmanager
def _running(command: str, station: Station, *options: str) -> Iterator[subprocess.Popen[bytes]]:
    arguments = [sys.executable, "-m", "stationd", command, "-c", str(station.path), *options]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def _dashboard(station: Station) -> Iterator[int]:
    port = free_port()
    with _running("web", station, "--port", str(port)) as process:
        assert process.stdout
        process.stdout.readline()  # its address, once it listens
        _get(port, "/")
        yield port


def _get(port: int, path: str) -> float:
    began = time.perf_counter()
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", path, headers={"Accept-Encoding": "gzip"})
        response = connection.getresponse()
        response.read()
    assert response.status == 200, f"{path}: {response.status}"
    return time.perf_counter() - began


if __name__ == "__main__":
    print(json.dumps({name: round(figure, 3) for name, figure in measure().items()}, indent=2))
