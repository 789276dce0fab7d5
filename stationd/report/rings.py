"""Each shadow ring's geometric factor through the year, as in Lima (1995), Quadro 1."""

from typing import Any

import numpy as np

from stationd.config import Station
from stationd.config.model import RING_METHODS
from stationd.messages import _
from stationd.methods.base import Context
from stationd.methods.rings import RingGeometry
from stationd.periods import DAY, local
from stationd.radiometry.sun import sun_at
from stationd.report.document import Blocks, Plot, Table, fixed, right
from stationd.report.drawing import date_axis
from stationd.report.sums import Bins
from stationd.report.survey import Survey
from stationd.series import Array
from stationd.studies.style import BLUE, SKY
from stationd.studies.wording import month_name


def section(found: Survey) -> Blocks:
    year = np.datetime64(local(found.end - 1, found.station.zone).date(), "Y")
    dates = np.arange(year, year + 1, dtype="datetime64[D]")
    rings = [
        (name, step.settings)
        for name, channel in found.station.channels.items()
        for step in channel.corrections
        if step.method.name in RING_METHODS and step.bounds[0] < found.end and step.bounds[1] > found.start
    ]
    if not rings:
        yield _("Not shown: no correction for a shadow ring is in force.")
    for name, ring in rings:
        assert isinstance(ring, RingGeometry)
        yield from _ring(found, name, ring, dates)


def factors(station: Station, ring: RingGeometry, dates: Any) -> Array:
    """At mean solar noon on these dates."""
    noons = dates.astype(np.int64) * DAY + round((0.5 - station.site.longitude / 360) * DAY)
    none, months = np.zeros(len(noons), np.int64), dates.astype("datetime64[M]").astype(np.int64) % 12 + 1
    return ring.geometric_factor(
        Context(station.site, sun_at(station.site, noons, none), "dhi", none, none, months, {})
    )


def _ring(found: Survey, name: str, ring: RingGeometry, dates: Any) -> Blocks:
    daily = factors(found.station, ring, dates)

    def draw(axes: Any) -> None:
        axes.axvspan(*found.days.dates[[0, -1]], color=SKY, alpha=0.25, linewidth=0, label=_("This report's period"))
        axes.plot(dates, daily, color=BLUE)
        axes.set(ylabel=_("Geometric factor"))
        date_axis(axes, np.append(dates, dates[-1] + 1))

    caption = _(
        "The factor that restores the even sky hidden by the ring of {channel} ({mount}, {width:g} mm wide, radius "
        "{radius:g} mm). It runs from {low:.4f} to {high:.4f}. Any allowance for the bright sky near the sun is apart.",
        channel=found.label(name),
        mount=ring.mount,
        width=1000 * ring.width,
        radius=1000 * ring.ring_radius,
        low=float(daily.min()),
        high=float(daily.max()),
    )
    yield Plot(caption, draw, 2.2, keys=1, left=0.7)
    month = dates.astype("datetime64[M]")
    tens = Bins(36)
    tens.add(month.astype(np.int64) % 12 * 3 + np.minimum((dates - month).astype(np.int64) // 10, 2), daily)
    rows = [[month_name(n), *(fixed(one, 4) for one in row)] for n, row in enumerate(tens.mean.reshape(12, 3), 1)]
    columns = [_("Month"), *right(_("Days 1 to 10"), _("Days 11 to 20"), _("Day 21 onwards"))]
    yield Table(_("The mean factor of each ten days, for {channel}.", channel=found.label(name)), columns, rows)
