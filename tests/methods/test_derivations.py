import numpy as np
import pvlib
import pytest

from stationd.radiometry.sun import Site, sun_at
from tests.methods.running import run, sun_at_zenith
from tests.radiometry.sites import DAY, HOUR, PELOTAS, SVALBARD, through_2023, unix

CASCAVEL = Site(-24.89, -53.40, 682)
JANUARY_AND_JULY = sun_at(CASCAVEL, unix("2023-01-16T03:00", "2023-07-16T03:00"), DAY)
MARCH = sun_at(CASCAVEL, unix("2023-04-01T03:00"), 31 * DAY)


@pytest.mark.parametrize(("quantity", "value"), [("ghi", 500), ("dhi", 100), ("dni", 800), ("other", 400)])
def test_difference(quantity, value):
    outcome = run("difference", {}, sun_at_zenith([60]), quantity=quantity, ghi=500, dhi=100, dni=800)
    assert outcome.value == pytest.approx([value])


def test_direct_is_empty_at_the_horizon_and_zero_at_night():
    sun = sun_at_zenith([86.9, 87.1, 90, 92.9, 93.1, 120])
    dni = run("difference", {}, sun, quantity="dni", ghi=[20] * 5 + [np.nan], dhi=15).value
    assert dni == pytest.approx([92.46, np.nan, np.nan, np.nan, 0, np.nan], abs=0.01, nan_ok=True)


def test_a_day_has_a_horizontal_beam_but_no_direct_normal():
    for quantity in ("ghi", "dhi", "dni"):
        assert np.isnan(run("difference", {}, MARCH, quantity=quantity, ghi=200, dhi=80, dni=250).value).all()
    assert run("difference", {}, MARCH, quantity="other", ghi=200, dhi=80).value.tolist() == [120]


def test_clearness_and_diffuse_fraction():
    sun = sun_at_zenith([60, 89.99, 100])
    kt = run("clearness", {}, sun, quantity="other", ghi=[341.75, 8.8855, 5])
    assert kt.value == pytest.approx([0.5, 0.1, np.nan], nan_ok=True)
    assert kt.extrapolated.tolist() == [False, True, False]
    kd = run("diffuse_fraction", {}, sun, quantity="other", ghi=[400, 0, 5], dhi=100)
    assert kd.value == pytest.approx([0.25, np.nan, np.nan], nan_ok=True)


def test_sunshine_is_the_step_or_nothing():
    sun = sun_at_zenith([60, 60, 60, 120])
    hours = run("sunshine", {}, sun, quantity="sunshine", step=20, dni=[120, 121, np.nan, 500]).value
    assert hours * HOUR == pytest.approx([0, 20, np.nan, 0], nan_ok=True)
    assert np.isnan(run("sunshine", {}, MARCH, quantity="sunshine", dni=300).value).all()


def a_year_of_skies():
    sun = sun_at(PELOTAS, through_2023(7001))
    sun = sun[sun.zenith < np.radians(87)]
    return sun, np.random.default_rng(4).uniform(0, 0.95, sun.zenith.size) * sun.horizontal


@pytest.mark.parametrize("model", ["erbs", "orgill_hollands"])
def test_separation_agrees_with_pvlib(model, monkeypatch):
    sun, ghi = a_year_of_skies()
    monkeypatch.setattr(pvlib.irradiance, "get_extra_radiation", lambda *_, **__: sun.normal)
    expected = getattr(pvlib.irradiance, model)(ghi, np.degrees(sun.zenith), 1)
    for quantity in ("dhi", "dni"):
        outcome = run("separation", {"model": model}, sun, quantity=quantity, step=HOUR, ghi=ghi)
        assert outcome.value == pytest.approx(expected[quantity])
        assert outcome.estimated
        assert not outcome.extrapolated.any()


@pytest.mark.parametrize(("ours", "theirs"), [("isotropic", "isotropic"), ("Hay-Davies", "haydavies")])
@pytest.mark.parametrize(("tilt", "azimuth"), [(32, None), (90, 250)])
def test_tilted_agrees_with_pvlib(ours, theirs, tilt, azimuth):
    sun, ghi = a_year_of_skies()
    dhi, dni = 0.3 * ghi, 0.7 * ghi / sun.cos_zenith
    expected = pvlib.irradiance.get_total_irradiance(
        tilt, azimuth or 0, *np.degrees([sun.zenith, sun.azimuth]), dni, ghi, dhi, sun.normal, albedo=0.2, model=theirs
    )["poa_global"]
    settings = {"model": ours, "tilt": f"{tilt}°", "azimuth": azimuth}
    for beam in ({}, {"dni": dni}):
        outcome = run("tilted", settings, sun, quantity="gti", ghi=ghi, dhi=dhi, **beam)
        assert outcome.value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "spans"),
    [
        ("pesqueira_gompertz_minute", [60]),
        ("erbs", [HOUR]),
        ("ruth_chant", [23 * HOUR, 25 * HOUR]),
        ("gopinathan_kt", [28 * DAY]),
    ],
)
def test_a_model_is_flagged_on_another_time_scale(model, spans):
    span = np.array([60, 1800, HOUR, 23 * HOUR, 25 * HOUR, 28 * DAY])
    sun = sun_at(CASCAVEL, unix("2023-03-01T15:00").repeat(6), span)
    outcome = run("separation", {"model": model}, sun, ghi=sun.horizontal / 2, sunshine=sun.daylight / 2)
    assert span[~outcome.extrapolated].tolist() == spans


@pytest.mark.parametrize(
    ("settings", "kd"),
    [
        ({"model": "vicosa_monthly"}, 0.719 - 0.539 * 0.6),
        ({"model": "jain_macerata"}, (0.293 - 0.135 * 0.6) / 0.5),
        ({"model": "spencer", "coefficients": {"b": "1.465", "a": "1.185"}}, 0.4525),
        ({"form": "gompertz", "coefficients": {"a": "0.904", "b": "2.61", "c": "5.546"}}, 0.6135),
        ({"form": "linear", "variable": "s", "coefficients": ["1", "-1"], "valid": ["0", "0.55"]}, 0.45),
        ({"form": "square root", "coefficients": ["0", "1", "0"]}, 0.7071),
        ({"form": "kt_sunshine_linear", "coefficients": ["1", "-1", "-0.5"]}, 0.2),
    ],
)
def test_a_month_by_model_and_by_own_fit(settings, kd):
    ghi = MARCH.horizontal / 2
    outcome = run("separation", settings, MARCH, ghi=ghi, sunshine=0.6 * MARCH.daylight)
    assert outcome.value / ghi == pytest.approx([kd], abs=1e-4)


def test_a_model_of_hd_over_h0_needs_no_pyranometer():
    outcome = run("separation", {"model": "iqbal_h0"}, MARCH, sunshine=MARCH.daylight / 2)
    assert outcome.value == pytest.approx(0.23825 * MARCH.horizontal)


@pytest.mark.parametrize(
    ("settings", "kt"),
    [
        ({"model": "cascavel"}, [0.19 + 0.33 / 2, 0.14 + 0.44 / 2]),
        ({"coefficients": {"a": "0.25", "b": "0.5"}}, [0.5, 0.5]),
        ({"coefficients": ["0.25", "0.5"]}, [0.5, 0.5]),
        ({"coefficients": {str(month): {"a": month / 100, "b": "0.5"} for month in range(12, 0, -1)}}, [0.26, 0.32]),
        ({"coefficients": {"a": ["0.1"] * 6 + ["0.2"] * 6, "b": ["0.5"] * 12}}, [0.35, 0.45]),
    ],
)
def test_angstrom(settings, kt):
    sun = JANUARY_AND_JULY
    outcome = run("angstrom", settings, sun, quantity="ghi", sunshine=sun.daylight / 2)
    assert outcome.value == pytest.approx(kt * sun.horizontal)
    assert not outcome.extrapolated.any()


def test_angstrom_with_too_much_sunshine_and_in_the_polar_night():
    sun = sun_at(SVALBARD, unix("2023-03-21", "2023-12-21", "2023-12-22"), DAY)
    outcome = run("angstrom", {"coefficients": ["0.25", "0.5"]}, sun, quantity="ghi", sunshine=[20, 0, np.nan])
    assert outcome.value == pytest.approx([0.75 * sun.horizontal[0], 0, np.nan], nan_ok=True)
    assert outcome.extrapolated.tolist() == [True, False, False]
