"""Many Pelotas stations writing to one PostgreSQL, each poll by the daemon's own transaction on its own connection."""

import re
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import psycopg

from benchmarks import stations
from benchmarks.floors import bare_copy
from benchmarks.harness import Row, apart, children, cpu_seconds
from stationd.archive import Archive
from stationd.config import load_station
from stationd.periods import DAY, HOUR
from tests.postgres import Cluster

INTERVAL, CLIENTS, WARM_UP = 20, 4, 1
NOON = stations.START + 15 * HOUR  # when the derived channel has values too
_archives: list[Archive] = []


def _connect(config: Path, numbers: range) -> None:
    station = load_station(config)
    _archives.extend(Archive(replace(station, name=f"s{number}"), write=True) for number in numbers)


def _poll(first: int, count: int) -> float:
    """Store slots for this client's stations as fast as they go, and return the CPU seconds that it took here."""
    polls, began = stations.polls(_archives[0].station, NOON + first * INTERVAL, count), time.process_time()
    for poll in polls:
        for archive in _archives:
            stations.store_poll(archive, poll)
    return time.process_time() - began


def measure(folder: Path, cluster: Cluster, count: int, slots: int, copied_slots: int) -> dict[str, float]:
    url = cluster.new_database()
    station = stations.pelotas(folder, database=url)
    with Archive(station, write=True) as archive, archive.store.transaction(write=True):
        pass  # makes the tables
    postmaster = int((cluster.folder / "data" / "postmaster.pid").read_text().split()[0])
    with ExitStack() as stack:
        shares = [(station.path, range(number, count, CLIENTS)) for number in range(min(CLIENTS, count))]
        clients = [stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"), _connect, one)) for one in shares]

        def poll(first: int, length: int) -> float:
            jobs = [client.submit(_poll, first, length) for client in clients]
            return sum(job.result() for job in jobs)

        poll(0, WARM_UP)
        before, began = _cpu_by_process(postmaster), time.perf_counter()
        client_cpu = poll(WARM_UP, slots)
        seconds, after = time.perf_counter() - began, _cpu_by_process(postmaster)
        server_mib = sum(map(_own_mib, after))
    with psycopg.connect(url) as connection:
        (stored,) = connection.execute("SELECT count(*) FROM points").fetchone()
    assert stored == count * (WARM_UP + slots) * len(station.channels)
    floor, polls = apart(bare_copy, url, count, len(station.channels), copied_slots).result, count * slots
    return {
        "channels": len(station.channels),
        "polls_a_second": polls / seconds,
        "client_cpu": client_cpu / polls,
        "server_cpu": sum(cpu - before.get(pid, 0) for pid, cpu in after.items()) / polls,
        "server_mib": server_mib,
        "copied_a_second": floor["rows"] / floor["seconds"],
        "row_bytes": floor["bytes"] / floor["rows"],
    }


def _cpu_by_process(postmaster: int) -> dict[int, float]:
    found = {}
    for pid in (postmaster, *children(postmaster)):
        with suppress(OSError):  # a vacuum that has just ended
            found[pid] = cpu_seconds(pid)
    return found


def _own_mib(pid: int) -> float:
    """With shared pages divided among those who share them."""
    try:
        return int(re.search(r"Pss:\s*(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text())[1]) / 1024
    except (FileNotFoundError, ProcessLookupError):
        return 0.0


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    count, slots, copied_slots = (40, 5, 100) if quick else (1000, 9, 720)
    cluster = Cluster(durable=True)
    try:
        with psycopg.connect(cluster.new_database(), autocommit=True) as connection:
            connection.execute(f"ALTER SYSTEM SET max_connections = {count + 20}")
        cluster.stop()
        cluster.start()
        got = measure(folder, cluster, count, slots, copied_slots)
    finally:
        cluster.remove()
    needed, rate = count / INTERVAL, got["polls_a_second"] * got["channels"]
    yield Row(
        f"{count:,} Pelotas stations into one PostgreSQL, all on this machine",
        f"{got['polls_a_second']:.0f} polls/s, {rate:,.0f} rows/s",
        f"bare COPY, one commit for all stations: {got['copied_a_second']:,.0f} rows/s",
        f"{got['polls_a_second'] / needed:.1f} × the need, 1/{got['copied_a_second'] / rate:.0f} of COPY",
        f"{needed:.0f} polls/s",
        got["polls_a_second"] > needed,
    )
    yield Row("CPU per poll on a station's PC", f"{got['client_cpu'] * 1000:.1f} ms")
    server = f"{got['server_cpu'] * 1000:.1f} ms; {got['server_mib']:,.0f} MiB with {count:,} connections"
    yield Row("CPU per poll on the server", server, ratio=f"{got['server_cpu'] * needed:.0%} of one core at that need")
    year = got["row_bytes"] * got["channels"] * needed * 365 * DAY
    yield Row("Its disk, with the index", f"{got['row_bytes']:.0f} B a row; {year / 1e9:,.0f} GB a year")
