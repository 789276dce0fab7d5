"""A seeded fault campaign against the real daemon process, which must balance its books.

    python -m benchmarks.campaign [--kills 200] [--engine sqlite] [--seed 1]

Every scan that the simulated 34970A serves carries a serial number, and every logger record its own time.
"""

import argparse
import itertools
import json
import random
import resource
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from stationd.archive import Archive
from stationd.config import load_station
from stationd_simulators.agilent34970a import Agilent34970ASimulator
from stationd_simulators.cr1000 import CR1000Simulator, Field
from stationd_simulators.links import PtyServer, TcpServer
from tests.postgres import Cluster

STATION = """
station: {{name: campaign, latitude: -31.9, longitude: -52.4, timezone: UTC}}
database: {database}
instruments:
  daq: {{driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 1s, timeout: 700 ms}}
  logger: {{driver: cr1000, address: "tcp://127.0.0.1:{port}", table: T, interval: 1s, clock: UTC, timeout: 1}}
channels:
  serial: {{quantity: other, instrument: daq, input: 101, range: 100 V, note: edition {edition}}}
  record: {{quantity: other, instrument: logger, input: Second}}
"""
VOLTS_PER_SCAN = 1e-3
LINK_FAULTS = ("silence", "late_reply", "garbage", "disconnect", "power_cycle")
FAULTS = ("link", "database_lock", "database_restart", "full_disk", "clock_step", "reload")


class Campaign:
    def __init__(self, folder: Path, cluster: Cluster | None, seed: int) -> None:
        self.folder, self.cluster, self.random = folder, cluster, random.Random(seed)
        self.database = cluster.new_database() if cluster else f"sqlite:///{folder}/campaign.db"
        self.began = int(time.time())
        self.served: dict[int, float] = {}
        self.in_flight: set[int] = set()
        self.done: Counter[str] = Counter()
        self.log: list[str] = []
        serials = itertools.count(1)
        self.daq = Agilent34970ASimulator({101: lambda _: next(serials) * VOLTS_PER_SCAN}, on_scan=self._note)
        second = Field("Second", "", lambda at: np.ceil(at - self.began))
        self.logger = CR1000Simulator("T", [second], interval=1, history=1)

    def _note(self, at: float, volts: dict[int, float]) -> None:
        self.served[round(volts[101] / VOLTS_PER_SCAN)] = at

    def run(self, kills: int, faults: int) -> dict[str, object]:
        """Each kind of fault comes `faults` times, shuffled among the kills."""
        kinds = [kind for kind in FAULTS if self.cluster or kind != "database_restart"]
        plan = ["kill"] * kills + kinds * faults
        self.random.shuffle(plan)
        with ExitStack() as stack:
            stack.enter_context(PtyServer(self.daq, self.folder / "daq"))
            self.port = stack.enter_context(TcpServer(self.logger)).port
            self._write_station()
            self._set_clock(0)
            self._start()
            stack.callback(lambda: self.daemon.kill() or self.daemon.wait())
            self._see_a_poll()
            while plan:
                kind = plan.pop()
                self.done[kind] += 1
                with getattr(self, kind)():
                    time.sleep(self.random.uniform(0.3, 2.5))
                    # Kills also land in the middle of other faults. What a full disk keeps in memory they would lose.
                    if kind not in ("kill", "full_disk") and plan[-1:] == ["kill"]:
                        self.done[plan.pop()] += 1
                        with self.kill():
                            time.sleep(self.random.uniform(0, 1.5))
            self._see_a_poll()
            ended = int(time.time())
            self._wait_for_record(ended)
            self.daemon.terminate()
            self.daemon.wait(60)
        return self._balance(ended)

    @contextmanager
    def kill(self) -> Iterator[None]:
        if self.random.random() < 0.7:  # most of the work is done in a slot's first moments
            time.sleep(-time.time() % 1 + self.random.choice([0.004, 0.03, 0.3]) * self.random.random())
        self.daemon.kill()
        self.daemon.wait()
        time.sleep(0.05)  # for the simulator to finish a reply that nobody will read
        self.in_flight.add(max(self.served.copy(), default=0))
        self._start()
        yield

    @contextmanager
    def link(self) -> Iterator[None]:
        for device in (self.daq, self.logger):
            device.inject(self.random.choice(LINK_FAULTS[:4] if device is self.logger else LINK_FAULTS))
        yield

    @contextmanager
    def database_lock(self) -> Iterator[None]:
        if self.cluster:
            import psycopg

            with psycopg.connect(self.database) as connection:
                connection.execute("LOCK TABLE stations, points")
                yield
        else:
            with closing(sqlite3.connect(self.folder / "campaign.db", timeout=60)) as connection:
                connection.execute("BEGIN EXCLUSIVE")
                yield

    @contextmanager
    def database_restart(self) -> Iterator[None]:
        assert self.cluster
        self.cluster.stop(self.random.choice(["fast", "immediate"]))
        yield
        self.cluster.start()

    @contextmanager
    def full_disk(self) -> Iterator[None]:
        """A file-size limit of zero fails every write of the daemon's, without filling anyone's disk."""
        resource.prlimit(self.daemon.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        yield
        resource.prlimit(self.daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        self._see_a_poll()

    @contextmanager
    def clock_step(self) -> Iterator[None]:
        """The clock strays and comes back, so that every reading's true time can be known."""
        self._set_clock(self.random.choice([-self.began, -3600, -20, 600, 365 * 86400]))
        yield
        self._set_clock(0)

    @contextmanager
    def reload(self) -> Iterator[None]:
        self._write_station(broken=self.random.random() < 0.3)
        self.daemon.send_signal(signal.SIGHUP)
        time.sleep(0.5)
        self._write_station()
        yield

    def _start(self) -> None:
        command = [sys.executable, Path(__file__).with_name("shifted_daemon.py"), "station.yaml", "clock"]
        self.daemon = subprocess.Popen(
            command, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        output = self.daemon.stdout
        assert output
        for line in output:
            if "READY" in line:
                threading.Thread(target=lambda: (self.log.extend(output), output.close()), daemon=True).start()
                return
            self.log.append(line)
        raise RuntimeError(f"the daemon did not start:\n{''.join(self.log[-20:])}")

    def _see_a_poll(self) -> None:
        """Two more scans, which shows that the first of them is through the spool."""
        count, end = len(self.served), time.monotonic() + 120
        while len(self.served) < count + 2:
            assert time.monotonic() < end, f"the daemon has stopped polling:\n{''.join(self.log[-20:])}"
            time.sleep(0.05)

    def _wait_for_record(self, stamp: int) -> None:
        for _ in range(240):
            with suppress(Exception), Archive(load_station(self.folder / "station.yaml")) as archive:
                if (archive.series(["record"], stamp - 1)["record"].time >= stamp).any():
                    return
            time.sleep(0.5)

    def _write_station(self, *, broken: bool = False) -> None:
        text = STATION.format(database=self.database, port=self.port, edition=self.done["reload"])
        self._replace("station.yaml", text.replace("interval", "intreval") if broken else text)

    def _set_clock(self, error: int) -> None:
        self._replace("clock", str(error))

    def _replace(self, name: str, text: str) -> None:
        (self.folder / "next").write_text(text)
        (self.folder / "next").replace(self.folder / name)

    def _balance(self, ended: int) -> dict[str, object]:
        with Archive(load_station(self.folder / "station.yaml")) as archive:
            series, gaps, aside = archive.series(["serial", "record"]), archive.gaps(), list(archive.set_aside())
        placed = list(zip(series["serial"].time.tolist(), series["serial"].value.tolist(), strict=True))
        kept = placed + [(row.time, row.raw) for row in aside if row.channel == "serial"]
        stamps = [(stamp, round(volts / VOLTS_PER_SCAN)) for stamp, volts in kept]
        copies = Counter(serial for _, serial in stamps)
        filled = {stamp for stamp, _ in placed}
        in_gap = {slot for gap in gaps if gap.instrument == "daq" for slot in range(gap.start_time, gap.end_time)}
        absent = self.served.keys() - copies.keys()
        # The driver scans again within the slot when it finds that the instrument has restarted.
        repeated = {serial for serial in absent if int(self.served[serial]) == int(self.served.get(serial + 1, 0))}
        # A reading outside the campaign has the wrong time, and may be years away.
        first, last = max(min(filled), self.began), min(max(filled), int(time.time()))
        slots, records = set(range(first, last + 1)), series["record"]
        return {
            "seconds": ended - self.began,
            "faults": dict(self.done),
            "served": len(self.served),
            "stored": len(placed),
            "set_aside": len(aside),
            "in_flight_at_a_kill": len(absent & self.in_flight),
            "scanned_again": len(repeated - self.in_flight),
            "slots_in_gaps": len(slots & in_gap),
            "logger_records": len(records),
            "errors": {
                "lost": sorted(absent - self.in_flight - repeated),
                "stored_twice": [serial for serial, count in copies.items() if count > 1],
                "never_served": sorted(copies.keys() - self.served.keys()),
                "wrong_time": [n for stamp, n in stamps if not 0 <= self.served.get(n, stamp) - stamp < 1.5],
                "unexplained_slots": sorted(slots - filled - in_gap),
                "filled_but_in_a_gap": sorted(filled & in_gap),
                "logger_missing": sorted(set(range(self.began + 2, ended)) - set(records.time.tolist())),
                "logger_wrong": records.time[records.value != records.time - self.began].tolist(),
                "tracebacks": [line for line in self.log if line.startswith("Traceback")],
            },
        }


def run_campaign(engine: str, kills: int, faults: int, seed: int = 1) -> dict[str, object]:
    with ExitStack() as stack:
        cluster = Cluster(durable=True) if engine == "postgresql" else None
        if cluster:
            stack.callback(cluster.remove)
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="stationd-campaign-"))
        return Campaign(Path(folder), cluster, seed).run(kills, faults)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["sqlite", "postgresql"], action="append")
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--faults", type=int, default=20, help="of each other kind")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    balanced = True
    for name in arguments.engine or ["sqlite", "postgresql"]:
        books = run_campaign(name, arguments.kills, arguments.faults, arguments.seed)
        print(name, json.dumps(books), flush=True)
        balanced &= not any(books["errors"].values())
    sys.exit(not balanced)
