"""Quality flags. The numbers are stored, so they never change."""

from enum import IntFlag
from functools import cache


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
    Flag.RARE: "outside the BSRN limits for extremely rare values",
    Flag.IMPOSSIBLE: "outside the BSRN physical limits or the channel's own limits",
    Flag.CLOSURE: "global differs from diffuse plus the horizontal beam",
    Flag.DIFFUSE_RATIO: "diffuse exceeds global",
    Flag.K_INDEX: "fails a clearness-index test of IEA PVPS Task 16",
    Flag.EXTRAPOLATED: "a method ran outside its valid range",
    Flag.ESTIMATED: "comes from a model",
    Flag.UNCORRECTED: "a correction lacked an input",
    Flag.TRACKER_OFF: "no direct beam under a bright sky: the sun tracker is off",
    Flag.MAINTENANCE: "inside one of the operator's exclusions",
    Flag.OVERLOAD: "the instrument was out of range",
    Flag.UNCALIBRATED: "no calibration holds for this time and unit",
    Flag.CLOCK: "taken while the PC's clock was in doubt",
}


@cache
def flag_names(flags: int) -> tuple[str, ...]:
    return tuple(name for name, flag in BY_NAME.items() if flags & flag)
