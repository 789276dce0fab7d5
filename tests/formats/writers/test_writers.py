import json
import sys
from types import SimpleNamespace

import netCDF4
import numpy as np
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationd.errors import StationdError
from stationd.formats.writers import write
from stationd.formats.writers.table import Block, Column, Table
from stationd.formats.writers.text import csv_text
from tests.results.exporting import DAQ, exported, filled, minutes
from tests.support import cli, store, write_station

TIMES = minutes("2020-03-01 03:00", "2020-03-02 03:00")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Means of a minute, one value missing and one impossible."""
    folder = tmp_path_factory.mktemp("source")
    station, values = filled(folder, TIMES[2:], mean=True)
    store(station, TIMES[:2], {"ghi": [np.nan, -10], "temp": [20, 21]}, mean=True)
    return station, np.append([np.nan, -10], values["ghi"])


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.booleans())
def test_numbers_read_back_exactly(numbers, comma):
    block = Block(np.arange(len(numbers)), [np.array(numbers)])
    text = "".join(csv_text(Table(SimpleNamespace(), "", [Column("x", "number")], [block]), decimal_comma=comma))
    cells = [line.split(";" if comma else ",")[1] for line in text.splitlines()[1:]]
    assert [float(cell.replace(",", ".")).hex() for cell in cells] == [number.hex() for number in numbers]
    assert not (comma and "." in text)


@pytest.mark.parametrize("options", [["a.csv"], ["a.csv", "--decimal-comma"], ["a.dat"]])
def test_text_formats_import_again(tmp_path, source, options):
    assert cli("export", source[0], "-o", tmp_path / options[0], *options[1:]).status == 0
    text = DAQ.replace("101", "ghi").replace("102", "dhi").replace("103", "temp").replace("1min", "1min, clock: UTC")
    copy = write_station(tmp_path, text)
    assert cli("import", copy, tmp_path / options[0], "--strict").status == 0
    assert cli("export", copy).out == cli("export", source[0]).out


def test_toa5_header(source):
    assert cli("export", source[0], "--format", "TOA5", "--channel", "ghi,temp").out.split("\r\n")[1:5] == [
        '"TIMESTAMP","RECORD","ghi","ghi_flags","temp","temp_flags"',
        '"TS","RN","W/m2","","degC",""',
        '"","","Avg","Smp","Avg","Smp"',
        '"2020-03-01 03:00:00",0,"NAN","",20.0,""',
    ]


def test_parquet(tmp_path, source, monkeypatch):
    monkeypatch.setattr("stationd.archive.archive.BLOCK_ROWS", 1000)
    assert cli("export", source[0], "-o", tmp_path / "a.parquet").status == 0
    table = pyarrow.parquet.read_table(tmp_path / "a.parquet")
    assert [moment.timestamp() for moment in table["time"].to_pylist()] == TIMES.tolist()
    np.testing.assert_array_equal(table["ghi"].to_numpy(), source[1])
    assert table["ghi"].null_count == 1
    assert table["ghi_flags"][1].as_py() == "rare|impossible"
    assert table.schema.field("ghi").metadata[b"unit"] == b"W/m2"
    assert json.loads(table.schema.metadata[b"stationd"])["latitude"] == -23.5


def test_netcdf(tmp_path, source, monkeypatch):
    monkeypatch.setattr("stationd.archive.archive.BLOCK_ROWS", 1000)
    assert cli("export", source[0], "-o", tmp_path / "a.nc").status == 0
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        np.testing.assert_array_equal(file["time"][:], TIMES)
        assert netCDF4.num2date(file["time"][0], file["time"].units).isoformat() == "2020-03-01T03:00:00"
        np.testing.assert_array_equal(file["ghi"][:].filled(np.nan), source[1])
        assert (file["ghi"].units, file["ghi"].standard_name) == ("W m-2", "surface_downwelling_shortwave_flux_in_air")
        flags = file[file["ghi"].ancillary_variables]
        masks = dict(zip(flags.flag_meanings.split(), flags.flag_masks, strict=True))
        assert flags[1] == masks["rare"] | masks["impossible"]
        assert (file["latitude"][...], file["station_name"][...]) == (-23.5, "test")


def test_netcdf_means_have_bounds(tmp_path, source):
    assert cli("export", source[0], "--every", "1d", "--from", "2020-03-01", "-o", tmp_path / "a.nc").status == 0
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert file[file["time"].bounds][:].tolist() == [[TIMES[0], TIMES[0] + 86400]]
        assert file["ghi_max"].cell_methods == "time: maximum"
        assert file["sky_class"][0] == "partly_cloudy"


@pytest.mark.parametrize("name", ["a.nc", "a.parquet", "a.json"])
@pytest.mark.parametrize("period", [[], ["--from", "2030"]])
def test_raw_and_empty_tables(tmp_path, source, name, period):
    assert cli("export", source[0], "--raw", *period, "-o", tmp_path / name).status == 0
    if name == "a.nc":
        with netCDF4.Dataset(tmp_path / name) as file:
            spans = file["ghi_span"][:].tolist()
    elif name == "a.json":
        spans = [row["ghi_span"] for row in json.loads((tmp_path / name).read_text())]
    else:
        spans = pyarrow.parquet.read_table(tmp_path / name)["ghi_span"].to_pylist()
    assert spans == ([] if period else [None] + [60] * 1439)


@pytest.mark.parametrize(("module", "form"), [("pyarrow", "parquet"), ("netCDF4", "netcdf")])
def test_a_missing_extra_says_how_to_add_it(tmp_path, source, monkeypatch, module, form):
    monkeypatch.setitem(sys.modules, module, None)
    result = cli("export", source[0], "--format", form, "-o", tmp_path / "a")
    assert result.status == 1
    assert f"stationd[{form}]" in result.err
    assert not list(tmp_path.iterdir())


def test_a_failed_export_leaves_the_old_file(tmp_path, source):
    def blocks():
        yield Block(np.array([0]), [])
        raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(StationdError, match="No space left"):
        write(Table(source[0], "", [], blocks()), "csv", tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_stations_own_files_are_never_written_over(tmp_path, source):
    folder = source[0].path.parent
    (tmp_path / "link.csv").symlink_to(folder / "test.db")
    own = [folder / name for name in ("test.db", "test.db-wal", "station.yaml", "test.spool/1")]
    for path in [*own, tmp_path / "link.csv", tmp_path, tmp_path / "a.xls"]:
        assert cli("export", source[0], "-o", path).status == 2
    assert len(exported(source[0])) == len(TIMES)
    assert "No such file" in cli("export", source[0], "-o", tmp_path / "absent" / "a.csv").err
