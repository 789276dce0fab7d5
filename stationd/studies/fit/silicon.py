"""A silicon sensor's response to temperature, to the level of light, and to the colour of the sky."""

from dataclasses import dataclass

import numpy as np

from stationd.archive import Archive
from stationd.config import IRRADIANCES, Channel, Station
from stationd.errors import UsageError
from stationd.messages import N_, _
from stationd.radiometry.arrays import polynomial
from stationd.series import Array, Mask
from stationd.studies import roles
from stationd.studies.fit.correction import Slot
from stationd.studies.fit.result import OWN, Fit, caption, fit_chart
from stationd.studies.fit.solve import check_spread, condensed, jackknife, polynomial_fit, valid_range
from stationd.studies.pairing import Selection
from stationd.studies.variants import SHADE_METHODS, Entry
from stationd.studies.wording import fixed_name


@dataclass(frozen=True)
class _Kind:
    term: str
    symbol: str
    label: str
    least: float
    """The narrowest range of the variable that shows a response."""
    before: tuple[str, ...]
    """The corrections that this one goes before."""


KINDS = {
    "temperature": _Kind("temperature", "T", N_("Temperature, T (°C)"), 3, ("silicon_global", *SHADE_METHODS)),
    "global": _Kind("level", "G", N_("Irradiance as measured, G (W/m²)"), 100, SHADE_METHODS),
    "diffuse": _Kind("kd", "Kd", N_("Diffuse fraction as measured, Kd"), 0.1, ()),
}


def fit_silicon(
    archive: Archive,
    selection: Selection,
    *,
    holdout: float,
    form: str | None = None,
    channel: str | None = None,
    reference: str | None = None,
    temperature: str | None = None,
) -> Fit:
    """The response is measured/reference with the channel's other corrections applied. Victoria (2008), eqs. 26-33."""
    station = archive.station
    if form and form not in KINDS:
        raise UsageError(
            _('--form: "{form}" is not a form of this fit. Use one of {forms}', form=form, forms=", ".join(KINDS))
        )
    channel = channel or _silicon(station, form, reference)
    roles.checked(station, channel, "--channel", ("dhi", "other") if form == "diffuse" else (*IRRADIANCES, "other"))
    own = station.channels[channel]
    form = form or (
        "diffuse" if own.quantity == "dhi" else "temperature" if roles.best(station, "temperature") else "global"
    )
    kind, method = KINDS[form], f"silicon_{form}"

    probe: dict[str, str] = {"method": method}
    named = next((dict(step.inputs) for step in reversed(own.corrections) if step.method.name == method), {})
    if form == "temperature":
        probe["temperature"] = roles.required(station, temperature or named.get(form), "--temperature", form)
    elif form == "diffuse":
        if not (ghi := named.get("ghi") or roles.best(station, "ghi", channel)):
            raise UsageError(
                _("--form {form} needs a ghi channel that is not computed from {channel}", form=form, channel=channel)
            )
        probe["ghi"] = ghi
    slot = Slot(archive, channel, reference, selection, [method], kind.before)
    if selection.faults:
        selection.faults.spare_wrong_scale(channel)
    samples = slot.collect({kind.term: probe}, holdout)

    x, seen = samples[kind.term], ~samples.held
    check_spread(x[seen], kind.least, kind.symbol)
    response, weight = samples["value"] / samples["reference"], samples["reference"] ** 2
    linear = form == "temperature"

    def argument(values: Array) -> Array:
        return values if linear else np.log(np.maximum(values, 1e-3))

    def solve(among: Mask) -> Array:
        # Weighted so that the error in W/m² is least, and dim light has little say.
        at, means, weights = condensed(argument(x[among]), response[among], weight[among], 1e-3)
        return polynomial_fit(at, means, 1 if linear else 2, weights)

    estimate, valid = jackknife(solve, seen, samples.day), valid_range(x[seen])
    coefficients, uncertainty = estimate.named()
    entry: Entry = {**probe, "coefficients": coefficients, "valid": valid}
    rivals = {fixed_name(N_("without {method}"), method=method): slot.filled()} | (
        {} if form == "diffuse" else {"Victoria (2008)": slot.filled(probe)}
    )
    fitted, held_out, ranking = slot.judge(samples, entry, rivals)
    if form != "diffuse" and any(step.method.name == "silicon_diffuse" for step in own.corrections):
        slot.warnings.append(
            _("silicon_diffuse holds only after the corrections it was fitted with: fit it again next")
        )

    def curve(values: Array) -> Array:
        return polynomial(argument(np.clip(values, *valid)), estimate.coefficients)

    terms = "a + b T" if linear else f"a + b ln {kind.symbol} + c ln² {kind.symbol}"
    formula = fixed_name(N_("response = {terms}"), terms=terms)
    title = _("Response of {channel} against {reference}", channel=channel, reference=slot.reference)
    line = np.linspace(*valid, 400)
    axes = (_(kind.label), x), (_("Response, measured / reference"), response)
    text = caption(formula, coefficients, fitted, corrects=True)
    return Fit(
        subject=title,
        form=form,
        formula=formula,
        coefficients=coefficients,
        uncertainty=uncertainty,
        variable=kind.symbol,
        valid=valid,
        unit="W/m²",
        samples=samples,
        fitted=fitted,
        held_out=held_out,
        ranking=ranking,
        snippet=slot.snippet(entry),
        warnings=slot.warnings,
        chart=fit_chart(samples, title, text, *axes, curve(x), {OWN: (line, curve(line))}),
        not_offered=slot.not_offered,
    )


def _silicon(station: Station, form: str | None, reference: str | None) -> str:
    """The sensor that shows itself to be silicon, or else the one that is not the reference."""
    if reference:
        quantities = [station.channel(reference).quantity]
    else:
        quantities = ["dhi"] if form == "diffuse" else ["ghi"] if form else ["ghi", "dhi"]
    sensors = [c for q in quantities for c in station.channels.values() if c.quantity == q and not c.derive]
    sensors = [channel for channel in sensors if channel.name != reference]
    marked = [channel for channel in sensors if _is_silicon(channel)]
    likely = marked or [channel for channel in sensors if not channel.primary] or sensors
    names = [channel.name for channel in likely if channel.quantity == likely[0].quantity]
    return roles.only(names, "--channel", _("the silicon sensor"))


def _is_silicon(channel: Channel) -> bool:
    current = any(c.sensitivity and c.sensitivity.dimension == "current" for c in channel.calibrations)
    return current or any(step.method.name.startswith("silicon_") for step in channel.corrections)
