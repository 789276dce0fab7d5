"""Keeps apart the records that a logger made while its clock disagreed with the PC's, so that they can be moved."""

import secrets
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from stationd.acquisition.misdated import Misdated
from stationd.acquisition.trust import TOLERANCE
from stationd.acquisition.witnesses import Comparison
from stationd.files import read_json, write_json

MOST_PHASES = MOST_DISPUTES = 20


@dataclass
class Dispute:
    """A time in which the logger's clock kept one distance from the true time, or may have."""

    key: str
    ahead: float
    """Of the PC's clock, when the dispute began."""
    error: int = 0
    """Seconds by which the logger was ahead of the true time, once the dispute has gone against it."""
    ended: bool = False
    """The logger's clock has changed, or agrees with the PC's."""
    closed: bool = False
    """All its records have come and are reported. It is kept in case they are collected again."""
    phases: list[int] = field(default_factory=list)
    """A record's time less its number times the interval. It changes when the clock steps or the logger stops."""
    stamps: list[int] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    """As `stamps`, of the first and the last of its records."""
    flagged: bool = False
    reported: bool = False

    def misdated(self) -> Misdated:
        return Misdated(self.key, self.stamps[0], self.stamps[-1], -self.error, "logger")

    def has(self, number: int, phase: int, step: int) -> bool:
        if phase not in self.phases:
            return False
        # A step of less than the interval may leave the phase as it was, and a later stop may bring it back.
        if self.closed or (self.ended and abs(self.ahead) < step):
            return bool(self.numbers) and self.numbers[0] <= number <= self.numbers[-1]
        return True

    def include(self, number: int, stamp: int) -> None:
        self.numbers = [min([number, *self.numbers]), max([number, *self.numbers])]
        self.stamps = [min([stamp, *self.stamps]), max([stamp, *self.stamps])]


class Disputes:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._saved = read_json(path).get("disputes", [])
        try:
            self._all = [Dispute(**one) for one in self._saved]
        except TypeError:
            self._all = []

    def hear(self, comparison: Comparison) -> None:
        """Begin, decide or end a dispute."""
        dispute = self._open()
        if dispute and comparison.jumped and not comparison.disputed:
            # Someone has set the logger's clock, and so said which was wrong.
            dispute.error = dispute.error or -round(comparison.jumped)
        if dispute and not self._goes_on(dispute, comparison):
            dispute.ended, dispute = True, None
        if comparison.disputed and not dispute:
            self._all.append(dispute := Dispute(secrets.token_hex(6), comparison.ahead))
        if dispute:
            dispute.error = dispute.error or round(comparison.error)

    def assign(self, numbers: list[int], stamps: list[int], step: int, logger_time: float) -> list[Dispute | None]:
        """The dispute of each record, if it has one. A backlog may hold records from before the clock went wrong."""
        phases = [stamp - number * step for number, stamp in zip(numbers, stamps, strict=True)]
        if (dispute := self._open()) and numbers:
            newest = numbers.index(max(numbers))
            made_by_this_clock = -TOLERANCE <= logger_time - stamps[newest] <= step + TOLERANCE
            if made_by_this_clock and phases[newest] not in dispute.phases:
                dispute.phases = [*dispute.phases[-MOST_PHASES:], phases[newest]]
        found = []
        for number, stamp, phase in zip(numbers, stamps, phases, strict=True):
            found.append(dispute := next((one for one in self._all if one.has(number, phase, step)), None))
            if dispute:
                dispute.include(number, stamp)
        return found

    def mended(self, dispute: Dispute) -> None:
        """The operator has moved its records. Those that the same wrong clock makes from now on are another lot."""
        if not dispute.ended:
            self._all.append(Dispute(secrets.token_hex(6), dispute.ahead, dispute.error, phases=dispute.phases))
        dispute.ended = dispute.closed = True

    def lost(self) -> list[Dispute]:
        """Those that went against the logger, and have records."""
        return [one for one in self._all if one.error and one.stamps and not one.closed]

    def save(self, *, backlog: bool) -> None:
        """With no backlog left, no more records can come for a dispute that has ended."""
        for one in () if backlog else self._all:
            one.closed |= one.ended and (one.flagged or one not in self.lost())
        self._all = [one for one in self._all if not one.closed or (one.error and one.stamps)][-MOST_DISPUTES:]
        content = [asdict(one) for one in self._all]
        if content != self._saved:
            with suppress(OSError):  # the spool raises the alarm about the disk
                write_json(self._path, {"disputes": content})
                self._saved = content

    def _open(self) -> Dispute | None:
        return next((one for one in self._all if not one.ended), None)

    @staticmethod
    def _goes_on(dispute: Dispute, comparison: Comparison) -> bool:
        if not comparison.disputed or comparison.jumped:
            return False
        if dispute.error and comparison.error:
            return abs(comparison.error - dispute.error) <= TOLERANCE
        # Under a doubtful PC, an error from an earlier boot holds only if neither clock seems to have changed since.
        return not (dispute.error and comparison.first) or abs(comparison.ahead - dispute.ahead) <= TOLERANCE
