"""What a report keeps of the samples as they pass. The size of each is fixed at the start."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from stationd.config import Channel, Station
from stationd.flags import flag_names
from stationd.messages import _, translate
from stationd.periods import DAY, HOUR, local
from stationd.quantities import QUANTITIES
from stationd.radiometry import quality
from stationd.radiometry.arrays import ratio
from stationd.radiometry.sun import Sun, clearness, sun_at
from stationd.series import Array, Ints, Mask, Series
from stationd.storage.logbook import Gap
from stationd.studies.tally import Tally, Thinned

SOLAR = tuple(name for name, quantity in QUANTITIES.items() if quantity.follows)
MIN_ELEVATION = 10
"""In degrees. Under it, cosine errors swamp Kt and Kd."""
KD_EDGES = np.arange(23) / 20
KT_STEP, KT_BINS = 0.05, 20
ELEVATIONS = (10, 20, 30, 45, 60, 90)
CLOSURE_EDGES = np.arange(70, 131) / 100
LONGEST = 15
"""Gaps listed one by one."""
_DARK = 20.0
"""Mean extraterrestrial W/m² under which a hole in solar data is a night."""


def high_sun(sun: Sun) -> Mask:
    high: Mask = sun.zenith < np.radians(90 - MIN_ELEVATION)
    return sun.up & (high | (sun.span > HOUR))


class Bins:
    """Count, mean and standard deviation of values by bin."""

    def __init__(self, size: int) -> None:
        self.count, self._sum, self._squares = np.zeros((3, size))

    def add(self, index: Any, values: Array) -> None:
        """Values that are missing, or in no bin, are passed over."""
        inside = (index >= 0) & (index < len(self.count)) & ~np.isnan(values)
        index, values = index[inside].astype(np.int64), values[inside]
        for total, amount in ((self.count, 1.0), (self._sum, values), (self._squares, values**2)):
            np.add.at(total, index, amount)

    @property
    def mean(self) -> Array:
        return ratio(self._sum, self.count)

    @property
    def deviation(self) -> Array:
        deviation: Array = np.sqrt(np.maximum(ratio(self._squares - self._sum * self.mean, self.count - 1), 0))
        return deviation


class Counts:
    """One channel's samples, the seconds that they stand for, and their flags."""

    def __init__(self) -> None:
        self.samples = self.seconds = self.usable_seconds = 0
        self.flags: Counter[str] = Counter()

    def add(self, series: Series, usable: Array) -> None:
        self.samples += len(series)
        self.seconds += int(series.step.sum())
        self.usable_seconds += int(series.step[~np.isnan(usable)].sum())
        for flags, count in zip(*np.unique(series.flags, return_counts=True), strict=True):
            self.flags.update(dict.fromkeys(flag_names(int(flags)), int(count)))


class HeatMap:
    """Hourly means in standard time, so that summer time makes no step in the picture."""

    def __init__(self, station: Station, start: int, end: int) -> None:
        offsets = (local(start + day * DAY, station.zone).utcoffset() for day in range(0, 365, 60))
        self.offset = int(min(offset.total_seconds() for offset in offsets if offset is not None))
        first, last = (np.datetime64(local(time, station.zone).date()) for time in (start, end - 1))
        self.dates = np.arange(first, last + 2)
        self._origin = int(first.astype(np.int64)) * DAY - self.offset
        self._bins = Bins(24 * (len(self.dates) - 1))

    def add(self, series: Series, usable: Array) -> None:
        self._bins.add((series.middle - self._origin) // HOUR, np.where(series.step <= HOUR, usable, np.nan))

    @property
    def means(self) -> Array:
        """A row for each day."""
        return self._bins.mean.reshape(-1, 24)


class Plane:
    """Pairs of Kt and Kd at one time scale."""

    def __init__(self) -> None:
        self.points = Thinned(3)
        """Kt, Kd, and 1 where flagged."""
        self.pairs = self.flagged = 0
        self.histogram = np.zeros(len(KD_EDGES) - 1, np.int64)
        """Of the usable Kd. The last bin also has all that lies beyond it."""
        self.kd = Bins(1)
        self.transmittance = Bins((len(ELEVATIONS) - 1) * KT_BINS)
        """Usable diffuse over extraterrestrial, by band of elevation and then by Kt."""

    def add(self, ghi: Array, dhi: Array, sun: Sun, flagged: Mask, usable: Mask) -> None:
        kt, kd = clearness(ghi, sun), ratio(dhi, ghi)
        paired = high_sun(sun) & ~np.isnan(kt + kd)
        self.points.add(paired, kt, kd, flagged.astype(np.float64))
        self.pairs += int(paired.sum())
        self.flagged += int((paired & flagged).sum())
        used = paired & usable
        kt, kd, dhi, sun = kt[used], kd[used], dhi[used], sun[used]
        self.histogram += np.histogram(np.clip(kd, 0, KD_EDGES[-1]), KD_EDGES)[0]
        self.kd.add(np.zeros(len(kd)), kd)
        band = np.searchsorted(ELEVATIONS[1:-1], 90 - np.degrees(sun.zenith), "right")
        self.transmittance.add(np.where(kt < 1, band * KT_BINS + kt // KT_STEP, -1), ratio(dhi, sun.horizontal))


class Closure:
    """Global against diffuse plus beam, where the sum reaches 50 W/m² under a high sun."""

    def __init__(self) -> None:
        self.points = Thinned(3)
        """The sum, global, and 1 where the BSRN test fails."""
        self.tally = Tally()
        self.failed = 0
        self.histogram = np.zeros(len(CLOSURE_EDGES) - 1, np.int64)

    def add(self, ghi: Array, dhi: Array, dni: Array, sun: Sun) -> None:
        total = dhi + dni * sun.cos_zenith
        tested = high_sun(sun) & (total >= 50) & ~np.isnan(ghi) & (sun.span <= HOUR)
        fails = quality.closure_fails(ghi, dhi, dni, sun)
        self.points.add(tested, total, ghi, fails.astype(np.float64))
        self.tally.add(ghi, total, tested)
        self.failed += int((fails & tested).sum())
        self.histogram += np.histogram(np.clip(ghi[tested] / total[tested], *CLOSURE_EDGES[[0, -1]]), CLOSURE_EDGES)[0]


class Gaps:
    """The recorded gaps, and the holes in measured channels that none of those explains."""

    def __init__(self, station: Station, recorded: Sequence[Gap], start: int, end: int) -> None:
        self.station, self._start = station, start
        self.count: Counter[tuple[str, str]] = Counter()
        self.seconds: Counter[tuple[str, str]] = Counter()
        """Both by subject and cause."""
        self.longest: dict[tuple[int, int, str], list[str]] = {}
        """The subjects, by start, end and cause."""
        self._reached: dict[str, int] = {}
        known: dict[str, list[tuple[int, int]]] = {name: [] for name in station.channels}
        for gap in recorded:
            instrument = station.instruments.get(gap.instrument)
            shift = gap.step if instrument and instrument.is_logger else 0  # a record is stamped with its end
            first, last = max(gap.start_time - shift, start), min(gap.end_time - shift, end)
            if last > first:
                self._note(
                    gap.channel or _("all of {instrument}", instrument=gap.instrument),
                    translate(gap.cause),
                    np.array([first]),
                    np.array([last]),
                )
                for channel in station.channels_of(gap.instrument):
                    known[channel.name] += [(first, last)] if gap.channel in ("", channel.name) else []
        self._known = {name: np.sort(np.array(spans, np.int64).reshape(-1, 2), axis=0) for name, spans in known.items()}

    def add(self, channel: Channel, series: Series) -> None:
        begins = series.time - series.span
        ends = np.maximum.accumulate(np.append(self._reached.get(channel.name, self._start), begins + series.step))
        self._reached[channel.name] = int(ends[-1])
        missing = 2 * (begins - ends[:-1]) > series.step
        self._holes(channel, ends[:-1][missing], begins[missing])

    def close(self, channel: Channel, end: int) -> None:
        reached = self._reached.get(channel.name, self._start)
        if end - reached >= self.station.interval(channel.name):
            self._holes(channel, np.array([reached]), np.array([end]))

    def _holes(self, channel: Channel, first: Ints, last: Ints) -> None:
        starts, ends = self._known[channel.name].T
        explained = _elapsed(starts, last) - _elapsed(ends, last) - _elapsed(starts, first) + _elapsed(ends, first)
        wanted = 2 * explained < last - first
        if channel.quantity in SOLAR:
            # Years without data need not be integrated hour by hour to know that they were not one night.
            wanted &= sun_at(self.station.site, last, np.minimum(last - first, 366 * DAY)).horizontal > _DARK
        polled = self.station.instruments[str(channel.instrument)].polled
        cause = _("no cause was recorded") if polled else _("no reading in the imported files")
        if wanted.any():
            self._note(channel.name, cause, first[wanted], last[wanted])

    def _note(self, subject: str, cause: str, first: Ints, last: Ints) -> None:
        self.count[subject, cause] += len(first)
        self.seconds[subject, cause] += int((last - first).sum())
        for n in np.argsort(first - last, kind="stable")[:LONGEST]:
            self.longest.setdefault((int(first[n]), int(last[n]), cause), []).append(subject)
        self.longest = dict(sorted(self.longest.items(), key=lambda item: (item[0][0] - item[0][1], item[0]))[:LONGEST])


def _elapsed(times: Ints, until: Ints) -> Ints:
    """For each `until`, the sum of the seconds since each earlier one of the sorted `times`."""
    passed = np.searchsorted(times, until)
    elapsed: Ints = passed * until - np.append(0, np.cumsum(times))[passed]
    return elapsed
