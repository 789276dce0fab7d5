"""How far the PC's clock can be trusted in this boot, and where its polls belong. No I/O.

Within one boot the monotonic clock never steps, so every opinion on the time is one number: an *offset*, the time at
which the monotonic clock read zero. The wall clock has one offset between two steps. A time server, the operator and a
logger each vouch for one, and the stored readings give a lower bound.
"""

import secrets
from dataclasses import dataclass, field
from enum import IntEnum

from stationd.messages import _
from stationd.periods import DAY, MINUTE, iso

STEP = 1.0
"""Seconds by which wall and monotonic time must part to count as a step. Slewing moves them together."""
DRIFT = 2e-4
"""How fast a free-running clock may go wrong. A difference that drift explains says nothing against it."""
TOLERANCE = 30.0
"""Seconds within which two clocks that were set by hand agree."""
STRANGER_TOLERANCE = 15 * MINUTE
"""The same for a logger that has never been seen to agree with the PC: it may have drifted for years."""
LONGEST_STOP = 360 * DAY
"""A clock that claims a longer stop than this is more likely to have the wrong year."""
JUST_BOOTED = 15 * MINUTE
MAX_STRETCHES = 50


class Trust(IntEnum):
    """Each level permits what the lower ones do."""

    WRONG = 0
    """Evidence contradicts it. Polls are flagged, and follow the next clock that is at least plausible."""
    SUSPECT = 1
    """It may well be wrong. Polls are not flagged unless the boot ends so."""
    PLAUSIBLE = 2
    """Nothing speaks against it. It judges loggers' clocks, and may correct their drift."""
    WITNESSED = 3
    """A second clock or the operator agrees. It moves polls that had no witness."""
    VOUCHED = 4
    """A time server keeps it. It moves all polls that no server vouched for, and sets a logger by any amount."""


def drift(seconds: float) -> float:
    """How far a sound clock may go wrong in this time."""
    return DRIFT * abs(seconds)


@dataclass
class Stretch:
    """A time in which the wall clock did not step."""

    key: str
    offset: float
    began: float
    """On the monotonic clock."""
    trust: Trust = Trust.PLAUSIBLE
    strayed: int = 0
    """Seconds back to the clock that this one left, and that came back after it."""
    moved: int = 0
    """Seconds from its polls' first stamps to where they belong."""
    flagged: bool = False
    """Whether its polls are in doubt where they are now."""
    final: bool = False
    """A time server has settled where its polls belong."""
    accepted: bool = False
    """The operator has said that it is right."""
    polls: list[int] = field(default_factory=list)
    """The first and the last of its first stamps, if it has any."""

    @property
    def home(self) -> float:
        return self.offset + self.strayed

    def same_clock(self, other: "Stretch") -> bool:
        return abs(self.home - other.home) <= 2 * STEP


@dataclass
class Testimony:
    """The offset that a logger's clock gives."""

    offset: float
    slack: float
    """How far a sound PC's clock may be from it."""
    proven: bool
    """Whether this logger was seen to keep the PC's time before."""


@dataclass
class Boot:
    """The evidence of one boot, and what follows from it."""

    floor: float
    """The stored readings show that the boot came no earlier. Zero if there are none."""
    never_set: float
    stretches: list[Stretch] = field(default_factory=list)
    testimony: dict[str, Testimony] = field(default_factory=dict)
    """By logger."""
    fresh: bool = False
    """stationd last ran in an earlier boot of this PC, so the floor also bounds the time of the boot itself."""
    doubt: str = ""
    """Why the present clock is less than plausible, if it is."""

    @property
    def present(self) -> Stretch:
        return self.stretches[-1]

    @property
    def best(self) -> Stretch:
        """The stretch whose clock is taken for the true one."""
        if self.present.trust >= Trust.WITNESSED:
            return self.present
        return max(reversed(self.stretches), key=lambda stretch: (stretch.trust, not stretch.strayed))

    def observe(self, wall: float, monotonic: float, *, synchronised: bool) -> bool:
        """Take in a reading of both clocks, and say whether anything has changed."""
        if not self.stretches or abs(wall - monotonic - self.present.offset) > STEP:
            self._begin(wall - monotonic, monotonic)
        elif self._judge(wall, synchronised) == (self.present.trust, self.doubt):
            return False
        self.present.trust, self.doubt = self._judge(wall, synchronised)
        self.place_polls()
        return True

    def take_operators_word(self) -> None:
        self.present.accepted = True

    def error_of(self, stretch: Stretch) -> int:
        """Seconds by which the best clock puts a stretch's polls later. Zero where drift explains the difference."""
        error = self.best.home - stretch.home
        explained = 2 * STEP + (0 if stretch.trust is Trust.WRONG else drift(self.best.began - stretch.began))
        return 0 if abs(error) <= explained else round(self.best.home - stretch.offset) - stretch.strayed

    def place_polls(self, *, ended: bool = False) -> None:
        """Work out afresh where each stretch's polls belong, so that later evidence can undo a move."""
        unsettled = [stretch for stretch in self.stretches if not stretch.final]
        for stretch in (stretch for stretch in unsettled if stretch.same_clock(self.present)):
            stretch.trust = self.present.trust
        best = self.best
        for stretch in unsettled:
            still_stamping = stretch.same_clock(self.present) and not ended
            follows = not still_stamping and self._overrules(best, stretch)
            stretch.moved = stretch.strayed + (self.error_of(stretch) if follows else 0)
            stretch.flagged = not follows and stretch.trust <= (Trust.SUSPECT if ended else Trust.WRONG)
            if best.trust is Trust.VOUCHED and (follows or stretch.trust is Trust.VOUCHED):
                stretch.final = True

    @staticmethod
    def _overrules(best: Stretch, stretch: Stretch) -> bool:
        if best.trust >= Trust.WITNESSED:
            return stretch.trust < best.trust
        # Whoever sets a clock that is known to be wrong is likely to set it right.
        return best.trust is Trust.PLAUSIBLE and stretch.trust is Trust.WRONG and best.began >= stretch.began

    def _begin(self, offset: float, monotonic: float) -> None:
        new = Stretch(secrets.token_hex(6), offset, monotonic)
        # A clock that comes back to where it was shows that the stretches in between were the wrong ones.
        if left := next((old for old in self.stretches if old.same_clock(new)), None):
            for old in self.stretches[self.stretches.index(left) + 1 :]:
                # A witness agrees with both of two clocks that are close, and so cannot choose between them.
                close = left.trust >= Trust.PLAUSIBLE and abs(old.home - offset) <= 2 * TOLERANCE and not old.accepted
                unproved = old.trust < (Trust.VOUCHED if close else Trust.WITNESSED)
                if unproved and not old.final and not old.same_clock(new):
                    old.strayed, old.trust = round(offset - old.offset), left.trust
        # A clock that keeps stepping must not fill the memory. The stretches that matter least go first.
        if len(self.stretches) >= MAX_STRETCHES:
            self.stretches.remove(min(self.stretches[1:-1], key=lambda old: (bool(old.polls), not old.final)))
        self.stretches.append(new)

    def _judge(self, wall: float, synchronised: bool) -> tuple[Trust, str]:
        """The strongest evidence that has something to say decides."""
        if self.present.trust is Trust.VOUCHED or (synchronised and wall >= self.never_set):
            return Trust.VOUCHED, ""
        if any(old.accepted and old.same_clock(self.present) for old in self.stretches):
            return Trust.WITNESSED, ""
        if wall < self.never_set:
            return Trust.WRONG, _("the clock read {time}, so it has not been set", time=iso(self._first_reading()))
        return (
            self._by_earlier_server()
            or self._by_proven_loggers()
            or self._by_stored_readings(wall)
            or self._by_new_loggers()
            or (Trust.PLAUSIBLE, "")
        )

    def _by_earlier_server(self) -> tuple[Trust, str] | None:
        vouched = next((old for old in reversed(self.stretches) if old.trust is Trust.VOUCHED), None)
        if not vouched:
            return None
        error = self.present.offset - vouched.home
        if abs(error) <= TOLERANCE + drift(self.present.began - vouched.began):
            return Trust.WITNESSED, ""
        return Trust.WRONG, _("the clock is {seconds:+d} s from the time that a time server gave", seconds=round(error))

    def _by_proven_loggers(self) -> tuple[Trust, str] | None:
        proven = {name: said for name, said in self.testimony.items() if said.proven}
        if any(abs(self.present.offset - said.offset) <= said.slack for said in proven.values()):
            return Trust.WITNESSED, ""
        for name, said in proven.items():
            error = round(self.present.offset - said.offset)
            return Trust.WRONG, _(
                "the clock is {seconds:+d} s from that of {logger}, with which it used to agree",
                seconds=error,
                logger=name,
            )
        return None

    def _by_stored_readings(self, wall: float) -> tuple[Trust, str] | None:
        present, began = self.present, self._first_reading()
        before = self.stretches[: self.stretches.index(self._first_of_present_clock())]
        believed = [old for old in before if old.trust >= Trust.PLAUSIBLE]
        newest = max((old.polls[-1] + old.strayed for old in believed if old.polls), default=self.floor)
        # An operator who sets a fast clock back leaves no other sign, so that doubt must end by itself.
        passed = believed and wall > newest + STEP
        time = iso(began)
        if began < newest - STEP and not passed:
            return Trust.WRONG, _(
                "the clock read {time}, earlier than the newest reading, at {newest}", time=time, newest=iso(newest)
            )
        if believed or self.floor <= self.never_set:
            return None
        if present.offset > self.floor + LONGEST_STOP:
            return Trust.WRONG, _(
                "the clock read {time}, long after the newest reading, at {newest}", time=time, newest=iso(newest)
            )
        if self.fresh and not before and present.offset < self.floor - STEP:
            return Trust.SUSPECT, _(
                "the clock went on from where it stopped at {newest}, as it does without a battery", newest=iso(newest)
            )
        return None

    def _by_new_loggers(self) -> tuple[Trust, str] | None:
        """Records dated after the present speak against the PC. Older ones do not."""
        for name, said in self.testimony.items():
            if said.offset - self.present.offset > said.slack:
                return Trust.SUSPECT, _(
                    "the clock is {seconds:+d} s from that of {logger}. One of them is wrong, or else `clock:` is",
                    seconds=round(self.present.offset - said.offset),
                    logger=name,
                )
        return None

    def _first_of_present_clock(self) -> Stretch:
        return next(old for old in self.stretches if old.same_clock(self.present))

    def _first_reading(self) -> float:
        return self.present.offset + self._first_of_present_clock().began
