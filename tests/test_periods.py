from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stationd.periods import DAY, HOUR, MONTH, edges, iso, month_of, parse_interval, parse_relative_time, parse_time
from tests.support import at

SAO_PAULO = ZoneInfo("America/Sao_Paulo")


def test_days_around_sao_paulos_changes_of_time():
    # 4 November 2018 began at 01:00, and 16 February 2019 had 23:00 twice.
    spring = edges(at("2018-11-03 12:00"), at("2018-11-05 12:00"), DAY, SAO_PAULO)
    assert [iso(edge) for edge in spring[1:3]] == ["2018-11-04T03:00:00Z", "2018-11-05T02:00:00Z"]
    assert (np.diff(spring) / HOUR).tolist() == [24, 23, 24]
    autumn = edges(at("2019-02-16 12:00"), at("2019-02-17 12:00"), DAY, SAO_PAULO)
    assert (np.diff(autumn) / HOUR).tolist() == [25, 24]
    assert len(edges(autumn[0], autumn[1], HOUR, SAO_PAULO)) == 26


def test_hours_follow_a_zone_with_a_half_hour_offset():
    bounds = edges(at("2020-01-01 10:00"), at("2020-01-01 10:31"), HOUR, ZoneInfo("Asia/Kolkata"))
    assert [iso(edge)[11:16] for edge in bounds] == ["09:30", "10:30", "11:30"]


def test_months():
    assert (np.diff(edges(at("2020-01-31"), at("2020-03-01"), MONTH, UTC)) / DAY).tolist() == [31, 29]
    times = np.array([at("2020-01-01 02:59"), at("2020-01-01 03:00"), at("2021-03-15")])
    assert month_of(times, SAO_PAULO).tolist() == [12, 1, 3]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("2007-08-11", "2007-08-11T03:00:00Z"),
        ("2007-08", "2007-08-01T03:00:00Z"),
        ("2007-8-11 9:05", "2007-08-11T12:05:00Z"),
        ("2007/08/11 24:00", "2007-08-12T03:00:00Z"),
        ("2007-08-11T15:00:20Z", "2007-08-11T15:00:20Z"),
        ("2007-08-11 15:00 UTC", "2007-08-11T15:00:00Z"),
        ("2007-08-11 15:00 +02:00", "2007-08-11T13:00:00Z"),
        ("2018-11-04", "2018-11-04T03:00:00Z"),
    ],
)
def test_times_as_typed(typed, expected):
    assert iso(parse_time(typed, SAO_PAULO)) == expected


@pytest.mark.parametrize(
    ("typed", "complaint"),
    [
        ("11/08/2007", "year first"),
        ("2007-02-30", "not a date"),
        ("2019-02-16 23:30", "Add the offset"),
        ("noon", "not"),
    ],
)
def test_times_that_cannot_be_known(typed, complaint):
    with pytest.raises(ValueError, match=complaint):
        parse_time(typed, SAO_PAULO)


def test_intervals():
    assert [parse_interval(typed) for typed in ("20s", "1 min", "0,5h", "1d", "1mo")] == [20, 60, 1800, DAY, MONTH]
    for typed in ("20", "1m", "0.5s", "2d", "0s"):
        with pytest.raises(ValueError, match=typed):
            parse_interval(typed)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("today", "2026-03-30 00:00"),
        ("Ontem", "2026-03-29 00:00"),
        ("-7d", "2026-03-23 00:00"),
        ("-1mo", "2026-02-28 00:00"),
        ("-24h", "2026-03-29 23:30"),
        ("now", "2026-03-30 23:30"),
        ("2026-01-02 03:04", "2026-01-02 03:04"),
    ],
)
def test_times_counted_from_now_follow_the_stations_days(typed, meant):
    zone = ZoneInfo("America/Sao_Paulo")
    now = datetime(2026, 3, 30, 23, 30, tzinfo=zone).timestamp()
    assert parse_relative_time(typed, zone, now) == datetime.fromisoformat(meant).replace(tzinfo=zone).timestamp()
