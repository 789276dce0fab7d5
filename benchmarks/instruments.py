"""Many instruments at once: the real daemon and scheduler, with the simulators in this process."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.apart import peak_mib
from benchmarks.harness import Row, cpu_seconds, daemon
from stationd.archive import Archive
from stationd_simulators.agilent34970a import Agilent34970ASimulator
from stationd_simulators.links import TcpServer
from tests.support import eventually, write_station

WARM_UP = 5
LOOK_EVERY = 4.7  # seconds; not whole, so that the looks at the writer fall all over the slot


def measure(folder: Path, instruments: int, channels: int, seconds: int) -> dict[str, float]:
    scans: list[float] = []
    signals = {101 + n: lambda at, n=n: 0.004 + 0.003 * math.sin(at / 60 + n) for n in range(channels)}
    with ExitStack() as stack:
        lines = ["instruments:"]
        for number in range(instruments):
            device = Agilent34970ASimulator(signals, on_scan=lambda *_: scans.append(time.time()))
            resource = f"TCPIP::127.0.0.1::{stack.enter_context(TcpServer(device)).port}::SOCKET"
            lines.append(f'  i{number}: {{driver: agilent34970a, resource: "{resource}", interval: 1s}}')
        lines.append("channels:")
        rest = "quantity: ghi, calibrations: {sensitivity: 7.63 uV/(W/m2)}"
        lines += [f"  i{i}_{n}: {{instrument: i{i}, input: {n}, {rest}}}" for i in range(instruments) for n in signals]
        station = write_station(folder, "\n".join(lines))
        archive, firsts = stack.enter_context(Archive(station)), [f"i{number}_101" for number in range(instruments)]

        def stored_until() -> int:
            recent = archive.series(firsts, int(time.time()) - 60)
            return min(int(series.time.max(initial=0)) for series in recent.values())

        with daemon(station.path) as process:
            eventually(stored_until)
            time.sleep(WARM_UP - time.time() % 1)
            start, cpu, behind = round(time.time()), cpu_seconds(process.pid), []
            while (left := start + seconds - time.time()) > 0:
                time.sleep(min(left, LOOK_EVERY))
                behind.append(time.time() - stored_until())
            cpu, mib = (cpu_seconds(process.pid) - cpu) / seconds, peak_mib(process.pid)
        stored = archive.series(station.channels, start, start + seconds)
    whole = sum(min(len(stored[f"i{i}_{n}"]) for n in signals) for i in range(instruments))
    # A poll that cannot start within half its slot is a missed one, so the fraction of a second is the whole delay.
    delays = np.array([at % 1 for at in scans if start <= at < start + seconds])
    median, p99, longest = np.percentile(delays, [50, 99, 100]).tolist()
    counts = {"slots": instruments * seconds, "missed": instruments * seconds - whole, "scans": len(delays)}
    return counts | {"median": median, "p99": p99, "longest": longest, "behind": max(behind), "cpu": cpu, "mib": mib}


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    seconds = 20 if quick else 600
    got = measure(folder, 20, 20, seconds)
    yield Row(
        f"20 instruments × 20 channels at 1 s, for {seconds} s",
        f"{got['missed']} of {got['slots']:,} slots missed; {got['cpu']:.0%} of a core, {got['mib']:.0f} MiB",
        target="none missed",
        met=not got["missed"],
    )
    delays = ", ".join(f"{name} {got[name] * 1000:.0f} ms" for name in ("median", "p99", "longest"))
    yield Row("Delay from the slot to the scan's reply", delays)
    age = f"at most {got['behind']:.1f} s"
    yield Row("Age of the slowest instrument's newest stored poll", age, target="under 10 s", met=got["behind"] < 10)
