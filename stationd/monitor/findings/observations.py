"""What each day shows, and how days join into findings."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from stationd.config import Station
from stationd.monitor.findings.days import Day, Slots
from stationd.monitor.findings.model import Finding, exclusion_section
from stationd.monitor.findings.recurrence import Hours, recurring
from stationd.monitor.findings.sundial import explained
from stationd.periods import DAY, HOUR
from stationd.series import Mask


class Pace(NamedTuple):
    """How the observations of one test join."""

    reach: float = DAY
    """Faults that lie this far apart are two findings."""
    clears: int = 1
    """So many sound observations in a row end a finding."""
    refutes: int = 1
    """The same, for a fault that is not yet believed."""
    slow: bool = False
    """Whether it takes more than a few days to see. Its findings count their `days`."""
    spans: bool = False
    """Whether the time between its observations is sound."""


_LASTING = ("clock_offset", "sensor_drift", "night_offset", "channels_swapped", "wrong_scale", "reversed_leads")
"""Faults that do not come and go, so a week of days that show nothing does not end them."""
_SUMMED = ("seen", "twilights")


@dataclass(frozen=True)
class Observation:
    """A stretch of one day that shows a fault, or shows that there is none. A day may show neither."""

    kind: str
    channel: str
    start: int
    end: int
    evidence: dict[str, Any] | None = None
    """None where it is sound."""
    needs: int = 1
    """How many days must show this fault before it is believed."""
    pace: Pace | None = None
    """Given by a test that shares its kind with another, or whose days do not join in the usual way."""
    hours: Hours | None = None
    """The whole day at a glance, from a test of a fault that may return at the same hours."""


def from_slots(
    day: Day, kind: str, name: str, slots: Slots, bad: Mask, sound: Mask, evidence: dict[str, Any]
) -> Iterator[Observation]:
    """The observations of a fault that shows only in some slots, such as the sunny ones.

    It is taken to reach from the sound slot before it to the sound slot after it, or else through the daylight.
    """
    if not bad.any():
        if sound.any():
            yield Observation(kind, name, *bounds(slots, sound))
        return
    first, last = bounds(slots, bad)
    before, after = sound & (slots.start < first), sound & (slots.start >= last)
    (dawn, dusk), (oldest, newest) = bounds(slots, slots.sun.up | bad), day.extent(name)
    start = bounds(slots, before)[1] if before.any() else max(dawn, oldest)
    end = bounds(slots, after)[0] if after.any() else min(dusk, newest)
    yield Observation(kind, name, start, end, evidence | {"seen": int(bad.sum()) * slots.length})
    for side in (before, after):
        if side.sum() * slots.length >= HOUR:
            yield Observation(kind, name, *bounds(slots, side))


def bounds(slots: Slots, chosen: Mask) -> tuple[int, int]:
    at = np.flatnonzero(chosen)
    return int(slots.start[at[0]]), int(slots.start[at[-1]]) + slots.length


def join(
    station: Station, observations: Iterable[Observation], *, patient: bool = False, known: Collection[Finding] = ()
) -> list[Finding]:
    """Faults on days that follow each other make one finding. If `patient`, only a sound observation parts them.

    A finding that is `known` to be open needs no more days to be believed.
    """
    by_test: dict[tuple[str, str, Pace | None], list[Observation]] = defaultdict(list)
    for observation in sorted(observations, key=lambda observation: observation.start):
        by_test[observation.kind, observation.channel, observation.pace].append(observation)
    findings = []
    for (kind, channel, own_pace), ordered in by_test.items():
        pace = own_pace or Pace(np.inf if patient else 7 * DAY if kind in _LASTING else DAY)
        same = [finding for finding in known if finding.key == (kind, channel)]
        runs = _runs([one for one in ordered if one.hours is None], pace)
        found = [_finding(station, run, pace, still=still) for run, still in runs if same or _believed(run)]
        days = [one.hours for one in ordered if one.hours]
        findings += recurring(found, days, patient=patient, known=any(finding.spans for finding in same))
    return [with_exclusion(station, finding) for finding in findings]


def _runs(ordered: list[Observation], pace: Pace) -> Iterator[tuple[list[Observation], bool]]:
    """The faults that belong together, and whether they are still open."""
    run: list[Observation] = []
    sound = 0
    for observation in ordered:
        sound = sound + 1 if observation.evidence is None else 0
        if run:
            mended = sound >= (pace.clears if _believed(run) else pace.refutes)
            if mended or observation.start - run[-1].end >= pace.reach or _differ(run[-1], observation):
                yield run, False
                run = []
        if observation.evidence is not None:
            run.append(observation)
    if run:
        yield run, True


def _differ(one: Observation, other: Observation) -> bool:
    """Two days that put the clock wrong by different amounts do not bear each other out."""
    if one.kind != "clock_offset" or not (one.evidence and other.evidence):
        return False
    first, second = one.evidence["minutes"], other.evidence["minutes"]
    return bool(abs((first - second + 720) % 1440 - 720) > min(abs(first), 45))


def _believed(run: list[Observation]) -> bool:
    return len(run) >= min(one.needs for one in run)


def _finding(station: Station, run: list[Observation], pace: Pace, *, still: bool) -> Finding:
    """The figures are medians over the days that are of the same form as the last."""
    last, evidence = run[-1], dict(run[-1].evidence or {})
    alike = [one.evidence for one in run if one.evidence and one.evidence.get("variant") == evidence.get("variant")]
    for name, value in {name: value for one in alike for name, value in one.items()}.items():
        if isinstance(value, int | float):
            values = [one[name] for one in alike if name in one]
            evidence[name] = sum(values) if name in _SUMMED else type(value)(round(median(values), 1))
    if pace.slow:
        evidence["days"] = len(run)
    elif last.kind == "clock_offset":
        evidence |= explained(evidence["minutes"], station.site.longitude)
    spans = tuple((one.start, one.end) for one in run) if pace.spans else ()
    return Finding(last.kind, last.channel, run[0].start, max(one.end for one in run), still, evidence, spans=spans)


def with_exclusion(station: Station, finding: Finding) -> Finding:
    if not finding.spoilt:
        return finding
    entry = exclusion_section(station, finding.spoilt, finding.periods, finding.title("en").lower())
    return replace(finding, exclusion=entry)
