"""Each quantity is added up in its own way."""

import math

import numpy as np
import pytest

from stationd.web import charts
from tests.web.serving import NOW, START, serving
from tests.web.stations import weather_station

DAY = 86400


@pytest.fixture(scope="module")
def weather(tmp_path_factory):
    with serving(weather_station(tmp_path_factory.mktemp("weather"))) as served:
        yield served


@pytest.mark.parametrize("days", [1, 7, 365, 3000])
def test_rain_is_summed_and_a_north_wind_stays_north_at_every_zoom(weather, days):
    curves = weather.api("series", START + DAY - days * DAY, START + DAY)["channels"]
    assert sum(filter(None, curves["rain"]["value"])) == pytest.approx(48)
    assert max(min(value, 360 - value) for value in curves["vane"]["value"]) < 0.01
    assert ("max" in curves["ghi"], "max" in curves["rain"], "max" in curves["vane"]) == (True, False, False)


def test_too_many_directions_leave_the_other_curves(weather, monkeypatch):
    monkeypatch.setattr(charts, "MOST_DIRECTIONS", 100)
    curves = weather.api("series", START, NOW)["channels"]
    assert (curves["vane"]["too_long"], curves["vane"]["time"], bool(curves["ghi"]["time"])) == (True, [], True)


def test_totals_leave_the_night_out_and_tell_how_much_of_the_sunlight_they_cover(weather):
    def first(name, **more):
        return weather.api("days", channel=name, **more)["days"][0]

    whole, until_three = 800 * 24 / math.pi, (1 - math.cos(math.pi * 503 / 720)) / 2
    assert (first("ghi")["total"], first("ghi")["coverage"]) == pytest.approx((whole, 1), rel=1e-3)
    assert first("par")["total"] == pytest.approx(1600 * DAY / math.pi / 1e6, rel=1e-3)
    assert (first("rain")["total"], first("vane")["total"]) == (pytest.approx(48), None)
    assert min(first("vane")["mean"], 360 - first("vane")["mean"]) < 0.01
    month = first("ghi", every="1mo")
    assert (month["date"], month["total"]) == ("2024-03-01", pytest.approx(whole * (1 + until_three), rel=1e-3))
    assert month["coverage"] == pytest.approx((1 + until_three) / 31, rel=0.05)
    today = {name: channel["today"] for name, channel in weather.api("now")["channels"].items()}
    assert (today["ghi"], today["rain"], today["vane"]) == (pytest.approx(whole * until_three, rel=1e-3), 0, None)


@pytest.mark.parametrize("points", [50, 5000])
def test_the_value_before_corrections_is_in_the_channels_unit(web, points):
    curve = web.api("series", NOW - 7200, NOW, channel="dhi", raw=1, points=points)["channels"]["dhi"]
    assert curve["calibrated"] == pytest.approx(np.array(curve["raw"]) * 1e5)
    # Drummond's factor at an equinox.
    factor = 1 / (1 - 2 * 76.2 / (math.pi * 317.5) * math.cos(math.radians(31.8756)))
    assert np.array(curve["value"]) / curve["calibrated"] == pytest.approx(factor, abs=1e-3)


def test_the_clear_sky_curve_is_pvlibs(web):
    import pandas as pd
    from pvlib.location import Location

    sky = web.api("series", START, START + DAY, points=48)["clear_sky"]
    times = pd.to_datetime(sky["time"], unit="s", utc=True)
    expected = Location(-31.8756, -52.3531, altitude=19).get_clearsky(times, linke_turbidity=3)["ghi"]
    assert sky["value"] == pytest.approx(expected.tolist(), rel=0.01, abs=3)
