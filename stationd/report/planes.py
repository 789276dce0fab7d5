"""The Kt-Kd plane, and the distribution of Kd."""

from typing import Any

import numpy as np

from stationd.messages import _, joined
from stationd.periods import DAY, HOUR
from stationd.radiometry.scales import on_scale
from stationd.radiometry.separation import MODELS, Model
from stationd.report.document import Blocks, Plot, Table, fixed, not_shown, percent
from stationd.report.drawing import KD, KT, LINES, cloud
from stationd.report.sums import KD_EDGES, MIN_ELEVATION, Bins, Plane
from stationd.report.survey import Survey
from stationd.series import Array
from stationd.studies.style import BLUE, ORANGE
from stationd.studies.wording import grouped

_TOP = 1.2


def no_pairs(found: Survey) -> str:
    return not_shown(
        found.lacks("ghi", "dhi") or _("no time in daylight has both global and diffuse, nor any whole day")
    )


def models_of(step: int, variable: str) -> list[Model]:
    return [
        model
        for model in MODELS.values()
        if model.scale and on_scale(np.array(step), model.scale)
        if model.inputs == (variable,) and not model.of_extraterrestrial
    ]


def draw_models(axes: Any, models: list[Model], latitude: float) -> None:
    for model, line in zip(models, LINES, strict=False):
        x = np.linspace(*model.valid, 201)
        axes.plot(x, model.fraction({model.inputs[0]: x}, latitude)[0], label=model.name, **line)


def scale_name(interval: int) -> str:
    if interval >= DAY:
        return _("Days") if interval == DAY else _("Months")
    return _("Hours") if interval == HOUR else _("Samples")


def planes(found: Survey) -> Blocks:
    plots = [_plane(found, interval, plane) for interval, plane in found.planes.items() if plane.pairs]
    days = found.days
    if (paired := ~np.isnan(days.kt + days.kd)).any():
        points = np.array([days.kt, days.kd, days.kt * 0])[:, paired]
        plots.append(
            _scatter(found, found.every, points, _("{count:,} totals of usable samples.", count=int(paired.sum())))
        )
    yield from plots
    if not plots:
        yield no_pairs(found)


def _plane(found: Survey, interval: int, plane: Plane) -> Plot:
    facts = {"count": plane.pairs, "degrees": MIN_ELEVATION}
    text: str = _("{count:,} means of usable samples with the sun above {degrees}°.", **facts)
    if interval == found.interval("ghi", "dhi"):
        text = _(
            "{count:,} with the sun above {degrees}°, of which {flagged:,} ({share} %) "
            "fail a quality test or are left out of means.",
            flagged=plane.flagged,
            share=percent(plane.flagged, plane.pairs),
            **facts,
        )
    if (drawn := plane.points.columns.shape[1]) < plane.pairs:
        text += " " + _("An evenly spaced {count:,} are drawn.", count=drawn)
    return _scatter(found, interval, plane.points.columns, text)


def _scatter(found: Survey, interval: int, points: Array, text: str) -> Plot:
    models, name = models_of(interval, "kt"), scale_name(interval)
    (kt, kd), flagged = np.clip(points[:2], 0, _TOP), points[2] > 0

    def draw(axes: Any) -> None:
        cloud(axes, kt[~flagged], kd[~flagged], name)
        cloud(axes, kt[flagged], kd[flagged], _("Flagged"), flagged=True, crowd=len(kt))
        draw_models(axes, models, found.station.site.latitude)
        axes.set(xlabel=_(KT), ylabel=_(KD), xlim=(0, max(1, kt.max() + 0.01)), ylim=(-0.01, _TOP + 0.01))

    notes = [_("Kd against Kt. {scale}: {text}", scale=name, text=text)]
    if ((points[:2] > _TOP) | (points[:2] < 0)).any():
        notes.append(_("Points beyond the axes are drawn at the edge."))
    notes.append(
        _("Curves are the published models of this scale.") if models else _("No listed model in Kt is of this scale.")
    )
    return Plot(joined(" ", notes), draw, 3.5, keys=len(models) + 1 + int(flagged.any()))


def distribution(found: Survey) -> Blocks:
    scales = {interval: (plane.histogram, plane.kd) for interval, plane in found.planes.items()}
    kd, summary = found.days.kd[~np.isnan(found.days.kd)], Bins(1)
    summary.add(np.zeros(len(kd)), kd)
    scales[found.every] = np.histogram(np.clip(kd, 0, KD_EDGES[-1]), KD_EDGES)[0], summary
    shown = {scale_name(interval): sums for interval, sums in scales.items() if sums[0].any()}
    if not shown:
        yield no_pairs(found)
        return

    def draw(left: Any, right: Any) -> None:
        looks = ((BLUE, "-"), (ORANGE, "--"), ("black", ":"))
        for (name, (counts, _kd)), (colour, dashes) in zip(shown.items(), looks, strict=False):
            share = 100 * counts / counts.sum()
            left.stairs(share, KD_EDGES, color=colour, linestyle=dashes, linewidth=1.3)
            right.plot(KD_EDGES, np.append(0, np.cumsum(share)), color=colour, linestyle=dashes, label=name)
        left.set(xlabel=_(KD), ylabel=_("Share per 0.05 (%)"), xlim=(0, KD_EDGES[-1]), title="(a)")
        right.set(xlabel=_(KD), ylabel=_("Cumulative share (%)"), xlim=(0, KD_EDGES[-1]), ylim=(0, 101), title="(b)")

    notes = [_("Distribution of the usable Kd. The last bin holds all that lies beyond it.")]
    notes += (
        [_("Samples and hours count with the sun above {degrees}°.", degrees=MIN_ELEVATION)] if found.planes else []
    )
    yield Plot(joined(" ", notes), draw, panels=2, keys=len(shown))
    rows = [[name, grouped(n.sum()), fixed(s.mean[0], 3), fixed(s.deviation[0], 3)] for name, (n, s) in shown.items()]
    columns = [_("Scale"), ">" + _("Count"), ">" + _("Mean"), ">" + _("Standard deviation")]
    yield Table(_("The diffuse fraction at each scale."), columns, rows)
