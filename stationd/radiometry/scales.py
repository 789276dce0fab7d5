"""The time scales to which empirical models belong."""

from typing import Literal

from stationd.radiometry.arrays import Integers, Mask
from stationd.radiometry.ephemeris import DAY
from stationd.radiometry.sun import HOUR

Scale = Literal["minute", "hour", "day", "month"]

# Summer time makes days and months an hour longer or shorter.
_SECONDS = {
    "minute": (0, 600),
    "hour": (HOUR, HOUR),
    "day": (DAY - HOUR, DAY + HOUR),
    "month": (28 * DAY - HOUR, 31 * DAY + HOUR),
}


def on_scale(step: Integers, scale: Scale) -> Mask:
    """Which samples, each standing for `step` seconds, are of this scale. `minute` is anything up to ten minutes."""
    shortest, longest = _SECONDS[scale]
    return (step >= shortest) & (step <= longest)
