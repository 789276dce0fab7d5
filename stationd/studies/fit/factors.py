"""The shapes of a factor for the bright sky that a shade hides, each fitted as its paper does."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stationd.messages import N_, _, joined
from stationd.methods.factors import by_sky
from stationd.radiometry.arrays import polynomial
from stationd.radiometry.forms import FORMS
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.series import Array, Mask
from stationd.studies.fit.result import OWN
from stationd.studies.fit.samples import Refusal, Samples
from stationd.studies.fit.solve import Estimate, condensed, jackknife, polynomial_fit, valid_range
from stationd.studies.variants import Entry
from stationd.studies.wording import SKIES, both, fixed_name, sky_name

BIN = 0.05
MIN_IN_BIN = 5
DEGREES = {1: "linear", 2: "quadratic", 3: "cubic", 4: "quartic"}
_PARTS = SKIES | {"below": N_("below the split"), "above": N_("above the split")}

Range = tuple[float, float]


@dataclass(frozen=True)
class Factor:
    entry: Entry
    formula: str
    coefficients: Mapping[str, Any]
    """By letter; or by part and then by letter, where there are several polynomials."""
    uncertainty: Mapping[str, Any]
    valid: Range
    predicted: Array
    """For each sample."""
    curves: Mapping[str, tuple[Array, Array]]
    bins: list[dict[str, Any]]


@dataclass(frozen=True)
class _Polynomial:
    estimate: Estimate
    valid: Range
    bins: list[dict[str, Any]]

    def at(self, x: Array, valid: Range) -> Array:
        return polynomial(np.clip(x, *valid), self.estimate.coefficients)

    def line(self, valid: Range) -> tuple[Array, Array]:
        x = np.linspace(*valid, 400)
        return x, self.at(x, valid)


def part_name(part: str) -> str:
    return _(_PARTS[part])


def curve(samples: Samples, variable: str, degree: int | None, ghi: str | None) -> Factor:
    """One polynomial for all skies, in `air_mass` or `kt`."""
    found = _polynomial(samples, variable, degree, ~samples.held)
    coefficients, uncertainty = found.estimate.named()
    entry = {
        "method": "ball_kt" if variable == "kt" else "meo_air_mass",
        "coefficients": coefficients,
        "valid": found.valid,
    }
    terms = FORMS[DEGREES[len(coefficients) - 1]].formula.replace("x", "Kt" if variable == "kt" else "m")
    return Factor(
        entry | ({"ghi": ghi} if variable == "kt" else {}),
        fixed_name(N_("factor = {terms}"), terms=terms),
        coefficients,
        uncertainty,
        found.valid,
        found.at(samples[variable], found.valid),
        {OWN: found.line(found.valid)},
        found.bins,
    )


def curve_by_sky(samples: Samples, scheme: str, degree: int | None, ghi: str | None) -> Factor:
    """A polynomial in air mass for each sky class. Dal Pai et al. (2014), eqs. 9 to 12."""
    sky = sky_class(samples["kt"], scheme)
    parts = {name: sky == index for index, name in enumerate(SCHEMES[scheme].names)}
    found = _each(samples, "air_mass", degree, parts)
    # The method has one range, and no polynomial may be used beyond its own data.
    valid = max(one.valid[0] for one in found.values()), min(one.valid[1] for one in found.values())
    if valid[0] >= valid[1]:
        raise Refusal(_("too few data to fit: the sky classes share no range of air mass. Choose a longer period"))
    entry = {"method": "meo_air_mass", "scheme": scheme, "ghi": ghi}
    formula = fixed_name(N_("factor = a + b m + c m² + …, in each sky class"))
    return _in_parts(samples["air_mass"], parts, found, dict.fromkeys(parts, valid), entry, formula)


def curve_in_pieces(samples: Samples, split: float, degree: int | None, ghi: str | None) -> Factor:
    """One polynomial in Kt below the split, and another from there on, as Pedrosa Filho and Gerônimo have."""
    parts = {"below": samples["kt"] < split, "above": samples["kt"] >= split}
    found = _each(samples, "kt", degree, parts)
    ranges = {"below": (found["below"].valid[0], split), "above": (split, found["above"].valid[1])}
    formula = fixed_name(N_("factor = a + b Kt + c Kt² + …, in two pieces that are split at {split:g}"), split=split)
    return _in_parts(samples["kt"], parts, found, ranges, {"method": "ball_kt", "split": split, "ghi": ghi}, formula)


def _each(samples: Samples, variable: str, degree: int | None, parts: Mapping[str, Mask]) -> dict[str, _Polynomial]:
    found = {}
    for name, among in parts.items():
        try:
            found[name] = _polynomial(samples, variable, degree, among & ~samples.held)
        except Refusal as refusal:
            raise Refusal(_("{refusal} (for the part: {part})", refusal=refusal, part=part_name(name))) from None
    return found


def _in_parts(
    x: Array,
    parts: Mapping[str, Mask],
    found: Mapping[str, _Polynomial],
    ranges: Mapping[str, Range],
    entry: Entry,
    formula: str,
) -> Factor:
    valid = min(low for low, high in ranges.values()), max(high for low, high in ranges.values())
    typed = {name: one.estimate.coefficients for name, one in found.items()}
    return Factor(
        {"method": entry["method"], "coefficients": typed, "valid": valid, **entry},
        formula,
        {name: one.estimate.named()[0] for name, one in found.items()},
        {name: one.estimate.named()[1] for name, one in found.items()},
        valid,
        np.select(list(parts.values()), [one.at(x, valid) for one in found.values()], np.nan),
        {part_name(name): one.line(ranges[name]) for name, one in found.items()},
        [row | {"part": name} for name, one in found.items() for row in one.bins],
    )


def _polynomial(samples: Samples, variable: str, degree: int | None, seen: Mask) -> _Polynomial:
    """Through each bin's factor, weighted by its samples so that a thin bin cannot bend it.

    By air mass the factor is the mean ratio (Dal Pai et al., 2014); by Kt, the slope through the origin.
    """
    x, ratios = samples[variable], samples["reference"] / samples["value"]
    weight = samples["value"] ** 2 if variable == "kt" else np.ones(len(x))
    index = np.floor(x / BIN).astype(np.int64)
    full = np.bincount(index[seen], minlength=index.max() + 1) >= MIN_IN_BIN
    order = degree or min(max(int(full.sum()) // 2 - 1, 1), 4)
    if full.sum() < order + 2:
        raise Refusal(
            _(
                "too few data to fit: {bins} bins of {variable}, {width} wide, have {samples} samples, and a "
                "polynomial of degree {degree} needs {least}. Choose a longer or more varied period",
                bins=int(full.sum()),
                variable=variable,
                width=BIN,
                samples=MIN_IN_BIN,
                degree=order,
                least=order + 2,
            )
        )

    def binned(among: Mask) -> tuple[Array, Array, Array]:
        counts = np.bincount(index[among]).astype(np.float64)
        return *condensed(x[among], ratios[among], weight[among], BIN)[:2], counts[counts > 0]

    def solve(among: Mask) -> Array:
        at, factors, counts = binned(among)
        return polynomial_fit(at, factors, order, counts)

    used = seen & full[index]
    return _Polynomial(jackknife(solve, used, samples.day), valid_range(x[used]), _rows(*binned(used)))


def _rows(x: Array, factors: Array, counts: Array) -> list[dict[str, Any]]:
    return [{"x": at, "factor": value, "samples": int(n)} for at, value, n in zip(x, factors, counts, strict=True)]


def by_class(samples: Samples, scheme: str, ghi: str | None) -> Factor:
    """The slope through the origin of the reference on the measured, in each sky class."""
    names, seen = SCHEMES[scheme].names, ~samples.held
    value, kt, sky = samples["value"], samples["kt"], sky_class(samples["kt"], scheme)
    counts = np.bincount(sky[seen], minlength=len(names)).astype(np.float64)

    def solve(among: Mask) -> Array:
        products, squares = (
            np.bincount(sky[among], (value * other)[among], len(names)) for other in (samples["reference"], value)
        )
        if thin := [
            name for name, n, square in zip(names, counts, squares, strict=True) if n < MIN_IN_BIN or not square
        ]:
            raise Refusal(
                _(
                    "too few data to fit: the period has too little {skies} sky. Choose a longer one, or --form kt",
                    skies=both(map(sky_name, thin)),
                )
            )
        return np.asarray(products / squares, np.float64)

    estimate = jackknife(solve, seen, samples.day)
    (coefficients, uncertainty), factors = estimate.named(), estimate.coefficients
    cases = [
        _("{letter} when {sky}", letter=letter, sky=sky_name(name))
        for letter, name in zip(coefficients, names, strict=True)
    ]
    line = np.linspace(*valid_range(kt[seen]), 400)
    return Factor(
        {"method": "ball_sky", "coefficients": dict(zip(names, factors, strict=True)), "scheme": scheme, "ghi": ghi},
        fixed_name(N_("factor = {terms}"), terms=joined(", ", cases)),
        coefficients,
        uncertainty,
        valid_range(kt[seen]),
        by_sky(kt, scheme, factors),
        {OWN: (line, by_sky(line, scheme, factors))},
        _rows(np.bincount(sky[seen], kt[seen]) / counts, np.array(factors), counts),
    )
