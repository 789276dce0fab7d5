"""The fits that give a new channel: diffuse fraction and Ångström-Prescott."""

import numpy as np
import pytest

from stationd.radiometry.forms import FORMS
from stationd.radiometry.separation import MODELS
from stationd.studies.fit.solve import jackknife
from stationd_simulators.sensors import noise
from tests.studies.studying import days_of_sun, exported, extraterrestrial, filled, keeps_promise, refused, weather
from tests.support import cli

PAIR = {"ghi": ("ghi",), "dhi": ("dhi",)}
TIMES, SKY = weather("2007-08-01", 20, 600)
TOP = extraterrestrial(TIMES)
KT = SKY.ghi / np.maximum(TOP, 90)
GOMPERTZ = 1 - 0.85 * np.exp(-np.exp(3.5 - 7.5 * KT))


def minutes(folder, kd=GOMPERTZ, ghi=SKY.ghi):
    return filled(folder, "10min", PAIR, TIMES, {"ghi": ghi, "dhi": ghi * kd})


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    return minutes(tmp_path_factory.mktemp("noisy"), GOMPERTZ + noise(TIMES, 0.01))


def daily(folder, a=0.2, b=0.5, days=730):
    ends, top, daylight = days_of_sun("2001-01-01", days)
    s = np.clip(0.5 + noise(ends, 0.2) + 0.25 * np.sin(np.arange(days) / 40), 0, 1)
    month = (ends - 1).astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    kt = np.broadcast_to(a, 12)[month] + b * s + noise(ends, 0.02, 1)
    columns = {"ghi": kt * top, "dhi": kt * top * (1.05 - 0.6 * kt - 0.4 * s), "sunshine": s * daylight}
    return filled(folder, "1d", PAIR | {"sunshine": ("sunshine",)}, ends, columns, mean=True)


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    return daily(tmp_path_factory.mktemp("years"))


def fit(kind, station, *more):
    return cli("fit", kind, station, *more, "--json")


def test_recovers_a_hidden_gompertz_curve(noisy):
    result = fit("diffuse", noisy).json
    assert (result["scale"], result["form"]) == ("minute", "gompertz")
    assert result["coefficients"] == pytest.approx({"a": 0.85, "b": 3.5, "c": 7.5}, rel=0.01)
    assert result["rmse"] == pytest.approx(0.01, rel=0.1)
    assert result["held_out"]["days"] == ["2007-08-03", "2007-08-08", "2007-08-13", "2007-08-18"]
    assert result["screening"][-1]["left"] == result["samples"] + result["held_out"]["samples"]
    assert result["screening"][0]["left"] == pytest.approx((SKY.zenith < 80).sum(), abs=2)
    first, *published = (row["name"] for row in result["ranking"])
    assert (first, sorted(published)) == ("this fit", ["pesqueira_gompertz_minute", "pesqueira_logistic_minute"])
    assert result["forms"][0]["name"] == "gompertz"


def test_held_out_days_have_no_say(tmp_path):
    held = (TIMES - TIMES[0]) // 86400 % 5 == 2
    result = fit("diffuse", minutes(tmp_path, np.where(held, 0.5, GOMPERTZ))).json
    assert result["rmse"] < 0.001 < 0.1 < result["held_out"]["rmse"]


@pytest.mark.parametrize(
    "options", [[], ["--scale", "hour", "--form", "erbs"], ["--scale", "day", "--form", "linear"]], ids=str
)
def test_the_pasted_model_keeps_its_promise(tmp_path, options):
    station = minutes(tmp_path, GOMPERTZ + noise(TIMES, 0.01))
    result = fit("diffuse", station, "--holdout", "0", *options).json
    station = keeps_promise(station, result)
    assert result["held_out"] is None
    assert result["promised"]["rmse_percent"] < 20
    if not options:
        values = exported(station, "ghi", "dhi", "dhi_fit")[SKY.zenith < 80]
        assert np.sqrt((((values.dhi_fit - values.dhi) / values.ghi) ** 2).mean()) == pytest.approx(
            result["rmse"], 0.01
        )


def test_ranks_every_published_model_of_the_scale(noisy, years):
    for station, scale in ((noisy, "hour"), (years, "day"), (years, "month")):
        names = {row["name"] for row in fit("diffuse", station, "--scale", scale).json["ranking"]}
        assert names == {"this fit", *(name for name, model in MODELS.items() if model.scale == scale)}


def test_every_form_can_be_fitted(years):
    fitted = {row["name"] for v in ("kt", "both") for row in fit("diffuse", years, "--variable", v).json["forms"]}
    assert fitted == set(FORMS)


def test_recovers_a_model_in_clearness_and_sunshine(tmp_path):
    station = daily(tmp_path, days=200)
    result = fit("diffuse", station, "--form", "kt_sunshine_linear").json
    assert result["coefficients"] == pytest.approx({"a": 1.05, "b": -0.6, "c": -0.4}, abs=0.005)
    keeps_promise(station, result)
    assert result["promised"]["rmse"] < 0.2


@pytest.mark.parametrize("form", ["linear", "iqbal_h0"])
def test_a_monthly_model_in_sunshine_keeps_its_promise(tmp_path, form):
    station = daily(tmp_path, days=365)
    result = fit("diffuse", station, "--scale", "month", "--variable", "s", "--form", form).json
    keeps_promise(station, result)
    assert result["promised"]["samples"] == 12
    assert result["promised"]["rmse_percent"] < 8


def test_the_envelope_is_a_further_screen(noisy):
    plain, screened = (fit("diffuse", noisy, *more).json["screening"] for more in ([], ["--envelope"]))
    assert screened[:-1] == plain
    assert screened[-1]["removed"] > 0


def test_refusals(tmp_path, noisy, years):
    refused(fit("diffuse", noisy, "--to", "2007-08-01 06:00"), "too few data")
    refused(fit("diffuse", noisy, "--from", "2020-01-01"), "too few data")
    refused(fit("diffuse", noisy, "--to", "2007-08-04"), "--holdout 0")
    refused(fit("diffuse", noisy, "--scale", "month"), "too few data")
    refused(fit("diffuse", minutes(tmp_path / "one sky", 0.3, TOP * 0.7)), "degenerate")
    refused(fit("diffuse", minutes(tmp_path / "no shade", 1.0)), "degenerate")
    refused(fit("diffuse", minutes(tmp_path / "noise", 0.5 + noise(TIMES, 0.1))), "degenerate")
    refused(fit("angstrom", daily(tmp_path / "flat", b=0, days=200)), "degenerate")
    refused(fit("diffuse", years, "--scale", "hour"), "finer than", 2)
    refused(fit("diffuse", noisy, "--form", "gompers"), '"gompertz"', 2)
    refused(fit("diffuse", noisy, "--holdout", "20"), "--holdout", 2)
    refused(fit("angstrom", noisy), "quantity: sunshine", 2)


def test_refuses_a_curve_that_hangs_on_one_day(tmp_path):
    ends, top, _ = days_of_sun("2001-01-01", 12)
    kt = np.append(np.linspace(0.6, 0.7, 11), 0.2)
    columns = {"ghi": kt * top, "dhi": kt * top * (1.1 - 1.2 * kt + noise(ends, 0.03))}
    refused(fit("diffuse", filled(tmp_path, "1d", PAIR, ends, columns, mean=True)), "curve is uncertain")


def test_recovers_angstrom_coefficients(years):
    result = fit("angstrom", years).json
    assert result["coefficients"] == pytest.approx({"a": 0.2, "b": 0.5}, abs=0.006)
    assert result["uncertainty"]["b"] == pytest.approx(0.02 / 0.25 / np.sqrt(584), rel=0.4)
    assert [month["month"] for month in result["months"]] == list(range(1, 13))
    assert all(abs(month["annual_error_percent"]) < 5 for month in result["months"])


@pytest.mark.parametrize("form", ["annual", "monthly"])
def test_angstrom_by_month(tmp_path, form):
    hidden = np.linspace(0.14, 0.25, 12)
    station = daily(tmp_path, hidden)
    result = fit("angstrom", station, "--form", form).json
    assert [month["a"] for month in result["months"]] == pytest.approx(hidden, abs=0.025)
    assert result["months"][0]["annual_error_percent"] < -5 < 5 < result["months"][-1]["annual_error_percent"]
    assert result["ranking"][0]["name"] == ("this fit" if form == "monthly" else "monthly fit")
    keeps_promise(station, result)
    assert (result["promised"]["rmse_percent"] < 5.5) == (form == "monthly")


def test_uncertainty_counts_days_and_not_samples():
    each_day = np.random.default_rng(0).normal(size=15)
    values, day = np.repeat(each_day, 500), np.repeat(np.arange(15), 500)
    estimate = jackknife(lambda among: np.array([values[among].mean()]), day >= 0, day)
    assert estimate.uncertainty[0] == pytest.approx(each_day.std(ddof=1) / np.sqrt(15), rel=1e-5)


def test_a_day_brighter_than_the_extraterrestrial_is_screened_out(tmp_path):
    ends, top, _ = days_of_sun("2001-01-01", 60)
    kt = np.linspace(0.15, 0.75, 60)[np.arange(60) * 7 % 60]
    ghi, dhi = kt * top, kt * top * (1.1 - 1.2 * kt)
    ghi[30] = 1.1 * top[30]
    station = filled(tmp_path, "1d", PAIR, ends, {"ghi": ghi, "dhi": dhi}, mean=True)
    result = fit("diffuse", station, "--form", "linear", "--holdout", "0").json
    assert result["screening"][-1] == {"test": "H/H0 < 1", "removed": 1, "left": 59}
    assert result["coefficients"] == pytest.approx({"a": 1.1, "b": -1.2}, abs=0.002)
