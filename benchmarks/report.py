"""`stationd report` on a month and on a year of one-minute global, diffuse and direct."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import stations
from benchmarks.harness import Row, stationd
from stationd.periods import DAY
from tests.support import write_station

MAX_RATIO, MAX_MIB = 12, 500
STATION = """
instruments:
  logger: {driver: file, interval: 1min, clock: UTC}
channels:
  ghi: {quantity: ghi, instrument: logger, input: ghi, calibrations: {sensitivity: 7.63 uV/(W/m2)}}
  dhi: {quantity: dhi, instrument: logger, input: dhi, calibrations: {sensitivity: 14.5 uV/(W/m2)}}
  dni: {quantity: dni, instrument: logger, input: dni, calibrations: {sensitivity: 8.12 uV/(W/m2)}}
"""


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    lengths = (3, 10) if quick else (30, 365)
    pair = [write_station(folder / str(days), STATION) for days in lengths]
    for station, days in zip(pair, lengths, strict=True):
        stations.fill(station, stations.START, stations.START + days * DAY)
    # Making matplotlib's font cache must not slow the shorter one down.
    stationd("report", pair[0].path, "-o", folder / "first.html")
    for form in ("html", "pdf"):
        short, long = (stationd("report", one.path, "-o", one.path.with_suffix(f".{form}")) for one in pair)
        ratio = long.seconds / short.seconds
        yield Row(
            f"`report` on {lengths[1]} days of minutes, as {form.upper()}",
            str(long),
            f"{lengths[0]} days: {short}",
            f"{ratio:.1f} × the time",
            f"{MAX_RATIO} ×, under {MAX_MIB} MiB",
            ratio < MAX_RATIO and long.mib < MAX_MIB,
        )
