"""The real daemon at its usual pace: its memory and the bytes that it writes, beside WeeWX. And `--help`."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from benchmarks import stations, weewx_side
from benchmarks.apart import bytes_written, command, peak_mib
from benchmarks.bulk import database_of
from benchmarks.harness import Row, apart, children, daemon, median, service
from stationd.archive import Archive
from stationd.config import Station
from stationd.periods import DAY
from stationd.simulation.servers import Simulation
from stationd.simulation.signals import sky_over
from tests.postgres import Cluster
from tests.support import write_station

THREE_DRIVERS = """
instruments:
  daq: {{driver: agilent34970a, resource: "ASRLdaq.port::INSTR", interval: {0}s}}
  logger: {{driver: cr1000, address: logger.port, table: T, interval: {0}s, clock: UTC}}
  bus: {{driver: modbus, address: bus.port, profile: sr05, interval: {0}s}}
channels:
  ghi: {{quantity: ghi, instrument: daq, input: 101, calibrations: {{sensitivity: 14.7 uV/(W/m2)}}}}
  temp: {{quantity: temperature, instrument: logger, input: AirT}}
  dhi: {{quantity: dhi, instrument: bus, input: irradiance}}
  dni: {{quantity: dni, derive: difference}}
"""
SETTLE = 15
"""Seconds for the daemon's first polls and its first check for findings."""


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    """The daemons are idle between polls, so they all run at once."""
    interval, seconds, days = (2, 10, 1) if quick else (20, 300, 30)
    with ExitStack() as stack:
        cluster = Cluster(durable=True)
        stack.callback(cluster.remove)
        every = {
            "Pelotas": stations.pelotas(folder / "pelotas", interval),
            "three drivers": write_station(folder / "three", THREE_DRIVERS.format(interval)),
            "Pelotas on PostgreSQL": stations.pelotas(folder / "remote", interval, database=cluster.new_database()),
            "10 channels": stations.ten_channels(folder / "ten", interval, polled=True),
            "10 channels at 1 s": stations.ten_channels(folder / "fast", 1, polled=True),
        }
        now = int(time.time()) // interval * interval
        for label in ("Pelotas", "10 channels"):
            stations.fill(every[label], now - days * DAY * interval // 20, now)
        for station in every.values():
            stack.enter_context(Simulation(station, sky_over(station, seed=1).at, noise=0.3))
        daemons = {label: stack.enter_context(daemon(station.path)) for label, station in every.items()}
        weewxd = stack.enter_context(service("weewxd", weewx_side.configure(folder / "weewx"), ready="main packet"))
        look = _largest_child(daemons["Pelotas"].pid, SETTLE + interval)

        time.sleep((interval / 2 - time.time()) % interval)  # between two polls
        ten, start = daemons["10 channels"].pid, int(time.time())
        before = bytes_written(ten)
        look = max(look, _largest_child(daemons["Pelotas"].pid, seconds))
        peaks, theirs = {label: peak_mib(process.pid) for label, process in daemons.items()}, peak_mib(weewxd.pid)
        written = bytes_written(ten) - before
        polls = {label: _polls_since(station, start) for label, station in every.items()}
    assert all(polls.values()), polls

    for label in peaks:
        limit = 90 if "PostgreSQL" in label else 80
        figures = f"{peaks[label]:.1f} MiB", f"weewxd without reports: {theirs:.1f} MiB"
        yield Row(
            f"Daemon memory, {label}", *figures, f"{peaks[label] / theirs:.1f} ×", f"{limit} MiB", peaks[label] <= limit
        )
    yield Row("Memory of its check for findings, a short-lived process", f"{look:.0f} MiB")
    each = written / polls["10 channels"] + _checkpoint_share(every["10 channels"])
    yield _bytes_row(folder, each / 1000, polls["10 channels"], interval)


def _largest_child(pid: int, seconds: float) -> float:
    largest, end = 0.0, time.monotonic() + seconds
    while time.monotonic() < end:
        with suppress(OSError):  # it has just ended
            largest = max([largest, *map(peak_mib, children(pid))])
        time.sleep(0.05)
    return largest


def _polls_since(station: Station, start: int) -> int:
    with Archive(station) as archive:
        measured = [name for name, channel in station.channels.items() if not channel.derive]
        return min(map(len, archive.series(measured, start).values()))


def _checkpoint_share(station: Station, count: int = 400) -> float:
    """Bytes a poll. SQLite checkpoints about once an hour, too seldom to wait for, so polls are stored at speed."""
    file, plain, checkpointing = database_of(station), [], []
    with stations.as_daemon(station) as archive:
        for poll in stations.polls(station, int(time.time()) + 60, count):
            changed, before = file.stat().st_mtime_ns, bytes_written()
            stations.store_poll(archive, poll)
            (plain if changed == file.stat().st_mtime_ns else checkpointing).append(bytes_written() - before)
    assert checkpointing
    return (sum(checkpointing) - len(checkpointing) * statistics.mean(plain)) / count


def _bytes_row(folder: Path, ours: float, polls: int, interval: int) -> Row:
    readings, count = stations.write_csv(stations.ten_channels(folder / "file"), 1), 100
    wide, narrow = (
        apart(weewx_side.add_records, folder / f"added{few}", readings, count, few, True).result["written"]
        / count
        / 1e3
        for few in (False, True)
    )
    return Row(
        f"Written per poll of 10 channels, over {polls} polls at {interval} s",
        f"{ours:.1f} kB",
        f"WeeWX `addRecord`: {wide:,.0f} kB, or {narrow:.0f} kB on 10 columns",
        f"{ours / wide:.2f} ×, {ours / narrow:.2f} ×",
        "50 kB",
        0 < ours <= 50,  # a file system in memory counts nothing
    )


def imported_by_help() -> set[str]:
    launch = [sys.executable, "-X", "importtime", "-m", "stationd", "--help"]
    log = subprocess.run(launch, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}


def help_rows(folder: Path, quick: bool) -> Iterator[Row]:
    heavy = sorted(imported_by_help() & {"numpy", "sqlalchemy"})
    run = median(apart(command, "stationd", "--help") for _ in range(1 if quick else 5))
    figures = f"{run}; imports {' and '.join(heavy) or 'neither'}"
    yield Row("`stationd --help`", figures, target="no numpy or SQLAlchemy", met=not heavy)
