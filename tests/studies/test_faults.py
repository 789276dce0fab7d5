"""Studies and reports leave out what findings spoil, and what the logbook excludes."""

import shutil

import numpy as np
import pytest

from stationd.archive import Archive
from stationd.config import load_station
from stationd.report import compose
from stationd.report.document import Table
from stationd.report.survey import survey
from stationd.simulation import demo
from stationd.studies.faults import Faults
from stationd.studies.pairing import Selection
from stationd_simulators import sensors
from tests.studies.studying import exported, filled, refused, weather
from tests.support import at, cli

TIMES, CLEAR = weather("2007-08-11", 4, 600, clear=True)


def reported(station, keep=False):
    with Archive(station) as archive:
        return survey(archive, Selection(faults=Faults(archive, None, None, keep=keep)))


def results(station):
    """All but what tells how the samples came to be left out."""
    compared, fit = (
        cli("compare", station, "--channel", "dhi", "--json").json,
        cli("fit", "diffuse", station, "--json").json,
    )
    told = ("Summary", "Logbook", "Calibrations and corrections", "Quality sheet")
    sections = [blocks for title, blocks in compose(reported(station)).sections.items() if title not in told]
    tables = [block.rows for blocks in sections for block in blocks if isinstance(block, Table)]
    return compared.pop("faults"), fit.pop("faults"), (compared, fit, tables)


def test_the_demo_is_as_after_pasting_or_accepting_its_findings(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "DAYS", 8)
    monkeypatch.setattr(demo, "TRACKER_STOPPED", (1,))
    (tmp_path / "pasted").mkdir()
    made = demo.Demo(tmp_path / "pasted", at("2025-12-21 15:00"))
    made.write_history()
    station = made.station
    faults, of_fit, untouched = results(station)
    assert [one["kind"] for one in faults["findings"]] == ["ring_slipped", "tracker_off"]
    assert [one["kind"] for one in of_fit["findings"]] == ["ring_slipped"]
    assert untouched[0]["ranking"][0]["name"] == "ring"
    assert untouched[1]["r2"] > 0.8

    kept = cli("compare", station, "--channel", "dhi", "--keep-faults", "--json")
    assert (kept.json["faults"]["left_out"], kept.json["faults"]["used"]) == (0, faults["left_out"])
    assert kept.json["ranking"][0]["name"] != "ring"
    assert "may be wrong" in kept.err
    diffuse = [np.nanmean(reported(station, keep).days.irradiation["dhi"]) for keep in (False, True)]
    assert diffuse[1] > 1.2 * diffuse[0]

    accepted = load_station(shutil.copytree(tmp_path / "pasted", tmp_path / "accepted") / "station.yaml")
    assert cli("log", "accept", accepted).status == 0
    entries = [one["exclusion"].partition("\n")[2] for one in cli("qc", station, "--json").json["findings"]]
    with station.path.open("a", encoding="utf-8") as file:
        file.write("\n".join(["exclusions:", *entries, ""]))
    assert cli("reprocess", station).status == 0
    for other in (accepted, load_station(station.path)):
        left, of_fit, found = results(other)
        assert (left["left_out"], of_fit["left_out"], found) == (0, 0, untouched)


def pair(folder, light, *lines):
    channels = {"ref": ("ghi",), "ghi": ("ghi", *lines)}
    return filled(folder, "10min", channels, TIMES, {"ref": CLEAR.ghi, "ghi": light})


def test_calibrate_uses_a_wrong_scale_that_compare_leaves_out(tmp_path):
    cell = ("ghi", "unit: mV", "calibrations:", "  - {sensitivity: 10 uV/(W/m2)}")
    columns = {"ghi": CLEAR.ghi * 0.001, "dhi": CLEAR.dhi, "dni": CLEAR.dni, "ref": CLEAR.ghi}
    station = filled(
        tmp_path, "10min", {"ghi": cell, "dhi": ("dhi",), "dni": ("dni",), "ref": ("ghi",)}, TIMES, columns
    )
    result = cli("calibrate", station, "--channel", "ghi", "--json")
    assert [one["kind"] for one in result.json["faults"]["findings"]] == ["wrong_scale"]
    assert result.json["sensitivity"] == pytest.approx(1)
    assert result.json["faults"]["used"] > 0 == result.json["faults"]["left_out"]
    assert "that very fault" in result.err
    said = cli("compare", station, "--channel", "ghi", "--language", "pt-BR")
    assert "Com --keep-faults elas são usadas" in said.out + said.err


def test_calibrate_leaves_out_a_day_under_a_cover(tmp_path):
    station = pair(tmp_path, CLEAR.ghi * np.repeat([1.1, 0.001, 1.1, 1.1], 144))
    result = cli("calibrate", station, "--channel", "ghi", "--json").json
    assert result["sensitivity"] == pytest.approx(1.1, rel=0.005)
    assert result["faults"]["left_out"] > 0


def test_values_are_remade_with_their_nights_in_pieces_of_any_size(tmp_path, monkeypatch):
    offset = np.repeat([-1, -3, -2, -3.5], 144) + sensors.noise(TIMES, 0.2)
    station = pair(tmp_path, CLEAR.ghi + offset, "corrections:", "  - {method: night_offset}")
    stored = exported(station, "ghi", "ref")[CLEAR.zenith < 80]
    monkeypatch.setattr("stationd.archive.archive.BLOCK_ROWS", 100)
    result = cli("compare", station, "--channel", "ghi", "--min-elevation", "10", "--json").json
    assert result["mbe"] == pytest.approx((stored.ghi - stored.ref).mean(), abs=0.003)


def test_a_clear_sky_is_no_reference(tmp_path):
    channels = {"ghi": ("ghi",), "model": ("ghi", "derive: {method: clear_sky}")}
    station = filled(tmp_path, "10min", channels, TIMES[:144], {"ghi": CLEAR.ghi[:144]})
    refused(cli("calibrate", station, "--channel", "ghi", "--reference", "model"), "measures nothing", 2)


def test_scatter_between_series_widens_the_uncertainty(tmp_path):
    by_series = np.repeat(np.resize([1.03, 0.97], len(TIMES) // 2), 2)
    station = pair(tmp_path, CLEAR.ghi * by_series)
    result = cli("calibrate", station, "--channel", "ghi", "--reference-uncertainty", "4%", "--json")
    assert (result.json["scatter_percent"], result.json["uncertainty_percent"]) == pytest.approx((3, 5), rel=0.01)
    assert "scatters by 3.0 %" in result.err
