import zipfile

import openpyxl
import pytest

from stationd.errors import StationdError
from stationd.formats.readers.known import recognise
from stationd.formats.readers.titles import units_in
from stationd.radiometry.sun import Site
from tests.formats.readers.kinds import KINDS, inmet, zipped
from tests.formats.readers.reading import read, save

BSRN = (
    "*C0001\n 99  3 2020  1\n*U0004\n -1 -1 -1\n 15  2\nA road\nXXX\nXXX\n  69.500 134.800  700 XXXXX\n*U0100\n"
    " 14  900    800   1.1  798  805   -999 -99.9 -999 -999\n"
    "            120   0.3  119  123    380   0.3  379  381    -99.9  55.5  932\n"
    " 14  901    801   1.1  798  805    701   1.0  698  705\n"
    " 14  902    802   1.1  798  805    702   1.0  698  705\n"
    "            122   0.3  119  123    380   0.3  379  381     25.1  55.5  932\n"
    "*U0300\n 14  900    160   1.1  159  161    450   1.0  449  451\n"
)


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Temp (°F) c:1", "°F"),
        ("Pressure, kPa", "kPa"),
        ("Temp, °C (LGR S/N: 10, SEN S/N: 10)", "°C"),
        ("Global [W/m^2] (tracker)", "W/m^2"),
        ("Radiação W/m² média", "W/m²"),
        ("BP_mB_Avg", "mB"),
        ("SQ (0.1 h)", "0.1 h"),
        ("Luz (klux)", "klux"),
        ("Rad (cal/cm2/min)", "cal/cm2/min"),
        ("Global (PSP)", None),
        ("TEMPERATURA MEDIA, DIARIA (AUT)", None),
        ("Wind (10 m)", None),
        ("Global (30° N)", None),
        ("Temp (LGR S/N: 10)", None),
        ("TA_F", None),
        ("Solar_UV_Avg", None),
    ],
)
def test_a_unit_is_found_anywhere_and_nothing_else_is_taken_for_one(title, unit):
    assert next(iter(units_in(title)), None) == unit


@pytest.mark.parametrize(
    "kind", ["INMET", "BDMEP with commas", "SONDA with three header rows", "SURFRAD", "SOLRAD", "KNMI"]
)
def test_the_site_that_a_file_states(tmp_path, kind):
    assert read(save(tmp_path, KINDS[kind]), "5" if kind == "KNMI" else "4").table.place == (
        "vale",
        -20.5,
        -45.2,
        pytest.approx(700, abs=1),
    )


@pytest.mark.parametrize(
    "text", ["Latitude: 31°52'S\nLongitude: 52°21'W\n", "lat: 31.87 S\nlon: 52.35 W\n", "time,lat,lon\n1,2,3"]
)
def test_a_site_that_could_be_misread_is_not_taken(text):
    assert recognise(text).place.latitude is None


def test_bsrn_with_missing_values_and_a_lost_line(tmp_path):
    result = read(save(tmp_path, BSRN), "ghi", "dni", "dhi", "temperature")
    assert result.stamps == ["2020-03-14T15:00:00", "2020-03-14T15:02:00"]
    assert (result.values, result.problem_lines) == ([[800, None, 120, None], [802, 702, 122, 25.1]], [13])
    assert (result.table.stamp, result.table.place[1:]) == ("start", (-20.5, -45.2, 700))


def test_codes_that_only_one_format_has(tmp_path):
    assert read(save(tmp_path, KINDS["KNMI"]), "DD", "SQ", "RH").values[0] == [None, 0, 0]
    assert read(save(tmp_path, KINDS["SRML"]), "1000", "2010").values[0] == [800, None]
    assert read(save(tmp_path, KINDS["SONDA with three header rows"]), "dir_avg").values[0] == [None]


def test_a_title_on_two_lines_answers_to_both_and_to_the_lower(tmp_path):
    table = read(save(tmp_path, KINDS["Davis"]), "Solar Rad.").table
    assert [table.find(name) for name in ("Temp Out", "Out", "Hi Solar Rad.", "Hum")] == [2, 2, 11, 4]


def test_rows_without_a_year_pass_into_the_next(tmp_path):
    path = save(tmp_path, "doy,hora,x\n365,2300,1\n365,2400,2\n1,100,3\n")
    with pytest.raises(StationdError, match=r"have no year. Set `year`"):
        read(path, "x")
    assert read(path, "x", year=2019).stamps == ["2019-12-31T23:00:00", "2020-01-01T00:00:00", "2020-01-01T01:00:00"]


def test_skip_passes_over_lines_that_look_like_a_table(tmp_path):
    path = save(tmp_path, "date,serviced\n2019-01-01,1\n2019-02-01,2\ntime;ghi\n2020-01-13 10:00;5\n")
    result = read(path, "ghi", skip=3)
    assert (result.values, result.lines, result.problems) == ([[5]], [5], [])


def test_a_year_jump_is_refused_even_under_a_wrong_time_format(tmp_path):
    path = save(tmp_path, "time,x\n" + "".join(f"22/05/{day} 12:00,1\n" for day in (13, 14, 15)))
    with pytest.raises(StationdError, match=r'jump a year at line 3.*"%y/%m/%d %H:%M"'):
        read(path, "x", time_format="%d/%m/%y %H:%M")


def test_a_last_line_with_no_line_end_loses_at_most_its_doubtful_cell(tmp_path):
    text = (
        "time,a,b\n"
        + "".join(f"2020-01-13 10:{minute},1.5,2.25\n" for minute in range(10, 30))
        + "2020-01-13 10:30,7,2"
    )
    assert read(save(tmp_path, text), "a").values[-1] == [7]
    result = read(save(tmp_path, text), "a", "b")
    assert (result.values[-1], result.problem_lines) == ([7, None], [22])


def test_a_zip_of_many_stations_needs_a_choice_unless_one_is_here(tmp_path):
    path = save(tmp_path, KINDS["INMET's yearly zip"])
    for site in (None, Site(0, 0)):
        with pytest.raises(StationdError, match=r"holds 3 files. Set `member`.*A001"):
            read(path, "4", site=site)
    assert read(path, "4", member="a001").values == [[1], [2], [3]]
    assert read(path, "4", site=Site(-20.501, -45.2)).values[0] == [2880]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: zipped(one=b"time,x\n" + b"\n" * 2**25), "unpacks to more"),
        (lambda: zipped(zipfile.ZIP_BZIP2, one=inmet()), "unusual way"),
        (lambda: zipped(one=zipped(two=inmet())), "another zip"),
        (lambda: zipped(zipfile.ZIP_STORED, one=inmet()).replace(b"2880", b"2881"), "damaged"),
        (lambda: zipped(**{str(number): "" for number in range(5001)}), "more than 5,000 files"),
    ],
)
def test_zips_are_bounded(tmp_path, content, message):
    with pytest.raises(StationdError, match=message):
        read(save(tmp_path, content()))


def test_a_row_of_millions_of_cells_is_refused_before_it_is_built(tmp_path, monkeypatch):
    openpyxl.Workbook().save(tmp_path / "small.xlsx")
    sheet = b"<worksheet><sheetData><row>" + b"<c/>" * 3_750_000 + b"</row></sheetData></worksheet>"
    with zipfile.ZipFile(tmp_path / "small.xlsx") as small, zipfile.ZipFile(tmp_path / "big.xlsx", "w", 8) as big:
        for name in small.namelist():
            big.writestr(name, sheet if name.endswith("sheet1.xml") else small.read(name))
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(StationdError, match="more than 150,000 cells"):
        read(tmp_path / "big.xlsx")
