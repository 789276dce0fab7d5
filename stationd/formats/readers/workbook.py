"""An xlsx worksheet as rows of text cells."""

import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from stationd.errors import StationdError
from stationd.formats.readers.grid import Block, Row
from stationd.formats.readers.numbers import Typed
from stationd.formats.readers.source import Source, check_unpacked
from stationd.formats.readers.table import check_width, chunk_rows, fold, quoted

# openpyxl streams worksheets, but holds every other part (shared text, styles) in memory.
MAX_HELD = 64 * 2**20
MAX_ROWS = 2**20


@contextmanager
def _guard(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except StationdError:
        raise
    except Exception as error:  # a damaged workbook makes openpyxl raise nearly anything
        raise StationdError(
            f"{path}: is not a readable xlsx workbook ({quoted(str(error))}). Save it again, or as CSV."
        ) from None


@contextmanager
def open_sheets(source: Source, wanted: str | None) -> Iterator[list["SheetGrid"]]:
    """The sheet with this name or number, or else every visible one."""
    import openpyxl

    path = source.path
    with ExitStack() as stack:
        with _guard(path):
            file = stack.enter_context(path.open("rb"))  # openpyxl would judge a path by its extension
            with zipfile.ZipFile(file) as archive:
                _check_parts(source, archive.infolist())
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        if wanted is None:
            found = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        else:
            found = [sheet for sheet in sheets if sheet.title == wanted]
            found = found or [sheet for sheet in sheets if fold(sheet.title) == fold(wanted)]
            found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not found:
            names = ", ".join(quoted(sheet.title) for sheet in sheets[:60])
            raise StationdError(f"{path}: has no sheet {quoted(wanted or 'shown')}. Set `sheet` to one of {names}.")
        yield [SheetGrid(path, sheet) for sheet in found]


def _check_parts(source: Source, parts: list[zipfile.ZipInfo]) -> None:
    if not any(part.filename.startswith("xl/") for part in parts):
        raise StationdError(f"{source.path}: is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx.")
    check_unpacked(source.path, source.size, sum(part.file_size for part in parts))
    if sum(part.file_size for part in parts if not part.filename.startswith("xl/worksheets/")) > MAX_HELD:
        raise StationdError(
            f"{source.path}: holds more than {MAX_HELD >> 20} MiB of text, styles and pictures, which is the limit. "
            "Save the sheet as CSV."
        )


class SheetGrid:
    delimiter: str | None = None

    def __init__(self, path: Path, sheet: Any) -> None:
        self.title: str = sheet.title
        self._path, self._sheet = path, sheet
        self._line = 0
        self._rows: int = sheet.max_row or MAX_ROWS
        sheet.reset_dimensions()  # some programs state a size that hides rows

    def progress(self) -> float:
        return min(1.0, self._line / self._rows)

    def blocks(self, width: int) -> Generator[Block]:
        self._line = 0
        rows = self._filled_rows(width)
        while True:
            with _guard(self._path):
                batch = list(islice(rows, chunk_rows(width) if width else 100))
            if not batch:
                self._line = self._rows
                return
            yield Block.of(batch)

    def _filled_rows(self, width: int) -> Iterator[Row]:
        for row in self._sheet.iter_rows(max_col=width or None):
            self._line += 1
            if self._line > MAX_ROWS:
                raise StationdError(f"{self._path}: has more than {MAX_ROWS:,} rows, which is the limit of a sheet.")
            cells = [_text(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            check_width(self._path, len(cells))
            if cells:
                yield Row(self._line, cells + [""] * (width - len(cells)))


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time() and "h" not in cell.number_format.lower():
        value = value.date()
    if isinstance(value, time) and ".0" not in cell.number_format:
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        # A column filled by adding 1/1440 to the cell above drifts by some milliseconds.
        if ".0" not in cell.number_format and value.year < 9999:
            value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return value.isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if type(value) in (int, float):
        return Typed(value)
    return "" if value is None else str(value)
