"""Sets the quality flags."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from stationd.config import Channel, Station
from stationd.flags import Flag
from stationd.periods import HOUR
from stationd.processing.matching import Match, pair, same_times
from stationd.radiometry import quality
from stationd.radiometry.sun import Sun
from stationd.series import Array, Ints, Mask, Series, Timed

COMPONENTS = ("ghi", "dhi", "dni")


def own_flags(station: Station, channel: Channel, times: Timed, value: Array, sun: Callable[[], Sun]) -> Ints:
    """Flags that need no other channel: limits and exclusions."""
    flags = np.zeros(len(times), np.int64)
    if channel.quantity in COMPONENTS:
        # BSRN's limits hold beside the channel's own, and a value that is exactly on one fails.
        flags[quality.outside_physical(channel.quantity, value, sun())] |= int(Flag.IMPOSSIBLE)
        flags[quality.outside_rare(channel.quantity, value, sun())] |= int(Flag.RARE)
    if channel.limits or channel.quantity not in COMPONENTS:
        lowest, highest = channel.limits or channel.kind.limits(sun, times.step)
        flags[(value < lowest) | (value > highest)] |= int(Flag.IMPOSSIBLE)
    flags[excluded(station, channel, times)] |= int(Flag.MAINTENANCE)
    return flags


def excluded(station: Station, channel: Channel, times: Timed) -> Mask:
    """A mean is spoilt if any of it lies inside an exclusion."""
    inside, first, last = np.zeros(len(times), bool), times.time - times.span, times.time - (times.span > 0)
    earliest, latest = (int(first.min()), int(last.max())) if len(times) else (0, 0)
    for start, until in excluded_periods(station, channel):
        if start <= latest and until > earliest:
            inside |= (last >= start) & (first < until)
    return inside


def excluded_periods(station: Station, channel: Channel) -> list[tuple[float, float]]:
    """An exclusion that names no channel covers the measured ones; derived channels inherit it."""
    return [
        exclusion.bounds
        for exclusion in station.exclusions
        if channel.name in exclusion.channels or not (exclusion.channels or channel.derive)
    ]


@dataclass(frozen=True)
class Comparison:
    flag: Flag
    channels: tuple[str, ...]
    fails: Callable[..., Mask]
    """Takes the channels' values, then the sun."""
    blames: tuple[str, ...]


def comparisons(station: Station) -> Iterator[Comparison]:
    """The tests that the station's primary channels allow."""

    def k_direct_fails(ghi: Array, dni: Array, sun: Sun) -> Mask:
        return quality.k_direct_fails(ghi, dni, sun, station.site.altitude)

    tests: list[tuple[Flag, tuple[str, ...], Callable[..., Mask]]] = [
        (Flag.CLOSURE, ("ghi", "dhi", "dni"), quality.closure_fails),
        (Flag.DIFFUSE_RATIO, ("ghi", "dhi"), quality.diffuse_ratio_fails),
        (Flag.K_INDEX, ("ghi",), quality.k_global_fails),
        (Flag.K_INDEX, ("ghi", "dni"), k_direct_fails),
        (Flag.K_INDEX, ("ghi", "dhi"), quality.k_diffuse_fails),
        (Flag.TRACKER_OFF, ("ghi", "dni"), quality.tracker_off),
    ]
    for flag, quantities, fails in tests:
        names = tuple(station.primaries[quantity] for quantity in quantities if quantity in station.primaries)
        if len(names) < len(quantities) or not _comparable(station, names):
            continue
        if flag is not Flag.TRACKER_OFF:
            yield Comparison(flag, names, fails, names)
        elif not station.channels[names[1]].derive:
            # Global is sound while the tracker stands. Diffuse is not, unless a ring shades it.
            dhi = station.channels.get(station.primaries.get("dhi", ""))
            tracked = dhi and not dhi.derive and not dhi.ring and _comparable(station, (*names, dhi.name))
            yield Comparison(flag, names, fails, (names[1], dhi.name) if dhi and tracked else names[1:])


def _comparable(station: Station, names: tuple[str, ...]) -> bool:
    if any(is_scaled(station, name) or _derived_from(station, name).intersection(names) for name in names):
        return False
    return station.interval(station.slowest(names)) <= HOUR or all(same_times(station, names[0], n) for n in names)


def _derived_from(station: Station, name: str) -> set[str]:
    derive = station.channels[name].derive
    inputs = set(derive.inputs.values()) if derive else set()
    return inputs.union(*(_derived_from(station, other) for other in inputs))


def is_scaled(station: Station, name: str) -> bool:
    """Whether the channel is derived on a `scale`, or from one that is."""
    channel = station.channels[name]
    return bool(channel.derive and (channel.derive.scale or any(is_scaled(station, other) for other in channel.needs)))


def compare(station: Station, series: Mapping[str, Series], sun: Callable[[Timed], Sun]) -> None:
    """Flag the samples that fail a comparison. Each test runs at the times of its slowest channel."""
    for test in comparisons(station):
        if not all(name in series for name in test.channels):
            continue
        matches, failed = evaluate(station, test, series, sun)
        if failed.any():
            for name in matches.keys() & test.blames:
                series[name].flags[matches[name].behind(failed)] |= int(test.flag)


def evaluate(
    station: Station, test: Comparison, series: Mapping[str, Series], sun: Callable[[Timed], Sun]
) -> tuple[dict[str, Match], Mask]:
    """Each channel at the times of the test's slowest, and where the test fails."""
    base = station.slowest(test.channels)
    matches = {}
    for name in (name for name in dict.fromkeys(test.channels + test.blames) if name in series):
        # A sensor that is being cleaned must not cast doubt on the others.
        value = np.where(series[name].flags & int(Flag.MAINTENANCE), np.nan, series[name].value)
        matches[name] = pair(station, name, series[name], value, base, series[base])
    return matches, test.fails(*(matches[name].value for name in test.channels), sun(series[base]))
