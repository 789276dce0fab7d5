import numpy as np
import pytest

from stationd.processing.means import means, periods_between
from stationd.radiometry.sun import Site, sun_at
from stationd.series import Series
from tests.support import at

SITE = Site(-31.8756, -52.3531)
DAY = periods_between(np.array([at("2021-03-01 03:00"), at("2021-03-02 03:00")]))
TIMES = at("2021-03-01 03:00") + 60 * np.arange(1, 1441)
VALUE = 0.7 * sun_at(SITE, TIMES, 60).horizontal
TRUE_WH = VALUE.sum() / 60


def day(value, quantity="ghi"):
    step = np.full(1440, 60)
    return means(Series(TIMES, step, step, value, step * 0), value, DAY, SITE, quantity)


def without(first, last):
    return np.where((np.arange(1440) >= first) & (np.arange(1440) < last), np.nan, VALUE)


def test_a_whole_day():
    whole = day(VALUE)
    assert (whole.coverage[0], whole.maximum[0], whole.mean[0]) == (1, VALUE.max(), pytest.approx(VALUE.mean()))
    assert whole.wh_m2[0] == pytest.approx(TRUE_WH)


def test_a_missing_night_costs_no_irradiation():
    daytime = day(np.where(VALUE > 0, VALUE, np.nan))
    assert daytime.coverage[0] == pytest.approx(0.53, abs=0.01)
    assert daytime.wh_m2[0] == pytest.approx(TRUE_WH)


def test_a_day_with_a_gap_never_passes_for_a_dim_day():
    assert day(without(720, 750)).wh_m2[0] == pytest.approx(TRUE_WH, rel=0.002)
    holed = day(without(660, 840))
    assert holed.coverage[0] == 0.875
    assert np.isnan(holed.wh_m2[0])


def test_sunshine_adds_up():
    assert day(np.where(VALUE > 500, 1 / 60, 0), "sunshine").whole[0] == pytest.approx((VALUE > 500).sum() / 60)


def test_a_sample_longer_than_the_period_belongs_to_none():
    one = np.array([3600])
    series = Series(np.array([at("2021-03-01 15:00")]), one, one, np.array([500.0]), one * 0)
    minutes = periods_between(at("2021-03-01 14:00") + 60 * np.arange(61))
    assert not means(series, series.value, minutes, SITE, "ghi").coverage.any()


@pytest.mark.parametrize(("hours", "days"), [(23, 1), (25, 1), (31 * 24 - 1, 31)])
def test_days_kept_in_utc_keep_their_totals_when_the_clocks_change(hours, days):
    step = np.full(days, 86400)
    times = at("2021-03-01") + np.cumsum(step)
    period = periods_between(at("2021-03-01 03:00") + np.array([0, hours * 3600]))
    series = Series(times, step, step, step * 0.0, step * 0)
    assert means(series, np.full(days, 250.0), period, SITE, "ghi").wh_m2[0] == pytest.approx(6000 * days)
    assert means(series, np.full(days, 8.0), period, SITE, "sunshine").whole[0] == pytest.approx(8 * days)
