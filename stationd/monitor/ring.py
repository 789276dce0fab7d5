"""Where to set each shadow ring today, and when to move it next."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from stationd.config import Station
from stationd.config.model import RING_METHODS
from stationd.methods.rings import RingGeometry
from stationd.periods import DAY, day_start, local
from stationd.radiometry.rings import ring_setting, ring_tolerance
from stationd.radiometry.sun import sun_at

MARGIN = 0.7
"""The share of the shadow's slack that the sun may use up. The rest is for a ring that is not set perfectly."""
_HORIZON = 400  # days

_WORDS = {
    "axis": ("along the polar axis, {slope}towards the {side}", "ao longo do eixo polar, {slope}para o {side}"),
    "level": ("sensor towards the {side} of the ring's centre", "sensor ao {side} do centro do anel"),
    "north": ("north", "norte"),
    "south": ("south", "sul"),
    "up": ("up and ", "para cima e "),
    "down": ("down and ", "para baixo e "),
    "centre": ("at the equinox mark", "na marca do equinócio"),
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

        def say(word: str) -> str:
            return _WORDS[word][language == "pt-BR"]

        if abs(self.millimetres) < 0.5:
            return say("centre")
        if self.mount == "meo":
            return say("level").format(side=say("south" if self.millimetres > 0 else "north"))
        slope = say("up" if self.millimetres * self.latitude > 0 else "down") if abs(self.latitude) >= 1 else ""
        return say("axis").format(slope=slope, side=say("north" if self.millimetres > 0 else "south"))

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

    def as_json(self, language: str = "en") -> dict[str, Any]:
        today = self.today.as_json(language) if self.today else {"setting_mm": None}
        moves = [move.as_json(language) for move in self.moves]
        plan = {"channel": self.channel, "mount": self.mount, "tolerance_mm": round(self.tolerance, 1)}
        return plan | today | {"moves": moves}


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
        plans.append(RingPlan(name, ring.mount, first if known else None, float(slack[0]) if known else 0, tuple(rest)))
    return plans
