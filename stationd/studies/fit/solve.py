"""Least squares, and uncertainties that do not take neighbouring samples for independent ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np

from stationd.messages import N_, _
from stationd.radiometry.forms import Form
from stationd.series import Array, Ints, Mask
from stationd.studies.fit.samples import MIN_DAYS, MIN_SAMPLES, Refusal

GROUPS = 20
_WORST_CONDITION = 1e6
_FINE = 1e-4
_UNDETERMINED = N_(
    "degenerate data: they do not determine every coefficient. Choose a longer or more varied period, or a simpler form"
)


@dataclass(frozen=True)
class Estimate:
    coefficients: tuple[float, ...]
    """Rounded as they are printed, so that every figure is that of the pasted snippet."""
    uncertainty: tuple[float, ...]
    """Standard errors."""
    refits: Array
    """The coefficients without each run of days, a row for each."""

    def named(self) -> tuple[dict[str, float], dict[str, float]]:
        return lettered(self.coefficients), lettered(self.uncertainty)


def lettered(values: Sequence[float]) -> dict[str, float]:
    return dict(zip(ascii_lowercase, values, strict=False))


def rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.6g}") for value in values)


def jackknife(estimator: Callable[[Mask], Array], among: Mask, day: Ints) -> Estimate:
    """Fit on `among`, then again without each of up to `GROUPS` runs of whole days, and take the spread."""
    days = np.unique(day[among])
    whole = estimator(among)
    if len(days) < MIN_DAYS or among.sum() < max(MIN_SAMPLES, 2 * len(whole)):
        raise Refusal(
            _(
                "too few data to fit {terms} coefficients: {samples} samples on {days} days. "
                "Choose a longer period, or a simpler form",
                terms=len(whole),
                samples=int(among.sum()),
                days=len(days),
            )
        )
    runs = np.array_split(days, min(GROUPS, len(days)))
    others = np.array([estimator(among & ((day < run[0]) | (day > run[-1]))) for run in runs])
    return Estimate(rounded(whole), rounded(standard_error(others)), others)


def standard_error(refits: Array) -> Array:
    """Of figures that were computed from each refit, a row for each."""
    return np.asarray(np.sqrt((len(refits) - 1) * refits.var(axis=0)))


def check_spread(x: Array, least: float, name: str) -> None:
    low, high = np.percentile(x, [2, 98])
    if not high - low >= least:
        raise Refusal(
            _(
                "degenerate data: {name} stays from {low:.3g} to {high:.3g}, too narrow a range to fit a curve on. "
                "Choose a longer or more varied period",
                name=name,
                low=low,
                high=high,
            )
        )


def valid_range(x: Array) -> tuple[float, float]:
    return math.floor(x.min() * 1000) / 1000, math.ceil(x.max() * 1000) / 1000


def polynomial_fit(x: Array, y: Array, degree: int, weight: Array | None = None) -> Array:
    """From the constant upwards, with the least sum of weight × error²."""
    if len(x) <= degree or np.ptp(x) == 0:
        raise Refusal(_(_UNDETERMINED))
    roots = None if weight is None else np.sqrt(weight)
    terms, (_errors, _rank, singular, _cutoff) = np.polynomial.polynomial.polyfit(x, y, degree, w=roots, full=True)
    _check_condition(np.asarray(singular))
    return np.asarray(terms, np.float64)


def condensed(x: Array, y: Array, weight: Array | None = None, width: float = _FINE) -> tuple[Array, Array, Array]:
    """The mean x, mean y and weight of each bin that has samples.

    With narrow bins a fit on these is the fit on the samples, however many years of them there are.
    """
    if not len(x):
        return x, y, x
    bins = np.floor(x / width).astype(np.int64)
    bins -= bins.min()
    total = np.bincount(bins, weight).astype(np.float64)
    used = total > 0
    means = [np.bincount(bins, values if weight is None else values * weight)[used] / total[used] for values in (x, y)]
    return means[0], means[1], total[used]


def form_fit(form: Form, variables: Sequence[Array], y: Array, guess: Sequence[float]) -> Array:
    """A coefficient that has no effect on these samples, as that of a piece beyond them, keeps its guess."""
    from scipy.optimize import least_squares

    weight = np.ones(len(y))
    if len(variables) == 1:
        x, y, weight = condensed(variables[0], y)
        variables = [x]
    terms, roots = np.array(guess, np.float64), np.sqrt(weight)
    start = form(variables, guess)
    if not np.isfinite(start).all():
        raise Refusal(
            _("the form {formula} has no value at x = 0, which these data hold. Choose another", formula=form.formula)
        )
    live = np.array([(form(variables, (terms + nudge).tolist()) != start).any() for nudge in np.eye(len(terms)) / 100])
    if not 0 < live.sum() <= len(y):
        raise Refusal(_(_UNDETERMINED))

    def errors(free: Array) -> Array:
        terms[live] = free
        return np.nan_to_num((form(variables, terms.tolist()) - y) * roots, nan=1e6, posinf=1e6, neginf=-1e6)

    solution = least_squares(errors, terms[live], method="lm", max_nfev=2000)
    norms = np.linalg.norm(solution.jac, axis=0)
    if not solution.success or not (norms > 1e-6).all():
        raise Refusal(_(_UNDETERMINED))
    _check_condition(np.linalg.svd(solution.jac / norms, compute_uv=False))
    terms[live] = solution.x
    return terms


def _check_condition(singular: Array) -> None:
    if not singular[-1] * _WORST_CONDITION > singular[0]:
        raise Refusal(_(_UNDETERMINED))
