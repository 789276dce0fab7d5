"""What a correction learns from the night of each solar day, and from which readings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from stationd.config import Station, Step
from stationd.methods.base import Line
from stationd.periods import DAY, MINUTE
from stationd.radiometry.ephemeris import ephemeris
from stationd.radiometry.sun import Site, Sun
from stationd.series import Array, Ints, Mask, Timed

_DARK = math.cos(math.radians(100))
_ROUND = 15 * MINUTE


@dataclass(frozen=True)
class Night:
    line: Line
    until: float
    """The middle of the last reading that it has taken in. A later one counts once its quarter of an hour closes."""


UNKNOWN = Night((math.nan, math.nan, math.nan), math.inf)
Nights = dict[tuple[str, int], dict[int, Night]]
"""By channel and the number of its correction, then by the start of the solar day."""


def learning(station: Station, name: str) -> list[int]:
    """The numbers of the channel's corrections that learn from the night."""
    return [number for number, step in enumerate(station.channels[name].corrections) if step.settings.learns]


def until_learning(station: Station, name: str) -> Station:
    """The station without those corrections of the channel that come after the last that learns."""
    channel = station.channels[name]
    shortened = replace(channel, corrections=channel.corrections[: learning(station, name)[-1] + 1])
    return replace(station, channels={**station.channels, name: shortened})


def spill(station: Station) -> int:
    """Seconds by which excluding a reading can change values through the night of its solar day."""
    return DAY + MINUTE if any(learning(station, name) for name in station.channels) else 0


def solar_midnights(site: Site, start: int, end: int) -> Ints:
    """From the last at or before `start` to the first after `end`."""
    near = _midnights(site.longitude, start // DAY - 1, end // DAY + 4)
    return near[np.searchsorted(near, start, "right") - 1 : np.searchsorted(near, end, "right") + 1]


@lru_cache(8)  # every poll of a day asks the same
def _midnights(longitude: float, first_day: int, last_day: int) -> Ints:
    mean: Array = (np.arange(first_day, last_day, dtype=np.float64) - longitude / 360) * DAY
    true: Ints = np.rint(mean - ephemeris(mean)[1] / (2 * np.pi) * DAY).astype(np.int64)
    return true


def closes_a_round(times: Timed, midnights: Ints) -> Mask:
    """Which readings are the last of a quarter of an hour, or of their solar day.

    Only such a reading makes those before it count. Otherwise each poll of a night would change the whole day's values.
    """
    middle, following = times.middle, times.middle + times.step
    days = np.searchsorted(midnights, [middle, following], "right")
    closing: Mask = (middle // _ROUND != following // _ROUND) | (days[0] != days[1])
    return closing


def learn(
    site: Site, step: Step, times: Timed, value: Array, inputs: Mapping[str, Array], sun: Sun
) -> dict[int, Night]:
    """For each solar day that has samples. `value` is NaN for those that must not count."""
    middle, found = times.middle, {}
    midnights = solar_midnights(site, int(middle.min()), int(middle.max()))
    dark = (sun.cos_zenith < _DARK) & ~sun.up & ~np.isnan(value)
    closing, order = closes_a_round(times, midnights), np.argsort(middle, kind="stable")
    days = np.split(order, np.searchsorted(middle[order], midnights[1:-1]))
    for midnight, day in zip(midnights.tolist(), days, strict=False):
        until = float(middle[day][closing[day]].max()) if closing[day].any() else math.inf
        used = day[dark[day] & (middle[day] <= until)]
        line = step.settings.learn(value[used], {key: one[used] for key, one in inputs.items()}) if len(used) else None
        found[midnight] = Night(line or UNKNOWN.line, until)
    return found


def spread(site: Site, nights: Mapping[int, Night], times: Timed) -> tuple[Array, Array, Array]:
    """Each figure of the line, for each sample."""
    middle = times.middle
    midnights = solar_midnights(site, int(middle.min()), int(middle.max()))
    lines = np.array([nights.get(midnight, UNKNOWN).line for midnight in midnights.tolist()])
    a, b, median = lines[np.searchsorted(midnights, middle, "right") - 1].T
    return a, b, median
