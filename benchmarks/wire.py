"""What the daemon's writer exchanges with PostgreSQL for the polls of Pelotas, counted by a proxy."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from benchmarks import stations
from benchmarks.harness import Row
from stationd.acquisition.writer import Writer
from stationd.periods import DAY
from tests.postgres import Cluster, Meter
from tests.support import eventually

INTERVAL = 20


def measure(folder: Path, cluster: Cluster, count: int, gathered: int = 1) -> tuple[float, float]:
    """Round trips and bytes for each poll, once the writer is under way."""
    with Meter(cluster, cluster.new_database()) as meter, ExitStack() as stack:
        station = stations.pelotas(folder, database=meter.url)
        writer, warm_up = Writer(station), 3 * gathered
        writer.start()
        stack.callback(writer.stop, 60)
        polls = stations.polls(station, stations.NOON, warm_up + count)
        for first in range(0, len(polls), gathered):
            if first == warm_up:
                meter.take()
            for poll in polls[first : first + gathered]:
                writer.spool.enqueue(poll)
            writer.spool.flush()
            eventually(lambda: not writer.backlog)
        trips, size = meter.take()
    return trips / count, size / count


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    count, cluster = 15 if quick else 180, Cluster()
    try:
        for gathered, setting in ((1, ""), (3, ", with `send_every: 1min`"), (15, ", with `send_every: 5min`")):
            trips, size = measure(folder / str(gathered), cluster, count, gathered)
            yield Row(
                f"A poll of five channels into PostgreSQL{setting}",
                f"{trips:.1f} round trips, {size / 1000:.2f} kB; {size * 30 * DAY / INTERVAL / 1e6:.0f} MB a month",
                target="4 and 2 kB",
                met=trips <= 4 and size <= 2000,
            )
    finally:
        cluster.remove()
