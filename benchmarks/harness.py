"""What the benchmarks share: a row of the table, and ways to run one side in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.apart import command

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Row:
    work: str
    stationd: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None
    """None where there is no target."""

    def __str__(self) -> str:
        verdict = "" if self.met is None else "met" if self.met else "**missed**"
        return f"| {' | '.join((self.work, self.stationd, self.peer, self.ratio, self.target, verdict))} |"


@dataclass(frozen=True)
class Run:
    """A whole process, from its start to its end, and what its function returned."""

    result: Any
    seconds: float
    cpu: float
    mib: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s (CPU {self.cpu:.2f} s), {self.mib:.0f} MiB"


def apart(function: Callable[..., Any], *arguments: object) -> Run:
    """Call a module's function in a new interpreter. Arguments and result travel as JSON, and paths as text."""
    with tempfile.NamedTemporaryFile("r") as answer, tempfile.TemporaryFile("w+") as log:
        call = [answer.name, function.__module__, function.__name__, json.dumps(arguments, default=str)]
        began = time.perf_counter()
        launch = [sys.executable, "-m", "benchmarks.apart", *call]
        with subprocess.Popen(launch, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=log, start_new_session=True) as child:
            try:
                _, status, usage = os.wait4(child.pid, 0)
            except KeyboardInterrupt:  # in a session of its own, the child has not heard it
                child.terminate()
                raise
            child.returncode = os.waitstatus_to_exitcode(status)
        seconds = time.perf_counter() - began
        if child.returncode:
            log.seek(0)
            raise RuntimeError(f"{function.__name__}{arguments} failed:\n{log.read()[-3000:]}")
        result, mib = json.load(answer)
    return Run(result, seconds, usage.ru_utime + usage.ru_stime, mib)


def stationd(name: str, config: Path, *arguments: object, allowed: tuple[int, ...] = (0,)) -> Run:
    """One whole `stationd` command."""
    run = apart(command, "stationd", name, "-c", config, *map(str, arguments))
    if run.result not in allowed:
        raise RuntimeError(f"stationd {name} ended with status {run.result}")
    return run


def median(runs: Iterable[Run], key: Callable[[Run], float] = lambda run: run.seconds) -> Run:
    ordered = sorted(runs, key=key)
    return ordered[len(ordered) // 2]


@contextmanager
def service(module: str, *arguments: object, ready: str) -> Iterator[subprocess.Popen[bytes]]:
    """A process that runs from when it has logged `ready` until the block ends.

    It has a session of its own, because WeeWX signals its whole process group when it stops.
    """
    launch = [sys.executable, "-u", "-m", module, *map(str, arguments)]
    # A log in memory does not count as bytes that the process writes to the disk.
    with (
        os.fdopen(os.memfd_create("log"), "wb") as log,
        subprocess.Popen(launch, stdout=log, stderr=log, start_new_session=True) as process,
    ):
        try:
            end = time.monotonic() + 120
            while ready.encode() not in (text := os.pread(log.fileno(), 100_000, 0)):
                if process.poll() is not None or time.monotonic() > end:
                    raise RuntimeError(f"{module} did not start:\n{text.decode()[-3000:]}")
                time.sleep(0.005)
            yield process
        finally:
            process.terminate()


@contextmanager
def daemon(config: Path) -> Iterator[subprocess.Popen[bytes]]:
    with service("stationd", "run", "-c", config, ready=" runs ") as process:
        yield process


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def children(pid: int) -> list[int]:
    return [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]
