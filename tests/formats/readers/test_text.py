import gzip
import math
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationd.errors import StationdError
from stationd.formats.readers import ColumnNotFound
from tests.formats.readers.reading import read, save

CLEAN = "time,ghi,dhi\n2020-01-13 10:00:00,1012.5,21.25\n2020-01-14 00:00:00,-0.5,22\n"
BRAZILIAN = "Data;Hora;ghi;dhi\n13/01/2020;10:00;1.012,5;21,25\n13/01/2020;24:00;-,5;22\n"
TOA5_HEADER = (
    '"TOA5","s","CR1000","1","os","CPU:p","2","Min"\r\n"TIMESTAMP","RECORD","ghi","dhi"\r\n'
    '"TS","RN","W/m²","mV"\r\n"","","Avg","Avg"\r\n'
)
TOA5_ROWS = ['"2020-01-13 10:00:00",0,1012.5,21.25\r\n', '"2020-01-13 24:00:00",1,-0.5,22\r\n']
TOA5 = TOA5_HEADER + "".join(TOA5_ROWS)
HEADER, FIRST, SECOND = CLEAN.splitlines(keepends=True)


def timed(header, first, second):
    return f"{header},ghi,dhi\n{first},1012.5,21.25\n{second},-0.5,22\n"


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "latin-1": ("Estação São João\n" + BRAZILIAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": BRAZILIAN.replace(";", "   "),
    "spaces, also in the stamp": CLEAN.replace(",", " "),
    "padded": CLEAN.replace(",", " , "),
    "brazilian": BRAZILIAN,
    "sep line": "sep=;\n" + BRAZILIAN,
    "quoted decimal commas": HEADER + '2020-01-13 10:00,"1012,5","21,25"\n2020-01-14 00:00,"-0,5",22\n',
    "thousands": CLEAN.replace("1012.5", '"1,012.5"'),
    "thin thousands": BRAZILIAN.replace("1.012", "1\u202f012"),
    "narrow space in the stamp": timed("time", "1/13/2020 10:00\u202fAM", "1/14/2020\xa000:00"),
    "minus sign": CLEAN.replace("-0.5", "−0.5"),
    "titles": "Station,Pelotas\nDate:,2021-03-04\nLatitude,-31.8\n\n" + CLEAN,
    "padded titles": "Date,2021-03-04,\nLatitude,-31.8,\n,,\n" + CLEAN,
    "group names": "Time,Irradiance,\n" + CLEAN,
    "units row": HEADER + ",W/m2,W/m2\n" + FIRST + SECOND,
    "repeated header": HEADER + FIRST + "\ufeff" + HEADER.upper() + SECOND,
    "blank rows": HEADER + "\n" + FIRST + "  \n,,\n" + SECOND + "\n\x1a",
    "remarks": "# made by hand\n# " + HEADER + FIRST + "# cleaned the dome\n" + SECOND,
    "zeros from a power cut": HEADER + FIRST + "\0" * 600_000 + SECOND,
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "upper case": CLEAN.upper(),
    "note over two lines": timed("time,note", '2020-01-13 10:00,"rain, then\nsun"', "2020-01-14 00:00,"),
    "unknown time title": CLEAN.replace("time", "measured_on"),
    "export": timed("time", "2020-01-13T10:00:00Z", "2020-01-14T00:00:00Z"),
    "offsets": timed("time", "2020-01-13T07:00:00-03:00", "2020-01-14 05:30+0530"),
    "zone in the title": timed("time (UTC-3)", "2020-01-13 07:00", "2020-01-13 21:00"),
    "month first": timed("time", "1/13/2020 10:00:00 AM", "1/14/2020 12:00:00 AM"),
    "short year": timed("Data/Hora", "13/01/20 10:00", "14/01/20 0:00"),
    "midnight left out": timed("time", "13.01.2020 10:00", "14.01.2020"),
    "month names": timed("time", "13-Jan-2020 10:00", "14 de janeiro de 2020 00:00"),
    "portuguese hours": timed("dia,horário", "13/01/2020,10h00", "14/01/2020,0h"),
    "hhmm": timed("date,time", "2020-01-13,1000", "2020-01-13,2400"),
    "hours": timed("Data Medição,Hora Medição", "2020-01-13,10", "2020-01-13,24"),
    "date with midnight": timed("date,time", "2020-01-13 00:00:00,10:00", "2020-01-14 00:00:00,00:00"),
    "day of year": timed("Ano,Dia Juliano,Hora", "2020,13,1000", "2020,14,0"),
    "parts": timed("year,month,day,hour,minute", "2020.0,1,13,10,0", "2020,1,14,0,0"),
    "minute of the day": timed("ano,dia,min", "2020,13,600", "2020,14,0"),
    "digits": timed("timestamp", "202001131000", "2020011400"),
    "unix": timed("timestamp", "1578909600", "1578960000000"),
    "serial": timed("time", "43843.41666667", "43844"),
    "toa5": TOA5,
    "toa5 appended": TOA5_HEADER + TOA5_ROWS[0] + TOA5_HEADER.replace('"2"', '"3"') + TOA5_ROWS[1],
    "toa5 re-saved": TOA5.replace('"', "").replace(",", ";").replace(".", ",").replace("2020-01-13", "13/01/2020"),
    "benchlink": (
        "Name:,x\nAcquisition Date:,1/13/2020 9:59:00 AM\nScan  Control:,Start Action:,Immediately\n"
        "Scan,Time,101 <ghi> (VDC),Alarm 101,102 <dhi> (VDC),Alarm 102\n"
        "1,1/13/2020 10:00:00:000,1012.5,0,21.25,0\n2,1/14/2020 00:00:00:000,-0.5,0,22,0\n"
    ).encode("utf-16"),
    "sonda": f"10;2020;13;600;1012.5;0;21.25{';N/S' * 9}\n10;2020;14;0;-0.5;0;22{';N/S' * 9}\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_clean_result(tmp_path, form):
    result = read(save(tmp_path, FORMS[form]), "ghi", "dhi")
    assert result.stamps == ["2020-01-13T10:00:00", "2020-01-14T00:00:00"]
    assert (result.values, result.problems) == ([[1012.5, 21.25], [-0.5, 22]], [])
    assert not result.table.dates_only


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("2020-01-13 10:00,5\n", {}),
        ("2020-01-13,10:00,5\n", {}),
        ("30,2020,13,1000,5\n", {}),
        ("2020,13,1000,5\n", {"time": ("1", "2", "3")}),
        ("7,2020,1,13,10,0,5\n", {"time": ("2", "3", "4", "5", "6")}),
        ("2020,1,13,10,5\n", {"time": ("1", "2", "3", "4"), "time_format": "%Y %m %d %H"}),
        ("start,end,x\n2020-01-13 09:00,2020-01-13 10:00,5\n", {"time": ("END",)}),
        ("when,x\n130120-1000,5\n", {"time": ("when",), "time_format": "%d%m%y-%H%M"}),
        ("d,t,h,x\n2020-01-13,10:00,AM,5\n", {"time": ("d", "t", "h"), "time_format": "%Y-%m-%d %I:%M %p"}),
        ("time,x\n20/01/13 10:00,5\n", {"time_format": "%y/%m/%d %H:%M"}),
        ("date,time,x\n13/01/2020,10:00,5\n", {"time_format": "%d/%m/%Y"}),
        ("date,time,x\n13/01/2020,10:00:00,5\n", {"time_format": "%d/%m/%Y %H:%M"}),
    ],
)
def test_time_columns(tmp_path, text, options):
    result = read(save(tmp_path, text), str(text.split("\n")[0].count(",") + 1), **options)
    assert (result.stamps, result.values) == (["2020-01-13T10:00:00"], [[5]])


@pytest.mark.parametrize(
    ("text", "stamp"),
    [
        ("date,x\n2020-01-13,1\n", "2020-01-13"),
        ("data,insolação,x\n13/01/2020,6:30,1\n", "2020-01-13"),
        ("ano,mês,x\n2020,2,1\n", "2020-02-01"),
        ("month,x\n2020-02,1\n", "2020-02-01"),
        ("mês,x\nfev/2020,1\n", "2020-02-01"),
        ("year,doy,x\n2020,366,1\n", "2020-12-31"),
    ],
)
def test_dates_alone(tmp_path, text, stamp):
    result = read(save(tmp_path, text), "x")
    assert result.table.dates_only
    assert result.stamps == [f"{stamp}T00:00:00"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,x\n01/02/2020 10:00,1\n02/02/2020 10:00,1\n", '`time_format` to "%d/%m/%Y %H:%M"'),
        ("time,x\n13/01/2020,1\n01/13/2020,1\n", "line 2 has the day first.*line 3.*`time_format`"),
        ("time;x\n2020-01-01;1,234\n2020-01-02;5\n", "`decimal`"),
        ("time;x\n2020-01-01;1.234\n", "`decimal`"),
        ("time;x\n2020-01-01;1.234\n2020-01-02;1,5\n2020-01-03;1.5\n", "both marks.*`decimal`"),
        ("time,x\n2020-01-01,1,5\n2020-01-02,2,5\n", "3 cells under 2 column names"),
        ("time,x\n10:00,1\n", "`time_format`"),
        ("a,x\n1,2\n", "`time`"),
        ("1,2020,1,13,5\n1,2020,1,14,5\n", "`time`"),
        ("start,end,x\n2020-01-01,2020-01-02,1\n", "both hold dates"),
        ("date,slot,x\n" + "2020-01-01,3,1\n" * 6, "time of day. Set `time`"),
        ("# \n\n#", "not a table"),
        ("date,time,half,x\n2020-01-13,10:00,PM,1\n", "holds AM and PM"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
        ("time,x\n" + "1" * 300_000, "262,144 characters"),
        ("time" + ",x" * 5000, "limit is 4,096"),
        (gzip.compress(CLEAN.encode() + b"\n" * 2**25, 6), "unpacks to more"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "damaged"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_refusals_say_what_to_do(tmp_path, content, message):
    with pytest.raises(StationdError, match=message):
        read(save(tmp_path, content), "2")


@pytest.mark.parametrize(
    "options", [{"encoding": "zip"}, {"encoding": "nonsense"}, {"time_format": "%Q"}, {"array": 3}], ids=str
)
def test_a_bad_setting_is_named(tmp_path, options):
    with pytest.raises(StationdError, match=f"`{next(iter(options))}`"):
        read(save(tmp_path, CLEAN), **options)


def test_absent_files_and_folders(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(StationdError, match=path.name):
            read(path)


def test_the_last_row_settles_the_whole_file(tmp_path):
    moments = [datetime(2020, 2, 1) + timedelta(seconds=20 * step) for step in range(12 * 4320 + 1)]
    text = "time;x\n" + "".join(f"{moment:%d/%m/%Y %H:%M:%S};1.234\n" for moment in moments)
    result = read(save(tmp_path, text[:-6] + "0,5\n"), "x")
    assert result.stamps == [moment.isoformat() for moment in moments]
    assert result.values == [[1234]] * (len(moments) - 1) + [[0.5]]
    assert result.lines[-1] == len(moments) + 1


def test_settings_and_titles_settle_what_rows_cannot(tmp_path):
    path = save(tmp_path, "time;x\n01/02/2020;1,234\n")
    result = read(path, "x", time_format="%m/%d/%Y", decimal=",")
    assert (result.stamps, result.values) == (["2020-01-02T00:00:00"], [[1.234]])
    assert read(path, "x", time_format="%d/%m/%Y", decimal=".").values == [[1234]]
    assert read(save(tmp_path, "Date (MM/DD/YYYY),x\n01/02/2020,1\n"), "x").stamps == ["2020-01-02T00:00:00"]
    assert read(save(tmp_path, "time,x\n11/11/2015,1.234\n"), "x").values == [[1.234]]


def test_the_name_of_a_benchlink_run_settles_day_and_month(tmp_path):
    text = "Name:,Data 1 2 3/6/2023 12:03:09\nScan  Control:,\nScan,Time,101 (VDC)\n1,6/03/2023 12:03:09:378,0.5\n"
    assert read(save(tmp_path, text), "101").stamps == ["2023-03-06T12:03:09.378"]
    with pytest.raises(StationdError, match="`time_format`"):
        read(save(tmp_path, text.replace("Data 1 2", "roof")), "101")


def test_missing_values_and_overloads(tmp_path):
    cells = ["", "NAN", "n/a", "-999", "-7999.0", "-9999", "88", "falha", "9.9e37", "-INF", "999"]
    text = "time,x\n" + "".join(f"2020-01-01 10:00,{cell}\n" for cell in cells)
    result = read(save(tmp_path, text), "x", missing=("88", "Falha"))
    assert (result.values, result.problems) == ([[None]] * 8 + [[9.9e37], [-math.inf], [999]], [])


def test_bad_cells_and_rows_cost_only_themselves(tmp_path):
    rows = ["01,1,2,ok", "02,1_0,3,ok", "32,1,2,ok", "04,1", "05,1,2,ok,9", '06,"1,2,ok', "07,#DIV/0!,4,", "08,5,6,ok"]
    result = read(save(tmp_path, "time,a,b,note\n" + "".join(f"2020-01-{row}\n" for row in rows)), "a", "b")
    assert result.values == [[1, 2], [None, 3], [None, 2], [None, 4], [5, 6]]
    assert result.lines == [2, 3, 7, 8, 9]
    assert result.problem_lines == [3, 4, 5, 6, 7, 8]
    assert result.problems[0].reason == 'column "a": "1_0" is not a number'


@pytest.mark.parametrize("kept", range(1, len(TOA5_ROWS[0]) - 2))
def test_a_cut_last_line_gives_no_value(tmp_path, kept):
    result = read(save(tmp_path, TOA5 + TOA5_ROWS[0][:kept]), "ghi", "dhi")
    assert (result.lines, result.problem_lines) == ([5, 6], [7])


def test_a_totals_row_is_one_problem(tmp_path):
    result = read(save(tmp_path, BRAZILIAN + "Total;;1012;43,25\n"), "ghi")
    assert (result.stamps, result.problem_lines) == (["2020-01-13T10:00:00", "2020-01-14T00:00:00"], [4])


def test_a_cut_gzip_gives_its_first_rows(tmp_path):
    text = "time,x\n" + "".join(f"2020-01-01 10:00,{number}\n" for number in range(5000))
    result = read(save(tmp_path, gzip.compress(text.encode())[:-2000]), "x")
    assert 1000 < len(result.values) < 5000
    assert result.values == [[number] for number in range(len(result.values))]
    assert "cut short" in result.problems[0].reason


@pytest.mark.parametrize("change", [('"ghi","dhi"', '"dhi","ghi"'), ("mV", "V")])
def test_rows_under_a_changed_header_are_not_misread(tmp_path, change):
    result = read(save(tmp_path, TOA5 + TOA5.replace(*change) + TOA5), "ghi")
    assert (result.lines, result.problem_lines) == ([5, 6, 17, 18], [11, 12])


@pytest.mark.parametrize("text", [TOA5_HEADER, HEADER, HEADER.strip(), "Data;Hora;ghi\n"])
def test_a_header_alone_gives_no_rows(tmp_path, text):
    result = read(save(tmp_path, text), "ghi")
    assert (result.time, result.problems) == ([], [])


def test_finding_columns(tmp_path):
    text = "time,Radiação Global [W/m^2],temp(1),T (C),T (F),2\n2020-01-01,1,2,3,4,5\n"
    table = read(save(tmp_path, text), "3").table
    assert [column.unit for column in table.columns] == ["", "W/m^2", "", "C", "F", ""]
    assert [table.find(name) for name in ("radiacao  GLOBAL", "Temp(1)", "t (f)", "4", "2")] == [1, 2, 4, 3, 5]
    with pytest.raises(ColumnNotFound, match=r"could be column 4 .* or 5"):
        table.find("T")
    with pytest.raises(ColumnNotFound, match=r'Did you mean "Radiação Global.*3 "temp\(1\)"'):
        table.find("radiacao globl")
    with pytest.raises(ColumnNotFound):
        table.find("7")


def test_a_name_that_holds_the_wanted_one_is_suggested_first(tmp_path):
    text = "Data;TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);TEMPERATURA DO PONTO DE ORVALHO (°C)\n2020-01-13;25;18\n"
    with pytest.raises(ColumnNotFound, match=r'Did you mean "TEMPERATURA DO AR - BULBO SECO, HORARIA \(°C\)"\?'):
        read(save(tmp_path, text), "temperatura do ar")


def survives(folder, content):
    try:
        result = read(save(folder, content))
    except StationdError as error:
        assert "data" in str(error)
    else:
        assert result.lines == sorted(set(result.lines))


@given(st.binary(max_size=200) | st.text('0123456789,;:./- \t\n"eTZ\0', max_size=200))
def test_arbitrary_bytes(tmp_path, content):
    survives(tmp_path, content)


@given(st.sampled_from([name for name in FORMS if "zeros" not in name]), st.data())
def test_damaged_files(tmp_path, form, data):
    content = bytearray(FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form])
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 12))] = data.draw(st.binary(max_size=3))
    survives(tmp_path, bytes(content))
