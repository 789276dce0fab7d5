"""Readings whose time stays in doubt: what is known of their true time, and the command that moves them. No I/O."""

from dataclasses import dataclass

from stationd.acquisition.trust import TOLERANCE, Boot, Stretch, Trust, drift
from stationd.messages import N_, _, joined
from stationd.periods import HOUR, iso

CODE = "time_in_doubt"
MAX_PAST = 50

_BASES = {
    "step": N_(
        "The PC's clock was stepped, and nothing shows on which side of the step it was right. "
        "If the clock is wrong now, set it. If these readings are the wrong ones, run `{command}`"
    ),
    "witness": N_("A logger's clock disagreed with the PC's. If the logger was right, run `{command}`"),
    "earliest": N_(
        "The PC restarted before its clock was set. This gives them the earliest time that they can have, "
        "so add to `--by` the time for which the PC was off before them: `{command}`"
    ),
    "latest": N_(
        "The PC restarted before its clock was set. This gives them the latest time that they can have, "
        "so take from `--by` the time for which the PC was off after them: `{command}`"
    ),
    "logger": N_("The logger's clock was wrong. Set it, or correct `clock:`. To move these records, run `{command}`"),
}


@dataclass(frozen=True)
class Misdated:
    """The readings of one clock, which are stamped from `first` to `last` and may belong `seconds` later."""

    key: str
    first: int
    last: int
    seconds: int
    basis: str

    @property
    def message(self) -> str:
        # The key alone chooses the readings, so the range can allow for those that a power cut kept from being noted.
        period = f"--from {iso(self.first)} --to {iso(self.last + HOUR)}"
        command = f"stationd retime {period} --by={self.seconds}s --clock {self.key}"
        what = _(
            "the readings stamped from {first} to {last} may have the wrong time",
            first=iso(self.first),
            last=iso(self.last),
        )
        otherwise = _("If their time is right, run `stationd accept {code}`", code=CODE)
        return joined(". ", [what, _(_BASES[self.basis], command=command), otherwise])


@dataclass
class Past:
    """The polls of one stretch of an earlier boot. The monotonic clock can no longer move them."""

    key: str
    first: int
    last: int
    reach: float
    """What their clock would read at the start of this boot, had the PC never been off since."""
    moved: int = 0
    flagged: bool = False
    seconds: int = 0
    basis: str = ""
    """What `seconds` rests on. Empty while nothing speaks against their time."""


def misdated_polls(boot: Boot, past: list[Past]) -> list[Misdated]:
    """Those of a boot whose clock is still in doubt are not listed: setting the clock moves them."""
    found = [Misdated(old.key, old.first, old.last, old.seconds, old.basis) for old in past if old.basis]
    for stretch in boot.stretches if boot.present.trust >= Trust.PLAUSIBLE else ():
        if stretch.polls and (seconds := _unsettled(boot, stretch)):
            first, last = (stamp + stretch.moved for stamp in stretch.polls)
            found.append(Misdated(stretch.key, first, last, seconds, "step"))
    return found


def end_boot(boot: Boot, past: list[Past], uptime: float) -> list[Past]:
    """What is left to know of a boot's polls, and of earlier ones, once the PC has restarted."""
    boot.place_polls(ended=True)
    for old in past:
        old.reach += uptime
    for stretch in (stretch for stretch in boot.stretches if stretch.polls):
        first, last = (stamp + stretch.moved for stamp in stretch.polls)
        reach = stretch.offset + stretch.moved + uptime
        past.append(Past(stretch.key, first, last, reach, stretch.moved, stretch.flagged, *_estimate(boot, stretch)))
    return past[-MAX_PAST:]


def review_past(boot: Boot, past: list[Past]) -> None:
    """A trusted clock bounds the time of everything that came before this boot."""
    best = boot.best
    for old in past if best.trust >= Trust.PLAUSIBLE else ():
        latest = round(best.home - old.reach)
        slack = TOLERANCE + drift(old.last - old.first)
        disproved = best.trust >= Trust.WITNESSED and old.seconds > latest + slack
        if old.basis in ("earliest", "latest") or (disproved and (old.flagged or latest < -slack)):
            old.seconds, old.basis, old.flagged = latest, "latest", True
        elif disproved:
            old.seconds, old.basis = 0, ""


def _unsettled(boot: Boot, stretch: Stretch) -> int:
    """Seconds by which the best clock disagrees with where a stretch's polls are, if that matters."""
    if stretch.final and stretch.trust < Trust.VOUCHED:
        return 0
    seconds = boot.error_of(stretch) + stretch.strayed - stretch.moved
    return seconds if abs(seconds) > TOLERANCE else 0


def _estimate(boot: Boot, stretch: Stretch) -> tuple[int, str]:
    if boot.best.trust >= Trust.PLAUSIBLE:
        seconds = _unsettled(boot, stretch)
        return seconds, "step" if seconds else ""
    offset = stretch.offset + stretch.moved
    for said in boot.testimony.values():
        if abs(said.offset - offset) > said.slack:
            return round(said.offset - offset), "witness"
    return round(boot.floor - offset), "earliest"
