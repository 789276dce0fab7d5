"""Fits in several parts, and fits that are not offered for pasting."""

import numpy as np
import pytest

from tests.studies.fit.test_correction_fits import BAND, KT, MASS, RING, SKY, TIMES, cell, fit, shaded
from tests.studies.studying import days_of_sun, filled, keeps_promise, refused
from tests.support import cli


def test_a_line_in_air_mass_for_each_sky_class(tmp_path):
    factor = np.select([KT <= 0.3, KT <= 0.7], [1.0 + 0.01 * MASS, 1.1 - 0.02 * MASS], 1.2 - 0.05 * MASS)
    station = shaded(tmp_path, BAND / factor, RING)
    result = fit("ring", station, "--form", "air_mass_sky", "--scheme", "iqbal", "--degree", "1").json
    found = [value for part in result["coefficients"].values() for value in part.values()]
    assert found == pytest.approx([1, 0.01, 1.1, -0.02, 1.2, -0.05], abs=0.005)
    keeps_promise(station, result, "dhi")


def test_two_pieces_in_clearness(tmp_path):
    station = shaded(tmp_path, SKY.dhi / np.where(KT < 0.5, 1.02 + 0.1 * KT, 0.9 + 0.5 * KT))
    result = fit("ring", station, "--form", "kt_pieces", "--split", "0.5", "--degree", "1").json
    assert result["coefficients"]["below"] == pytest.approx({"a": 1.02, "b": 0.1}, abs=0.005)
    assert result["coefficients"]["above"] == pytest.approx({"a": 0.9, "b": 0.5}, abs=0.005)
    keeps_promise(station, result, "dhi")


def test_a_correction_that_loses_to_the_station_file_is_not_offered(tmp_path):
    held = (TIMES - TIMES[0]) // 86400 % 5 == 2
    station = shaded(tmp_path, BAND / np.where(held, 1, 1.05), RING)
    result = cli("fit", "ring", station)
    assert "not offered for pasting" in result.out
    assert "corrections:" not in result.out


def test_a_steady_temperature_is_degenerate_even_with_its_finding_kept(tmp_path):
    station = cell(tmp_path, SKY.ghi, "  - {method: silicon_temperature}", temperature=25)
    refused(fit("silicon", station, "--keep-faults", "--to", "2007-10-07"), "T stays from 25 to 25")


@pytest.mark.parametrize(("model", "rival"), [(False, "a constant"), (True, "the model of the channel old")])
def test_a_model_that_loses_on_held_out_days_is_not_offered(tmp_path, model, rival):
    ends, top, _ = days_of_sun("2001-01-01", 40)
    kt, held = np.linspace(0.2, 0.7, 40)[np.arange(40) * 7 % 40], np.arange(40) % 5 == 2
    kd = np.where(held, 1.05 - 1.2 * kt if model else 0.2 + kt, 1.1 - 1.2 * kt)
    channels = {"ghi": ("ghi",), "dhi": ("dhi",)}
    if model:
        channels["old"] = ("dhi", "derive: {method: separation, form: linear, coefficients: [1.05, -1.2]}")
    station = filled(tmp_path, "1d", channels, ends, {"ghi": kt * top, "dhi": kt * top * kd}, mean=True)
    result = fit("diffuse", station, "--form", "linear").json
    assert (result["yaml"], result["promised"]) == (None, None)
    assert rival in result["not_offered"]
