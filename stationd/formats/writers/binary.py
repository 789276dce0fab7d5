"""Parquet and CF NetCDF. Each needs a library that is installed only on request."""

import importlib
import json
import re
import time
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stationd.errors import StationdError, missing_extra
from stationd.flags import BY_NAME
from stationd.formats.writers.table import NO_COUNT, Column, Kind, Table, flag_texts
from stationd.messages import _
from stationd.periods import iso
from stationd.quantities import QUANTITIES

_EPOCH = "seconds since 1970-01-01 00:00:00"
_UDUNITS = {
    "W/m2": "W m-2",
    "Wh/m2": "W h m-2",
    "m/s": "m s-1",
    "deg": "degree",
    "umol/m2/s": "umol m-2 s-1",
    "mol/m2": "mol m-2",
}
_CHUNK = 8192


def write_parquet(table: Table, path: Path) -> None:
    """No value is null. Each field's metadata has its unit, and the file's has the station."""
    arrow, parquet = _library("pyarrow", "parquet"), _library("pyarrow.parquet", "parquet")
    types = {"time": arrow.timestamp("s", "UTC"), "number": arrow.float64(), "count": arrow.int64()}
    columns = [Column("time", "time", "an instant, or the end of a mean's interval"), *table.columns]
    fields = [
        arrow.field(c.name, types.get(c.kind, arrow.string()), metadata={"unit": c.unit, "description": c.description})
        for c in columns
    ]
    schema = arrow.schema(fields, {"stationd": json.dumps({**table.source, **vars(table.station.site)})})

    def array(kind: Kind, values: NDArray[Any], arrow_type: Any) -> Any:
        missing = np.isnan(values) if kind == "number" else values == NO_COUNT if kind == "count" else None
        return arrow.array(flag_texts(values) if kind == "flags" else values, arrow_type, mask=missing)

    with path.open("wb") as file, parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        for block in table.blocks:
            cells = zip(columns, [block.time, *block.cells], schema.types, strict=True)
            writer.write_table(arrow.table([array(column.kind, *rest) for column, *rest in cells], schema=schema))


def write_netcdf(table: Table, path: Path) -> None:
    """One time series of the CF conventions 1.8 (appendix H.2.3), in NetCDF-4."""
    netcdf = _library("netCDF4", "netcdf")
    try:
        with netcdf.Dataset(path, "w") as file:
            _describe(file, table)
            variables, at = _variables(file, table), 0
            for block in table.blocks:
                rows = slice(at, at := at + len(block.time))
                file["time"][rows] = block.time
                if block.span is not None:
                    file["time_bounds"][rows] = np.column_stack([block.time - block.span, block.time])
                for variable, values in zip(variables, block.cells, strict=True):
                    variable[rows] = values
    except RuntimeError as error:  # how the library reports a full disk
        raise StationdError(
            _("the NetCDF file could not be written: {error}. Is the disk full?", error=error)
        ) from None


def _describe(file: Any, table: Table) -> None:
    history = f"{iso(time.time())} stationd export"
    file.setncatts({"Conventions": "CF-1.8", "featureType": "timeSeries", "history": history, **table.source})
    file.createDimension("time", None)
    stamps = _series(file, "time", "f8")
    stamps.setncatts({"standard_name": "time", "units": _EPOCH, "calendar": "standard", "axis": "T"})
    stamps.long_name = "an instant, or the end of a mean's interval"
    if table.every:
        file.createDimension("bounds", 2)
        file.createVariable("time_bounds", "f8", ("time", "bounds"), compression="zlib", chunksizes=(_CHUNK, 2))
        stamps.bounds = "time_bounds"
    for name, units in (("latitude", "degrees_north"), ("longitude", "degrees_east"), ("altitude", "m")):
        place = file.createVariable(name, "f8")
        place.setncatts({"standard_name": name, "units": units})
        place.assignValue(getattr(table.station.site, name))
    file["altitude"].positive = "up"
    station = file.createVariable("station_name", str)
    station.setncatts({"long_name": "station name", "cf_role": "timeseries_id"})
    station[...] = np.array(table.station.name, object)


def _variables(file: Any, table: Table) -> list[Any]:
    variables = {}
    for column in table.columns:
        kind, fill = {"number": ("f8", np.nan), "count": ("i4", NO_COUNT), "flags": ("i4", None)}.get(
            column.kind, (str, None)
        )
        variable = variables[column.name] = _series(file, _cf_name(file, column.name), kind, fill)
        attributes: dict[str, Any] = {
            "long_name": column.description,
            "units": _UDUNITS.get(column.unit, column.unit),
            "standard_name": QUANTITIES[column.quantity or "other"].standard_name,
            "cell_methods": column.statistic and f"time: {column.statistic}",
            "coordinates": "latitude longitude altitude station_name",
        }
        variable.setncatts({key: value for key, value in attributes.items() if value})
        if column.kind == "flags":
            variable.flag_masks, variable.flag_meanings = np.array([*BY_NAME.values()], "i4"), " ".join(BY_NAME)
    for name, variable in variables.items():
        if beside := [variables[column.name].name for column in table.columns if column.about == name]:
            variable.ancillary_variables = " ".join(beside)
    return list(variables.values())


def _series(file: Any, name: str, kind: object, fill: float | None = None) -> Any:
    packing = {} if kind is str else {"compression": "zlib", "complevel": 1}
    variable = file.createVariable(name, kind, ("time",), fill_value=fill, chunksizes=(_CHUNK,), **packing)
    variable.set_var_chunk_cache(size=32 * _CHUNK)  # the default would keep 16 MiB of every variable
    return variable


def _cf_name(file: Any, name: str) -> str:
    """CF allows ASCII letters, digits and underscores, starting with a letter."""
    plain = re.sub(r"\W", "_", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode())
    plain = plain if plain[:1].isalpha() else f"channel_{plain}"
    while plain in file.variables or plain in file.dimensions:
        plain += "_"
    return plain


def _library(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise StationdError(missing_extra(extra)) from None
