"""How much of the period has data, and why the rest has none."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stationd.flags import BY_NAME, MEANINGS, UNUSABLE
from stationd.periods import DAY
from stationd.processing.means import periods_between
from stationd.radiometry.arrays import ratio
from stationd.radiometry.sun import sun_at
from stationd.report.document import Blocks, Plot, Table, counted, duration, moment, percent
from stationd.report.drawing import coarsen, colour_bar, date_axis
from stationd.report.sums import SOLAR
from stationd.report.survey import Survey, dates_of
from stationd.series import Array

_CAUSES = 30
_STRIPS = 30


def completeness(found: Survey) -> Blocks:
    length, unit = found.end - found.start, "Days" if found.every == DAY else "Months"
    usable = list(_usable(found))
    yield Table(
        "Samples in the period. Present and usable are shares of its time. In daylight weighs the usable time by "
        "extraterrestrial irradiation, so that a missing night costs nothing.",
        ["Channel", ">Samples", ">Present (%)", ">Usable (%)", ">In daylight (%)", f">{unit} with a total or mean"],
        [
            [
                name,
                f"{counts.samples:,}",
                percent(counts.seconds, length),
                percent(counts.usable_seconds, length),
                in_daylight,
                f"{np.isfinite(found.means[name].whole).sum():,} of {len(found.means[name]):,}",
            ]
            for (name, _, in_daylight), counts in zip(usable, found.counts.values(), strict=True)
        ],
    )
    for first in range(0, len(usable), _STRIPS):
        yield _strips(found, {name: share for name, share, _ in usable[first : first + _STRIPS]})
    rows = [
        [flag, MEANINGS[bit], "left out" if bit & (UNUSABLE | found.exclude) else "used", "; ".join(where)]
        for flag, bit in BY_NAME.items()
        if (where := [f"{name} {counts.flags[flag]:,}" for name, counts in found.counts.items() if counts.flags[flag]])
    ]
    columns = ["Flag", "Meaning", "In means", "Samples"]
    yield Table("Flagged samples, by day and by night.", columns, rows) if rows else "No sample is flagged."


def _usable(found: Survey) -> Iterator[tuple[str, Array, str]]:
    """Each channel's usable share of each day within the period, and its percentage of all the daylight.

    A day's share is of extraterrestrial irradiation for a solar channel, and of time for another or without sun.
    """
    light: dict[int, list[Array]] = {}  # the same for all daily channels, and for all monthly ones
    for name, days in found.means.items():
        cut = periods_between(np.clip(np.append(days.time - days.span, days.time[-1]), found.start, found.end))
        if (kind := int(days.span[0])) not in light:
            light[kind] = [sun_at(found.station.site, one.time, one.span).horizontal * one.span for one in (days, cut)]
        whole, possible = light[kind]
        lit = (possible > 0) & (found.station.channels[name].quantity in SOLAR)
        share = np.where(lit, ratio(whole * days.sunlit_coverage, possible), days.span * days.coverage / cut.span)
        share = np.minimum(share, 1)
        yield name, share, percent((share * possible)[lit].sum(), possible[lit].sum())


def _strips(found: Survey, shares: dict[str, Array]) -> Plot:
    names = list(shares)
    labels = [name if len(name) <= 22 else f"{name[:10]}…{name[-10:]}" for name in names]

    def draw(axes: Any) -> None:
        for row, name in enumerate(names):
            dates, share = coarsen(dates_of(found.means[name], found.station), 100 * shares[name])
            band = [row - 0.42, row + 0.42]
            mesh = axes.pcolormesh(dates, band, share[None], vmin=0, vmax=100, cmap="cividis_r", rasterized=True)
        axes.set_yticks(range(len(names)), labels)
        axes.set_ylim(len(names) - 0.5, -0.5)
        date_axis(axes, found.days.dates)
        colour_bar(axes, mesh, "Usable (%)")

    caption = "Usable data through the period. Solar channels are judged by daylight, and others by the whole day."
    return Plot(caption, draw, max(0.8 + 0.2 * len(names), 1.6), left=0.3 + 0.08 * max(map(len, labels)), right=0.8)


def gaps(found: Survey) -> Blocks:
    record, zone = found.gaps, found.station.zone
    note = "A solar channel's missing night counts only where a cause was recorded."
    if not record.count:
        yield f"The period has no gaps. {note}"
        return
    causes = record.seconds.most_common()
    rest = f" Left off: {counted(len(causes) - _CAUSES, 'lesser cause')}." if len(causes) > _CAUSES else ""
    yield Table(
        f"Gaps by cause. {note}{rest}",
        ["Channels", "Cause", ">Gaps", ">Time lost"],
        [[*key, f"{record.count[key]:,}", duration(seconds)] for key, seconds in causes[:_CAUSES]],
    )
    yield Table(
        "The longest gaps.",
        ["From", "Until", ">Length", "Channels", "Cause"],
        [
            [moment(first, zone), moment(last, zone), duration(last - first), ", ".join(subjects), cause]
            for (first, last, cause), subjects in record.longest.items()
        ],
    )
