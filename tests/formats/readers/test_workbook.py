import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from stationd.errors import StationdError
from tests.formats.readers.reading import read, save


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    "rows",
    [
        [["time", "ghi"], [datetime(2020, 1, 13, 10), 1.234], [datetime(2020, 1, 13, 23, 59, 59, 997000), 5]],
        [["Data", "Hora", "GHI"], [date(2020, 1, 13), time(10), 1.234], [datetime(2020, 1, 14), time(0), "5,0"]],
        [["Pelotas"], [], [None, "time", "ghi"], [None, "13/01/2020 10:00", 1.234, "dirty"], [None, "14/01/2020", 5]],
        [["time", "ghi", "note"], [43843 + 10 / 24, "1,234"], [], [43844, "5,0"]],
    ],
)
def test_sheets_as_people_fill_them(tmp_path, rows):
    result = read(workbook(tmp_path, notas=[["Leia-me"], ["Sensor", "LI-200"]], dados=rows), "ghi")
    assert result.stamps == ["2020-01-13T10:00:00", "2020-01-14T00:00:00"]
    assert (result.values, result.problems) == ([[1.234], [5]], [])
    assert (result.table.format, result.table.progress()) == ("xlsx", 1)


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, Março=[["date", "x"], [date(2020, 3, 1), 1]], Abril=[["date", "x"]])
    with pytest.raises(StationdError, match=r'`sheet` to one of .*"Março", "Abril"'):
        read(path, "x")
    result = read(path, "x", sheet="marco")
    assert (result.values, result.table.dates_only) == ([[1]], True)


def test_bombs_and_broken_workbooks(tmp_path):
    path = workbook(tmp_path, dados=[["date", "x"]])
    with pytest.raises(StationdError, match="not a readable xlsx"):
        read(save(tmp_path, path.read_bytes()[:-50]))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", bytes(2**25))
    with pytest.raises(StationdError, match="unpacks to more"):
        read(path)
