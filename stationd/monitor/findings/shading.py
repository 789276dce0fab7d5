"""Shadow rings and sun trackers that have lost the sun."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stationd.config import Channel
from stationd.methods.rings import RingGeometry
from stationd.monitor.findings.days import SLOT, Day, Slots
from stationd.monitor.findings.observations import Observation, from_slots
from stationd.monitor.findings.recurrence import Hours, widened
from stationd.periods import DAY, HOUR, MINUTE
from stationd.radiometry import quality
from stationd.radiometry.arrays import ratio
from stationd.radiometry.rings import ring_factor
from stationd.series import Array, Mask

_SUNSHINE = 120.0
"""W/m² of beam: the WMO's threshold."""
_SHADED = 0.4
"""A diffuse fraction that only a sensor in the shade can show."""
_ALL_DIFFUSE = 0.92
_EXCESS = 130
"""Per cent of global that the sun alone cannot explain."""
_BLUR = 4
"""Slots. The sun creeps onto a dome long before the sky looks too bright, and closure sees it in half the time."""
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
    beams = [channel.name for channel in day.channels("dni")[:1]]
    finest = day.finest(ghi, dhi.name, *beams)
    slots, diffuse = day.slots(ghi, finest), day.slots(dhi.name, finest).mean
    share = ring_share(day, dhi.name, slots)
    kd = ratio(diffuse * share, slots.mean)
    bad = _too_bright(day, ghi, dhi, finest, share) & ~np.isnan(kd)
    follows = _follows_global(day, ghi, dhi.name, np.repeat(bad, finest // MINUTE)) if bad.any() else None
    if follows is False:
        bad[:] = False
    # Broken cloud over snow can look like this for an hour or two, but hardly on two days running.
    needs = 2 if follows and bad.sum() * finest <= 2 * HOUR and np.median(kd[bad]) < _ALL_DIFFUSE else 1
    sound = slots.above(15) & (kd < _SHADED) & (kd > 0.02)
    doubtful = slots.above(15) & (slots.kt > 0.6) & (kd >= _SHADED)
    sunless, blur = ~slots.sun.up | (slots.kt < 0.3), _BLUR
    for dni in beams:
        # Where closure can be tested it decides, however bright the sky.
        beam, dimmed = day.slots(dni, finest).mean, _dimmed(day, ghi, dni, finest)
        tested, leaking, shaded, slight = _by_closure(slots, diffuse, share, beam, dimmed)
        bad, sound, doubtful, blur = (bad & ~tested) | leaking, (sound & ~tested) | shaded, slight, _BLUR // 2
        needs = 1 if leaking.any() else needs
    sound &= ~bad
    evidence: dict[str, Any] = {"spoilt": [dhi.name], "reference": ghi}
    if bad.any():
        percent, clearness = (round(100 * float(np.median(values[bad]))) for values in (kd, slots.kt))
        variant = "excess" if percent > _EXCESS else "ring" if dhi.ring else "shade"
        evidence |= {"variant": variant, "diffuse_percent": percent, "clearness_percent": clearness}
    for observation in from_slots(day, "ring_slipped", dhi.name, slots, bad, sound, evidence):
        yield replace(observation, needs=needs)
    bad, sound, doubtful, sunless = np.repeat([bad, sound, doubtful, sunless & ~bad], finest // SLOT, axis=1)
    hours = Hours(day.start, bad, sound, doubtful, sunless, blur, day.extent(dhi.name)[1])
    yield Observation("ring_slipped", dhi.name, *day.bounds, hours=hours)


def _too_bright(day: Day, ghi: str, dhi: Channel, finest: int, share: float) -> Mask:
    """The slots that meet a rule of `_SLIPPED`."""
    bad = np.zeros(DAY // finest, bool)
    for rule in (rule for rule in _SLIPPED if rule.length >= finest):
        sky = day.slots(ghi, rule.length)
        met = sky.above(15) & (sky.kt > rule.kt) & (sky.kt < 1.1)
        met &= day.slots(dhi.name, rule.length).mean * share > rule.kd * sky.mean
        if rule.steady:
            met &= sky.deviation < _STEADY * sky.sun.horizontal
        if met.sum() >= rule.count and (met := met & ~_beamless(day, dhi, rule.length)).sum() >= rule.count:
            bad |= np.repeat(met, rule.length // finest)
    return bad


def _follows_global(day: Day, ghi: str, dhi: str, minutes: Mask) -> bool | None:
    """Whether diffuse rises and falls with global around these minutes. None if global is steady, or samples are few.

    When a cloud crosses the sun, a sunlit sensor dims with global. The light of a bright cloudy sky hardly changes.
    """
    length = max(day.fine(ghi), day.fine(dhi))
    sky, diffuse = day.slots(ghi, length), day.slots(dhi, length)
    bright = minutes[:: length // MINUTE]
    chosen = (widened(bright, HOUR // length) & sky.above(15))[1:] & np.isfinite(np.diff(sky.kt + diffuse.kt))
    of_global, of_diffuse = np.diff(sky.kt)[chosen], np.diff(diffuse.kt)[chosen]
    if length > SLOT or len(of_global) < 3 or np.sqrt(np.mean(of_global**2)) < 0.04:
        return None
    fraction = float(np.nanmedian(ratio(diffuse.mean, sky.mean)[bright]))
    return bool(of_diffuse @ of_global > 0.5 * fraction * (of_global @ of_global))


def _dimmed(day: Day, ghi: str, dni: str, length: int) -> Mask:
    """Within an hour of when global has no room for the sky beside the beam, as under a shadow or dew."""
    fine = max(day.fine(ghi), day.fine(dni))
    sky, beam = day.slots(ghi, fine), day.slots(dni, fine).mean
    dim = sky.above(10) & (beam > 200) & (sky.mean < beam * sky.sun.cos_zenith + 25)
    minutes = np.repeat(widened(dim, HOUR // fine), fine // MINUTE)
    return np.asarray(minutes.reshape(-1, length // MINUTE).any(axis=1))


def _by_closure(sky: Slots, diffuse: Array, share: float, dni: Array, dimmed: Mask) -> tuple[Mask, Mask, Mask, Mask]:
    """Where closure tests the shade; where it shows a leak; where it shows none; and where a slight one."""
    beam = dni * sky.sun.cos_zenith
    tested = sky.above(10) & np.isfinite(beam + diffuse + sky.mean) & ~(dimmed & (diffuse + beam > 1.1 * sky.mean))
    excess, sunny = diffuse + beam - sky.mean, tested & (dni > 200)
    slight = sunny & (excess > np.maximum(30, 0.08 * sky.mean)) & (diffuse * share > 0.2 * sky.mean)
    leaking = sunny & (excess > np.maximum(50, 0.15 * sky.mean)) & (diffuse * share > 0.3 * sky.mean)
    if leaking.sum() * sky.length < HOUR:
        leaking[:] = False
    shaded = sunny & (excess < np.maximum(20, 0.05 * sky.mean))
    return tested, leaking | (slight & leaking.any()), shaded, slight


def ring_share(day: Day, dhi: str, slots: Slots) -> float:
    """The share of the corrected value that the sensor itself sees, by the ring's geometry. The rules are for that."""
    for step in day.station.channels[dhi].corrections:
        if isinstance(ring := step.settings, RingGeometry) and step.bounds[0] <= day.start + DAY / 2 < step.bounds[1]:
            latitude, declination = math.radians(day.station.site.latitude), slots.sun.declination
            return 1 / float(ring_factor(ring.mount, latitude, declination, ring.width, ring.ring_radius).mean())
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
