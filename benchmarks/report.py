"""Time and peak memory of `stationd report`, on a month and on a year of one-minute global, diffuse and direct."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DAYS = {"month": 30, "year": 365}
MAX_RATIO, MAX_MIB = 12, 500
START = 1672542000  # 2023-01-01 at the station
STATION = """
station: {name: bench, latitude: -31.8756, longitude: -52.3531, altitude: 19 m, timezone: America/Sao_Paulo}
state: .
instruments:
  logger: {driver: file, interval: 1min, clock: UTC}
channels:
  ghi: {quantity: ghi, instrument: logger, input: ghi}
  dhi: {quantity: dhi, instrument: logger, input: dhi}
  dni: {quantity: dni, instrument: logger, input: dni}
"""


def write_data(path: Path, days: int) -> None:
    import numpy as np

    from stationd_simulators.sky import Sky

    sky = Sky(-31.8756, -52.3531, 19, seed=1)
    with path.open("w") as file:
        file.write("time,ghi,dhi,dni\n")
        for day in range(days):
            ends = START + day * 86400 + np.arange(1, 1441) * 60
            weather = sky.at(ends - 30.0)
            rows = zip(ends.astype("datetime64[s]"), weather.ghi, weather.dhi, weather.dni, strict=True)
            file.writelines(f"{end},{ghi:.1f},{dhi:.1f},{dni:.1f}\n" for end, ghi, dhi, dni in rows)


def run(folder: Path, *arguments: str) -> tuple[float, float]:
    """Seconds and peak MiB of one command, in a process of its own."""
    command = [sys.executable, "-m", "stationd", *arguments, "-c", "station.yaml"]
    began = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def measure() -> dict[str, float]:
    """`FORMAT_PERIOD_seconds`, `FORMAT_PERIOD_mib` and `FORMAT_ratio`, and the worst `ratio` and `peak_mib`."""
    figures = {}
    with tempfile.TemporaryDirectory() as scratch:
        for period, days in DAYS.items():
            folder = Path(scratch, period)
            folder.mkdir()
            (folder / "station.yaml").write_text(STATION)
            write_data(folder / "data.csv", days)
            run(folder, "import", "data.csv")
            if not figures:
                run(folder, "report", "-o", "first.html")  # matplotlib's font cache must not slow the month down
            for form in ("html", "pdf"):
                seconds, mib = run(folder, "report", "-o", f"report.{form}")
                figures |= {f"{form}_{period}_seconds": seconds, f"{form}_{period}_mib": mib}
    ratios = {f"{f}_ratio": figures[f"{f}_year_seconds"] / figures[f"{f}_month_seconds"] for f in ("html", "pdf")}
    peak = max(value for name, value in figures.items() if name.endswith("_mib"))
    return figures | ratios | {"ratio": max(ratios.values()), "peak_mib": peak}


def main() -> int:
    figures = measure()
    for name, value in figures.items():
        print(f"{name:20} {value:8.1f}")
    met = figures["ratio"] < MAX_RATIO and figures["peak_mib"] < MAX_MIB
    print(f"Targets (ratio under {MAX_RATIO}, peak under {MAX_MIB} MiB): {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
