import csv
import sqlite3

import numpy as np
import pytest

from stationd.archive import Archive
from stationd.periods import iso
from tests.support import at, cli, write_station

FILE = """
instruments:
  files: {driver: file, interval: 1min, clock: UTC}
channels:
  ghi: {quantity: ghi, instrument: files, input: Global}
  dhi: {quantity: dhi, instrument: files, input: Diffuse}
  dni: {quantity: dni, derive: difference}
"""
CSV = "time,Global,Diffuse\n2021-03-01 15:01,600.5,100\n2021-03-01 15:02,610,\n2021-03-01 15:03,620,120\n"


def save(station, text, name="data.csv"):
    (station.state / name).write_text(text)
    return station.state / name


def values(station, name="ghi"):
    with Archive(station) as archive:
        series = archive.series([name])[name]
    return dict(zip((iso(time)[11:16] for time in series.time), series.value.tolist(), strict=True))


def set_aside(station):
    with Archive(station) as archive:
        return [(iso(row.time)[11:16], row.channel, row.raw, row.reason) for row in archive.set_aside()]


def counts(result):
    return [result.json[key] for key in ("rows", "rejected", "new", "duplicate", "conflicting")]


def test_importing_twice_changes_nothing(tmp_path):
    station = write_station(tmp_path, FILE)
    path = save(station, CSV + "2021-03-01 15:03,1,1\n")
    assert counts(cli("import", station, path, "--json")) == [4, 0, 5, 0, 2]
    with sqlite3.connect(tmp_path / "test.db") as connection:
        before = list(connection.iterdump())
        again = cli("import", station, path)
        assert "0 new, 5 duplicate, 2 conflicting. Nothing changed." in again.out
        assert list(connection.iterdump()) == before


def test_bad_rows_and_conflicts_are_reported_by_line_and_the_rest_arrive(tmp_path, database):
    station = write_station(tmp_path, FILE, database)
    cli("import", station, save(station, CSV))
    later = (
        "time,Global,Diffuse\n2021-03-01 15:04,640,1\nlunch,1,1\n2021-03-01 15:02,611,110\n2021-03-01 15:01,600.5,100\n"
    )
    result = cli("import", station, save(station, later, "later.csv"), "--json")
    assert counts(result) == [4, 1, 3, 2, 1]
    assert "later.csv:3: " in result.err
    assert "later.csv:4: ghi at 2021-03-01T15:02:00Z is 611, which conflicts with the stored 610" in result.err
    assert values(station) == {"15:01": 600.5, "15:02": 610, "15:03": 620, "15:04": 640}
    assert "15:02" in values(station, "dni")  # the late diffuse reading made it
    assert set_aside(station) == [("15:02", "ghi", 611, "another reading has this time")]
    assert cli("import", station, tmp_path / "later.csv", "--strict").status == 1


def test_an_import_under_the_wrong_clock_is_withdrawn_and_made_again(tmp_path, database):
    station = write_station(tmp_path, FILE, database)
    number = cli("import", station, save(station, CSV), "--json").json["files"][0]["id"]
    assert cli("import", station, "--withdraw", number, "--json").json["set_aside"] == 5
    assert values(station) == values(station, "dni") == {}
    assert len(set_aside(station)) == 5
    with Archive(station) as archive:
        assert archive.extent() is None
    assert "withdrawn already" in cli("import", station, "--withdraw", number).err

    station = write_station(tmp_path, FILE.replace("clock: UTC", "clock: UTC-03:00"), database)
    assert counts(cli("import", station, tmp_path / "data.csv", "--json"))[2] == 5
    assert list(values(station)) == ["18:01", "18:02", "18:03"]
    first, second = cli("import", station, "--list", "--json").json["imports"]
    assert (bool(first["withdrawn"]), second["withdrawn"], second["readings"]) == (True, None, 5)


def test_start_and_end_stamps_give_the_same_values(tmp_path):
    ends = write_station(tmp_path / "end", FILE)
    starts = write_station(tmp_path / "start", FILE.replace("clock: UTC", "clock: UTC, stamp: start"))
    cli("import", ends, save(ends, CSV))
    cli(
        "import",
        starts,
        save(starts, CSV.replace("15:01", "15:00").replace("15:02", "15:01").replace("15:03", "15:02")),
    )
    assert values(starts, "dni") == values(ends, "dni") != {}


def test_daily_and_monthly_totals_use_the_true_length(tmp_path):
    text = FILE.replace("clock: UTC", "clock: America/Sao_Paulo").replace("input: Global", "input: Global, unit: Wh/m2")
    daily = write_station(tmp_path / "d", text.replace("1min", "1d"))
    cli("import", daily, save(daily, "date,Global,Diffuse\n2018-11-03,2400,\n2018-11-04,2300,\n2019-02-16,2500,\n"))
    monthly = write_station(tmp_path / "m", text.replace("1min", "1mo"))
    cli("import", monthly, save(monthly, "year,month,Global,Diffuse\n2021,1,74400,\n2021,2,67200,\n"))
    for station, hours in ((daily, [24, 23, 25]), (monthly, [744, 672])):
        with Archive(station) as archive:
            series = archive.series(["ghi"])["ghi"]
        assert (series.span / 3600).tolist() == hours
        assert series.value == pytest.approx(100)
    assert series.time[-1] == at("2021-03-01 03:00")


def test_a_missing_column_fails_but_loses_nothing(tmp_path):
    station = write_station(tmp_path, FILE)
    result = cli("import", station, save(station, CSV.replace("Diffuse", "Difuse")))
    assert result.status == 1
    assert 'Did you mean "Difuse"?' in result.err
    assert len(values(station)) == 3


def test_a_header_alone_is_no_failure(tmp_path):
    station = write_station(tmp_path, FILE)
    assert counts(cli("import", station, save(station, "time,Global,Diffuse\n"), "--json")) == [0, 0, 0, 0, 0]


def test_a_wrong_interval_or_a_missing_unit_is_pointed_out(tmp_path):
    rows = CSV + "2021-03-01 15:04,1,1\n"
    station = write_station(tmp_path, FILE.replace("1min", "1h").replace("Global}", "Global, unit: kJ/m2}"))
    result = cli("import", station, save(station, rows))
    assert (result.status, "rows are usually 1min apart, but files has `interval: 1h`" in result.err) == (1, True)
    station = write_station(tmp_path, FILE.replace("Global}", "Global, calibrations: [{sensitivity: 9 uV/(W/m2)}]}"))
    assert "state no unit. Give the channel one" in cli("import", station, tmp_path / "data.csv").err


def test_one_unreadable_file_does_not_hold_up_the_others(tmp_path):
    station = write_station(tmp_path, FILE)
    result = cli("import", station, tmp_path / "absent.csv", save(station, CSV))
    assert (result.status, "absent.csv" in result.err, len(values(station))) == (1, True, 3)


def test_a_fault_in_processing_keeps_no_reading_out(tmp_path, monkeypatch):
    station = write_station(tmp_path, FILE)
    with monkeypatch.context() as patch:
        patch.setattr("stationd.archive.window.process", lambda *_: 1 / 0)
        assert "stored raw only" in cli("import", station, save(station, CSV)).err
    assert "Stored values of ghi" in cli("check", station).out
    cli("reprocess", station)
    assert values(station) == {"15:01": 600.5, "15:02": 610, "15:03": 620}
    assert cli("check", station, "--json").json["stale"] == []


@pytest.mark.realdata
def test_sandias_millivolts_give_the_loggers_own_irradiance(tmp_path, data):
    path = data / "irradiance" / "sandia_MET_2015_11_11.dat"
    station = write_station(
        tmp_path,
        """
        station: {name: sandia, latitude: 35.054, longitude: -106.539, altitude: 1663 m, timezone: UTC-07:00}
        instruments:
          logger: {driver: file, interval: 1min, clock: UTC-07:00}
        channels:
          ghi:
            quantity: ghi
            instrument: logger
            input: Global_mV_Avg
            calibrations: [{from: 2015-01-01, sensitivity: 8.77 uV/(W/m2)}]
        """,
    )
    assert counts(cli("import", station, path, "--json")) == [1351, 0, 1351, 0, 0]
    with Archive(station) as archive:
        series = archive.series(["ghi"])["ghi"]
    own = np.array([float(row[2]) for row in list(csv.reader(path.read_text().splitlines()))[4:]])
    assert (series.time[0], own.max() > 600) == (at("2015-11-11 07:00"), True)
    assert np.abs(series.value - own).max() < 1


# File, interval, a column, and any settings that the file needs.
REAL_FILES = [
    ("irradiance/INMET_CO_DF_A001_BRASILIA_01-01-2026_A_31-05-2026.CSV", "1h", "RADIACAO GLOBAL", ""),
    ("irradiance/INMET_NE_PE_A307_PETROLINA_01-01-2026_A_31-05-2026.CSV", "1h", "RADIACAO GLOBAL", ""),
    ("irradiance/dwd_mannheim_daily_1979-2022.txt", "1d", "FG_STRAHL", ""),
    ("irradiance/midc_raw_20181018.txt", "1min", "Direct Normal", ""),
    ("irradiance/sauran_stellenbosch_2023_hourly.csv", "1h", "SunWM_Avg", ""),
    ("irradiance/sonda_BRB1511ED.csv", "1min", "ghi", ""),
    ("irradiance/sonda_CPA1702ED.csv", "1min", "dni", ""),
    ("campbell/toa5/cr1000_promice_10min.dat", "10min", "ShortwaveRadiationIn_Avg", ""),
    ("campbell/toa5/cr1000x_met_nonascii_units.dat", "10min", "Rad1_Avg", ""),
    ("campbell/toa5/cr3000_skyrad_1min.dat", "1min", "NIP_Wm2_Avg", ""),
    ("campbell/toa5/toaci1_hourly.dat", "1h", "BAT_VOLT_Avg", ""),
    ("campbell/tob/cr1000x_flux_radiation.tob1.dat", "30min", "SW_IN", ""),
    ("campbell/tob/cr6_flux_radiation.tob3.dat", "1h", "SW_IN", ""),
    ("campbell/tob/cr6_flux_radiation.tob3.expected.toa5.dat", "1h", "SW_IN", ""),
    ("campbell/mixed/cr10x_2400_spliced_rows.dat", "30min", "5", ", array: 30"),
    ("campbell/mixed/cr23x_gndrad_1min.dat", "1min", "5", ", array: 213"),
    ("agilent/benchlink/ascii-semicolon-resaved.csv", "2s", "101", ""),
    ("agilent/benchlink/utf16-comma-22ch-dayfirst.csv", "10s", "102", ""),
    ("agilent/benchlink/utf16-comma-5ch.csv", "3s", "103", ""),
    ("agilent/benchlink/utf16-tab-monthfirst-head.csv", "2s", "101", ""),
]


def station_for(folder, interval, column, more=""):
    instruments = f"instruments: {{f: {{driver: file, interval: {interval}{more}}}}}\n"
    return write_station(folder, f"{instruments}channels: {{x: {{quantity: other, instrument: f, input: {column}}}}}")


@pytest.mark.realdata
@pytest.mark.parametrize(("name", "interval", "column", "more"), REAL_FILES)
def test_every_real_file_imports(tmp_path, data, name, interval, column, more):
    station = station_for(tmp_path, interval, column, more)
    result = cli("import", station, data / name, "--json")
    summary = result.json
    assert "rows are usually" not in result.err
    assert summary["rows"] > 10
    assert summary["rejected"] == (3 if "spliced" in name else 0)
    assert summary["new"] >= summary["rows"] * 0.45 or ("PETROLINA" in name and "has no values" in result.err)
    with Archive(station) as archive:
        assert len(archive.series(["x"])["x"]) == summary["new"]


@pytest.mark.realdata
def test_a_binary_file_and_its_text_twin_hold_the_same_readings(tmp_path, data):
    station, folder = station_for(tmp_path, "1h", "SW_IN"), data / "campbell" / "tob"
    new = cli("import", station, folder / "cr6_flux_radiation.tob3.dat", "--json").json["new"]
    twin = cli("import", station, folder / "cr6_flux_radiation.tob3.expected.toa5.dat", "--json")
    assert counts(twin)[2:] == [0, new, 0]


@pytest.mark.realdata
def test_rows_under_a_second_apart_are_refused(tmp_path, data):
    result = cli("import", station_for(tmp_path, "1s", "rand"), data / "campbell/tob/cr1000x_minorframes.tob3.dat")
    assert (result.status, "stationd stores one a second" in result.err) == (1, True)


def one_channel(folder, interval, settings=""):
    return write_station(
        folder,
        f"""
        station: {{name: test, latitude: -20.76, longitude: -42.86, timezone: America/Sao_Paulo}}
        instruments:
          files: {{driver: file, interval: {interval}, clock: America/Sao_Paulo}}
        channels:
          ghi: {{quantity: ghi, instrument: files, input: Rad{settings}}}
        """,
    )


@pytest.mark.parametrize("unit", ["MJ m-2 dia-1", "MJ/m2.dia", "MJ/m²/day", "MJ m⁻² d⁻¹"])
@pytest.mark.parametrize(("interval", "date", "days"), [("1d", "2017-10-15", 1), ("1mo", "2017-10", 31)])
def test_energy_a_day_is_that_of_each_day_in_the_interval(tmp_path, unit, interval, date, days):
    station = one_channel(tmp_path, interval)  # 15 October had 23 hours
    assert cli("import", station, save(station, f"Data;Rad ({unit})\n{date};18\n")).err == ""
    (row,) = cli("export", station, "--every", interval, "--json").json
    assert row["ghi_wh_m2"] == pytest.approx(5000 * days)


@pytest.mark.parametrize(
    ("title", "reading", "settings", "warning"),
    [
        ("Rad", 20.5, "", "never pass 20.5 W/m2, which is too dark for daylight. It is read in W/m2, as the file"),
        ("Rad (kW/m2)", 240, "", "100% of its first values over 50 W/m2 are flagged impossible. It is read in kW/m2"),
        ("Rad", 20.5, ", unit: MJ/m2", None),
        ("Rad (kW/m2)", 240, ", unit: W/m2", None),
    ],
)
def test_a_wrong_unit_is_noticed(tmp_path, title, reading, settings, warning):
    station = one_channel(tmp_path, "1d", settings)
    text = f"Data,{title}\n" + "".join(f"2020-01-{day},{reading}\n" for day in range(13, 18))
    result = cli("import", station, save(station, text))
    assert result.status == 0
    assert warning in result.err if warning else result.err == ""


def test_sunshine_at_night_is_noticed(tmp_path):
    station = one_channel(tmp_path, "1h")
    in_utc = "".join(f"2020-06-13 {hour}:00,{600 - 90 * abs(hour - 15)}\n" for hour in range(10, 22))
    assert "If the times are wrong, withdraw" in cli("import", station, save(station, f"Data,Rad\n{in_utc}")).err


@pytest.mark.parametrize(
    ("interval", "time", "warned"),
    [("1d", " 00:00", True), ("1mo", " 00:00", True), ("1d", "", False), ("1d, stamp: start", " 00:00", False)],
)
def test_a_midnight_that_could_open_or_close_its_day_is_pointed_out(tmp_path, interval, time, warned):
    station = one_channel(tmp_path, interval)
    result = cli("import", station, save(station, f"Data,Rad\n2020-01-01{time},240\n"))
    assert ("set `stamp: start`" in result.err) == warned


@pytest.mark.parametrize(("title", "hours"), [("Sol", [6.5, 10.25, 0.1, 7.5]), ("Sol (min)", [0.125])])
def test_sunshine_may_be_in_hours_and_minutes(tmp_path, title, hours):
    text = FILE.replace("1min", "1d") + "  n: {quantity: sunshine, instrument: files, input: Sol}\n"
    station = write_station(tmp_path, text)
    cells = enumerate(["6:30", "10h15", "0:06:00", "7,5"], 13)
    rows = "".join(f"2020-01-{day};{cell};100;{cell}\n" for day, cell in cells)
    result = cli("import", station, save(station, f"Data;Global;Diffuse;{title}\n{rows}"))
    assert 'column "Global": "6:30" is not a number' in result.err
    with Archive(station) as archive:
        assert archive.series(["n"])["n"].value == pytest.approx(hours)
