"""Sums a sensor's raw signal beside its reference, whatever calibration it has had."""

import math
from collections import Counter
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.config import Calibration, Channel, Station
from stationd.config.sections import Gain
from stationd.errors import StationdError, UsageError
from stationd.messages import N_, _
from stationd.periods import DAY, MINUTE, day_start
from stationd.processing.calibration import raw_unit
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.radiometry.sun import sun_at
from stationd.series import Array, Ints, Mask
from stationd.studies import roles
from stationd.studies.compare import too_few_pairs
from stationd.studies.pairing import Piece, Selection, pieces
from stationd.studies.tally import Tally, Thinned, quotient
from stationd.studies.variants import SHADE_METHODS, swapped
from stationd.studies.wording import fixed_name
from stationd.units import Sensitivity, find_unit

MIN_SAMPLES = 10
MIN_IRRADIANCE = 50.0
SERIES = 20 * MINUTE
"""The length of a series of readings, as in ISO 9847."""
MIN_SERIES = 3

SKY = SCHEMES["iqbal"].names
# By what the readings are: the factor from base units to those shown, the sensitivity's unit, and the signal's.
SHOWN = {
    "voltage": (1e6, "µV/(W/m²)", "mV"),
    "current": (1e9, "µA/(1000 W/m²)", "mA"),
    "irradiance": (1.0, fixed_name(N_("W/m² per W/m²")), "W/m²"),
}


class Scatter:
    """How the ratio of two channels varies between series. A series counts by its light, as in the ratio of sums."""

    def __init__(self) -> None:
        self.series = 0
        self._moments = np.zeros(3)

    def add(self, middle: Ints, value: Array, truth: Array, among: Mask) -> None:
        among = among & np.isfinite(value + truth)
        series = np.unique(middle[among] // SERIES, return_inverse=True)[1]
        own, light = np.bincount(series, value[among]), np.bincount(series, truth[among])
        bright = light > MIN_IRRADIANCE * np.bincount(series)
        self.series += int(bright.sum())
        self._moments += [(light[bright] * (own[bright] / light[bright]) ** power).sum() for power in range(3)]

    @property
    def percent(self) -> float:
        """One standard deviation. More series do not shrink it, as neighbours share their sky and their error."""
        if self.series < MIN_SERIES:
            return math.nan
        mean, square = self._moments[1:] / self._moments[0]
        return 100 * quotient(math.sqrt(max(square - mean**2, 0) * self.series / (self.series - 1)), abs(mean))


class Sums:
    def __init__(self, trial: Channel, sensitivity: float) -> None:
        self.trial, self.sensitivity = trial, sensitivity
        """The channel as it was corrected, and the sensitivity that it had for that, in the unit shown."""
        self.raw, self.corrected, self.light, self.warmth = Tally(), Tally(), Tally(), Tally()
        self.points, self.scatter = Thinned(3), Scatter()
        self.sky = np.zeros(len(SKY))
        self.days: list[dict[str, Any]] = []
        self.first, self.last, self.flagged = math.inf, -math.inf, Counter[str]()

    def add(self, piece: Piece, kept: Mask, signal: Array, truth: Array, ghi: Array, sky: Array) -> None:
        self.raw.add(signal, truth, kept)
        self.light.add(ghi, piece.sun.horizontal, kept)
        self.points.add(kept, signal, truth, sky)
        self.sky += [np.count_nonzero(kept & (sky == index)) for index in range(len(SKY))]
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
                        "clear_share": float(np.mean(sky[own] == len(SKY) - 1)),
                        "coverage": min(quotient((piece.sun.horizontal * piece.times.step)[own].sum(), whole), 1),
                        "sensitivity": quotient(signal[own].sum(), truth[own].sum()),
                    }
                )


def sum_signals(
    archive: Archive, station: Station, own: Channel, other: Channel, dimension: str, selection: Selection
) -> Sums:
    """Over the period's daytime. Raises StationdError where the two give no ground for a calibration."""
    rough = _rough_sensitivity(archive, station, own, other.name, dimension, selection)
    scale = SHOWN[dimension][0]
    sums = _sum(archive, station, _trial(own, other, dimension, rough), other, rough * scale, selection)
    if other.quantity == "dhi" and sums.corrected.ratio > 0:
        # A factor for the shade may depend on the value, so take it again from near the right one.
        rough *= sums.corrected.ratio
        sums = _sum(archive, station, _trial(own, other, dimension, rough), other, rough * scale, selection)
    raw = sums.raw.result
    if raw.samples < MIN_SAMPLES:
        raise _too_few(own.name, other.name, raw.samples, selection)
    if sums.raw.spread[1, 1] > raw.samples * (0.1 * sums.raw.means[1]) ** 2 and not raw.cc > 0.8:
        raise _does_not_follow(own.name, other.name)
    return sums


def _too_few(name: str, reference: str, count: int, selection: Selection) -> StationdError:
    """A stuck sensor has samples enough, and it is they that are wrong."""
    left_out = filter(selection.faults.leaves_out, selection.faults.findings) if selection.faults else ()
    stuck = any(one.key == ("sensor_stuck", name) for one in left_out)
    return _does_not_follow(name, reference) if stuck else too_few_pairs(name, reference, count)


def _does_not_follow(name: str, reference: str) -> StationdError:
    return StationdError(
        _(
            "{name} does not follow {reference}. Check its wiring, shade and clock, or choose a day without faults",
            name=name,
            reference=reference,
        )
    )


def signal_dimension(archive: Archive, own: Channel, selection: Selection) -> str:
    """What the channel's readings are, at the end of the period."""
    latest = archive.latest([own.name], selection.end)[own.name]
    if not len(latest):
        raise StationdError(
            _("too few data: {name} has no readings in this period. Check --from and --to", name=own.name)
        )
    calibration = own.calibration_at(int(latest.middle[0])) or next(iter(own.calibrations), None)
    name = raw_unit(own, calibration, latest.unit[0])
    if not name and not (calibration and calibration.signal):
        return "irradiance"
    unit = find_unit(name)
    dimension = unit and unit.dimension.replace("irradiation", "irradiance")
    if dimension not in SHOWN and name:
        raise UsageError(
            _(
                'the readings of {name} are in "{unit}", which is no voltage. Give the channel one, as in `unit: mV`',
                name=own.name,
                unit=name,
            )
        )
    if dimension not in SHOWN:
        raise UsageError(
            _("the readings of {name} state no unit. Give the channel one, as in `unit: mV`", name=own.name)
        )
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
        raise _too_few(own.name, reference, pairs, selection)
    if not ratios.columns.size:
        raise StationdError(
            _("too dark: {name} never passes {level:g} W/m². Choose a clear day", name=reference, level=MIN_IRRADIANCE)
        )
    rough = float(np.median(ratios.columns))
    if rough <= 0:
        raise StationdError(
            _("{name} gives no signal above zero in daylight. Check its wiring and polarity", name=own.name)
        )
    if dimension == "irradiance" and not 0.2 < rough < 5:
        raise UsageError(
            _(
                "{name} reads {ratio:.3g} times {reference}, so it is hardly in W/m². Give it a unit, as in `unit: mV`",
                name=own.name,
                ratio=rough,
                reference=reference,
            )
        )
    return rough


def _sum(
    archive: Archive, station: Station, trial: Channel, other: Channel, sensitivity: float, selection: Selection
) -> Sums:
    station = swapped(station, trial)
    # A reference under a shade, or a derived one, is nothing without its corrections.
    whole = other.derive or any(step.method.name in SHADE_METHODS for step in other.corrections)
    plain = swapped(station, replace(trial, corrections=()))
    plain = plain if whole else swapped(plain, replace(other, corrections=()))
    ghi = roles.sky_channel(station, trial.name, other.name)
    thermometers = [step.inputs["temperature"] for step in trial.corrections if "temperature" in step.inputs]
    thermometer = thermometers[-1] if thermometers else roles.best(station, "temperature")
    sums = Sums(trial, sensitivity)
    for piece in pieces(archive, station, [trial.name, other.name], selection, [ghi, thermometer]):
        signal, truth = piece.under(plain, trial.name) * sensitivity, piece.under(plain, other.name)
        kept = piece.daytime & np.isfinite(signal) & np.isfinite(truth)
        if kept.any():
            sums.add(piece, kept, signal, truth, piece.value(ghi), sky_class(piece.kt(ghi), "iqbal").astype(float))
            corrected = piece.value(trial.name), piece.value(other.name)
            sums.corrected.add(*corrected, kept)
            sums.scatter.add(piece.times.middle, *corrected, kept)
            sums.warmth.add(piece.value(thermometer), truth, kept)
            sums.flagged += piece.flagged(other.name, kept)
    return sums
