"""The stored samples one solar day at a time, and their means over slots."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stationd.archive import Archive
from stationd.config import IRRADIANCES, Channel, Station
from stationd.flags import Flag
from stationd.periods import DAY, HOUR, MINUTE
from stationd.radiometry.arrays import ratio
from stationd.radiometry.sun import Sun, sun_at
from stationd.series import Array, Ints, Mask
from stationd.storage.points import Stored

SLOT: int = 20 * MINUTE
_FINEST = 10  # seconds: faster samples are thinned, which bounds a day's memory and tells no less
_COVERED = 0.7
WEATHER = ("temperature", "humidity", "pressure")
"""Those that never stand still. Rain, wind and the like may do so for days."""
_WATCHED = (*IRRADIANCES, *WEATHER)


@dataclass(frozen=True)
class Slots:
    """One channel over equal slots of a day. NaN where too much is missing."""

    start: Ints
    length: int
    middle: Array
    """Of the samples, which need not be that of the slot."""
    mean: Array
    deviation: Array
    """NaN where a slot has too few samples to show how steady it is."""
    sun: Sun
    cos_latitude: float = 1.0

    @property
    def kt(self) -> Array:
        return ratio(self.mean, self.sun.horizontal)

    def above(self, elevation: float) -> Mask:
        """Where the sun is higher than so many degrees."""
        high: Mask = self.sun.zenith < np.radians(90 - elevation)
        return high


class Day:
    """The measured channels from one solar midnight to the next, less what the operator has excluded."""

    def __init__(self, station: Station, start: int, samples: dict[str, Stored]) -> None:
        self.station, self.start, self.samples = station, start, samples
        self._slots: dict[tuple[str, int], Slots] = {}
        self._suns: dict[bytes, Sun] = {}

    @property
    def bounds(self) -> tuple[int, int]:
        return self.start, self.start + DAY

    def channels(self, *quantities: str) -> list[Channel]:
        """Those with samples today, each quantity's primary first."""
        channels = (self.station.channels[name] for name, samples in self.samples.items() if len(samples))
        chosen = [channel for channel in channels if channel.quantity in quantities]
        return sorted(chosen, key=lambda channel: channel.name not in self.station.primaries.values())

    def finest(self, *names: str, length: int = SLOT) -> int:
        """The length of slot that all these channels can fill: the one asked for, or else an hour."""
        steps = [int(self.samples[name].step.max(initial=1)) for name in names]
        return length if all(length % step == 0 or 4 * step <= length for step in steps) else HOUR

    def fine(self, name: str) -> int:
        """The shortest length of slot, from five minutes up, that the channel can fill."""
        lengths = (minutes * MINUTE for minutes in (5, 10, 15, 20, 30))
        return next((length for length in lengths if self.finest(name, length=length) == length), HOUR)

    def common(self, *names: str) -> int:
        """As `finest`, but with half an hour for samples that do not fill `SLOT`."""
        return min(self.finest(*names), self.finest(*names, length=HOUR // 2))

    def components(self, ghi: str) -> tuple[Slots, Slots, Slots] | None:
        """This global channel with the diffuse and the beam, if both are measured today."""
        names = [ghi, *(channel.name for quantity in ("dhi", "dni") for channel in self.channels(quantity)[:1])]
        if len(names) < 3:
            return None
        length = self.common(*names)
        return self.slots(names[0], length), self.slots(names[1], length), self.slots(names[2], length)

    def slots(self, name: str, length: int) -> Slots:
        if (name, length) not in self._slots:
            self._slots[name, length] = self._average(self.samples[name], length)
        return self._slots[name, length]

    def drop(self, name: str, start: int, end: int) -> None:
        """Keep a fault that is already explained from raising other findings."""
        middle = self.samples[name].middle
        self.samples[name] = self.samples[name][(middle < start) | (middle >= end)]
        self._slots = {key: slots for key, slots in self._slots.items() if key[0] != name}

    def extent(self, name: str, first: int = 0, last: int | None = None) -> tuple[int, int]:
        """The time that the channel's samples cover, or those from `first` up to `last`."""
        samples = self.samples[name]
        return int(begins(samples)[first]), int(ends(samples)[-1 if last is None else last - 1])

    def _average(self, samples: Stored, length: int) -> Slots:
        known = np.isfinite(samples.value)
        value, step, since = samples.value[known], samples.step[known], samples.middle[known] - self.start
        index, starts = since // length, np.arange(self.start, self.start + DAY, length)

        def total(weights: Array | Ints) -> Array:
            return np.bincount(index, weights, len(starts)).astype(np.float64)

        seconds = total(step)
        full = seconds >= _COVERED * length
        mean = np.where(full, ratio(total(value * step), seconds), np.nan)
        deviation = np.sqrt(ratio(total(np.square(value - mean[index]) * step), seconds))
        deviation[np.bincount(index, minlength=len(starts)) < 4] = np.nan
        middle = np.where(full, self.start + ratio(total(since * step), seconds), starts + length / 2)
        span = np.where(full, np.minimum(seconds, length), length).astype(np.int64)
        # Channels of one instrument have the same times, and so the same sun.
        if (times := middle.tobytes() + span.tobytes()) not in self._suns:
            self._suns[times] = sun_at(self.station.site, middle + span / 2, span)
        cos_latitude = math.cos(math.radians(self.station.site.latitude))
        return Slots(starts, length, middle, mean, deviation, self._suns[times], cos_latitude)


def stretches(chosen: Mask) -> list[tuple[int, int]]:
    """Where each run of true elements starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def begins(samples: Stored) -> Ints:
    return samples.time - samples.span


def ends(samples: Stored) -> Ints:
    return samples.time - samples.span + samples.step


def midnight_before(station: Station, time: int) -> int:
    """Mean solar midnight, to the hour."""
    return time - (time + round(station.site.longitude / 15) * HOUR) % DAY


def watched(station: Station) -> list[str]:
    """The measured channels whose samples are close enough to show the course of a day."""
    measured = [name for name, one in station.channels.items() if one.instrument and one.quantity in _WATCHED]
    return [name for name in measured if station.interval(name) <= HOUR]


def radiometers(station: Station) -> list[str]:
    return [name for name in watched(station) if station.channels[name].quantity in IRRADIANCES]


def days(archive: Archive, start: int | None, end: int | None, names: list[str] | None = None) -> Iterator[Day]:
    """Those that have samples. Memory holds one day and one block."""
    station, names = archive.station, watched(archive.station) if names is None else names
    held = dict.fromkeys(names, Stored.empty())

    def release(before: float) -> Iterator[Day]:
        while firsts := [int(samples[:1].middle[0]) for samples in held.values() if len(samples)]:
            midnight = midnight_before(station, min(firsts))
            if midnight + DAY > before:
                return
            cuts = {name: _count_before(samples, midnight + DAY) for name, samples in held.items()}
            yield Day(station, midnight, {name: held[name][:cut] for name, cut in cuts.items()})
            held.update({name: held[name][cut:] for name, cut in cuts.items()})

    for block in archive.stored_blocks(names, start, end) if names else ():
        held.update({name: Stored.join([held[name], _wanted(block[name])]) for name in names})
        yield from release(max(int(samples.time[-1]) for samples in block.values() if len(samples)) - HOUR)
    yield from release(np.inf)


def _count_before(samples: Stored, time: int) -> int:
    """How many have their middle before the time."""
    near = samples[: int(np.searchsorted(samples.time, time + HOUR))]
    return int(np.flatnonzero(near.middle < time).max(initial=-1)) + 1


def _wanted(samples: Stored) -> Stored:
    every = np.maximum(_FINEST // samples.step, 1)
    kept = (samples.time // samples.step % every == 0) & (samples.step <= HOUR)
    return replace(samples, step=samples.step * every)[kept & (samples.flags & int(Flag.MAINTENANCE) == 0)]
