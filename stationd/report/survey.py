"""Reads a period a few days at a time, and keeps only sums and one figure a day."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.archive.archive import block_seconds
from stationd.archive.configuration import entries_of
from stationd.archive.reprocess import stale_warning
from stationd.config import Station
from stationd.errors import StationdError
from stationd.flags import UNUSABLE, Flag
from stationd.messages import _
from stationd.periods import DAY, HOUR, MONTH, edges, local
from stationd.processing.matching import match, same_times
from stationd.processing.means import Means, means, periods_between
from stationd.processing.quality import COMPONENTS
from stationd.radiometry.arrays import ratio
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.radiometry.sun import clearness, sun_at
from stationd.report.document import moment
from stationd.report.quality_sums import Sheet
from stationd.report.screened import Screened
from stationd.report.sums import Bins, Closure, Counts, Gaps, HeatMap, Plane, high_sun
from stationd.results.aggregate import aggregate_all, indices, wind_speed
from stationd.series import Array, Series, Timed
from stationd.studies.faults import Faults
from stationd.studies.pairing import Selection
from stationd.studies.roles import best
from stationd.studies.wording import either

FLAGGED = int(UNUSABLE | Flag.RARE | Flag.CLOSURE | Flag.DIFFUSE_RATIO | Flag.K_INDEX)
"""The flags that mark a point in the Kt-Kd plane."""
MONTH_SHARE = 2 / 3
"""The share of a month's days that must have totals for the month to have indices."""


@dataclass(frozen=True)
class Totals:
    """Days or months. NaN where too much is missing."""

    dates: Any
    """The local dates that bound them: one more than there are periods."""
    irradiation: Mapping[str, Array]
    """In kWh/m² a day, by quantity; `h0` is the extraterrestrial."""
    kt: Array
    kd: Array
    s: Array


def estimated(station: Station, name: str) -> bool:
    """Whether a channel comes from a model."""
    derive = station.channels[name].derive
    if derive is None:
        return False
    return derive.method.name in ("separation", "angstrom") or any(
        estimated(station, other) for other in derive.inputs.values()
    )


def dates_of(periods: Timed, station: Station) -> Any:
    bounds = np.append(periods.time - periods.span, periods.time[-1])
    return np.array([local(bound, station.zone).date() for bound in bounds], "datetime64[D]")


class Survey:
    """Everything that a report says about the data. `survey` fills it."""

    def __init__(
        self, archive: Archive, start: int, end: int, exclude: int, scheme: str, faults: Faults | None = None
    ) -> None:
        self.station = station = archive.station
        self.start, self.end, self.exclude, self.scheme = start, end, exclude, scheme
        self.stale = stale_warning(archive, (), start, end)
        self.faults = faults or Faults(archive, start, end, keep=True)
        with archive.store.transaction() as tx:
            self.logbook = entries_of(tx).read(start, end)
        self.quality = Sheet(archive, start, end)
        self.monthly: dict[str, Means] = {}
        """The channels that the sections on sunlight do not show, by month."""
        self.solar = {kind: name for kind in (*COMPONENTS, "sunshine") if (name := best(station, kind))}
        """The channel that stands for each quantity."""
        self.every = max(DAY, station.interval(next(iter(self.solar.values() or station.channels))))
        """The length of the periods in `days`, which are months for a station of monthly files."""
        self.counts = {name: Counts() for name in station.channels}
        self.gaps = Gaps(station, archive.gaps(start, end + DAY), start, end)
        self.heat = {kind: HeatMap(station, start, end) for kind in COMPONENTS if self.interval(kind) <= HOUR}
        self.planes: dict[int, Plane] = {}
        """By interval: the samples' own if that is under an hour, and the hour."""
        if not self.lacks("ghi", "dhi") and (interval := self.interval("ghi", "dhi")) <= HOUR:
            self.planes = {interval: Plane(), HOUR: Plane()}
        self.closure = Closure()
        self.sky = np.zeros(len(SCHEMES[scheme].names), np.int64)
        """Samples of global irradiance in each class."""
        self._means: dict[str, list[Means]] = {name: [] for name in station.channels}
        self._indices: list[Array] = []

    def label(self, name: str) -> str:
        """What people call a channel. Any other name stays as it is."""
        return (self.station.channels[name].label or name) if name in self.station.channels else name

    def stale_note(self) -> Iterator[str]:
        if self.stale:
            yield _("Warning: {text}.", text=self.stale.replace("`", ""))

    def interval(self, *kinds: str) -> int:
        """That of the slowest of these quantities; a month if one is absent."""
        return max(self.station.interval(self.solar[kind]) if kind in self.solar else MONTH for kind in kinds)

    def lacks(self, *kinds: str) -> str:
        """Why these quantities are not all at hand as measurements; empty if they are."""
        if absent := [kind for kind in kinds if kind not in self.solar]:
            return _("the station has no {quantity} channel", quantity=either(absent))
        if modelled := [self.solar[kind] for kind in kinds if estimated(self.station, self.solar[kind])]:
            return _("{channel} is estimated by a model, not measured", channel=self.label(modelled[0]))
        return ""

    @property
    def closure_lacks(self) -> str:
        if reason := self.lacks(*COMPONENTS):
            return reason
        if derived := [self.solar[kind] for kind in COMPONENTS if self.station.channels[self.solar[kind]].derive]:
            return _(
                "{channel} is computed from other channels, so it is no independent check",
                channel=self.label(derived[0]),
            )
        return _("means over more than an hour have no one zenith angle") if self.interval(*COMPONENTS) > HOUR else ""

    def add(self, archive: Archive, first: int, last: int) -> None:
        """Take in whole days, or whole months if a channel is monthly."""
        station, bounds = self.station, (max(first, self.start), min(last, self.end))
        found = archive.series(station.channels, *bounds)
        usable = {name: series.usable(self.exclude) for name, series in found.items()}
        for name, channel in station.channels.items():
            every = max(self.every, station.interval(name))
            periods = periods_between(edges(*bounds, every, station.zone))
            speed = wind_speed(archive, name, found[name], self.exclude)
            self._means[name].append(
                means(found[name], usable[name], periods, station.site, channel.quantity, speed=speed)
            )
            self.counts[name].add(found[name], usable[name])
            if not channel.derive:
                self.gaps.add(channel, found[name])
        for kind, heat in self.heat.items():
            heat.add(found[self.solar[kind]], usable[self.solar[kind]])
        if piece := {name: self._means[name][-1] for name in self._in_step.values()}:
            sky = indices(archive, piece, *bounds, exclude=self.exclude)
            modelled = [any(estimated(station, n) for n in names.split("|") if n) for names in sky.sunshine_source]
            self._indices.append(np.array([sky.kt, sky.kd, np.where(modelled, np.nan, sky.relative_sunshine)]))
        if self.interval("ghi") <= HOUR:
            self._add_samples(found, usable, periods_between(edges(*bounds, HOUR, station.zone)))

    def _add_samples(self, found: Mapping[str, Series], usable: Mapping[str, Array], hours: Timed) -> None:
        station, ghi = self.station, found[self.solar["ghi"]]
        sun = sun_at(station.site, ghi.time, ghi.span)
        classes = sky_class(clearness(usable[self.solar["ghi"]], sun)[high_sun(sun)], self.scheme)
        self.sky += np.bincount(classes[classes >= 0], minlength=len(self.sky))

        def paired(kinds: tuple[str, ...], *, every_value: bool = False) -> Any:
            """The sun, and the values and flags of these quantities, at the times of the slowest."""
            names = [self.solar[kind] for kind in kinds]
            base, values, flags = station.slowest(names), [], np.zeros(1, np.int64)
            for name in names:
                series, exact = found[name], same_times(station, name, base)
                one = match(
                    station, name, series, series.value if every_value else usable[name], found[base], exact=exact
                )
                values.append(one.value)
                flags = flags | one.flags(series.flags)
            return (
                sun if found[base] is ghi else sun_at(station.site, found[base].time, found[base].span),
                values,
                flags,
            )

        for interval, plane in self.planes.items():
            if interval == self.interval("ghi", "dhi"):
                above, (g, d), flags = paired(("ghi", "dhi"), every_value=True)
                left_out = int(UNUSABLE) | self.exclude
                plane.add(g, d, above, flags & (FLAGGED | left_out) > 0, flags & left_out == 0)
            else:
                g, d = (means(found[n], usable[n], hours, station.site, k).whole for k, n in self._pair)
                none = np.zeros(len(hours), bool)
                plane.add(g, d, sun_at(station.site, hours.time, hours.span), none, ~none)
        if not self.closure_lacks:
            above, (g, d, b), flags = paired(COMPONENTS)
            self.closure.add(g, d, b, above)

    @property
    def _pair(self) -> list[tuple[str, str]]:
        return [(kind, self.solar[kind]) for kind in ("ghi", "dhi")]

    @property
    def _in_step(self) -> dict[str, str]:
        """The solar channels that are fine enough to have a value for each of `days`."""
        return {kind: name for kind, name in self.solar.items() if self.interval(kind) <= self.every}

    @cached_property
    def means(self) -> dict[str, Means]:
        """Each channel by day, or by month."""
        return {name: Means.join(parts) for name, parts in self._means.items()}

    @cached_property
    def days(self) -> Totals:
        periods = periods_between(edges(self.start, self.end, self.every, self.station.zone))
        totals = {kind: self.means[name].wh_m2 for kind, name in self._in_step.items() if kind in COMPONENTS}
        totals["h0"] = sun_at(self.station.site, periods.time, periods.span).horizontal * periods.span / HOUR
        length = 1 if self.every == DAY else periods.span / DAY
        kt, kd, s = np.hstack(self._indices) if self._indices else np.full((3, len(periods)), np.nan)
        return Totals(
            dates_of(periods, self.station),
            {kind: total / length / 1000 for kind, total in totals.items()},
            kt,
            kd * np.nan if self.lacks("ghi", "dhi") else kd,
            s,
        )

    @cached_property
    def months(self) -> Totals:
        """Ratios of sums over the days that have both terms, in months with enough such days."""
        days = self.days
        month = days.dates[:-1].astype("datetime64[M]")
        dates = np.arange(month[0], month[-1] + 2).astype("datetime64[D]")
        length = np.diff(dates).astype(np.int64) if self.every == DAY else 1

        def mean(values: Array, weight: Array) -> Array:
            above, below = Bins(len(dates) - 1), Bins(len(dates) - 1)
            above.add((month - month[0]).astype(np.int64), values * weight)
            below.add((month - month[0]).astype(np.int64), values * 0 + weight)
            return np.where(above.count >= MONTH_SHARE * length - 1e-9, ratio(above.mean, below.mean), np.nan)

        h0, even = days.irradiation["h0"], np.ones(len(month))
        irradiation = {kind: mean(values, even) for kind, values in days.irradiation.items()}
        return Totals(dates, irradiation, mean(days.kt, h0), mean(days.kd, days.kt * h0), mean(days.s, even))


def survey(archive: Archive, selection: Selection, scheme: str = "iqbal") -> Survey:
    station = archive.station
    found = Survey(archive, *_period(archive, selection), selection.exclude, scheme, selection.faults)
    screened = Screened(archive, found.faults)
    found.faults.count()
    whole = max(DAY, *map(station.interval, station.channels))
    at = found.start
    while at < found.end:
        until = min(at + min(block_seconds(station, station.channels), 366 * DAY), found.end)
        first, at = edges(at, until, whole, station.zone)[[0, -1]].tolist()
        found.add(screened, first, at)
        selection.progress(min((at - found.start) / (found.end - found.start), 1))
    for channel in station.channels.values():
        if not channel.derive:
            found.gaps.close(channel, found.end)
    shown = (*COMPONENTS, "sunshine")
    if others := [name for name, one in station.channels.items() if one.quantity not in shown and not one.derive]:
        found.monthly = aggregate_all(screened, others, found.start, found.end, MONTH, exclude=found.exclude)
    return found


def _period(archive: Archive, selection: Selection) -> tuple[int, int]:
    """A side that is left open ends with the data. The future is not missing, so it is cut off."""
    station, names = archive.station, archive.station.channels
    extent = archive.extent(names)
    if extent is None:
        raise StationdError(
            _("{station} has no data yet. `stationd run` or `stationd import` stores some", station=station.name)
        )
    opening = next(archive.blocks(names, selection.start, selection.end), None)
    if opening is None:
        first, last = (moment(bound, station.zone) for bound in extent)
        raise StationdError(
            _(
                "{station} has no data in this period. Its data lie between {first} and {last}",
                station=station.name,
                first=first,
                last=last,
            )
        )

    def covered(name: str, sample: Timed) -> tuple[int, int]:
        # A day's total by another clock overhangs the local day that it counts in.
        middle, begin = int(sample.middle[0]), int(sample.time[0] - sample.span[0])
        first, last = edges(middle, middle + 1, max(DAY, station.interval(name)), station.zone).tolist()
        return max(begin, first), min(begin + int(sample.step[0]), last)

    start = min(covered(name, series)[0] for name, series in opening.items() if len(series))
    end = max(covered(name, sample)[1] for name, sample in archive.latest(names).items() if len(sample))
    if selection.end is not None:
        end = min(selection.end, max(end, int(time.time())))
    return start if selection.start is None else selection.start, end
