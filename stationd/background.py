"""Work beside the daemon that can neither delay a poll nor grow it: a command, run now and then in a child process."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

from stationd.config import Station, document
from stationd.errors import StationdError
from stationd.messages import _, message_of
from stationd.problems import clear_problem, report_problem

log = logging.getLogger("stationd")

INCOMPLETE = 3
"""The child's exit status when it worked, but must try again soon: say, a server did not answer."""
FIRST_RETRY = 10.0
FAILURES_TO_TELL = 3
_PAUSE = 0.5
_GRACE = 2.0
"""Seconds for a child to finish at a stop: an alert that is sent but not yet noted would be sent again."""


class Background:
    """Use as a context manager, and give `tick` to `Daemon.run`. A command that keeps failing is a lasting problem."""

    command: str
    problem: str
    time_limit: float

    def __init__(self, station: Station, options: Sequence[str] = (), *, first: float, quiet: bool = False) -> None:
        """`first` is the delay of the first run. `quiet` discards the child's log."""
        self.station, self._text = station, _read(station)
        self._options, self._first = options, first
        self._log = subprocess.DEVNULL if quiet else None
        self._failures = 0
        self._asked, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=self.command, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._stopping.set()
        self._thread.join(3 * _GRACE)

    def every(self) -> float | None:
        """Seconds between runs. None while the station file gives it nothing to do."""
        raise NotImplementedError

    def news(self) -> object:
        """A change in this brings the next run forward."""

    def failing(self, cause: str) -> str:
        """What the operator is told when the command keeps failing."""
        raise NotImplementedError

    def tick(self, station: Station) -> None:
        """Follow a reload. The child gets the text that the daemon runs on, whatever becomes of the file."""
        if station is not self.station:
            self.station, self._text = station, _read(station) or self._text
            self.run_soon()

    def run_soon(self) -> None:
        self._asked.set()

    def _run(self) -> None:
        self._stopping.wait(self._first)
        due, retry, seen = 0.0, FIRST_RETRY, None
        while not self._stopping.wait(_PAUSE):
            if (every := self.every()) is None:
                continue
            try:
                news = self.news()
                if news == seen and time.monotonic() < due and not self._asked.is_set():
                    continue
                seen = news
                self._asked.clear()
                complete = self._judge(self._run_child())
            except Exception as error:  # one bad turn must not end the work for good
                complete = self._failed(message_of(error) or repr(error))
                self._stopping.wait(retry)
            due = time.monotonic() + (every if complete else min(retry, every))
            retry = FIRST_RETRY if complete else min(2 * retry, max(every, FIRST_RETRY))

    def _run_child(self) -> int | None:
        """Its exit status, or None if its time ran out."""
        # -P keeps the working folder off the child's path.
        command = [sys.executable, "-P", "-m", "stationd", self.command, "-c", str(self.station.path), *self._options]
        child = subprocess.Popen(
            [*command, "--for-daemon"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._log,
            bufsize=0,
            env={name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"},
            process_group=0,  # Ctrl-C is for the daemon
        )
        try:
            _yield_to_daemon(child.pid)
            # From a thread of its own, as a long text fills the pipe until the child reads it.
            threading.Thread(target=_feed, args=(child.stdin, self._text.encode()), daemon=True).start()
            end = time.monotonic() + self.time_limit
            while child.poll() is None and time.monotonic() < end:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_PAUSE)
                if self._stopping.is_set():
                    end = min(end, time.monotonic() + _GRACE)
            return child.poll()
        finally:
            child.kill()
            with suppress(subprocess.TimeoutExpired):  # one that waits for a dead network share may outlive the kill
                child.wait(_GRACE)

    def _judge(self, status: int | None) -> bool:
        """Whether the run did all that there was to do."""
        if status in (0, INCOMPLETE):
            self._failures = 0
            clear_problem(self.station, self.problem)
        elif status is None and not self._stopping.is_set():
            self._failed(_("it took over {seconds} s", seconds=round(self.time_limit)))
        elif not self._stopping.is_set():
            self._failed(_("it ended with status {status}", status=status))
        return status == 0

    def _failed(self, cause: str) -> bool:
        self._failures += 1
        log.error("%s", message := self.failing(cause))
        if self._failures >= FAILURES_TO_TELL:
            report_problem(self.station, self.problem, message)
        return False


def _yield_to_daemon(child: int) -> None:
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, child, min(os.getpriority(os.PRIO_PROCESS, 0) + 10, 19))
        # Short of memory, the kernel is to end the child and spare the daemon.
        Path(f"/proc/{child}/oom_score_adj").write_text("500")


def _feed(pipe: IO[bytes], text: bytes) -> None:
    with suppress(OSError, ValueError), pipe:
        while text:
            text = text[pipe.write(text) :]


def _read(station: Station) -> str:
    try:
        return document.read_text(station.path)
    except StationdError:
        return ""
