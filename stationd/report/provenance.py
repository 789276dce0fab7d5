"""The station, and the calibrations and corrections that its file sets for the period."""

import math
from collections.abc import Mapping

from stationd.config.sections import Calibration
from stationd.flags import UNUSABLE, flag_names
from stationd.messages import N_, Message, _, decimal, joined, language, translate
from stationd.methods.estimates import Separation
from stationd.periods import format_duration
from stationd.report.document import Blocks, Table, fixed, moment
from stationd.report.survey import Survey
from stationd.units import BASE


def station_and_period(found: Survey) -> Blocks:
    station, site = found.station, found.station.site
    place = [
        _(N_("{degrees}° S") if site.latitude < 0 else N_("{degrees}° N"), degrees=fixed(abs(site.latitude), 4)),
        _(N_("{degrees}° W") if site.longitude < 0 else N_("{degrees}° E"), degrees=fixed(abs(site.longitude), 4)),
        *([_("{height:g} m above sea level", height=site.altitude)] if site.altitude else []),
    ]
    yield _(
        "The station is at {place}. Days and times follow {zone}. Kt is global over extraterrestrial irradiance, and "
        "Kd is diffuse over global. Means leave out the samples flagged {flags}.",
        place=joined(", ", place),
        zone=str(station.zone),
        flags=", ".join(flag_names(int(UNUSABLE) | found.exclude)),
    )
    rows = [
        [
            name,
            "" if found.label(name) == name else found.label(name),
            channel.quantity + (" *" if name in found.solar.values() else ""),
            _("derived: {method}", method=channel.derive.method.name)
            if channel.derive
            else f"{channel.instrument}: {channel.input}",
            format_duration(station.interval(name)),
            channel.note or "",
        ]
        for name, channel in station.channels.items()
    ]
    caption = _("Channels. Those marked * stand for their quantity in this report.")
    columns = [_("Channel"), _("Label"), _("Quantity"), _("Source"), _("Interval"), _("Note")]
    yield Table(caption, columns, rows).without_blank_columns()


def in_force(found: Survey) -> Blocks:
    station = found.station

    def during(start: float, until: float) -> str:
        """Empty if that is outside the period."""
        if until <= found.start or start >= found.end:
            return ""
        bounds = ((N_("from {time}"), start), (N_("until {time}"), until))
        words = [
            _(word, time=moment(at, station.zone).removesuffix(" 00:00")) for word, at in bounds if math.isfinite(at)
        ]
        return " ".join(words) or _("always")

    calibrations, steps = [], []
    for name, channel in station.channels.items():
        if channel.sensor:
            calibrations.append([name, _("always"), "LM35, 10 mV/°C", "", ""])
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
                cited = translate(source) if isinstance(source, Message) else _(source)
                steps.append([name, when, step.method.name, _typed(settings)[1:-1], cited])
    exclusions = [
        [", ".join(one.channels) or _("all"), when, one.reason]
        for one in station.exclusions
        if (when := during(*one.bounds))
    ]
    yield _("These are the entries of {file} that hold in the period.", file=station.path.name)
    yield from found.stale_note()
    columns = [_("Channel"), _("In force"), _("Calibration"), _("Serial"), _("Note")]
    yield (
        Table(_("Calibrations."), columns, calibrations).without_blank_columns()
        if calibrations
        else _("No calibration is in force.")
    )
    columns = [_("Channel"), _("In force"), _("Method"), _("Settings"), _("Source")]
    caption = _("Derivations and corrections, in order.")
    yield Table(caption, columns, steps) if steps else _("No correction or derivation is in force.")
    if exclusions:
        yield Table(_("Periods that the operator excluded."), [_("Channels"), _("When"), _("Reason")], exclusions)


def _calibration(one: Calibration) -> str:
    parts = []
    if one.sensitivity:
        parts.append(str(one.sensitivity).replace(" u", " µ").replace("m2", "m²"))
    if one.shunt:
        parts.append(f"shunt {one.shunt:g} Ω")
    if gain := one.gain:
        if gain.gives and gain.per:
            size, units = gain.value * gain.gives.scale / gain.per.scale, (gain.gives.dimension, gain.per.dimension)
            parts.append(_("gain {size:g} {unit} per {per}", size=size, unit=BASE[units[0]], per=BASE[units[1]]))
        else:
            parts.append(_("gain {size:g}", size=gain.value))
    if offset := one.offset:
        unit = offset.unit
        amount = f"{offset.value * unit.scale:g} {BASE[unit.dimension]}" if unit else f"{offset.value:g}"
        parts.append(_("offset {amount}", amount=decimal(amount)))
    if one.unit:
        parts.append(_("read in {unit}", unit=one.unit))
    if one.uncertainty:
        parts.append(f"± {100 * one.uncertainty:g} %")
    return (", " if language() == "en" else "; ").join(map(decimal, parts))


def _typed(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_typed(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(_typed, value))}]" if isinstance(value, list | tuple) else str(value)
