"""A table as an Excel workbook, with a second sheet that says what the numbers are."""

import math
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from stationd.errors import UsageError
from stationd.formats.writers.table import NO_COUNT, Column, Table, flag_texts, local_times
from stationd.messages import _
from stationd.periods import DAY

MOST_ROWS = 1_048_575
"""What a sheet holds under its header."""
_EPOCH = 25569
"""1970-01-01, in a spreadsheet's count of days."""
_TIME_FORMATS = {"s": "yyyy-mm-dd hh:mm:ss", "m": "yyyy-mm-dd hh:mm", "D": "yyyy-mm-dd", "M": "yyyy-mm"}


def too_many_rows() -> UsageError:
    return UsageError(
        _(
            "a workbook holds at most {rows} rows, and this period has more. "
            "Ask for a shorter period, for means such as --every 1h, or for a .csv file",
            rows=MOST_ROWS,
        )
    )


def write_workbook(table: Table, path: Path) -> None:
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        # With a fixed date the same data gives the same bytes, and is not published again.
        book.set_properties({"title": table.station.name, "created": datetime(2000, 1, 1)})
        try:
            _data_sheet(book, table)
            _about_sheet(book, table)
        except BaseException:
            for sheet in book.worksheets():
                sheet.row_data_fh.close()
            raise
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


def _data_sheet(book: Any, table: Table) -> None:
    sheet, columns = book.add_worksheet(str(_("Data"))), [table.time_column, *table.columns]
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1, "bg_color": "#F3EEE2"})
    for at, column in enumerate(columns):
        sheet.set_column(at, at, _width(column), book.add_format({"num_format": _number_format(column)}))
        _write_text(sheet, 0, at, column.heading, heading)
    sheet.set_row(0, 15 * max(math.ceil(len(column.heading) / (_width(column) - 3)) for column in columns))
    sheet.freeze_panes(1, 1)
    row = 0
    for block in table.blocks:
        if row + len(block.time) > MOST_ROWS:
            raise too_many_rows()
        cells = [_cells(table, *pair) for pair in zip(columns, (block.time, *block.cells), strict=True)]
        for values in zip(*cells, strict=True):
            row += 1
            for at, value in enumerate(values):
                if isinstance(value, str):
                    _write_text(sheet, row, at, value)
                elif math.isfinite(value):
                    sheet.write_number(row, at, value)
    sheet.autofilter(0, 0, row, len(columns) - 1)


def _cells(table: Table, column: Column, values: Any) -> list[Any]:
    if column.kind == "time":
        values = local_times(values, table.station.zone) / DAY + _EPOCH
    elif column.kind == "count":
        values = np.where(values == NO_COUNT, np.nan, values)
    return list((flag_texts(values) if column.kind == "flags" else values).tolist())


def _number_format(column: Column) -> str:
    if column.kind == "time":
        return _TIME_FORMATS[column.precision]
    if column.kind != "number":
        return "0" if column.kind == "count" else "@"
    return "General" if column.decimals is None else f"{0:.{column.decimals}f}"


def _width(column: Column) -> int:
    if column.kind == "time":
        return len(_TIME_FORMATS[column.precision]) + 3
    return 30 if column.kind in ("text", "flags") else max(14, *(len(word) + 4 for word in column.heading.split()))


def _about_sheet(book: Any, table: Table) -> None:
    sheet, row = book.add_worksheet(str(_("About"))), 0
    bold, plain = book.add_format({"bold": True}), book.add_format({"align": "left"})
    sheet.set_column(0, 0, 32)
    sheet.set_column(1, 5, 24)
    for title, *lines in table.about:
        for cells, style in ((title, bold), *((line, plain) for line in lines)):
            for at, cell in enumerate(cells):
                if isinstance(cell, str):
                    _write_text(sheet, row, at, cell, style)
                else:
                    sheet.write_number(row, at, cell, style)
            row += 1
        row += 1


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """Never as a formula or a link, and never as markup, which is what XlsxWriter takes `<r>...</r>` for."""
    if text:
        sheet.write_string(row, column, f" {text}" if text.startswith("<r>") else str(text), style)
