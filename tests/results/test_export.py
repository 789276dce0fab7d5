import csv
import io
import subprocess
import sys

import numpy as np
import pytest

from stationd.archive import Archive
from stationd.archive.ingest import ingest
from stationd.errors import UsageError
from stationd.results.export import stream_csv
from stationd.series import Doubt
from stationd.storage.catalog import Source
from stationd.storage.logbook import Gap
from tests.results.exporting import DAQ, DNI, exported, filled, minutes
from tests.support import at, cli, store, write_station

NOON = at("2020-03-01 15:00")
WIRED = """
instruments:
  daq: {driver: agilent34970a, resource: "ASRLdaq.port::INSTR", interval: 20s}
  old: {driver: file, interval: 1min, stamp: start, clock: UTC-03:00, time: when, time_format: "%d/%m/%Y %H:%M"}
channels:
  ghi: {quantity: ghi, instrument: daq, input: 101, calibrations: [{sensitivity: 10 uV/(W/m2)}]}
  temp: {quantity: temperature, instrument: old, input: 2}
  kt: {quantity: other, derive: {method: clearness}}
"""


def wired(folder):
    """Readings in two units, with an overload and a doubted clock."""
    station = write_station(folder, WIRED)
    readings = [(0, 0.005000000000000001, "V", 0), (20, 9.9e37, "V", Doubt.OVERLOAD), (40, 6.5, "mV", Doubt.CLOCK)]
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        for second, raw, unit, doubt in readings:
            source = tx.catalog.ensure_source(Source(tx.catalog.ensure_batch("a", "poll"), "daq", unit, 0, 20, doubt))
            stored = tx.points.stored(np.array([NOON + second]), np.array([source]), np.array([raw]))
            ingest(tx, station, {"ghi": stored}, copies=True)
    store(station, [NOON, NOON + 60], {"temp": [21.5, -3]}, mean=True, unit="°C")
    return station


def test_values_and_flags_by_time(tmp_path, database):
    station = write_station(tmp_path, DAQ, database)
    store(station, [NOON, NOON + 60, NOON + 180], {"ghi": [0.1 + 0.2, np.nan, 5000], "temp": [np.nan, 21, np.nan]})
    assert cli("export", station, "--channel", "temp,ghi").out == (
        "time,temp,temp_flags,ghi,ghi_flags\n"
        "2020-03-01T15:00:00Z,,,0.30000000000000004,\n"
        "2020-03-01T15:01:00Z,21.0,,,\n"
        "2020-03-01T15:03:00Z,,,5000.0,rare|impossible|k_index\n"
    )
    assert list(exported(station, "--from", "2020-03-01 12:01", "--to", "2020-03-01 12:03")["temp"]) == [21]
    assert np.isnan(exported(station, "--exclude", "k_index")["ghi"].iloc[2])
    assert cli("export", station, "--channel", "temp", "--json").json == [
        {"time": "2020-03-01T15:01:00Z", "temp": 21, "temp_flags": ""}
    ]


def test_raw_readings_come_as_sent_even_after_their_channel_is_gone(tmp_path):
    station = wired(tmp_path)
    expected = (
        "time,ghi,ghi_flags,ghi_unit,ghi_span,temp,temp_flags,temp_unit,temp_span\n"
        "2020-03-01T15:00:00Z,0.005000000000000001,,V,0,21.5,,°C,60\n"
        "2020-03-01T15:00:20Z,9.9e+37,overload,V,0,,,,\n"
        "2020-03-01T15:00:40Z,6.5,clock,mV,0,,,,\n"
        "2020-03-01T15:01:00Z,,,,,-3.0,,°C,60\n"
    )
    assert cli("export", station, "--raw").out.replace("9.9e37", "9.9e+37") == expected
    station = write_station(tmp_path, WIRED.partition("  temp:")[0])
    assert cli("export", station, "--raw").out.replace("9.9e37", "9.9e+37") == expected


@pytest.mark.parametrize("options", [[], ["--decimal-comma"], ["--format", "toa5"]])
def test_a_raw_export_rebuilds_the_station_under_the_same_file(tmp_path, options):
    first, second = wired(tmp_path / "first"), write_station(tmp_path / "second", WIRED)
    assert cli("export", first, "--raw", *options, "-o", tmp_path / "raw").status == 0
    for station in (second, first):
        for instrument in ("daq", "old"):
            result = cli("import", station, tmp_path / "raw", "--instrument", instrument, "--strict")
            assert (result.status, result.err) == (0, "")
    assert cli("export", second, "--raw").out == cli("export", first, "--raw").out
    assert cli("export", second).out == cli("export", first).out
    assert exported(first, "--aside").empty


def test_a_damaged_row_of_a_raw_export_is_reported_and_the_rest_imported(tmp_path):
    text = cli("export", wired(tmp_path / "first"), "--raw").out
    (tmp_path / "raw.csv").write_text(text.replace("6.5,", "6.5.1,"), encoding="utf-8")
    station = write_station(tmp_path / "second", WIRED)
    result = cli("import", station, tmp_path / "raw.csv", "--instrument", "daq")
    assert "raw.csv:4:" in result.out + result.err
    assert exported(station, "--raw")["ghi"].count() == 2


def test_records_keep_their_reasons_and_run_no_formula(tmp_path):
    station, hostile = write_station(tmp_path, DAQ + DNI), '=SUM(A1;"x"),\nnext'
    store(station, [NOON], {"ghi": 500})
    store(station, [NOON], {"ghi": -1.5}, batch="again", unit="@W")
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_gap(Gap("daq", "", NOON + 60, NOON + 240, 60, hostile))
        tx.logbook.add_gap(Gap("daq", "temp", NOON + 600, NOON + 660, 60, "open"))
        tx.logbook.add_event(NOON, "start", "+daq", "partida às 12h", {"pid": 7})

    def rows(*options):
        return list(csv.reader(io.StringIO(cli("export", station, *options).out)))[1:]

    noon = "2020-03-01T15:00:00Z"
    assert rows("--aside") == [[noon, "ghi", "-1.5", "'@W", "", "daq", "", "another reading has this time"]]
    assert rows("--aside", "--channel", "temp") == []
    assert len(rows("--gaps")) == 2
    assert rows("--gaps", "--channel", "dni") == [
        ["2020-03-01T15:01:00Z", "2020-03-01T15:04:00Z", "daq", "", "3", f"'{hostile}"]
    ]
    assert rows("--events") == [[noon, "start", "'+daq", "partida às 12h", '{"pid": 7}']]


def test_channels_keep_their_names_when_a_made_column_has_the_same(tmp_path):
    text = DAQ + "  temp_min: {quantity: temperature, instrument: daq, input: 4}\n"
    station = write_station(tmp_path, text + "  kt: {quantity: other, instrument: daq, input: 5}\n")
    store(station, [NOON], {"temp": 20, "temp_min": 10, "kt": 3})
    row = exported(station, "--every", "1d").iloc[0]
    assert list(row[["temp_min", "temp_min_", "kt"]]) == [10, 20, 3]
    assert "kt_" in row


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--channel gih", 'Did you mean "ghi"'),
        ("--raw --channel kt", "kt is derived"),
        ("--raw --every 1h", "make different tables"),
        ("--raw --exclude rare", "as they were sent"),
        ("--every 2d", "--every"),
        ("--exclude rear", 'Did you mean "rare"'),
        ("--format parket", 'Did you mean "parquet"'),
        ("--format toa5 --decimal-comma", "CSV only"),
        ("--gaps --format netcdf", "does not go with netcdf"),
        ("--every 1d --min-coverage 90", "from 0 to 1"),
        ("--every 1d --sky-classes x", "scheme"),
    ],
)
def test_wrong_usage_prints_nothing_but_the_reason(tmp_path, options, message):
    result = cli("export", wired(tmp_path), *options.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_no_data(tmp_path):
    result = cli("export", write_station(tmp_path, WIRED))
    assert (result.status, result.out) == (1, "")
    result = cli("export", wired(tmp_path), "--from", "2021", "--channel", "ghi")
    assert (result.status, result.out) == (0, "time,ghi,ghi_flags\n")
    assert "no corrected values in this period" in result.err


def test_stream_csv_is_the_commands_output_and_refuses_at_once(tmp_path):
    station = wired(tmp_path)
    with Archive(station) as archive:
        assert "".join(stream_csv(archive, [], None, None, every=60)) == cli("export", station, "--every", "1min").out
        with pytest.raises(UsageError):
            stream_csv(archive, ["nothing"], None, None)


def test_a_closed_pipe_is_no_error(tmp_path):
    station, _ = filled(tmp_path, minutes("2020-03-01", "2020-03-04"))
    command = [sys.executable, "-m", "stationd", "export", "-c", station.path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"time,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
