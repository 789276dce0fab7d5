"""The diffuse fraction from the clearness index, from sunshine, or from both."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stationd.archive import Archive
from stationd.config import Station
from stationd.config.channels import SCALES
from stationd.config.problems import suggest
from stationd.errors import UsageError
from stationd.messages import N_, _, translate
from stationd.methods.listing import worded_formula
from stationd.periods import format_duration
from stationd.radiometry.arrays import ratio
from stationd.radiometry.atmosphere import clear_sky_diffuse, overcast_diffuse
from stationd.radiometry.forms import FORMS
from stationd.radiometry.scales import Scale, on_scale
from stationd.radiometry.separation import MODELS, Model, Variable
from stationd.radiometry.statistics import Comparison, compare
from stationd.radiometry.sunshine import relative_sunshine
from stationd.series import Array, Mask
from stationd.studies import roles
from stationd.studies.fit.result import (
    OWN,
    Fit,
    caption,
    check_explains,
    derived_snippet,
    fit_chart,
    model_beaten,
    present_models,
    ranked,
)
from stationd.studies.fit.samples import USABLE, Collector, Refusal, Samples, daytime_test, present
from stationd.studies.fit.solve import check_spread, form_fit, jackknife, rounded, standard_error, valid_range
from stationd.studies.pairing import Selection, pieces
from stationd.studies.wording import either, fixed_name

SYMBOLS = {"kt": "Kt", "s": "n/N"}
LABELS = {"kt": N_("Clearness index, Kt"), "s": N_("Relative sunshine, n/N")}
SUNSHINE_TEST = fixed_name(N_("0 ≤ n/N < 1.1"))
LOOSEST = 0.5
"""The largest standard error of Kd, anywhere along the curve, that still says something."""
_SCALES: tuple[Scale, ...] = ("minute", "hour", "day", "month")
_USUAL_FORM = {"minute": "gompertz", "hour": "gompertz", "day": "cubic", "month": "linear"}


@dataclass(frozen=True)
class Scaling:
    name: Scale
    seconds: int | None
    """The length of the means to take; None where the samples are of this scale already."""

    @property
    def long(self) -> bool:
        return self.name in ("day", "month")


def choose_scale(station: Station, names: list[str], wanted: str | None, scales: tuple[Scale, ...]) -> Scaling:
    """By default the finest of `scales` that the slowest channel allows."""
    slowest = station.slowest(names)
    interval = station.interval(slowest)
    own = {scale: bool(on_scale(np.array(interval), scale)) for scale in scales}
    possible = [scale for scale in scales if own[scale] or interval < SCALES[scale]]
    if wanted and wanted not in scales:
        raise UsageError(
            _(
                '--scale: "{scale}" is not a scale of this fit. Use one of {scales}',
                scale=wanted,
                scales=", ".join(scales),
            )
        )
    if wanted and wanted not in possible:
        raise UsageError(
            _(
                "--scale {scale} is finer than {channel}, which has a sample every {interval}. Use {scales}",
                scale=wanted,
                channel=slowest,
                interval=format_duration(interval),
                scales=either(possible),
            )
        )
    scale = next(scale for scale in possible if scale == wanted or not wanted)
    return Scaling(scale, None if own[scale] else SCALES[scale])


def fit_diffuse(
    archive: Archive,
    selection: Selection,
    *,
    holdout: float,
    form: str | None = None,
    scale: str | None = None,
    variable: str | None = None,
    ghi: str | None = None,
    dhi: str | None = None,
    sunshine: str | None = None,
    envelope: bool = False,
) -> Fit:
    """`form` is one of `FORMS`, or a published model whose shape is to be refitted. `variable` is kt, s or both."""
    station = archive.station
    ghi, dhi = roles.required(station, ghi, "--ghi", "ghi"), roles.required(station, dhi, "--dhi", "dhi")
    inputs = _inputs(form, variable)
    if sunshine or "s" in inputs:
        sunshine = roles.required(station, sunshine, "--sunshine", "sunshine")
    paired = [ghi, dhi, *([sunshine] if sunshine and "s" in inputs else [])]
    scaling = choose_scale(station, paired, scale, _SCALES[2:] if "s" in inputs and not scale else _SCALES)
    if envelope and scaling.long:
        raise UsageError(_("--envelope is for the minute and hour scales"))
    sunshine = sunshine or (roles.best(station, "sunshine") if scaling.long else None)
    both = "kt_sunshine_linear" if scaling.name == "month" else "kt_sunshine"
    shape = _shape(form or (both if len(inputs) == 2 else _USUAL_FORM[scaling.name]), inputs)

    collector, flagged = Collector(holdout), {name: Counter[str]() for name in paired}
    models = present_models(station, "separation", scaling.seconds or station.interval(station.slowest(paired)))
    for piece in pieces(archive, station, paired, selection, [sunshine, *models], scaling.seconds):
        diffuse, kd = piece.value(dhi), ratio(piece.value(dhi), piece.value(ghi))
        columns = {"kt": piece.kt(ghi), "kd": kd}
        columns |= {f"by {name}": ratio(piece.value(name), piece.value(ghi)) for name in models}
        if sunshine:
            columns["s"] = relative_sunshine(piece.value(sunshine), piece.sun, piece.times.step)
        tests = daytime_test(piece, scaling.long)
        tests[USABLE] = present(*map(piece.value, paired))
        tests[fixed_name(N_("0 < Kd < 1.1"))] = (kd > 0) & (kd < 1.1)
        if scaling.long:
            # Bright cloud can lift a minute above the extraterrestrial, but only a fault lifts a day.
            tests["H/H0 < 1"] = columns["kt"] < 1
        if "s" in inputs:
            tests[SUNSHINE_TEST] = (columns["s"] >= 0) & (columns["s"] < 1.1)
        if envelope:
            inside = (diffuse >= clear_sky_diffuse(piece.sun)) & (diffuse <= overcast_diffuse(piece.sun))
            tests[fixed_name(N_("D between a clear and an overcast sky's"))] = inside
        kept = collector.add(piece, tests, columns)
        flagged = {name: counts + piece.flagged(name, kept) for name, counts in flagged.items()}
    samples = collector.finish()

    seen, x = ~samples.held, samples[inputs[0]]
    for key in inputs:
        check_spread(samples[key][seen], 0.03 if scaling.name == "month" else 0.1, SYMBOLS[key])
    shape = replace(shape, valid=valid_range(x[seen]))
    whole = tuple(_solve(shape, samples, seen))
    estimate = jackknife(lambda among: _solve(replace(shape, coefficients=whole), samples, among), seen, samples.day)
    points = [samples[key][samples.drawn][seen[samples.drawn]] for key in inputs]
    if not standard_error(np.array([shape.form(points, refit) for refit in estimate.refits])).max() < LOOSEST:
        raise Refusal(
            _(
                "too few data to fit: the {form} curve is uncertain by over {limit} in Kd. "
                "Choose a longer period or a simpler --form, and exclude the faults that `stationd qc` finds",
                form=shape.name,
                limit=LOOSEST,
            )
        )
    model = replace(shape, coefficients=estimate.coefficients)
    predicted = _kd(model, samples, slice(None), station)
    fitted = compare(predicted[seen], samples["kd"][seen])
    check_explains(fitted, _("the diffuse fraction {dhi}/{ghi}", dhi=dhi, ghi=ghi), SYMBOLS[inputs[0]])

    coefficients, uncertainty = estimate.named()
    warnings = [note for name in paired for note in roles.cautions(station, dhi, name, flagged[name]) if name != dhi]
    if station.channels[dhi].derive:
        warnings += roles.cautions(station, ghi, dhi, flagged[dhi])
    else:
        warnings += roles.often_flagged(dhi, flagged[dhi], ("closure", "k_index", "uncorrected"))
    for name, value, guess in zip(coefficients, whole, shape.coefficients, strict=True):
        if value == guess and not uncertainty[name]:
            uncertainty[name] = math.nan
            warnings.append(
                _(
                    "{name} is not fitted: its piece lies beyond the data and the valid range, so it is unused",
                    name=name,
                )
            )
    ranking, left_out = _rank(model, samples, scaling.name, station)
    if (best := ranked(ranking)[0]["name"]) != OWN:
        warnings.append(_("the published model {model} does better than this fit", model=best))
    if left_out:
        warnings.append(_("{count} published models are not ranked, for lack of sunshine hours", count=left_out))

    derive = {"method": "separation", "model" if model.name in MODELS else "form": model.name}
    derive |= {"variable": "s"} if inputs == ("s",) and model.name not in MODELS else {}
    entry = {**derive, "coefficients": coefficients, "valid": model.valid, "fitted_on": scaling.name, "ghi": ghi}
    entry |= {"sunshine": str(sunshine)} if "s" in inputs else {}
    entry |= {"scale": scaling.name} if scaling.seconds else {}
    symbol = SYMBOLS[inputs[0]]
    formula = re.sub(r"(?<!e)x", "Kt" if inputs[0] == "kt" else "s", model.form.formula)
    formula = f"{'Hd/H0' if model.of_extraterrestrial else 'Kd'} = {formula}"
    formula = translate(worded_formula(formula), "en")
    title = _("Diffuse fraction at {station}, by {scale}", station=station.name, scale=_(scaling.name))
    axes = (_(LABELS[inputs[0]]), x), (_("Diffuse fraction, Kd"), samples["kd"])
    curves = _curves(model, ranking, station)
    chart = fit_chart(samples, title, caption(formula, coefficients, fitted), *axes, predicted, curves)
    if not curves:
        chart = replace(chart, marks={OWN: (x[samples.drawn], predicted[samples.drawn])})
    return Fit(
        subject=_("{title}, from {one} and {other}", title=title, one=dhi, other=ghi),
        form=model.name,
        formula=formula,
        coefficients=coefficients,
        uncertainty=uncertainty,
        variable=symbol,
        valid=model.valid,
        unit="Kd",
        samples=samples,
        fitted=fitted,
        held_out=compare(predicted[samples.held], samples["kd"][samples.held]),
        ranking=ranking,
        snippet=derived_snippet(archive, dhi, entry, selection),
        warnings=warnings,
        chart=chart,
        details={"scale": scaling.name, "forms": ranked(_other_forms(model, samples, station))},
        not_offered=model_beaten(samples, samples["kd"], predicted, {name: samples[f"by {name}"] for name in models}),
    )


def _inputs(form: str | None, variable: str | None) -> tuple[Variable, ...]:
    choices: dict[str, tuple[Variable, ...]] = {"kt": ("kt",), "s": ("s",), "both": ("kt", "s")}
    if variable and variable not in choices:
        raise UsageError(
            _('--variable: "{variable}" is not a variable. Use kt, s (for n/N) or both', variable=variable)
        )
    if form is None:
        return choices[variable or "kt"]
    if form in MODELS:
        allowed = [MODELS[form].inputs]
    elif form in FORMS:
        allowed = [choices["both"]] if FORMS[form].variables == 2 else [choices["kt"], choices["s"]]
    else:
        raise UsageError(
            _(
                '--form: "{form}" is neither a form nor a published model. {hint}',
                form=form,
                hint=suggest(form, [*FORMS, *MODELS]),
            )
        )
    if variable and choices[variable] not in allowed:
        variables = either(map(" + ".join, allowed))
        raise UsageError(_("--form {form} is in {variables}: leave out --variable", form=form, variables=variables))
    return choices[variable] if variable else allowed[0]


def _shape(form: str, inputs: tuple[Variable, ...]) -> Model:
    """With coefficients to start from."""
    if form in MODELS:
        return replace(MODELS[form], per_degree=())
    return Model(form, "", None, FORMS[form], FORMS[form].guess, inputs)


def _solve(shape: Model, samples: Samples, among: Mask) -> Array:
    y = samples["kd"][among] * (samples["kt"][among] if shape.of_extraterrestrial else 1)
    # A model holds its second variable to 1, so the fit must too.
    variables = [samples[name][among] for name in shape.inputs]
    return form_fit(shape.form, [variables[0], *(np.minimum(s, 1) for s in variables[1:])], y, shape.coefficients)


def _kd(model: Model, samples: Samples, among: Mask | slice, station: Station) -> Array:
    fraction = model.fraction({name: samples[name][among] for name in model.inputs}, station.site.latitude)[0]
    return np.minimum(ratio(fraction, samples["kt"][among]), 1) if model.of_extraterrestrial else fraction


def _score(model: Model, samples: Samples, among: Mask, station: Station) -> Comparison:
    return compare(_kd(model, samples, among, station), samples["kd"][among])


def _rank(own: Model, samples: Samples, scale: Scale, station: Station) -> tuple[dict[str, Comparison], int]:
    """All on the same samples, and how many published models had to be left out."""
    published = [model for model in MODELS.values() if model.scale == scale]
    among, rivals = samples.judged, [model for model in published if "s" not in model.inputs]
    if "s" in samples.columns and rivals != published:
        sunny = among & np.isfinite(samples["s"])
        if 2 * sunny.sum() >= among.sum():
            among, rivals = sunny, published
    models = {OWN: own} | {model.name: model for model in rivals}
    scores = {name: _score(model, samples, among, station) for name, model in models.items()}
    return scores, len(published) - len(rivals)


def _other_forms(own: Model, samples: Samples, station: Station) -> dict[str, Comparison]:
    """Every form in the same variables that these data can determine, as Lima (1995) ranks them."""
    scores = {}
    for name in (name for name, form in FORMS.items() if form.variables == len(own.inputs)):
        shape = replace(_shape(name, own.inputs), valid=own.valid)
        with suppress(Refusal):
            model = replace(shape, coefficients=rounded(_solve(shape, samples, ~samples.held)))
            scores[name] = _score(model, samples, samples.judged, station)
    return scores


def _curves(own: Model, ranking: dict[str, Comparison], station: Station) -> dict[str, tuple[Array, Array]]:
    """The fit and the two best published models, where Kd is a curve in one variable."""
    if len(own.inputs) > 1 or own.of_extraterrestrial:
        return {}
    published = [MODELS[row["name"]] for row in ranked(ranking) if row["name"] != OWN]
    alike = [model for model in published if model.inputs == own.inputs and not model.of_extraterrestrial]
    x = np.linspace(*own.valid, 400)
    models = {OWN: own} | {model.name: model for model in alike[:2]}
    return {name: (x, model.fraction({own.inputs[0]: x}, station.site.latitude)[0]) for name, model in models.items()}
