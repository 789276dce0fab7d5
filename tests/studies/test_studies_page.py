"""Runs the commands of docs/studies.md on the station that it describes."""

import re
import shlex
from pathlib import Path

import pytest

from stationd_simulators import sensors
from tests.studies.studying import station_with, weather
from tests.support import cli, store

PAGE = (Path(__file__).parents[2] / "docs" / "studies.md").read_text(encoding="utf-8")
COMMANDS = re.findall(r"^stationd (.+)$", PAGE, re.MULTILINE)
WARM = "  - {method: silicon_temperature}"
CHANNELS = {
    "ghi_ref": ("ghi", "calibrations:", "  - {sensitivity: 7.63 uV/(W/m2), uncertainty: 2%}"),
    "ghi": ("ghi", "calibrations:", "  - {sensitivity: 96.6 uA/(1000 W/m2), shunt: 148.93 ohm}", "corrections:", WARM),
    "dhi": ("dhi", "unit: W/m2", "corrections:", WARM, "  - {method: ring, width: 76.2 mm, diameter: 635 mm}"),
    "dni": ("dni", "unit: W/m2"),
    "temp": ("temperature", "sensor: lm35"),
    "sunshine": ("sunshine", "derive: {method: sunshine}"),
}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    station = station_with(tmp_path_factory.mktemp("page"), "10min", CHANNELS)
    times, sky = weather("2007-08-01", 31, 600)
    light, band = sky.ghi * (1 + sensors.noise(times, 0.004)), sensors.shadow_ring(sky, 76.2, 317.5)
    columns = {
        "ghi_ref": sensors.thermopile(sky.ghi, 7.63e-6),
        "ghi": sensors.li200(light, sky.temperature, 14.7e-6),
        "dhi": sensors.li200(band * (1 - sky.dni / 9000 + sensors.noise(times, 0.01, 1)), sky.temperature, 1),
        "dni": sky.dni,
        "temp": sensors.lm35(sky.temperature),
    }
    store(station, times, columns, unit="V")
    return station


def test_the_page_covers_every_study():
    for study in ("calibrate", "compare", "fit diffuse", "fit angstrom", "fit ring", "fit silicon"):
        assert any(command.startswith(study) for command in COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_command(station, command, monkeypatch):
    monkeypatch.chdir(station.path.parent)
    words = shlex.split(command)
    result = cli(*words)
    assert result.status == 0, result.err
    assert result.out
    assert not re.search(r"\bnan\b", result.out)
    if "--plot" in words:
        assert Path(words[words.index("--plot") + 1]).read_bytes().startswith(b"\x89PNG")
