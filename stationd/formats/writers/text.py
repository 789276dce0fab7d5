"""CSV, TOA5 and JSON, a block at a time."""

import json
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from stationd import __version__
from stationd.formats.writers.table import NO_COUNT, Block, Column, Kind, Table, flag_texts, local_times
from stationd.series import Array, Ints

_PROCESSING = {"point": "Smp", "mean": "Avg", "minimum": "Min", "maximum": "Max", "sum": "Tot", "": "Smp"}


def csv_text(table: Table, *, decimal_comma: bool = False) -> Iterator[str]:
    """With `decimal_comma`, cells are parted by semicolons, as spreadsheets in Brazil and much of Europe expect."""
    separator = ";" if decimal_comma else ","

    def cells(column: Column, values: NDArray[Any]) -> list[str]:
        if column.kind == "time":
            return _local_times(table, column, values) if table.local else _times(values)
        if column.kind == "flags":
            return list(flag_texts(values))
        if column.kind == "text":
            return _each(values, _csv_cell)
        numbers = _rounded(column, values) if table.local and column.kind == "number" else _numbers(values, "")
        return (numbers.replace(".", ",") if decimal_comma else numbers).split(" ")

    columns = [table.time_column, *table.columns]
    header = separator.join(_csv_cell(column.heading) for column in columns)
    # Excel takes a file for UTF-8 only if it starts with this mark.
    accents = not header.isascii() or any(column.kind == "text" for column in table.columns)
    yield "\ufeff" * ((decimal_comma or table.local) and accents) + header + "\n"
    for block in table.blocks:
        yield _lines(list(map(cells, columns, (block.time, *block.cells))), separator, "\n")


def toa5_text(table: Table) -> Iterator[str]:
    """Campbell Scientific's table format. It has no place for a zone, so the table's name says UTC."""

    def cells(kind: Kind, values: NDArray[Any]) -> list[str]:
        if kind in ("flags", "text"):
            return _each(flag_texts(values) if kind == "flags" else values, _toa5_cell)
        return _numbers(values, '"NAN"').replace("-Infinity", '"-INF"').replace("Infinity", '"INF"').split(" ")

    columns = table.columns
    header = [
        ["TOA5", table.station.name, "stationd", "0", __version__, table.station.path.name, "0", "UTC"],
        ["TIMESTAMP", "RECORD", *(column.name for column in columns)],
        ["TS", "RN", *(column.unit for column in columns)],
        ["", "", *(_PROCESSING[column.statistic] for column in columns)],
    ]
    yield "".join(",".join(map(_toa5_cell, row)) + "\r\n" for row in header)
    record = 0
    for block in table.blocks:
        stamps = [f'"{text[:10]} {text[11:19]}"' for text in _times(block.time)]
        records = list(map(str, range(record, record := record + len(stamps))))
        yield _lines([stamps, records, *_columns(table, block, cells)], ",", "\r\n")


def json_text(table: Table) -> Iterator[str]:
    """A list with an object for each row, and null for no value."""

    def cells(kind: Kind, values: NDArray[Any]) -> list[Any]:
        if kind == "time":
            return _times(values)
        if kind in ("flags", "text"):
            return list(flag_texts(values) if kind == "flags" else values)
        there = np.isfinite(values) if kind == "number" else values != NO_COUNT
        return list(np.where(there, values.astype(object), np.array(None)))

    names, before = ["time", *(column.name for column in table.columns)], "\n"
    yield "["
    for block in table.blocks:
        rows = zip(_times(block.time), *_columns(table, block, cells), strict=True)
        yield before + ",\n".join(json.dumps(dict(zip(names, row, strict=True)), ensure_ascii=False) for row in rows)
        before = ",\n"
    yield "\n]\n"


def _columns(table: Table, block: Block, cells: Callable[[Kind, NDArray[Any]], list[Any]]) -> list[list[Any]]:
    return [cells(column.kind, values) for column, values in zip(table.columns, block.cells, strict=True)]


def _lines(columns: list[list[str]], separator: str, ending: str) -> str:
    return ending.join(map(separator.join, zip(*columns, strict=True))) + ending


def _times(times: Ints) -> list[str]:
    return list(np.datetime_as_string(times.astype("datetime64[s]"), timezone="UTC").tolist())


def _local_times(table: Table, column: Column, times: Ints) -> list[str]:
    clock = local_times(times, table.station.zone).astype("datetime64[s]")
    return [text.replace("T", " ") for text in np.datetime_as_string(clock, column.precision).tolist()]


def _rounded(column: Column, values: Array) -> str:
    """Parted by spaces."""
    form = "z.7g" if column.decimals is None else f"z.{column.decimals}f"
    return " ".join(format(value, form) if math.isfinite(value) else "" for value in values.tolist())


def _numbers(values: Array, missing: str) -> str:
    """Parted by spaces, each with the fewest digits that read back exactly. This is several times `repr`'s speed."""
    text = to_json(values.tolist(), inf_nan_mode="constants")[1:-1].decode().replace(",", " ")
    return text.replace("NaN" if values.dtype == float else str(NO_COUNT), missing)


def _each(texts: NDArray[np.object_], cell: Callable[[str], str]) -> list[str]:
    cells = {text: cell(text) for text in set(texts)}
    return list(map(cells.__getitem__, texts))


def _inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running the text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _csv_cell(text: str) -> str:
    return _quoted(_inert(text)) if any(mark in text for mark in ',;"\t\r\n') else _inert(text)


def _toa5_cell(text: str) -> str:
    return _quoted(" ".join(_inert(text).splitlines()))
