"""The look that all figures share. Matplotlib is imported only when one is drawn."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stationd.messages import decimal

WIDTH = 6.3
"""In inches: 16 cm, the text block of an A4 page."""

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"

_STYLE: Any = {
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "stationd",
}


@contextmanager
def styled() -> Iterator[None]:
    """Over matplotlib's defaults, so that a user's matplotlibrc changes nothing."""
    from matplotlib import style

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def localise(figure: Any) -> None:
    """Give the numbers on every axis the language's decimal mark. Call it once the figure is drawn."""
    from matplotlib.axis import Axis
    from matplotlib.ticker import ScalarFormatter

    class Local(ScalarFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            return decimal(super().__call__(x, pos))

    for axes in figure.axes:
        for one in (axes, *axes.child_axes):
            axis: Axis
            for axis in (one.xaxis, one.yaxis):
                if type(axis.get_major_formatter()) is ScalarFormatter:
                    axis.set_major_formatter(Local())
