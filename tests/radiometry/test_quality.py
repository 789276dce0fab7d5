import numpy as np
import pandas as pd
import pytest
from pvanalytics.quality import irradiance as bsrn

from stationd.radiometry import quality
from stationd.radiometry.sun import Site, sun_at
from tests.methods.running import sun_at_zenith
from tests.radiometry.sites import BRASILIA, CACHOEIRA, DAY, EVERYWHERE, HOUR, PELOTAS, sonda, through_2023, unix


def failures(ghi, dhi, dni, sun):
    """The mask of each test."""
    ghi, dhi, dni = (np.broadcast_to(np.array(values, float), sun.zenith.shape) for values in (ghi, dhi, dni))
    components = {"ghi": ghi, "dhi": dhi, "dni": dni}
    return {
        **{f"physical {name}": quality.outside_physical(name, values, sun) for name, values in components.items()},
        **{f"rare {name}": quality.outside_rare(name, values, sun) for name, values in components.items()},
        "closure": quality.closure_fails(ghi, dhi, dni, sun),
        "diffuse_ratio": quality.diffuse_ratio_fails(ghi, dhi, sun),
        "k_global": quality.k_global_fails(ghi, sun),
        "k_direct": quality.k_direct_fails(ghi, dni, sun, 0),
        "k_diffuse": quality.k_diffuse_fails(ghi, dhi, sun),
        "tracker": quality.tracker_off(ghi, dni, sun),
    }


def failed(*arguments):
    return {name for name, mask in failures(*arguments).items() if mask.any()}


def test_bsrn_tests_agree_with_pvanalytics():
    sun = sun_at(PELOTAS, through_2023(1201))
    ghi, dhi, dni = np.random.default_rng(2).uniform(-0.1, 1.2, (3, sun.zenith.size)) ** 3 * 1200 - 3
    ours = failures(ghi, dhi, dni, sun)
    zenith, normal, ghi, dhi, dni = map(pd.Series, (np.degrees(sun.zenith), sun.normal, ghi, dhi, dni))
    for kind, limits in (("physical", bsrn.QCRAD_LIMITS_PHYSICAL), ("rare", bsrn.QCRAD_LIMITS_EXTREME)):
        passes = bsrn.check_irradiance_limits_qcrad(zenith, normal, ghi, dhi, dni, limits=limits)
        for name, passed in zip(("ghi", "dhi", "dni"), passes, strict=True):
            assert (ours[f"{kind} {name}"] == ~passed).all()
    closes, below = bsrn.check_irradiance_consistency_qcrad(zenith, ghi, dhi, dni)
    assert (ours["closure"] == ~closes & (zenith < 93) & (dhi + dni * sun.cos_zenith >= 50)).all()
    assert (ours["diffuse_ratio"] == ~below & (zenith < 93) & (ghi >= 50)).all()


@pytest.mark.parametrize(
    ("zenith", "ghi", "dhi", "dni", "expected"),
    [
        (60, 500, 100, 800, set()),
        (60, np.nan, np.nan, np.nan, set()),
        (88, 10, 30, 0, set()),  # too dim to test, which is not to fail
        (120, -1, -1, 0, set()),
        (60, 0, 100, 800, {"closure"}),  # a dead sensor
        (60, 400, 0, 790, {"diffuse_ratio"}),
        (60, 440, 440, 1, {"tracker", "k_diffuse"}),
        (60, 150, 150, 0, set()),
        (60, 930, 430, 1000, {"k_global", "rare ghi"}),
        (30, 1070, 100, 1120, {"k_direct"}),
        (60, 400, 10, 810, {"k_direct"}),
        (120, 110, -5, 0, {"physical ghi", "rare ghi", "physical dhi", "rare dhi"}),
    ],
)
def test_what_each_fault_fails(zenith, ghi, dhi, dni, expected):
    assert failed(ghi, dhi, dni, sun_at_zenith([zenith])) == expected


@pytest.mark.parametrize("site", [*EVERYWHERE, Site(67.5, 20)])
@pytest.mark.parametrize("span", [HOUR, DAY, 30 * DAY])
def test_means_of_a_clear_sky_fail_nothing(site, span):
    time = through_2023(600)[: 360 * 144] + 300
    sun = sun_at(site, time)
    dni = np.where(sun.up, 1000 * np.exp(-0.14 / np.maximum(sun.cos_zenith, 1e-3)), 0)
    dhi = 0.1 * sun.horizontal
    means = (values.reshape(-1, span // 600).mean(axis=1) for values in (dhi + dni * sun.cos_zenith, dhi, dni))
    assert failed(*means, sun_at(site, time[:: span // 600] - 300 + span, span)) == set()


def test_a_daily_mean_in_the_wrong_unit_is_impossible():
    sun = sun_at(PELOTAS, unix("2023-06-21T03:00", "2023-06-21T03:00"), DAY)
    assert quality.outside_physical("ghi", np.array([140.0, 140 * 3.6]), sun).tolist() == [False, True]


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "site", "counts"),
    [
        ("BRB1511", BRASILIA, {"physical ghi": 70, "physical dhi": 17, "physical dni": 58, "closure": 57}),
        ("CPA1702", CACHOEIRA, {"physical ghi": 3367, "physical dhi": 1852, "physical dni": 3770}),
    ],
)
def test_sonda_flag_counts(data, name, site, counts):
    time, *components = sonda(data / "irradiance" / f"sonda_{name}ED.csv")
    masks = failures(*components, sun_at(site, time, 60))
    assert {test: masks[test].sum() for test in counts} == pytest.approx(counts, rel=0.02, abs=3)
    if site is BRASILIA:
        # The tracker ran all month, but the published test takes a few minutes of bright cloud for a stopped one.
        assert masks["tracker"].sum() == 9
    else:
        by_day = np.bincount((time - time[0]) // DAY, masks["tracker"])
        assert (by_day[17:23] > 500).all()
