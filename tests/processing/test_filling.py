"""What filling a gap does to the totals of real days. Run with -s for the table in docs/export.md."""

import numpy as np
import pandas as pd
import pytest

from stationd.periods import DAY
from stationd.processing.means import means
from stationd.radiometry.sun import Site, sun_at
from stationd.series import Series, Timed
from tests.radiometry.sites import BRASILIA, sonda

RECORDS = {
    "cachoeira_paulista_2017": (Site(-22.690, -45.006, 574), 300),
    "lyngby_2015": (Site(55.79064, 12.52505, 50), 300),
    "golden_2020": (Site(39.742, -105.179, 1829), 900),
}


def trials(site, step, times, columns, dates):
    """Each complete day's total, and its total without the largest gap that still allows one."""
    ends = (dates + 1) * DAY - round(site.longitude * 240 / step) * step
    grid = ends[:, None] + np.arange(step - DAY, 1, step)
    rows = pd.DataFrame(columns, times).reindex(grid.ravel())
    sun = sun_at(site, grid.ravel(), step)
    rows["sunshine"] = (rows["dni"] > 120) * sun.daylight
    light = sun.horizontal.reshape(grid.shape)
    complete = (rows.notna().all(axis=1).to_numpy() | ~sun.up).reshape(grid.shape).all(axis=1)
    share = light / light.sum(axis=1, keepdims=True)
    order = np.argsort(-share)
    brighter = np.take_along_axis(np.take_along_axis(share, order, 1).cumsum(axis=1), np.argsort(order), 1)
    gaps = {"dawn": share.cumsum(axis=1) < 0.099, "noon": brighter < 0.099}
    spans, days = np.full(grid.size, step), Timed(ends, ends * 0 + DAY, ends * 0 + DAY)
    for quantity, column in rows.items():
        series = Series(grid.ravel(), spans, spans, column.to_numpy(), spans * 0)
        true = np.nansum((series.value * sun.up).reshape(grid.shape), axis=1)
        true *= 1 if quantity == "sunshine" else step / 3600
        for when, gap in gaps.items():
            filled = means(series, np.where(gap.ravel(), np.nan, series.value), days, site, quantity).total
            yield pd.DataFrame({"quantity": quantity, "gap": when, "true": true, "filled": filled})[complete]


def summary(found):
    def figures(days):
        error = 100 * (days["filled"] - days["true"]) / days["true"].mean()
        return pd.Series(
            {"days": len(days), "bias": error.mean(), "deviation": error.std(), "worst": error.abs().max()}
        )

    return found.groupby(["quantity", "gap", *{"record"} & set(found)]).apply(figures).round(2)


@pytest.mark.realdata
def test_a_gap_at_dawn_or_noon_biases_no_total_of_the_sound_days(data):
    labels, found = pd.read_csv(data / "stations/days.csv").query("label == 'sound'"), []
    for record, (site, step) in RECORDS.items():
        table = pd.read_csv(data / f"stations/{record}.csv.gz")
        times = table["time"].str[:-1].to_numpy().astype("datetime64[s]").astype(np.int64)
        dates = labels["date"][labels["record"] == record].to_numpy().astype("datetime64[D]").astype(np.int64)
        columns = {name: table[name].to_numpy() for name in ("ghi", "dhi", "dni")}
        found += [part.assign(record=record) for part in trials(site, step, times, columns, dates)]
    found = pd.concat(found)
    each, pooled = summary(found), summary(found.drop(columns="record"))
    print(each, pooled, sep="\n")
    assert found["filled"].notna().all()
    assert pooled["days"].min() > 700
    assert each["bias"].abs().max() <= 1.5


@pytest.mark.realdata
def test_the_errors_that_the_manual_gives_for_days_that_the_weights_were_not_chosen_on(data):
    times, ghi, dhi, dni = sonda(data / "irradiance/sonda_BRB1511ED.csv")
    columns = {"ghi": ghi, "dhi": dhi, "dni": dni}
    found = summary(pd.concat(trials(BRASILIA, 60, times, columns, np.unique(times // DAY))))
    print(found)
    assert found["bias"].xs("noon", level="gap").abs().max() <= 1.5
    assert found["bias"].xs("dawn", level="gap").max() <= 5.2
