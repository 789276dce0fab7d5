"""Each day's irradiation and completeness, for the calendar."""

from typing import Any

import numpy as np

from stationd.archive import Archive
from stationd.config import IRRADIANCES
from stationd.periods import DAY, HOUR, edges, local
from stationd.web.charts import of_hours, of_samples, read_hours


def days(archive: Archive, name: str, start: int, end: int, now: int) -> list[dict[str, Any]]:
    """The days that have samples. Irradiation is the sum of what was measured: no gap is filled."""
    station = archive.station
    bounds = edges(start, end, DAY, station.zone)
    first, last = int(bounds[0]), int(bounds[-1])
    # The summary's hours are UTC's, so where the zone is off by part of an hour a day's ends are those of the night.
    if station.interval(name) > HOUR:
        daily = of_samples(archive.series([name], first, last)[name]).binned(bounds)
    else:
        daily = of_hours(read_hours(archive, [name], first, last)[name]).binned(bounds)
    number = np.searchsorted(bounds, daily.middle) - 1
    starts, ends = bounds[number], bounds[number + 1]
    due = np.where((starts < now) & (now < ends), now, ends) - starts
    # A month's mean stands for more than the day on which it is shown.
    counted = np.minimum(daily.seconds, ends - starts)
    sums = daily.mean * counted / HOUR if station.channels[name].quantity in IRRADIANCES else daily.mean * np.nan
    columns = zip(starts, ends, daily.mean, sums, np.minimum(counted / due, 1), strict=True)
    return [
        {
            "date": local(begins, station.zone).date().isoformat(),
            "from": begins,
            "to": stops,
            "mean": round(mean, 4),
            "wh_m2": round(total, 1),
            "completeness": round(share, 4),
        }
        for begins, stops, mean, total, share in columns
    ]
