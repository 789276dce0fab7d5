"""The fits that give a correction: ring and silicon."""

import numpy as np
import pvlib
import pytest

from stationd_simulators import sensors
from tests.studies.studying import exported, extraterrestrial, filled, keeps_promise, refused, weather
from tests.support import cli

TIMES, SKY = weather("2007-10-01", 20, 600)
KT = SKY.ghi / np.maximum(extraterrestrial(TIMES), 90)
MASS = np.minimum(pvlib.atmosphere.get_relative_airmass(np.minimum(SKY.zenith, 90)), 5.6) * 0.99775
RING = "  - {method: ring, width: 76.2 mm, diameter: 635 mm}"
BAND = sensors.shadow_ring(SKY, 76.2, 317.5)


def shaded(folder, dhi, *corrections, **more):
    channels = {"ghi": ("ghi",), "dni": ("dni",), "temp": ("temperature",)} | dict.fromkeys(more, ("dhi",))
    channels["dhi"] = ("dhi", "corrections:", *corrections) if corrections else ("dhi",)
    columns = {"ghi": SKY.ghi, "dni": SKY.dni, "temp": SKY.temperature, "dhi": dhi, **more}
    return filled(folder, "10min", channels, TIMES, columns)


def cell(folder, ghi, *corrections, temperature=SKY.temperature):
    channels = {"ref": ("ghi",), "temp": ("temperature",), "ghi": ("ghi", "corrections:", *corrections)}
    return filled(folder, "10min", channels, TIMES, {"ref": SKY.ghi, "temp": temperature, "ghi": ghi})


def fit(kind, station, *more):
    return cli("fit", kind, station, *more, "--json")


def restores(station, result, channel, truth):
    """Pasted and reprocessed, the snippet keeps its promise and gives back the simulated sky."""
    station = keeps_promise(station, result, channel)
    error = (exported(station, channel)[channel] - truth)[SKY.zenith < 80]
    assert np.sqrt((error**2).mean()) < 0.6
    assert result["ranking"][0]["name"] == "this fit"
    return [step.method.name for step in station.channels[channel].corrections]


def test_by_air_mass_after_the_ring_and_in_place_of_the_old_factor(tmp_path):
    station = shaded(tmp_path, BAND / (1.2 - 0.1 * MASS + 0.01 * MASS**2), RING, "  - meo_air_mass")
    result = fit("ring", station, "--degree", "2").json
    assert result["coefficients"] == pytest.approx({"a": 1.2, "b": -0.1, "c": 0.01}, abs=0.002)
    assert {"uncorrected", "lebaron", "fit by kt", "fit by sky"} <= {row["name"] for row in result["ranking"]}
    assert restores(station, result, "dhi", SKY.dhi) == ["ring", "meo_air_mass"]


def test_by_clearness_for_a_ball(tmp_path):
    station = shaded(tmp_path, SKY.dhi / (1.02 + 0.2 * KT))
    result = fit("ring", station, "--degree", "1").json
    assert result["coefficients"] == pytest.approx({"a": 1.02, "b": 0.2}, abs=0.003)
    assert restores(station, result, "dhi", SKY.dhi) == ["ball_kt"]


def test_by_sky_class_against_a_tracked_shade(tmp_path):
    factor = np.select([KT <= 0.3, KT <= 0.65], [1.03, 1.05], 1.15)
    station = shaded(tmp_path, SKY.dhi / factor, "  - {method: ball_sky}", tracked=SKY.dhi)
    result = fit("ring", station, "--reference", "tracked").json
    assert result["coefficients"] == pytest.approx({"a": 1.03, "b": 1.05, "c": 1.15}, abs=0.002)
    assert restores(station, result, "dhi", SKY.dhi) == ["ball_sky"]


def test_temperature_keeps_the_other_corrections_and_periods(tmp_path):
    old = "  - {method: silicon_temperature, coefficients: [0.9, 0.002], until: 2007-06-01}"
    present = "  - {method: silicon_temperature, from: 2007-06-01}"
    reading = SKY.ghi * (0.97 + 0.0012 * SKY.temperature) / 1.1
    station = cell(tmp_path, reading, "  - {method: linear, gain: 1.1}", old, present)
    result = fit("silicon", station).json
    assert result["coefficients"] == pytest.approx({"a": 0.97, "b": 0.0012}, rel=1e-4)
    assert "until: 2007-06-01" in result["yaml"].splitlines()[2]
    assert "from: 2007-06-01" in result["yaml"].splitlines()[3]
    assert restores(station, result, "ghi", SKY.ghi) == ["linear", "silicon_temperature", "silicon_temperature"]


def reading_under(truth, scale, a, b, c):
    """The reading x for which x/(a + b ln(x/scale) + c ln²(x/scale)) is the truth."""
    reading = truth
    for _ in range(30):
        log = np.log(np.maximum(reading, 1e-3) / np.maximum(scale, 1e-3))
        reading = truth * (a + b * log + c * log**2)
    return reading


def test_global_follows_the_temperature_correction(tmp_path):
    reading = sensors.li200(reading_under(SKY.ghi, 1, 0.9, 0.03, -0.002), SKY.temperature, 1)
    station = cell(tmp_path, reading, "  - {method: silicon_temperature}")
    result = fit("silicon", station, "--form", "global").json
    assert result["coefficients"] == pytest.approx({"a": 0.9, "b": 0.03, "c": -0.002}, rel=1e-3)
    assert restores(station, result, "ghi", SKY.ghi) == ["silicon_temperature", "silicon_global"]


def test_diffuse_follows_the_ring(tmp_path):
    reading = reading_under(SKY.dhi, SKY.ghi, 0.98, 0.08, -0.02) * BAND / np.maximum(SKY.dhi, 1e-9)
    station = shaded(tmp_path, sensors.li200(reading, SKY.temperature, 1), "  - {method: silicon_temperature}", RING)
    result = fit("silicon", station).json
    assert result["coefficients"] == pytest.approx({"a": 0.98, "b": 0.08, "c": -0.02}, abs=0.002)
    assert restores(station, result, "dhi", SKY.dhi) == ["silicon_temperature", "ring", "silicon_diffuse"]


def test_refusals(tmp_path):
    steady = cell(tmp_path / "steady", SKY.ghi, "  - {method: silicon_temperature}", temperature=25)
    refused(fit("silicon", steady), "degenerate")
    refused(fit("ring", steady), "--channel", 2)
    station = shaded(tmp_path / "two", SKY.dhi, other=SKY.dhi)
    refused(fit("ring", station), "other and dhi could each be", 2)
    refused(fit("ring", station, "--channel", "dhi", "--reference", "ghi"), "Name a channel of dhi", 2)
    refused(fit("ring", station, "--channel", "dhi", "--to", "2007-10-02"), "too few data")
    refused(fit("ring", station, "--channel", "dhi", "--form", "sky", "--min-elevation", "67"), "too few data")
