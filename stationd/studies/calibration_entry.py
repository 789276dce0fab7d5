"""A channel's entries under `calibrations:`: what an old one amounts to, and a new one to paste."""

import math
from typing import Any

from stationd.config import Calibration, Channel, Station
from stationd.errors import UsageError
from stationd.messages import _
from stationd.periods import day_start, local
from stationd.processing.calibration import CannotCalibrate, conversion, raw_unit
from stationd.storage.points import EARLIEST
from stationd.studies.variants import flow
from stationd.units import Sensitivity, find_unit


def sensitivity_of(own: Channel, calibration: Calibration | None, dimension: str) -> float:
    """In base units, whichever way the calibration was written."""
    if calibration is None:
        return 1.0 if dimension == "irradiance" else math.nan
    if calibration.signal:
        return calibration.signal.value if calibration.signal.dimension == dimension else math.nan
    unit = find_unit(name := raw_unit(own, calibration, ""))
    try:
        scale = conversion(own, calibration.start or EARLIEST, name).scale
    except CannotCalibrate:
        return math.nan
    return unit.scale / scale if unit else 1 / scale if dimension == "irradiance" else math.nan


def new_entry(
    station: Station,
    own: Channel,
    previous: Calibration | None,
    reference: str,
    dimension: str,
    sensitivity: float,
    percent: float,
    first: int,
) -> tuple[str, str]:
    """The YAML, and where it goes."""
    moment = local(first, station.zone)
    midnight = day_start(moment.date(), station.zone)
    starts = [c.start for c in own.calibrations if c.start is not None]
    entry: dict[str, Any] = {}
    if own.calibrations:
        # No two may start together, so one that was dated that day is followed from the first sample on.
        taken = any(midnight <= start <= first for start in starts)
        entry["from"] = (
            f"{local(first + (first in starts), station.zone):%Y-%m-%d %H:%M:%S}" if taken else f"{moment:%F}"
        )
    if dimension == "irradiance":
        entry["gain"] = float(f"{1 / sensitivity:.5g}")
    else:
        entry["sensitivity"] = str(Sensitivity(float(f"{sensitivity:.5g}"), dimension))
    model = previous or next(iter(own.calibrations), None)
    entry["unit"] = model and model.unit
    if dimension == "current" and not (entry["unit"] or own.raw_unit):
        raise UsageError(_("{name} is read as a current. Give the channel its unit, as in `unit: uA`", name=own.name))
    entry["uncertainty"] = None if math.isnan(percent) else f"{percent:.3g}%"
    entry |= {"serial": model and model.serial, "note": _("against {reference}", reference=reference)}
    line = f"      - {flow({key: value for key, value in entry.items() if value})}\n"
    if not own.calibrations:
        return f"    calibrations:\n{line}", _("Add this to the channel {name}", name=own.name)
    if later := [start for start in starts if start > first]:
        day = f"{local(later[0], station.zone):%F}"
        return line, _("Add this to the calibrations of {name}, above that of {day}", name=own.name, day=day)
    return line, _("Add this at the end of the calibrations of {name}", name=own.name)
