"""The public page: one file with no script, which any web host can serve."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined

from stationd.archive import Archive
from stationd.config import Station
from stationd.messages import N_, _, decimal, language
from stationd.monitor.findings import find
from stationd.periods import DAY, HOUR, MINUTE, day_start, local
from stationd.quantities import QUANTITIES
from stationd.results.about import shown_unit
from stationd.results.aggregate import aggregate

_COLOURS = ("#c77700", "#0072b2", "#c2410c", "#00875f", "#9b4f96", "#555555")
_MONTHS = N_("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec")
_FINEST = 5 * MINUTE


@dataclass(frozen=True)
class Day:
    day: date
    energy: float | None
    """kWh/m². None where too much of the day is missing."""
    doubtful: bool
    """A finding has spoilt some of it, and nobody has excluded that."""


def energy_channel(station: Station, channels: list[str]) -> str | None:
    """The one whose totals the calendar shows: global irradiance, if there is one."""
    wanted = [station.primaries.get(quantity) for quantity in ("ghi", "gti", "dni", "dhi")]
    wanted += [name for name in channels if name in station.channels and station.channels[name].quantity == "ghi"]
    return next((name for name in wanted if name in channels), None)


def daily_energy(archive: Archive, channels: list[str], start: int, end: int) -> list[list[Any]]:
    """A month's days as JSON, which is kept so that the page need not read every month again."""
    if (name := energy_channel(archive.station, channels)) is None:
        return []
    zone, days = archive.station.zone, []
    spoilt = [span for finding in find(archive, start, end) if name in finding.spoilt for span in finding.periods]
    for piece in aggregate(archive, [name], start, end, DAY):
        means = piece[name]
        for time, span, total in zip(means.time.tolist(), means.span.tolist(), means.wh_m2.tolist(), strict=True):
            doubtful = any(first < time and last > time - span for first, last in spoilt)
            days.append(
                [local(time - 1, zone).date().isoformat(), None if math.isnan(total) else total / 1000, doubtful]
            )
    return days


def write_page(archive: Archive, channels: list[str], files: Mapping[str, Any], now: int, path: Path) -> None:
    """`files` has each data file's `size`, `start` and `days`. The same data gives the same page."""
    station = archive.station
    channels = [name for name in channels if name in station.channels]
    latest = archive.latest([name for name in channels if station.channels[name].derive is None] or channels, now + 1)
    last = max((int(samples.time[-1]) for samples in latest.values() if len(samples)), default=None)
    newest = None if last is None else local(last - 1, station.zone).date()
    days = [Day(date.fromisoformat(day), *rest) for file in files.values() for day, *rest in file["days"]]
    of_energy = energy_channel(station, channels)
    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    page = jinja.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        _=_,
        number=_number,
        language=language(),
        station=station.name,
        site=station.site,
        zone=str(station.zone),
        last=last and f"{local(last, station.zone):%Y-%m-%d %H:%M}",
        newest=newest,
        is_today=newest == local(now, station.zone).date(),
        charts=list(_charts(archive, channels, newest)) if newest else [],
        energy_label=of_energy and station.channels[of_energy].label,
        years=list(_years(days)),
        months=_(_MONTHS).split(),
        files=[
            {
                "name": name,
                "month": f"{local(file['start'], station.zone):%Y-%m}",
                "kilobytes": file["size"] // 1000 + 1,
            }
            for name, file in sorted(files.items(), reverse=True)
        ],
    )
    path.write_text(page, encoding="utf-8")


def _number(value: float, digits: int = 1) -> str:
    return decimal(f"{value:z.{digits}f}")


def _charts(archive: Archive, channels: list[str], day: date) -> Iterator[dict[str, Any]]:
    """One for each kind of quantity. Both axes run from 0 to 1000."""
    station, groups = archive.station, defaultdict(list)
    start, end = day_start(day, station.zone), day_start(day + timedelta(1), station.zone)
    for channel in (station.channels[name] for name in channels):
        if channel.quantity != "other" and station.interval(channel.name) <= HOUR:
            groups[QUANTITIES[channel.quantity].chart].append(channel)
    for members in groups.values():
        quantity, curves = QUANTITIES[members[0].quantity], {}
        for channel in members:
            every = HOUR if quantity.adds == "sum" else max(station.interval(channel.name), _FINEST)
            for piece in aggregate(archive, [channel.name], start, end, every):
                means = piece[channel.name]
                values = means.whole if quantity.adds == "sum" else means.mean
                if np.isfinite(values).any():
                    curves[channel.name] = (means.time - means.span / 2 - start) / (end - start) * 1000, values
        if not curves:
            continue
        low, high = (
            (0, 360)
            if quantity.adds == "direction"
            else _scale(np.concatenate([y for x, y in curves.values()]), from_zero=quantity.adds != "mean")
        )
        lines = [
            {
                "label": station.channels[name].label,
                "colour": _COLOURS[at % len(_COLOURS)],
                "path": _path(x, (high - y) / (high - low) * 1000, quantity.drawn),
            }
            for at, (name, (x, y)) in enumerate(curves.items())
        ]
        ticks = [decimal(f"{tick:g}") for tick in np.linspace(high, low, 5).round(6) + 0]
        yield {"unit": shown_unit(quantity.unit), "drawn": quantity.drawn, "lines": lines, "ticks": ticks}


def _scale(values: Any, *, from_zero: bool) -> tuple[float, float]:
    """Four equal, round steps that hold the values."""
    low, high = 0.0 if from_zero else float(np.nanmin(values)), float(np.nanmax(values))
    power = 10.0 ** math.floor(math.log10(max(high - low, 0.4) / 4))
    steps = (factor * power for factor in (1, 2, 2.5, 3, 5, 10, 20))
    step = next(step for step in steps if math.floor(low / step) * step + 4 * step >= high)
    return math.floor(low / step) * step, math.floor(low / step) * step + 4 * step


def _path(x: Any, y: Any, drawn: str) -> str:
    """A gap breaks the line."""
    parts, joined = [], False
    for across, down in zip(x.round().tolist(), y.clip(0, 1000).round().tolist(), strict=True):
        if math.isfinite(down):
            start = f"M{across:.0f} {down:.0f}{'V1000' if drawn == 'bars' else 'h0'}"
            parts.append(f"L{across:.0f} {down:.0f}" if joined and drawn == "line" else start)
        joined = math.isfinite(down)
    return "".join(parts)


def _years(days: list[Day]) -> Iterator[dict[str, Any]]:
    """The newest first, each with its months from the first to the last that has data."""
    brightest = max((one.energy or 0 for one in days), default=0) or 1
    by_month: dict[tuple[int, int], dict[int, Day]] = defaultdict(dict)
    for one in days:
        by_month[one.day.year, one.day.month][one.day.day] = one
    for year in sorted({year for year, month in by_month}, reverse=True):
        months = [month for own, month in by_month if own == year]
        yield {
            "year": year,
            "months": [
                _month(year, month, by_month[year, month], brightest) for month in range(min(months), max(months) + 1)
            ],
        }


def _month(year: int, month: int, days: Mapping[int, Day], brightest: float) -> dict[str, Any]:
    # A mean of the sound days, as a sum would look low wherever days are missing.
    sound = [one.energy for one in days.values() if one.energy is not None and not one.doubtful]
    mean = sum(sound) / len(sound) if sound else None
    length = (date(year + month // 12, month % 12 + 1, 1) - date(year, month, 1)).days
    listed = [days.get(number, Day(date(year, month, number), None, False)) for number in range(1, length + 1)]
    cells = [{"day": one, "colour": None if one.energy is None else _shade(one.energy / brightest)} for one in listed]
    return {
        "number": month,
        "cells": cells,
        "mean": mean,
        "counted": len(sound),
        "length": length,
        "share": round(100 * (mean or 0) / brightest),
    }


def _shade(share: float) -> str:
    return f"hsl({52 - 30 * share:.0f} 95% {90 - 48 * share:.0f}%)"
