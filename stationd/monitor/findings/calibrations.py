"""Calibrations that have outlived their time."""

from collections.abc import Iterator

from stationd.config import IRRADIANCES, Station
from stationd.monitor.findings.model import Finding
from stationd.periods import MONTH, local


def overdue(station: Station, name: str, start: int, end: int) -> Iterator[Finding]:
    """The parts of the period in which a radiometer's calibration was too old."""
    channel = station.channels[name]
    # An entry that changes only the unit or the offset is no new calibration.
    dated = [one.start for one in channel.calibrations if one.sensitivity or one.gain]
    for made, replaced in zip(dated, [*dated[1:], None], strict=False) if channel.quantity in IRRADIANCES else ():
        if made is None:
            continue
        first, last = max(made + station.watch.calibration_due, start), min(replaced or end, end)
        if first < last:
            evidence = {"calibrated": f"{local(made, station.zone):%Y-%m-%d}", "months": (last - made) // MONTH}
            yield Finding("calibration_due", name, first, last, replaced is None or replaced > end, evidence)
