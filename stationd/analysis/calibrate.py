"""A sensor's sensitivity, as the ratio of its summed signal to a reference's irradiance. Victoria (2008), eq. 25."""

import math
from collections import Counter
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any

import numpy as np

from stationd.analysis import roles
from stationd.analysis.calibration_entry import new_entry, sensitivity_of
from stationd.analysis.chart import Chart
from stationd.analysis.compare import too_few_pairs
from stationd.analysis.pairing import Piece, Selection, pieces
from stationd.analysis.tally import Tally, Thinned, quotient
from stationd.analysis.variants import SHADE_METHODS, swapped
from stationd.archive import Archive
from stationd.config import IRRADIANCES, Calibration, Channel, Station
from stationd.config.sections import Gain
from stationd.errors import StationdError, UsageError
from stationd.periods import DAY, day_start, iso
from stationd.processing.calibration import raw_unit
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.radiometry.sun import sun_at
from stationd.series import Array, Mask
from stationd.units import Sensitivity, find_unit

VOLTMETER, OHMMETER = 0.004, 0.008
"""Uncertainties in per cent, as Victoria (2008) takes them for the 34970A."""
CLEAR_KT = 0.7
MIN_SAMPLES = 10
MIN_IRRADIANCE = 50.0
LISTED_DAYS = 10

_SKY = SCHEMES["iqbal"].names
# By what the readings are: the factor from base units to those shown, the sensitivity's unit, and the signal's.
_SHOWN = {
    "voltage": (1e6, "µV/(W/m²)", "mV"),
    "current": (1e9, "µA/(1000 W/m²)", "mA"),
    "irradiance": (1.0, "W/m² per W/m²", "W/m²"),
}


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
    """The parts of the uncertainty in per cent, which add in quadrature."""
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

    def summary(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "chart"}


class _Sums:
    def __init__(self) -> None:
        self.raw, self.corrected, self.light, self.warmth = Tally(), Tally(), Tally(), Tally()
        self.points = Thinned(3)
        self.sky = np.zeros(len(_SKY))
        self.days: list[dict[str, Any]] = []
        self.first, self.last, self.flagged = math.inf, -math.inf, Counter[str]()

    def add(self, piece: Piece, kept: Mask, signal: Array, truth: Array, ghi: Array, sky: Array) -> None:
        self.raw.add(signal, truth, kept)
        self.light.add(ghi, piece.sun.horizontal, kept)
        self.points.add(kept, signal, truth, sky)
        self.sky += [np.count_nonzero(kept & (sky == index)) for index in range(len(_SKY))]
        middle = piece.times.middle[kept]
        self.first, self.last = min(self.first, middle.min()), max(self.last, middle.max())
        for number in np.unique(piece.day[kept]).tolist():
            day, own = date.fromordinal(number), kept & (piece.day == number) & np.isfinite(ghi)
            whole = sun_at(piece.station.site, day_start(day, piece.station.zone) + DAY, DAY).horizontal[0] * DAY
            if own.any():
                self.days.append(
                    {
                        "date": day.isoformat(),
                        "kt": quotient(ghi[own].sum(), piece.sun.horizontal[own].sum()),
                        "clear_share": float(np.mean(sky[own] == len(_SKY) - 1)),
                        "coverage": min(quotient((piece.sun.horizontal * piece.times.step)[own].sum(), whole), 1),
                        "sensitivity": quotient(signal[own].sum(), truth[own].sum()),
                    }
                )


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
    dimension = _dimension(archive, own, selection)
    scale, unit, _ = _SHOWN[dimension]
    rough = _rough_sensitivity(archive, station, own, reference, dimension, selection)
    sums = _sum(archive, station, _trial(own, other, dimension, rough), other, rough * scale, selection)
    if other.quantity == "dhi" and sums.corrected.ratio > 0:
        # A factor for the shade may depend on the value, so take it again from near the right one.
        rough *= sums.corrected.ratio
        sums = _sum(archive, station, _trial(own, other, dimension, rough), other, rough * scale, selection)
    raw = sums.raw.result
    if raw.samples < MIN_SAMPLES:
        raise too_few_pairs(channel, reference, raw.samples)
    if sums.raw.spread[1, 1] > raw.samples * (0.1 * sums.raw.means[1]) ** 2 and not raw.cc > 0.8:
        raise StationdError(
            f"{channel} does not follow {reference}. Check its wiring, shade and clock, or choose a day without faults"
        )

    sensitivity, entry = sums.raw.ratio, sums.corrected.ratio * rough * scale
    first, last = int(sums.first), int(sums.last)
    earlier = [c for c in own.calibrations if c.start is None or c.start <= last]
    previous = earlier[-1] if earlier else None
    shunt = next(
        (c.shunt for c in reversed(earlier) if c.shunt and previous and c.serial in (previous.serial, None)), 0
    )
    budget = _budget(other, first, last, dimension, bool(shunt), reference_uncertainty)
    percent = math.hypot(*budget.values())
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
            f"{step.method.name} on {one.name}"
            for one in (_trial(own, other, dimension, rough), other)
            for step in one.corrections
            if step.bounds[0] <= last and step.bounds[1] > first
        ],
        current_output=quotient(1000 * entry, shunt if dimension == "voltage" else 0),
        previous=before,
        change_percent=100 * (entry / before - 1),
        regression=regression,
        kt=sums.light.ratio,
        sky_shares={name: quotient(count, sums.sky.sum()) for name, count in zip(_SKY, sums.sky, strict=True)},
        mean_temperature=float(sums.warmth.means[0]) if sums.warmth.samples else math.nan,
        clearest_days=sorted(sums.days, key=lambda day: (day["coverage"] < 0.8, -day["kt"]))[:LISTED_DAYS],
        yaml=yaml,
        placement=placement,
        warnings=roles.cautions(station, channel, reference, sums.flagged),
        chart=_chart(channel, reference, dimension, sums, slope, percent),
    )
    result.warnings.extend(_doubts(result, own, other, first, last))
    return result


def _check_pair(station: Station, own: Channel, other: Channel) -> None:
    roles.checked(station, own.name, "--channel", (*IRRADIANCES, "other"))
    roles.checked(station, other.name, "--reference", IRRADIANCES)
    if own.derive:
        raise UsageError(f"--channel: {own.name} is derived, so it has no signal to calibrate")
    if own.quantity != "other" and (own.quantity == "dni") != (other.quantity == "dni"):
        raise UsageError(f"{own.name} measures {own.quantity} and {other.name} {other.quantity}: their light differs")
    if other.derive and roles.made_from(station, other.name, own.name):
        raise UsageError(f"--reference: {other.name} is computed from {own.name}. Name an independent sensor")


def _dimension(archive: Archive, own: Channel, selection: Selection) -> str:
    """What the channel's readings are, at the end of the period."""
    latest = archive.latest([own.name], selection.end)[own.name]
    if not len(latest):
        raise StationdError(f"too few data: {own.name} has no readings in this period. Check --from and --to")
    calibration = own.calibration_at(int(latest.middle[0])) or next(iter(own.calibrations), None)
    name = raw_unit(own, calibration, latest.unit[0])
    if not name and not (calibration and calibration.signal):
        return "irradiance"
    unit = find_unit(name)
    dimension = unit and unit.dimension.replace("irradiation", "irradiance")
    if dimension not in _SHOWN:
        stated = f'are in "{name}", which is no voltage' if name else "state no unit"
        raise UsageError(f"the readings of {own.name} {stated}. Give the channel one, as in `unit: mV`")
    return str(dimension)


def _trial(own: Channel, other: Channel, dimension: str, sensitivity: float) -> Channel:
    """The channel with one sensitivity at all times. It is under its shade only if the reference is diffuse."""
    signal: dict[str, Any] = {"sensitivity": Sensitivity(sensitivity, dimension)}
    if dimension == "irradiance":
        signal = {"gain": Gain(1 / sensitivity)}
    units: list[tuple[int | None, str | None]] = [(None, own.calibrations[0].unit if own.calibrations else None)]
    units += [(calibration.start, calibration.unit) for calibration in own.calibrations[1:]]
    return replace(
        own,
        quantity=other.quantity,
        calibrations=tuple(Calibration.model_construct(start=start, unit=unit, **signal) for start, unit in units),
        corrections=tuple(s for s in own.corrections if other.quantity == "dhi" or s.method.name not in SHADE_METHODS),
    )


def _rough_sensitivity(
    archive: Archive, station: Station, own: Channel, reference: str, dimension: str, selection: Selection
) -> float:
    """The median ratio. Flags are then set under it, since the old calibration may be absent or far off."""
    bare = replace(_trial(own, station.channels[reference], dimension, 1.0), corrections=(), limits=None)
    untested = replace(swapped(station, bare), primaries={})
    ratios, pairs = Thinned(1), 0
    for piece in pieces(archive, untested, [own.name, reference], replace(selection, exclude=0)):
        signal, truth = piece.value(own.name), piece.value(reference)
        kept = piece.daytime & np.isfinite(signal) & np.isfinite(truth)
        ratios.add(kept & (truth > MIN_IRRADIANCE), signal / np.maximum(truth, MIN_IRRADIANCE))
        pairs += int(kept.sum())
    if pairs < MIN_SAMPLES:
        raise too_few_pairs(own.name, reference, pairs)
    if not ratios.columns.size:
        raise StationdError(f"too dark: {reference} never passes {MIN_IRRADIANCE:g} W/m². Choose a clear day")
    rough = float(np.median(ratios.columns))
    if rough <= 0:
        raise StationdError(f"{own.name} gives no signal above zero in daylight. Check its wiring and polarity")
    if dimension == "irradiance" and not 0.2 < rough < 5:
        raise UsageError(
            f"{own.name} reads {rough:.3g} times {reference}, so it is hardly in W/m². Give it a unit, as in `unit: mV`"
        )
    return rough


def _sum(
    archive: Archive, station: Station, trial: Channel, other: Channel, sensitivity: float, selection: Selection
) -> _Sums:
    station = swapped(station, trial)
    # A reference under a shade, or a derived one, is nothing without its corrections.
    whole = other.derive or any(step.method.name in SHADE_METHODS for step in other.corrections)
    plain = swapped(station, replace(trial, corrections=()))
    plain = plain if whole else swapped(plain, replace(other, corrections=()))
    ghi = roles.sky_channel(station, trial.name, other.name)
    thermometers = [step.inputs["temperature"] for step in trial.corrections if "temperature" in step.inputs]
    thermometer = thermometers[-1] if thermometers else roles.best(station, "temperature")
    sums = _Sums()
    for piece in pieces(archive, station, [trial.name, other.name], selection, [ghi, thermometer]):
        signal, truth = piece.under(plain, trial.name) * sensitivity, piece.under(plain, other.name)
        kept = piece.daytime & np.isfinite(signal) & np.isfinite(truth)
        if kept.any():
            sums.add(piece, kept, signal, truth, piece.value(ghi), sky_class(piece.kt(ghi), "iqbal").astype(float))
            sums.corrected.add(piece.value(trial.name), piece.value(other.name), kept)
            sums.warmth.add(piece.value(thermometer), truth, kept)
            sums.flagged += piece.flagged(other.name, kept)
    return sums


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
    slope = result.regression["slope"]
    doubts = {
        f"the period is not clear: its Kt is {result.kt:.2f}, not above {CLEAR_KT}. "
        "--clearest lists the clearest days; choose one with --from and --to": result.kt <= CLEAR_KT,
        "there is no global irradiance to tell whether the period was clear": math.isnan(result.kt),
        f"{other.name} states no uncertainty, so the result has none. Add `uncertainty: 2%`, say, to its calibration, "
        "or give --reference-uncertainty": math.isnan(result.uncertainty),
        f"the regression's slope, {slope:.4g}, is over 2 % from the ratio of sums. Look for an offset, a tilt or a "
        "shadow with --plot": abs(slope / result.sensitivity - 1) > 0.02,
        f"{own.name} measures {own.quantity} and {other.name} {other.quantity}, so the ratio holds only if both were "
        "level and had the same shade, or none": own.quantity not in (other.quantity, "other"),
        f"another calibration of {own.name} starts within the period. If the sensor changed then, calibrate each part "
        "by itself": any(c.start and first < c.start <= last for c in own.calibrations[1:]),
    }
    return [text for text, holds in doubts.items() if holds]


def _chart(channel: str, reference: str, dimension: str, sums: _Sums, slope: float, percent: float) -> Chart:
    scale, unit, signal_unit = _SHOWN[dimension]
    shown = 1 if dimension == "irradiance" else 1000 / scale
    (signal, truth, sky), ratio = sums.points.columns, sums.raw.ratio
    ends = np.array([0, truth.max()])
    line = sums.raw.means[0] + slope * (ends - sums.raw.means[1])
    margin = "" if math.isnan(percent) else f" ± {ratio * percent / 100:.2g}"
    dates = " to ".join(dict.fromkeys(iso(time)[:10] for time in (sums.first, sums.last)))
    groups = {name.replace("_", " "): sky == index for index, name in enumerate(_SKY)}
    return Chart(
        title=f"Calibration of {channel} against {reference}",
        caption=f"{ratio:.4g}{margin} {unit}; {sums.raw.samples:,} samples, {dates}",
        x_label=f"{reference} (W/m²)",
        y_label=f"Signal of {channel} ({signal_unit})",
        residual_label="Residual (W/m²)",
        x=truth,
        y=signal * shown,
        residual=signal / ratio - truth,
        groups=groups | {"samples": sky < 0},
        curves={"ratio of sums": (ends, ends * ratio * shown), "regression": (ends, line * shown)},
    )
