"""Measures stationd beside its peers, and prints the table of docs/performance.md. A missed target gives status 1."""

import argparse
import compileall
import os
import platform
import re
import sqlite3
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from benchmarks import bulk, dashboard, fleet, instruments, radiometry, report, running, scaling, upkeep, wire
from benchmarks.harness import ROOT, Row

BENCHMARKS = {
    "radiometry": radiometry.rows,
    "import": bulk.importing,
    "weewx": bulk.weewx,
    "reprocess": bulk.reprocessing,
    "daemon": running.rows,
    "help": running.help_rows,
    "instruments": instruments.rows,
    "fleet": fleet.rows,
    "pooled": fleet.pooled_rows,
    "wire": wire.rows,
    "scaling": scaling.rows,
    "upkeep": upkeep.rows,
    "backup": upkeep.backup_rows,
    "report": report.rows,
    "dashboard": dashboard.rows,
}


def machine() -> str:
    model = re.search(r"(?:model name|Model)\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pvlib", "pvanalytics", "weewx"))
    return (
        f"{model[1] if model else 'Unknown processor'} ({platform.machine()}), {os.cpu_count()} cores, "
        f"{memory:.0f} GiB, load {os.getloadavg()[0]:.1f} at the start. "
        f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}, {packages}."
    )


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the benchmarks; no target applies")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(BENCHMARKS)}")
    for package in ("stationd", "drivers", "simulators", "benchmarks"):
        compileall.compile_dir(ROOT / package, quiet=1)  # as an install would

    print(f"{machine()}\n\n| Work | stationd | Peer or floor | Ratio | Target | Result |\n{'|---' * 6}|", flush=True)
    missed = False
    for name in arguments.names or BENCHMARKS:
        began = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="stationd-bench-") as folder:
            for row in BENCHMARKS[name](Path(folder), arguments.quick):
                if arguments.quick:
                    row = Row(row.work, row.stationd, row.peer, row.ratio)
                print(row, flush=True)
                missed |= row.met is False
        print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
