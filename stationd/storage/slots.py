"""Arithmetic on slots, without listing them: a gap of ten years costs as little as one of a minute."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stationd.series import Ints, distinct
from stationd.storage.gaps import Gap

Stretch = tuple[int, int]


class Taken:
    """Stretches of time that have been given to gaps."""

    def __init__(self) -> None:
        self._starts: list[int] = []
        self._ends: list[int] = []

    def add(self, gaps: Iterable[Gap]) -> None:
        for gap in gaps:
            first, last = bisect_left(self._ends, gap.start_time), bisect_right(self._starts, gap.end_time)
            self._starts[first:last] = [min([gap.start_time, *self._starts[first:last]])]
            self._ends[first:last] = [max([gap.end_time, *self._ends[first:last]])]

    def __contains__(self, time: int) -> bool:
        return bisect_right(self._starts, time) > bisect_right(self._ends, time)

    def within(self, gap: Gap) -> list[Stretch]:
        """Where those of the gap's slots begin that overlap a stretch. After a move, slots need not line up."""
        first, last = bisect_right(self._ends, gap.start_time), bisect_left(self._starts, gap.end_time)
        return [(self._starts[index] - gap.step + 1, self._ends[index]) for index in range(first, last)]

    def outside(self, gaps: Iterable[Gap]) -> list[Gap]:
        return [part for gap in gaps for part in without(gap, self.within(gap))]

    def inside(self, gaps: Iterable[Gap]) -> list[Gap]:
        return [part for gap in gaps for stretch in self.within(gap) for part in gap.part(*stretch)]


def without(gap: Gap, stretches: Iterable[Stretch]) -> list[Gap]:
    """The gap's slots that lie in none of the stretches, which are in order of time."""
    parts, at = [], gap.start_time
    for start, end in stretches:
        parts += gap.part(at, start)
        at = end
    return parts + gap.part(at, gap.end_time)


def split(gap: Gap, stamps: Ints) -> tuple[list[Gap], list[Gap]]:
    """The gap's empty slots, and those in which one of the sorted stamps lies."""
    inside = stamps[slice(*np.searchsorted(stamps, [gap.start_time, gap.end_time]))]
    if not len(inside):
        return [gap], []
    slots = distinct(inside - (inside - gap.start_time) % gap.step)
    breaks = np.flatnonzero(np.diff(slots) > gap.step)
    starts, ends = slots[np.append(0, breaks + 1)], slots[np.append(breaks, -1)] + gap.step
    filled = list(zip(starts.tolist(), ends.tolist(), strict=True))
    return without(gap, filled), [part for stretch in filled for part in gap.part(*stretch)]


class Hole(NamedTuple):
    start: int
    end: int
    step: int
    """Of what follows it, or else of what precedes it. 0 if there is neither."""


def holes(starts: Ints, ends: Ints, steps: Ints, start: int, end: int) -> Iterator[Hole]:
    """What a range has besides these stretches, each of which comes with its step."""
    order = np.argsort(starts, kind="stable")
    reached = np.maximum.accumulate(np.append(start, ends[order]))
    following = np.minimum(np.append(starts[order], end), end)
    steps = np.append(steps[order], steps[order[-1]] if len(order) else 0)
    for index in np.flatnonzero(following > reached):
        yield Hole(int(reached[index]), int(following[index]), int(steps[index]))
