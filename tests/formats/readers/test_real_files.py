"""Every measured file, against its own text read in the plainest way, or against its twin."""

import csv
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from stationd.errors import StationdError
from tests.formats.readers.reading import read

pytestmark = pytest.mark.realdata


def written(form, *columns):
    return lambda row: datetime.strptime(" ".join(row[index] for index in columns), form)


def iso(row):
    return datetime.fromisoformat(row[0])


def by_day(minutes):
    return lambda row: datetime(int(row[1]), 1, 1) + timedelta(days=int(row[2]) - 1, minutes=minutes(int(row[3])))


def hhmm(number):
    return number // 100 * 60 + number % 100


DAY_FIRST, MONTH_FIRST = written("%d/%m/%Y %H:%M:%S:%f", 1), written("%m/%d/%Y %H:%M:%S:%f", 1)
INMET = written("%Y/%m/%d %H%M UTC", 0, 1)
TEXT_COLUMNS = ("eor", "TimeGPS", "GeoUnit", "Latitude", "Longitude")

# file, format, encoding, delimiter, header lines, first column of values, time
FILES = [
    ("ascii-semicolon-resaved.csv", "BenchLink", "ascii", ";", 25, 2, MONTH_FIRST),
    ("utf16-comma-22ch-dayfirst.csv", "BenchLink", "utf-16", ",", 31, 2, DAY_FIRST),
    ("utf16-comma-5ch.csv", "BenchLink", "utf-16", ",", 14, 2, DAY_FIRST),
    ("utf16-tab-monthfirst-head.csv", "BenchLink", "utf-16", "\t", 25, 2, MONTH_FIRST),
    ("cr1000_promice_10min.dat", "TOA5", "utf-8", ",", 4, 1, iso),
    ("cr1000x_met_nonascii_units.dat", "TOA5", "utf-8", ",", 4, 1, iso),
    ("cr3000_skyrad_1min.dat", "TOA5", "utf-8", ",", 4, 1, iso),
    ("toaci1_hourly.dat", "TOACI1", "utf-8", ",", 2, 1, iso),
    ("sandia_MET_2015_11_11.dat", "TOA5", "utf-8", ",", 4, 1, written("%m/%d/%Y %H:%M", 0)),
    ("INMET_CO*", "INMET", "latin-1", ";", 9, 2, INMET),
    ("INMET_NE*", "INMET", "latin-1", ";", 9, 2, INMET),
    ("dwd_*", "delimited", "ascii", ";", 1, 2, written("%Y%m%d", 1)),
    ("midc_*", "delimited", "ascii", ",", 1, 4, by_day(lambda number: hhmm(number) + 7 * 60)),
    ("sauran_*", "delimited", "utf-8-sig", ";", 4, 1, written("%d/%m/%Y %H:%M:%S", 0)),
    ("sonda_BRB*", "SONDA", "ascii", ";", 0, 4, by_day(int)),
    ("sonda_CPA*", "SONDA", "ascii", ";", 0, 4, by_day(int)),
]


def number(cell):
    if cell.strip() in ("", "NAN", "NA", "N/A", "N/S"):
        return None
    value = float(cell.replace(",", "."))
    return None if value in (-999, -6999, -7999, -9999) else value


def milliseconds(moment):
    return round(moment.replace(tzinfo=UTC).timestamp() * 1000)


@pytest.mark.parametrize(("name", "kind", "encoding", "delimiter", "skip", "first", "time"), FILES)
def test_text_file(data, name, kind, encoding, delimiter, skip, first, time):
    [path] = data.rglob(name)
    rows = list(csv.reader(path.read_text(encoding).splitlines()[skip:], delimiter=delimiter))
    titles = [column.name for column in read(path, "1").table.columns]
    wanted = [index for index in range(first, len(titles)) if titles[index] not in TEXT_COLUMNS]
    result = read(path, *(titles[index] for index in wanted))
    assert (result.table.format, result.problems) == (kind, [])
    assert result.time == [milliseconds(time(row)) for row in rows]
    assert result.values == [[number(row[index]) for index in wanted] for row in rows]
    assert result.lines == list(range(skip + 1, skip + len(rows) + 1))
    assert result.table.progress() == 1


@pytest.mark.parametrize(
    ("name", "array", "width", "spliced"),
    [("cr10x*", 30, 10, [811, 930, 2138]), ("cr10x*", 24, 34, []), ("cr23x*", 213, 33, []), ("cr23x*", 111, 44, [])],
)
def test_mixed_array(data, name, array, width, spliced):
    [path] = data.rglob(name)
    rows = [row for row in csv.reader(path.read_text().splitlines()) if row[0] == str(array) and len(row) == width]
    result = read(path, array=array)
    assert rows
    assert result.problem_lines == spliced
    assert result.time == [milliseconds(by_day(hhmm)(row)) for row in rows]
    assert result.values == [[number(cell) for cell in row] for row in rows]


def test_several_arrays_need_a_choice(data):
    with pytest.raises(StationdError, match=r"`array` to one of 213 \(rows: 300\), 111"):
        read(data / "campbell/mixed/cr23x_gndrad_1min.dat")


@pytest.mark.parametrize("name", ["cr1000x_alltypes.tob1", "cr1000x_minorframes.tob3", "cr6_flux_radiation.tob3"])
def test_tob_equals_its_twin(data, name):
    binary = read(data / f"campbell/tob/{name}.dat")
    twin = read(data / f"campbell/tob/{name}.expected.toa5.dat")
    assert binary.table.columns == twin.table.columns
    assert binary.time == twin.time
    for index, column in enumerate(twin.table.columns):
        if name.endswith("tob1") and column.name in ("temp(3)", "temp_Avg(3)"):
            continue
        ours, theirs = ([row[index] for row in result.values] for result in (binary, twin))
        if "bool8" in column.name:
            theirs = [int(f"{value:.0f}", 2) for value in theirs]
        # The converter prints seven digits, which is one or two fewer than some 32-bit floats need.
        np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), rtol=6e-7, err_msg=column.name)


def test_ieee8_holds_what_the_program_stored(data):
    result = read(data / "campbell/tob/cr1000x_alltypes.tob1.dat", "temp(3)", "rand")
    pairs = [row for row in result.values if None not in row]
    assert pairs
    assert all(math.isclose(abs(stored), 1.1 * abs(rand), rel_tol=1e-6) for stored, rand in pairs)


def test_tob1_without_a_twin(data):
    result = read(data / "campbell/tob/cr1000x_flux_radiation.tob1.dat", "RECORD", "FC_samples")
    assert [row[0] for row in result.values] == list(range(11980, 12382))
    assert (result.stamps[0], result.values[0][1], result.problems) == ("2022-04-13T00:30:00", 36000, [])


def test_units_and_clocks(data):
    table = read(next(data.rglob("INMET_CO*")), "radiação global").table
    assert table.columns[table.find("radiacao global")].unit == "Kj/m²"
    assert (table.stamp, table.clock, table.clock_assumed) == ("end", "UTC", False)
    table = read(next(data.rglob("sauran_*")), "SunWM_Avg").table
    assert table.columns[6] == ("SunWM_Avg", "W/m^2", "Avg")
    assert table.clock_assumed
    table = read(next(data.rglob("utf16-tab*")), "101").table
    assert table.find("112") == table.find("11outside") == 20
    assert (table.columns[20].unit, table.stamp) == ("C", "instant")
