"""The summary, the logbook, the weather, the ring's year, and the report in Portuguese."""

import numpy as np
import pytest

from stationd.messages import speaking
from tests.report.stations import file_station, lines, surveyed, tables, weather
from tests.support import cli, store

EXTRA = """\
  dhi:
    quantity: dhi
    label: Under the ring
    instrument: f
    input: dhi
    corrections: [{method: ring, width: 10.3 cm, radius: 36.3 cm}]
"""


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder, place = tmp_path_factory.mktemp("sections"), (-20.75, -42.85, "UTC")
    ends, values = weather(file_station(folder, "1h", ["ghi", "dhi"], place), "2023-03-01", 2, 3600)
    station = file_station(folder, "1h", ["ghi", "rain", "wind_direction"], place, EXTRA)
    values |= {"dhi": values["dhi"] / 1.21, "rain": 1.0, "wind_direction": np.resize([350.0, 30.0], 48)}
    store(station, ends, values, mean=True)
    assert cli("log", "add", "Wiped the domes", "--kind", "cleaning", "--from", "2023-03-01 11:00", station).status == 0
    return station


@pytest.fixture(scope="module")
def found(station):
    return surveyed(station)


def test_the_summary_has_the_totals_of_the_export(station, found):
    header, *days = (row.split(",") for row in cli("export", station, "--every", "1d").out.splitlines())
    column = next(n for n, name in enumerate(header) if name.startswith("ghi_") and "wh" in name)
    total = sum(float(day[column]) for day in days) / 1000
    energy = tables(found, "Summary")[0]
    assert energy[0] == ["Global (ghi)", f"{total / 2:.2f}", f"{total:.1f}", "2 of 2", "100.0"]
    assert energy[1][0] == "Under the ring"
    assert "samples for 100.0 % of the period" in lines(found, "Summary")


def test_the_logbook(found):
    assert tables(found, "Logbook")[0][0][:3] == ["2023-03-01 11:00", "Cleaning", "Wiped the domes"]


def test_rain_is_summed_and_wind_is_a_vector(found):
    assert tables(found, "Weather and other channels") == [[["2023-03", "48.0 (100.0 %)", "10 (100.0 %)"]]]


def test_the_factor_of_limas_band_by_ten_days(found):
    rows = tables(found, "The ring's factor through the year")[0]
    assert list(map(float, (rows[0][1], rows[2][1], rows[5][3]))) == pytest.approx([1.1831, 1.2133, 1.0998], abs=0.002)


def test_daily_irradiation_against_sunshine(found):
    rows = tables(found, "Diffuse radiation against sunshine and clearness")[1]
    total = sum(float(row[1].split()[0]) * int(row[1].split()[1].strip("()")) for row in rows)
    assert total == pytest.approx(found.days.irradiation["ghi"].sum(), abs=0.02)


def test_in_portuguese(found):
    with speaking("pt-BR"):
        assert tables(found, "Meteorologia e outros canais")[0][0][1] == "48,0 (100,0 %)"
        assert tables(found, "O fator do anel ao longo do ano")[0][2][0] == "março"
