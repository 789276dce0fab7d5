"""What each day shows, and how days join into findings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

import numpy as np

from stationd.config import Station
from stationd.monitor.findings.days import Day, Slots
from stationd.monitor.findings.model import Finding, exclusion_section
from stationd.monitor.findings.sundial import explained
from stationd.periods import DAY, HOUR
from stationd.series import Mask

_LASTING = ("clock_offset", "sensor_drift", "night_offset")
"""Faults that do not come and go, so a week of days that show nothing does not end them."""


@dataclass(frozen=True)
class Observation:
    """A stretch of one day that shows a fault, or shows that there is none. A day may show neither."""

    kind: str
    channel: str
    start: int
    end: int
    evidence: dict[str, Any] | None = None
    """None where it is sound."""


def from_slots(
    day: Day, kind: str, name: str, slots: Slots, bad: Mask, sound: Mask, evidence: dict[str, Any]
) -> Iterator[Observation]:
    """The observations of a fault that shows only in some slots, such as the sunny ones.

    It is taken to reach from the sound slot before it to the sound slot after it, or else through the daylight.
    """
    if not bad.any():
        if sound.any():
            yield Observation(kind, name, *_bounds(slots, sound))
        return
    first, last = _bounds(slots, bad)
    before, after = sound & (slots.start < first), sound & (slots.start >= last)
    (dawn, dusk), (oldest, newest) = _bounds(slots, slots.sun.up | bad), day.extent(name)
    start = _bounds(slots, before)[1] if before.any() else max(dawn, oldest)
    end = _bounds(slots, after)[0] if after.any() else min(dusk, newest)
    yield Observation(kind, name, start, end, evidence | {"seen": int(bad.sum()) * slots.length})
    for side in (before, after):
        if side.sum() * slots.length >= HOUR:
            yield Observation(kind, name, *_bounds(slots, side))


def _bounds(slots: Slots, chosen: Mask) -> tuple[int, int]:
    at = np.flatnonzero(chosen)
    return int(slots.start[at[0]]), int(slots.start[at[-1]]) + slots.length


def join(station: Station, observations: Iterable[Observation], *, patient: bool = False) -> list[Finding]:
    """Faults on days that follow each other make one finding. If `patient`, only a sound observation parts them."""
    by_key: dict[tuple[str, str], list[Observation]] = defaultdict(list)
    for observation in observations:
        by_key[observation.kind, observation.channel].append(observation)
    findings = []
    for (kind, _), ordered in by_key.items():
        reach = np.inf if patient else 7 * DAY if kind in _LASTING else DAY
        run: list[Observation] = []
        for observation in sorted(ordered, key=lambda observation: observation.start):
            if run and (observation.evidence is None or observation.start - run[-1].end >= reach):
                findings.append(_finding(station, run, still=False))
                run = []
            if observation.evidence is not None:
                run.append(observation)
        if run:
            findings.append(_finding(station, run, still=True))
    return findings


def _finding(station: Station, run: list[Observation], *, still: bool) -> Finding:
    """The figures are medians over the days that are of the same form as the last."""
    last, evidence = run[-1], dict(run[-1].evidence or {})
    alike = [one.evidence for one in run if one.evidence and one.evidence.get("variant") == evidence.get("variant")]
    for name, value in evidence.items():
        if isinstance(value, int | float):
            values = [one[name] for one in alike]
            evidence[name] = sum(values) if name == "seen" else type(value)(round(median(values), 1))
    if last.kind == "clock_offset":
        evidence |= explained(evidence["minutes"], station.site.longitude)
    finding = Finding(last.kind, last.channel, run[0].start, max(one.end for one in run), still, evidence)
    return with_exclusion(station, finding)


def with_exclusion(station: Station, finding: Finding) -> Finding:
    if not finding.spoilt:
        return finding
    entry = exclusion_section(station, finding.spoilt, finding.periods, finding.title("en").lower())
    return replace(finding, exclusion=entry)
