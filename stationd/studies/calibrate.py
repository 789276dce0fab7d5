"""A sensor's sensitivity, as the ratio of its summed signal to a reference's irradiance. Victoria (2008), eq. 25."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.config import IRRADIANCES, Channel, Station
from stationd.errors import UsageError
from stationd.messages import _, joined, translate
from stationd.periods import iso
from stationd.studies import roles
from stationd.studies.calibration_entry import new_entry, sensitivity_of
from stationd.studies.calibration_sums import SHOWN, SKY, Sums, signal_dimension, sum_signals
from stationd.studies.chart import Chart
from stationd.studies.pairing import Selection
from stationd.studies.tally import quotient
from stationd.studies.wording import figure, sky_name

VOLTMETER, OHMMETER = 0.004, 0.008
"""Uncertainties in per cent, as Victoria (2008) takes them for the 34970A."""
CLEAR_KT = 0.7
LISTED_DAYS = 10
WIDE_SCATTER = 2.0


@dataclass(frozen=True)
class Calibrated:
    """Sensitivities and their uncertainty are in `unit`. A figure that cannot be known is NaN."""

    channel: str
    reference: str
    first: str
    last: str
    samples: int
    unit: str
    sensitivity: float
    """Of the raw signals, so it includes the sensor's response at the period's temperature."""
    uncertainty: float
    uncertainty_percent: float
    budget: dict[str, float]
    """The instruments' parts of the uncertainty in per cent. They and `scatter_percent` add in quadrature."""
    entry_sensitivity: float
    """The one to paste: with it, the two channels agree after the corrections in `downstream`."""
    downstream: list[str]
    current_output: float
    """The entry's sensitivity over the shunt, in µA/(1000 W/m²)."""
    previous: float
    change_percent: float
    """Of the entry's sensitivity, from the calibration in force."""
    regression: dict[str, float]
    """Of the signal on the reference: `slope` in `unit`, `offset` in W/m², and `r2`."""
    kt: float
    sky_shares: dict[str, float]
    mean_temperature: float
    clearest_days: list[dict[str, Any]]
    yaml: str
    placement: str
    warnings: list[str]
    chart: Chart
    scatter_percent: float = math.nan
    """The standard deviation of the ratio between series of 20 minutes, after the corrections in `downstream`."""
    series: int = 0

    def summary(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "chart"}


def calibrate(
    archive: Archive,
    channel: str,
    reference: str | None,
    selection: Selection,
    reference_uncertainty: float | None = None,
) -> Calibrated:
    """`reference_uncertainty` is in per cent; by default it is that of the reference's calibration."""
    station, reference = roles.with_reference(archive.station, channel, reference)
    own, other = station.channels[channel], station.channels[reference]
    _check_pair(station, own, other)
    if selection.faults:
        selection.faults.spare_wrong_scale(channel)
        # Beside a global reference, a diffuse sensor is meant to be without its shade.
        selection.faults.spare(channel, lambda one: one.kind == "ring_slipped" and other.quantity != "dhi")
    dimension = signal_dimension(archive, own, selection)
    scale, unit = SHOWN[dimension][:2]
    sums = sum_signals(archive, station, own, other, dimension, selection)
    raw = sums.raw.result
    sensitivity, entry = sums.raw.ratio, sums.corrected.ratio * sums.sensitivity
    first, last = int(sums.first), int(sums.last)
    earlier = [c for c in own.calibrations if c.start is None or c.start <= last]
    previous = earlier[-1] if earlier else None
    shunt = next(
        (c.shunt for c in reversed(earlier) if c.shunt and previous and c.serial in (previous.serial, None)), 0
    )
    budget = _budget(other, first, last, dimension, bool(shunt), reference_uncertainty)
    percent = math.hypot(*budget.values(), np.nan_to_num(sums.scatter.percent))
    slope = quotient(sums.raw.spread[0, 1], sums.raw.spread[1, 1] * sums.raw.varies[1])
    regression = {"slope": slope, "offset": quotient(sums.raw.means[0], slope) - sums.raw.means[1], "r2": raw.cc**2}
    before = sensitivity_of(own, previous, dimension) * scale
    yaml, placement = new_entry(station, own, previous, reference, dimension, entry / scale, percent, first)
    result = Calibrated(
        channel=channel,
        reference=reference,
        first=iso(first),
        last=iso(last),
        samples=raw.samples,
        unit=unit,
        sensitivity=sensitivity,
        uncertainty=sensitivity * percent / 100,
        uncertainty_percent=percent,
        budget=budget,
        entry_sensitivity=entry,
        downstream=[
            translate(_("{method} on {channel}", method=step.method.name, channel=one.name), "en")
            for one in (sums.trial, other)
            for step in one.corrections
            if step.bounds[0] <= last and step.bounds[1] > first
        ],
        current_output=quotient(1000 * entry, shunt if dimension == "voltage" else 0),
        previous=before,
        change_percent=100 * (entry / before - 1),
        regression=regression,
        kt=sums.light.ratio,
        sky_shares={name: quotient(count, sums.sky.sum()) for name, count in zip(SKY, sums.sky, strict=True)},
        mean_temperature=float(sums.warmth.means[0]) if sums.warmth.samples else math.nan,
        clearest_days=sorted(sums.days, key=lambda day: (day["coverage"] < 0.8, -day["kt"]))[:LISTED_DAYS],
        yaml=yaml,
        placement=placement,
        warnings=roles.cautions(station, channel, reference, sums.flagged),
        chart=_chart(channel, reference, dimension, sums, slope, percent),
        scatter_percent=sums.scatter.percent,
        series=sums.scatter.series,
    )
    result.warnings.extend(_doubts(result, own, other, first, last))
    return result


def _check_pair(station: Station, own: Channel, other: Channel) -> None:
    roles.checked(station, own.name, "--channel", (*IRRADIANCES, "other"))
    roles.checked(station, other.name, "--reference", IRRADIANCES)
    if own.derive:
        raise UsageError(_("--channel: {name} is derived, so it has no signal to calibrate", name=own.name))
    if own.quantity != "other" and (own.quantity == "dni") != (other.quantity == "dni"):
        raise UsageError(
            _("{name} measures {quantity} and {reference} {other}: their light differs", **_pair(own, other))
        )
    if other.derive and roles.made_from(station, other.name, own.name):
        raise UsageError(
            _("--reference: {reference} is computed from {name}. Name an independent sensor", **_pair(own, other))
        )


def _pair(own: Channel, other: Channel) -> dict[str, str]:
    return {"name": own.name, "quantity": own.quantity, "reference": other.name, "other": other.quantity}


def _budget(
    other: Channel, first: int, last: int, dimension: str, shunted: bool, given: float | None
) -> dict[str, float]:
    """Kline and McClintock (1953). Where the reference had several calibrations, the least certain counts."""
    used = [other.calibration_at(first), *(c for c in other.calibrations if c.start and first < c.start <= last)]
    stated = [math.nan if c.uncertainty is None else 100 * c.uncertainty for c in used if c] or [math.nan]
    parts = {
        "reference_sensitivity": float(np.max(stated)) if given is None else given,
        "reference_voltmeter": VOLTMETER if any(c and c.signal for c in used) else None,
        "voltmeter": VOLTMETER if dimension != "irradiance" else None,
        "ohmmeter": OHMMETER if shunted else None,
    }
    return {name: part for name, part in parts.items() if part is not None}


def _doubts(result: Calibrated, own: Channel, other: Channel, first: int, last: int) -> list[str]:
    slope, scatter, pair = result.regression["slope"], result.scatter_percent, _pair(own, other)
    doubts = {
        _(
            "the period is not clear: its Kt is {kt:.2f}, not above {clear}. "
            "--clearest lists the clearest days; choose one with --from and --to",
            kt=result.kt,
            clear=CLEAR_KT,
        ): result.kt <= CLEAR_KT,
        _("there is no global irradiance to tell whether the period was clear"): math.isnan(result.kt),
        _(
            "{reference} states no uncertainty, so the result has none. Add `uncertainty: 2%`, say, to its "
            "calibration, or give --reference-uncertainty",
            **pair,
        ): math.isnan(result.uncertainty),
        _(
            "the regression's slope, {slope:.4g}, is over 2 % from the ratio of sums. Look for an offset, a tilt or a "
            "shadow with --plot",
            slope=slope,
        ): abs(slope / result.sensitivity - 1) > 0.02,
        _(
            "{name} measures {quantity} and {reference} {other}, so the ratio holds only if both were "
            "level and had the same shade, or none",
            **pair,
        ): own.quantity not in (other.quantity, "other"),
        _(
            "another calibration of {name} starts within the period. If the sensor changed then, calibrate each part "
            "by itself",
            **pair,
        ): any(c.start and first < c.start <= last for c in own.calibrations[1:]),
        _(
            "the ratio scatters by {scatter:.1f} % between series. A steady, clear sky gives a better calibration",
            scatter=scatter,
        ): scatter > WIDE_SCATTER,
        _(
            "the period is too short or too dark to show the scatter between series, so the uncertainty is too low"
        ): math.isnan(scatter),
    }
    return [text for text, holds in doubts.items() if holds]


def _chart(channel: str, reference: str, dimension: str, sums: Sums, slope: float, percent: float) -> Chart:
    scale, unit, signal_unit = SHOWN[dimension]
    shown = 1 if dimension == "irradiance" else 1000 / scale
    (signal, truth, sky), ratio = sums.points.columns, sums.raw.ratio
    ends = np.array([0, truth.max()])
    line = sums.raw.means[0] + slope * (ends - sums.raw.means[1])
    margin = "" if math.isnan(percent) else f" ± {figure(ratio * percent / 100, '.2g')}"
    dates = joined(" – ", dict.fromkeys(iso(time)[:10] for time in (sums.first, sums.last)))
    groups = {sky_name(name): sky == index for index, name in enumerate(SKY)}
    found = f"{figure(ratio, '.4g')}{margin} {translate(unit)}"
    return Chart(
        title=_("Calibration of {channel} against {reference}", channel=channel, reference=reference),
        caption=_("{result}; {count:,} samples, {dates}", result=found, count=sums.raw.samples, dates=dates),
        x_label=f"{reference} (W/m²)",
        y_label=_("Signal of {channel} ({unit})", channel=channel, unit=signal_unit),
        residual_label=_("Residual (W/m²)"),
        x=truth,
        y=signal * shown,
        residual=signal / ratio - truth,
        groups=groups | {_("samples"): sky < 0},
        curves={_("ratio of sums"): (ends, ends * ratio * shown), _("regression"): (ends, line * shown)},
    )
