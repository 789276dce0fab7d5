"""A small error of the clock, or a sensor that leans east or west.

Both make a sunny day lopsided in just the same way. But a clock moves dawn and dusk too, and a tilt does not.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stationd.monitor.findings.days import Day, Slots
from stationd.monitor.findings.model import Finding
from stationd.monitor.findings.observations import Observation, Pace, bounds
from stationd.periods import DAY, HOUR, MINUTE
from stationd.radiometry.arrays import ratio
from stationd.series import Array, Mask

_PACE = Pace(60 * DAY, clears=2, slow=True)
_DAYS = 3
_MINUTES = 6
"""Haze alone moves the curve of a clear day by about 2."""
_TILT = 1.25
"""Degrees. A levelled sensor and its tracker have been seen to differ by 0.7."""
_SIDEWAYS = 0.25
"""The eastward part of the direction to the sun, beyond which it is morning or afternoon."""
_TWILIGHT = (5.0, 15.0)
"""W/m² over the night's reading. The sun is at the horizon when a clear sky gives the first."""


def lopsided_days(day: Day) -> Iterator[Observation]:
    """All are given as `sensor_tilted`, until `name_cause` has seen several days."""
    degrees = _degrees_a_minute(day)
    # Near the poles the sun climbs so slowly that a few minutes are no more than a sound sensor's lean.
    limit = max(_MINUTES, 1 / degrees)
    for channel in day.channels("ghi"):
        slots = day.slots(channel.name, day.fine(channel.name))
        tilt = _tilt_by_closure(day, channel.name)
        minutes = _clear_day_shift(slots) if tilt is None else -tilt / degrees
        if minutes is None:
            continue
        least = limit if tilt is None else min(limit, _TILT / degrees)
        where = ("sensor_tilted", channel.name, *bounds(slots, slots.sun.up & np.isfinite(slots.mean)))
        if abs(minutes) >= least:
            side = "west" if minutes > 0 else "east"
            evidence: dict[str, Any] = {
                "variant": side,
                "minutes": round(minutes),
                "degrees": round(abs(_as_tilt(day, minutes) if tilt is None else tilt), 1),
            }
            witness = _twilight_shift(slots) if slots.length <= 20 * MINUTE else _beam_shift(day)
            evidence |= {} if witness is None else {"twilight_minutes": round(witness), "twilights": 1}
            yield Observation(*where, evidence, _DAYS, _PACE)
        elif abs(minutes) < 0.6 * least:
            yield Observation(*where, pace=_PACE)


def name_cause(finding: Finding) -> Finding:
    """A finding of `lopsided_days` as a tilt or as a clock offset. Where nothing tells them apart, it names both."""
    evidence = finding.evidence
    if "twilight_minutes" not in evidence:
        return replace(finding, evidence=evidence | {"variant": "or_clock"})
    if evidence["twilight_minutes"] * evidence["minutes"] < 0.5 * evidence["minutes"] ** 2:
        return finding
    # Moving readings is not advised on the word of one or two dawns.
    doubt = {"variant": "or_tilt"} if evidence["twilights"] < _DAYS else {}
    return replace(
        finding, kind="clock_offset", evidence={name: evidence[name] for name in ("minutes", "days")} | doubt
    )


def apparent_tilt(day: Day, name: str) -> float | None:
    """Degrees by which a global sensor seems to lean east: by closure, or else by the shape of a clear day."""
    if (tilt := _tilt_by_closure(day, name)) is not None:
        return tilt
    minutes = _clear_day_shift(day.slots(name, day.fine(name)))
    return None if minutes is None else _as_tilt(day, minutes)


def _as_tilt(day: Day, minutes: float) -> float:
    """A tilt moves only the beam, which makes about three quarters of the slope of a clear day's curve."""
    return -minutes * _degrees_a_minute(day) / 0.75


def _degrees_a_minute(day: Day) -> float:
    """The tilt that looks like a minute of time."""
    return max(math.cos(math.radians(day.station.site.latitude)), 0.05) / 4


def _tilt_by_closure(day: Day, name: str) -> float | None:
    """Degrees by which a global sensor leans east, from its difference to diffuse plus beam."""
    if not (parts := day.components(name)):
        return None
    ghi, dhi, dni = parts
    east, total = _east(ghi), dhi.mean + dni.mean * ghi.sun.cos_zenith
    sunny = ghi.above(15) & (dni.mean > 400) & (dhi.mean < 0.4 * ghi.mean)
    if not _both_sides(ghi, sunny):
        return None
    (gain, tilt), scatter = _fit(ghi.mean, [total, dni.mean * east], sunny)
    # Dew or a shadow in the morning makes a day lopsided too, but fits badly.
    explained = abs(tilt) * float(np.std((dni.mean * east)[sunny]))
    if scatter > max(0.4 * explained, 0.008 * float(ghi.mean[sunny].mean())) or not 0.8 < gain < 1.2:
        return None
    return math.degrees(tilt / gain)


def _clear_day_shift(slots: Slots) -> float | None:
    """Minutes by which the curve of a clear day lies after the sun's."""
    kt, high = slots.kt, slots.above(12)
    steady = np.abs(np.diff(kt, 2, prepend=np.nan, append=np.nan)) < 0.012 * (slots.length / (5 * MINUTE)) ** 0.7
    clear = high & (kt > 0.45) & (steady | (slots.length >= HOUR))
    if clear.sum() < max(0.6 * high.sum(), 6) or not _both_sides(slots, clear):
        return None
    height = slots.sun.cos_zenith
    (_, linear, square, lag), scatter = _fit(slots.mean, [height**0, height, height**2, _climb(slots)], clear)
    slope = linear + 2 * square * float(height[clear].mean())
    return -lag / slope if scatter < 0.012 * slots.mean[clear].mean() and slope > 500 else None


def _twilight_shift(slots: Slots) -> float | None:
    """Minutes by which the middle between dawn and dusk lies after noon. None if clouds blur either."""
    night = slots.mean[~slots.above(-8) & np.isfinite(slots.mean)]
    light = np.log1p(np.maximum(slots.mean - (np.median(night) if len(night) else 0), 0))
    noon_at = int(slots.sun.cos_zenith.argmax())
    around = slice(max(noon_at - 2, 0), noon_at + 3)
    noon = np.interp(0, -_east(slots)[around], slots.sun.time[around])
    shifts = []
    for level in np.log1p(_TWILIGHT):
        lit = np.flatnonzero(light > level)
        if not len(lit) or lit[0] == 0 or lit[-1] == len(light) - 1:
            return None
        dawn, dusk = ([lit[0] - 1, lit[0]], [lit[-1] + 1, lit[-1]])
        crossings = [np.interp(level, light[edge], slots.middle[edge]) for edge in (dawn, dusk)]
        shifts.append(float(np.mean(crossings) - noon) / MINUTE)
    return shifts[0] if abs(shifts[0] - shifts[1]) < 4 else None


def _beam_shift(day: Day) -> float | None:
    """As `_twilight_shift`, for samples too far apart to time a dawn. No pyranometer's tilt moves the beam."""
    for channel in day.channels("dni")[:1]:
        slots = day.slots(channel.name, day.fine(channel.name))
        clear = slots.above(8) & (slots.mean > 200)
        if clear.sum() >= max(0.8 * slots.above(8).sum(), 6):
            path = np.maximum(slots.sun.cos_zenith, 0.1) ** -0.6
            lengthening = -0.6 * ratio(path, slots.sun.cos_zenith) * _climb(slots)
            (_, slope, lag), scatter = _fit(np.log(np.maximum(slots.mean, 1)), [path**0, path, lengthening], clear)
            return -lag / slope if scatter < 0.02 and slope < -0.1 else None
    return None


def _east(slots: Slots) -> Array:
    east: Array = np.sin(slots.sun.zenith) * np.sin(slots.sun.azimuth)
    return east


def _climb(slots: Slots) -> Array:
    """The change of cos Z in a minute."""
    return slots.cos_latitude * _east(slots) * (2 * math.pi * MINUTE / DAY)


def _both_sides(slots: Slots, chosen: Mask) -> bool:
    east = _east(slots)[chosen]
    least = min((east > _SIDEWAYS).sum(), (east < -_SIDEWAYS).sum())
    return bool(least * slots.length >= 40 * MINUTE and len(east) >= 4)


def _fit(values: Array, terms: list[Array], chosen: Mask) -> tuple[list[float], float]:
    """Least squares, and again without the outliers. Gives the coefficients and the scatter."""
    design, target = np.column_stack(terms)[chosen], values[chosen]
    errors = target - design @ np.linalg.lstsq(design, target)[0]
    kept = np.abs(errors) <= 2.5 * errors.std() + abs(errors.mean())
    coefficients = np.linalg.lstsq(design[kept], target[kept])[0]
    return coefficients.tolist(), float((target - design @ coefficients)[kept].std())
