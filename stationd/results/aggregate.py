"""Means over periods of any length of record, and the indices of days and months."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stationd.archive import Archive
from stationd.archive.archive import BLOCK_ROWS, block_seconds
from stationd.config import Station
from stationd.messages import _
from stationd.periods import DAY, HOUR, MINUTE, edges, format_duration
from stationd.processing.matching import match, same_times
from stationd.processing.means import MIN_COVERAGE, Means, means, periods_between, reduce_ranges
from stationd.radiometry.arrays import ratio
from stationd.radiometry.components import direct_normal
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.radiometry.sun import clearness, sun_at
from stationd.radiometry.sunshine import relative_sunshine, sunshine_hours
from stationd.series import Array, Mask, Series, Timed

_BLOCKS_AT_ONCE = 5
_FINE_FOR_SUNSHINE = 10 * MINUTE


def aggregate(
    archive: Archive,
    names: Collection[str],
    start: int | None,
    end: int | None,
    every: int,
    *,
    exclude: int = 0,
    min_coverage: float = MIN_COVERAGE,
) -> Iterator[dict[str, Means]]:
    """Means in pieces of bounded size, oldest first. The channels of a piece share its periods.

    A period in which none of them has a sample is left out. One that `start` or `end` cuts keeps its whole length,
    so its coverage falls. Where all of a channel's samples were left out, `flags` has theirs, and so says why.
    """
    station, extent = archive.station, archive.extent(names)
    if extent is None:
        return
    earliest = extent[0] - max(_lag(station, name) for name in names)
    start = earliest if start is None else max(start, earliest)
    end = extent[1] + 1 if end is None else min(end, extent[1] + 1)
    at, length = start, min(block_seconds(station, names), BLOCK_ROWS * every)
    while at < end:
        bounds = edges(at, min(at + length, end), every, station.zone)
        periods, at = periods_between(bounds), int(bounds[-1])
        piece, occupied = {}, np.zeros(len(periods), bool)
        first, last = max(start, int(bounds[0])), min(end, at)
        for name, series in _read(archive, names, first, last):
            series = _in_order(series[series.span <= periods.span.max() * 1.1])
            speed = wind_speed(archive, name, series, exclude)
            piece[name], held = _summarise(station, name, series, periods, exclude, min_coverage, speed)
            occupied |= held
        if occupied.any():
            yield {name: piece[name][occupied] for name in names}
        else:
            at = _skip(archive, names, at, end)


def aggregate_all(
    archive: Archive,
    names: Collection[str],
    start: int | None,
    end: int | None,
    every: int,
    *,
    exclude: int = 0,
    min_coverage: float = MIN_COVERAGE,
) -> dict[str, Means]:
    """As `aggregate`, all at once. Only the means are held, never all the samples."""
    pieces = list(aggregate(archive, names, start, end, every, exclude=exclude, min_coverage=min_coverage))
    nothing = Series.empty()
    empty = means(nothing, nothing.value, nothing, archive.station.site, "other")
    return {name: Means.join([empty, *(piece[name] for piece in pieces)]) for name in names}


def misfits(station: Station, names: Collection[str], every: int) -> Iterator[str]:
    """A sentence for each way in which the channels' samples are too coarse for periods of this length."""
    for name in names:
        interval = station.interval(name) if name in station.channels else 1
        facts = {"name": name, "interval": format_duration(interval), "every": format_duration(every)}
        if interval > every:
            yield _(
                "{name} has one sample in {interval}, which cannot be split into periods of {every}: "
                "most or all have no value",
                **facts,
            )
        elif every % interval and every < 20 * interval:
            yield _(
                "{name} has one sample in {interval}, which does not divide {every}: "
                "each counts wholly where its middle lies",
                **facts,
            )
    channels = solar_channels(station, names)
    if every >= DAY and "sunshine" not in channels and set(channels.values()).intersection(names):
        for source in sunshine_sources(station, channels)[:1]:
            if (interval := station.interval(station.slowest(source))) > _FINE_FOR_SUNSHINE:
                yield _(
                    "sunshine hours are rough: each sample of {interval} counts all or nothing",
                    interval=format_duration(interval),
                )


def quantity_of(station: Station, name: str) -> str:
    """That of a channel which has left the station file is no longer known."""
    return station.channels[name].quantity if name in station.channels else "other"


def _read(archive: Archive, names: Collection[str], start: int, end: int) -> Iterator[tuple[str, Series]]:
    """A few channels at a time, since a month of them all may not fit in memory."""
    group: list[str] = []
    for name in names:
        if lag := _lag(archive.station, name):
            found = archive.series([name], start, end + lag)[name]
            found = replace(found, span=found.step)
            yield name, found[(found.middle >= start) & (found.middle < end)]
            continue
        if group and block_seconds(archive.station, [*group, name]) * _BLOCKS_AT_ONCE < end - start:
            yield from archive.series(group, start, end).items()
            group = []
        group.append(name)
    yield from archive.series(group, start, end).items()


def _lag(station: Station, name: str) -> int:
    """A polled rain gauge tells what fell since the poll before, so the reading at midnight is of the day that ends."""
    channel = station.channels.get(name)
    instrument = station.instruments.get(str(channel.instrument)) if channel and channel.quantity == "rain" else None
    return instrument.interval if instrument and instrument.polled and not instrument.is_logger else 0


def wind_speed(archive: Archive, name: str, series: Series, exclude: int = 0) -> Array | None:
    """For each sample of a wind direction. None for another quantity, and where the station has no anemometer."""
    station, other = archive.station, archive.station.speed_of(name)
    if other is None or not len(series):
        return None
    margin = max(station.interval(other), int(series.step.max()))
    speed = archive.series([other], int(series.middle.min()) - margin, int(series.middle.max()) + margin + 1)[other]
    return match(station, other, speed, speed.usable(exclude), series, exact=same_times(station, name, other)).value


def _in_order(series: Series) -> Series:
    return series[np.argsort(series.middle, kind="stable")] if (np.diff(series.middle) < 0).any() else series


def _skip(archive: Archive, names: Collection[str], at: int, end: int) -> int:
    """Past a time without samples, which may be decades after a clock's fault."""
    with archive.store.transaction() as tx:
        first, longest = tx.points.first_time(at), tx.catalog.longest_steps()
    return end if first is None else max(at, first - max(longest.get(name, 0) for name in names))


def _summarise(
    station: Station, name: str, series: Series, periods: Timed, exclude: int, min_coverage: float, speed: Array | None
) -> tuple[Means, Mask]:
    """The means, and which periods hold a sample, usable or not."""
    quantity = quantity_of(station, name)
    found = means(series, series.usable(exclude), periods, station.site, quantity, min_coverage, speed=speed)
    first, last = np.searchsorted(series.middle, [periods.time - periods.span, periods.time])
    flags = np.where(found.coverage > 0, found.flags, reduce_ranges(np.bitwise_or, series.flags, first, last))
    return replace(found, flags=flags), last > first


@dataclass(frozen=True)
class Indices(Timed):
    """What describes the sky of each day or month. NaN, or an empty text, where too much is missing."""

    kt: Array
    kd: Array
    sunshine_hours: Array
    relative_sunshine: Array
    """n/N."""
    sunshine_source: NDArray[np.object_]
    """The channels that the hours come from, joined by `|`."""
    sky_class: NDArray[np.object_]


def solar_channels(station: Station, names: Collection[str] = ()) -> dict[str, str]:
    """The channel that stands for each solar quantity: the primary, unless `names` has only others of its kind."""
    chosen = {}
    for quantity in ("ghi", "dhi", "dni", "sunshine"):
        named = [
            name for name in names if quantity_of(station, name) == quantity and not station.channels[name].is_clear_sky
        ]
        if primary := station.primaries.get(quantity):
            chosen[quantity] = primary if primary in named or not named else named[0]
    return chosen


def sunshine_sources(station: Station, channels: Mapping[str, str]) -> list[tuple[str, ...]]:
    """The channels that can give hours of sunshine, best first. A mean of over an hour hides when the sun shone."""
    found: list[tuple[str, ...]] = [(channels["sunshine"],)] if "sunshine" in channels else []
    for quantities in (("dni",), ("ghi", "dhi")):
        if all(quantity in channels and station.interval(channels[quantity]) <= HOUR for quantity in quantities):
            found.append(tuple(channels[quantity] for quantity in quantities))
    return found


def indices(
    archive: Archive,
    piece: Mapping[str, Means],
    start: int | None = None,
    end: int | None = None,
    *,
    exclude: int = 0,
    min_coverage: float = MIN_COVERAGE,
    scheme: str = "iqbal",
) -> Indices:
    """For the days or months of what `aggregate` or `aggregate_all` gave, with the same arguments.

    Channels that the indices need and the piece lacks are read here.
    """
    station, some = archive.station, next(iter(piece.values()))
    periods, channels = Timed(some.time, some.span, some.step), solar_channels(station, piece)

    def whole(source: tuple[str, ...], wanted: Mask, *, beam: bool = False) -> Array:
        if not beam and source[0] in piece:
            return piece[source[0]].whole
        result, quantity = np.full(len(periods), np.nan), "sunshine" if beam else quantity_of(station, source[0])
        for run in _runs(periods, wanted, block_seconds(station, source)):
            first, last = int(periods.time[run[0]] - periods.span[run[0]]), int(periods.time[run[-1]])
            first, last = first if start is None else max(first, start), last if end is None else min(last, end)
            found = archive.series(source, first, last)
            series = _sunshine(station, source, found, exclude) if beam else found[source[0]]
            usable = series.usable(exclude)
            result[run] = means(series, usable, periods[run], station.site, quantity, min_coverage).whole
        return result

    nothing, everywhere = np.full(len(periods), np.nan), np.ones(len(periods), bool)
    ghi, dhi = (whole((channels[kind],), everywhere) if kind in channels else nothing for kind in ("ghi", "dhi"))
    hours, origin = nothing.copy(), np.full(len(periods), "", object)
    for source in sunshine_sources(station, channels):
        found = whole(source, np.isnan(hours), beam=source[0] != channels.get("sunshine"))
        new = np.isnan(hours) & ~np.isnan(found)
        hours[new], origin[new] = found[new], "|".join(source)
    sun = sun_at(station.site, periods.time, periods.span)
    kt = clearness(ghi, sun)
    kd = np.where(sun.up & (ghi > 0), ratio(dhi, ghi), np.nan)
    classes = np.array([*SCHEMES[scheme].names, ""], object)[sky_class(kt, scheme)]
    return Indices(some.time, some.span, some.step, kt, kd, hours, relative_sunshine(hours, sun), origin, classes)


def _runs(periods: Timed, wanted: Mask, seconds: int) -> list[NDArray[np.intp]]:
    """The wanted periods' indices, in groups that span about this long."""
    index = np.flatnonzero(wanted)
    return np.split(index, np.flatnonzero(np.diff(periods.time[index] // seconds)) + 1) if len(index) else []


def _sunshine(station: Station, source: Sequence[str], found: Mapping[str, Series], exclude: int) -> Series:
    """Each sample's hours of sunshine, from the direct beam, or from global and diffuse."""
    name = station.slowest(source)
    base = found[name][found[name].step <= HOUR]
    sun = sun_at(station.site, base.time, base.span)
    values = [
        match(station, other, found[other], found[other].usable(exclude), base, exact=same_times(station, name, other))
        for other in source
    ]
    dni = values[0].value
    if len(values) == 2:
        ghi, dhi = values[0].value, values[1].value
        # At the horizon no beam can be told from the difference; the sample is not missing for that.
        dni = np.where(np.isnan(ghi - dhi), np.nan, np.nan_to_num(direct_normal(ghi, dhi, sun)))
    # Of the sample in which the sun rises or sets, only the sunlit part can count.
    return replace(base, value=sunshine_hours(dni, sun, base.step) * sun.sunlit)
