"""Whether a date starts with its day, its month or its year, on the evidence of every row."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stationd.formats.readers.stamps import DAY, Order, read_stamps
from stationd.formats.readers.table import Ints, NeedsSetting, quoted
from stationd.messages import _

ORDERS: tuple[Order, Order] = ("dmy", "mdy")
_SHORT_DATE = re.compile(r"\d\d?(\D)\d\d?\D\d\d(?!\d)")


def has_short_year(text: str) -> bool:
    return bool(_SHORT_DATE.match(text))


@dataclass
class _Days:
    """How the date changes from row to row, when it is read in one order."""

    ordinary: int = 0
    years: int = 0
    jump: tuple[str, str, int] | None = None
    last: tuple[int, str] | None = None

    def add(self, time: Ints, texts: list[str], lines: Ints) -> None:
        if not len(time):
            return
        before, earlier = self.last or (int(time[0]), "")
        steps = abs(np.diff(time // DAY, prepend=before // DAY))
        by_a_year = np.flatnonzero((steps == 365) | (steps == 366))
        self.ordinary += int(np.count_nonzero((steps > 0) & (steps <= 31)))
        self.years += len(by_a_year)
        if len(by_a_year) and not self.jump:
            at = int(by_a_year[0])
            self.jump = texts[at - 1] if at else earlier, texts[at], int(lines[at])
        self.last = int(time[-1]), texts[-1]


@dataclass
class DateEvidence:
    path: Path
    proof: dict[Order, tuple[str, int]] = field(default_factory=dict)
    """A stamp that only this order can read, with its line."""
    doubtful: str = ""
    """A stamp that the two orders read differently."""
    days: dict[Order, _Days] = field(default_factory=lambda: {order: _Days() for order in ORDERS})

    def gather(self, rows: Iterable[tuple[list[str], Ints]], patterns: Sequence[str]) -> None:
        for texts, lines in rows:
            dmy, mdy = (read_stamps(texts, patterns, order) for order in ORDERS)
            for order, own, other in zip(ORDERS, (dmy, mdy), (mdy, dmy), strict=True):
                if (only := own.valid & ~other.valid).any():
                    self.proof.setdefault(order, (texts[only.argmax()], int(lines[only.argmax()])))
                if own.valid.any() and has_short_year(texts[own.valid.argmax()]):
                    valid = [texts[index] for index in np.flatnonzero(own.valid).tolist()]
                    self.days[order].add(own.time[own.valid], valid, lines[own.valid])
            if not self.doubtful and (differ := dmy.valid & mdy.valid & (dmy.time != mdy.time)).any():
                self.doubtful = texts[differ.argmax()]

    def settle(self, stated: Order | None) -> Order:
        """`stated` is what the file's titles say."""
        if len(self.proof) == 1:
            order = next(iter(self.proof))
        elif not self.proof and (stated or not self.doubtful):
            order = stated or "dmy"
        else:
            self.refuse_jumps("dmy")
            raise self._undecided()
        self.refuse_jumps(order)
        return order

    def refuse_jumps(self, order: Order, least: int = 1) -> None:
        """Two digits that were taken for the year, but change with each day, are the day."""
        days = self.days[order]
        if days.jump and days.years >= least and days.years > days.ordinary:
            before, after, line = days.jump
            year_first = _formats_for(after)[2]
            message = _(
                "{path}: the rows jump a year at line {line}, from {before} to {after}. "
                'If the year comes first, set `time_format` to "{format}".',
                path=self.path,
                line=line,
                before=quoted(before),
                after=quoted(after),
                format=year_first,
            )
            raise NeedsSetting(message, "time_format", (year_first,))

    def _undecided(self) -> NeedsSetting:
        day_first, month_first, _year_first = _formats_for(self.doubtful or self.proof["dmy"][0])
        if self.proof:
            (one, line), (other, other_line) = self.proof["dmy"], self.proof["mdy"]
            fault = _(
                "{one} on line {line} has the day first, but {other} on line {other_line} has the month first",
                one=quoted(one),
                line=line,
                other=quoted(other),
                other_line=other_line,
            )
        else:
            fault = _("{text} could have the day or the month first, and no row settles it", text=quoted(self.doubtful))
        message = _(
            '{path}: {fault}. Set `time_format` to "{day_first}" if the day is first, or "{month_first}" if not.',
            path=self.path,
            fault=fault,
            day_first=day_first,
            month_first=month_first,
        )
        return NeedsSetting(message, "time_format", () if self.proof else (day_first, month_first))


def _formats_for(example: str) -> tuple[str, str, str]:
    """The `time_format` settings that would read a stamp like this one: day, month and year first."""
    match = re.match(r"\d+(\D)\d+\D(\d+)(.*)", example)
    mark, year, clock = match.groups() if match else ("/", "0000", "")
    clock, halves = re.subn(r"(?i)[ap]\.?m\b\.?|[ap]$", "%p", clock)
    codes = iter(["%I" if halves else "%H", "%M", "%S", "%f"])
    clock = re.sub(r"\d+", lambda digits: next(codes, digits[0]), clock) if ":" in clock else ""
    rest = f"{mark}{'%Y' if len(year) == 4 else '%y'}{clock}"
    return f"%d{mark}%m{rest}", f"%m{mark}%d{rest}", f"%y{mark}%m{mark}%d{clock}"
