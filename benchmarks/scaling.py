"""Ten times the size: bulk work may take ten times as long in the same memory, and daily work no longer at all."""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks import bulk, stations
from benchmarks.dashboard import get, serving
from benchmarks.harness import Row, Run, daemon, stationd
from stationd.archive import Archive
from stationd.config import Station
from stationd.periods import DAY

INTERVAL = 60
ALLOWANCE = 1.2
"""For the noise of timing, and for memory that the allocator keeps."""


def _bulk_row(work: str, small: Run, large: Run) -> Row:
    slower, larger = large.seconds / small.seconds, large.mib / small.mib
    ratio, met = f"{slower:.1f} × the time, {larger:.2f} × the memory", max(slower / 10, larger) <= ALLOWANCE
    return Row(work, str(large), f"a tenth of it: {small}", ratio, "12 ×, 1.2 ×", met)


def _daily_row(work: str, timers: list[Callable[[], float]], repeats: int) -> Row:
    turns = [[timer() for timer in timers] for _ in range(repeats)]
    short, long = (statistics.median(side) * 1000 for side in zip(*turns, strict=True))
    figures = f"{long:,.1f} ms", f"a tenth of it: {short:,.1f} ms"
    return Row(work, *figures, f"{long / short:.2f} × the time", "1.2 ×", long / short <= ALLOWANCE)


def _command(name: str, station: Station) -> float:
    # `status` rightly ends with 1, as no daemon runs.
    return stationd(name, station.path, allowed=(0, 1) if name == "status" else (0,)).seconds


def _start_up(station: Station) -> float:
    began = time.perf_counter()
    with daemon(station.path):
        return time.perf_counter() - began


def _poll(archive: Archive, polls: Iterator) -> float:
    poll, began = next(polls), time.perf_counter()
    stations.store_poll(archive, poll)
    return time.perf_counter() - began


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    file_days, days, repeats = (9, 10, 1) if quick else (90, 365, 5)
    pair = [stations.ten_channels(folder / name) for name in ("small", "large")]
    runs = [bulk.import_afresh(one, stations.write_csv(one, file_days * 10**n)) for n, one in enumerate(pair)]
    yield _bulk_row(f"`import` of {file_days * 10} days × 10 channels", *runs)

    polls, history = 100, f"{days * 10:,} days"
    end = int(time.time()) // INTERVAL * INTERVAL - polls * INTERVAL
    pair = [stations.pelotas(folder / name, INTERVAL) for name in ("short", "long")]
    for power, station in enumerate(pair):
        stations.fill(station, end - days * 10**power * DAY, end)
    with ExitStack() as stack:
        archives = [stack.enter_context(stations.as_daemon(station)) for station in pair]
        timers = [partial(_poll, archive, iter(stations.polls(archive.station, end, polls))) for archive in archives]
        yield _daily_row(f"Storing a poll, with {history} of Pelotas at 1 min", timers, polls)
    for name in ("check", "status"):
        yield _daily_row(f"`{name}`, with the same", [partial(_command, name, station) for station in pair], repeats)
    with ExitStack() as stack:
        ports, path = [stack.enter_context(serving(one)) for one in pair], f"/api/series?from={end - DAY}&to={end}"
        yield _daily_row("A day's chart, with the same", [partial(get, port, path) for port in ports], 5 * repeats)
    yield _daily_row("The daemon's start, with the same", [partial(_start_up, station) for station in pair], repeats)
    yield _bulk_row(f"`export` of those {history}", *(stationd("export", station.path) for station in pair))
    yield _bulk_row("`reprocess` of them", *(bulk.recalibrate(station.path.parent, INTERVAL) for station in pair))
