import numpy as np
import pytest
from scipy import optimize, stats

from stationd.radiometry.components import diffuse_fraction
from stationd.radiometry.forms import FORMS
from stationd.radiometry.separation import MODELS
from stationd.radiometry.statistics import compare
from stationd.radiometry.sun import clearness, sun_at
from stationd.radiometry.sunshine import relative_sunshine
from tests.radiometry.sites import BRASILIA, DAY, MANNHEIM, VICOSA, sonda, unix

# At Kt = s = 0.5, worked out apart from the code.
AT_HALF = {
    "pesqueira_logistic_minute": 0.7424,
    "pesqueira_gompertz_minute": 0.6910,
    "pesqueira_logistic": 0.6430,
    "pesqueira_gompertz": 0.6135,
    "orgill_hollands": 0.637,
    "erbs": 0.65915,
    "spencer": 1.185 - 1.465 / 2,
    "vicosa": 0.4778,
    "vicosa_orgill_hollands": 0.485,
    "vicosa_erbs": 0.467875,
    "ruth_chant": 0.609,
    "collares_pereira_rabl": 0.60375,
    "vicosa_daily": 0.4723,
    "vicosa_ruth_chant": 0.473,
    "vicosa_collares_pereira_rabl": 0.47369,
    "vicosa_sunshine": 0.49425,
    "vicosa_kt_sunshine": 0.478,
    "iqbal": 0.4735,
    "lewis": 0.427,
    "gopinathan": 0.4085,
    "vicosa_monthly": 0.4495,
    "gopinathan_cubic": 0.428125,
    "gopinathan_kt": 0.43,
    "iqbal_h0": 0.23825,
    "jain_salisbury": 0.2385,
    "jain_bulawayo": 0.2375,
    "jain_macerata": 0.2255,
}


def fraction(name, x):
    x = np.array(x, float)
    return MODELS[name].fraction({"kt": x, "s": x}, VICOSA.latitude)


@pytest.mark.parametrize("name", MODELS)
def test_each_model_has_its_value_its_bounds_and_its_edge(name):
    high = MODELS[name].valid[1]
    (half, edge, past, missing), beyond = fraction(name, [0.5, high, high + 0.1, np.nan])
    assert half == pytest.approx(AT_HALF[name], abs=3e-4 if name == "spencer" else 6e-5)
    assert np.isnan(missing)
    assert beyond.tolist() == [False, False, True, False]
    assert past == edge or len(MODELS[name].inputs) == 2
    everywhere = fraction(name, np.linspace(-1, 3, 401))[0]
    assert ((everywhere >= 0) & (everywhere <= 1)).all()


@pytest.mark.parametrize(
    ("name", "kt", "kd"),
    [
        ("vicosa", [0.2, 0.81], [0.9558, 0.135]),
        ("vicosa_orgill_hollands", [0.35, 0.76], [0.73995, 0.06]),
        ("vicosa_erbs", [0.22, 0.81], [0.9296, 0.015]),
        ("ruth_chant", [0.1], [0.98]),
        ("collares_pereira_rabl", [0.17, 0.9], [0.99, 0.2427]),
        ("vicosa_daily", [0.139, 0.14], [0.955, 0.95536]),
        ("vicosa_ruth_chant", [0.1], [0.958]),
        ("vicosa_collares_pereira_rabl", [0.1, 0.11], [0.958, 1]),
        ("spencer", [0.1], [0.6721]),
    ],
)
def test_outer_pieces(name, kt, kd):
    assert fraction(name, kt)[0] == pytest.approx(kd, abs=6e-5)


@pytest.mark.parametrize("name", FORMS)
def test_each_form_can_be_fitted_from_its_guess(name):
    form, kt = FORMS[name], np.linspace(0.1, 0.9, 81)
    variables = [kt, np.random.default_rng(3).random(81)][: form.variables]
    kd = fraction("erbs", kt)[0]
    fitted = optimize.least_squares(lambda coefficients: form(variables, coefficients) - kd, form.guess).x
    assert compare(form(variables, fitted), kd).r2 > 0.55


def test_statistics_agree_with_scipy():
    reference = np.array([100.0, 200, 400, 500, np.nan])
    result = compare(np.array([110.0, 190, 430, 510, 1]), reference)
    assert (result.samples, result.mbe, result.rmse) == (4, 10, pytest.approx(300**0.5))
    assert (result.mbe_percent, result.rmse_percent) == pytest.approx((10 / 3, 300**0.5 / 3))
    assert result.cc == pytest.approx(stats.pearsonr([110, 190, 430, 510], reference[:4]).statistic)
    assert (result.slope, result.r2) == pytest.approx((476 / 460, 0.988))
    assert np.isnan(compare(reference[4:], reference[4:]).rmse)
    assert np.isnan(compare(np.zeros(3), np.zeros(3)).cc)


@pytest.mark.realdata
def test_gompertz_on_the_minutes_of_brasilia(data):
    time, ghi, dhi, _ = sonda(data / "irradiance" / "sonda_BRB1511ED.csv")
    sun = sun_at(BRASILIA, time, 60)
    kt, kd, form = clearness(ghi, sun), diffuse_fraction(ghi, dhi, sun), FORMS["gompertz"]
    kept = (sun.zenith < np.radians(80)) & (kd > 0) & (kd < 1.1)
    fitted = optimize.least_squares(lambda coefficients: form([kt[kept]], coefficients) - kd[kept], form.guess).x
    result = compare(form([kt[kept]], fitted), kd[kept])
    assert (*fitted, result.r2, result.samples) == pytest.approx((0.84, 3.98, 8.13, 0.867, 20264), rel=0.01)


@pytest.mark.realdata
def test_angstrom_on_the_days_of_mannheim(data):
    path = data / "irradiance" / "dwd_mannheim_daily_1979-2022.txt"
    date, energy, hours = np.loadtxt(path, delimiter=";", skiprows=1, usecols=(1, 5, 6), unpack=True)
    kept = (date < 20060000) & (energy >= 0) & (hours >= 0)
    days = [f"{day // 10000}-{day // 100 % 100:02}-{day % 100:02}" for day in date[kept].astype(int)]
    sun = sun_at(MANNHEIM, unix(*days) + DAY, DAY)
    line = stats.linregress(relative_sunshine(hours[kept], sun), clearness(energy[kept] * 1e4 / DAY, sun))
    assert (line.intercept, line.slope, line.rvalue**2) == pytest.approx((0.189, 0.559, 0.895), abs=0.003)
