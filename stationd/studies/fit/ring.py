"""Factors for the bright sky that a ring or a ball hides: by air mass, by clearness index or by sky class."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from stationd.archive import Archive
from stationd.config import Station
from stationd.errors import UsageError
from stationd.messages import N_, _
from stationd.radiometry.ball import SPLIT
from stationd.studies import roles
from stationd.studies.fit.correction import Slot
from stationd.studies.fit.factors import BIN, DEGREES, Factor, by_class, curve, curve_by_sky, curve_in_pieces
from stationd.studies.fit.result import Fit, caption, fit_chart
from stationd.studies.fit.samples import Refusal
from stationd.studies.pairing import Selection
from stationd.studies.variants import FACTOR_METHODS, SHADE_METHODS, Entry, shade_methods
from stationd.studies.wording import fixed_name

METHODS = {"air_mass": "meo_air_mass", "kt": "ball_kt", "sky": "ball_sky"}
FORMS = ("air_mass", "air_mass_sky", "kt", "kt_pieces", "sky")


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
    split: float | None = None,
) -> Fit:
    """The factor follows the channel's other corrections, `ring` among them, and replaces any earlier such factor."""
    station = archive.station
    channel = roles.checked(station, channel or _shaded(station), "--channel", ("dhi", "other"))
    ghi = roles.best(station, "ghi", channel)
    form = form or _usual_form(station, channel, ghi)
    if form not in FORMS:
        raise UsageError(
            _('--form: "{form}" is not a form of this fit. Use one of {forms}', form=form, forms=", ".join(FORMS))
        )
    if form != "air_mass" and not ghi:
        raise UsageError(
            _(
                "--form {form} needs a ghi channel that is not computed from {channel}. Use --form air_mass",
                form=form,
                channel=channel,
            )
        )
    if degree is not None and degree not in DEGREES:
        raise UsageError(_("--degree runs from 1 to 4"))
    if split is not None and (form != "kt_pieces" or not 0 < split < 1):
        raise UsageError(_("--split is a Kt between 0 and 1, for --form kt_pieces"))

    slot = Slot(archive, channel, reference, selection, FACTOR_METHODS)
    probes: dict[str, Entry] = {"air_mass": {"method": "meo_air_mass"}}
    probes |= {"kt": {"method": "ball_kt", "ghi": ghi}} if ghi else {}
    samples = slot.collect(probes, holdout)

    def factor(name: str) -> Factor:
        match name:
            case "sky":
                return by_class(samples, scheme or "liu_jordan", ghi)
            case "air_mass_sky":
                return curve_by_sky(samples, scheme or "escobedo", degree, ghi)
            case "kt_pieces":
                return curve_in_pieces(samples, split or SPLIT, degree, ghi)
        return curve(samples, name, degree, ghi)

    own, rivals = factor(form), shade_methods(station, channel, ghi)
    for other in (name for name in METHODS if name != form and (ghi or name == "air_mass")):
        with suppress(Refusal):
            rivals[fixed_name(N_("fit by {form}"), form=other)] = slot.filled(factor(other).entry)
    fitted, held_out, ranking = slot.judge(samples, own.entry, rivals)

    by_mass = form.startswith("air_mass")
    title = _("Shading factor of {channel} against {reference}", channel=channel, reference=slot.reference)
    one_curve = form in METHODS
    chart = fit_chart(
        samples,
        title,
        caption(own.formula, own.coefficients if one_curve else {}, fitted, corrects=True),
        (_("Air mass, m"), samples["air_mass"]) if by_mass else (_("Clearness index, Kt"), samples["kt"]),
        (_("Factor, reference / measured"), samples["reference"] / samples["value"]),
        own.predicted,
        own.curves,
    )
    marks = _("sky classes") if form == "sky" else _("bins of {width}", width=BIN)
    return Fit(
        subject=title,
        form=form,
        formula=own.formula,
        coefficients=own.coefficients,
        uncertainty=own.uncertainty,
        variable=fixed_name(N_("air mass")) if by_mass else "Kt",
        valid=own.valid,
        unit="W/m²",
        samples=samples,
        fitted=fitted,
        held_out=held_out,
        ranking=ranking,
        snippet=slot.snippet(own.entry),
        warnings=slot.warnings,
        chart=replace(
            chart, marks={marks: (np.array([b["x"] for b in own.bins]), np.array([b["factor"] for b in own.bins]))}
        ),
        details={"bins": own.bins},
        not_offered=slot.not_offered,
    )


def _shaded(station: Station) -> str:
    sensors = [station.channels[name] for name in roles.channels_of(station, "dhi")]
    sensors = [channel for channel in sensors if not channel.derive]
    shaded = [c for c in sensors if any(step.method.name in SHADE_METHODS for step in c.corrections)]
    return roles.only([channel.name for channel in shaded or sensors], "--channel", _("the one under a ring or ball"))


def _usual_form(station: Station, channel: str, ghi: str | None) -> str:
    """That of the factor in use; else Dal Pai's for a ring and Pedrosa Filho's for a ball."""
    own, forms = station.channels[channel], {method: form for form, method in METHODS.items()}
    used = [forms[step.method.name] for step in own.corrections if step.method.name in forms]
    return used[-1] if used else "air_mass" if own.ring or not ghi else "kt"
