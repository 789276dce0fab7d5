"""The figure of a study: data and curves above, residuals below."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stationd.errors import UsageError
from stationd.messages import _, translate
from stationd.series import Array, Mask
from stationd.studies.style import BLUE, GREEN, ORANGE, PINK, RED, WIDTH, localise, styled

FORMATS = (".png", ".pdf", ".svg")

_POINTS = (BLUE, ORANGE, GREEN, PINK)
_CURVES = (("black", "-"), (RED, "--"), (GREEN, "-."), (PINK, ":"))


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    x_label: str
    y_label: str
    residual_label: str
    x: Array
    y: Array
    residual: Array
    groups: Mapping[str, Mask]
    """The points of each colour."""
    curves: Mapping[str, tuple[Array, Array]]
    marks: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    """Points that sum up many, such as the means of bins."""


def check_format(path: Path) -> None:
    """Called before the work, so that a slip costs no time."""
    if path.suffix.lower() not in FORMATS:
        raise UsageError(_("--plot: the name of {path} must end in .png, .pdf or .svg", path=path))
    if not path.parent.is_dir():
        raise UsageError(_("--plot: there is no folder {folder}", folder=path.parent))


def draw(chart: Chart, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    with styled():
        figure = Figure(figsize=(WIDTH, 5.6), layout="constrained")
        above, below = figure.subplots(2, sharex=True, height_ratios=(2.6, 1))
        crowd = max(len(chart.x), 1)
        size, alpha = np.clip(250 / crowd**0.5, 2, 18), np.clip(35 / crowd**0.5, 0.2, 0.85)
        keys = {}
        for (label, among), colour in zip(chart.groups.items(), _POINTS, strict=False):
            if among.any():
                for axes, y in ((above, chart.y), (below, chart.residual)):
                    axes.scatter(chart.x[among], y[among], size, colour, alpha=alpha, linewidths=0, rasterized=True)
                keys[label] = Line2D([], [], color=colour, marker="o", markersize=4, linestyle="")
        for label, (x, y) in chart.marks.items():
            width = 3.5 if len(x) < 120 else 0.7
            (keys[label],) = above.plot(x, y, "o", markersize=width, color="black", markerfacecolor="white", zorder=3)
        for (label, (x, y)), (colour, dashes) in zip(chart.curves.items(), _CURVES, strict=False):
            # The first curve lies on top. A broken one is a family of lines, which must not hide the points.
            width, layer = 0.6 if np.isnan(x).any() else 1.4, 2.5 if colour == "black" else 2
            (keys[label],) = above.plot(x, y, color=colour, linestyle=dashes, linewidth=width, zorder=layer)
        below.axhline(0, color="black", linewidth=0.8)
        above.set_ylabel(chart.y_label)
        below.set(xlabel=chart.x_label, ylabel=chart.residual_label)
        figure.suptitle(chart.title, fontsize=10.5, wrap=True)
        above.set_title(chart.caption, fontsize=8, color="0.25", wrap=True)
        columns = len(keys) if sum(len(label) + 8 for label in keys) < 105 else 3
        labels = [translate(label) for label in keys]
        figure.legend(keys.values(), labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=8)
        figure.align_ylabels()
        localise(figure)
        figure.savefig(path, dpi=300)
