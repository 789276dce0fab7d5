"""Many Pelotas stations writing to one PostgreSQL, by the daemon's own transaction: directly, and through PgBouncer."""

import os
import re
import resource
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
from stationd.periods import DAY
from tests.postgres import Cluster, find_pgbouncer

INTERVAL, CLIENTS, WARM_UP = 20, 4, 1
GATHERED = 3
"""Polls in a transaction under `send_every: 1min`."""
_archives: list[Archive] = []
_idle: list[psycopg.Connection] = []


def _connect(config: Path, numbers: range, pooled: bool) -> None:
    station = load_station(config)
    for number in numbers:
        _archives.append(archive := stations.as_daemon(replace(station, name=f"s{number}")))
        if pooled:
            # Ten thousand engines would not fit in memory. They share one, and each keeps a connection open beside it.
            archive.store.database = _archives[0].store.database
            _idle.append(psycopg.connect(station.database.get_secret_value()))


def _poll(first: int, count: int, gathered: int) -> float:
    """Store slots for this client's stations as fast as they go, and return the CPU seconds that it took here."""
    polls, began = stations.polls(_archives[0].station, stations.NOON + first * INTERVAL, count), time.process_time()
    for start in range(0, count, gathered):
        for archive in _archives:
            stations.store_poll(archive, *polls[start : start + gathered])
    return time.process_time() - began


def _run(folder: Path, cluster: Cluster, url: str, count: int, slots: int, pooler: int = 0) -> dict[str, float]:
    """With the process id of a pooler, `url` leads through it, and polls are gathered. CPU is in seconds a poll."""
    station, gathered = stations.pelotas(folder, database=url), GATHERED if pooler else 1
    with Archive(station, write=True) as archive, archive.store.transaction(write=True):
        pass  # makes the tables
    postmaster = cluster.processes()[0]
    with ExitStack() as stack:
        shares = [(station.path, range(number, count, CLIENTS), bool(pooler)) for number in range(min(CLIENTS, count))]
        clients = [stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"), _connect, one)) for one in shares]

        def poll(first: int, length: int) -> float:
            jobs = [client.submit(_poll, first, length, gathered) for client in clients]
            return sum(job.result() for job in jobs)

        poll(0, WARM_UP)
        before, pooler_before, began = _cpu_by_process(postmaster), pooler and cpu_seconds(pooler), time.perf_counter()
        client_cpu = poll(WARM_UP, slots)
        seconds, after = time.perf_counter() - began, _cpu_by_process(postmaster)
        pooler_cpu = pooler and cpu_seconds(pooler) - pooler_before
        server_mib = sum(map(_own_mib, [*after, pooler] if pooler else after))
    with psycopg.connect(url) as connection:
        (stored,) = connection.execute("SELECT count(*) FROM points").fetchone()
    assert stored == count * (WARM_UP + slots) * len(station.channels)
    polls = count * slots
    return {
        "channels": len(station.channels),
        "polls_a_second": polls / seconds,
        "client_cpu": client_cpu / polls,
        "server_cpu": sum(cpu - before.get(pid, 0) for pid, cpu in after.items()) / polls,
        "pooler_cpu": pooler_cpu / polls,
        "server_mib": server_mib,
    }


def measure(folder: Path, cluster: Cluster, count: int, slots: int, copied_slots: int) -> dict[str, float]:
    got = _run(folder, cluster, url := cluster.new_database(), count, slots)
    floor = apart(bare_copy, url, count, got["channels"], copied_slots).result
    return got | {"copied_a_second": floor["rows"] / floor["seconds"], "row_bytes": floor["bytes"] / floor["rows"]}


def pooled_rows(folder: Path, quick: bool) -> Iterator[Row]:
    count = 40 if quick else 10_000
    if not find_pgbouncer():
        raise RuntimeError("this benchmark needs PgBouncer: sudo apt-get install pgbouncer")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with ExitStack() as stack:
        stack.callback((cluster := Cluster(durable=True)).remove)
        url, pooler = stack.enter_context(cluster.pooled(cluster.new_database(), 20, count + 100))
        got = _run(folder, cluster, url, count, GATHERED, pooler.pid)
    server, pooler_share, clients = (got[f"{part}_cpu"] * count / INTERVAL for part in ("server", "pooler", "client"))
    yield Row(
        f"{count:,} stations at 20 s through PgBouncer, with `send_every: 1min`: the server's CPU",
        f"PostgreSQL {server:.0%} of a core, PgBouncer {pooler_share:.0%}; {got['server_mib']:,.0f} MiB",
        target=f"within {os.cpu_count()} cores",
        met=server + pooler_share < os.cpu_count() and pooler_share < 1,
    )
    each = f"{got['client_cpu'] * GATHERED * 1000:.1f} ms a minute on each station's PC"
    yield Row("The clients' CPU for the same", each, ratio=f"{clients:.1f} cores in all")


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
