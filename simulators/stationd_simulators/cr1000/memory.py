"""A ring of records that holds only their times. Values are measured when somebody collects them."""

import bisect
import math
from dataclasses import dataclass


@dataclass
class _Run:
    """Records written one interval apart."""

    first: int
    stamp: float
    time: float


class Memory:
    """Records are indexed by a count that never wraps. Stamps are on the logger's clock; times are true."""

    def __init__(self, interval: float, capacity: int, first: int, now: float) -> None:
        self.interval = interval
        self.capacity = capacity
        self.end = first
        self.misdated: dict[int, float] = {}
        self.overloaded: set[int] = set()
        self._runs: list[_Run] = []
        self._due = 0.0
        self.resume(now)

    @property
    def held(self) -> range:
        return range(max(self._runs[0].first, self.end - self.capacity) if self._runs else self.end, self.end)

    def resume(self, now: float) -> None:
        """Go on from this moment on the logger's clock, with nothing written since the last record."""
        self._due = (math.floor(now / self.interval) + 1) * self.interval

    def advance(self, now: float, offset: float) -> None:
        """Write the records that are due on a clock that is `offset` ahead of true time."""
        count = math.floor((now - self._due) / self.interval) + 1
        if count > 0:
            if not self._runs or self._times(self.end) != (self._due, self._due - offset):
                self._runs.append(_Run(self.end, self._due, self._due - offset))
            self.end += count
            self._due += count * self.interval

    def stamp(self, index: int) -> float:
        return self._times(index)[0] + self.misdated.get(index, 0)

    def time(self, index: int) -> float:
        return self._times(index)[1]

    def _times(self, index: int) -> tuple[float, float]:
        run = self._runs[bisect.bisect(self._runs, index, key=lambda run: run.first) - 1]
        elapsed = (index - run.first) * self.interval
        return run.stamp + elapsed, run.time + elapsed
