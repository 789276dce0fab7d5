"""The three components: their totals, their daily course, their agreement, and the skies that they show."""

import calendar
from datetime import timedelta, timezone
from typing import Any

import numpy as np

from stationd.periods import DAY
from stationd.processing.means import MIN_COVERAGE
from stationd.processing.quality import COMPONENTS
from stationd.radiometry.arrays import ratio
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.report.document import Blocks, Plot, Table, counted, fixed, percent
from stationd.report.drawing import KT, cloud, coarsen, colour_bar, columns_of, date_axis
from stationd.report.sums import CLOSURE_EDGES, MIN_ELEVATION, Bins, HeatMap
from stationd.report.survey import Survey, Totals, estimated
from stationd.studies.style import BLUE, GREEN, ORANGE, SKY

NAMES = {"ghi": "Global", "dhi": "Diffuse", "dni": "Direct normal"}
_LOOKS = {"ghi": (ORANGE, "o"), "dhi": (BLUE, "s"), "dni": (GREEN, "^")}
_MONTHS_LISTED = 36


def _label(found: Survey, kind: str) -> str:
    name = found.solar[kind]
    return f"{NAMES[kind]} ({name}{', estimated' if estimated(found.station, name) else ''})"


def daily(found: Survey) -> Blocks:
    kinds = [kind for kind in COMPONENTS if np.isfinite(found.days.irradiation.get(kind, np.nan)).any()]
    rule = f"usable samples for {100 * MIN_COVERAGE:.0f} % of its extraterrestrial irradiation"
    if not kinds:
        absent = not found.solar.keys() & set(COMPONENTS)
        yield f"Not shown: {found.lacks(*COMPONENTS) if absent else f'no day has {rule}'}."
        return
    by_month = found.every > DAY or len(found.days.kt) > 800
    by_month &= any(np.isfinite(found.months.irradiation[kind]).any() for kind in kinds)
    totals, what = (found.months, "Monthly means of daily") if by_month else (found.days, "Daily")
    note = f"A day needs {rule}. 1 kWh is 3.6 MJ."
    if level := [kind for kind in kinds if kind != "dni"]:
        yield _course(found, totals, level, f"{what} irradiation on the horizontal. {note}")
    if "dni" in kinds:
        yield _course(found, totals, ["dni"], f"{what} direct irradiation, facing the sun. {note}")
    yield _monthly_table(found, kinds)


def _course(found: Survey, totals: Totals, kinds: list[str], caption: str) -> Plot:
    def draw(axes: Any) -> None:
        middle = totals.dates[:-1] + np.diff(totals.dates).astype("timedelta64[h]") // 2
        size = {"markersize": 3.5, "linewidth": 1.1} if len(middle) < 100 else {"markersize": 1.5, "linewidth": 0.6}
        if "dni" not in kinds:
            h0 = np.append(totals.irradiation["h0"], totals.irradiation["h0"][-1])
            axes.fill_between(totals.dates, h0, step="post", color="0.5", alpha=0.16, lw=0, label="Extraterrestrial")
        for kind in kinds:
            colour, marker = _LOOKS[kind]
            axes.plot(middle, totals.irradiation[kind], color=colour, marker=marker, label=_label(found, kind), **size)
        axes.set(ylabel="Irradiation (kWh/m² a day)", ylim=(0, None))
        date_axis(axes, totals.dates)

    return Plot(caption, draw, keys=len(kinds) + 1)


def _monthly_table(found: Survey, kinds: list[str]) -> Table:
    days = found.days
    month = days.dates[:-1].astype("datetime64[M]")
    if len(found.months.kt) > _MONTHS_LISTED:
        index, labels = month.astype(np.int64) % 12, list(calendar.month_name[1:])
    else:
        index, labels = (month - month[0]).astype(np.int64), [str(one) for one in np.unique(month)]

    def grouped(values: Any) -> Bins:
        bins = Bins(len(labels) + 1)
        bins.add(index, values)
        bins.add(np.full(len(index), len(labels)), values)
        return bins

    h0, columns = days.irradiation["h0"], {}
    for kind in kinds:
        bins = grouped(days.irradiation[kind])
        columns[NAMES[kind]] = [f"{fixed(m, 2)} ({n:,.0f})" for m, n in zip(bins.mean, bins.count, strict=True)]
    for name, values, weight in (("Kt", days.kt, h0), ("Kd", days.kd, days.kt * h0), ("n/N", days.s, h0 * 0 + 1)):
        if np.isfinite(values).any():
            shares = ratio(grouped(values * weight).mean, grouped(values * 0 + weight).mean)
            columns[name] = [fixed(share, 3) for share in shares]
    return Table(
        f"Mean daily irradiation in kWh/m², with the number of {'days' if found.every == DAY else 'months'} behind it. "
        "Kt and Kd are ratios of sums, and n/N is the mean relative sunshine.",
        ["Month", *(f">{name}" for name in columns)],
        list(zip([*labels, "Whole period"], *columns.values(), strict=True)),
    )


def heat_maps(found: Survey) -> Blocks:
    for kind in COMPONENTS:
        if kind not in found.solar:
            yield f"{NAMES[kind]} is not shown: {found.lacks(kind)}."
        elif kind not in found.heat:
            yield f"{NAMES[kind]} is not shown: {found.solar[kind]} has less than one sample an hour."
        elif np.isnan(found.heat[kind].means).all():
            yield f"{NAMES[kind]} is not shown: {found.solar[kind]} has no usable sample in the period."
        else:
            yield _heat_map(found.heat[kind], _label(found, kind))


def _heat_map(heat: HeatMap, label: str) -> Plot:
    def draw(axes: Any) -> None:
        dates, values = coarsen(heat.dates, heat.means)
        top = max(np.nanmax(values), 10)
        mesh = axes.pcolormesh(dates, np.arange(25), values.T, vmin=0, vmax=top, cmap="viridis", rasterized=True)
        axes.set(facecolor="0.85", yticks=range(0, 25, 6), ylabel=f"Hour ({timezone(timedelta(seconds=heat.offset))})")
        date_axis(axes, heat.dates)
        colour_bar(axes, mesh, "Irradiance (W/m²)")

    days = columns_of(len(heat.dates) - 1)
    joined = f" Each column is the mean of {days} days." if days > 1 else ""
    return Plot(f"{label}: hourly means in standard time. Grey has no usable sample.{joined}", draw, 2.4, right=0.85)


def closure(found: Survey) -> Blocks:
    sums, tested = found.closure, f"the sun above {MIN_ELEVATION}° and a sum of at least 50 W/m²"
    result = sums.tally.result
    if not result.samples:
        yield f"Not shown: {found.closure_lacks or f'no time has all three components usable, {tested}'}."
        return

    def draw(left: Any, right: Any) -> None:
        total, ghi, fails = sums.points.columns
        cloud(left, total[fails == 0], ghi[fails == 0], "Passes")
        cloud(left, total[fails > 0], ghi[fails > 0], "Fails the BSRN test", flagged=True, crowd=len(ghi))
        limits = (0, 1.04 * max(total.max(), ghi.max()))
        left.plot(limits, limits, color="black", linewidth=0.7, label="Equality")
        left.set(xlabel="D + B cos Z (W/m²)", ylabel="Global G (W/m²)", xlim=limits, ylim=limits, title="(a)")
        right.axvspan(0.92, 1.08, color=SKY, alpha=0.25, linewidth=0, label="Within 8 %")
        right.stairs(100 * sums.histogram / result.samples, CLOSURE_EDGES, fill=True, color=BLUE)
        right.set(xlabel="G / (D + B cos Z)", ylabel="Samples per 0.01 (%)", xlim=CLOSURE_EDGES[[0, -1]], title="(b)")

    yield Plot(
        f"Global against diffuse D plus the horizontal part of the direct B. Usable samples with {tested}. BSRN allows "
        "8 %, or 15 % with the sun under 15°. The end bins of (b) hold all that lies beyond them.",
        draw, 3.1, panels=2, keys=4, left=0.7,
    )  # fmt: skip
    figures = {
        ">Samples": f"{result.samples:,}",
        ">Failing (%)": percent(sums.failed, result.samples),
        ">MBE (W/m²)": fixed(result.mbe),
        ">MBE (%)": fixed(result.mbe_percent),
        ">RMSE (W/m²)": fixed(result.rmse),
        ">RMSE (%)": fixed(result.rmse_percent),
        ">Slope": fixed(result.slope, 3),
    }
    yield Table("Global less the sum of its components.", list(figures), [list(figures.values())])


def sky_classes(found: Survey) -> Blocks:
    scheme, kt, unit = SCHEMES[found.scheme], found.days.kt, "Day" if found.every == DAY else "Month"
    kt = kt[~np.isnan(kt)]
    counts = {f"{unit}s": np.bincount(sky_class(kt, found.scheme), minlength=len(scheme.names)), "Samples": found.sky}
    counts = {name: count for name, count in counts.items() if count.any()}
    if reason := found.lacks("ghi") or ("" if counts else "no usable global irradiance with the sun well up"):
        yield f"Not shown: {reason}."
        return
    names = [name.replace("_", " ").capitalize() for name in scheme.names]
    bounds = [(f"{edge:g} {'≤' if up else '<'} ", f" {'<' if up else '≤'} {edge:g}") for edge, up in
              zip(scheme.edges, scheme.edge_above, strict=True)]  # fmt: skip
    ranges = [f"{low}Kt{high}" for (low, _), (_, high) in zip([("", ""), *bounds], [*bounds, ("", "")], strict=True)]

    def draw(left: Any, right: Any) -> None:
        width = 0.8 / len(counts)
        for n, ((name, count), colour) in enumerate(zip(counts.items(), (BLUE, ORANGE), strict=False)):
            x = np.arange(len(names)) - 0.4 + width * (n + 0.5)
            left.bar(x, 100 * count / count.sum(), width, color=colour, label=name)
        left.set_xticks(range(len(names)), [name.replace(" ", "\n") for name in names])
        left.set(ylabel="Share (%)", title="(a)")
        left.grid(False, axis="x")
        right.hist(np.minimum(kt, 1), np.arange(21) / 20, color=BLUE, edgecolor="white")
        for edge in scheme.edges:
            right.axvline(edge, color="black", linestyle="--", linewidth=0.8, label="Class limit")
        right.set(xlabel=KT, ylabel=f"{unit}s", xlim=(0, 1), ylim=(0, max(right.get_ylim()[1], 1)), title="(b)")
        right.yaxis.get_major_locator().set_params(integer=True)

    note = f" Samples count with the sun above {MIN_ELEVATION}°." if "Samples" in counts else ""
    caption = f"(a) Sky classes after {scheme.source}, and (b) the clearness index of {counted(len(kt), unit.lower())}."
    yield Plot(caption + note, draw, panels=2, keys=3)
    cells = [[f"{n:,} ({percent(n, count.sum())} %)" for n in count] for count in counts.values()]
    columns = ["Class", "Range", *(f">{name}" for name in counts)]
    yield Table("Sky classes.", columns, list(zip(names, ranges, *cells, strict=True)))
