"""Ways to set up a station and to drive it, shared by the tests."""

import contextlib
import io
import itertools
import json
import os
import socket
import textwrap
import time
from dataclasses import dataclass
from datetime import UTC

import numpy as np

from stationd.archive import Archive
from stationd.archive.ingest import ingest
from stationd.cli import main
from stationd.config import load_station
from stationd.periods import parse_time
from stationd.storage.catalog import Source

PELOTAS = "station: {name: test, latitude: -31.8756, longitude: -52.3531, altitude: 19 m, timezone: UTC}\n"


def at(text):
    """Unix time of a UTC date or time."""
    return parse_time(text, UTC)


def write_station(folder, text, database=None):
    """Write station.yaml and load it. Without a `station:` section of its own, it stands at Pelotas and keeps UTC."""
    text = textwrap.dedent(text).lstrip("\n")
    text += "" if "station:" in text else f"\n{PELOTAS}"
    text += f"\ndatabase: {database}\n" if database else ""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "station.yaml").write_text(text, encoding="utf-8")
    return load_station(folder / "station.yaml")


def store(station, times, columns, *, mean=False, unit="", batch="test"):
    """Store raw readings by channel, as instants or as means that end at the times. NaN is no reading."""
    times = np.asarray(times, np.int64)
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        number, readings = tx.catalog.ensure_batch(batch, "poll"), {}
        for name, values in columns.items():
            raw, step = np.broadcast_to(np.asarray(values, float), times.shape), station.interval(name)
            source = Source(number, station.channels[name].instrument, unit, step * mean, step)
            there = ~np.isnan(raw)
            readings[name] = tx.points.stored(
                times[there], np.full(there.sum(), tx.catalog.ensure_source(source)), raw[there]
            )
        return ingest(tx, station, readings, copies=True)


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def cli(*arguments):
    """Run the `stationd` command in this process. A station stands for `-c` and its file."""
    words = [word for one in arguments for word in (("-c", str(one.path)) if hasattr(one, "channels") else (str(one),))]
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", newline=""), io.StringIO()
    status = 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(words)
        except SystemExit as leaving:
            status = leaving.code or 0
    out.flush()
    return Result(status, out.buffer.getvalue().decode(), err.getvalue())


_ports = itertools.count(10_000 + os.getpid() % 200 * 100)


def free_port():
    """From this process's own block, below the ports that the kernel could give to another test before it is used."""
    while True:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port := next(_ports))):
            return port


def eventually(condition, timeout=60):
    """Wait for another thread or process, and return what the condition gave."""
    end = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < end, "the condition never came true"
        time.sleep(0.02)
    return result
