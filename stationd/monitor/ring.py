"""Where to set each shadow ring today, and when to move it next."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.archive.configuration import present_channels
from stationd.config import Station
from stationd.config.model import RING_METHODS
from stationd.messages import N_, _, speaking
from stationd.methods.rings import RingGeometry
from stationd.periods import DAY, day_start, iso, local
from stationd.problems import clear_problem, lasting_problems, report_problem
from stationd.radiometry.ephemeris import ephemeris
from stationd.radiometry.rings import ring_setting, ring_tolerance
from stationd.radiometry.sun import sun_at

MARGIN = 0.7
"""The share of the shadow's slack that the sun may use up. The rest is for a ring that is not set perfectly."""
_HORIZON = 400  # days

# By the side, and by whether the slope is up (1), down (-1) or too small to see.
_ALONG_THE_AXIS = {
    ("north", 1): N_("along the polar axis, up and towards the north"),
    ("north", 0): N_("along the polar axis, towards the north"),
    ("north", -1): N_("along the polar axis, down and towards the north"),
    ("south", 1): N_("along the polar axis, up and towards the south"),
    ("south", 0): N_("along the polar axis, towards the south"),
    ("south", -1): N_("along the polar axis, down and towards the south"),
}


@dataclass(frozen=True)
class RingSetting:
    day: date
    millimetres: float
    """From the equinox mark. Positive with a northern declination: a ring to the north, an MEO sensor to the south."""
    declination: float
    """Degrees at noon, for a mount whose scale shows them."""
    mount: str
    latitude: float

    def direction(self, language: str = "en") -> str:
        """Which way `abs(millimetres)` goes."""
        with speaking(language):
            if abs(self.millimetres) < 0.5:
                return _("at the equinox mark")
            if self.mount == "meo" and self.millimetres > 0:
                return _("sensor towards the south of the ring's centre")
            if self.mount == "meo":
                return _("sensor towards the north of the ring's centre")
            slope = 0 if abs(self.latitude) < 1 else 1 if self.millimetres * self.latitude > 0 else -1
            return _(_ALONG_THE_AXIS["north" if self.millimetres > 0 else "south", slope])

    def as_json(self, language: str = "en") -> dict[str, Any]:
        return {
            "date": self.day.isoformat(),
            "setting_mm": round(self.millimetres, 1),
            "declination": round(self.declination, 2),
            "direction": self.direction(language),
        }


@dataclass(frozen=True)
class RingPlan:
    channel: str
    mount: str
    today: RingSetting | None
    """None in the polar night of an MEO mount."""
    tolerance: float
    """Millimetres of error at which today's noon sun reaches the dome; 0 if the band is too narrow for it."""
    moves: tuple[RingSetting, ...]
    """The next dates on which to move it, if it is set today."""
    noon: int = 0
    """When the sun crosses the meridian on the day. A plumb line's shadow then lies on true north and south."""
    last_set: int | None = None
    """From the logbook."""
    due: date | None = None
    """The day on which to move it, given when it was last set."""

    def as_json(self, language: str = "en") -> dict[str, Any]:
        today = self.today.as_json(language) if self.today else {"setting_mm": None}
        moves = [move.as_json(language) for move in self.moves]
        plan = {"channel": self.channel, "mount": self.mount, "tolerance_mm": round(self.tolerance, 1)}
        last_set, due = None if self.last_set is None else iso(self.last_set), self.due and self.due.isoformat()
        return plan | today | {"moves": moves, "solar_noon": iso(self.noon), "last_set": last_set, "due": due}


def ring_plans(station: Station, now: float, moves: int = 5) -> list[RingPlan]:
    """One plan for each channel that has a ring on the day, or will have one."""
    today = local(now, station.zone).date()
    days = [today + timedelta(ahead) for ahead in range(_HORIZON)]
    ends = np.array([day_start(day, station.zone) + DAY for day in days])
    declination = sun_at(station.site, ends, DAY).declination
    latitude, plans = math.radians(station.site.latitude), []
    for name, channel in station.channels.items():
        steps = [step for step in channel.corrections if step.method.name in RING_METHODS and step.bounds[1] > now]
        ring = min(steps, key=lambda step: step.bounds[0]).settings if steps else None
        if not isinstance(ring, RingGeometry):
            continue
        place = 1000 * ring_setting(ring.mount, latitude, declination, ring.ring_radius)
        slack = 1000 * ring_tolerance(ring.mount, latitude, declination, ring.width, ring.ring_radius, ring.dome)
        chosen = [0]
        for ahead in range(1, _HORIZON - 1):
            # Move on the last day that is still safe. Less than a millimetre cannot be set.
            tomorrow = abs(place[ahead + 1] - place[chosen[-1]]) <= MARGIN * slack[ahead + 1]
            if not tomorrow and np.isfinite(place[ahead]) and not abs(place[ahead] - place[chosen[-1]]) < 1:
                chosen.append(ahead)
        first, *rest = (
            RingSetting(days[at], float(place[at]), math.degrees(declination[at]), ring.mount, station.site.latitude)
            for at in chosen[: moves + 1]
        )
        known = math.isfinite(first.millimetres)
        tolerance = float(slack[0]) if known else 0
        plans.append(
            RingPlan(name, ring.mount, first if known else None, tolerance, tuple(rest), solar_noon(station, today))
        )
    return plans


def solar_noon(station: Station, day: date) -> int:
    midday = day_start(day, station.zone) + DAY // 2
    mean_noon = DAY / 2 - station.site.longitude / 360 * DAY
    mean_noon += round((midday - mean_noon) / DAY) * DAY
    equation = float(ephemeris(np.array([mean_noon]))[1][0])
    return round(mean_noon - equation / (2 * math.pi) * DAY)


def logged_ring_plans(archive: Archive, now: float, moves: int = 5) -> list[RingPlan]:
    """As `ring_plans`, with what the logbook knows of each ring."""
    station = archive.station
    if not (plans := ring_plans(station, now, moves)):
        return []
    entries = [entry for entry in archive.logbook(None, int(now) + 1) if entry.kind == "ring"]
    for at, plan in enumerate(plans):
        own = [
            entry for entry in entries if not entry.channels or plan.channel in (present_channels(station, entry) or ())
        ]
        if own:
            last_set = max(min(entry.end or entry.start, int(now)) for entry in own)
            since = next((one for one in ring_plans(station, last_set, 1) if one.channel == plan.channel), plan)
            plans[at] = replace(plan, last_set=last_set, due=since.moves[0].day if since.moves else None)
    return plans


def review_rings(archive: Archive, now: float) -> None:
    """A move that is due is a problem until the logbook has it. A station that logs no move hears of none."""
    station = archive.station
    today = local(now, station.zone).date()
    late = {
        plan.channel: plan
        for plan in logged_ring_plans(archive, now, 0)
        if plan.due and plan.due <= today and not station.watch.ignores("ring_due", plan.channel)
    }
    for problem in lasting_problems(station):
        if problem.code == "ring_due" and problem.subject not in late:
            clear_problem(station, problem.code, problem.subject)
    for name, plan in late.items():
        message = _(
            "The ring of {channel} is due to be moved since {day}. `stationd ring` gives the setting. "
            "Then record the move: `stationd log add --kind ring`.",
            channel=name,
            day=str(plan.due),
        )
        report_problem(station, "ring_due", message, subject=name, case=str(plan.due))
