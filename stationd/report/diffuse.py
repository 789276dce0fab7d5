"""The diffuse fraction against clearness and sunshine."""

from itertools import pairwise
from typing import Any

import numpy as np

from stationd.periods import DAY, HOUR
from stationd.radiometry.scales import on_scale
from stationd.radiometry.separation import MODELS, Model
from stationd.radiometry.sky import SCHEMES
from stationd.report.document import Blocks, Plot, Table, counted, fixed, percent
from stationd.report.drawing import KD, KT, LINES, cloud
from stationd.report.sums import ELEVATIONS, KD_EDGES, KT_BINS, KT_STEP, MIN_ELEVATION, Bins, Plane
from stationd.report.survey import Survey, Totals
from stationd.series import Array
from stationd.studies.style import BLUE, GREEN, ORANGE, PINK, RED

_TOP = 1.2
_SUNSHINE = "Relative sunshine n/N"
_HIGH_SUN = f"with the sun above {MIN_ELEVATION}°"
_LEAST_IN_BIN = 3


def _no_pairs(found: Survey) -> str:
    reason = found.lacks("ghi", "dhi") or "no time in daylight has both global and diffuse, nor any whole day"
    return f"Not shown: {reason}."


def _models(step: int, variable: str) -> list[Model]:
    return [
        model
        for model in MODELS.values()
        if model.scale and on_scale(np.array(step), model.scale)
        if model.inputs == (variable,) and not model.of_extraterrestrial
    ]


def _curves(axes: Any, models: list[Model], latitude: float) -> None:
    for model, line in zip(models, LINES, strict=False):
        x = np.linspace(*model.valid, 201)
        axes.plot(x, model.fraction({model.inputs[0]: x}, latitude)[0], label=model.name, **line)


def _scale_name(interval: int) -> str:
    if interval >= DAY:
        return "Days" if interval == DAY else "Months"
    return "Hours" if interval == HOUR else "Samples"


def planes(found: Survey) -> Blocks:
    plots = [_plane(found, interval, plane) for interval, plane in found.planes.items() if plane.pairs]
    days = found.days
    if (paired := ~np.isnan(days.kt + days.kd)).any():
        points = np.array([days.kt, days.kd, days.kt * 0])[:, paired]
        plots.append(_scatter(found, found.every, points, f"{paired.sum():,} totals of usable samples."))
    yield from plots
    if not plots:
        yield _no_pairs(found)


def _plane(found: Survey, interval: int, plane: Plane) -> Plot:
    if interval == found.interval("ghi", "dhi"):
        text = f"{plane.pairs:,} {_HIGH_SUN}, of which {plane.flagged:,} ({percent(plane.flagged, plane.pairs)} %) "
        text += "fail a quality test or are left out of means."
    else:
        text = f"{plane.pairs:,} means of usable samples {_HIGH_SUN}."
    if (drawn := plane.points.columns.shape[1]) < plane.pairs:
        text += f" An evenly spaced {drawn:,} are drawn."
    return _scatter(found, interval, plane.points.columns, text)


def _scatter(found: Survey, interval: int, points: Array, text: str) -> Plot:
    models, name = _models(interval, "kt"), _scale_name(interval)
    (kt, kd), flagged = np.clip(points[:2], 0, _TOP), points[2] > 0

    def draw(axes: Any) -> None:
        cloud(axes, kt[~flagged], kd[~flagged], name)
        cloud(axes, kt[flagged], kd[flagged], "Flagged", flagged=True, crowd=len(kt))
        _curves(axes, models, found.station.site.latitude)
        axes.set(xlabel=KT, ylabel=KD, xlim=(0, max(1, kt.max() + 0.01)), ylim=(-0.01, _TOP + 0.01))

    text += " Points beyond the axes are drawn at the edge." if ((points[:2] > _TOP) | (points[:2] < 0)).any() else ""
    text += " Curves are the published models of this scale." if models else " No listed model in Kt is of this scale."
    return Plot(f"Kd against Kt. {name}: {text}", draw, 3.5, keys=len(models) + 1 + int(flagged.any()))


def distribution(found: Survey) -> Blocks:
    scales = {interval: (plane.histogram, plane.kd) for interval, plane in found.planes.items()}
    kd, summary = found.days.kd[~np.isnan(found.days.kd)], Bins(1)
    summary.add(np.zeros(len(kd)), kd)
    scales[found.every] = np.histogram(np.clip(kd, 0, KD_EDGES[-1]), KD_EDGES)[0], summary
    shown = {_scale_name(interval): sums for interval, sums in scales.items() if sums[0].any()}
    if not shown:
        yield _no_pairs(found)
        return

    def draw(left: Any, right: Any) -> None:
        looks = ((BLUE, "-"), (ORANGE, "--"), ("black", ":"))
        for (name, (counts, _)), (colour, dashes) in zip(shown.items(), looks, strict=False):
            share = 100 * counts / counts.sum()
            left.stairs(share, KD_EDGES, color=colour, linestyle=dashes, linewidth=1.3)
            right.plot(KD_EDGES, np.append(0, np.cumsum(share)), color=colour, linestyle=dashes, label=name)
        left.set(xlabel=KD, ylabel="Share per 0.05 (%)", xlim=(0, KD_EDGES[-1]), title="(a)")
        right.set(xlabel=KD, ylabel="Cumulative share (%)", xlim=(0, KD_EDGES[-1]), ylim=(0, 101), title="(b)")

    note = f" Samples and hours count {_HIGH_SUN}." if found.planes else ""
    caption = f"Distribution of the usable Kd.{note} The last bin holds all that lies beyond it."
    yield Plot(caption, draw, panels=2, keys=len(shown))
    rows = [[name, f"{n.sum():,}", fixed(s.mean[0], 3), fixed(s.deviation[0], 3)] for name, (n, s) in shown.items()]
    yield Table("The diffuse fraction at each scale.", ["Scale", ">Count", ">Mean", ">Standard deviation"], rows)


def kd_by_sunshine(days: Totals) -> Bins:
    """Per 0.1 of n/N. The small addition keeps a value such as 0.3 in the bin that it opens."""
    bins = Bins(10)
    bins.add(np.minimum(np.floor(days.s * 10 + 1e-9), 9), days.kd)
    return bins


def lima_views(found: Survey) -> Blocks:
    days, hours = found.days, found.planes.get(HOUR)
    if np.isnan(days.kd).all() and not (hours and hours.pairs):
        yield _no_pairs(found)
        return
    yield "These are the views of Lima (1995). H, Hd and H0 are global, diffuse and extraterrestrial irradiation."
    if found.every == DAY:
        yield from _against_sunshine(found)
    if not np.isnan(found.months.kd + found.months.s).all():
        yield _months(found)
    if not np.isnan(days.kd).all():
        yield _transmittance(found)
    if hours and (hours.transmittance.count >= _LEAST_IN_BIN).any():
        yield _by_elevation(hours)
    else:
        yield f"The view by solar elevation is not shown: it needs {'more hours' if hours else 'hourly or finer data'}."


def _against_sunshine(found: Survey) -> Blocks:
    days, bins, models = found.days, kd_by_sunshine(found.days), _models(DAY, "s")
    if not bins.count.any():
        yield "Daily Kd against sunshine is not shown: no day has both Kd and hours of sunshine."
        return

    def draw(left: Any, right: Any) -> None:
        middle, paired = np.arange(10) / 10 + 0.05, ~np.isnan(days.s + days.kd)
        cloud(left, days.s[paired], days.kd[paired], "Days")
        _curves(left, models, found.station.site.latitude)
        left.plot(middle, bins.mean, "s", color=ORANGE, markeredgecolor="black", markersize=5, label="Mean per 0.1")
        left.set(xlabel=_SUNSHINE, ylabel=KD, xlim=(-0.02, 1.02), ylim=(0, 1.1), title="(a)")
        right.bar(middle, np.nan_to_num(bins.deviation), 0.09, color=BLUE)
        right.set(xlabel=_SUNSHINE, ylabel="Standard deviation of Kd", xlim=(0, 1), ylim=(0, None), title="(b)")

    origins = [f"the channel {found.solar['sunshine']}"] if "sunshine" in found.solar else []
    origins += (
        ["the time with a beam over 120 W/m²"] if min(found.interval("dhi"), found.interval("dni")) <= HOUR else []
    )
    origin = ", or else from ".join(origins)
    caption = f"Daily Kd against relative sunshine, on {counted(int(bins.count.sum()), 'day')}."
    caption += f" (a) The days and their means, and (b) their deviation, per 0.1 of n/N. Sunshine comes from {origin}."
    yield Plot(caption, draw, 2.9, panels=2, keys=2 + len(models))
    rows = [
        [f"{n / 10:.1f} to {(n + 1) / 10:.1f}", f"{count:,.0f}", fixed(bins.mean[n], 3), fixed(bins.deviation[n], 3)]
        for n, count in enumerate(bins.count)
        if count
    ]
    yield Table("Daily Kd by relative sunshine.", ["n/N", ">Days", ">Mean", ">Standard deviation"], rows)


def _months(found: Survey) -> Plot:
    months, models = found.months, _models(30 * DAY, "s")
    paired = ~np.isnan(months.kd + months.s)

    def draw(axes: Any) -> None:
        cloud(axes, months.s[paired], months.kd[paired], "Months")
        _curves(axes, models, found.station.site.latitude)
        axes.set(xlabel=_SUNSHINE, ylabel=KD, xlim=(0, 1), ylim=(0, 1.1))

    caption = f"Monthly Kd against relative sunshine, for {counted(paired.sum(), 'month')}, with the published models."
    return Plot(caption, draw, keys=len(models) + 1)


def _transmittance(found: Survey) -> Plot:
    days, name = found.days, _scale_name(found.every)
    paired = ~np.isnan(days.kt + days.kd)

    def draw(axes: Any) -> None:
        cloud(axes, days.kt[paired], (days.kt * days.kd)[paired], name)
        axes.plot([0, 0.5], [0, 0.5], color="black", linewidth=0.8, label="All diffuse")
        for edge in SCHEMES["lima"].edges:
            axes.axvline(edge, color="0.3", linestyle="--", linewidth=0.8, label="Lima's class limits")
        axes.set(xlabel=f"{KT} = H/H0", ylabel="Diffuse transmittance Hd/H0", xlim=(0, 1), ylim=(0, None))

    return Plot(f"Diffuse transmittance against the clearness index. {name}: {paired.sum():,}.", draw, keys=3)


def _by_elevation(hours: Plane) -> Plot:
    sums = hours.transmittance
    means = np.where(sums.count >= _LEAST_IN_BIN, sums.mean, np.nan).reshape(-1, KT_BINS)

    def draw(axes: Any) -> None:
        looks = zip((BLUE, GREEN, ORANGE, RED, PINK), "os^Dv", strict=True)
        for (low, high), row, (colour, marker) in zip(pairwise(ELEVATIONS), means, looks, strict=True):
            if not np.isnan(row).all():
                kt = (np.arange(KT_BINS) + 0.5) * KT_STEP
                axes.plot(kt, row, color=colour, marker=marker, label=f"Sun at {low}° to {high}°")
        axes.set(xlabel=KT, ylabel="Diffuse transmittance", xlim=(0, 1), ylim=(0, None))

    caption = "Hourly diffuse over extraterrestrial irradiation, by solar elevation. "
    return Plot(f"{caption}Each point is the mean of {_LEAST_IN_BIN} or more hours within 0.05 of Kt.", draw, keys=5)
