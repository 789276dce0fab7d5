from dataclasses import astuple

import numpy as np
import pytest

from stationd.config import document
from stationd.config.problems import Report
from stationd.radiometry.statistics import compare
from stationd.studies.tally import DRAWN, Tally, Thinned
from stationd.studies.variants import flow
from stationd_simulators import sensors
from tests.studies.studying import extraterrestrial, filled, paste, refused, weather
from tests.support import cli

TIMES, SKY = weather("2007-08-01", 12, 600)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    cell = ("ghi", "corrections:", "  - {method: linear, gain: 0.5}", "  - {method: linear, gain: 2.1}")
    model = ("dhi", "derive: {method: separation, model: erbs, ghi: ghi}")
    channels = {"ref": ("ghi",), "ghi": cell, "model": model, "temp": ("temperature",), "air": ("temperature",)}
    columns = {"ref": SKY.ghi, "ghi": SKY.ghi * 0.98, "temp": SKY.temperature + 1, "air": SKY.temperature}
    return filled(tmp_path_factory.mktemp("pair"), "10min", channels, TIMES, columns)


def test_overall_by_sky_and_after_each_correction(pair):
    result = cli("compare", pair, "--channel", "ghi", "--json").json
    top = extraterrestrial(TIMES)
    light = SKY.ghi[top > 0]
    assert result["samples"] == pytest.approx(len(light), abs=1)
    assert result["mbe"] == pytest.approx(0.029 * light.mean(), rel=0.002)
    assert result["rmse"] == pytest.approx(0.029 * np.sqrt(np.mean(light**2)), rel=0.002)
    assert (result["mbe_percent"], result["cc"], result["slope"]) == pytest.approx((2.9, 1, 1.029))
    assert [stage["slope"] for stage in result["stages"]] == pytest.approx([0.98, 0.49, 1.029])
    assert result["by_sky"]["clear"]["samples"] == pytest.approx((SKY.ghi > 0.7 * top)[top > 90].sum(), abs=5)
    assert sum(sky["samples"] for sky in result["by_sky"].values()) == result["samples"]


def test_the_size_of_a_piece_changes_nothing(pair, monkeypatch):
    whole = cli("compare", pair, "--channel", "ghi", "--json").json
    monkeypatch.setattr("stationd.archive.archive.BLOCK_ROWS", 500)
    parts = cli("compare", pair, "--channel", "ghi", "--json").json
    assert (parts["samples"], parts["rmse"]) == pytest.approx((whole["samples"], whole["rmse"]), rel=1e-12)


def test_other_quantities_count_at_night_too(pair):
    result = cli("compare", pair, "--channel", "temp", "--reference", "air", "--json").json
    assert (result["samples"], result["mbe"]) == pytest.approx((len(TIMES), 1))
    refused(cli("compare", pair, "--channel", "temp", "--reference", "ref"), "cannot be compared", 2)


def test_says_when_the_reference_is_no_measurement(pair):
    command = "compare", pair, "--channel", "ghi", "--reference", "model"
    warnings = cli(*command).err
    assert "model is computed from ghi" in warnings
    assert "estimated by a model" in warnings
    refused(cli(*command, "--exclude", "estimated"), "too few data")


def test_ranks_the_ring_methods(tmp_path):
    band = ("dhi", "corrections:", "  - {method: lebaron, width: '76,2 mm', diameter: 635 mm}")
    columns = {"ghi": SKY.ghi, "dni": SKY.dni, "dhi": sensors.shadow_ring(SKY, 76.2, 317.5)}
    station = filled(tmp_path, "10min", {"ghi": ("ghi",), "dni": ("dni",), "dhi": band}, TIMES, columns)
    result = cli("compare", station, "--channel", "dhi", "--json").json
    ranking = {row["name"]: row for row in result["ranking"]}
    assert result["reference"] == "G - B cos Z"
    assert next(iter(ranking)) == "ring"  # the simulated sky is equally bright everywhere
    assert ranking["ring"]["rmse"] < 0.3 < 5 < ranking["uncorrected"]["rmse"]
    assert ranking["lebaron"]["rmse"] == pytest.approx(result["rmse"])
    assert ranking["uncorrected"]["overcast_ratio"] < ranking["ring"]["overcast_ratio"] <= 1.001
    after = cli("compare", paste(station, result["yaml"], "dhi"), "--channel", "dhi", "--json").json
    assert after["rmse"] == pytest.approx(ranking["ring"]["rmse"])


def test_running_sums_equal_the_whole():
    random = np.random.default_rng(1)
    reference = random.normal(500, 200, 100_000)
    measured = np.where(reference > 900, np.nan, reference * 1.02 + random.normal(3, 9, len(reference)))
    tally, points = Tally(), Thinned(1)
    for part in np.array_split(np.arange(len(reference)), 7):
        tally.add(measured[part], reference[part])
        points.add(part >= 0, part.astype(float))
    assert astuple(tally.result) == pytest.approx(astuple(compare(measured, reference)))
    assert points.columns[0].tolist() == list(range(0, len(reference), 4))
    assert points.columns.size <= DRAWN


@pytest.mark.parametrize("text", ["00544", "a: b", "7,63 mm", "null", "x #y", "2007-08-11 09:00", "ação", "{", "*a"])
def test_text_survives_a_snippet(text):
    assert document.parse(flow({"note": text}), Report("snippet")) == {"note": text}
