"""Feeds the clock model, remembers it across restarts, and turns what it concludes into spool entries and problems."""

import logging
import threading
from contextlib import suppress
from dataclasses import asdict, replace

from stationd.acquisition import misdated
from stationd.acquisition.clock import Clock
from stationd.acquisition.clock_memory import SAVE_EVERY, carry_on, load
from stationd.acquisition.entries import Event, Move, Poll
from stationd.acquisition.misdated import Past, misdated_polls, review_past
from stationd.acquisition.spool import Spool
from stationd.acquisition.trust import STEP, Stretch, Trust
from stationd.acquisition.witnesses import Comparison
from stationd.config import Station
from stationd.files import read_json, write_json
from stationd.messages import _
from stationd.problems import clear_problem, find_problem, report_problem
from stationd.series import Doubt

log = logging.getLogger("stationd")

SAVE_EVERY_IN_DOUBT = 20
"""After a power cut, the last save is all that tells how long a doubtful clock ran."""
CLOCK_DOUBT = "clock_doubt"


class Timekeeper:
    def __init__(self, clock: Clock, station: Station, spool: Spool, newest: float | None) -> None:
        """`newest` is the latest slot in the database, if that can be read."""
        self.clock = clock
        self._station, self._spool = station, spool
        self._path = station.state_file("clock.json")
        self._lock, self._saving = threading.RLock(), threading.Lock()
        self._memory = carry_on(load(read_json(self._path)), clock, newest)
        self._boot = self._memory.boot
        self._boot.doubt = ""  # so that a doubt which goes on is found, and said, again
        self._queued = dict(self._memory.spooled)
        self._unsaved, self._remembered = True, ""
        self.now()
        self._queue_moves(clock.wall())

    @property
    def stretch(self) -> Stretch:
        return self._boot.present

    @property
    def doubt(self) -> str:
        """Why the PC's clock is in doubt, if it is."""
        return self._boot.doubt

    def now(self) -> tuple[float, Stretch]:
        """The wall time and the stretch that it belongs to, after dealing with any step."""
        with self._lock:
            wall, monotonic = self._read()
            before, doubt = self._boot.stretches[-1:], self.doubt
            if self._boot.observe(wall, monotonic, synchronised=self.clock.synchronised()):
                review_past(self._boot, self._memory.past)
                self._tell(wall, self.stretch.offset - before[0].offset if before else 0, doubt)
                self._queue_moves(wall)
                self._unsaved = True
            return wall, self.stretch

    def append(self, poll: Poll, stretch: Stretch) -> bool:
        """Spool a poll, in step with whatever has become known of its stretch while it was being read."""
        with self._lock:
            if not stretch.polls:
                self._queued[stretch.key] = [stretch.moved, stretch.flagged]
            stretch.polls = [min([poll.time, *stretch.polls]), max([poll.time, *stretch.polls])]
        if stretch.key != self._remembered:
            self.save()  # first, or a kill could leave a poll whose clock nothing remembers
            self._remembered = stretch.key
        with self._lock:
            doubt = int(Doubt.CLOCK) if poll.doubtful or stretch.flagged else 0
            readings = {name: (raw, unit, own | doubt) for name, (raw, unit, own) in poll.readings.items()}
            time = poll.time + stretch.moved
            taken = self._spool.enqueue(
                replace(poll, time=time, moved=stretch.moved, doubtful=stretch.flagged, readings=readings)
            )
        self._spool.flush()  # outside the lock, so that a slow disk keeps no other poll from starting
        return bool(taken)

    def compare(self, logger: str, offset: float) -> Comparison:
        """Hear a logger's clock, given as its reading less the monotonic clock's, and judge both it and the PC's."""
        with self._lock:
            witnesses, monotonic = self._memory.witnesses, self.clock.monotonic()
            self.now()
            known = logger in witnesses.agreed
            witnesses.hear(self._boot, logger, offset, monotonic)
            self.now()
            comparison = witnesses.compare(self._boot, logger, offset, monotonic)
            self._unsaved |= bool(comparison.jumped) or known != (logger in witnesses.agreed)
            return comparison

    def keep_loggers(self, names: set[str]) -> None:
        """A logger that has left the station file can no longer take back what it said."""
        with self._lock:
            self._boot.testimony = {name: said for name, said in self._boot.testimony.items() if name in names}

    def supervise(self) -> None:
        """Do the work that needs the disk, which no poll should wait for."""
        self.now()
        if self.doubt and (problem := find_problem(self._station, CLOCK_DOUBT)):
            with self._lock:
                if problem.accepted and problem.case == self.stretch.key:
                    self._boot.take_operators_word()
                self.now()
        every = SAVE_EVERY_IN_DOUBT if self.doubt else SAVE_EVERY
        due = self._unsaved or self.clock.monotonic() - self._memory.uptime >= every
        if due or (self._queued != self._memory.spooled and not self._spool.held):
            self.save()

    def save(self) -> None:
        """Moves and problems come first, so that after a kill they are said twice rather than never."""
        with self._saving:
            with self._lock:
                self._unsaved, queued = False, dict(self._queued)
                doubt, key, found = self.doubt, self.stretch.key, misdated_polls(self._boot, self._memory.past)
            self._spool.flush()
            self._report_doubt(doubt, key)
            self._report_misdated(found)
            with self._lock:
                memory = self._memory
                if not self._spool.held:
                    memory.spooled = queued
                memory.uptime = self.clock.monotonic()
                content = asdict(replace(memory, boot=replace(self._boot, doubt="")))
            with suppress(OSError):  # the spool raises the alarm about the disk
                write_json(self._path, content, spare=2000)

    def _read(self) -> tuple[float, float]:
        # A thread that loses the processor between the two readings would see a step that never was.
        while True:
            before, wall, after = self.clock.monotonic(), self.clock.wall(), self.clock.monotonic()
            if after - before < STEP / 10:
                return wall, before

    def _tell(self, wall: float, step: float, doubt_before: str) -> None:
        def event(kind: str, message: str, **details: float) -> None:
            log.warning("%s", message)
            self._spool.enqueue(Event(wall, kind, "", message, details))

        if step:
            event("clock_step", _("the clock stepped by {seconds:+.1f} s", seconds=step), seconds=round(step, 3))
        if self.doubt and (step or not doubt_before):
            event("clock_doubt", _("the PC's clock is in doubt: {reason}", reason=self.doubt))
        elif doubt_before and not self.doubt and not step:
            vouched = self.stretch.trust is Trust.VOUCHED
            event(
                "clock_confirmed",
                _("a time server confirms the clock") if vouched else _("the clock is no longer in doubt"),
            )

    def _queue_moves(self, wall: float) -> None:
        polled: list[Stretch | Past] = [*self._memory.past, *(one for one in self._boot.stretches if one.polls)]
        queued = {}
        for one in polled:
            moved, flagged = self._queued.get(one.key, (0, False))
            if one.moved != moved:
                log.warning(
                    "%s", _("readings taken under the wrong clock move by {seconds:+d} s", seconds=one.moved - moved)
                )
            if one.moved != moved or (flagged and not one.flagged):
                self._spool.enqueue(Move(wall, one.key, one.moved))
            if one.flagged and (one.moved != moved or not flagged):
                self._spool.enqueue(Move(wall, one.key, one.moved, doubt=True))
            queued[one.key] = [one.moved, one.flagged]
        self._queued = queued

    def _report_doubt(self, doubt: str, key: str) -> None:
        if not doubt:
            clear_problem(self._station, CLOCK_DOUBT)
            return
        message = _(
            "the PC's clock is in doubt: {reason}. Set the clock before the PC restarts, so that its readings can be "
            "moved to their true time. If the clock is right, run `stationd accept {code}`",
            reason=doubt,
            code=CLOCK_DOUBT,
        )
        report_problem(self._station, CLOCK_DOUBT, message, case=key)

    def _report_misdated(self, found: list[misdated.Misdated]) -> None:
        reported = self._memory.reported
        for one in found:
            if one.key not in reported or (
                reported[one.key] != one.seconds and find_problem(self._station, misdated.CODE, one.key)
            ):
                report_problem(self._station, misdated.CODE, one.message, subject=one.key)
            reported[one.key] = one.seconds
        with self._lock:
            remembered = {one.key for one in self._memory.past} | {one.key for one in self._boot.stretches}
        for key in reported.keys() - {one.key for one in found}:
            del reported[key]
            if key in remembered:  # otherwise it is only too old to be reviewed, and its problem stands
                clear_problem(self._station, misdated.CODE, key)
