import numpy as np
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationd.radiometry.atmosphere import air_mass, clear_sky_diffuse, overcast_diffuse, standard_pressure
from stationd.radiometry.ephemeris import cooper_declination, spencer
from stationd.radiometry.sky import SCHEMES, sky_class
from stationd.radiometry.sun import Site, clearness, sun_at
from tests.methods.running import sun_at_zenith
from tests.radiometry.sites import DAY, EQUATOR, EVERYWHERE, HOUR, PELOTAS, SVALBARD, stamps, through_2023, unix

SPANS = [0, 1, 20, 60, 1800, HOUR, 12 * HOUR, 23 * HOUR, DAY, 25 * HOUR, 28 * DAY, 31 * DAY + HOUR]


def degrees_from_spa(site, time):
    sun = sun_at(site, time)
    spa = pvlib.solarposition.spa_python(stamps(time), site.latitude, site.longitude, site.altitude, delta_t=None)
    zenith, azimuth = np.radians(spa.zenith.to_numpy()), np.radians(spa.azimuth.to_numpy())
    cosine = sun.cos_zenith * np.cos(zenith) + np.sin(sun.zenith) * np.sin(zenith) * np.cos(sun.azimuth - azimuth)
    return np.degrees(np.arccos(np.minimum(cosine, 1))).max()


@pytest.mark.parametrize("site", EVERYWHERE)
def test_position_is_that_of_spa(site):
    assert degrees_from_spa(site, np.arange(*unix("1980-01-01", "2100-12-31"), 1_000_003)) < 0.01


@pytest.mark.parametrize("year", [1957, 1970, 2101])
def test_spencer_serves_in_other_years(year):
    assert degrees_from_spa(PELOTAS, unix(f"{year}-01-01") + np.arange(0, 365 * DAY, 100_003)) < 0.6


def test_series_and_distance_agree_with_pvlib():
    day = np.arange(1.0, 366)
    declination, equation, eccentricity = spencer(day)
    assert declination == pytest.approx(pvlib.solarposition.declination_spencer71(day))
    assert equation * 720 / np.pi == pytest.approx(pvlib.solarposition.equation_of_time_spencer71(day))
    assert eccentricity == pytest.approx(pvlib.irradiance.get_extra_radiation(day, solar_constant=1))
    assert cooper_declination(day) == pytest.approx(pvlib.solarposition.declination_cooper69(day))
    time = through_2023(DAY)
    expected = pvlib.irradiance.get_extra_radiation(stamps(time), solar_constant=1367, method="nrel")
    assert sun_at(PELOTAS, time).normal == pytest.approx(expected.to_numpy(), abs=0.1)


@given(
    st.builds(Site, st.floats(-90, 90), st.floats(-180, 180)),
    st.lists(st.tuples(st.integers(-(10**9), 5 * 10**9), st.sampled_from(SPANS)), min_size=1, max_size=20),
)
def test_a_sample_is_the_same_to_the_bit_in_any_batch(site, samples):
    together = sun_at(site, *np.array(samples).T)
    for index, (time, span) in enumerate(samples):
        for name, alone in vars(sun_at(site, [time], span)).items():
            assert np.isfinite(alone).all()
            assert alone.tobytes() == getattr(together[[index]], name).tobytes(), name


@pytest.mark.parametrize("span", [0, 60])
def test_a_long_dense_batch_equals_a_shuffled_sparse_one(span):
    time = through_2023(600)
    some = np.random.default_rng(1).choice(time.size, 300)
    dense, sparse = sun_at(PELOTAS, time, span)[some], sun_at(PELOTAS, time[some], span)
    for name, values in vars(dense).items():
        assert values.tobytes() == getattr(sparse, name).tobytes(), name


def test_no_samples():
    assert clearness(np.array([]), sun_at(PELOTAS, [], 60)).shape == (0,)


@pytest.mark.parametrize("site", EVERYWHERE[:4])
@pytest.mark.parametrize("span", [60, HOUR, 12 * HOUR, 23 * HOUR, DAY, 25 * HOUR, 31 * DAY + HOUR])
def test_a_mean_is_the_mean_of_its_instants(site, span):
    for end in through_2023(37 * DAY + 9 * HOUR + 601):
        mean = sun_at(site, [end], span)
        instants = sun_at(site, end - (np.arange(4999) + 0.5) * span / 4999)
        assert mean.horizontal[0] == pytest.approx(instants.horizontal.mean(), abs=1)
        assert mean.sunlit[0] == pytest.approx(instants.up.mean(), abs=0.01)


def test_an_hour_has_the_sun_at_the_middle_of_its_sunlit_part():
    for end in unix("2023-06-21") + np.arange(1, 25) * HOUR:
        seconds = sun_at(PELOTAS, np.arange(end - HOUR, end))
        lit = seconds[seconds.up] if seconds.up.any() else seconds
        assert sun_at(PELOTAS, [end], HOUR).zenith[0] == pytest.approx(lit.zenith[lit.zenith.size // 2], abs=2e-4)


def test_a_day_has_the_sun_of_noon_whatever_its_bounds():
    sun = sun_at(EQUATOR, unix("2023-06-21") + np.arange(24) * HOUR, DAY)
    assert np.degrees(sun.zenith) == pytest.approx(23.44, abs=0.02)
    assert sun.daylight == pytest.approx(12, abs=0.003)  # a solar day in June is 13 s longer than 24 h


def test_a_day_has_the_textbook_irradiation_and_length():
    sun, latitude = sun_at(PELOTAS, through_2023(DAY) + 3 * HOUR, DAY), np.radians(PELOTAS.latitude)
    sunset = np.arccos(-np.tan(latitude) * np.tan(sun.declination))
    integral = np.sin(latitude) * np.sin(sun.declination) * (sunset - np.tan(sunset))
    assert sun.horizontal == pytest.approx(sun.normal * integral / np.pi, rel=1e-3)
    assert sun.daylight == pytest.approx(24 * sunset / np.pi, abs=0.01)


def test_polar_day_and_night():
    sun = sun_at(SVALBARD, unix("2023-06-21", "2023-12-21"), DAY)
    assert sun.daylight.tolist() == [24, 0]
    assert sun.up.tolist() == [True, False]


@pytest.mark.parametrize("span", [60, 300, HOUR])
def test_any_interval_adds_up_to_the_same_day(span):
    start = unix("2023-03-10T03:00")
    parts = sun_at(PELOTAS, start + np.arange(span, DAY + 1, span), span)
    assert parts.horizontal.mean() == pytest.approx(sun_at(PELOTAS, start + DAY, DAY).horizontal[0], rel=1e-4)


def test_clearness_is_pvlibs_and_does_not_explode_at_the_horizon():
    sun = sun_at(PELOTAS, through_2023(3607))
    ghi = 0.6 * sun.horizontal + 15
    kt = clearness(ghi, sun)
    expected = pvlib.irradiance.clearness_index(ghi, np.degrees(sun.zenith), sun.normal)
    assert kt[sun.up] == pytest.approx(expected[sun.up])
    assert np.isnan(kt[~sun.up]).all()
    assert np.nanmax(kt) < 0.8


def test_air_mass_and_pressure():
    assert air_mass(np.radians([60, 80, 88, 90])) == pytest.approx([1.99, 5.59, 19.43, 37.92], abs=0.005)
    zenith = np.arange(0, 180, 0.7)
    expected = pvlib.atmosphere.get_absolute_airmass(pvlib.atmosphere.get_relative_airmass(zenith), 93000)
    assert air_mass(np.radians(zenith), 930) == pytest.approx(expected, nan_ok=True)
    assert standard_pressure(716) == pytest.approx(pvlib.atmosphere.alt2pres(716) / 100, abs=0.02)


def test_diffuse_envelope():
    sun = sun_at_zenith([80, 60, 30, 0, 100])
    assert clear_sky_diffuse(sun) == pytest.approx([38.3, 73.2, 87.2, 85.7, 0], abs=0.05)
    assert overcast_diffuse(sun)[[1, 3, 4]] == pytest.approx([286, 572, 0])


@pytest.mark.parametrize(
    ("scheme", "kt", "classes"),
    [
        ("iqbal", [0.3, 0.31, 0.7, 0.71], [0, 1, 1, 2]),
        ("liu_jordan", [0.3, 0.31, 0.65, 0.66], [0, 1, 1, 2]),
        ("escobedo", [0.34, 0.35, 0.55, 0.65], [0, 1, 2, 3]),
        ("lima", [0.24, 0.25, 0.5, 0.51], [0, 1, 1, 2]),
    ],
)
def test_sky_classes_and_their_edges(scheme, kt, classes):
    assert sky_class(np.array([*kt, np.nan]), scheme).tolist() == [*classes, -1]
    assert SCHEMES[scheme].names[classes[-1]] == "clear"
