"""Factors for the bright sky that a ring or a ball hides: by air mass, by clearness index or by sky class."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.config import Station
from stationd.errors import UsageError
from stationd.methods.factors import by_sky
from stationd.radiometry.arrays import polynomial
from stationd.radiometry.forms import FORMS
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.series import Array, Mask
from stationd.studies import roles
from stationd.studies.fit.correction import Slot
from stationd.studies.fit.result import OWN, Fit, caption, fit_chart
from stationd.studies.fit.samples import Refusal, Samples
from stationd.studies.fit.solve import Estimate, condensed, jackknife, polynomial_fit, valid_range
from stationd.studies.pairing import Selection
from stationd.studies.variants import FACTOR_METHODS, SHADE_METHODS, Entry, shade_methods

METHODS = {"air_mass": "meo_air_mass", "kt": "ball_kt", "sky": "ball_sky"}
BIN = 0.05
MIN_IN_BIN = 5
DEGREES = {1: "linear", 2: "quadratic", 3: "cubic", 4: "quartic"}


@dataclass(frozen=True)
class _Factor:
    estimate: Estimate
    entry: Entry
    formula: str
    valid: tuple[float, float]
    bins: tuple[Array, Array, Array]
    """The mean of the variable, the factor and the number of samples."""
    scheme: str | None = None

    def at(self, x: Array) -> Array:
        if self.scheme:
            return by_sky(x, self.scheme, self.estimate.coefficients)
        return polynomial(np.clip(x, *self.valid), self.estimate.coefficients)


def fit_ring(
    archive: Archive,
    selection: Selection,
    *,
    holdout: float,
    form: str | None = None,
    channel: str | None = None,
    reference: str | None = None,
    degree: int | None = None,
    scheme: str | None = None,
) -> Fit:
    """The factor follows the channel's other corrections, `ring` among them, and replaces any earlier such factor."""
    station = archive.station
    channel = roles.checked(station, channel or _shaded(station), "--channel", ("dhi", "other"))
    ghi = roles.best(station, "ghi", channel)
    form = form or _usual_form(station, channel, ghi)
    if form not in METHODS:
        raise UsageError(f'--form: "{form}" is not a form of this fit. Use one of {", ".join(METHODS)}')
    if form != "air_mass" and not ghi:
        raise UsageError(f"--form {form} needs a ghi channel that is not computed from {channel}. Use --form air_mass")
    if degree is not None and degree not in DEGREES:
        raise UsageError("--degree runs from 1 to 4")

    slot = Slot(archive, channel, reference, selection, FACTOR_METHODS)
    probes: dict[str, Entry] = {"air_mass": {"method": "meo_air_mass"}}
    probes |= {"kt": {"method": "ball_kt", "ghi": ghi}} if ghi else {}
    samples = slot.collect(probes, holdout)

    def factor(name: str) -> _Factor:
        return _by_class(samples, scheme or "liu_jordan", ghi) if name == "sky" else _curve(samples, name, degree, ghi)

    own, rivals = factor(form), shade_methods(station, channel, ghi)
    for other in (name for name in METHODS if name != form and (ghi or name == "air_mass")):
        with suppress(Refusal):
            rivals[f"fit by {other}"] = slot.filled(factor(other).entry)
    fitted, held_out, ranking = slot.judge(samples, own.entry, rivals)

    coefficients, uncertainty = own.estimate.named()
    x, line = samples["air_mass" if form == "air_mass" else "kt"], np.linspace(*own.valid, 400)
    title = f"Shading factor of {channel} against {slot.reference}"
    chart = fit_chart(
        samples,
        title,
        caption(own.formula, coefficients, fitted, corrects=True),
        ("Air mass, m" if form == "air_mass" else "Clearness index, Kt", x),
        ("Factor, reference / measured", samples["reference"] / samples["value"]),
        own.at(x),
        {OWN: (line, own.at(line))},
    )
    bins: list[dict[str, Any]] = [
        {"x": at, "factor": value, "samples": int(count)} for at, value, count in zip(*own.bins, strict=True)
    ]
    return Fit(
        subject=title,
        form=form,
        formula=own.formula,
        coefficients=coefficients,
        uncertainty=uncertainty,
        variable="air mass" if form == "air_mass" else "Kt",
        valid=own.valid,
        unit="W/m²",
        samples=samples,
        fitted=fitted,
        held_out=held_out,
        ranking=ranking,
        snippet=slot.snippet(own.entry),
        warnings=slot.warnings,
        chart=replace(chart, marks={"sky classes" if own.scheme else f"bins of {BIN}": own.bins[:2]}),
        details={"bins": bins},
    )


def _shaded(station: Station) -> str:
    sensors = [station.channels[name] for name in roles.channels_of(station, "dhi")]
    sensors = [channel for channel in sensors if not channel.derive]
    shaded = [c for c in sensors if any(step.method.name in SHADE_METHODS for step in c.corrections)]
    return roles.only([channel.name for channel in shaded or sensors], "--channel", "the one under a ring or ball")


def _usual_form(station: Station, channel: str, ghi: str | None) -> str:
    """That of the factor in use; else Dal Pai's for a ring and Pedrosa Filho's for a ball."""
    own, forms = station.channels[channel], {method: form for form, method in METHODS.items()}
    used = [forms[step.method.name] for step in own.corrections if step.method.name in forms]
    return used[-1] if used else "air_mass" if own.ring or not ghi else "kt"


def _curve(samples: Samples, variable: str, degree: int | None, ghi: str | None) -> _Factor:
    """A polynomial through each bin's factor, weighted by its samples so that a thin bin cannot bend it.

    By air mass the factor is the mean ratio (Dal Pai et al., 2014); by Kt, the slope through the origin.
    """
    x, ratios, seen = samples[variable], samples["reference"] / samples["value"], ~samples.held
    weight = samples["value"] ** 2 if variable == "kt" else np.ones(len(x))
    index = np.floor(x / BIN).astype(np.int64)
    full = np.bincount(index[seen], minlength=index.max() + 1) >= MIN_IN_BIN
    order = degree or min(max(int(full.sum()) // 2 - 1, 1), 4)
    if full.sum() < order + 2:
        raise Refusal(
            f"too few data to fit: {full.sum()} bins of {variable}, {BIN} wide, have {MIN_IN_BIN} samples, and a "
            f"polynomial of degree {order} needs {order + 2}. Choose a longer or more varied period"
        )

    def binned(among: Mask) -> tuple[Array, Array, Array]:
        counts = np.bincount(index[among]).astype(np.float64)
        return *condensed(x[among], ratios[among], weight[among], BIN)[:2], counts[counts > 0]

    def solve(among: Mask) -> Array:
        at, factors, counts = binned(among)
        return polynomial_fit(at, factors, order, counts)

    used = seen & full[index]
    estimate, valid = jackknife(solve, used, samples.day), valid_range(x[used])
    entry = {"method": METHODS[variable], "coefficients": estimate.named()[0], "valid": valid}
    formula = FORMS[DEGREES[order]].formula.replace("x", "Kt" if variable == "kt" else "m")
    return _Factor(
        estimate, entry | ({"ghi": ghi} if variable == "kt" else {}), f"factor = {formula}", valid, binned(used)
    )


def _by_class(samples: Samples, scheme: str, ghi: str | None) -> _Factor:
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
                f"too few data to fit: the period has too little {' and '.join(thin)} sky. "
                "Choose a longer one, or --form kt"
            )
        return np.asarray(products / squares, np.float64)

    estimate = jackknife(solve, seen, samples.day)
    factors = dict(zip(names, estimate.coefficients, strict=True))
    entry = {"method": "ball_sky", "coefficients": factors, "scheme": scheme, "ghi": ghi}
    formula = ", ".join(f"{letter} when {name}" for letter, name in zip(estimate.named()[0], names, strict=True))
    bins = np.bincount(sky[seen], kt[seen]) / counts, np.array(estimate.coefficients), counts
    return _Factor(estimate, entry, f"factor = {formula.replace('_', ' ')}", valid_range(kt[seen]), bins, scheme)
