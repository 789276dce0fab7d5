"""Publishes while the daemon runs, in a process of its own."""

from stationd.background import Background
from stationd.config import Station
from stationd.messages import _
from stationd.periods import HOUR
from stationd.problems import lasting_problems

FIRST_RUN = 5.0


class PeriodicPublishing(Background):
    command, problem, time_limit = "publish", "publish_failing", 2 * HOUR

    def __init__(self, station: Station) -> None:
        super().__init__(station, first=FIRST_RUN)
        # One run clears the problem of a destination that has left the station file.
        self._has_published = any(problem.code == self.problem for problem in lasting_problems(station))

    def every(self) -> float | None:
        if self.station.publish:
            self._has_published = True
        return min((one.period for one in self.station.publish), default=24 * HOUR if self._has_published else None)

    def failing(self, cause: str) -> str:
        return _("Publishing fails ({cause}). Run `stationd publish` to see why.", cause=cause)
