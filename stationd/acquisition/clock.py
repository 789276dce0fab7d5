"""The PC's clock, and how far it can be believed."""

import ctypes
import logging
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from stationd.acquisition.entries import Event, Move, Poll
from stationd.acquisition.spool import Spool
from stationd.files import read_json, write_json
from stationd.periods import iso

log = logging.getLogger("stationd")

STEP = 1.0
"""Seconds by which wall and monotonic time must part to count as a step. Slewing moves them together."""
DRIFT = 2e-4
"""How fast a free-running PC clock may go wrong. A step that drift explains says nothing against older stamps."""
SAVE_EVERY = 600
MAX_STRETCHES = 50


class Clock:
    """The system's clocks. Tests and benchmarks pass a subclass."""

    earliest = 1767225600.0
    """The start of 2026. stationd did not exist before, so an earlier time is that of a clock never set."""

    def wall(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        """Seconds since boot, sleep included."""
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))

    def boot(self) -> str:
        """Changes when the monotonic clock starts again."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            return uuid.uuid4().hex

    def synchronised(self) -> bool:
        """Whether the kernel says that a time server keeps the clock."""
        if _adjtimex is None:
            return False
        query = (ctypes.c_long * 64)()  # a struct timex with no modes set changes nothing
        state: int = _adjtimex(query)
        return 0 <= state < 5


_adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)


@dataclass
class Stretch:
    """A time in which the wall clock kept one distance from the monotonic clock."""

    key: str
    offset: float
    began: float
    """On the monotonic clock."""
    doubt: str = ""
    """Why its stamps are in doubt, if they are."""
    doubt_ends: float | None = None
    """After a step back: the wall time from which slots are free again."""
    confirmed: bool = False
    """A time server vouched for it, so it is never moved."""
    moved: int = 0


class ClockWatch:
    """Notices steps of the wall clock, and moves polls to their true time when a step reveals it.

    A clock is in doubt when it is earlier than stationd itself or than the newest poll. Such polls move when the clock
    steps to a believable time. Polls that raised no doubt move only on a time server's word, or when the clock comes
    back to where it was before them.
    """

    def __init__(self, clock: Clock, path: Path, spool: Spool, newest: float | None) -> None:
        """`newest` is the latest slot in the database, if that can be read. The file at `path` is a second witness."""
        self.clock = clock
        self._path, self._spool = path, spool
        self._lock = threading.RLock()
        self._boot = clock.boot()
        saved = read_json(path)
        try:
            known = [Stretch(**stretch) for stretch in saved["stretches"]] if saved["boot"] == self._boot else []
            remembered = float(saved["newest"])
        except (KeyError, TypeError, ValueError):
            known, remembered = [], 0.0
        self._stretches = known
        # The database knows of repairs that the file does not.
        self._newest = remembered if newest is None else newest
        self._saved = clock.monotonic()
        wall, monotonic = self._read()
        if known and abs(wall - monotonic - known[-1].offset) > STEP:
            self._step(wall, monotonic)  # while stationd was stopped
        else:
            self._begin(Stretch(uuid.uuid4().hex, wall - monotonic, monotonic, self._doubt(wall)))

    @property
    def stretch(self) -> Stretch:
        return self._stretches[-1]

    def now(self) -> tuple[float, Stretch]:
        """The wall time and the stretch that it belongs to, after dealing with any step."""
        with self._lock:
            wall, monotonic = self._read()
            stretch = self.stretch
            if abs(wall - monotonic - stretch.offset) > STEP:
                self._step(wall, monotonic)
            elif not stretch.confirmed and self._vouched(wall):
                self._confirm(wall, monotonic)
            elif stretch.doubt_ends is not None and wall > stretch.doubt_ends:
                self._begin(Stretch(uuid.uuid4().hex, stretch.offset, monotonic))
            return wall, self.stretch

    def append(self, poll: Poll, stretch: Stretch) -> bool:
        """Spool a poll, in step with any move of its stretch that came while it was being read."""
        with self._lock:
            if not stretch.doubt:
                self._newest = max(self._newest, poll.time + stretch.moved)
            taken = self._spool.enqueue(replace(poll, time=poll.time + stretch.moved, moved=stretch.moved))
        self._spool.flush()  # outside the lock, so that a slow disk keeps no other poll from starting
        return bool(taken)

    def save(self, *, if_due: bool = False) -> None:
        if if_due and self.clock.monotonic() - self._saved < SAVE_EVERY:
            return
        with self._lock, suppress(OSError):  # the spool raises the alarm about the disk
            self._saved = self.clock.monotonic()
            stretches = [asdict(stretch) for stretch in self._stretches]
            write_json(self._path, {"boot": self._boot, "newest": self._newest, "stretches": stretches})

    def _read(self) -> tuple[float, float]:
        # A thread that loses the processor between the two readings would see a step that never was.
        while True:
            before, wall, after = self.clock.monotonic(), self.clock.wall(), self.clock.monotonic()
            if after - before < STEP / 10:
                return wall, before

    def _vouched(self, wall: float) -> bool:
        return wall >= self.clock.earliest and self.clock.synchronised()

    def _doubt(self, wall: float) -> str:
        if wall < self.clock.earliest:
            return f"the clock reads {iso(wall)}, so it has not been set"
        if wall < self._newest - STEP and not self._vouched(wall):
            return f"the clock reads {iso(wall)}, earlier than the newest reading, at {iso(self._newest)}"
        return ""

    def _step(self, wall: float, monotonic: float) -> None:
        last, offset = self.stretch, wall - monotonic
        seconds = offset - last.offset
        self._event(wall, "clock_step", f"the clock stepped by {seconds:+.1f} s", seconds=round(seconds, 3))
        new = Stretch(uuid.uuid4().hex, offset, monotonic)
        # A clock that comes back to where it was shows that the stretches in between were the wrong ones.
        returned = [
            i for i, old in enumerate(self._stretches) if not old.doubt and abs(old.offset - offset) <= 2 * STEP
        ]
        if returned:
            self._repair(self._stretches[returned[-1] + 1 :], wall, monotonic)
        elif self._vouched(wall):
            self._repair(self._stretches, wall, monotonic)
        elif doubt := self._doubt(wall):
            # An operator who sets a fast clock back leaves no other sign, so this doubt must end by itself.
            new.doubt, new.doubt_ends = doubt, None if last.doubt or wall < self.clock.earliest else self._newest + STEP
        else:
            self._repair([old for old in self._stretches if old.doubt], wall, monotonic)
        self._begin(new)

    def _confirm(self, wall: float, monotonic: float) -> None:
        stretch, doubt = self.stretch, self.stretch.doubt
        self._repair(self._stretches, wall, monotonic)
        for old in self._stretches:
            old.confirmed = True
        if doubt:
            self._event(wall, "clock_confirmed", "a time server confirms the clock")
            self._begin(Stretch(uuid.uuid4().hex, stretch.offset, monotonic, confirmed=True))
        self.save()

    def _repair(self, stretches: list[Stretch], wall: float, monotonic: float) -> None:
        """Take the present clock as true, and bring these stretches to it."""
        for old in (old for old in stretches if not old.confirmed):
            error = wall - monotonic - old.offset
            seconds = round(error) if old.doubt or abs(error) > 2 * STEP + DRIFT * (monotonic - old.began) else 0
            if seconds or old.doubt:
                self._spool.append(Move(wall, old.key, old.moved + seconds))
                old.offset, old.moved, old.doubt, old.doubt_ends = old.offset + seconds, old.moved + seconds, "", None
                self._newest = wall if seconds else min(self._newest, wall)
            if seconds:
                log.warning("readings taken under the wrong clock move by %+d s", seconds)

    def _begin(self, stretch: Stretch) -> None:
        self._stretches = [*self._stretches[-MAX_STRETCHES:], stretch]
        if stretch.doubt:
            message = f"{stretch.doubt}. Readings are flagged `clock`, and move to their true time once it is set"
            self._event(self.clock.wall(), "clock_doubt", message)
        self.save()

    def _event(self, wall: float, kind: str, message: str, **details: float) -> None:
        log.warning("%s", message)
        self._spool.append(Event(wall, kind, "", message, details))
