"""Runs a station: starts the workers and the writer, watches over them, reloads and stops."""

import ctypes
import logging
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Self

from stationd import __version__
from stationd.acquisition.clock import Clock
from stationd.acquisition.collector import Collector
from stationd.acquisition.entries import Event
from stationd.acquisition.lock import state_lock
from stationd.acquisition.notify import notify, watchdog_period
from stationd.acquisition.poller import Poller
from stationd.acquisition.schedule import Schedule
from stationd.acquisition.timekeeper import Timekeeper
from stationd.acquisition.turns import Turns
from stationd.acquisition.worker import Worker
from stationd.acquisition.writer import Writer
from stationd.config import Instrument, Station, load_station
from stationd.errors import StationdError, UsageError
from stationd.messages import _, joined, message_of
from stationd.problems import clear_problem, report_problem, save_problems
from stationd.status import Status, write_status

log = logging.getLogger("stationd")

TICK = 0.2
DATABASE_WAIT = 3.0
"""Seconds that the start waits to learn the newest stored time, by which it judges the clock."""
STOP_WAIT = 10.0


class Daemon:
    """Use as a context manager, which starts and stops it; inside, `run` supervises it.

    With `scheduled` false nothing wakes the workers but `step`, so an injected clock can run through days in seconds.
    """

    def __init__(self, station: Station, clock: Clock | None = None, *, scheduled: bool = True) -> None:
        if not any(instrument.polled or instrument.files.incoming for instrument in station.instruments.values()):
            raise UsageError(
                _("{file} has no instrument to poll. Files go in with `stationd import`", file=station.path.name)
            )
        self.station = station
        self.clock = clock or Clock()
        self.workers: dict[str, Worker] = {}
        self._retiring: list[Worker] = []
        self._schedule = Schedule(self.clock)
        self._scheduled = scheduled
        self._stop_asked = self._reload_asked = self._starved = False
        self._reload_error, self._reloads = "", 0
        self._turns: dict[str, Turns] = {}
        self._fed = self._reported = -float("inf")
        self._summary: object = None
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(state_lock(self.station.state))
            _share_one_heap()
            self.writer = Writer(self.station, self.clock.monotonic)
            self.writer.start()
            stack.callback(self._stop)
            self.writer.tried.wait(DATABASE_WAIT)
            self.timekeeper = Timekeeper(self.clock, self.station, self.writer.spool, self.writer.newest)
            self._started, self._stretch = self.clock.wall(), self.timekeeper.stretch
            self._event("start", _("stationd {version} runs {name}", version=__version__, name=self.station.name))
            clear_problem(self.station, "daemon_stuck")
            self._match_workers()
            if self._scheduled:
                self._schedule.start()
            self._exit = stack.pop_all()
        self.supervise()
        notify("READY=1")
        return self

    def __exit__(self, *error: object) -> None:
        self._exit.close()

    def ask_to_stop(self) -> None:
        """Safe in a signal handler, as is `ask_to_reload`."""
        self._stop_asked = True

    def ask_to_reload(self) -> None:
        self._reload_asked = True

    def run(self, duration: float | None = None, on_tick: Callable[[Station], None] = lambda station: None) -> None:
        """Until asked to stop, or for so many seconds. `on_tick` is called a few times a second, and must not block."""
        end = time.monotonic() + (float("inf") if duration is None else duration)
        while not self._stop_asked and time.monotonic() < end:
            time.sleep(TICK)
            if self._reload_asked:
                self._reload_asked = False
                self.reload()
            self.supervise()
            on_tick(self.station)

    def step(self, timeout: float = 60) -> None:
        """Do what the clock says is due, and wait until it is in the spool."""
        for worker in self.workers.values():
            worker.wake()
        for worker in self.workers.values():
            worker.wait_until_idle(timeout)
        self.supervise()

    def supervise(self) -> None:
        self.timekeeper.supervise()
        if self.timekeeper.stretch is not self._stretch:
            self._stretch = self.timekeeper.stretch
            self._schedule.reset()
        self.writer.spool.flush()
        self._retiring = [worker for worker in self._retiring if not worker.join(0)]
        stuck = [
            worker.instrument.name for worker in (*self.workers.values(), *self._retiring) if not worker.supervise()
        ]
        stuck += [] if self.writer.supervise() else [_("the writer")]
        stuck += [] if self._schedule.healthy else [_("the schedule")]
        period, now = watchdog_period(), time.monotonic()
        if stuck and not self._starved:
            self._report_stuck(joined(", ", stuck), watched=bool(period))
        elif self._starved and not stuck:
            clear_problem(self.station, "daemon_stuck")
        self._starved = bool(stuck)
        if period and not stuck and now - self._fed >= period / 4:
            self._fed = now
            notify("WATCHDOG=1")
        self._report(now)

    def reload(self) -> None:
        """Take up the station file again. An instrument whose settings are the same is not disturbed."""
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            station = load_station(self.station.path)
            if (station.name, station.state) != (self.station.name, self.station.state):
                raise UsageError(_("the station's name and its state folder change only with a restart"))
        except StationdError as error:
            self._reload_error = message_of(error)
            message = _("the station file is refused, and the old one stays: {error}", error=self._reload_error)
            self._event("reload_refused", message, logging.ERROR)
        else:
            self.station = self.writer.station = station
            self._reload_error = ""
            for warning in station.warnings:
                log.warning("%s", warning)
            self._match_workers()
            self._event("reload", _("the station file is reloaded"))
        self._reloads += 1
        self._report(time.monotonic())
        notify("READY=1")

    def status(self, *, running: bool = True) -> Status:
        now, database = self.clock.wall(), self.writer.outage
        return Status(
            written=now,
            started=self._started,
            running=running,
            pid=os.getpid(),
            version=__version__,
            instruments={name: replace(worker.status) for name, worker in self.workers.items()},
            clock_doubt=self.timekeeper.doubt,
            clock_synchronised=self.clock.synchronised(),
            spool_bytes=self.writer.backlog,
            spool_held=self.writer.spool.held,
            spool_error=self.writer.spool.outage.error,
            database_error=database.error,
            database_failing_since=now - database.seconds if database.error else None,
            reload_error=self._reload_error,
            reloads=self._reloads,
        )

    def _match_workers(self) -> None:
        wanted = {name: instrument for name, instrument in self.station.instruments.items() if instrument.polled}
        old, self.workers = self.workers, {}
        for name, worker in old.items():
            if name in wanted and _polling(worker.instrument, worker.station) == _polling(wanted[name], self.station):
                self.workers[name], worker.station = worker, self.station
            else:
                self._schedule.remove(name)
                worker.stop()
                self._retiring.append(worker)
        for name in (name for name in wanted if name not in self.workers):
            worker = self.workers[name] = self._new_worker(wanted[name])
            worker.start(old.get(name))
            self._schedule.add(name, wanted[name].interval, worker.delay, worker.wake)
        self.timekeeper.keep_loggers(set(wanted))
        for name in old.keys() - wanted.keys():
            clear_problem(self.station, "backlog_stalled", name)

    def _new_worker(self, instrument: Instrument) -> Worker:
        parts = self.station, instrument, self.timekeeper, self.writer.spool
        if not instrument.is_logger:
            return Poller(*parts)
        return Collector(*parts, self._turns.setdefault(instrument.new_driver().address, Turns()))

    def _report_stuck(self, parts: str, *, watched: bool) -> None:
        if watched:
            message = _("{parts} cannot be freed: systemd's watchdog will restart stationd", parts=parts)
        else:
            message = _("{parts} cannot be freed: restart stationd", parts=parts)
        self._event("stuck", message, logging.CRITICAL)
        report_problem(self.station, "daemon_stuck", message)

    def _report(self, now: float) -> None:
        """Write the status at once when trouble starts or ends, and otherwise seldom enough to spare an SD card."""
        failing = [name for name, worker in self.workers.items() if worker.outage.error]
        failing += [outage.subject for outage in (self.writer.outage, self.writer.spool.outage) if outage.error]
        unread = [name for name, worker in self.workers.items() if worker.status.last_reading is None]
        summary = (failing, unread, self._stretch.key, self.timekeeper.doubt, self._reloads, list(self.workers))
        shortest = min((worker.instrument.interval for worker in self.workers.values()), default=30)
        if summary != self._summary or now - self._reported >= min(2 * shortest, 30):
            if summary != self._summary:
                notify(
                    f"STATUS=Failing: {', '.join(failing)}" if failing else f"STATUS=Polling {', '.join(self.workers)}"
                )
            self._summary, self._reported = summary, now
            save_problems(self.station)
            with suppress(OSError):  # the spool raises the alarm about the disk
                write_status(self.station, self.status())

    def _event(self, kind: str, message: str, level: int = logging.INFO) -> None:
        log.log(level, "%s", message)
        self.writer.spool.append(Event(self.clock.wall(), kind, "", message))

    def _stop(self) -> None:
        notify("STOPPING=1")
        self._schedule.stop()
        workers, end = [*self.workers.values(), *self._retiring], time.monotonic() + STOP_WAIT
        for worker in workers:
            worker.stop()
        for worker in workers:
            worker.join(max(end - time.monotonic(), 0))
        started = hasattr(self, "timekeeper")
        if started:
            self._event("stop", _("stationd stops"))
            self.timekeeper.save()
        self.writer.stop(STOP_WAIT)
        if held := self.writer.spool.held:
            log.critical("%s", _("{number} entries that the full disk could not take are lost", number=held))
        save_problems(self.station)
        if started:
            with suppress(OSError):
                write_status(self.station, self.status(running=False))


def _polling(instrument: Instrument, station: Station) -> object:
    """What a worker is built from."""
    zone = (instrument.clock or station.zone) if instrument.is_logger else None
    return instrument.driver, instrument.interval, zone, instrument.set_clock, instrument.settings, instrument.inputs


def _share_one_heap() -> None:
    """glibc gives each thread a heap of its own. Python's threads take turns anyway, so that only costs memory."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(-8, 1)  # M_ARENA_MAX
