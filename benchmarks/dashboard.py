"""How fast the dashboard serves a year's chart and a network's page, and whether it costs the daemon a slot."""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path

from benchmarks import stations
from benchmarks.harness import Row, daemon, service
from stationd.archive import Archive
from stationd.config import Station
from stationd.periods import DAY, HOUR, MINUTE
from tests.postgres import Cluster, find_binaries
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
NETWORK_PAGE = ("/", "/static/page.css", "/static/network.js", "/static/common.js", "/static/time.js", "/api/network")
VISITORS = 4
REPEATS = 9


@contextmanager
def serving(station: Station, *options: str) -> Iterator[int]:
    """`stationd web`, and its port."""
    port = free_port()
    with service("stationd", "web", "-c", station.path, "--port", port, *options, ready=f":{port}"):
        get(port, "/")
        yield port


def get(port: int, path: str) -> float:
    """Seconds for one request."""
    began = time.perf_counter()
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", path, headers={"Accept-Encoding": "gzip"})
        response = connection.getresponse()
        response.read()
    assert response.status == 200, f"{path}: {response.status}"
    return time.perf_counter() - began


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    days, seconds = (10, 5) if quick else (365, 60)
    now = int(time.time()) // 20 * 20 - 60
    station, whole = (
        write_station(folder, STATION.replace("INTERVAL", "20s")),
        f"/api/series?from={now - days * DAY}&to={now}",
    )
    stations.fill(station, now - days * DAY, now)
    with serving(station) as port:
        first, usual = get(port, whole), statistics.median(get(port, whole) for _ in range(REPEATS))
        times = f"{usual * 1000:.0f} ms; the first time {first * 1000:.0f} ms"
        yield Row(f"A chart of {days} days × 5 channels at 20 s", times, target="1 s", met=max(first, usual) < 1)
        fast = write_station(folder, STATION.replace("INTERVAL", "1s"))
        loads, missed = _under_load(fast, port, (*PAGE, whole), seconds)
    work, load = f"Polling at 1 s while {VISITORS} visitors reload the dashboard", f"during {loads} page loads"
    yield Row(work, f"{missed} of {seconds} slots missed {load}", target="none missed", met=not missed)
    yield network_row(folder / "network", 20 if quick else 1000)


def network_row(folder: Path, count: int) -> Row:
    cluster = Cluster() if find_binaries() else None
    try:
        server = fill_network(folder, cluster and cluster.new_database(), count)
        with serving(server, "--network") as port:
            first, *later = (sum(get(port, path) for path in NETWORK_PAGE) for _ in range(1 + REPEATS))
    finally:
        if cluster:
            cluster.remove()
    usual = statistics.median(later)
    work = f"The network page with {count:,} stations on {'PostgreSQL' if cluster else 'SQLite'}"
    times = f"{usual * 1000:.0f} ms; the first time {first * 1000:.0f} ms"
    return Row(work, times, target="1 s", met=max(first, usual) < 1)


def fill_network(folder: Path, database: str | None, count: int) -> Station:
    """Late in the stations' day, when it has the most hours. The page reads those, so a few samples in each will do."""
    now = int(time.time()) // MINUTE * MINUTE
    offset = (22 - now // HOUR + 12) % 24 - 12
    site = f"station: {{name: s, latitude: -30, longitude: {15 * offset}, timezone: UTC{offset:+03}:00}}"
    station = write_station(folder, site + STATION.replace("INTERVAL", "10min"), database)
    ((times, columns),) = stations.volts(station, now - now % (10 * MINUTE) - DAY, now)
    for number in range(count):
        store(replace(station, name=f"station {number}"), times, columns, unit="V")
    return station


def _under_load(station: Station, port: int, paths: tuple[str, ...], seconds: int) -> tuple[int, int]:
    """The page loads made, and the slots missed."""

    def visit(until: int) -> int:
        loads = 0
        while time.time() < until:
            for path in paths:
                get(port, path)
            loads += 1
        return loads

    with service("stationd", "simulate", "-c", station.path, ready="daq.port"), Archive(station) as archive:
        with daemon(station.path), ThreadPoolExecutor(VISITORS) as pool:
            eventually(lambda: archive.latest(["ghi"])["ghi"].step[0] == 1)
            start = int(time.time()) + 1
            loads = sum(pool.map(visit, [start + seconds] * VISITORS))
            eventually(lambda: archive.latest(["ghi"])["ghi"].time[0] >= start + seconds)
        return loads, seconds - min(map(len, archive.series(station.channels, start, start + seconds).values()))
