"""Writes a table as CSV, a workbook, TOA5, JSON, Parquet or NetCDF, in bounded memory."""

import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from stationd.config import Station
from stationd.config.problems import suggest
from stationd.errors import StationdError, UsageError
from stationd.files import publish
from stationd.formats.writers.binary import write_netcdf, write_parquet
from stationd.formats.writers.table import Table
from stationd.formats.writers.text import csv_text, json_text, toa5_text
from stationd.formats.writers.workbook import write_workbook
from stationd.messages import _

FORMATS = {
    "csv": (".csv",),
    "xlsx": (".xlsx",),
    "toa5": (".dat", ".toa5"),
    "json": (".json",),
    "parquet": (".parquet", ".pq"),
    "netcdf": (".nc", ".nc4"),
}
_BINARY = {"parquet": write_parquet, "netcdf": write_netcdf, "xlsx": write_workbook}
_MISLEADING = (".xls", ".ods", ".gz", ".zip")


def choose_format(name: str | None, path: Path | None) -> str:
    """The one named, or else the one that the file's suffix stands for, or else CSV."""
    suffix = path.suffix.lower() if path else ""
    if name is None and suffix in _MISLEADING:
        raise UsageError(
            _(
                "{path}: stationd does not write {suffix} files. Name it .xlsx or .csv, which spreadsheets open",
                path=path,
                suffix=suffix,
            )
        )
    name = name.lower() if name else next((known for known in FORMATS if suffix in FORMATS[known]), "csv")
    if name not in FORMATS:
        raise UsageError(_('"{name}" is not a format. {advice}', name=name, advice=suggest(name, FORMATS)))
    return name


def write(table: Table, form: str, path: Path | None = None, *, decimal_comma: bool = False) -> None:
    """To standard output, or to a file that appears whole or not at all."""
    if decimal_comma and form != "csv":
        raise UsageError(_("decimal commas are for CSV only, not for {format}", format=form))
    if path is None:
        if form in _BINARY and sys.stdout.isatty():
            raise UsageError(_("{format} is not text. Name a file with -o", format=form))
        _stream(table, form, sys.stdout.buffer, decimal_comma)
        return
    check_target(table.station, path)
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("wb") as stream:
            _stream(table, form, stream, decimal_comma)
        return
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with partial.open("xb") as file:
            if form not in _BINARY:
                _stream(table, form, file, decimal_comma)
        if form in _BINARY:
            _BINARY[form](table, partial)
        if target.exists():
            shutil.copymode(target, partial)
        publish(partial, target)
    except OSError as error:
        raise StationdError(_("{path} could not be written: {error}", path=path, error=error)) from None
    finally:
        if partial.exists():
            partial.unlink()


def check_target(station: Station, path: Path) -> None:
    """Refuse a file whose loss would cost readings."""
    database = station.database.get_secret_value().removeprefix("sqlite:///")
    own = [station.path, *(Path(database + suffix) for suffix in ("", "-wal", "-shm", "-lock", "-queue"))]
    cursors = (f"{instrument}.cursor.json" for instrument in station.instruments)
    own += map(station.state_file, ("spool", "lock", "status.json", "clock.json", *cursors))
    target = path.resolve()
    if any(target.is_relative_to(file.resolve()) for file in own) or _is_database(target):
        raise UsageError(_("{path} is a database or one of the station's own files. Choose another name", path=path))
    if target.is_dir():
        raise UsageError(_("{path} is a folder. Name a file in it", path=path))


def _is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _stream(table: Table, form: str, stream: BinaryIO, decimal_comma: bool) -> None:
    if form in _BINARY:  # their libraries seek
        with tempfile.TemporaryDirectory() as folder:
            _BINARY[form](table, Path(folder, form))
            with Path(folder, form).open("rb") as file:
                shutil.copyfileobj(file, stream)
    else:
        texts: Iterable[str] = csv_text(table, decimal_comma=decimal_comma)
        if form != "csv":
            texts = toa5_text(table) if form == "toa5" else json_text(table)
        stream.writelines(text.encode("utf-8", "replace") for text in texts)
    stream.flush()
