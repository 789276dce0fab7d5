"""Faults to put into a sound record, each with the finding that it should raise and the time that it has."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.records import Record
from stationd.periods import HOUR, MINUTE
from stationd.series import Array, Mask

Columns = dict[str, Array]
"""Those that a fault changes, as they would be had it always been there."""


class Fault(NamedTuple):
    row: str
    kind: str
    change: Callable[[Record, int], Columns]
    """Takes the record as the station sees it, with the beam if it was measured, and the first day of the fault."""
    within: int
    counted: str
    """Which days count towards `within`: any, sunny or clear."""


def inject(record: Record, fault: Fault, first: int) -> Record:
    changed = fault.change(record, first)
    columns = {name: np.where(record.day >= first, new, record.columns[name]) for name, new in changed.items()}
    return replace(record, columns=record.columns | columns)


def deadline(record: Record, fault: Fault, first: int) -> int | None:
    """The last day on which a finding is in time, if the record has it within two months."""
    days = [day for day in range(first, first + 60) if day in record.labels and _counts(record, day, fault.counted)]
    return days[fault.within - 1] if len(days) >= fault.within else None


def _counts(record: Record, day: int, counted: str) -> bool:
    """A sunny day has two hours of beam over 400 W/m² above 20°. On a clear one Kd stays under 0.45 above 15°."""
    today = slice(*np.searchsorted(record.day, [day, day + 1]))
    ghi, dhi, dni = (record.columns[name][today] for name in ("ghi", "dhi", "dni"))
    elevation = 90 - np.degrees(record.sun.zenith[today])
    if counted == "sunny":
        return bool(((elevation > 20) & (dni > 400)).sum() * record.step >= 2 * HOUR)
    high = elevation > 15
    return counted == "any" or bool(high.sum() * record.step >= 4 * HOUR and (dhi < 0.45 * ghi)[high].all())


def _swap(record: Record, first: int) -> Columns:
    return {"ghi": record.columns["dhi"], "dhi": record.columns["ghi"]}


def _scale(name: str, factor: float, record: Record, first: int) -> Columns:
    return {name: record.columns[name] * factor}


def _clock(minutes: int, record: Record, first: int) -> Columns:
    earlier = record.time - minutes * MINUTE
    return {name: np.interp(earlier, record.time, values) for name, values in record.columns.items()}


def _mast(hours: float, names: tuple[str, ...], record: Record, first: int) -> Columns:
    """It stands where the sun is so many hours after noon, and is as high as need be."""
    today = np.flatnonzero(record.day == first)
    middle = record.sun.azimuth[today[record.sun.cos_zenith[today].argmax()] + round(hours * HOUR / record.step)]
    apart = np.degrees(np.abs((record.sun.azimuth - middle + np.pi) % (2 * np.pi) - np.pi))
    # The share of each mean that lies in the shadow.
    sweep = np.maximum(np.abs(np.gradient(np.degrees(np.unwrap(record.sun.azimuth)))), 1e-3)
    shaded = np.clip((np.minimum(apart + sweep / 2, 6) - np.maximum(apart - sweep / 2, -6)) / sweep, 0, 1)
    beams = {"ghi": _beam(record), "dni": record.columns["dni"]}
    return {name: record.columns[name] - shaded * beams[name] for name in names}


def _beam(record: Record) -> Array:
    return record.columns["dni"] * np.maximum(record.sun.cos_zenith, 0)


def _soiling(record: Record, first: int) -> Columns:
    return {"ghi": record.columns["ghi"] * (1 - 0.002 * (record.day - first + 1))}


def _tilt(degrees: float, record: Record, first: int) -> Columns:
    east = np.sin(record.sun.zenith) * np.sin(record.sun.azimuth)
    gain = np.maximum(record.columns["dni"] * east * np.radians(degrees), -_beam(record))
    return {"ghi": record.columns["ghi"] + gain * record.sun.up}


def _dew(record: Record, first: int) -> Columns:
    """On two mornings of three it takes a quarter of the light at sunrise, and dries in the second and third hour."""
    sunrise = np.maximum.accumulate(np.where(record.sun.up, 0, record.time))
    wet: Mask = record.sun.up & (record.day % 3 > 0)
    return {
        "ghi": record.columns["ghi"] * (1 - wet * np.interp(record.time - sunrise, [1.5 * HOUR, 3 * HOUR], [0.25, 0]))
    }


_FIRST_SUN = (1, "sunny")
FAULTS = (
    Fault("Swap", "channels_swapped", _swap, *_FIRST_SUN),
    *(
        Fault("Factor of ten", "wrong_scale", partial(_scale, name, factor), *_FIRST_SUN)
        for name in ("ghi", "dhi", "dni")
        for factor in (10, 0.1)
    ),
    *(
        Fault("Reversed leads", "reversed_leads", partial(_scale, name, -1), *_FIRST_SUN)
        for name in ("ghi", "dhi", "dni")
    ),
    *(Fault("Clock off by 10 min", "clock_offset", partial(_clock, minutes), 5, "clear") for minutes in (10, -10)),
    Fault("Mast", "obstruction", partial(_mast, -2.5, ("ghi", "dni")), 21, "any"),
    Fault("Mast", "obstruction", partial(_mast, 1.5, ("ghi",)), 21, "any"),
    *(Fault("5 % step", "sensor_drift", partial(_scale, "ghi", factor), 5, "sunny") for factor in (0.95, 1.05)),
    *(Fault("5 % step, in 45 days", "sensor_drift", partial(_scale, "ghi", by), 45, "any") for by in (0.95, 1.05)),
    Fault("Soiling", "sensor_drift", _soiling, 20, "any"),
    *(Fault("2° tilt", "sensor_tilted", partial(_tilt, degrees), 21, "any") for degrees in (2, -2)),
    Fault("Dew", "dew", _dew, 21, "any"),
)
