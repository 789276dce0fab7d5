"""The irradiance under a cloudless sky, and the times at which a record follows it."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from stationd.radiometry.arrays import Array, Integers, Mask, ratio
from stationd.radiometry.atmosphere import air_mass, standard_pressure
from stationd.radiometry.sun import HOUR, Site, Sun, sun_at

TURBIDITY = 3.0
"""A Linke turbidity for where none is known. Clean mountain air has about 2, and a humid or smoky sky 4 to 6."""
_STRONG_BEAM = 450.0

Course = Literal["extraterrestrial", "global", "beam", "daylight"]


class ClearSky(NamedTuple):
    """In W/m², and 0 at night."""

    ghi: Array
    dhi: Array
    dni: Array


def ineichen(sun: Sun, altitude: float, turbidity: Array | float = TURBIDITY) -> ClearSky:
    """Ineichen and Perez (2002), at the sun's angles. For means over more than ten minutes, use `clear_sky`."""
    up, height = sun.cos_zenith > 0, np.maximum(sun.cos_zenith, 0)
    mass = np.nan_to_num(air_mass(sun.zenith, standard_pressure(altitude)))
    air, haze = math.exp(-altitude / 8000), math.exp(-altitude / 1250)
    extinction = (0.0387 + 3.92e-5 * altitude) * mass * (air + haze * (turbidity - 1))
    facing = (0.868 + 5.09e-5 * altitude) * sun.normal * np.exp(-extinction)
    beam = (0.664 + 0.163 / air) * sun.normal * np.exp(-0.09 * mass * (turbidity - 1))
    most_beam = facing * (1 - (0.1 - 0.2 * np.exp(-turbidity)) / (0.1 + 0.882 / air))
    dni = np.where(up, np.minimum(beam, most_beam), 0)
    return ClearSky(facing * height, (facing - dni) * height, dni)


def clear_sky(site: Site, time: ArrayLike, span: ArrayLike = 0, turbidity: Array | float = TURBIDITY) -> ClearSky:
    """At Unix times, each an instant (span 0) or the end of an interval of `span` seconds, of any length."""
    parts = Parts(site, time, span)
    sky = ineichen(parts.sun, site.altitude, np.broadcast_to(turbidity, parts.count)[parts.owner])
    return ClearSky(*map(parts.mean, sky))


def daily_course(site: Site, course: Course, time: ArrayLike, span: ArrayLike = 0) -> Array:
    """How a quantity rises and falls through an average day, in no particular unit. Times are as for `clear_sky`."""
    if course == "extraterrestrial":
        return sun_at(site, time, span).horizontal
    parts = Parts(site, time, span)
    if course == "global":  # less of the light gets through while the sun is low
        return parts.mean(parts.sun.normal * np.maximum(parts.sun.cos_zenith, 0) ** 1.1)
    beam = ineichen(parts.sun, site.altitude).dni
    # Sunshine follows daylight, but is rarer in the weak beam of the first and the last hour.
    return parts.mean(beam if course == "beam" else np.minimum(beam / _STRONG_BEAM, 1))


class Parts:
    """Intervals, cut into parts so short that the sun of a part's middle stands for it."""

    def __init__(self, site: Site, time: ArrayLike, span: ArrayLike) -> None:
        ends = np.atleast_1d(np.asarray(time, dtype=np.int64))
        spans = np.broadcast_to(np.array(span, dtype=np.int64), ends.shape)
        parts = np.maximum(-(-spans // np.where(spans > HOUR, HOUR // 4, HOUR // 12)), 1)
        self.count = ends.size
        self.owner = owner = np.repeat(np.arange(ends.size), parts)
        number = np.arange(owner.size) - (np.cumsum(parts) - parts)[owner]
        later, earlier = (spans[owner] * (number + side) // parts[owner] for side in (0, 1))
        self.sun = sun_at(site, ends[owner] - later, earlier - later)
        self._share = self.sun.sunlit * np.where(spans[owner] > 0, self.sun.span / np.maximum(spans[owner], 1), 1)

    def mean(self, by_day: Array | float) -> Array:
        """Over each interval, of something that is zero at night."""
        return np.bincount(self.owner, by_day * self._share, self.count).astype(np.float64)


class _Tolerances(NamedTuple):
    """How far a window of the record may be from the model's."""

    minutes: float
    mean: float
    maximum: float
    shorter: float
    longer: float
    """These two are of the curve's length."""
    unsteadiness: float
    step: float


_RENO_HANSEN = _Tolerances(10, 75, 75, -5, 10, 0.005, 8)
_JORDAN_HANSEN = {
    1: _Tolerances(50, 75, 60, -45, 80, 0.005, 50),
    5: _Tolerances(60, 75, 65, -45, 80, 0.01, 60),
    15: _Tolerances(90, 75, 75, -45, 80, 0.032, 75),
    30: _Tolerances(120, 75, 90, -45, 80, 0.07, 96),
}
"""By the minutes between samples."""
LONGEST_STEP = HOUR // 2
_MOST_ROUNDS = 20


def _tolerances(step: int) -> _Tolerances:
    if step <= 60:
        return _RENO_HANSEN
    table = np.array(list(_JORDAN_HANSEN.values()))
    return _Tolerances(*(float(np.interp(step / 60, list(_JORDAN_HANSEN), column)) for column in table.T))


def window_seconds(step: int) -> int:
    """How far `clear_periods` looks from a sample, if it does not rescale, among samples up to `step` apart."""
    # Just above a minute the window is longer than it is at a minute, and from there it only grows.
    return math.ceil(_tolerances(step).minutes + 1) * 60


def clear_periods(time: Integers, ghi: Array, model: Array, step: int, *, rescale: bool = True) -> Mask:
    """Which samples of global irradiance, `step` seconds apart, follow the clear-sky `model` in level and in shape.

    The tests are those of Reno and Hansen (2016), with their limits for one-minute data and those of Jordan and Hansen
    (2023) for up to 30 minutes. Faster data is averaged to minutes, and of slower data nothing is called clear. A
    missing sample interrupts a clear period. With `rescale` the model is scaled to the clear samples until they settle.
    """
    if step < 60:
        minutes, owner, count = np.unique(time // 60, return_inverse=True, return_counts=True)
        measured, modelled = (np.bincount(owner, values, len(minutes)) / count for values in (ghi, model))
        return clear_periods(minutes * 60, measured, modelled, 60, rescale=rescale)[owner]
    limits = _tolerances(step)
    size = int(limits.minutes * 60 / step)
    if step > LONGEST_STEP or len(time) < size:
        return np.zeros(len(time), bool)

    scale = 1.0
    for _ in range(_MOST_ROUNDS):
        windows = _clear_windows(ghi, scale * model, size, step / 60, limits)
        windows &= time[size - 1 :] - time[: len(windows)] == (size - 1) * step
        clear: Mask = np.convolve(windows, np.ones(size)) > 0
        if not (rescale and clear.any()):
            break
        before, scale = scale, float(ghi[clear] @ model[clear] / (model[clear] @ model[clear]))
        if abs(scale - before) < 5e-5:
            break
    return clear


def _clear_windows(ghi: Array, model: Array, size: int, minutes: float, limits: _Tolerances) -> Mask:
    """One answer for each run of `size` samples."""
    measured, modelled = sliding_window_view(ghi, size), sliding_window_view(model, size)
    steps, model_steps = np.diff(ghi), np.diff(model)

    def of_steps(values: Array) -> Array:
        return sliding_window_view(values, size - 1)

    level, model_level = measured.mean(axis=1), modelled.mean(axis=1)
    extra_length = of_steps(np.hypot(steps, minutes) - np.hypot(model_steps, minutes)).sum(axis=1)
    clear: Mask = (
        (model_level > 0)
        & (np.abs(level - model_level) < limits.mean)
        & (np.abs(measured.max(axis=1) - modelled.max(axis=1)) < limits.maximum)
        & (extra_length > limits.shorter)
        & (extra_length < limits.longer)
        & (ratio(of_steps(steps / minutes).std(axis=1, ddof=1), level) < limits.unsteadiness)
        & (of_steps(np.abs(steps - model_steps)).max(axis=1) < limits.step)
    )
    return clear
