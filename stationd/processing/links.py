"""Which channels a reading can affect, and how far in time."""

from collections.abc import Collection, Iterable, Mapping

from stationd.config import Station
from stationd.processing.matching import same_times
from stationd.processing.quality import comparisons, is_scaled


def linked(station: Station, names: Iterable[str]) -> list[str]:
    """These channels and all that are tied to them by a method or a comparison, each after those that it needs."""
    groups = [{channel.name, *channel.needs} for channel in station.channels.values() if channel.needs]
    groups += [{*test.channels, *test.blames} for test in comparisons(station)]
    found = set(names)
    while wider := [group for group in groups if group & found and group - found]:
        found.update(*wider)
    return [name for name in station.order if name in found]


def with_needs(station: Station, names: Iterable[str]) -> set[str]:
    """These channels, and all whose values go into theirs."""
    found = set(names)
    for name in reversed(station.order):
        if name in found:
            found.update(station.channels[name].needs)
    return found


def reach(station: Station, names: Collection[str], longest: Mapping[str, int]) -> int:
    """Seconds from a reading to the furthest value that it can change, scaled channels and nights apart.

    `longest` has the longest step that each channel has had, which may differ from its present interval.
    """

    def slowest(name: str) -> int:
        return max(station.interval(name), longest.get(station.timebase(name).name, 0))

    def hop(one: str, other: str) -> int:
        return 0 if same_times(station, one, other) else max(slowest(one), slowest(other)) + 1

    depth: dict[str, int] = {}
    for name in station.order:
        if name in names and not is_scaled(station, name):
            channel = station.channels[name]
            depth[name] = max((depth[other] + hop(name, other) for other in channel.needs), default=0)
            depth[name] += channel.derive.settings.window(slowest(name)) if channel.derive else 0
    tests = [test for test in comparisons(station) if test.channels[0] in names]
    compared = max((hop(one, other) for test in tests for one in test.channels for other in test.blames), default=0)
    # Up through the methods, across a comparison and back, then down again as inherited flags.
    return 2 * (max(depth.values(), default=0) + compared)
