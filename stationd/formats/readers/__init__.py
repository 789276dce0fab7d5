"""Read the files that stations already have, recognised by their content."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from stationd.errors import StationdError
from stationd.formats.readers.grid import Grid, TextGrid, delimiters
from stationd.formats.readers.layout import find_layout, find_timing
from stationd.formats.readers.source import Source
from stationd.formats.readers.table import Chunk, Column, ColumnNotFound, Problem, ReadOptions, Table, quoted
from stationd.formats.readers.text import TextTable
from stationd.formats.readers.timing import NoTable
from stationd.formats.readers.tob import TobTable
from stationd.formats.readers.workbook import SheetGrid, open_sheets

__all__ = ["Chunk", "Column", "ColumnNotFound", "Problem", "ReadOptions", "Table", "open_table"]

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old Excel (.xls) or password-protected workbook. Save it as xlsx or CSV",
    b'"TOB2"': "is a TOB2 file. Convert it to TOA5 with CardConvert",
    b"%PDF": "is a PDF document. Export the readings as CSV",
    b"\x1f\x8b": "is packed twice. Unpack it first",
    b"PK\x03\x04": "is a workbook or zip archive inside gzip. Unpack it first",
}


@contextmanager
def open_table(path: Path | str, options: ReadOptions) -> Iterator[Table]:
    """Open a data file, or raise StationdError with what to change."""
    source = Source(Path(path))
    if source.head.startswith(b"PK\x03\x04") and not source.packed:
        with open_sheets(source, options.sheet) as sheets:
            yield _sheet_table(source, sheets, options)
    elif source.head.startswith((b'"TOB1"', b'"TOB3"')):
        yield TobTable(source, options)
    elif fault := next((fault for start, fault in _REFUSED.items() if source.head.startswith(start)), None):
        raise StationdError(f"{path}: {fault}.")
    else:
        marks = delimiters(source, options.encoding)
        yield _text_table(source, [TextGrid(source, options.encoding, mark) for mark in marks], options)


def _sheet_table(source: Source, sheets: list[SheetGrid], options: ReadOptions) -> Table:
    """Notes and empty sheets are passed over; between sheets of readings, the user must choose."""
    tables = [sheet for sheet in sheets if _holds_table(source, sheet, options)] if len(sheets) > 1 else sheets
    if len(tables) > 1:
        names = ", ".join(quoted(sheet.title) for sheet in tables[:60])
        raise StationdError(f"{source.path}: has several sheets of readings. Set `sheet` to one of {names}.")
    return _text_table(source, tables or sheets, options)


def _holds_table(source: Source, sheet: SheetGrid, options: ReadOptions) -> bool:
    try:
        find_timing(source.path, find_layout(source.path, sheet, options), options)
    except (NoTable, ColumnNotFound):
        return False
    return True


def _text_table(source: Source, grids: Sequence[Grid], options: ReadOptions) -> Table:
    """The first way of splitting the file that gives a table with times; or else the likeliest way's error."""
    errors: list[StationdError] = []
    for grid in grids:
        try:
            return TextTable(source, grid, options)
        except NoTable as error:
            errors.append(StationdError(f"{source.path}: {error}."))
        except ColumnNotFound as error:
            errors.append(error)
    raise errors[0]
