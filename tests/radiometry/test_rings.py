import numpy as np
import pytest

from stationd.radiometry.ephemeris import spencer
from stationd.radiometry.lebaron import FACTORS, lebaron_factor
from stationd.radiometry.rings import ring_factor, ring_setting, ring_tolerance

SEASONS = np.radians([-23.45, -11.7, 0, 11.7, 23.45])
BOTUCATU = np.radians(-22.85)


def integrated(mount, latitude, declination, width):
    """The factor of a real ring of radius 1, by summing the sky behind each patch of it."""
    around, across = np.meshgrid((np.arange(720) + 0.5) * np.pi / 360, ((np.arange(40) + 0.5) / 40 - 0.5) * width)
    # Axes: to the equator's highest point, west, and to the north celestial pole.
    outward = np.stack([np.cos(around), np.sin(around), 0 * around], axis=-1)
    pole, up = np.array([0, 0, 1]), np.array([np.cos(latitude), 0, np.sin(latitude)])
    setting = ring_setting(mount, latitude, np.array(declination), 1.0)
    area = width / 40 * np.pi / 360
    if mount == "robinson":
        normal = outward * np.cos(declination) + pole * setting
        point = normal + across[..., None] * (pole * np.cos(declination) - outward * setting)
        area = area * (np.cos(declination) - across * setting)
    else:
        south = np.array([np.sin(latitude), 0, -np.cos(latitude)])
        normal, point = outward, outward + across[..., None] * pole
        point = point + (setting * pole if mount == "drummond" else -setting * south)
    hidden = area * (point * normal).sum(-1) * np.maximum(point @ up, 0) / (point**2).sum(-1) ** 2
    return 1 / (1 - hidden.sum() / np.pi)


@pytest.mark.parametrize(
    ("mount", "degrees", "tolerance"),
    [
        *(("drummond", degrees, 0.002) for degrees in (-31.88, -22.85, 50)),
        *(("robinson", degrees, 0.003) for degrees in (-31.88, -22.85, 50)),
        *((mount, degrees, 0.004) for mount in ("drummond", "robinson") for degrees in (0, 80)),
    ],
)
def test_formula_agrees_with_an_integration_of_the_ring(mount, degrees, tolerance):
    """The formulas are for a narrow band, so they err by the square of its width."""
    latitude = np.radians(degrees)
    narrow = [integrated(mount, latitude, declination, 0.05) for declination in SEASONS]
    assert ring_factor(mount, latitude, SEASONS, 0.05, 1) == pytest.approx(narrow, abs=5e-5)
    expected = [integrated(mount, latitude, declination, 0.24) for declination in SEASONS]
    assert ring_factor(mount, latitude, SEASONS, 0.24, 1) == pytest.approx(expected, abs=tolerance)


def test_the_meo_formula_is_an_approximation_that_is_worst_in_midsummer():
    traced = [integrated("meo", BOTUCATU, declination, 0.25) for declination in SEASONS]
    assert traced == pytest.approx([1.183, 1.194, 1.170, 1.120, 1.066], abs=0.001)
    assert ring_factor("meo", BOTUCATU, SEASONS, 0.1, 0.4) == pytest.approx(traced, rel=0.045)


@pytest.mark.parametrize(
    ("mount", "factors"),
    [
        ("meo", [1.234, 1.222, 1.172, 1.108, 1.053]),
        ("drummond", [1.157, 1.182, 1.172, 1.132, 1.082]),
        ("robinson", [1.192, 1.191, 1.172, 1.139, 1.099]),
    ],
)
def test_factors_at_botucatu_and_its_mirror_in_the_north(mount, factors):
    assert ring_factor(mount, BOTUCATU, SEASONS, 0.1, 0.4) == pytest.approx(factors, abs=0.0006)
    assert ring_factor(mount, -BOTUCATU, -SEASONS, 0.1, 0.4) == pytest.approx(factors, abs=0.0006)


def test_pelotas_band_on_22_june_and_1_march():
    declination = spencer(np.array([173.0, 60.0]))[0]
    factors = ring_factor("drummond", np.radians(-31.8756), declination, 76.2, 317.5)
    assert factors == pytest.approx([1.0597, 1.1659], abs=1e-4)


def test_setting_and_tolerance_of_an_eppley_band():
    assert ring_setting("drummond", BOTUCATU, SEASONS, 317)[::2] == pytest.approx([-137.5, 0, 137.5], abs=0.1)
    assert ring_tolerance("drummond", BOTUCATU, SEASONS, 76, 317, 50)[2] == pytest.approx(11.5, abs=0.1)
    assert not ring_tolerance("drummond", BOTUCATU, SEASONS, 40, 317, 50).any()


def test_a_meo_sensor_at_its_tolerance_is_grazed_by_the_noon_sun():
    place = ring_setting("meo", BOTUCATU, SEASONS, 400) + ring_tolerance("meo", BOTUCATU, SEASONS, 100, 400, 50)
    # In the meridian plane: the band's southern edge as seen from the sensor, against the sun's southern limb.
    out, along = 400 - place * np.sin(BOTUCATU), -50 + place * np.cos(BOTUCATU)
    limb = SEASONS - 0.0047
    assert out * np.sin(limb) - along * np.cos(limb) == pytest.approx(25, abs=0.2)


def test_lebarons_table():
    assert (len(FACTORS), min(FACTORS), max(FACTORS)) == (256, 0.925, 1.248)
    assert sum(FACTORS) == pytest.approx(286.321)
    # Cell (4, 2, 1, 2), reached through the lower edges of its bins.
    indices = [np.radians([60.0]), np.array([1.068]), np.array([1.0]), np.array([0.12])]
    assert lebaron_factor(*indices).tolist() == [1.076]
