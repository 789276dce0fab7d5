import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationd.units import Sensitivity, find_unit, parse_quantity, parse_sensitivity


@pytest.mark.parametrize(
    "typed",
    [
        "7.63 uV/(W/m2)",
        "7,63 µV/Wm⁻²",
        "7.63e-6 V/(W/m^2)",
        "7.63 μV / W/m²",
        "7.63uV/W/m2",
        "7.63 x 10^-6 V/Wm-2",
        "7,63 × 10⁻⁶ V/W·m⁻²",
        "7.63 µV W⁻¹ m²",
        "7.63 uV per W/m2",
        "7.63 mV/(kW/m2)",
        "0.00763 mV/(W m-2)",
    ],
)
def test_every_spelling_of_a_certificate_is_the_same_number(typed):
    assert parse_sensitivity(typed) == Sensitivity(7.63e-6, "voltage")


def test_current_outputs_and_inverse_sensitivities():
    assert parse_sensitivity("96.6 uA/(1000 W/m2)") == Sensitivity(9.66e-8, "current")
    assert parse_sensitivity("96,6 µA per 1000 W m-2") == Sensitivity(9.66e-8, "current")
    assert parse_sensitivity("125 (W/m2)/mV") == Sensitivity(8e-6, "voltage")


@pytest.mark.parametrize(
    ("typed", "complaint"),
    [
        ("7.63", "has no unit"),
        ("7.63 uV", "not a unit of sensitivity"),
        ("0 uV/(W/m2)", "above zero"),
        ("1.012,5 uV/(W/m2)", "thousands separator"),
        ("7.63 uV/(0 W/m2)", "not a unit of sensitivity"),
        ("1e999 uV/(W/m2)", "too large"),
        ("uV/(W/m2)", "does not start with a number"),
    ],
)
def test_bad_sensitivities(typed, complaint):
    with pytest.raises(ValueError, match=complaint):
        parse_sensitivity(typed)


@pytest.mark.parametrize(
    ("typed", "dimension", "expected"),
    [
        ("76,2 mm", "length", 0.0762),
        ("3 in", "length", 0.0762),
        ("148.93 Ω", "resistance", 148.93),
        ("1 Kj/m²", "irradiation", 1000),
        ("1 J/cm2", "irradiation", 10_000),
        ("1 MJ m-2", "irradiation", 1e6),
        ("1 Wh/m^2", "irradiation", 3600),
        ("300 K", "temperature", 26.85),
        ("212 °F", "temperature", 100),
        ("20 Deg C", "temperature", 20),
        ("20 ºC", "temperature", 20),
        ("90 kPa", "pressure", 900),
        ("176 Vx10^-5", "voltage", 0.00176),
    ],
)
def test_quantities(typed, dimension, expected):
    assert parse_quantity(typed, dimension, "") == pytest.approx(expected)


@given(st.text("0123456789.,-+eEx×^/() uµmkVAW²⁻", max_size=20))
def test_any_text_gives_a_value_or_a_complaint(typed):
    find_unit(typed)
    try:
        assert parse_sensitivity(typed).value > 0
    except ValueError as error:
        assert '"' in str(error)
