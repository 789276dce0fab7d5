"""Lima's views of diffuse radiation against sunshine and clearness."""

from itertools import pairwise
from typing import Any

import numpy as np

from stationd.messages import N_, _, ngettext
from stationd.periods import DAY, HOUR
from stationd.radiometry.sky import SCHEMES
from stationd.report.document import Blocks, Plot, Table, fixed
from stationd.report.drawing import KD, KT, cloud
from stationd.report.planes import distribution, draw_models, models_of, no_pairs, planes, scale_name
from stationd.report.sums import ELEVATIONS, KT_BINS, KT_STEP, Bins, Plane
from stationd.report.survey import Survey, Totals
from stationd.series import Array
from stationd.studies.style import BLUE, GREEN, ORANGE, PINK, RED
from stationd.studies.wording import grouped

__all__ = ["distribution", "kd_by_sunshine", "lima_views", "planes"]

_SUNSHINE = N_("Relative sunshine n/N")
_LEAST_IN_BIN = 3


def kd_by_sunshine(days: Totals) -> Bins:
    return _by_sunshine(days, days.kd)


def _by_sunshine(days: Totals, values: Array) -> Bins:
    """Per 0.1 of n/N. The small addition keeps a value such as 0.3 in the bin that it opens."""
    bins = Bins(10)
    bins.add(np.minimum(np.floor(days.s * 10 + 1e-9), 9), values)
    return bins


def lima_views(found: Survey) -> Blocks:
    days, hours = found.days, found.planes.get(HOUR)
    totals = list(_totals_against_sunshine(found)) if found.every == DAY else []
    if np.isnan(days.kd).all() and not (hours and hours.pairs):
        yield from [*totals, no_pairs(found)]
        return
    yield _("These are the views of Lima (1995). H, Hd and H0 are global, diffuse and extraterrestrial irradiation.")
    if found.every == DAY:
        yield from _against_sunshine(found)
        yield from totals
    if not np.isnan(found.months.kd + found.months.s).all():
        yield _months(found)
    if not np.isnan(days.kd).all():
        yield _transmittance(found)
    if hours and (hours.transmittance.count >= _LEAST_IN_BIN).any():
        yield _by_elevation(hours)
    elif hours:
        yield _("The view by solar elevation is not shown: it needs more hours.")
    else:
        yield _("The view by solar elevation is not shown: it needs hourly or finer data.")


def _totals_against_sunshine(found: Survey) -> Blocks:
    """Lima's figures 23 and 24."""
    days, symbols = found.days, {"ghi": "H", "dhi": "Hd"}
    measured = {
        symbols[kind]: days.irradiation[kind] for kind in symbols if kind in days.irradiation and not found.lacks(kind)
    }
    shown = {symbol: values for symbol, values in measured.items() if np.isfinite(values + days.s).any()}
    if not shown:
        return
    means = {symbol: _by_sunshine(days, values) for symbol, values in shown.items()}

    def draw(*panels: Any) -> None:
        for axes, (symbol, values) in zip(panels, shown.items(), strict=True):
            paired = np.isfinite(days.s + values)
            cloud(axes, days.s[paired], values[paired], _("Days"))
            _bin_means(axes, means[symbol])
            unit = _("{unit} a day", unit="kWh/m²")
            axes.set(xlabel=_(_SUNSHINE), ylabel=f"{symbol} ({unit})", xlim=(-0.02, 1.02), ylim=(0, None))

    yield Plot(_("Daily irradiation against relative sunshine, and its mean per 0.1 of n/N."), draw, 2.7, len(shown), 2)
    rows = [
        [_band(n), *(f"{fixed(bins.mean[n], 2)} ({grouped(bins.count[n])})" for bins in means.values())]
        for n in range(10)
        if any(bins.count[n] for bins in means.values())
    ]
    caption = _("Mean daily irradiation in kWh/m² by relative sunshine, with the number of days behind it.")
    yield Table(caption, ["n/N", *(f">{symbol}" for symbol in shown)], rows)


def _band(tenth: int) -> str:
    return _("{low:.1f} to {high:.1f}", low=tenth / 10, high=(tenth + 1) / 10)


def _bin_means(axes: Any, bins: Bins) -> None:
    look = {"color": ORANGE, "markeredgecolor": "black", "markersize": 5}
    axes.plot(np.arange(10) / 10 + 0.05, bins.mean, "s", label=_("Mean per 0.1"), **look)


def _against_sunshine(found: Survey) -> Blocks:
    days, bins, models = found.days, kd_by_sunshine(found.days), models_of(DAY, "s")
    if not bins.count.any():
        yield _("Daily Kd against sunshine is not shown: no day has both Kd and hours of sunshine.")
        return

    def draw(left: Any, right: Any) -> None:
        middle, paired = np.arange(10) / 10 + 0.05, ~np.isnan(days.s + days.kd)
        cloud(left, days.s[paired], days.kd[paired], _("Days"))
        draw_models(left, models, found.station.site.latitude)
        _bin_means(left, bins)
        left.set(xlabel=_(_SUNSHINE), ylabel=_(KD), xlim=(-0.02, 1.02), ylim=(0, 1.1), title="(a)")
        right.bar(middle, np.nan_to_num(bins.deviation), 0.09, color=BLUE)
        right.set(xlabel=_(_SUNSHINE), ylabel=_("Standard deviation of Kd"), xlim=(0, 1), ylim=(0, None), title="(b)")

    origins = [_("the channel {name}", name=found.label(found.solar["sunshine"]))] if "sunshine" in found.solar else []
    if min(found.interval("dhi"), found.interval("dni")) <= HOUR:
        origins.append(_("the time with a beam over 120 W/m²"))
    caption = _(
        "Daily Kd against relative sunshine, on {days}. (a) The days and their means, and (b) their deviation, "
        "per 0.1 of n/N. Sunshine comes from {origin}.",
        days=ngettext("{count} day", "{count} days", int(bins.count.sum())),
        origin=_("{one}, or else from {other}", one=origins[0], other=origins[1]) if origins[1:] else "".join(origins),
    )
    yield Plot(caption, draw, 2.9, panels=2, keys=2 + len(models))
    rows = [
        [_band(n), grouped(count), fixed(bins.mean[n], 3), fixed(bins.deviation[n], 3)]
        for n, count in enumerate(bins.count)
        if count
    ]
    columns = ["n/N", ">" + _("Days"), ">" + _("Mean"), ">" + _("Standard deviation")]
    yield Table(_("Daily Kd by relative sunshine."), columns, rows)


def _months(found: Survey) -> Plot:
    months, models = found.months, models_of(30 * DAY, "s")
    paired = ~np.isnan(months.kd + months.s)

    def draw(axes: Any) -> None:
        cloud(axes, months.s[paired], months.kd[paired], _("Months"))
        draw_models(axes, models, found.station.site.latitude)
        axes.set(xlabel=_(_SUNSHINE), ylabel=_(KD), xlim=(0, 1), ylim=(0, 1.1))

    counted = ngettext("{count} month", "{count} months", int(paired.sum()))
    caption = _("Monthly Kd against relative sunshine, for {months}, with the published models.", months=counted)
    return Plot(caption, draw, keys=len(models) + 1)


def _transmittance(found: Survey) -> Plot:
    days, name = found.days, scale_name(found.every)
    paired = ~np.isnan(days.kt + days.kd)

    def draw(axes: Any) -> None:
        cloud(axes, days.kt[paired], (days.kt * days.kd)[paired], name)
        axes.plot([0, 0.5], [0, 0.5], color="black", linewidth=0.8, label=_("All diffuse"))
        for edge in SCHEMES["lima"].edges:
            axes.axvline(edge, color="0.3", linestyle="--", linewidth=0.8, label=_("Lima's class limits"))
        axes.set(xlabel=_(KT) + " = H/H0", ylabel=_("Diffuse transmittance") + " Hd/H0", xlim=(0, 1), ylim=(0, None))

    caption = _(
        "Diffuse transmittance against the clearness index. {scale}: {count:,}.", scale=name, count=int(paired.sum())
    )
    return Plot(caption, draw, keys=3)


def _by_elevation(hours: Plane) -> Plot:
    sums = hours.transmittance
    means = np.where(sums.count >= _LEAST_IN_BIN, sums.mean, np.nan).reshape(-1, KT_BINS)

    def draw(axes: Any) -> None:
        looks = zip((BLUE, GREEN, ORANGE, RED, PINK), "os^Dv", strict=True)
        for (low, high), row, (colour, marker) in zip(pairwise(ELEVATIONS), means, looks, strict=True):
            if not np.isnan(row).all():
                kt = (np.arange(KT_BINS) + 0.5) * KT_STEP
                axes.plot(kt, row, color=colour, marker=marker, label=_("Sun at {low}° to {high}°", low=low, high=high))
        axes.set(xlabel=_(KT), ylabel=_("Diffuse transmittance"), xlim=(0, 1), ylim=(0, None))

    caption = _(
        "Hourly diffuse over extraterrestrial irradiation, by solar elevation. "
        "Each point is the mean of {least} or more hours within 0.05 of Kt.",
        least=_LEAST_IN_BIN,
    )
    return Plot(caption, draw, keys=5)
