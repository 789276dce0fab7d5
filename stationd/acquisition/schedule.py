"""Wakes each worker at its UTC slots."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from stationd.acquisition.clock import Clock

_MARGIN = 0.002  # so that rounding never wakes a worker just before its slot


class SlotTrigger(BaseTrigger):  # type: ignore[misc]
    """The next slot after now, whatever the last one was. A clock step forward then has no missed slots to list."""

    def __init__(self, clock: Clock, interval: int, delay: float) -> None:
        self.clock, self.interval, self.delay = clock, interval, delay

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        wait = self.interval - (self.clock.wall() - self.delay) % self.interval
        return max(now, datetime.now(UTC)) + timedelta(seconds=wait + _MARGIN)


class Schedule:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        logging.getLogger("apscheduler").setLevel(logging.WARNING)
        # A job only sets an event, so it runs in the scheduler's own thread.
        self._scheduler = BackgroundScheduler(
            timezone=UTC, executors={"default": DebugExecutor()}, job_defaults={"misfire_grace_time": None}
        )

    @property
    def healthy(self) -> bool:
        """False if its thread has died."""
        return not self._scheduler.running or bool(self._scheduler._thread.is_alive())

    def start(self) -> None:
        self._scheduler.start()

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown()

    def add(self, name: str, interval: int, delay: float, wake: Callable[[], None]) -> None:
        self._scheduler.add_job(wake, SlotTrigger(self._clock, interval, delay), id=name)

    def remove(self, name: str) -> None:
        self._scheduler.remove_job(name)

    def reset(self) -> None:
        """After a clock step. The scheduler would otherwise sit out a step back in silence."""
        for job in self._scheduler.get_jobs():
            job.reschedule(job.trigger)
