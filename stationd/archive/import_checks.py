"""A first look at imported irradiance, for the slips that spoil a whole file: its unit and its clock."""

from collections.abc import Iterator, Mapping

import numpy as np

from stationd.archive.archive import Archive
from stationd.config import IRRADIANCES, Channel
from stationd.flags import Flag
from stationd.periods import HOUR
from stationd.radiometry.sun import Site, sun_at
from stationd.series import Series

# Only values above this count, since a thermopile's offset at night is often "impossible" too.
_LIGHT = 50.0
_IMPOSSIBLE_SHARE = 0.1
_MIN_IMPOSSIBLE = 3
# Overcast days do fall to this clearness, but not for every sample of several days.
_DARK_KT = 0.08
_MIN_DARK = 24 * HOUR
_HIGH_SUN = 200.0


def implausible(archive: Archive, units: Mapping[str, str], start: int, end: int) -> Iterator[str]:
    """Warnings on the channels, given with the units that the file states. The period's first block speaks for it."""
    station = archive.station
    names = [name for name in units if station.channels[name].quantity in IRRADIANCES]
    for name, series in next(archive.blocks(names, start, end + 1), {}).items() if names else ():
        channel = station.channels[name]
        lit = series.value > _LIGHT
        impossible = np.count_nonzero(series.flags[lit] & int(Flag.IMPOSSIBLE))
        if impossible >= max(_MIN_IMPOSSIBLE, _IMPOSSIBLE_SHARE * lit.sum()):
            yield (
                f"channel {name}: {impossible / lit.sum():.0%} of its first values over {_LIGHT:g} W/m2 are "
                f"flagged impossible. {_advice(channel, units[name])}. If the times are wrong, withdraw this import"
            )
        elif channel.quantity == "ghi" and _always_dark(station.site, series):
            yield (
                f"channel {name}: its first values never pass {np.nanmax(series.value):.3g} W/m2, which is too dark "
                f"for daylight. {_advice(channel, units[name])}"
            )


def _always_dark(site: Site, series: Series) -> bool:
    series = series[~np.isnan(series.value)]
    if series.step.sum() < _MIN_DARK or series.value.max() > 4 * _LIGHT:
        return False
    above = sun_at(site, series.time, series.span).horizontal
    high = above > _HIGH_SUN
    return bool(series.step[high].sum() >= _MIN_DARK and (series.value[high] < _DARK_KT * above[high]).all())


def _advice(channel: Channel, stated: str) -> str:
    if channel.calibrations:
        return "Check its calibration and `unit:`, then run `stationd reprocess`"
    unit = channel.raw_unit or (f"{stated}, as the file states" if stated else "W/m2, as the file states no unit")
    return f"It is read in {unit}: if that is wrong, set its `unit:` and run `stationd reprocess`"
