import shutil
import subprocess
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from stationd.archive import Archive
from stationd.formats.writers import workbook
from stationd.results import people
from tests.conftest import require
from tests.support import at, cli, store, write_station

STATION = """
station: {name: pelotas, latitude: -31.8756, longitude: -52.3531, timezone: America/Sao_Paulo}
instruments: {log: {driver: file, interval: 10min}}
channels:
  ghi:
    {label: Global (PSP), quantity: ghi, instrument: log, input: 1, unit: uV,
     calibrations: [{sensitivity: 8 uV/(W/m2), serial: "00544"}]}
  air: {label: "=1+1", quantity: temperature, instrument: log, input: 2, unit: degC}
  rain: {label: "<r>chuva</r>", quantity: rain, instrument: log, input: 3, unit: mm}
"""


def filled(folder, first="2026-11-29 03:00"):
    """Two local days, with 379.152... W/m² from 10:00 to 14:00 and one impossible temperature."""
    station, times = write_station(folder, STATION), at(first) + 600 * np.arange(1, 289)
    hour = (times - times[0] + 600) % 86400 / 3600
    air = np.where(np.arange(288) == 5, 297, 20 + hour / 7)
    store(station, times, {"ghi": 3033.2174611 * ((hour > 10) & (hour <= 14)), "air": air, "rain": 0.25}, mean=True)
    return station


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return filled(tmp_path_factory.mktemp("people"))


def exported(station, path, *options):
    result = cli("export", station, "-o", path, *options)
    assert result.status == 0, result.err
    return openpyxl.load_workbook(path)


def test_a_workbook_of_samples_has_local_times_labels_units_and_text_as_text(station, tmp_path):
    data, about = exported(station, tmp_path / "a.xlsx")
    assert [cell.value for cell in data[1]] == [
        "Time (America/Sao_Paulo)",
        "Global (PSP) (W/m²)",
        "=1+1 (°C)",
        " <r>chuva</r> (mm)",
        "Flags",
    ]
    assert {cell.data_type for cell in data[1]} == {"s"}
    assert (data.freeze_panes, data.max_row) == ("B2", 289)
    assert (data["A73"].value, data["B73"].number_format) == (datetime(2026, 11, 29, 12), "0.0")
    assert data["B73"].value == pytest.approx(379.15218264)
    assert (data["C7"].value, data["E7"].value) == (297, "=1+1: impossible")
    said = [cell for row in about.values for cell in row]
    assert {-31.8756, "8 µV/(W/m²)", "00544", "impossible"} <= set(said)


@pytest.mark.parametrize(
    ("every", "first", "last"),
    [
        ("1h", datetime(2026, 11, 29), datetime(2026, 11, 30, 23)),
        ("1d", datetime(2026, 11, 29), datetime(2026, 11, 30)),
        ("1mo", datetime(2026, 11, 1), datetime(2026, 11, 1)),
    ],
)
def test_a_row_names_its_own_day(station, tmp_path, every, first, last):
    rows = list(exported(station, tmp_path / "a.xlsx", "--every", every).active.values)
    assert (rows[1][0], rows[-1][0]) == (first, last)
    assert len(rows[0]) <= 10


def test_days_have_totals_and_all_columns_are_there_on_request(station, tmp_path):
    header, first, _ = exported(station, tmp_path / "a.xlsx", "--every", "1d").active.values
    day = dict(zip(header, first, strict=True))
    assert day["Global (PSP), total (Wh/m²)"] == pytest.approx(4 * 379.152, abs=0.01)
    assert day[" <r>chuva</r>, total (mm)"] == 36
    everything = exported(station, tmp_path / "b.xlsx", "--every", "1d", "--all-columns").active
    assert "Global (PSP), maximum (W/m²)" in next(everything.values)


def test_a_local_csv_follows_the_language(station):
    period = ("--local", "--channel", "ghi", "--from", "2026-11-29 11:50", "--to", "2026-11-29 12:00")
    assert cli("export", station, *period).out.splitlines()[1] == "2026-11-29 12:00:00,379.2,"
    assert cli("export", station, *period, "--language", "pt-BR").out.splitlines() == [
        "\ufeffHorário (America/Sao_Paulo);Global (PSP) (W/m²);Sinalizadores",
        "2026-11-29 12:00:00;379,2;",
    ]
    assert cli("export", station, "--local", "--json").status == 2


def test_an_hour_that_daylight_saving_repeats_is_told_apart(tmp_path):
    rows = cli("export", filled(tmp_path, "2018-02-17 02:00"), "--local", "--every", "1h").out.splitlines()
    assert [row.split(",")[2] for row in rows if row.startswith("2018-02-17 23:00")] == ["-2", "-3"]


def test_events_are_in_the_readers_language(station, tmp_path):
    from stationd.messages import _

    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.events.add(at("2026-11-29 15:00"), "test", "@x", _("There is no lasting problem."))
    rows = list(exported(station, tmp_path / "a.xlsx", "--events", "--language", "pt-BR")["Dados"].values)
    assert rows[1][:4] == (datetime(2026, 11, 29, 12), "test", "@x", "Não há problema pendente.")


@pytest.mark.parametrize("module", [people, workbook])
def test_too_many_rows_are_refused_and_leave_no_file(station, tmp_path, monkeypatch, module):
    monkeypatch.setattr(module, "MOST_ROWS", 200)
    result = cli("export", station, "-o", tmp_path / "a.xlsx")
    assert (result.status, "--every 1h" in result.err, list(tmp_path.iterdir())) == (2, True, [])
    assert cli("export", station, "-o", tmp_path / "a.xlsx", "--every", "1h").status == 0


def test_libreoffice_shows_the_workbook_as_meant(station, tmp_path):
    require(shutil.which("soffice"), "LibreOffice is not installed")
    exported(station, tmp_path / "a.xlsx")
    as_shown = "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,true,true"
    command = ["soffice", f"-env:UserInstallation=file://{tmp_path}/user", "--headless", "--convert-to", as_shown]
    subprocess.run([*command, "a.xlsx"], cwd=tmp_path, check=True, capture_output=True)
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert "=1+1 (°C)" in lines[0]
    assert lines[72].startswith("2026-11-29 12:00:00,379.2,21.7,0.3")
