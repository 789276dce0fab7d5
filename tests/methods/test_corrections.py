import numpy as np
import pandas as pd
import pytest

from stationd.radiometry.sun import Site, sun_at
from tests.methods.running import run, sun_at_zenith
from tests.radiometry.sites import DAY, HOUR, STELLENBOSCH, VICOSA, through_2023, unix

BAND = {"width": "10 cm", "radius": "0,40 m"}
EQUINOX = 1.17187  # 1/(1 - cos 22.85°/2π)
LIMA = {"width": "10.3 cm", "radius": "36.3 cm"}

# Lima (1995), Quadro 1, by thirds of a month. For 11-20 September she prints 1.1907, a slip for 1.1970.
QUADRO_1 = """
    1.1550 1.1626 1.1736  1.1862 1.1978 1.2059  1.2099 1.2081 1.1983  1.1817 1.1617 1.1403
    1.1202 1.1028 1.0888  1.0793 1.0747 1.0744  1.0783 1.0866 1.0998  1.1174 1.1372 1.1595
    1.1807 1.1970 1.2072  1.2101 1.2062 1.1967  1.1844 1.1725 1.1622  1.1547 1.1508 1.1508
"""


def ten_day_means(settings):
    noon = through_2023(DAY) + 15 * HOUR
    dates = pd.to_datetime(noon, unit="s")
    factors = pd.Series(run("ring", settings, sun_at(VICOSA, noon), 1, site=VICOSA).value)
    return factors.groupby([dates.month, np.minimum((dates.day - 1) // 10, 2)]).mean().to_numpy()


def under(kt, zenith=60):
    """A sun, and the global irradiance that has these clearness indices."""
    sun = sun_at_zenith([zenith] * len(kt))
    return {"sun": sun, "ghi": np.array(kt) * sun.horizontal}


def test_limas_table_under_her_variant():
    assert ten_day_means({**LIMA, "variant": "lima1995"}) == pytest.approx(np.array(QUADRO_1.split(), float), abs=1e-4)


def test_the_right_factors_for_limas_band():
    # These were worked out with Cooper's declination, which is half a degree off in March.
    assert ten_day_means(LIMA)[[0, 6, 17]] == pytest.approx([1.1831, 1.2133, 1.0998], abs=5e-4)


def test_ring_allowance_by_sky_and_without_global():
    outcome = run("ring", {**BAND, "allowance": "sky"}, value=1, **under([0.2, 0.5, 0.8, np.nan]))
    assert outcome.value - EQUINOX == pytest.approx([0.03, 0.04, 0.07, 0], abs=1e-4)
    assert outcome.uncorrected.tolist() == [False, False, False, True]
    own = {**BAND, "allowance": "sky", "coefficients": {"clear": "0.1", "overcast": "0", "partly cloudy": "0.05"}}
    assert run("ring", own, value=1, **under([0.2, 0.8])).value - EQUINOX == pytest.approx([0, 0.1], abs=1e-4)
    fixed = run("ring", {"width": "10 cm", "diameter": "80 cm", "allowance": "0,04"}, sun_at_zenith([60]), 1)
    assert fixed.value == pytest.approx([EQUINOX + 0.04], abs=1e-4)


@pytest.mark.parametrize(
    ("method", "settings", "factor"),
    [
        ("ring", {**BAND, "allowance": "sky"}, EQUINOX),
        ("ring", {**BAND, "allowance": "0.04"}, EQUINOX),
        ("lebaron", BAND, EQUINOX),
        ("meo_air_mass", {"by_sky": "true"}, 1),
        ("ball_sky", {}, 1),
        ("ball_kt", {}, 1),
        ("silicon_global", {}, 1),
        ("silicon_diffuse", {"coefficients": ["1.1", "0.1"]}, 1),
    ],
)
def test_at_night_only_geometry_applies_and_nothing_is_flagged(method, settings, factor):
    outcome = run(method, settings, sun_at_zenith([120, 120]), -2, ghi=[-1, np.nan])
    assert outcome.value == pytest.approx([-2 * factor] * 2, abs=2e-4)
    assert not (outcome.uncorrected | outcome.extrapolated).any()


def test_meo_mount_is_flagged_beyond_30_degrees():
    flagged = [
        run("ring", {**BAND, "mount": "MEO"}, sun_at_zenith([60]), 1, site=Site(latitude, 0)).extrapolated[0]
        for latitude in (-23, 45)
    ]
    assert flagged == [False, True]


def test_lebaron_looks_up_the_uncorrected_reading():
    cell = {**BAND, "coefficients": [str(number) for number in range(1, 257)]}
    outcome = run("lebaron", cell, sun_at_zenith([40] * 4), [150, 0, -1, 150], ghi=[600, 600, 600, np.nan])
    assert (outcome.terms["epsilon"][0], outcome.terms["delta"][0]) == pytest.approx((4.916, 0.1431), abs=1e-3)
    assert outcome.terms["factor"] == pytest.approx([64 + 3 * 16 + 2 * 4 + 2, *[EQUINOX] * 3], abs=1e-4)
    assert outcome.uncorrected.tolist() == [False, True, True, True]


def test_air_mass_factors():
    sun = sun_at_zenith([0, 70.67, 79.5, 89])
    outcome = run("meo_air_mass", {}, sun, 1)
    assert outcome.value[:2] == pytest.approx([1.089, 0.907], abs=1e-3)
    assert outcome.value[3] == pytest.approx(0.8204, abs=1e-3)
    assert outcome.extrapolated.tolist() == [False, False, True, True]
    by_sky = run("meo_air_mass", {"by_sky": "true"}, value=1, **under([0.2, 0.4, 0.6, 0.7], 60.095))
    assert by_sky.value == pytest.approx([0.980, 1.024, 0.981, 1.104], abs=1e-3)


def test_air_mass_takes_the_barometer_or_else_the_altitude():
    identity, site = {"coefficients": ["0", "1"], "valid": ["0.5", "9"]}, Site(0, 0, 1000)
    outcome = run("meo_air_mass", identity, sun_at_zenith([0] * 3), 1, site=site, pressure=[950, np.nan, 0])
    assert outcome.value * 1013.25 == pytest.approx([950, 898.7, 898.7], abs=0.4)


def test_ball_factors():
    assert run("ball_sky", {}, value=1, **under([0.2, 0.5, 0.7])).value.tolist() == [1.0321, 1.0458, 1.1493]
    outcome = run("ball_kt", {}, value=1, **under([0.749999, 0.750001, 1.2]))
    assert outcome.value == pytest.approx([1.103, 1.442, 1.067], abs=1e-3)
    assert outcome.extrapolated.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("method", "settings", "factors"),
    [
        ("ball_kt", {"coefficients": ["1", "0.5"], "valid": ["0.3", "0.9"]}, [1.15, 1.4]),
        ("ball_kt", {"coefficients": {"below": ["1.1"], "above": {"a": "1", "b": "1"}}, "split": "0.5"}, [1.1, 1.8]),
        ("ball_sky", {"coefficients": ["1", "2", "3", "4"], "scheme": "escobedo"}, [1, 4]),
        (
            "meo_air_mass",
            {"coefficients": {"overcast": ["1"], "partly_cloudy": ["2"], "clear": ["3"]}, "scheme": "iqbal"},
            [1, 3],
        ),
    ],
)
def test_fitted_factors(method, settings, factors):
    assert run(method, settings, value=1, **under([0.2, 0.8])).value == pytest.approx(factors)


def test_silicon_temperature():
    outcome = run("silicon_temperature", {}, sun_at_zenith([0] * 3), 1000, temperature=[25, np.nan, 150])
    assert outcome.value == pytest.approx([1000 / 0.9965, 1000, 1000 / 1.0205])
    assert (outcome.uncorrected.tolist(), outcome.extrapolated.tolist()) == ([0, 1, 0], [0, 0, 1])


def test_silicon_global_and_diffuse():
    sun = sun_at_zenith([30] * 3)
    assert run("silicon_global", {}, sun, [1000, 1, 0]).value == pytest.approx([997.733, 1, 0], abs=1e-3)
    fitted = {"coefficients": {"a": "1", "b": "0.1", "c": "0.02"}}
    outcome = run("silicon_diffuse", fitted, sun, [100, 100, 0], ghi=[100 * np.e, np.nan, 500])
    assert outcome.value == pytest.approx([100 / 0.92, 100, 0])
    assert outcome.uncorrected.tolist() == [False, True, False]


def test_linear_and_polynomial():
    sun = sun_at_zenith([0, 0])
    assert run("linear", {"gain": "2", "offset": "-1,5"}, sun, [1, 10]).value.tolist() == [0.5, 18.5]
    assert run("linear", {"coefficients": {"a": "-1.5", "b": "2"}}, sun, [1, 10]).value.tolist() == [0.5, 18.5]
    assert run("polynomial", {"coefficients": ["1", "0", "2"]}, sun, [1, 10]).value.tolist() == [3, 201]
    held = run("polynomial", {"coefficients": ["1", "0", "2"], "valid": ["0", "2"]}, sun, [1, 10])
    assert (held.value.tolist(), held.extrapolated.tolist()) == ([3, 17], [False, True])


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("method", "settings", "error"),
    [("linear", None, 7.0), ("ring", {}, 3.8), ("ring", {"allowance": "sky"}, 3.3), ("lebaron", {}, 5.1)],
)
def test_sauran_band_against_tracked_diffuse(data, method, settings, error):
    table = pd.read_csv(data / "irradiance" / "sauran_stellenbosch_2023_hourly.csv", sep=";", skiprows=[0, 2, 3])
    local = unix(*pd.to_datetime(table.TmStamp, dayfirst=True).astype(str))
    sun = sun_at(STELLENBOSCH, local - 2 * HOUR, HOUR)
    settings = {"gain": "1"} if settings is None else {"width": "15 cm", "radius": "1 m", **settings}
    band, ghi, tracked = (table[name].to_numpy(float) for name in ("ShadowbandWM_Avg", "SunWM_Avg", "ShadowWM_Avg"))
    corrected = run(method, settings, sun, band, site=STELLENBOSCH, ghi=ghi).value
    kept = (local >= unix("2023-05-10")) & (local < unix("2023-08-07")) & (sun.zenith < np.radians(80))
    assert np.nanmedian(abs(corrected - tracked)[kept]) == pytest.approx(error, abs=0.1)
