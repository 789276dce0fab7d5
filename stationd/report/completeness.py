"""How much of the period has data, and why the rest has none."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stationd.flags import BY_NAME, MEANINGS, UNUSABLE
from stationd.messages import _, joined, ngettext
from stationd.periods import DAY
from stationd.processing.means import periods_between
from stationd.radiometry.arrays import ratio
from stationd.radiometry.sun import sun_at
from stationd.report.document import Blocks, Plot, Table, duration, moment, percent, right
from stationd.report.drawing import coarsen, colour_bar, date_axis
from stationd.report.sums import SOLAR
from stationd.report.survey import Survey, dates_of
from stationd.series import Array
from stationd.studies.wording import grouped

_CAUSES = 30
_STRIPS = 30


def completeness(found: Survey) -> Blocks:
    length, usable = found.end - found.start, list(usable_shares(found))
    whole = _("Days with a total or mean") if found.every == DAY else _("Months with a total or mean")
    yield Table(
        _(
            "Samples in the period. Present and usable are shares of its time. In daylight weighs the usable time by "
            "extraterrestrial irradiation, so that a missing night costs nothing."
        ),
        [_("Channel"), *right(_("Samples"), _("Present (%)"), _("Usable (%)"), _("In daylight (%)"), whole)],
        [
            [
                found.label(name),
                grouped(counts.samples),
                percent(counts.seconds, length),
                percent(counts.usable_seconds, length),
                in_daylight,
                _(
                    "{part} of {whole}",
                    part=grouped(np.isfinite(found.means[name].whole).sum()),
                    whole=grouped(len(found.means[name])),
                ),
            ]
            for (name, by_day, in_daylight), counts in zip(usable, found.counts.values(), strict=True)
        ],
    )
    for first in range(0, len(usable), _STRIPS):
        yield _strips(found, {name: share for name, share, in_daylight in usable[first : first + _STRIPS]})
    rows = [
        [flag, _(MEANINGS[bit]), _("left out") if bit & (UNUSABLE | found.exclude) else _("used"), "; ".join(where)]
        for flag, bit in BY_NAME.items()
        if (
            where := [
                f"{found.label(name)} {grouped(one.flags[flag])}"
                for name, one in found.counts.items()
                if one.flags[flag]
            ]
        )
    ]
    columns = [_("Flag"), _("Meaning"), _("In means"), _("Samples")]
    yield Table(_("Flagged samples, by day and by night."), columns, rows) if rows else _("No sample is flagged.")


def usable_shares(found: Survey) -> Iterator[tuple[str, Array, str]]:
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
    labels = [name if len(name) <= 22 else f"{name[:10]}…{name[-10:]}" for name in map(found.label, names)]

    def draw(axes: Any) -> None:
        for row, name in enumerate(names):
            dates, share = coarsen(dates_of(found.means[name], found.station), 100 * shares[name])
            band = [row - 0.42, row + 0.42]
            mesh = axes.pcolormesh(dates, band, share[None], vmin=0, vmax=100, cmap="cividis_r", rasterized=True)
        axes.set_yticks(range(len(names)), labels)
        axes.set_ylim(len(names) - 0.5, -0.5)
        date_axis(axes, found.days.dates)
        colour_bar(axes, mesh, _("Usable (%)"))

    caption = _("Usable data through the period. Solar channels are judged by daylight, and others by the whole day.")
    return Plot(caption, draw, max(0.8 + 0.2 * len(names), 1.6), left=0.3 + 0.08 * max(map(len, labels)), right=0.8)


def gaps(found: Survey) -> Blocks:
    record, zone = found.gaps, found.station.zone
    notes = [_("A solar channel's missing night counts only where a cause was recorded.")]
    if not record.count:
        yield joined(" ", [_("The period has no gaps."), *notes])
        return
    causes = record.seconds.most_common()
    if (rest := len(causes) - _CAUSES) > 0:
        notes.append(ngettext("Left off: {count} lesser cause.", "Left off: {count} lesser causes.", rest))
    yield Table(
        joined(" ", [_("Gaps by cause."), *notes]),
        [_("Channels"), _("Cause"), *right(_("Gaps"), _("Time lost"))],
        [
            [found.label(key[0]), key[1], grouped(record.count[key]), duration(seconds)]
            for key, seconds in causes[:_CAUSES]
        ],
    )
    yield Table(
        _("The longest gaps."),
        [_("From"), _("Until"), *right(_("Length")), _("Channels"), _("Cause")],
        [
            [
                moment(first, zone),
                moment(last, zone),
                duration(last - first),
                ", ".join(map(found.label, subjects)),
                cause,
            ]
            for (first, last, cause), subjects in record.longest.items()
        ],
    )
