"""Joins the days of a fault that returns at the same hours, as a misaligned shade does.

Sound hours at another time of day are no proof of a repair. Only sunshine at the fault's own hours is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stationd.monitor.findings.days import SLOT, stretches
from stationd.monitor.findings.model import Finding
from stationd.periods import DAY, HOUR
from stationd.series import Mask

_REACH = 10 * DAY
"""After so long without a sign of it, the fault is taken to be another."""
_AN_HOUR = HOUR // SLOT
_NEIGHBOURS = 3
"""The days on each side whose hours a day shares."""


@dataclass(frozen=True, eq=False)
class Hours:
    """One day, with an element for each `SLOT`."""

    start: int
    bad: Mask
    sound: Mask
    doubtful: Mask
    """Too weak to raise a finding, but enough to show that a known fault goes on."""
    sunless: Mask
    """Where there is no beam that could leak."""
    blur: int
    """How many slots beyond the bad ones the fault may reach unseen."""
    until: int
    """The end of the day's samples."""


@dataclass
class _Chain:
    days: list[Hours] = field(default_factory=list)
    returns: bool = False
    """Whether it has come back after an hour in which all was well."""
    paused: bool = False

    @property
    def usual(self) -> Mask:
        """The hours that most of its last days have in common."""
        count = np.sum([day.bad for day in self.days[-_NEIGHBOURS:]], axis=0)
        usual: Mask = count > count.max() / 2
        return usual

    def add(self, day: Hours) -> None:
        at = np.flatnonzero(day.bad)
        self.returns |= bool(self.days) and (self.paused or bool(day.sound[: at[-1]].sum() >= _AN_HOUR))
        self.paused = bool(day.sound[at[0] :].sum() >= _AN_HOUR)
        self.days.append(day)


def recurring(findings: list[Finding], days: Sequence[Hours], *, patient: bool, known: bool) -> list[Finding]:
    """The findings of one channel, with those that are one returning fault made one. `known` says that it does."""
    for chain, still in _chains(days, np.inf if patient else _REACH, known):
        first, last = chain.days[0].start, chain.days[-1].start + DAY
        parts = [one for one in findings if one.start < last and one.end > first]
        if chain.returns and parts:
            spans = list(_spans(chain.days, [day for day in days if first <= day.start < last]))
            # A part may also be of days that the chain does not have.
            spans = [(one.start, first) for one in parts if one.start < first] + spans
            spans += [(last, one.end) for one in parts if one.end > last]
            evidence = parts[-1].evidence | {"seen": sum(one.evidence["seen"] for one in parts), "returns": True}
            still |= parts[-1].open and parts[-1].end > last
            whole = replace(parts[-1], start=spans[0][0], end=spans[-1][1], open=still, evidence=evidence)
            findings = [*(one for one in findings if one not in parts), replace(whole, spans=tuple(spans))]
    return findings


def _chains(days: Sequence[Hours], reach: float, known: bool) -> Iterator[tuple[_Chain, bool]]:
    chain = _Chain(returns=known)
    for day in days:
        if chain.days:
            usual = chain.usual
            if _mended(day, usual) or day.start - chain.days[-1].start > reach:
                yield chain, False
                chain = _Chain()
            elif chain.returns and not day.bad.any() and (day.doubtful & usual).sum() >= _AN_HOUR:
                chain.add(replace(day, bad=day.doubtful & widened(usual, _AN_HOUR)))
        if day.bad.any():
            chain.add(day)
    if chain.days:
        yield chain, True


def _mended(day: Hours, usual: Mask) -> bool:
    """Whether the sun shone at the fault's usual hours, or nearly all day, and all was well."""
    if (widened(usual, _AN_HOUR) & day.bad).any():
        return False
    sound, doubtful = (day.sound & usual).sum(), (day.doubtful & usual).sum()
    if day.sound.sum() >= 8 * _AN_HOUR and doubtful < 2 * _AN_HOUR and not day.bad.any():
        return True
    return bool(sound >= max(min(usual.sum() / 2, 2 * _AN_HOUR), 3 * doubtful))


def _spans(faulty: list[Hours], days: list[Hours]) -> Iterator[tuple[int, int]]:
    """Each day loses the hours of the faulty days around it, as clouds hide the fault but do not mend it."""
    starts = [day.start for day in faulty]
    for day in days:
        at = int(np.searchsorted(starts, day.start))
        around = faulty[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1]
        spoilt = widened(np.any([one.bad for one in around], axis=0), day.blur)
        for first, last in stretches(spoilt):
            if day.start + first * SLOT < day.until and not day.sunless[first:last].all():
                yield day.start + first * SLOT, min(day.start + last * SLOT, day.until)


def widened(slots: Mask, by: int) -> Mask:
    wider: Mask = np.convolve(slots, np.ones(2 * by + 1), "same") > 0
    return wider
