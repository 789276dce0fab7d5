from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from stationd_simulators import sensors
from stationd_simulators.sky import Sky

PELOTAS = Sky(-31.8756, -52.3531, 19, seed=1)
SITES = [PELOTAS, Sky(-8.37, -36.68, 660, seed=2), Sky(78.9, 11.9, 10, seed=-3), Sky(19.5, -155.6, 3400, seed=2**70)]
YEAR = 1_704_067_200 + np.arange(0, 365 * 86400, 600.0)


def horizontal(weather, normal):
    return normal * np.maximum(np.cos(np.radians(weather.zenith)), 0)


@pytest.mark.parametrize("sky", SITES)
def test_the_sun_is_where_spa_puts_it(sky):
    times = np.linspace(-3e8, 4e9, 3001).round()
    spa = pvlib.solarposition.spa_python(pd.to_datetime(times, unit="s", utc=True), sky.latitude, sky.longitude)
    weather = sky.at(times)
    assert np.abs(weather.zenith - spa["zenith"]).max() < 0.02
    across = ((weather.azimuth - spa["azimuth"] + 180) % 360 - 180) * np.sin(np.radians(weather.zenith))
    assert np.abs(across).max() < 0.02


def test_weather_depends_on_time_and_seed_alone():
    times = np.array([1.7e9 + 60_000, -86400 * 400.3, 0, 1.7e9 + 60_000, 4e9])
    together = asdict(PELOTAS.at(times))
    for index in (4, 0, 2, 1, 3):
        for name, value in asdict(PELOTAS.at(times[index])).items():
            assert value == pytest.approx(np.broadcast_to(together[name], 5)[index], rel=1e-9)
    assert not np.allclose(PELOTAS.at(YEAR).ghi, replace(PELOTAS, seed=2).at(YEAR).ghi)
    assert PELOTAS.at([]).ghi.shape == (0,)


@pytest.mark.parametrize("sky", SITES)
def test_irradiance_closes_and_keeps_within_the_bsrn_rare_limits(sky):
    weather = sky.at(YEAR)
    cosine, top = horizontal(weather, 1), weather.extraterrestrial
    assert np.abs(weather.ghi - weather.dhi - weather.dni * cosine).max() < 1e-9
    assert min(weather.dhi.min(), weather.dni.min()) == 0
    assert not weather.ghi[weather.zenith > 90].any()
    assert (weather.ghi < 1.2 * top * cosine**1.2 + 50).all()
    assert (weather.dhi < 0.75 * top * cosine**1.2 + 30).all()
    assert (weather.dni < 0.95 * top * cosine**0.2 + 10).all()
    assert ((weather.humidity > 10) & (weather.humidity <= 100)).all()
    assert weather.pressure.mean() == pytest.approx(pvlib.atmosphere.alt2pres(sky.altitude) / 100, rel=0.02)


def test_a_year_has_every_kind_of_day_and_hours_that_follow_erbs():
    weather = PELOTAS.at(YEAR)
    top = horizontal(weather, weather.extraterrestrial)
    daily = weather.ghi.reshape(365, -1).sum(1) / top.reshape(365, -1).sum(1)
    assert np.histogram(daily, [0, 0.3, 0.65, 0.85])[0].min() > 40
    ghi, dhi, zenith = (x.reshape(-1, 6).mean(1) for x in (weather.ghi, weather.dhi, weather.zenith))
    erbs = pvlib.irradiance.erbs(ghi, zenith, np.arange(len(ghi)) // 24 + 1)["dhi"]
    day = zenith < 80
    assert np.sqrt(np.mean(((dhi - erbs)[day] / ghi[day]) ** 2)) < 0.12


def test_a_clear_sky_is_close_to_haurwitz():
    weather = replace(PELOTAS, clear=True).at(YEAR)
    day = weather.zenith < 70
    expected = pvlib.clearsky.haurwitz(pd.Series(weather.zenith[day]))["ghi"]
    assert np.abs(weather.ghi[day] / expected - 1).max() < 0.12


def test_volts():
    assert sensors.thermopile([0, 1000], 7.63e-6, offset=-2) == pytest.approx([-15.26e-6, 7.61474e-3])
    assert sensors.li200(1000, [0, 40], 14.7e-6) == pytest.approx([0.9815 * 14.7e-3, 1.0055 * 14.7e-3])
    assert sensors.lm35([-60, 25, 200]) == pytest.approx([-0.55, 0.25, 1.5])


@pytest.mark.parametrize(
    ("mount", "latitude", "declination", "width", "radius", "factor"),
    [
        ("drummond", -31.8756, 23.45, 76.2, 317.5, 1.0597),
        ("meo", -22.9, -23.45, 0.1, 0.4, 1.234),
        ("meo", -22.9, 0, 0.1, 0.4, 1.172),
        ("meo", -22.9, 23.45, 0.1, 0.4, 1.053),
        ("robinson", 0, 0, 0.1, 0.4, 1 / (1 - 0.5 / np.pi)),
    ],
)
def test_a_ring_hides_what_its_closed_form_restores(mount, latitude, declination, width, radius, factor):
    weather = replace(PELOTAS.at(0), latitude=latitude, declination=declination, ghi=700.0, dhi=100.0)
    sound, slipped = sensors.shadow_ring(weather, width, radius, mount, slipped=[False, True])
    assert 100 / sound == pytest.approx(factor, abs=6e-4)
    assert slipped - sound == pytest.approx(600)


def test_noise_is_gaussian_and_repeatable():
    noise = sensors.noise(YEAR, 1e-6, seed=4)
    assert noise.std() == pytest.approx(1e-6, rel=0.02)
    assert (np.abs(noise) < 1e-6).mean() == pytest.approx(0.683, abs=0.01)
    assert sensors.noise(YEAR[7], 1e-6, seed=4) == pytest.approx(noise[7], rel=1e-9)
    assert abs(np.corrcoef(noise, sensors.noise(YEAR, 1e-6, seed=5))[0, 1]) < 0.02
