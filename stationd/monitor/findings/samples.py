"""Examines the samples of a period, day by day."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from stationd.archive import Archive
from stationd.monitor.findings import wiring
from stationd.monitor.findings.days import Day, days, midnight_before, radiometers
from stationd.monitor.findings.observations import Observation
from stationd.monitor.findings.sensors import drifting_sensors, failed_sensors, night_offsets, stuck_sensors
from stationd.monitor.findings.shading import slipped_rings, stopped_trackers
from stationd.monitor.findings.sundial import read_sundial
from stationd.monitor.findings.thermometers import broken_thermometers
from stationd.periods import DAY, MINUTE

KINDS = (
    *("ring_slipped", "tracker_off", "sensor_stuck", "sensor_drift", "clock_offset", "night_offset"),
    *(*wiring.KINDS, "sensor_tilted", "obstruction", "dew"),
)
_PLAIN_OFFSET = 20 * MINUTE
"""A smaller error of the clock does not show on every day, and is left to `symmetry`."""


def examine(
    archive: Archive,
    start: int | None,
    end: int | None,
    then: Callable[[Day], Iterable[Observation]] = lambda day: (),
    only_radiometers_before: int | None = None,
) -> Iterator[Observation]:
    """One fault gives one finding: what a test has explained is hidden from the tests after it, and from `then`."""
    station, mistakes = archive.station, wiring.Wiring()
    wrong_days: dict[str | None, list[int]] = defaultdict(list)
    for day in _days(archive, start, end, only_radiometers_before):
        yield from _explain(day, list(stuck_sensors(day)))
        yield from _explain(day, list(broken_thermometers(day)))
        for observation in _explain(day, list(_clocks(day))):
            instrument = station.channels[observation.channel].instrument
            wrong_days[instrument] = [*wrong_days[instrument][-1:], day.start] if observation.evidence else []
            yield observation
        # All the other tests need to know where the sun is. One odd day hides nothing but itself.
        for name in day.samples:
            if len(wrong := wrong_days[station.channels[name].instrument]) > 1 or day.start in wrong:
                day.drop(name, *day.bounds)
        yield from _explain(day, mistakes.examine(day))
        yield from _explain(day, list(failed_sensors(day, "ghi", "dni", "gti")))
        yield from _explain(day, list(stopped_trackers(day)))
        # A diffuse sensor that fails may have lost its shade too.
        yield from _explain(day, [*failed_sensors(day, "dhi"), *slipped_rings(day)])
        for test in (night_offsets, drifting_sensors):
            yield from _explain(day, list(test(day)))
        yield from then(day)


def _days(archive: Archive, start: int | None, end: int | None, only_radiometers_before: int | None) -> Iterator[Day]:
    if only_radiometers_before is not None and start is not None:
        # Two more days of the weather, as a reading in whole units takes three to be called stuck.
        turn = max(start, midnight_before(archive.station, only_radiometers_before) - 2 * DAY)
        yield from days(archive, start, turn, radiometers(archive.station))
        start = turn
    yield from days(archive, start, end)


def _explain(day: Day, observations: Iterable[Observation]) -> Iterator[Observation]:
    for observation in observations:
        for name in (observation.evidence or {}).get("spoilt", ()):
            day.drop(name, observation.start, observation.end)
        if not day.station.watch.ignores(observation.kind, observation.channel):
            yield observation


def _clocks(day: Day) -> Iterator[Observation]:
    """Each instrument has its own clock, which its first global sensor shows, or else a diffuse one."""
    with_global = {channel.instrument for channel in day.station.channels.values() if channel.quantity == "ghi"}
    diffuse = [channel for channel in day.channels("dhi") if channel.instrument not in with_global]
    dials = {channel.instrument: channel.name for channel in reversed(day.channels("ghi") + diffuse)}
    limit = max(day.station.watch.clock_offset, _PLAIN_OFFSET)
    for name in dials.values():
        slots = day.slots(name, day.finest(name, length=10 * MINUTE))
        if not (reading := read_sundial(day.station.site, slots)):
            continue
        offset, proven = reading
        lit = slots.start[slots.mean > np.nanmin(slots.mean) + 10]
        where = ("clock_offset", name, int(lit[0]), int(lit[-1]) + slots.length)
        if proven and abs(offset) >= limit:
            yield Observation(*where, {"minutes": offset // MINUTE}, needs=2)
        elif abs(offset) < limit / 2 and np.isfinite(slots.mean).mean() > 0.8:  # both dawn and dusk
            yield Observation(*where)
