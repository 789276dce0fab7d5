"""Checks a running station now and then, in a process that lives for one check."""

import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from stationd.config import Station, document
from stationd.errors import StationdError
from stationd.monitor.findings.current import from_status
from stationd.status import read_status

log = logging.getLogger("stationd")

TIME_LIMIT = 240
FIRST_CHECK = 3.0
FIRST_RETRY = 10.0
_PAUSE = 0.5
_GRACE = 2.0
"""Seconds for a check to finish at a stop: an alert that is sent but not yet saved would be sent again."""


class PeriodicCheck:
    """Use as a context manager, and give `tick` to `Daemon.run`.

    The examining and the alerts happen in a child process, so they can neither delay a poll nor grow the daemon.
    """

    def __init__(self, station: Station, *, days: int | None = None, quiet: bool = False) -> None:
        """`days` is how far back each check goes. `quiet` discards the child's log."""
        self._options = [] if days is None else ["--days", str(days)]
        self._log = subprocess.DEVNULL if quiet else None
        self._station, self._text = station, _read(station)
        self._asked, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="checks", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(3 * _GRACE)

    def tick(self, station: Station) -> None:
        """Follow a reload. The child gets the text that the daemon runs on, whatever becomes of the file."""
        if station is not self._station:
            self._station, self._text = station, _read(station) or self._text
            self.check_soon()

    def check_soon(self) -> None:
        self._asked.set()

    def _run(self) -> None:
        self._stopping.wait(FIRST_CHECK)
        due, retry, seen = 0.0, FIRST_RETRY, None
        while not self._stopping.wait(_PAUSE):
            try:
                trouble = self._trouble()
                if trouble == seen and time.monotonic() < due and not self._asked.is_set():
                    continue
                seen = trouble
                self._asked.clear()
                complete = self._check()
            except Exception as error:  # the station must not go unwatched for good
                log.error("the station cannot be watched, so no alerts are sent: %s", error)
                complete = False
                self._stopping.wait(retry)
            every = self._station.watch.every
            due = time.monotonic() + (every if complete else min(retry, every))
            retry = FIRST_RETRY if complete else min(2 * retry, max(every, FIRST_RETRY))

    def _trouble(self) -> object:
        """Changes when a check would have news: a finding starts or ends, or an instrument first answers."""
        status = read_status(self._station)
        findings = {finding.key for finding in from_status(self._station, status, int(time.time()))}
        instruments = status.instruments.items() if status else ()
        return findings, {name for name, reported in instruments if reported.last_reading is None}

    def _check(self) -> bool:
        """Whether it did all that there was to do."""
        # -P keeps the working folder off the child's path.
        command = [sys.executable, "-P", "-m", "stationd", "watch", "-c", str(self._station.path), *self._options]
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        text, end = self._text.encode() or None, time.monotonic() + TIME_LIMIT
        with subprocess.Popen(
            [*command, "--for-daemon"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._log,
            env=environment,
            process_group=0,  # Ctrl-C is for the daemon
        ) as child:
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, child.pid, min(os.getpriority(os.PRIO_PROCESS, 0) + 10, 19))
                # Short of memory, the kernel is to end the check and spare the daemon.
                Path(f"/proc/{child.pid}/oom_score_adj").write_text("500")
            while child.returncode is None and time.monotonic() < end:
                with suppress(subprocess.TimeoutExpired):
                    child.communicate(text, _PAUSE)
                text = None
                if self._stopping.is_set():
                    end = min(end, time.monotonic() + _GRACE)
            child.kill()
        if child.returncode not in (0, 1) and not self._stopping.is_set():
            cause = f"took over {TIME_LIMIT} s" if time.monotonic() >= end else f"ended with status {child.returncode}"
            log.error("the check for findings %s, so alerts may be missing. Try `stationd watch`", cause)
        return child.returncode == 0


def _read(station: Station) -> str:
    try:
        return document.read_text(station.path)
    except StationdError:
        return ""
