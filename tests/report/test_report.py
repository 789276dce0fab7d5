"""The command and its files."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from stationd.report import compose
from stationd.report.document import Document, Plot, Table
from stationd.report.drawing import place
from stationd.report.pdf import write_pdf
from stationd.studies.style import styled
from tests.browser import PHONE, chromium, visit  # noqa: F401
from tests.conftest import require
from tests.report.stations import file_station, filled, lines, surveyed, tables
from tests.support import cli, store

NOTE = r"<b>R$ 5</b> & $\frac$"
EXTRA = f"""\
  spare:
    quantity: ghi
    instrument: f
    input: spare
    note: '{NOTE}'
    unit: mV
    calibrations:
      - {{from: 2020-01-01, sensitivity: 900 uV/(W/m2)}}
      - {{from: 2022-01-01, sensitivity: 1000 uV/(W/m2), uncertainty: 2%, serial: 00123}}
      - {{from: 2024-01-01, sensitivity: 1100 uV/(W/m2)}}
    corrections:
      - {{method: linear, gain: 1.01, from: 2023-03-02}}
      - {{method: linear, gain: 1.02, until: 2023-01-01}}
exclusions:
  - {{channels: [spare], from: 2023-03-02 09:00, until: 2023-03-02 10:00, reason: '{NOTE}'}}
"""


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return filled(file_station(tmp_path_factory.mktemp("report"), "10min", extra=EXTRA), "2023-03-01", 25)


@pytest.fixture(scope="module")
def written(station):
    """The folder in which the manual's commands have run."""
    commands = re.findall(r"^stationd (report .*)", (Path(__file__).parents[2] / "docs/report.md").read_text(), re.M)
    assert len(commands) == 2
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(station.path.parent)
        for command in commands:
            assert cli(*shlex.split(command), "--json").json["samples"] == 4 * 25 * 144
    return station.path.parent


def pdf_text(path):
    require(shutil.which("pdftotext"), "poppler's pdftotext is not installed")
    return subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, text=True, check=True).stdout


@pytest.mark.browser
def test_page_stands_alone_and_keeps_text_as_text(written, visit):  # noqa: F811
    page = visit((written / "everything.html").as_uri(), **PHONE)
    assert page.locator("h2").count() == 17
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 24
    assert all(widths)
    assert page.get_by_role("cell", name=NOTE, exact=True).count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]


def test_options_reach_the_page(written):
    page = (written / "everything.html").read_text()
    assert "flagged rare, impossible, closure," in page
    assert "0.55 ≤ Kt &lt; 0.65" in page


def test_pdf_has_the_same_content(station, written):
    text = " ".join(pdf_text(written / "march.pdf").split())
    assert NOTE in text
    for title, blocks in compose(surveyed(station, "2023-03-01", "2023-04-01")).numbered():
        assert title in text
        for label, block in blocks:
            assert (block if isinstance(block, str) else f"{label} {block.caption}") in text


def test_a_long_table_runs_over_pages(tmp_path):
    rows = [[f"row{n}", "word " * (n % 40) + "x" * (n % 3 * 90)] for n in range(90)]
    with (tmp_path / "long.pdf").open("wb") as file:
        write_pdf(Document("Title", "", "", {"Section": [Table("Long.", ["Name", "Text"], rows)]}), file)
    text = pdf_text(tmp_path / "long.pdf")
    assert re.findall(r"row\d+", text) == [row[0] for row in rows]
    assert text.count("word") == sum(n % 40 for n in range(90))
    assert text.count("Table 1. Continued.") == text.count("Name") - 1 == text.count("\f") - 1 > 1


def test_only_what_is_in_force_is_listed(station):
    calibrations, corrections, exclusions = tables(surveyed(station), "Calibrations and corrections")
    assert calibrations == [["spare", "from 2022-01-01 until 2024-01-01", "1000 µV/(W/m²), ± 2 %", "00123"]]
    assert [row[:4] for row in corrections] == [["spare", "from 2023-03-02", "linear", "gain: 1.01"]]
    assert exclusions == [["spare", "from 2023-03-02 09:00 until 2023-03-02 10:00", NOTE]]


def drawn(found):
    """The survey, once every figure has been built."""
    from matplotlib.figure import Figure

    with styled():
        for blocks in compose(found).sections.values():
            for plot in (block for block in blocks if isinstance(block, Plot)):
                place(plot, Figure(), 0, plot.height)
    return found


def test_global_only_for_one_day(tmp_path):
    model = "  dhi: {quantity: dhi, derive: {method: separation, model: erbs}}\n"
    found = drawn(surveyed(filled(file_station(tmp_path, "1h", ["ghi"], extra=model), "2023-03-01", 1)))
    assert lines(found, "The Kt-Kd plane") == "Not shown: dhi is estimated by a model, not measured."
    assert lines(found, "Closure") == "Not shown: the station has no dni channel."
    assert [row[0] for row in tables(found, "Daily irradiation")[0]] == ["2023-03", "Whole period"]


def test_a_derived_beam_is_no_closure(tmp_path):
    beam = "  dni: {quantity: dni, derive: {method: difference}}\n"
    found = surveyed(filled(file_station(tmp_path, "30min", ["ghi", "dhi"], extra=beam), "2023-03-01", 1))
    assert "no independent check" in lines(found, "Closure")
    assert "too short" in lines(found, "Seasonality of Kd")


def test_polar_night(tmp_path):
    found = drawn(surveyed(filled(file_station(tmp_path, "1h", place=(-89.9, 0, "UTC")), "2023-06-20", 2)))
    assert found.days.irradiation["ghi"].tolist() == [0, 0]
    assert all(lines(found, title).startswith("Not shown") for title in ("The Kt-Kd plane", "Closure", "Sky classes"))


def test_weather_only(tmp_path):
    found = drawn(surveyed(filled(file_station(tmp_path, "1h", ["temperature"]), "2023-06-20", 1)))
    assert lines(found, "Daily irradiation") == "Not shown: the station has no ghi or dhi or dni channel."
    assert tables(found, "Completeness")[0] == [["temperature", "24", "100.0", "100.0", "–", "1 of 1"]]


def test_monthly_files(tmp_path):
    station = file_station(tmp_path, "1mo", ["ghi", "dhi"])
    months = np.arange("2020-01", "2023-01", dtype="datetime64[M]")
    kd = 0.4 + 0.1 * np.cos(np.arange(36) * np.pi / 6)
    rows = "".join(f"{month},120,{120 * share:.3f}\n" for month, share in zip(months, kd, strict=True))
    (tmp_path / "months.csv").write_text(f"date,ghi,dhi\n{rows}")
    assert cli("import", tmp_path / "months.csv", station).status == 0
    found = drawn(surveyed(station))
    assert found.months.kd == pytest.approx(kd, abs=1e-4)
    assert found.months.irradiation["ghi"] == pytest.approx(120 * 24 / 1000)
    assert "no gaps" in lines(found, "Gaps")


def test_nothing_usable(tmp_path):
    station = file_station(tmp_path, "1min")
    store(station, [1677682800], {"ghi": 9000, "dhi": 9000})
    found = drawn(surveyed(station))
    assert "no usable sample" in lines(found, "Irradiance by day and hour")
    assert tables(found, "Completeness")[0][0][:4] == ["ghi", "1", "100.0", "0.0"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-o", "old.html", "--from", "2024-01-01"], 1, "no data in this period. Its data lie between 2023-03-01"),
        (["-o", "report.docx"], 2, "must end in .html or .pdf"),
        (["-o", "absent/report.pdf"], 2, "there is no folder"),
        (["-o", "old.html", "--sky-classes", "iqbl"], 2, "iqbal"),
    ],
)
def test_refusals(station, tmp_path, monkeypatch, arguments, status, message):
    monkeypatch.chdir(tmp_path)
    Path("old.html").write_text("kept")
    result = cli("report", station, *arguments)
    assert (result.status, result.out) == (status, "")
    assert message in result.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
