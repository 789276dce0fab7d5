"""Lays out a report's figures, and draws what several of them have."""

import calendar
from typing import Any

import numpy as np

from stationd.messages import N_, _
from stationd.radiometry.arrays import ratio
from stationd.report.document import Plot
from stationd.series import Array
from stationd.studies.style import BLUE, GREEN, ORANGE, PINK, RED, WIDTH, localise
from stationd.studies.wording import month_name

DPI = 200

# Lines also differ in their dashes, for print in grey.
LINES: list[dict[str, Any]] = [
    {"color": colour, "linestyle": dashes} for dashes in ("-", "--", ":") for colour in ("black", GREEN, ORANGE, PINK)
]
KT, KD = N_("Clearness index Kt"), N_("Diffuse fraction Kd")

_COLUMNS = 500
_KEYS_ACROSS, _KEY_HEIGHT = 3, 0.17


def height_of(plot: Plot) -> float:
    return plot.height + -(-plot.keys // _KEYS_ACROSS) * _KEY_HEIGHT + 0.08 * bool(plot.keys)


def place(plot: Plot, figure: Any, left: float, top: float) -> None:
    """Draw with the upper left corner so many inches from the figure's lower left."""
    across, up = figure.get_size_inches()
    between, above, below = 0.7, 0.24, 0.48
    width = (WIDTH - plot.left - plot.right - between * (plot.panels - 1)) / plot.panels
    bottom, height = top - plot.height + below, plot.height - above - below
    panels = [
        figure.add_axes(((left + plot.left + n * (width + between)) / across, bottom / up, width / across, height / up))
        for n in range(plot.panels)
    ]
    plot.draw(*panels)
    localise(figure)
    keys = {label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if keys:
        anchor = (left + WIDTH / 2) / across, (top - plot.height) / up
        options = {"ncols": _KEYS_ACROSS, "frameon": False, "fontsize": 7.5, "borderaxespad": 0}
        figure.legend(keys.values(), keys, loc="upper center", bbox_to_anchor=anchor, **options)


def date_axis(axes: Any, dates: Any) -> None:
    """From the first of these dates to the last, with ticks on whole days at the finest."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DayLocator

    months = {calendar.month_abbr[number]: month_name(number, short=True) for number in range(1, 13)}

    class Local(ConciseDateFormatter):
        def format_ticks(self, values: Any) -> list[str]:
            return [months.get(text, text) for text in super().format_ticks(values)]  # type: ignore[no-untyped-call]

    short = dates[-1] - dates[0] < np.timedelta64(9, "D")
    locator = DayLocator() if short else AutoDateLocator(minticks=4, maxticks=13)  # type: ignore[no-untyped-call]
    formats = ["%Y", "%b", "%-d", "%H:%M", "%H:%M", "%S"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(Local(locator, formats=formats, show_offset=False))  # type: ignore[no-untyped-call]
    axes.set(
        xlim=(dates[0], dates[-1]), xlabel=_("Date, {first} to {last}", first=str(dates[0]), last=str(dates[-1] - 1))
    )


def columns_of(count: int) -> int:
    """How many days make one column of a picture, so that none is too thin to show."""
    return -(-count // _COLUMNS)


def coarsen(dates: Any, values: Array) -> tuple[Any, Array]:
    """Bounds and means of the columns of a picture, from the bounds of days and values along the first axis."""
    starts, there = np.arange(0, len(values), columns_of(len(values))), ~np.isnan(values)
    means = ratio(np.add.reduceat(np.where(there, values, 0), starts), np.add.reduceat(there * 1.0, starts))
    return np.append(dates[starts], dates[-1]), means


def colour_bar(axes: Any, mesh: Any, label: str) -> None:
    axes.grid(False)
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)


def cloud(axes: Any, x: Array, y: Array, label: str | None, *, flagged: bool = False, crowd: int = 0) -> None:
    """Points, fainter the more there are. Flagged ones differ in shape as well as in colour."""
    root = max(crowd or len(x), 1) ** 0.5
    size, alpha = float(np.clip(250 / root, 2, 14)), float(np.clip(28 / root, 0.18, 0.85))
    look = {"color": RED, "marker": "x"} if flagged else {"color": BLUE, "marker": "o"}
    if len(x):
        look_here = {"linewidths": 0.5, "alpha": max(alpha, 0.6)} if flagged else {"linewidths": 0, "alpha": alpha}
        axes.scatter(x, y, size * (1.8 if flagged else 1), rasterized=len(x) > 500, **look, **look_here)
        axes.plot([], [], linestyle="", label=label, **look)
