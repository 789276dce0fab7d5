from datetime import date, timedelta

import numpy as np
import pandas as pd
import pvlib
import pytest

from stationd.monitor.ring import ring_plans
from tests.support import at, cli, write_station


def station_with(folder, ring, latitude=-31.8756):
    return write_station(
        folder,
        f"""
        station: {{name: test, latitude: {latitude}, longitude: 0, timezone: UTC}}
        instruments: {{log: {{driver: file, interval: 1min}}}}
        channels: {{dhi: {{quantity: dhi, instrument: log, input: 1, corrections: [{ring}]}}}}
        """,
    )


EPPLEY = "{method: ring, width: 76.2 mm, diameter: 635 mm}"
MEO = "{method: ring, mount: meo, width: 0.10 m, radius: 0.40 m}"


@pytest.mark.parametrize(
    ("ring", "latitude", "day", "millimetres", "direction"),
    [
        (EPPLEY, -31.9, "2024-12-21", -0.4336 * 317.5, "up and towards the south"),
        (EPPLEY, -31.9, "2024-06-20", 0.4336 * 317.5, "down and towards the north"),
        (EPPLEY, 40, "2024-06-20", 0.4336 * 317.5, "up and towards the north"),
        (MEO, -22.9, "2024-12-21", -400 * 0.3978, "sensor towards the north"),
        (MEO, -22.9, "2024-06-20", 400 * 0.3978 / 0.6904, "sensor towards the south"),
    ],
)
def test_settings_at_the_solstices(tmp_path, ring, latitude, day, millimetres, direction):
    (plan,) = cli("ring", station_with(tmp_path, ring, latitude), "--date", day, "--json").json["rings"]
    assert plan["setting_mm"] == pytest.approx(millimetres, abs=0.2)
    assert direction in plan["direction"]
    assert len(plan["moves"]) == 5


def test_following_the_plan_keeps_the_dome_in_the_shade_all_year(tmp_path):
    (plan,) = ring_plans(station_with(tmp_path, EPPLEY), at("2025-01-01"), moves=366)
    settings = {setting.day: setting.millimetres for setting in (plan.today, *plan.moves)}
    noons = pd.date_range("2025-01-01 12:00", periods=365, tz="UTC")
    # At the pole, the sun's elevation is its declination.
    declinations = np.radians(pvlib.solarposition.get_solarposition(noons, 90, 0).elevation)
    for noon, declination in declinations.items():
        ring = settings[max(day for day in settings if day <= noon.date())]
        assert abs(317.5 * np.tan(declination) - ring) + 25 / np.cos(declination) < 76.2 / 2
    waits = np.diff(sorted(settings))
    assert min(waits) >= timedelta(3)
    assert max(waits) > timedelta(20)


def test_text_and_what_cannot_be_planned(tmp_path):
    shown = cli("ring", station_with(tmp_path, EPPLEY), "--date", "2024-12-21", "--language", "pt-BR").out
    assert all(words in shown for words in ("138 mm", "ajustar em", "cúpula"))
    assert "para cima e para o sul" in shown
    narrow = cli("ring", station_with(tmp_path, "{method: ring, width: 40 mm, radius: 300 mm}"))
    assert "narrower than the dome" in narrow.err
    (polar,) = ring_plans(station_with(tmp_path, MEO, 80), at("2024-12-21"))
    assert polar.today is None
    assert polar.moves[0].day > date(2025, 2, 15)
    removed = cli("ring", station_with(tmp_path, EPPLEY[:-1] + ", until: 2020-01-01}"))
    assert removed.status == 2
    assert "no shadow ring" in removed.err


@pytest.mark.parametrize(
    ("longitude", "zone"), [(-52.35, "America/Sao_Paulo"), (-157.4, "Pacific/Kiritimati"), (10.0, "UTC")]
)
@pytest.mark.parametrize("day", ["2024-02-11", "2024-11-03"])
def test_solar_noon_is_when_pvlib_has_the_sun_on_the_meridian(tmp_path, longitude, zone, day):
    import pandas as pd
    from pvlib.solarposition import spa_python

    text = f"""
    station: {{name: test, latitude: -50, longitude: {longitude}, timezone: {zone}}}
    instruments: {{log: {{driver: file, interval: 1min}}}}
    channels:
      dhi: {{quantity: dhi, instrument: log, input: 1, corrections: [{{method: ring, width: 76 mm, radius: 317 mm}}]}}
    """
    (plan,) = cli("ring", write_station(tmp_path, text), "--date", day, "--json").json["rings"]
    noon = pd.DatetimeIndex([plan["solar_noon"]])
    assert str(noon.tz_convert(zone)[0].date()) == day
    assert (spa_python(noon, -50, longitude)["azimuth"].iloc[0] + 180) % 360 - 180 == pytest.approx(0, abs=0.02)
