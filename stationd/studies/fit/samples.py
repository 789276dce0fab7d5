"""Screens the samples for a fit, and holds some days out of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from stationd.errors import StationdError, UsageError
from stationd.messages import N_, _, joined, ngettext
from stationd.series import Array, Ints, Mask
from stationd.studies.pairing import Piece
from stationd.studies.tally import DRAWN
from stationd.studies.wording import fixed_name

MIN_SAMPLES = 8
MIN_DAYS = 3
USABLE = fixed_name(N_("usable values"))


class Refusal(StationdError):
    """The data cannot support the fit."""


@dataclass(frozen=True)
class Samples:
    columns: Mapping[str, Array]
    day: Ints
    held: Mask
    """Those of the days that the fit does not see."""
    screening: list[dict[str, str | int]]

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    @property
    def judged(self) -> Mask:
        """Where models are ranked: the days held out, or all if there are none."""
        return self.held if self.held.any() else ~self.held

    @property
    def held_days(self) -> Ints:
        return np.unique(self.day[self.held])

    @property
    def months(self) -> Ints:
        days = (self.day - date(1970, 1, 1).toordinal()).astype("datetime64[D]")
        return days.astype("datetime64[M]").astype(np.int64) % 12 + 1

    @property
    def drawn(self) -> slice:
        return slice(None, None, -(-len(self.day) // DRAWN))


class Collector:
    """Keeps the samples that pass every test, and counts what each test removes."""

    def __init__(self, holdout: float) -> None:
        if not 0 <= holdout <= 0.9:
            raise UsageError(_("--holdout is the share of days to test the fit on, from 0 to 0.9, such as 0.2"))
        self.holdout = holdout
        self._total = 0
        self._removed: dict[str, int] = {}
        self._parts: dict[str, list[Array]] = {}
        self._days: list[Ints] = []

    def add(self, piece: Piece, tests: Mapping[str, Mask], columns: Mapping[str, Array]) -> Mask:
        """The tests apply in order. Returns where all are passed."""
        kept = np.ones(len(piece.times), bool)
        self._total += len(kept)
        for test, passed in tests.items():
            self._removed[test] = self._removed.get(test, 0) + int((kept & ~passed).sum())
            kept &= passed
        for name, values in columns.items():
            self._parts.setdefault(name, []).append(values[kept])
        self._days.append(piece.day[kept])
        return kept

    def finish(self) -> Samples:
        left, screening = self._total, list[dict[str, str | int]]()
        for test, removed in self._removed.items():
            left -= removed
            screening.append({"test": test, "removed": removed, "left": left})
        if left < MIN_SAMPLES:
            lost = [_('{count:,} fail "{test}"', count=n, test=test) for test, n in self._removed.items() if n]
            causes = f" ({joined('; ', lost)})" if lost else ""
            raise Refusal(
                _(
                    "too few data to fit: {left} usable samples of {total:,}{causes}. "
                    "Choose a longer period, and see the flags with `stationd qc`",
                    left=left,
                    total=self._total,
                    causes=causes,
                )
            )
        day = np.concatenate(self._days)
        days = np.unique(day)
        # Evenly spread, so that every season is tested and a second run gives the same answer.
        count = max(round(self.holdout * len(days)), 1) if self.holdout else 0
        if len(days) - count < MIN_DAYS:
            advice = (
                N_("Give --holdout 0, or choose a longer period")
                if len(days) >= MIN_DAYS
                else N_("Choose a longer period")
            )
            raise Refusal(
                ngettext(
                    "too few data to fit: {count} day, of which {held} would be held out, "
                    "and a fit needs {least}. {advice}",
                    "too few data to fit: {count} days, of which {held} would be held out, "
                    "and a fit needs {least}. {advice}",
                    len(days),
                    held=count,
                    least=MIN_DAYS,
                    advice=_(advice),
                )
            )
        held = days[((np.arange(count) + 0.5) * len(days) / max(count, 1)).astype(int)]
        columns = {name: np.concatenate(self._parts.pop(name)) for name in list(self._parts)}
        return Samples(columns, day, np.isin(day, held), screening)


def present(*columns: Array) -> Mask:
    return np.asarray(np.isfinite(columns).all(axis=0))


def daytime_test(piece: Piece, long: bool) -> dict[str, Mask]:
    """`long` is for means over more than an hour, which have no one elevation."""
    high = fixed_name(N_("elevation > {degrees:g}°"), degrees=piece.selection.min_elevation)
    return {fixed_name(N_("the sun rises")) if long else high: piece.daytime}
