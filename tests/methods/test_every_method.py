import json
import re
from pathlib import Path

import numpy as np
import pytest

from stationd.methods import CORRECTIONS, DERIVATIONS, catalog
from stationd.radiometry.forms import FORMS
from stationd.radiometry.separation import MODELS
from stationd.radiometry.sun import sun_at
from tests.methods.running import run
from tests.radiometry.sites import DAY, EVERYWHERE, HOUR, through_2023

BAND = {"width": "76.2 mm", "radius": "317.5 mm"}
USES = [
    ("linear", {"gain": "1.02"}, "dhi"),
    ("polynomial", {"coefficients": ["0", "1", "1e-5"]}, "dhi"),
    ("silicon_temperature", {}, "dhi"),
    ("silicon_global", {}, "ghi"),
    ("silicon_diffuse", {"coefficients": ["1", "0.1", "0.01"]}, "dhi"),
    *(("ring", {**BAND, "mount": mount, "allowance": "sky"}, "dhi") for mount in ("drummond", "meo", "robinson")),
    ("ring", {**BAND, "variant": "lima1995"}, "dhi"),
    ("lebaron", BAND, "dhi"),
    ("meo_air_mass", {}, "dhi"),
    ("meo_air_mass", {"by_sky": "true"}, "dhi"),
    ("ball_sky", {}, "dhi"),
    ("ball_kt", {}, "dhi"),
    ("thermistor", {"resistance": "10 kohm", "beta": "3950"}, "temperature"),
    ("platinum", {}, "temperature"),
    ("pyrgeometer", {}, "longwave"),
    ("night_offset", {}, "ghi"),
    ("clear_sky", {"turbidity": "4"}, "dni"),
    ("clear_periods", {}, "other"),
    *(("difference", {}, quantity) for quantity in ("ghi", "dhi", "dni", "other")),
    ("clearness", {}, "other"),
    ("diffuse_fraction", {}, "other"),
    ("sunshine", {}, "sunshine"),
    ("tilted", {"tilt": "30", "model": "hay_davies"}, "gti"),
    ("angstrom", {"model": "cascavel"}, "ghi"),
    *(("separation", {"model": model}, "dhi") for model in MODELS),
    *(("separation", {"form": name, "coefficients": form.guess}, "dni") for name, form in FORMS.items()),
]


@pytest.mark.parametrize("site", EVERYWHERE)
def test_awkward_inputs_give_bounded_results_that_do_not_depend_on_the_batch(site):
    assert {method for method, _, _ in USES} == {*CORRECTIONS, *DERIVATIONS}
    random, time = np.random.default_rng(5), through_2023(10007)
    sun = sun_at(site, time, random.choice([0, 60, HOUR, DAY, 31 * DAY], time.size))
    names = "value", "ghi", "dhi", "dni", "temperature", "pressure", "sunshine"
    columns = {name: random.choice([np.nan, -3, 0, 1e-310, 1, 7.3, 90.1, 950.7], time.size) for name in names}
    some = random.choice(time.size, 37)
    for method, settings, quantity in USES:
        inputs = {name: values for name, values in columns.items() if name != "value" or method in CORRECTIONS}
        place = {"site": site, "quantity": quantity}
        outcome = run(method, settings, sun, **place, **inputs)
        assert not (abs(outcome.value) > 60000).any(), method
        if method in CORRECTIONS:
            assert (np.isnan(outcome.value) == np.isnan(inputs["value"])).all(), method
        for index in (some, some[:1], some[:0]):
            part = run(method, settings, sun[index], **place, **{name: inputs[name][index] for name in inputs})
            for field in ("value", "uncorrected", "extrapolated"):
                if (whole := getattr(outcome, field)) is not None:
                    assert np.array_equal(whole[index], getattr(part, field), equal_nan=True), method


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("ring", {"width": "76.2", "radius": "317.5 mm"}, "has no unit"),
        ("ring", {"width": "76.2 mm"}, "radius or its diameter"),
        ("lebaron", {**BAND, "diameter": "635 mm"}, "radius or its diameter"),
        ("ring", {"width": "76.2 cm", "radius": "317.5 mm"}, "762 mm wide"),
        ("ring", {**BAND, "mount": "drumond"}, 'Did you mean "drummond"'),
        ("ring", {**BAND, "mount": "meo", "variant": "lima1995"}, "drummond mount only"),
        ("ring", {**BAND, "allowance": "4"}, "such as 0.04"),
        ("ring", {**BAND, "coefficients": ["0", "0", "0"]}, "allowance: sky"),
        ("lebaron", {**BAND, "coefficients": ["1"]}, "256 factors"),
        ("linear", {}, "gain and offset"),
        ("polynomial", {"coefficients": "1 2"}, "as a list"),
        ("polynomial", {"coefficients": ["1"], "valid": ["2", "1"]}, "lower number first"),
        ("silicon_diffuse", {}, "stationd fit silicon"),
        ("silicon_temperature", {"coefficients": ["0", "98", "0", "0006"]}, "decimals with a point"),
        ("ball_sky", {"coefficients": {"clear": "1.1"}}, "overcast, partly_cloudy, clear"),
        ("ball_kt", {"coefficients": ["1"], "split": "0.5"}, "two polynomials"),
        ("meo_air_mass", {"by_sky": "true", "coefficients": ["1"]}, "under each of"),
        ("separation", {}, "model: erbs"),
        ("separation", {"model": "erb"}, 'Did you mean "erbs"'),
        ("separation", {"model": "erbs", "variable": "s"}, "erbs is in kt"),
        ("separation", {"form": "gompertz"}, "stationd fit diffuse"),
        ("separation", {"form": "gompertz", "coefficients": {"a": "1", "b": "2"}}, "takes 3 coefficients"),
        ("angstrom", {"coefficients": {"1": ["0.2", "0.5"]}}, "named 1, 2, 3"),
        ("angstrom", {"coefficients": {"a": "0", "25": None, "b": "0", "5": None}}, "not 0,9"),
        ("tilted", {"tilt": "30", "albedo": "20"}, "less than or equal to 1"),
    ],
)
def test_a_wrong_setting_says_what_to_do(method, settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        (CORRECTIONS | DERIVATIONS)[method].settings.model_validate(settings)


def test_a_method_refuses_a_quantity_that_it_is_not_for():
    with pytest.raises(ValueError, match="dhi or other, not temperature"):
        CORRECTIONS["ring"].settings(**BAND).needs("temperature")
    with pytest.raises(ValueError, match="remove the setting dni"):
        DERIVATIONS["difference"].settings(dni="beam").needs("dni")


def test_the_catalog_and_the_manual_have_everything():
    rows = json.loads(json.dumps(catalog()))
    assert {row["name"] for row in rows} == {*CORRECTIONS, *DERIVATIONS, *MODELS, "cascavel"}
    assert all(row["summary"] and row["source"] and row["valid"] and all(row["settings"].values()) for row in rows)
    manual = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
    names = {*FORMS, *(name for row in rows for name in (row["name"], *row["settings"]))}
    assert {name for name in names if f"`{name}`" not in manual} == set()


def test_settings_have_a_json_schema():
    for method in (CORRECTIONS | DERIVATIONS).values():
        assert method.settings.model_json_schema()["properties"].keys() == method.settings.model_fields.keys()
