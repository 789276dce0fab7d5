"""Curves of any period in a bounded number of points, with each point's extremes so that no peak is lost."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.archive.archive import Hourly
from stationd.config import Channel, Station
from stationd.flags import flag_names
from stationd.messages import _, translate
from stationd.periods import DAY, HOUR, MINUTE, edges
from stationd.processing.calibration import calibrate
from stationd.radiometry.clearsky import ineichen
from stationd.radiometry.sun import sun_at
from stationd.results.export import unit_of
from stationd.series import Ints
from stationd.storage.gaps import Gap
from stationd.storage.points import Stored
from stationd.web.summary import MOST_DIRECTIONS, Summary, TooLarge, count_samples, of_directions, of_hours, of_samples

MOST_SAMPLES = 300_000
"""With more than these in the period, the hourly summary is drawn."""
MOST_HOURS = 1_000_000
"""Hours × channels in one request."""
MOST_GAPS = 500

_WIDTHS = (1, 2, 5, 10, 20, 30, *(MINUTE * n for n in (1, 2, 5, 10, 15, 30)), HOUR, 2 * HOUR, 3 * HOUR, DAY)


def chart(archive: Archive, names: Sequence[str], start: int, end: int, points: int, raw: bool) -> dict[str, Any]:
    station = archive.station
    width = _width(end - start, points)
    hours = read_hours(archive, names, start, end)
    summarised = count_samples(hours, start, end) > (MOST_SAMPLES if width < HOUR else points * len(names))
    width = max(width, HOUR) if summarised else width
    direct = [name for name in names if not summarised or station.interval(name) > HOUR]
    stored = read_stored(archive, direct, start, end)

    def curve(channel: Channel) -> dict[str, Any]:
        name, adds = channel.name, channel.kind.adds
        # A bar needs some pixels, and dots that touch hide each other.
        most = max(points // 5, 1) if adds in ("sum", "direction") else points
        if name in stored and len(stored[name]) <= most:
            return _samples(stored[name]) | (_raw(channel, stored[name]) if raw else {})
        own_width = max(width, _width(end - start, most))
        if adds == "direction":
            return _directions(archive, name, start, end, min(own_width, DAY), hours[name])
        bounds = _bins(station, start, end, own_width)
        rows = of_samples(stored[name].series) if name in stored else of_hours(hours[name], station.interval(name))
        binned = _envelope(rows.binned(bounds), own_width, adds)
        return binned | (_raw(channel, stored[name], bounds) if raw and name in stored else {})

    instruments = {station.channels[name].instrument for name in _with_inputs(station, names)}
    gaps = [gap for gap in archive.gaps(start, end) if gap.instrument in instruments and gap.channel in ("", *names)]
    extraterrestrial, clear_sky = _skies(station, _bins(station, start, end, width), width)
    return {
        "from": start,
        "to": end,
        "channels": {name: {"unit": unit_of(archive, name), **curve(station.channels[name])} for name in names},
        "extraterrestrial": extraterrestrial,
        "gaps": [_gap(gap) for gap in sorted(gaps, key=lambda gap: gap.start_time - gap.end_time)[:MOST_GAPS]],
        "clear_sky": clear_sky,
    }


def peak_time(archive: Archive, name: str, start: int, end: int) -> int:
    """The stamp of the period's highest sample, which stands for a bin. Without any sample, the period's middle."""
    if end - start > HOUR >= archive.station.interval(name):
        hours = read_hours(archive, [name], start, end)[name]
        if len(hours.start):
            hour = int(hours.start[np.nan_to_num(hours.maximum, nan=-np.inf).argmax()])
            start, end = max(start, hour), min(end, hour + HOUR)
    series = archive.series([name], start, end)[name]
    return int(series.time[np.nan_to_num(series.usable(), nan=-np.inf).argmax()]) if len(series) else (start + end) // 2


def read_hours(archive: Archive, names: Sequence[str], start: int, end: int) -> dict[str, Hourly]:
    """The hours that touch the period."""
    if (end - start) // HOUR * len(names) > MOST_HOURS:
        first, last = archive.extent(names) or (start, start)
        if (min(end, last) - max(start, first)) // HOUR * len(names) > MOST_HOURS:
            raise TooLarge(_("that is too much for one request. Ask for a shorter period or fewer channels"))
    return archive.hourly(names, start - start % HOUR, end)


def read_stored(archive: Archive, names: Sequence[str], start: int, end: int) -> dict[str, Stored]:
    blocks = list(archive.stored_blocks(names, start, end)) if names else []
    return {name: Stored.join([Stored.empty(), *(block[name] for block in blocks)]) for name in names}


def _width(length: int, points: int) -> int:
    return next((width for width in _WIDTHS if width * points >= length), -(-length // (points * DAY)) * DAY)


def _bins(station: Station, start: int, end: int, width: int) -> Ints:
    if width < DAY:
        return np.arange(start - start % width, end + width, width)
    days = edges(start, end, DAY, station.zone)
    return np.append(days[: -1 : width // DAY], days[-1])


def _samples(stored: Stored) -> dict[str, Any]:
    curve = {"resolution": 0, "time": stored.time, "step": stored.step, "value": stored.value}
    return curve | {"span": stored.span, "flags": _named(stored.flags)}


def _envelope(bins: Summary, width: int, adds: str) -> dict[str, Any]:
    value = np.where(bins.seconds > 0, bins.amount, np.nan) if adds == "sum" else bins.mean
    curve = {"resolution": width, "time": bins.middle, "step": bins.step, "value": value.round(4)}
    # The extremes of single samples do not lie around a sum, or around a direction.
    extremes = {} if adds in ("sum", "direction") else {"min": bins.minimum, "max": bins.maximum}
    return curve | extremes | {"flags": _named(bins.flags)}


def _directions(archive: Archive, name: str, start: int, end: int, width: int, hours: Hourly) -> dict[str, Any]:
    if hours.samples.sum() > MOST_DIRECTIONS:
        return _samples(Stored.empty()) | {"too_long": True}
    width = max(width, archive.station.interval(name))
    return _envelope(of_directions(archive, name, start, end, width), width, "direction")


def _raw(channel: Channel, stored: Stored, bounds: Ints | None = None) -> dict[str, Any]:
    """The readings; and what their calibration alone makes of them, where that is in the channel's unit."""
    curves = {"raw": stored.raw}
    units = {channel.calibrated_unit(time) for time in (*stored.middle[:1], *stored.middle[-1:])}
    if channel.instrument and channel.kind.unit and units == {channel.unit}:
        calibrated = calibrate(channel, stored)[0]
        curves["calibrated"] = (
            calibrated if bounds is None else np.where(np.isnan(stored.series.usable()), np.nan, calibrated)
        )
    if bounds is not None:
        bins = {key: of_samples(stored.series, values).binned(bounds) for key, values in curves.items()}
        curves = {key: one.amount if channel.kind.adds == "sum" else one.mean for key, one in bins.items()}
    return curves | {"raw_units": sorted(set(stored.unit))}


def _gap(gap: Gap) -> dict[str, Any]:
    period = {"from": gap.start_time, "to": gap.end_time}
    return {"instrument": gap.instrument, "channel": gap.channel, **period, "cause": translate(gap.cause)}


def _named(flags: Ints) -> list[str]:
    return ["|".join(flag_names(one)) for one in flags.tolist()]


def _skies(station: Station, bounds: Ints, width: int) -> list[dict[str, Any]]:
    """The global irradiance above the air, and under a clear sky.

    For bins of a day or more it is that of solar noon, the ceiling over their peaks.
    """
    time = (bounds[:-1] + bounds[1:]) // 2
    noon = round(DAY / 2 - station.site.longitude * 240)
    taken = time if width < DAY else noon + np.rint((time - noon) / DAY).astype(np.int64) * DAY
    sun = sun_at(station.site, taken)
    return [
        {"time": time, "value": value.round(1)} for value in (sun.horizontal, ineichen(sun, station.site.altitude).ghi)
    ]


def _with_inputs(station: Station, names: Sequence[str]) -> Iterator[str]:
    for name in names:
        yield name
        if derive := station.channels[name].derive:
            yield from _with_inputs(station, list(derive.inputs.values()))
