"""The channels that are no component of sunlight, each added up in its own way."""

from functools import partial
from typing import Any

import numpy as np

from stationd.config import Channel
from stationd.messages import _, joined
from stationd.periods import DAY, local
from stationd.processing.means import Means
from stationd.report.document import Blocks, Plot, Table, fixed, percent, right
from stationd.report.drawing import LINES, date_axis
from stationd.report.survey import Survey, dates_of
from stationd.results.about import shown_unit
from stationd.series import Array
from stationd.studies.style import BLUE, GREEN, ORANGE, PINK

_ACROSS = 4
"""Channels in one table, or in one figure."""
_COLOURS = (BLUE, ORANGE, GREEN, PINK)


def section(found: Survey) -> Blocks:
    channels = [found.station.channels[name] for name, months in found.monthly.items() if months.coverage.any()]
    if not channels:
        yield _("Not shown: no other channel has usable samples in the period.")
        return
    for first in range(0, len(channels), _ACROSS):
        yield _table(found, channels[first : first + _ACROSS])
    alike: dict[tuple[str, str], list[Channel]] = {}
    for channel in channels:
        if np.isfinite(_daily(channel, found.means[channel.name])).any():
            alike.setdefault((channel.quantity, channel.unit), []).append(channel)
    for group in alike.values():
        for first in range(0, len(group), _ACROSS):
            some = group[first : first + _ACROSS]
            way = _way(some[0]) if found.means[some[0].name].span[0] < 2 * DAY else _way(some[0], months=True)
            caption = f"{_(some[0].kind.title).capitalize()}: {way}."
            yield Plot(caption, partial(_course, found=found, channels=some), 2.0, keys=len(some), left=0.7)


def _way(channel: Channel, *, months: bool = False) -> str:
    if months:
        return _("by month")
    ways = {
        "sum": _("the sum of each day"),
        "direction": _("the direction of each day's mean vector"),
        "energy": _("the total of each day"),
        "mean": _("the mean of each day"),
    }
    return ways[channel.kind.adds]


def _daily(channel: Channel, days: Means) -> Array:
    if channel.kind.adds != "energy":
        return days.whole
    total: Array = (days.mol_m2 if channel.quantity == "par" else days.wh_m2 / 1000) * DAY / days.span
    return total


def _course(axes: Any, found: Survey, channels: list[Channel]) -> None:
    kind = channels[0].kind
    for channel, colour, line in zip(channels, _COLOURS, LINES[::4] * 2, strict=False):
        days = found.means[channel.name]
        dates, values, look = dates_of(days, found.station), _daily(channel, days), {"color": colour}
        middle = dates[:-1] + np.diff(dates).astype("timedelta64[h]") // 2
        if kind.drawn == "bars":
            axes.stairs(values, dates, fill=True, alpha=0.7, label=found.label(channel.name), **look)
        else:
            dashes, size = line["linestyle"] if kind.drawn == "line" else "", 3 if len(middle) < 100 else 1
            axes.plot(
                middle,
                values,
                linestyle=dashes,
                marker="o",
                ms=size,
                lw=size / 3,
                label=found.label(channel.name),
                **look,
            )
    if kind.adds == "direction":
        axes.set(ylim=(0, 360), yticks=range(0, 361, 90))
    per_day = _("{unit} a day", unit="mol/m²" if kind.name == "par" else "kWh/m²")
    axes.set_ylabel(per_day if kind.adds == "energy" else shown_unit(channels[0].unit))
    date_axis(axes, found.days.dates)


def _table(found: Survey, channels: list[Channel]) -> Table:
    months = found.monthly[channels[0].name]
    begins = months.time - months.span
    within = np.minimum(months.time, found.end) - np.maximum(begins, found.start)
    columns = {}
    for channel in channels:
        own, unit = found.monthly[channel.name], shown_unit(channel.unit)
        title = f"{found.label(channel.name)} ({unit})" if unit else found.label(channel.name)
        columns[channel.name] = [title] + [
            f"{fixed(value, channel.kind.decimals)} ({percent(seconds, length)} %)"
            for value, seconds, length in zip(own.mean, own.coverage * own.span, within, strict=True)
        ]
    notes = [_("Means by month, with the share of the time that has usable samples.")]
    if any(channel.kind.adds == "sum" for channel in channels):
        notes.append(_("Rain is the sum of what was measured, and its gaps are not filled."))
    if any(channel.kind.adds == "direction" for channel in channels):
        notes.append(_("A direction is that of the mean vector, weighted by the wind's speed where that is measured."))
    names = [f"{local(begin, found.station.zone):%Y-%m}" for begin in begins.tolist()]
    titles, *rows = zip(*columns.values(), strict=True)
    return Table(
        joined(" ", notes), [_("Month"), *right(*titles)], [[name, *row] for name, row in zip(names, rows, strict=True)]
    )
