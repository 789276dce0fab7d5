"""From raw readings to a channel's quantity."""

import re
from dataclasses import dataclass, replace

import numpy as np

from stationd.config import Calibration, Channel
from stationd.flags import Flag
from stationd.messages import _
from stationd.periods import DAY
from stationd.series import Array, Doubt, Ints, Readings
from stationd.units import TOTALS, Unit, find_unit

OVERLOAD = 9e37
"""SCPI instruments, and the files made from them, mark an overload as ±9.9e37."""
LM35_VOLTS_PER_DEGREE = 0.01

_PER_DAY = re.compile(r"[\s/.·]+(?:p[eo]r )?(?:dia|day|d)(?:\^?[-−⁻][1¹])?$", re.I)


class CannotCalibrate(Exception):
    """No value can be made from readings in this unit. The message says what to change."""


@dataclass(frozen=True)
class Conversion:
    """value = raw × scale + offset."""

    scale: float
    offset: float = 0.0
    total: bool = False
    """The result is a total over the interval, to be divided by its seconds."""
    daily: bool = False
    """That total is a day's, whatever the interval, as in a table of monthly means."""

    def divisor(self, step: Ints) -> Array:
        """What `raw × scale` is divided by, for samples of these lengths."""
        if not self.daily:
            return np.where(self.total, step, 1.0)
        days = np.rint(step / DAY)  # not all of them have 24 hours
        return np.where(days > 0, step / np.maximum(days, 1), DAY)


def calibrate(channel: Channel, readings: Readings) -> tuple[Array, Ints]:
    """Values and their flags."""
    value = np.full(len(readings), np.nan)
    starts = [-np.inf if calibration.start is None else calibration.start for calibration in channel.calibrations]
    in_force = np.searchsorted(starts, readings.middle, "right") - 1
    dates = sorted(date for step in channel.corrections if step.settings.reads for date in step.bounds)
    stage = np.searchsorted(dates, readings.middle, "right") if dates else in_force
    changed = readings.doubt & int(Doubt.UNIT_CHANGED) != 0
    pending = np.ones(len(readings), bool)
    while pending.any():
        first = int(pending.argmax())
        unit = readings.unit[first]
        alike = (in_force == in_force[first]) & (changed == changed[first]) & (readings.unit == unit)
        alike &= stage == stage[first]
        pending &= ~alike
        try:
            rule = conversion(channel, int(readings.middle[first]), unit, changed=bool(changed[first]))
        except CannotCalibrate:
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            value[alike] = readings.raw[alike] * rule.scale / rule.divisor(readings.step[alike]) + rule.offset

    flags = raw_flags(readings)
    flags[np.isinf(value)] |= int(Flag.OVERLOAD)
    overload = flags & int(Flag.OVERLOAD) != 0
    flags[np.isnan(value) & ~overload] |= int(Flag.UNCALIBRATED)
    value[overload] = np.nan
    return value, flags


def raw_flags(readings: Readings) -> Ints:
    """The flags that follow from the readings alone."""
    overload = (readings.doubt & int(Doubt.OVERLOAD) != 0) | (np.abs(readings.raw) >= OVERLOAD)
    flags: Ints = overload * int(Flag.OVERLOAD) | (readings.doubt & int(Doubt.CLOCK) != 0) * int(Flag.CLOCK)
    return flags


def raw_unit(channel: Channel, calibration: Calibration | None, stated: str, *, changed: bool = False) -> str:
    """The unit that a reading is taken to be in."""
    return (calibration and calibration.unit) or (None if changed else channel.raw_unit) or stated


def conversion(channel: Channel, time: int, stated: str, *, changed: bool = False) -> Conversion:
    """How readings stated to be in a unit become values at this time. Raises CannotCalibrate."""
    calibration = channel.calibration_at(time)
    if channel.calibrations and calibration is None:
        raise CannotCalibrate(_("its first calibration starts later"))
    name = raw_unit(channel, calibration, stated, changed=changed)
    wanted = find_unit(channel.calibrated_unit(time))
    gain = calibration and calibration.gain
    if changed and not (calibration and calibration.unit) and (find_unit(name) is None or (gain and not gain.per)):
        raise CannotCalibrate(
            _('the logger now states the unit "{stated}". Add a calibration with that date and `unit:`', stated=stated)
        )

    if calibration and calibration.signal:
        rule = _scaled(_to_unit(name, Unit(calibration.signal.dimension)), 1 / calibration.signal.value)
    elif gain and gain.per and gain.gives:
        per, gives = gain.per, gain.gives
        rule = _scaled(_to_unit(name, Unit(per.dimension)), 1 / per.scale, -per.offset / per.scale)
        rule = _scaled(rule, gain.value * (gives.scale / wanted.scale if wanted else 1), gives.offset if wanted else 0)
    elif channel.sensor:
        rule = _scaled(_to_unit(name, Unit("voltage")), (gain.value if gain else 1) / LM35_VOLTS_PER_DEGREE)
    elif gain:
        # A plain gain trims a reading that has the quantity's dimension, and converts any other as it came.
        unit = find_unit(_PER_DAY.sub("", name))
        own = wanted and unit and unit.dimension in (wanted.dimension, TOTALS.get(wanted.dimension))
        rule = _scaled(_to_unit(name, wanted) if own and wanted else Conversion(1), gain.value)
    else:
        rule = _to_unit(name, wanted) if wanted and name else Conversion(1)

    if offset := calibration and calibration.offset:
        return _scaled(rule, 1, offset.value * (offset.unit.scale / wanted.scale if offset.unit and wanted else 1))
    return rule


def _to_unit(name: str, wanted: Unit) -> Conversion:
    unit, energy, dimension = find_unit(name), find_unit(_PER_DAY.sub("", name)), wanted.dimension
    if energy and energy.dimension == TOTALS.get(dimension):
        return Conversion(energy.scale, total=True, daily=unit is None)
    if unit and unit.dimension == dimension:
        return Conversion(unit.scale / wanted.scale, unit.offset)
    if not name:
        raise CannotCalibrate(_("its readings state no unit. Give the channel one, as in `unit: mV`"))
    if unit is None:
        raise CannotCalibrate(
            _('its readings are in "{name}", a unit that stationd does not know. Give it a `unit:`', name=name)
        )
    raise CannotCalibrate(
        _(
            "its readings are in {name}, which is no unit of {dimension}. Give it a calibration for them, or a `unit:`",
            name=name,
            dimension=_(dimension),
        )
    )


def _scaled(rule: Conversion, factor: float, offset: float = 0.0) -> Conversion:
    return replace(rule, scale=rule.scale * factor, offset=rule.offset * factor + offset)
