"""Read the files that stations already have, recognised by their content."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from stationd.errors import StationdError
from stationd.formats.readers.bsrn import BsrnGrid
from stationd.formats.readers.grid import Grid, TextGrid, delimiters
from stationd.formats.readers.known import BSRN, recognise
from stationd.formats.readers.layout import find_layout, find_timing
from stationd.formats.readers.source import Source
from stationd.formats.readers.table import (
    Bookmark,
    Chunk,
    Column,
    ColumnNotFound,
    NeedsSetting,
    Problem,
    ReadOptions,
    Table,
    quoted,
)
from stationd.formats.readers.text import TextTable
from stationd.formats.readers.timing import NoTable
from stationd.formats.readers.tob import TobTable
from stationd.formats.readers.workbook import SheetGrid, open_sheets
from stationd.formats.readers.zips import choose_member, members_of
from stationd.messages import N_, _, message_of

__all__ = [
    "Bookmark",
    "Chunk",
    "Column",
    "ColumnNotFound",
    "NeedsSetting",
    "Problem",
    "ReadOptions",
    "Table",
    "open_table",
]

_ZIP = b"PK\x03\x04"
_REFUSED = {
    b"\xd0\xcf\x11\xe0": N_("{path}: is an old Excel (.xls) or password-protected workbook. Save it as xlsx or CSV."),
    b'"TOB2"': N_("{path}: is a TOB2 file. Convert it to TOA5 with CardConvert."),
    b"%PDF": N_("{path}: is a PDF document. Export the readings as CSV."),
    b"\x1f\x8b": N_("{path}: is packed twice. Unpack it first."),
    _ZIP: N_("{path}: holds a workbook or another zip archive. Unpack it first."),
}


@contextmanager
def open_table(path: Path | str, options: ReadOptions) -> Iterator[Table]:
    """Open a data file, or raise StationdError with what to change."""
    source = Source(Path(path))
    if source.head.startswith(_ZIP) and not source.packed:
        if (names := members_of(source.path)) is None:
            with open_sheets(source, options.sheet) as sheets:
                yield _sheet_table(source, sheets, replace(options, resume=None))
            return
        source = Source(source.path, choose_member(source.path, names, options))
    if source.head.startswith((b'"TOB1"', b'"TOB3"')):
        yield TobTable(source, options)
    elif fault := next((fault for start, fault in _REFUSED.items() if source.head.startswith(start)), None):
        raise StationdError(_(fault, path=path))
    elif recognise(head := source.head_text(options.encoding)).format is BSRN:
        yield _text_table(source, [BsrnGrid(source, options.encoding)], replace(options, resume=None))
    else:
        if source.packed:
            options = replace(options, resume=None)
        elif options.resume and not options.finished:
            source.end_at_last_line(options.encoding)
        marks = delimiters(head, options.skip)
        yield _text_table(source, [TextGrid(source, options.encoding, mark) for mark in marks], options)


def _sheet_table(source: Source, sheets: list[SheetGrid], options: ReadOptions) -> Table:
    """Notes and empty sheets are passed over; between sheets of readings, the user must choose."""
    tables = [sheet for sheet in sheets if _holds_table(source, sheet, options)] if len(sheets) > 1 else sheets
    if len(tables) > 1:
        names = ", ".join(quoted(sheet.title) for sheet in tables[:60])
        message = _(
            "{path}: has several sheets of readings. Set `sheet` to one of {names}.", path=source.path, names=names
        )
        raise NeedsSetting(message, "sheet")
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
            message = _("{path}: {reason}.", path=source.path, reason=message_of(error))
            errors.append(NeedsSetting(message, error.setting) if error.setting else StationdError(message))
        except ColumnNotFound as error:
            errors.append(error)
    raise errors[0]
