"""The expected coefficients were computed apart from stationd, with pvlib."""

import pytest

from tests.support import cli, write_station

pytestmark = pytest.mark.realdata

BRASILIA = """
station: {name: Brasília, latitude: -15.601, longitude: -47.713, altitude: 1023 m, timezone: UTC}
instruments:
  sonda: {driver: file, interval: 1min, clock: UTC, stamp: end}
channels:
  ghi: {quantity: ghi, instrument: sonda, input: ghi}
  dhi: {quantity: dhi, instrument: sonda, input: dhi}
"""
MANNHEIM = """
station: {name: Mannheim, latitude: 49.509, longitude: 8.554, altitude: 96 m, timezone: UTC}
instruments:
  dwd: {driver: file, interval: 1d, clock: UTC, stamp: start, time: MESS_DATUM}
channels:
  ghi: {quantity: ghi, instrument: dwd, input: FG_STRAHL, unit: J/cm2}
  sunshine: {quantity: sunshine, instrument: dwd, input: SD_STRAHL, unit: h}
"""
STELLENBOSCH = """
station: {name: Stellenbosch, latitude: -33.9281, longitude: 18.8654, altitude: 119 m, timezone: UTC+02:00}
instruments:
  sauran: {driver: file, interval: 1h, clock: UTC+02:00, stamp: end}
channels:
  ghi: {quantity: ghi, instrument: sauran, input: SunWM_Avg, unit: W/m2}
  dni: {quantity: dni, instrument: sauran, input: TrackerWM_Avg, unit: W/m2}
  tracked: {quantity: dhi, instrument: sauran, input: ShadowWM_Avg, unit: W/m2}
  band:
    quantity: dhi
    instrument: sauran
    input: ShadowbandWM_Avg
    unit: W/m2
    corrections:
      - {method: ring, width: 15 cm, radius: 1 m}
"""


def imported(folder, text, data, pattern):
    station = write_station(folder, text)
    result = cli("import", station, next((data / "irradiance").glob(pattern)))
    assert result.status == 0, result.err
    return station


def test_gompertz_at_brasilia(tmp_path, data):
    fit = cli("fit", "diffuse", imported(tmp_path, BRASILIA, data, "sonda_BRB*"), "--holdout", "0", "--json").json
    assert fit["coefficients"] == pytest.approx({"a": 0.84, "b": 3.98, "c": 8.13}, abs=0.01)
    assert fit["r2"] == pytest.approx(0.867, abs=0.001)
    assert fit["samples"] == pytest.approx(20264, abs=5)


def test_angstrom_at_mannheim(tmp_path, data):
    station = imported(tmp_path, MANNHEIM, data, "dwd_*")
    fit = cli("fit", "angstrom", station, "--to", "2006-01-01", "--holdout", "0", "--json").json
    assert fit["coefficients"] == pytest.approx({"a": 0.189, "b": 0.559}, abs=0.001)
    # The last digit is the ephemeris's: Spencer's series gives 0.8954, and NREL's SPA 0.8961.
    assert fit["r2"] == pytest.approx(0.8961, abs=0.0002)
    assert fit["samples"] == pytest.approx(9755, abs=5)


def test_a_fitted_factor_beats_the_uncorrected_band_at_stellenbosch(tmp_path, data):
    station = imported(tmp_path, STELLENBOSCH, data, "sauran_*")
    for options in (["--reference", "tracked"], ["--reference", "tracked", "--form", "kt"], []):
        fit = cli("fit", "ring", station, "--from", "2023-05-10", "--to", "2023-08-07", *options, "--json").json
        errors = {row["name"]: row["rmse"] for row in fit["ranking"]}
        assert errors["this fit"] == fit["held_out"]["rmse"] < errors["uncorrected"]
    assert "G - B cos Z are flagged closure" in fit["warnings"][0]
