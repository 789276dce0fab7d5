"""Reads the time from a day of irradiance."""

from typing import Any

import numpy as np

from stationd.monitor.findings.days import Slots
from stationd.periods import DAY, HOUR, MINUTE
from stationd.radiometry.sun import Site, sun_at

_GLOW = 10.0
"""W/m². Twilight gives less. On a logarithmic scale that starts here, dawn and dusk weigh more than clouds."""
_STEP = 2 * MINUTE
_SEARCHED = 2 * HOUR


def read_sundial(site: Site, slots: Slots) -> tuple[int, bool] | None:
    """Seconds by which the stamps are ahead of the sun, and whether there is light that clouds cannot explain.

    None if the samples hold no dawn or dusk, or follow the sun at no shift.
    """
    known = ~np.isnan(slots.mean)
    value, top = slots.mean[known], slots.sun.horizontal[known]
    if len(value) < 6:
        return None
    night = float(np.quantile(value, 0.1))
    value = np.maximum(value - night, 0)
    if abs(night) > 5 * _GLOW or value.max() < 5 * _GLOW:
        return None
    # The extraterrestrial curve, averaged over a slot and taken to repeat each day.
    grid = slots.start[0] + np.arange(0, DAY, _STEP)
    curve = sun_at(site, grid + slots.length, slots.length).horizontal
    # Where the middle of a whole day's light lies near noon, far shifts need no trial.
    turn = np.exp(2j * np.pi * (slots.middle[known] - grid[0]) / DAY)
    rough = np.angle((np.log1p(value / _GLOW) @ turn) * np.conj(np.log1p(top / _GLOW) @ turn)) / (2 * np.pi) * DAY
    shifts = np.arange(-DAY // 2, DAY // 2, _STEP)
    if known.mean() > 0.8 and abs(rough) < _SEARCHED / 2:
        shifts = shifts[np.abs(shifts) <= _SEARCHED]
    since = (slots.middle[known] - grid[0] - (slots.length - _STEP) / 2).astype(np.int64)
    shifted = curve[(since - shifts[:, None]) % DAY // _STEP]
    level = np.clip(value.sum() / np.maximum(shifted.sum(axis=1, keepdims=True), 1), 0.05, 0.6)
    misfit = np.abs(np.log((value + _GLOW) / (level * shifted + _GLOW))).mean(axis=1)
    best = int(misfit.argmin())
    unshifted = misfit[len(shifts) // 2]
    unexplained = (value > 1.2 * shifted[best] + 2 * _GLOW).mean()
    if misfit[best] > max(0.5, 0.4 * unshifted) or unexplained > 0.05:
        return None
    # Cloud and hills only take light away. More than reaches the top of the air, with the sun low, proves a shift.
    proof = ((value > top + _GLOW / 2) & (top < 250)).any() and misfit[best] < 0.85 * unshifted
    return int(shifts[best]), bool(proof)


def explained(minutes: int, longitude: float | None) -> dict[str, Any]:
    """The likeliest cause of an offset, as evidence. With no longitude, that is known to be right."""
    # Noon at the mirrored longitude comes 8 minutes later for each degree.
    if longitude is not None and abs((minutes - 8 * longitude + 720) % 1440 - 720) <= 15:
        return {"variant": "longitude", "longitude": round(-longitude, 4)}
    hours = round(minutes / 60)
    return {"variant": "zone", "hours": hours} if hours and abs(minutes - 60 * hours) <= 15 else {}
