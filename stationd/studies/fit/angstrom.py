"""Ångström-Prescott coefficients, for the year and for each month."""

import math
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.errors import UsageError
from stationd.messages import N_, _
from stationd.radiometry.statistics import compare
from stationd.radiometry.sun import clearness
from stationd.radiometry.sunshine import CASCAVEL, angstrom_prescott, relative_sunshine
from stationd.series import Array, Mask
from stationd.studies import roles
from stationd.studies.fit.diffuse import LABELS, SUNSHINE_TEST, choose_scale
from stationd.studies.fit.result import (
    OWN,
    Fit,
    caption,
    check_explains,
    derived_snippet,
    fit_chart,
    model_beaten,
    present_models,
)
from stationd.studies.fit.samples import USABLE, Collector, Refusal, Samples, daytime_test, present
from stationd.studies.fit.solve import Estimate, check_spread, jackknife, lettered, polynomial_fit, valid_range
from stationd.studies.pairing import Selection, pieces
from stationd.studies.tally import quotient
from stationd.studies.wording import fixed_name, month_name

FORMULA = "H/H0 = a + b n/N"
_MONTHS = range(1, 13)
_FITS = {"annual": fixed_name(N_("annual fit")), "monthly": fixed_name(N_("monthly fit"))}


def fit_angstrom(
    archive: Archive,
    selection: Selection,
    *,
    holdout: float,
    form: str | None = None,
    scale: str | None = None,
    ghi: str | None = None,
    sunshine: str | None = None,
) -> Fit:
    """Both forms, `annual` and `monthly`, are always fitted and ranked; `form` says which to report and paste."""
    station, form = archive.station, form or "annual"
    if form not in ("annual", "monthly"):
        raise UsageError(_('--form: "{form}" is not a form of this fit. Use annual or monthly', form=form))
    ghi = roles.required(station, ghi, "--ghi", "ghi")
    sunshine = roles.required(station, sunshine, "--sunshine", "sunshine")
    scaling = choose_scale(station, [ghi, sunshine], scale, ("day", "month"))

    collector, flagged = Collector(holdout), {name: Counter[str]() for name in (ghi, sunshine)}
    models = present_models(station, "angstrom", scaling.seconds or station.interval(station.slowest([ghi, sunshine])))
    for piece in pieces(archive, station, [ghi, sunshine], selection, models, scaling.seconds):
        kt, s = piece.kt(ghi), relative_sunshine(piece.value(sunshine), piece.sun, piece.times.step)
        tests = daytime_test(piece, long=True) | {
            USABLE: present(kt, s),
            "0 < H/H0 < 1": (kt > 0) & (kt < 1),
            SUNSHINE_TEST: (s >= 0) & (s < 1.1),
        }
        columns = {"kt": kt, "s": s, "h0": piece.sun.horizontal * piece.times.span}
        columns |= {f"by {name}": clearness(piece.value(name), piece.sun) for name in models}
        kept = collector.add(piece, tests, columns)
        flagged = {name: counts + piece.flagged(name, kept) for name, counts in flagged.items()}
    samples = collector.finish()

    seen, months, kt = ~samples.held, samples.months, samples["kt"]
    least = 0.1 if scaling.name == "day" else 0.03
    annual, monthly = _line(samples, seen, least), dict[int, Estimate]()
    for month in _MONTHS:
        with suppress(Refusal):
            monthly[month] = _line(samples, seen & (months == month), least)
    if form == "monthly" and not monthly:
        raise Refusal(_("too few data to fit any month by itself. Use --form annual, or choose a longer period"))
    valid = valid_range(samples["s"][seen])
    by_month = [monthly.get(month, annual) for month in _MONTHS]

    def estimate(pairs: Any, within: tuple[float, float]) -> Array:
        a, b = np.array(pairs)[months - 1].T
        return angstrom_prescott(np.clip(samples["s"], *within), a, b)

    own = {
        "annual": estimate([annual.coefficients] * 12, valid),
        "monthly": estimate([one.coefficients for one in by_month], valid),
    }
    fitted = compare(own[form][seen], kt[seen])
    check_explains(fitted, _("H/H0 of {channel}", channel=ghi), sunshine)
    rivals = {OWN if name == form else _FITS[name]: values for name, values in own.items() if monthly or name == form}
    rivals["cascavel"] = estimate(CASCAVEL, (0, 1))

    warnings = roles.cautions(station, ghi, sunshine, flagged[sunshine])
    warnings += roles.cautions(station, sunshine, ghi, flagged[ghi])
    named: tuple[dict[str, Any], dict[str, Any]] = annual.named()
    pasted: dict[Any, Any] = named[0]
    if form == "monthly":
        named = _columns([one.coefficients for one in by_month]), _columns([one.uncertainty for one in by_month])
        pasted = named[0]
        if lacking := [month_name(month) for month in _MONTHS if month not in monthly]:
            warnings.append(
                _("the annual coefficients stand in for {months}, which have too few data", months=", ".join(lacking))
            )
    entry = {"method": "angstrom", "coefficients": pasted, "valid": valid, "sunshine": sunshine}
    entry |= {"scale": scaling.name} if scaling.seconds else {}

    title, ends = (
        _("Ångström-Prescott at {station}, by {scale}", station=station.name, scale=_(scaling.name)),
        np.array(valid),
    )
    curves = {_FITS["annual"]: (ends, angstrom_prescott(ends, *annual.coefficients))}
    if form == "monthly":
        # One broken line, so that the twelve share a key.
        lines = [np.append(angstrom_prescott(ends, *one.coefficients), np.nan) for one in monthly.values()]
        curves[_("each month's fit")] = np.tile(np.append(ends, np.nan), len(lines)), np.concatenate(lines)
    text = caption(_("{formula}, annual", formula=FORMULA) if form == "monthly" else FORMULA, annual.named()[0], fitted)
    chart = fit_chart(samples, title, text, (_(LABELS["s"]), samples["s"]), ("H/H0", kt), own[form], curves)
    return Fit(
        subject=_("{title}, from {one} and {other}", title=title, one=ghi, other=sunshine),
        form=form,
        formula=FORMULA,
        coefficients=named[0],
        uncertainty=named[1],
        variable="n/N",
        valid=valid,
        unit="H/H0",
        samples=samples,
        fitted=fitted,
        held_out=compare(own[form][samples.held], kt[samples.held]),
        ranking={name: compare(values[samples.judged], kt[samples.judged]) for name, values in rivals.items()},
        snippet=derived_snippet(archive, ghi, entry, selection),
        warnings=warnings,
        chart=chart,
        details={"scale": scaling.name, "months": [_month(samples, m, monthly.get(m), own) for m in np.unique(months)]},
        not_offered=model_beaten(samples, kt, own[form], {name: samples[f"by {name}"] for name in models}),
    )


def _line(samples: Samples, among: Mask, least: float) -> Estimate:
    s, kt = samples["s"], samples["kt"]
    estimate = jackknife(lambda chosen: polynomial_fit(s[chosen], kt[chosen], 1), among, samples.day)
    check_spread(s[among], least, "n/N")
    return estimate


def _columns(pairs: list[tuple[float, ...]]) -> dict[str, list[float]]:
    return {"a": [pair[0] for pair in pairs], "b": [pair[1] for pair in pairs]}


def _month(samples: Samples, month: int, line: Estimate | None, estimates: dict[str, Array]) -> dict[str, Any]:
    """The errors are 100 (measured - estimated)/measured, of the irradiation summed over the days judged."""
    within = samples.months == month
    seen, judged = within & ~samples.held, within & samples.judged
    measured = float((samples["kt"] * samples["h0"])[judged].sum())
    errors = {
        form: 100 * quotient(measured - (kt * samples["h0"])[judged].sum(), measured) for form, kt in estimates.items()
    }
    unknown = math.nan, math.nan
    return {
        "month": int(month),
        "samples": int(seen.sum()),
        **lettered(line.coefficients if line else unknown),
        **{f"{name}_uncertainty": error for name, error in lettered(line.uncertainty if line else unknown).items()},
        "r2": compare(estimates["monthly"][seen], samples["kt"][seen]).r2 if line else math.nan,
        "error_percent": errors["monthly"] if line else math.nan,
        "annual_error_percent": errors["annual"],
    }
