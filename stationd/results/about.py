"""What a reader of a workbook must know of its numbers. It holds no free text, as the workbook may be published."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stationd import __version__
from stationd.config import Channel, Station
from stationd.flags import BY_NAME, MEANINGS, UNUSABLE
from stationd.formats.writers.table import Section, Table
from stationd.messages import _
from stationd.periods import DAY, format_duration, local
from stationd.quantities import QUANTITIES

_SIGNS = {"m2": "m²", "degC": "°C", "deg": "°", "umol": "µmol", "uV": "µV", "uA": "µA", "ohm": "Ω"}


def shown_unit(unit: str) -> str:
    for plain, sign in _SIGNS.items():
        unit = unit.replace(plain, sign)
    return unit


def about(station: Station, table: Table, names: Sequence[str], start: int, end: int) -> list[Section]:
    channels = [station.channels[name] for name in names]
    site: Section = [
        (_("Station"), station.name),
        (_("Latitude"), station.site.latitude),
        (_("Longitude"), station.site.longitude),
        (_("Altitude (m)"), station.site.altitude),
        (_("Time zone"), str(station.zone)),
        (_("Made by"), f"stationd {__version__}"),
    ]
    sections: list[Section] = [
        site,
        [(_("How to read the data"),), *((sentence,) for sentence in _how_to_read(table.every))],
        [
            (_("Channel"), _("Name"), _("Quantity"), _("Unit"), _("Interval")),
            *(_described(station, c) for c in channels),
        ],
        [
            (_("Calibration of"), _("From"), _("Until"), _("Calibration"), _("Serial number")),
            *(row for channel in channels for row in _calibrations(station, channel, start, end)),
        ],
        [
            (_("Correction of"), _("From"), _("Until"), _("Method")),
            *(row for channel in channels for row in _steps(station, channel, start, end)),
        ],
        [
            (_("Flag"), _("Counts in means"), _("Meaning")),
            *((name, _("no") if flag & UNUSABLE else _("yes"), _(MEANINGS[flag])) for name, flag in BY_NAME.items()),
        ],
    ]
    return [section for section in sections if len(section) > 1]


def _how_to_read(every: int | None) -> Iterator[str]:
    if not every:
        yield _("A value that is a mean carries the time at which its interval ends.")
        yield _("Flagged values are included. See their flags before you use them.")
    else:
        yield _(
            "Each row covers {period}, and leaves out the values whose flags say so below.",
            period=format_duration(every),
        )
    if every and every >= DAY:
        yield _("A total is empty when too much of its period is missing.")
        yield _("A row with findings has values that may be wrong: the station's operator can say why.")
    yield _("An empty cell means that there is no value.")


def _described(station: Station, channel: Channel) -> tuple[str, ...]:
    quantity, interval = _(QUANTITIES[channel.quantity].title), format_duration(station.interval(channel.name))
    return channel.label, channel.name, quantity, shown_unit(channel.unit), interval


def _calibrations(station: Station, channel: Channel, start: int, end: int) -> Iterator[tuple[str, ...]]:
    if channel.sensor:
        yield channel.label, "", "", "LM35, 10 mV/°C"
    starts = [-math.inf if one.start is None else one.start for one in channel.calibrations] + [math.inf]
    typed = json.loads(station.recipe)["channels"][channel.name].get("calibrations") or []
    for one, first, last in zip(typed if isinstance(typed, list) else [typed], starts, starts[1:], strict=False):
        if first < end and last > start:
            # A later calibration must not change the workbook of an earlier month.
            until = _moment(station, last) if last < end else ""
            yield channel.label, _moment(station, first), until, _numbers(one), one.get("serial") or ""


def _numbers(typed: Mapping[str, Any]) -> str:
    """As the station file has them."""
    parts = (f"{key}: {typed[key]}" for key in ("sensitivity", "shunt", "gain", "offset", "unit") if key in typed)
    return shown_unit(", ".join(parts).removeprefix("sensitivity: "))


def _steps(station: Station, channel: Channel, start: int, end: int) -> Iterator[tuple[str, ...]]:
    for step in channel.steps:
        first, last = step.bounds
        if first < end and last > start:
            settings = (
                f"{key}: {value}" for key, value in step.typed.items() if key not in ("method", "from", "until", "note")
            )
            yield (
                channel.label,
                _moment(station, first),
                _moment(station, last),
                ", ".join([step.method.name, *settings]),
            )


def _moment(station: Station, time: float) -> str:
    return f"{local(time, station.zone):%Y-%m-%d %H:%M}".removesuffix(" 00:00") if math.isfinite(time) else ""
