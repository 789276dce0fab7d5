"""The three components: their totals, their daily course, their agreement, and the skies that they show."""

from datetime import timedelta, timezone
from typing import Any

import numpy as np

from stationd.messages import N_, _, decimal, joined
from stationd.periods import DAY
from stationd.processing.means import MIN_COVERAGE
from stationd.processing.quality import COMPONENTS
from stationd.radiometry.arrays import ratio
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.report.document import Blocks, Plot, Table, fixed, not_shown, percent, right
from stationd.report.drawing import KT, cloud, coarsen, colour_bar, columns_of, date_axis
from stationd.report.sums import CLOSURE_EDGES, MIN_ELEVATION, Bins, HeatMap
from stationd.report.survey import Survey, Totals, estimated
from stationd.studies.style import BLUE, GREEN, ORANGE, SKY
from stationd.studies.wording import grouped, month_name, sky_name

NAMES = {"ghi": N_("Global"), "dhi": N_("Diffuse"), "dni": N_("Direct normal")}
_LOOKS = {"ghi": (ORANGE, "o"), "dhi": (BLUE, "s"), "dni": (GREEN, "^")}
_MONTHS_LISTED = 36


def component_label(found: Survey, kind: str) -> str:
    name = found.solar[kind]
    own = found.label(name)
    text = _(NAMES[kind]) + f" ({name})" if own == name else own
    return _("{channel}, estimated", channel=text) if estimated(found.station, name) else text


def daily(found: Survey) -> Blocks:
    kinds = [kind for kind in COMPONENTS if np.isfinite(found.days.irradiation.get(kind, np.nan)).any()]
    rule = _("usable samples for {share:.0f} % of its extraterrestrial irradiation", share=100 * MIN_COVERAGE)
    if not kinds:
        absent = not found.solar.keys() & set(COMPONENTS)
        yield not_shown(found.lacks(*COMPONENTS) if absent else _("no day has {rule}", rule=rule))
        return
    by_month = found.every > DAY or len(found.days.kt) > 800
    by_month &= any(np.isfinite(found.months.irradiation[kind]).any() for kind in kinds)
    totals, note = found.months if by_month else found.days, _("A day needs {rule}. 1 kWh is 3.6 MJ.", rule=rule)
    if level := [kind for kind in kinds if kind != "dni"]:
        what = (
            _("Monthly means of daily irradiation on the horizontal.")
            if by_month
            else _("Daily irradiation on the horizontal.")
        )
        yield _course(found, totals, level, f"{what} {note}")
    if "dni" in kinds:
        what = (
            _("Monthly means of daily direct irradiation, facing the sun.")
            if by_month
            else _("Daily direct irradiation, facing the sun.")
        )
        yield _course(found, totals, ["dni"], f"{what} {note}")
    yield _monthly_table(found, kinds)


def _course(found: Survey, totals: Totals, kinds: list[str], caption: str) -> Plot:
    def draw(axes: Any) -> None:
        middle = totals.dates[:-1] + np.diff(totals.dates).astype("timedelta64[h]") // 2
        size = {"markersize": 3.5, "linewidth": 1.1} if len(middle) < 100 else {"markersize": 1.5, "linewidth": 0.6}
        if "dni" not in kinds:
            h0 = np.append(totals.irradiation["h0"], totals.irradiation["h0"][-1])
            axes.fill_between(totals.dates, h0, step="post", color="0.5", alpha=0.16, lw=0, label=_("Extraterrestrial"))
        for kind in kinds:
            colour, marker = _LOOKS[kind]
            axes.plot(
                middle,
                totals.irradiation[kind],
                color=colour,
                marker=marker,
                label=component_label(found, kind),
                **size,
            )
        axes.set(ylabel=_("Irradiation (kWh/m² a day)"), ylim=(0, None))
        date_axis(axes, totals.dates)

    return Plot(caption, draw, keys=len(kinds) + 1)


def _monthly_table(found: Survey, kinds: list[str]) -> Table:
    days = found.days
    month = days.dates[:-1].astype("datetime64[M]")
    if len(found.months.kt) > _MONTHS_LISTED:
        index, labels = month.astype(np.int64) % 12, [month_name(number) for number in range(1, 13)]
    else:
        index, labels = (month - month[0]).astype(np.int64), [str(one) for one in np.unique(month)]

    def by_month(values: Any) -> Bins:
        bins = Bins(len(labels) + 1)
        bins.add(index, values)
        bins.add(np.full(len(index), len(labels)), values)
        return bins

    h0, columns = days.irradiation["h0"], dict[str, list[str]]()
    for kind in kinds:
        bins = by_month(days.irradiation[kind])
        columns[_(NAMES[kind])] = [f"{fixed(m, 2)} ({grouped(n)})" for m, n in zip(bins.mean, bins.count, strict=True)]
    for name, values, weight in (("Kt", days.kt, h0), ("Kd", days.kd, days.kt * h0), ("n/N", days.s, h0 * 0 + 1)):
        if np.isfinite(values).any():
            shares = ratio(by_month(values * weight).mean, by_month(values * 0 + weight).mean)
            columns[name] = [fixed(share, 3) for share in shares]
    caption = (
        _("Mean daily irradiation in kWh/m², with the number of days behind it.")
        if found.every == DAY
        else _("Mean daily irradiation in kWh/m², with the number of months behind it.")
    )
    return Table(
        joined(" ", [caption, _("Kt and Kd are ratios of sums, and n/N is the mean relative sunshine.")]),
        [_("Month"), *right(*columns)],
        list(zip([*labels, _("Whole period")], *columns.values(), strict=True)),
    )


def heat_maps(found: Survey) -> Blocks:
    for kind in COMPONENTS:
        if kind not in found.solar:
            reason = found.lacks(kind)
        elif kind not in found.heat:
            reason = _("{channel} has less than one sample an hour", channel=found.label(found.solar[kind]))
        elif np.isnan(found.heat[kind].means).all():
            reason = _("{channel} has no usable sample in the period", channel=found.label(found.solar[kind]))
        else:
            yield _heat_map(found.heat[kind], component_label(found, kind))
            continue
        yield _("{component} is not shown: {reason}.", component=_(NAMES[kind]), reason=reason)


def _heat_map(heat: HeatMap, label: str) -> Plot:
    def draw(axes: Any) -> None:
        dates, values = coarsen(heat.dates, heat.means)
        top = max(np.nanmax(values), 10)
        mesh = axes.pcolormesh(dates, np.arange(25), values.T, vmin=0, vmax=top, cmap="viridis", rasterized=True)
        axes.set(
            facecolor="0.85",
            yticks=range(0, 25, 6),
            ylabel=_("Hour ({zone})", zone=str(timezone(timedelta(seconds=heat.offset)))),
        )
        date_axis(axes, heat.dates)
        colour_bar(axes, mesh, _("Irradiance (W/m²)"))

    days = columns_of(len(heat.dates) - 1)
    notes = [_("{channel}: hourly means in standard time. Grey has no usable sample.", channel=label)]
    notes += [_("Each column is the mean of {days} days.", days=days)] if days > 1 else []
    return Plot(joined(" ", notes), draw, 2.4, right=0.85)


def closure(found: Survey) -> Blocks:
    sums, tested = found.closure, _("the sun above {degrees}° and a sum of at least 50 W/m²", degrees=MIN_ELEVATION)
    result = sums.tally.result
    if not result.samples:
        yield not_shown(found.closure_lacks or _("no time has all three components usable, {tested}", tested=tested))
        return

    def draw(points: Any, ratios: Any) -> None:
        total, ghi, fails = sums.points.columns
        cloud(points, total[fails == 0], ghi[fails == 0], _("Passes"))
        cloud(points, total[fails > 0], ghi[fails > 0], _("Fails the BSRN test"), flagged=True, crowd=len(ghi))
        limits = (0, 1.04 * max(total.max(), ghi.max()))
        points.plot(limits, limits, color="black", linewidth=0.7, label=_("Equality"))
        points.set(xlabel="D + B cos Z (W/m²)", ylabel="Global G (W/m²)", xlim=limits, ylim=limits, title="(a)")
        ratios.axvspan(0.92, 1.08, color=SKY, alpha=0.25, linewidth=0, label=_("Within 8 %"))
        ratios.stairs(100 * sums.histogram / result.samples, CLOSURE_EDGES, fill=True, color=BLUE)
        ratios.set(
            xlabel="G / (D + B cos Z)", ylabel=_("Samples per 0.01 (%)"), xlim=CLOSURE_EDGES[[0, -1]], title="(b)"
        )

    caption = _(
        "Global against diffuse D plus the horizontal part of the direct B. Usable samples with {tested}. BSRN allows "
        "8 %, or 15 % with the sun under 15°. The end bins of (b) hold all that lies beyond them.",
        tested=tested,
    )
    yield Plot(caption, draw, 3.1, panels=2, keys=4, left=0.7)
    figures = {
        _("Samples"): grouped(result.samples),
        _("Failing (%)"): percent(sums.failed, result.samples),
        "MBE (W/m²)": fixed(result.mbe),
        "MBE (%)": fixed(result.mbe_percent),
        "RMSE (W/m²)": fixed(result.rmse),
        "RMSE (%)": fixed(result.rmse_percent),
        _("Slope"): fixed(result.slope, 3),
    }
    yield Table(_("Global less the sum of its components."), right(*figures), [list(figures.values())])


def sky_classes(found: Survey) -> Blocks:
    scheme, kt, unit = SCHEMES[found.scheme], found.days.kt, _("Days") if found.every == DAY else _("Months")
    kt = kt[~np.isnan(kt)]
    counts = {unit: np.bincount(sky_class(kt, found.scheme), minlength=len(scheme.names)), _("Samples"): found.sky}
    counts = {name: count for name, count in counts.items() if count.any()}
    if reason := found.lacks("ghi") or ("" if counts else _("no usable global irradiance with the sun well up")):
        yield not_shown(reason)
        return
    names = [sky_name(name).capitalize() for name in scheme.names]
    bounds = [(f"{edge:g} {'≤' if up else '<'} ", f" {'<' if up else '≤'} {edge:g}") for edge, up in
              zip(scheme.edges, scheme.edge_above, strict=True)]  # fmt: skip
    lows, highs = ["", *(pair[0] for pair in bounds)], [*(pair[1] for pair in bounds), ""]
    ranges = [decimal(f"{low}Kt{high}") for low, high in zip(lows, highs, strict=True)]

    def draw(left: Any, right: Any) -> None:
        width = 0.8 / len(counts)
        for n, ((name, count), colour) in enumerate(zip(counts.items(), (BLUE, ORANGE), strict=False)):
            x = np.arange(len(names)) - 0.4 + width * (n + 0.5)
            left.bar(x, 100 * count / count.sum(), width, color=colour, label=name)
        left.set_xticks(range(len(names)), [name.replace(" ", "\n") for name in names])
        left.set(ylabel=_("Share (%)"), title="(a)")
        left.grid(False, axis="x")
        right.hist(np.minimum(kt, 1), np.arange(21) / 20, color=BLUE, edgecolor="white")
        for edge in scheme.edges:
            right.axvline(edge, color="black", linestyle="--", linewidth=0.8, label=_("Class limit"))
        right.set(xlabel=_(KT), ylabel=unit, xlim=(0, 1), ylim=(0, max(right.get_ylim()[1], 1)), title="(b)")
        right.yaxis.get_major_locator().set_params(integer=True)

    facts = {"source": _(scheme.source), "unit": unit.lower(), "count": len(kt)}
    notes = [_("(a) Sky classes after {source}, and (b) the clearness index of the {unit} ({count:,}).", **facts)]
    notes += [_("Samples count with the sun above {degrees}°.", degrees=MIN_ELEVATION)] if found.sky.any() else []
    yield Plot(joined(" ", notes), draw, panels=2, keys=3)
    cells = [[f"{grouped(n)} ({percent(n, count.sum())} %)" for n in count] for count in counts.values()]
    columns = [_("Class"), _("Range"), *(f">{name}" for name in counts)]
    yield Table(_("Sky classes."), columns, list(zip(names, ranges, *cells, strict=True)))
