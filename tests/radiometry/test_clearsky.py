import numpy as np
import pandas as pd
import pvlib
import pytest

from stationd.radiometry.clearsky import clear_periods, clear_sky, ineichen
from stationd.radiometry.sun import sun_at
from tests.radiometry.sites import BRASILIA, DAY, HOUR, MANNHEIM, PELOTAS, POLE, stamps, through_2023, unix


@pytest.mark.parametrize("site", [PELOTAS, BRASILIA, POLE])
@pytest.mark.parametrize("turbidity", [1.5, 3, 6])
def test_the_model_is_pvlibs(site, turbidity):
    sun = sun_at(site, through_2023(7 * HOUR + 60))
    zenith = np.degrees(sun.zenith[sun.up])
    pressure = pvlib.atmosphere.alt2pres(site.altitude)
    mass = pvlib.atmosphere.get_absolute_airmass(pvlib.atmosphere.get_relative_airmass(zenith), pressure)
    expected = pvlib.clearsky.ineichen(zenith, mass, turbidity, site.altitude, sun.normal[sun.up])
    for name, values in ineichen(sun, site.altitude, turbidity)._asdict().items():
        assert values[sun.up] == pytest.approx(expected[name], abs=0.02)
        assert not values[~sun.up].any()


@pytest.mark.parametrize("span", [300, HOUR, DAY])
def test_a_mean_is_that_of_pvlibs_minutes(span):
    start = int(unix("2023-03-01")[0])
    place = pvlib.location.Location(MANNHEIM.latitude, MANNHEIM.longitude, altitude=MANNHEIM.altitude)
    times = stamps(np.arange(start + 30, start + DAY, 60))
    position = place.get_solarposition(times, pressure=0)  # stationd has no refraction
    normal = pvlib.irradiance.get_extra_radiation(times, 1367, "nrel")
    minutes = place.get_clearsky(times, solar_position=position, dni_extra=normal, linke_turbidity=3)
    for name, values in clear_sky(MANNHEIM, np.arange(start, start + DAY, span) + span, span)._asdict().items():
        assert values == pytest.approx(minutes[name].to_numpy().reshape(-1, span // 60).mean(axis=1), abs=0.6)


def broken_sky(step):
    """Three days under a sky 6 % darker than the model's, with passing clouds in every other four hours."""
    time = np.arange(*unix("2023-11-01", "2023-11-04"), step)
    model, random = clear_sky(BRASILIA, time).ghi, np.random.default_rng(1)
    cloudy = (time // (4 * HOUR) + time // DAY) % 2 == 1
    return time, model * np.where(cloudy, random.uniform(0.3, 1.1, len(time)), 0.94), model, cloudy


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pvlib's use of pandas
@pytest.mark.parametrize("step", [60, 300, 600, 1800])
def test_clear_periods_are_pvlibs(step):
    time, ghi, model, _ = broken_sky(step)
    series = [pd.Series(values, stamps(time)) for values in (ghi, model)]
    expected = pvlib.clearsky.detect_clearsky(*series, infer_limits=step > 60).to_numpy()
    assert 0.1 < expected.mean() < 0.5
    assert (clear_periods(time, ghi, model, step) == expected).all()


def test_fast_samples_and_gaps():
    time, ghi, model, cloudy = broken_sky(20)
    ghi[2000:2003] = np.nan
    kept = (time // 60) % 240 != 100
    clear, high = clear_periods(time[kept], ghi[kept], model[kept], 20), model[kept] > 200
    assert not clear[cloudy[kept] & high].any()
    assert not clear[np.isnan(ghi[kept])].any()
    assert clear[~cloudy[kept] & high].mean() > 0.98
    assert not clear_periods(time[:5], ghi[:5], model[:5], 20).any()
    assert not clear_periods(time[::180], model[::180], model[::180], HOUR).any()
