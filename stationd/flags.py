"""Quality flags. The numbers are stored, so they never change."""

from enum import IntFlag
from functools import cache

from stationd.messages import N_


class Flag(IntFlag):
    # The commonest come first: SQLite stores a small number in fewer bytes.
    RARE = 1
    IMPOSSIBLE = 2
    CLOSURE = 4
    DIFFUSE_RATIO = 8
    K_INDEX = 16
    EXTRAPOLATED = 32
    ESTIMATED = 64
    UNCORRECTED = 128
    TRACKER_OFF = 256
    MAINTENANCE = 512
    OVERLOAD = 1024
    UNCALIBRATED = 2048
    CLOCK = 4096


UNUSABLE = Flag.OVERLOAD | Flag.UNCALIBRATED | Flag.IMPOSSIBLE | Flag.TRACKER_OFF | Flag.MAINTENANCE
"""Always left out of means and fits."""

BY_NAME = {str(flag.name).lower(): flag for flag in Flag}

MEANINGS = {
    Flag.RARE: N_("outside the BSRN limits for extremely rare values"),
    Flag.IMPOSSIBLE: N_("outside the physical limits of its quantity, or the channel's own limits"),
    Flag.CLOSURE: N_("global differs from diffuse plus the horizontal beam"),
    Flag.DIFFUSE_RATIO: N_("diffuse exceeds global"),
    Flag.K_INDEX: N_("fails a clearness-index test of IEA PVPS Task 16"),
    Flag.EXTRAPOLATED: N_("a method ran outside its valid range"),
    Flag.ESTIMATED: N_("comes from a model"),
    Flag.UNCORRECTED: N_("a correction lacked an input"),
    Flag.TRACKER_OFF: N_("no direct beam under a bright sky: the sun tracker is off"),
    Flag.MAINTENANCE: N_("inside one of the operator's exclusions"),
    Flag.OVERLOAD: N_("the instrument was out of range"),
    Flag.UNCALIBRATED: N_("no calibration holds for this time and unit"),
    Flag.CLOCK: N_("taken while the PC's clock was in doubt"),
}


@cache
def flag_names(flags: int) -> tuple[str, ...]:
    return tuple(name for name, flag in BY_NAME.items() if flags & flag)
