"""Examines the samples of a period, day by day."""

from collections.abc import Iterator

import numpy as np

from stationd.archive import Archive
from stationd.monitor.findings.days import Day, days
from stationd.monitor.findings.observations import Observation
from stationd.monitor.findings.sensors import drifting_sensors, failed_sensors, night_offsets, stuck_sensors
from stationd.monitor.findings.shading import slipped_rings, stopped_trackers
from stationd.monitor.findings.sundial import read_sundial
from stationd.periods import DAY, MINUTE

KINDS = ("ring_slipped", "tracker_off", "sensor_stuck", "sensor_drift", "clock_offset", "night_offset")


def examine(archive: Archive, start: int | None, end: int | None) -> Iterator[Observation]:
    """One fault gives one finding: what a test has explained is hidden from the tests after it."""
    station, mistimed = archive.station, set[str | None]()
    for day in days(archive, start, end):
        yield from _explain(day, list(stuck_sensors(day)))
        for observation in _clocks(day):
            if not station.watch.ignores(observation.kind, observation.channel):
                (mistimed.add if observation.evidence else mistimed.discard)(
                    station.channels[observation.channel].instrument
                )
                yield observation
        # All the other tests need to know where the sun is.
        for name in (name for name in day.samples if station.channels[name].instrument in mistimed):
            day.drop(name, day.start, day.start + DAY)
        yield from _explain(day, list(failed_sensors(day, "ghi", "dni", "gti")))
        yield from _explain(day, list(stopped_trackers(day)))
        # A diffuse sensor that fails may have lost its shade too.
        yield from _explain(day, [*failed_sensors(day, "dhi"), *slipped_rings(day)])
        for test in (night_offsets, drifting_sensors):
            yield from _explain(day, list(test(day)))


def _explain(day: Day, observations: list[Observation]) -> Iterator[Observation]:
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
    limit = day.station.watch.clock_offset
    for name in dials.values():
        slots = day.slots(name, day.finest(name, length=10 * MINUTE))
        if not (reading := read_sundial(day.station.site, slots)):
            continue
        offset, proven = reading
        lit = slots.start[slots.mean > np.nanmin(slots.mean) + 10]
        where = ("clock_offset", name, int(lit[0]), int(lit[-1]) + slots.length)
        if proven and abs(offset) >= limit:
            yield Observation(*where, {"minutes": offset // MINUTE})
        elif abs(offset) < limit / 2 and np.isfinite(slots.mean).mean() > 0.8:  # both dawn and dusk
            yield Observation(*where)
