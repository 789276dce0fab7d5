"""The quality sheet: ratios between the components against date, a map of shadows, and the level test."""

from functools import partial
from typing import Any

import numpy as np

from stationd.messages import N_, _
from stationd.report.document import Blocks, Plot
from stationd.report.drawing import colour_bar, date_axis
from stationd.report.quality_sums import Sheet
from stationd.studies.style import BLUE, GREEN, ORANGE

_RATIOS = {
    "closure": (
        "G / (D + B cos Z)",
        N_(
            "Global over the sum of its components: each day's median in sunshine, with the sun above 20°. "
            "A step or a slope means that one of the three sensors has changed or is getting dirty."
        ),
    ),
    "overcast": (
        "D / G",
        N_(
            "Diffuse over global under thick cloud (Kt under 0.25): each day's median. The two should be equal then, "
            "so a step or a slope means that one pyranometer has changed against the other."
        ),
    ),
    "clear": (
        "G / Gc",
        N_(
            "Global over that of a model clear sky, Gc: each day's median in steady sunshine. Haze and the seasons "
            "move it too, but it is the only ratio that shows a loss common to all the sensors."
        ),
    ),
}
_SHADOWS = N_(
    "Shadow map of {channel}: the brightest value seen with the sun in each direction, as a share of a clear sky's. "
    "A dark patch among bright ones is a mast, a tree or the horizon; lone dark cells are clouds. "
    "White has no samples."
)


def section(sheet: Sheet) -> Blocks:
    plots = [*_ratios(sheet), *_shadow_maps(sheet), *_level_test(sheet)]
    yield from plots or [_("Not shown: it needs measured irradiance by day, at intervals of an hour or less.")]


def _ratios(sheet: Sheet) -> Blocks:
    for key, (label, caption) in _RATIOS.items():
        if sheet.daily[key]:
            draw = partial(_against_date, sheet=sheet, key=key, label=label, ideal=1, least=0.06)
            yield Plot(_(caption), draw, 2.0, keys=bool(sheet.cleanings), left=0.7)


def _against_date(axes: Any, sheet: Sheet, key: str, label: str, ideal: float, least: float) -> None:
    """Values far from the rest are drawn at the edge, so that a few bad days do not flatten the others."""
    dates, values = np.array(list(sheet.daily[key])), np.array(list(sheet.daily[key].values()))
    low, high = np.quantile(values, [0.05, 0.95])
    low, high = min(low - least / 2, ideal - least), max(high + least / 2, ideal + least)
    noons = dates + np.timedelta64(12, "h")
    for chosen, marker in ((values < low, "v"), (values > high, "^"), ((values >= low) & (values <= high), "o")):
        axes.plot(noons[chosen], np.clip(values[chosen], low, high), marker, color=BLUE, markersize=2.5, clip_on=False)
    axes.axhline(ideal, color="black", linewidth=0.6)
    if sheet.cleanings:
        axes.vlines(sheet.cleanings, low, high, GREEN, linewidth=0.6, zorder=1, label=_("Cleaning"))
    axes.set(ylabel=label, ylim=(low, high))
    date_axis(axes, sheet.dates)


def _shadow_maps(sheet: Sheet) -> Blocks:
    for quantity, brightest in sheet.brightest.items():
        if np.isfinite(brightest).any():
            draw = partial(_shadow_map, sheet=sheet, quantity=quantity)
            yield Plot(_(_SHADOWS, channel=sheet.names[quantity]), draw, 2.7, right=0.85)


def _shadow_map(axes: Any, sheet: Sheet, quantity: str) -> None:
    """As seen by one who faces the equator."""
    turn = 180 if sheet.station.site.latitude < 0 else 0
    grid = np.roll(sheet.brightest[quantity], turn // sheet.cell, axis=1)
    rows, columns = np.nonzero(np.isfinite(grid))
    image = axes.imshow(
        grid, origin="lower", extent=(0, 360, 0, 90), aspect="auto", vmin=0, vmax=1, interpolation="nearest"
    )
    ticks = np.arange(0, 361, 30)
    axes.set_xticks(ticks, [str((tick + turn) % 360) for tick in ticks])
    axes.set(
        xlim=(columns.min() * sheet.cell, (columns.max() + 1) * sheet.cell), ylim=(0, (rows.max() + 1) * sheet.cell)
    )
    axes.set(xlabel=_("Azimuth of the sun (°, clockwise from north)"), ylabel=_("Elevation of the sun (°)"))
    colour_bar(axes, image, _("Share of a clear sky"))


def _level_test(sheet: Sheet) -> Blocks:
    def residuals(axes: Any) -> None:
        rows, columns = np.nonzero(np.isfinite(sheet.residual))
        morning = columns * sheet.cell < 180
        for chosen, colour, marker, label in (
            (morning, BLUE, "o", _("Morning")),
            (~morning, ORANGE, "x", _("Afternoon")),
        ):
            elevation, values = (rows[chosen] + 0.5) * sheet.cell, sheet.residual[rows[chosen], columns[chosen]]
            axes.plot(elevation, values, marker, color=colour, markersize=2.5, alpha=0.6, label=label)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(xlabel=_("Elevation of the sun (°)"), ylabel="G − (D + B cos Z) (W/m²)")

    if np.isfinite(sheet.residual).any():
        caption = _(
            "Level test: global less the sum of its components in sunshine, as a mean for each direction of the sun. "
            "If mornings and afternoons lie apart, the global sensor leans east or west, or the clock is wrong."
        )
        yield Plot(caption, residuals, keys=2, left=0.7)
    if tilts := sheet.daily["tilt"]:
        caption = _(
            "Level test by day: how far {channel} seems to lean east, from the difference between morning and "
            "afternoon. The median is {degrees:+.1f}°. A wrong clock has the same effect.",
            channel=sheet.names["ghi"],
            degrees=float(np.median(list(tilts.values()))),
        )
        draw = partial(_against_date, sheet=sheet, key="tilt", label=_("Tilt to the east (°)"), ideal=0, least=1.5)
        yield Plot(caption, draw, 2.0, keys=bool(sheet.cleanings), left=0.7)
