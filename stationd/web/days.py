"""What was measured in each day or month. No gap is filled."""

from dataclasses import replace
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.config import IRRADIANCES, Channel, Station
from stationd.messages import _
from stationd.periods import DAY, HOUR, edges, local
from stationd.radiometry.arrays import ratio
from stationd.radiometry.sun import sun_at
from stationd.series import Array, Ints
from stationd.web.charts import read_hours
from stationd.web.summary import MOST_DIRECTIONS, Summary, TooLarge, of_directions, of_hours, of_samples

_ENERGY = {"W/m2": ("Wh/m2", HOUR), "umol/m2/s": ("mol/m2", 10**6)}
"""By a channel's unit: that of its total, and what the sum of value × seconds is divided by."""


def total_unit(channel: Channel) -> str | None:
    """None for a quantity that has no total."""
    if channel.kind.adds == "energy":
        return _ENERGY.get(channel.unit, (None, 1))[0]
    return channel.unit if channel.kind.adds == "sum" else None


def days(archive: Archive, name: str, start: int, end: int, now: int, every: int = DAY) -> list[dict[str, Any]]:
    """The days, or the months, that have samples."""
    station, channel = archive.station, archive.station.channels[name]
    bounds = edges(start, end, every, station.zone)
    rows = _rows(archive, name, bounds, every)
    daily = rows.binned(bounds)
    number = np.searchsorted(bounds, daily.middle) - 1
    starts, ends = bounds[number], bounds[number + 1]
    due = np.where((starts < now) & (now < ends), now, ends) - starts
    # A month's mean stands for more than the day on which it is shown.
    counted = np.minimum(daily.seconds, ends - starts)
    wh_m2 = daily.mean * counted / HOUR if channel.quantity in IRRADIANCES else daily.mean * np.nan
    total = _totals(station, channel, rows, bounds) * counted / np.where(daily.seconds > 0, daily.seconds, np.nan)
    coverage = (
        _sunlit_coverage(station, rows, bounds, starts, ends) if channel.kind.follows else counted / (ends - starts)
    )
    columns = zip(starts, ends, daily.mean, wh_m2, np.minimum(counted / due, 1), total, coverage, strict=True)
    return [
        {
            "date": local(begins, station.zone).date().isoformat(),
            "from": begins,
            "to": stops,
            "mean": round(mean, 4),
            "wh_m2": round(irradiation, 1),
            "completeness": round(share, 4),
            "total": round(amount, 4),
            "coverage": round(covered, 4),
        }
        for begins, stops, mean, irradiation, share, amount, covered in columns
    ]


def totals_today(archive: Archive, now: int) -> dict[str, float]:
    """So far, of the channels that have a total and a usable sample."""
    station = archive.station
    bounds = edges(now, now + 1, DAY, station.zone)
    names = [name for name, one in station.channels.items() if total_unit(one) and station.interval(name) <= HOUR]
    totals = {}
    for name, hours in read_hours(archive, names, int(bounds[0]), int(bounds[1])).items():
        if hours.seconds.any():
            rows = of_hours(hours, station.interval(name))
            totals[name] = round(float(_totals(station, station.channels[name], rows, bounds)[0]), 4)
    return totals


def _rows(archive: Archive, name: str, bounds: Ints, every: int) -> Summary:
    station, first, last = archive.station, int(bounds[0]), int(bounds[-1])
    hours = read_hours(archive, [name], first, last)[name]
    if station.channels[name].kind.adds == "direction":
        if hours.samples.sum() > MOST_DIRECTIONS:
            raise TooLarge(_("that is too much for one request. Ask for a shorter period or fewer channels"))
        return of_directions(archive, name, first, last, every)
    if station.interval(name) > HOUR:
        return of_samples(archive.series([name], first, last)[name])
    # The summary's hours are UTC's, so where the zone is off by part of an hour a day's ends are those of the night.
    return of_hours(hours, station.interval(name))


def _sunlight(station: Station, rows: Summary) -> Array:
    """The mean extraterrestrial irradiance of each row."""
    return sun_at(station.site, rows.middle + (rows.step + 1) // 2, rows.step).horizontal


def _totals(station: Station, channel: Channel, rows: Summary, bounds: Ints) -> Array:
    if not total_unit(channel):
        return rows.binned(bounds).mean * np.nan
    if channel.kind.adds == "sum":
        return rows.binned(bounds).amount
    if channel.kind.follows:  # what a radiometer reads at night is its offset
        rows = replace(rows, total=np.where(_sunlight(station, rows) > 0, rows.total, 0))
    return rows.binned(bounds).total / _ENERGY[channel.unit][1]


def _sunlit_coverage(station: Station, rows: Summary, bounds: Ints, starts: Ints, ends: Ints) -> Array:
    """The share of each period's extraterrestrial irradiation that usable samples cover."""
    covered = replace(rows, total=_sunlight(station, rows) * rows.seconds).binned(bounds).total
    possible = sun_at(station.site, ends, ends - starts).horizontal * (ends - starts)
    return np.where(possible > 0, np.minimum(ratio(covered, possible), 1), 1)
