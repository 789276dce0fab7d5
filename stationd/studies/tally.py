"""What a study keeps of a long record: running sums, counts, and enough points to draw."""

import math

import numpy as np

from stationd.radiometry.statistics import Comparison
from stationd.series import Array, Mask

DRAWN = 30_000


class Tally:
    """`radiometry.statistics.compare`, over samples that come in pieces."""

    def __init__(self) -> None:
        self.samples = 0
        self.means = np.zeros(2)
        """Of the measured values and of the reference."""
        self.spread = np.zeros((2, 2))
        """Their sums of products about those means."""
        self._square = 0.0

    def add(self, measured: Array, reference: Array, among: Mask | bool = True) -> None:
        pairs = np.array([measured, reference])[:, np.isfinite(measured) & np.isfinite(reference) & among]
        if not (count := pairs.shape[1]):
            return
        means, total = pairs.mean(axis=1), self.samples + count
        shift, about = means - self.means, pairs - means[:, None]
        self.spread += about @ about.T + np.outer(shift, shift) * self.samples * count / total
        self.means += shift * count / total
        self._square += float(((pairs[0] - pairs[1]) ** 2).sum())
        self.samples = total

    @property
    def ratio(self) -> float:
        """The measured sum over the reference's."""
        return quotient(*self.means)

    @property
    def varies(self) -> Mask:
        """For each of the two, whether it changes by more than rounding."""
        varies: Mask = self.spread.diagonal() > self.samples * (1e-9 * self.means) ** 2
        return varies

    @property
    def result(self) -> Comparison:
        count, (own, level) = self.samples, self.means.tolist() if self.samples else (math.nan, math.nan)
        own_spread, spread = self.spread.diagonal() * self.varies
        mbe, rmse = own - level, math.sqrt(quotient(self._square, count))
        return Comparison(
            samples=count,
            mbe=mbe,
            rmse=rmse,
            mbe_percent=100 * quotient(mbe, level),
            rmse_percent=100 * quotient(rmse, abs(level)),
            cc=quotient(self.spread[0, 1], math.sqrt(own_spread * spread)),
            slope=quotient(self.spread[0, 1] + count * own * level, spread + count * level**2),
            r2=1 - quotient(self._square, spread),
        )


def quotient(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else math.nan


class Thinned:
    """An evenly spaced share of some columns, of at most `DRAWN` rows."""

    def __init__(self, width: int) -> None:
        self.columns = np.empty((width, 0))
        self._seen, self._stride = 0, 1

    def add(self, among: Mask, *columns: Array) -> None:
        rows = np.flatnonzero(among)
        taken = rows[-self._seen % self._stride :: self._stride]
        self._seen += len(rows)
        self.columns = np.hstack([self.columns, [column[taken] for column in columns]])
        while self.columns.shape[1] > DRAWN:
            self.columns, self._stride = self.columns[:, ::2], self._stride * 2
