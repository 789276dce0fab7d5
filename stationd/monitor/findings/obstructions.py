"""Masts and trees: shadows that begin and end at the same azimuths day after day, as no cloud does."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from statistics import median
from typing import NamedTuple

import numpy as np

from stationd.config import Station
from stationd.monitor.findings.days import Day, Slots, stretches
from stationd.monitor.findings.model import Finding
from stationd.periods import DAY, MINUTE
from stationd.radiometry.arrays import ratio
from stationd.radiometry.clearsky import ineichen
from stationd.radiometry.sun import sun_at
from stationd.series import Array, Mask

_ELEVATIONS = (8, 75)
"""Below lies the horizon, and near the zenith the azimuth says little."""
_WIDTHS = (4.0, 45.0)
"""Degrees of azimuth."""
_GONE = 3
"""Days of sunshine where the shadow was."""
_STEP = 2 * MINUTE


class _Dip(NamedTuple):
    """A stretch of shade with sunshine on both sides. Angles are in degrees."""

    day: int
    left: float
    right: float
    blur: float
    """The azimuth that one slot covers."""
    top: float
    """The sun's greatest elevation in it."""


@dataclass
class _Shadow:
    dips: list[_Dip]
    needs: int
    sunlit: int = 0
    days: list[int] = field(default_factory=list)
    """Those with some sunshine, from its first on."""

    def __post_init__(self) -> None:
        self.left, self.right, self.top = self.dips[0].left, self.dips[0].right, self.dips[0].top

    @property
    def believed(self) -> bool:
        return len(self.dips) >= self.needs

    def fits(self, dip: _Dip) -> bool:
        return max(abs(dip.left - self.left), abs(dip.right - self.right)) <= 0.75 * dip.blur + 0.5

    def add(self, dip: _Dip) -> None:
        self.dips.append(dip)
        recent = self.dips[-15:]
        self.left, self.right = median(one.left for one in recent), median(one.right for one in recent)
        self.top, self.sunlit = max(self.top, dip.top), 0


class Shadows:
    """Takes the days in order, and keeps only their dips."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self._followed: dict[str, list[_Shadow]] = defaultdict(list)
        self._gone: list[tuple[str, _Shadow]] = []
        self._until = 0

    def add(self, day: Day) -> None:
        for channel in day.channels("ghi", "dni"):
            slots = day.slots(channel.name, day.fine(channel.name))
            lit, dark = _sunshine(slots, channel.quantity, self.station.site.altitude)
            if lit.any():
                self._until = day.extent(channel.name)[1]
                self._follow(day, channel.name, slots, lit, dark)

    def findings(self) -> list[Finding]:
        """One shadow over several sensors is one finding."""
        present = [(name, one) for name, shadows in self._followed.items() for one in shadows if one.believed]
        found: list[Finding] = []
        for name, shadow in sorted(
            [*self._gone, *present], key=lambda pair: pair[0] != self.station.primaries.get("ghi")
        ):
            new = self._finding(name, shadow)
            twin = next(
                (one for one in found if one.same_place(new) and one.start < new.end and new.start < one.end), None
            )
            if twin is None:
                found.append(new)
            else:
                spoilt = list(dict.fromkeys([*twin.spoilt, name]))
                found[found.index(twin)] = replace(twin, evidence=twin.evidence | {"spoilt": spoilt})
        return found

    def _follow(self, day: Day, name: str, slots: Slots, lit: Mask, dark: Mask) -> None:
        bearing, elevation = self._bearing(slots.sun.azimuth), 90 - np.degrees(slots.sun.zenith)
        blur = np.abs(np.gradient(bearing))
        dips = list(_dips(day, slots, lit, dark, bearing, blur))
        kept = []
        for shadow in self._followed[name]:
            shadow.days.append(day.start)
            # In summer the sun may pass over the top, which is no sign that the obstacle has gone.
            behind = (np.abs(bearing - (shadow.left + shadow.right) / 2) <= blur / 2) & (blur < _WIDTHS[1])
            behind &= (elevation < shadow.top - 1) | (not shadow.believed)
            if dip := next(filter(shadow.fits, dips), None):
                shadow.add(dip)
            elif (behind & lit).any():
                shadow.sunlit += 1
            if shadow.sunlit < (_GONE if shadow.believed else 1):
                kept += [shadow] * (shadow.believed or day.start - shadow.dips[-1].day < 30 * DAY)
            elif shadow.believed:
                self._gone.append((name, shadow))
        # Slots of an hour place an edge so roughly that clouds match more often.
        needs = 4 if slots.length <= 5 * MINUTE else 5 if slots.length <= 20 * MINUTE else 7
        taken = {shadow.dips[-1] for shadow in kept}
        self._followed[name] = kept + [_Shadow([dip], needs, days=[day.start]) for dip in dips if dip not in taken]

    def _finding(self, name: str, shadow: _Shadow) -> Finding:
        margin = median(dip.blur for dip in shadow.dips) / 2
        spans = []
        for start in shadow.days:
            if start <= shadow.dips[-1].day or not shadow.sunlit:
                times = np.arange(start, min(start + DAY, self._until), _STEP)
                sun = sun_at(self.station.site, times + _STEP // 2)
                bearing, elevation = self._bearing(sun.azimuth), 90 - np.degrees(sun.zenith)
                behind = (bearing > shadow.left - margin) & (bearing < shadow.right + margin)
                behind &= sun.up & (elevation < shadow.top + 2)
                spans += [(start + first * _STEP, start + last * _STEP) for first, last in stretches(behind)]
        middle = self._bearing(np.radians(np.array([(shadow.left + shadow.right) / 2])))[0]
        evidence = {
            "spoilt": [name],
            "azimuth": round(float(middle)),
            "width": round(shadow.right - shadow.left),
            "elevation": round(shadow.top),
            "days": len(shadow.dips),
        }
        still = shadow.sunlit < _GONE
        return Finding("obstruction", name, spans[0][0], spans[-1][1], still, evidence, spans=tuple(spans))

    def _bearing(self, azimuth: Array) -> Array:
        """Degrees, turned so that the noon sun is far from where 360 becomes 0. Turning twice gives the azimuth."""
        bearing: Array = (np.degrees(azimuth) + 180 * (self.station.site.latitude < 0)) % 360
        return bearing


def _sunshine(slots: Slots, quantity: str, altitude: float) -> tuple[Mask, Mask]:
    """The slots in full sun and those in shade, against the day's own brightest."""
    clear = ineichen(slots.sun, altitude)
    index = ratio(slots.mean, clear.dni if quantity == "dni" else clear.ghi)
    judged = slots.above(_ELEVATIONS[0]) & np.isfinite(index)
    level = min(float(np.quantile(index[judged], 0.85)), 1.0) if judged.any() else 0
    if level < (0.5 if quantity == "dni" else 0.75):
        judged[:] = False
    return judged & (index > 0.8 * level), judged & (index < (0.6 if slots.length <= 20 * MINUTE else 0.75) * level)


def _dips(day: Day, slots: Slots, lit: Mask, dark: Mask, bearing: Array, blur: Array) -> Iterator[_Dip]:
    for first, last in stretches(~lit)[1:-1]:
        inside = slice(first, last)
        if (last - first) * slots.length < 15 * MINUTE or 2 * dark[inside].sum() < last - first:
            continue
        left, right = (bearing - blur / 2)[inside].min(), (bearing + blur / 2)[inside].max()
        top = 90 - np.degrees(slots.sun.zenith[inside].min())
        if _WIDTHS[0] <= right - left <= _WIDTHS[1] and top < _ELEVATIONS[1]:
            yield _Dip(day.start, float(left), float(right), float(blur[inside].max()), float(top))
