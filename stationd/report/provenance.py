"""The station, and the calibrations and corrections that its file sets for the period."""

import math
from collections.abc import Mapping

from stationd.config.sections import Calibration
from stationd.flags import UNUSABLE, flag_names
from stationd.methods.estimates import Separation
from stationd.periods import format_duration
from stationd.report.document import Blocks, Table, moment
from stationd.report.survey import Survey
from stationd.units import BASE


def station_and_period(found: Survey) -> Blocks:
    station, site = found.station, found.station.site
    height = f", {site.altitude:g} m above sea level" if site.altitude else ""
    yield (
        f"The station is at {abs(site.latitude):.4f}° {'S' if site.latitude < 0 else 'N'}, "
        f"{abs(site.longitude):.4f}° {'W' if site.longitude < 0 else 'E'}{height}. "
        f"Days and times follow {station.zone}. Kt is global over extraterrestrial irradiance, and Kd is diffuse over "
        f"global. Means leave out the samples flagged {', '.join(flag_names(int(UNUSABLE) | found.exclude))}."
    )
    yield from _stale(found)
    rows = [
        [
            name,
            channel.quantity + (" *" if name in found.solar.values() else ""),
            f"derived: {channel.derive.method.name}" if channel.derive else f"{channel.instrument}: {channel.input}",
            format_duration(station.interval(name)),
            channel.note or "",
        ]
        for name, channel in station.channels.items()
    ]
    caption = "Channels. Those marked * stand for their quantity in this report."
    yield Table(caption, ["Channel", "Quantity", "Source", "Interval", "Note"], rows).without_blank_columns()


def in_force(found: Survey) -> Blocks:
    station = found.station

    def during(start: float, until: float) -> str:
        """Empty if that is outside the period."""
        if until <= found.start or start >= found.end:
            return ""
        bounds = (("from", start), ("until", until))
        words = [
            f"{word} {moment(at, station.zone).removesuffix(' 00:00')}" for word, at in bounds if math.isfinite(at)
        ]
        return " ".join(words) or "always"

    calibrations, steps = [], []
    for name, channel in station.channels.items():
        if channel.sensor:
            calibrations.append([name, "always", "LM35, 10 mV/°C", "", ""])
        starts = [-math.inf if one.start is None else one.start for one in channel.calibrations] + [math.inf]
        for one, start, until in zip(channel.calibrations, starts, starts[1:], strict=False):
            if when := during(start, until):
                calibrations.append([name, when, _calibration(one), one.serial or "", one.note or ""])
        for step in channel.steps:
            if when := during(*step.bounds):
                settings = {
                    k: v for k, v in {**step.typed, **step.inputs}.items() if k not in ("method", "from", "until")
                }
                source = step.settings.chosen.source if isinstance(step.settings, Separation) else step.method.source
                steps.append([name, when, step.method.name, _typed(settings)[1:-1], source])
    exclusions = [
        [", ".join(one.channels) or "all", when, one.reason]
        for one in station.exclusions
        if (when := during(*one.bounds))
    ]
    yield f"These are the entries of {station.path.name} that hold in the period."
    yield from _stale(found)
    columns = ["Channel", "In force", "Calibration", "Serial", "Note"]
    yield (
        Table("Calibrations.", columns, calibrations).without_blank_columns()
        if calibrations
        else "No calibration is in force."
    )
    columns, caption = ["Channel", "In force", "Method", "Settings", "Source"], "Derivations and corrections, in order."
    yield Table(caption, columns, steps) if steps else "No correction or derivation is in force."
    if exclusions:
        yield Table("Periods that the operator excluded.", ["Channels", "When", "Reason"], exclusions)


def _stale(found: Survey) -> Blocks:
    if found.stale:
        yield f"Warning: {found.stale.replace('`', '')}."


def _calibration(one: Calibration) -> str:
    parts = []
    if one.sensitivity:
        parts.append(str(one.sensitivity).replace(" u", " µ").replace("m2", "m²"))
    if one.shunt:
        parts.append(f"shunt {one.shunt:g} Ω")
    if gain := one.gain:
        if gain.gives and gain.per:
            per = f"{BASE[gain.gives.dimension]} per {BASE[gain.per.dimension]}"
            parts.append(f"gain {gain.value * gain.gives.scale / gain.per.scale:g} {per}")
        else:
            parts.append(f"gain {gain.value:g}")
    if offset := one.offset:
        unit = offset.unit
        parts.append(
            f"offset {offset.value * unit.scale:g} {BASE[unit.dimension]}" if unit else f"offset {offset.value:g}"
        )
    if one.unit:
        parts.append(f"read in {one.unit}")
    if one.uncertainty:
        parts.append(f"± {100 * one.uncertainty:g} %")
    return ", ".join(parts)


def _typed(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_typed(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(_typed, value))}]" if isinstance(value, list | tuple) else str(value)
