"""Curves of any period in a bounded number of points, with each point's extremes so that no peak is lost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.archive.archive import Hourly
from stationd.config import Station
from stationd.errors import UsageError
from stationd.flags import flag_names
from stationd.messages import _, translate
from stationd.periods import DAY, HOUR, MINUTE, edges
from stationd.radiometry.sun import sun_at
from stationd.series import Array, Ints, Series
from stationd.storage.points import Stored

MOST_SAMPLES = 300_000
"""With more than these in the period, the hourly summary is drawn."""
MOST_HOURS = 1_000_000
"""Hours × channels in one request."""
MOST_GAPS = 500

_WIDTHS = (1, 2, 5, 10, 20, 30, *(MINUTE * n for n in (1, 2, 5, 10, 15, 30)), HOUR, 2 * HOUR, 3 * HOUR, DAY)


class TooLarge(UsageError):
    """The request asks for more work than one request may have."""


@dataclass(frozen=True)
class Summary:
    """Samples, hours or bins of one channel, in order of time. The last four columns are of usable values."""

    middle: Ints
    step: Ints
    flags: Ints
    seconds: Ints
    total: Array
    minimum: Array
    maximum: Array

    @property
    def mean(self) -> Array:
        return self.total / np.where(self.seconds > 0, self.seconds, np.nan)

    def binned(self, bounds: Ints) -> "Summary":
        """One row for each bin that holds anything."""
        if not len(self.middle):
            return self
        order = np.argsort(self.middle, kind="stable")
        number = np.clip(np.searchsorted(bounds, self.middle[order], "right") - 1, 0, len(bounds) - 2)
        used, firsts = np.unique(number, return_index=True)
        width = np.diff(bounds)[used]
        how = (np.maximum, np.bitwise_or, np.add, np.add, np.fmin, np.fmax)
        columns = (self.step, self.flags, self.seconds, self.total, self.minimum, self.maximum)
        step, *rest = (function.reduceat(column[order], firsts) for function, column in zip(how, columns, strict=True))
        return Summary(bounds[used] + width // 2, np.maximum(step, width), *rest)


def chart(archive: Archive, names: Sequence[str], start: int, end: int, points: int, raw: bool) -> dict[str, Any]:
    station = archive.station
    width = next((w for w in _WIDTHS if w * points >= end - start), -((start - end) // (points * DAY)) * DAY)
    hours = read_hours(archive, names, start, end)
    summarised = count_samples(hours, start, end) > (MOST_SAMPLES if width < HOUR else points * len(names))
    width = max(width, HOUR) if summarised else width
    bounds = _bins(station, start, end, width)
    direct = [name for name in names if not summarised or station.interval(name) > HOUR]
    stored = read_stored(archive, direct, start, end)
    channels = {}
    for name in names:
        if name not in stored:
            channels[name] = _envelope(of_hours(hours[name]).binned(bounds), width)
        elif len(stored[name]) <= points:
            channels[name] = _samples(stored[name], raw)
        else:
            channels[name] = _envelope(of_samples(stored[name].series).binned(bounds), width)
            channels[name] |= _raw_means(stored[name], bounds) if raw else {}
    instruments = {station.channels[name].instrument for name in _with_inputs(station, names)}
    gaps = [gap for gap in archive.gaps(start, end) if gap.instrument in instruments and gap.channel in ("", *names)]
    return {
        "from": start,
        "to": end,
        "channels": {name: {"unit": station.channels[name].unit, **curve} for name, curve in channels.items()},
        "extraterrestrial": _extraterrestrial(station, bounds, width),
        "gaps": [
            {
                "instrument": g.instrument,
                "channel": g.channel,
                "from": g.start_time,
                "to": g.end_time,
                "cause": translate(g.cause),
            }
            for g in sorted(gaps, key=lambda gap: gap.start_time - gap.end_time)[:MOST_GAPS]
        ],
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


def count_samples(hours: dict[str, Hourly], start: int, end: int) -> int:
    """About how many samples the period holds."""
    inside = ((h.samples, np.minimum(h.start + HOUR, end) - np.maximum(h.start, start)) for h in hours.values())
    return sum(int(samples @ seconds) for samples, seconds in inside) // HOUR


def read_stored(archive: Archive, names: Sequence[str], start: int, end: int) -> dict[str, Stored]:
    blocks = list(archive.stored_blocks(names, start, end)) if names else []
    return {name: Stored.join([Stored.empty(), *(block[name] for block in blocks)]) for name in names}


def of_hours(hours: Hourly) -> Summary:
    step = np.full(len(hours.start), HOUR)
    return Summary(hours.start + HOUR // 2, step, hours.flags, hours.seconds, hours.total, hours.minimum, hours.maximum)


def of_samples(series: Series, value: Array | None = None) -> Summary:
    value = series.usable() if value is None else value
    seconds = np.where(np.isnan(value), 0, series.step)
    return Summary(series.middle, series.step, series.flags, seconds, np.nan_to_num(value * seconds), value, value)


def _bins(station: Station, start: int, end: int, width: int) -> Ints:
    if width < DAY:
        return np.arange(start - start % width, end + width, width)
    days = edges(start, end, DAY, station.zone)
    return np.append(days[: -1 : width // DAY], days[-1])


def _samples(stored: Stored, raw: bool) -> dict[str, Any]:
    curve = {"resolution": 0, "time": stored.time, "step": stored.step, "value": stored.value}
    curve |= {"span": stored.span, "flags": _named(stored.flags)}
    return curve | {"raw": stored.raw, "raw_units": sorted(set(stored.unit))} if raw else curve


def _envelope(bins: Summary, width: int) -> dict[str, Any]:
    curve = {"resolution": width, "time": bins.middle, "step": bins.step, "value": bins.mean.round(4)}
    return curve | {"min": bins.minimum, "max": bins.maximum, "flags": _named(bins.flags)}


def _raw_means(stored: Stored, bounds: Ints) -> dict[str, Any]:
    return {"raw": of_samples(stored.series, stored.raw).binned(bounds).mean, "raw_units": sorted(set(stored.unit))}


def _named(flags: Ints) -> list[str]:
    return ["|".join(flag_names(one)) for one in flags.tolist()]


def _extraterrestrial(station: Station, bounds: Ints, width: int) -> dict[str, Any]:
    """On the horizontal. For bins of a day or more it is that of solar noon, the ceiling over their peaks."""
    time = (bounds[:-1] + bounds[1:]) // 2
    noon = round(DAY / 2 - station.site.longitude * 240)
    taken = time if width < DAY else noon + np.rint((time - noon) / DAY).astype(np.int64) * DAY
    return {"time": time, "value": sun_at(station.site, taken).horizontal.round(1)}


def _with_inputs(station: Station, names: Sequence[str]) -> Iterator[str]:
    for name in names:
        yield name
        if derive := station.channels[name].derive:
            yield from _with_inputs(station, list(derive.inputs.values()))
