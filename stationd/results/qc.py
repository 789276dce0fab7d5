"""How many samples of each channel carry each flag."""

from dataclasses import dataclass, field

import numpy as np

from stationd.archive import Archive
from stationd.flags import BY_NAME


@dataclass
class FlagCounts:
    samples: int = 0
    usable: int = 0
    """Those that means and fits take."""
    flags: dict[str, int] = field(default_factory=lambda: dict.fromkeys(BY_NAME, 0))


def count_flags(archive: Archive, start: int | None = None, end: int | None = None) -> dict[str, FlagCounts]:
    """Every channel of the station file, with every flag, in bounded memory."""
    counts = {name: FlagCounts() for name in archive.station.channels}
    for block in archive.blocks(list(counts), start, end):
        for name, series in block.items():
            counts[name].samples += len(series)
            counts[name].usable += int(np.count_nonzero(~np.isnan(series.usable())))
            for flag_name, flag in BY_NAME.items():
                counts[name].flags[flag_name] += int(np.count_nonzero(series.flags & int(flag)))
    return counts
