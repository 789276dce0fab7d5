"""The shapes of diffuse-fraction models, which published models and a site's own fit share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np

from stationd.radiometry.arrays import Array, polynomial


@dataclass(frozen=True)
class Form:
    formula: str
    function: Callable[..., Array]
    """Takes an array for each variable, then the coefficients."""
    guess: tuple[float, ...]
    """Coefficients from which a fit can start."""
    variables: int = 1
    """One is Kt or s; two are Kt and s."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(ascii_lowercase[: len(self.guess)])

    def __call__(self, variables: Sequence[Array], coefficients: Sequence[float]) -> Array:
        """The form's value, not clipped. It may be infinite at x = 0, but never warns."""
        with np.errstate(all="ignore"):
            return self.function(*variables, *coefficients)


def _terms(names: str) -> str:
    return " + ".join(name + power for name, power in zip(names, ("", " x", " x²", " x³", " x⁴"), strict=False))


def _polynomial(degree: int) -> Form:
    guess = (1.0, -1.0, 0.0, 0.0, 0.0)[: degree + 1]
    return Form(_terms(ascii_lowercase[: degree + 1]), lambda x, *terms: polynomial(x, terms), guess)


def line_curve_level(low: float, high: float, guess: tuple[float, ...]) -> Form:
    """The hourly shape: a line from (0, 1) up to `low`, a polynomial up to `high`, then a constant."""

    def function(x: Array, slope: float, *rest: float) -> Array:
        return np.where(x <= low, 1 - slope * x, np.where(x > high, rest[-1], polynomial(x, rest[:-1])))

    names = ascii_lowercase[: len(guess)]
    return Form(f"1 - a x to {low}; {_terms(names[1:-1])} to {high}; then {names[-1]}", function, guess)


def level_curve(low: float, guess: tuple[float, ...], *, edge_in_curve: bool = False) -> Form:
    """The daily shape: a constant up to `low`, then a polynomial."""

    def function(x: Array, level: float, *rest: float) -> Array:
        return np.where(x < low if edge_in_curve else x <= low, level, polynomial(x, rest))

    edge = "below" if edge_in_curve else "to"
    return Form(f"a {edge} {low}; then {_terms(ascii_lowercase[1 : len(guess)])}", function, guess)


FORMS = {
    "gompertz": Form(
        "1 - a exp(-exp(b - c x))", lambda x, a, b, c: 1 - a * np.exp(-np.exp(b - c * x)), (0.9, 2.6, 5.5)
    ),
    "logistic": Form("1/(1 + exp(a + b x))", lambda x, a, b: 1 / (1 + np.exp(a + b * x)), (-4.2, 7.3)),
    "piecewise": line_curve_level(0.2, 0.8, (0.221, 0.798, 2.442, -9.634, 6.9381, 0.135)),
    "linear": _polynomial(1),
    "quadratic": _polynomial(2),
    "cubic": _polynomial(3),
    "quartic": _polynomial(4),
    "square_root": Form("a + b √x + c x", lambda x, a, b, c: a + b * np.sqrt(x) + c * x, (1.0, 0.0, -1.0)),
    "exponential": Form("a exp(b x)", lambda x, a, b: a * np.exp(b * x), (1.2, -2.0)),
    "logarithmic": Form("a + b ln x", lambda x, a, b: a + b * np.log(x), (0.2, -0.4)),
    "hyperbolic": Form("1/(a + b x)", lambda x, a, b: 1 / (a + b * x), (0.8, 2.0)),
    "power": Form("a x^b", lambda x, a, b: a * np.power(x, b), (0.3, -0.5)),
    "kt_sunshine_linear": Form("a + b Kt + c s", lambda kt, s, a, b, c: a + b * kt + c * s, (1.0, -0.6, -0.3), 2),
    "kt_sunshine": Form(
        "a + b Kt + c Kt² + d s + e s² + f Kt s",
        lambda kt, s, a, b, c, d, e, f: a + b * kt + c * kt * kt + d * s + e * s * s + f * kt * s,
        (1.0, -0.6, 0.0, -0.3, 0.0, 0.0),
        2,
    ),
}
