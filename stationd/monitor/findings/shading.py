"""Shadow rings and sun trackers that have lost the sun."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stationd.config import Channel
from stationd.methods.rings import RingGeometry
from stationd.monitor.findings.days import SLOT, Day, Slots
from stationd.monitor.findings.observations import Observation, from_slots
from stationd.periods import DAY, HOUR
from stationd.radiometry import quality
from stationd.radiometry.arrays import ratio
from stationd.radiometry.rings import ring_factor
from stationd.series import Mask

_SUNSHINE = 120.0
"""W/m² of beam: the WMO's threshold."""
_SHADED = 0.4
"""A diffuse fraction that only a sensor in the shade can show."""
_EXCESS = 130
"""Per cent of global that the sun alone cannot explain."""
_STEADY = 0.02
"""The deviation of Kt within a slot that has no cloud near the sun."""


@dataclass(frozen=True)
class _Rule:
    """So many slots of a day in which both Kt and Kd exceed these."""

    length: int
    kt: float
    kd: float
    count: int
    steady: bool = False


# Cloud that scatters most of the beam also sends much of it back to space, so a sky is not both bright and all
# diffuse for long. Cloud edges make it so for minutes, hence the means. The less a sky is out of the
# ordinary, the longer it must last.
_SLIPPED = (
    _Rule(HOUR, kt=0.6, kd=0.85, count=1),
    _Rule(HOUR, kt=0.7, kd=0.7, count=1),
    _Rule(HOUR, kt=0.7, kd=0.55, count=2),
    _Rule(HOUR, kt=0.7, kd=0.45, count=3),
    _Rule(SLOT, kt=0.62, kd=0.92, count=2),
    _Rule(SLOT, kt=0.7, kd=0.45, count=3, steady=True),
)


def slipped_rings(day: Day) -> Iterator[Observation]:
    for ghi in day.channels("ghi")[:1]:
        for dhi in day.channels("dhi"):
            yield from _slipped(day, ghi.name, dhi)


def _slipped(day: Day, ghi: str, dhi: Channel) -> Iterator[Observation]:
    finest = day.finest(ghi, dhi.name)
    slots = day.slots(ghi, finest)
    restored = _ring_factor(day, dhi, slots)
    kd = ratio(day.slots(dhi.name, finest).mean / restored, slots.mean)
    bad = np.zeros(len(kd), bool)
    for rule in (rule for rule in _SLIPPED if rule.length >= finest):
        sky = day.slots(ghi, rule.length)
        met = sky.above(15) & (sky.kt > rule.kt) & (sky.kt < 1.1) & ~_beamless(day, dhi, rule.length)
        met &= day.slots(dhi.name, rule.length).mean / restored > rule.kd * sky.mean
        if rule.steady:
            met &= sky.deviation < _STEADY * sky.sun.horizontal
        if met.sum() >= rule.count:
            bad |= np.repeat(met, rule.length // finest) & ~np.isnan(kd)
    sound = slots.above(15) & (kd < _SHADED) & (kd > 0.02) & ~bad
    evidence: dict[str, Any] = {"spoilt": [dhi.name], "reference": ghi}
    if bad.any():
        diffuse, clearness = (round(100 * float(np.median(values[bad]))) for values in (kd, slots.kt))
        variant = "excess" if diffuse > _EXCESS else "ring" if dhi.ring else "shade"
        evidence |= {"variant": variant, "diffuse_percent": diffuse, "clearness_percent": clearness}
    yield from from_slots(day, "ring_slipped", dhi.name, slots, bad, sound, evidence)


def _ring_factor(day: Day, dhi: Channel, slots: Slots) -> float:
    """What the ring's correction multiplies by. The rules are for what the sensor itself sees."""
    for step in dhi.corrections:
        if isinstance(ring := step.settings, RingGeometry) and step.bounds[0] <= day.start + DAY / 2 < step.bounds[1]:
            latitude = math.radians(day.station.site.latitude)
            return float(ring_factor(ring.mount, latitude, slots.sun.declination, ring.width, ring.ring_radius).mean())
    return 1.0


def _beamless(day: Day, dhi: Channel, length: int) -> Mask:
    """Where the shade may ride on a tracker whose pyrheliometer sees no sun either: the tracker is then to blame."""
    beamless = np.zeros(len(day.slots(dhi.name, length).start), bool)
    for name in day.samples if not dhi.ring else ():
        if day.station.channels[name].quantity == "dni":
            beamless |= day.slots(name, length).mean < _SUNSHINE
    return beamless


def stopped_trackers(day: Day) -> Iterator[Observation]:
    tracked = [channel.name for channel in day.channels("dhi") if not channel.ring]
    for ghi in day.channels("ghi")[:1]:
        for dni in day.channels("dni"):
            length = day.finest(ghi.name, dni.name)
            sky, beam = day.slots(ghi.name, length), day.slots(dni.name, length).mean
            bad = quality.tracker_off(sky.mean, np.maximum(beam, 0), sky.sun) & sky.above(10) & (sky.kt < 1.1)
            # A bright cloud before the sun fails the same test, but not for an hour.
            bad &= bad.sum() >= max(HOUR // length, 2)
            # A diffuse channel that kept its shade is on another mount.
            unshaded = [n for n in tracked if (day.slots(n, length).mean[bad] > 0.7 * sky.mean[bad]).any()]
            evidence = {"spoilt": [dni.name, *unshaded], "reference": ghi.name}
            yield from from_slots(day, "tracker_off", dni.name, sky, bad, beam > _SUNSHINE, evidence)
