"""An xlsx worksheet as rows of text cells."""

import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from stationd.errors import StationdError
from stationd.formats.readers.grid import Block, Row
from stationd.formats.readers.numbers import Typed
from stationd.formats.readers.source import HEAD_BYTES, Source, check_unpacked, open_member
from stationd.formats.readers.table import NeedsSetting, check_width, chunk_rows, fold, quoted
from stationd.messages import _

# openpyxl streams worksheets, but holds every other part (shared text, styles) in memory.
MAX_HELD = 64 * 2**20
MAX_ROWS = 2**20
# It also builds each row whole, and whatever is not in a row. A full row of Excel's has 16,384 cells.
MAX_ELEMENTS = 150_000
MAX_TEXTS = 3 * MAX_ROWS


@contextmanager
def _guard(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except StationdError:
        raise
    except Exception as error:  # a damaged workbook makes openpyxl raise nearly anything
        message = _(
            "{path}: is not a readable xlsx workbook or zip ({error}). Save it again, or as CSV.",
            path=path,
            error=quoted(str(error)),
        )
        raise StationdError(message) from None


@contextmanager
def open_sheets(source: Source, wanted: str | None) -> Iterator[list["SheetGrid"]]:
    """The sheet with this name or number, or else every visible one."""
    import openpyxl

    path = source.path
    with ExitStack() as stack:
        with _guard(path):
            file = stack.enter_context(path.open("rb"))  # openpyxl would judge a path by its extension
            with zipfile.ZipFile(file) as archive:
                _check_parts(source, archive)
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        if wanted is None:
            found = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        else:
            found = [sheet for sheet in sheets if sheet.title == wanted]
            found = found or [sheet for sheet in sheets if fold(sheet.title) == fold(wanted)]
            found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not found:
            names = ", ".join(quoted(sheet.title) for sheet in sheets[:60])
            message = _(
                "{path}: has no sheet {name}. Set `sheet` to one of {names}.",
                path=path,
                name=quoted(wanted or "shown"),
                names=names,
            )
            raise NeedsSetting(message, "sheet")
        yield [SheetGrid(path, sheet) for sheet in found]


def _check_parts(source: Source, archive: zipfile.ZipFile) -> None:
    parts = archive.infolist()
    check_unpacked(source.path, source.size, sum(part.file_size for part in parts))
    if sum(part.file_size for part in parts if not part.filename.startswith("xl/worksheets/")) > MAX_HELD:
        message = _(
            "{path}: holds more than {limit} MiB of text, styles and pictures, which is the limit. "
            "Save the sheet as CSV.",
            path=source.path,
            limit=MAX_HELD >> 20,
        )
        raise StationdError(message)
    # openpyxl reads neither of these, and a part of few bytes cannot have many elements.
    unread = ("xl/calcChain", "xl/pivotCache/", "xl/charts/", "xl/drawings/", "xl/media/", "xl/externalLinks/")
    for part in parts:
        if part.file_size > 4 * MAX_ELEMENTS and not part.filename.startswith(unread):
            with open_member(archive, part.filename) as stream, suppress(expat.ExpatError):
                _Elements(source.path).count(stream)


class _Elements:
    """Counts the elements of a part without building them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._depth = self._items = self._inside = self._outside = 0
        self._item_depth = 0  # of the row or shared text that is open

    def count(self, stream: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.ParseFile(stream)

    def _start(self, name: str, attributes: object) -> None:
        self._depth += 1
        if self._item_depth:
            self._inside += 1
        elif (tag := name.rpartition(":")[2]) in ("row", "si"):
            self._item_depth, self._inside = self._depth, 0
            self._items += 1
            if self._items > (MAX_ROWS if tag == "row" else MAX_TEXTS):
                raise _too_long(self._path)
        else:
            self._outside += 1
        if self._inside > MAX_ELEMENTS or self._outside > MAX_ELEMENTS:
            message = _(
                "{path}: has a row or a list of more than {limit:,} cells and formats, which is the limit. "
                "Save the sheet as CSV.",
                path=self._path,
                limit=MAX_ELEMENTS,
            )
            raise StationdError(message)

    def _end(self, name: str) -> None:
        if self._depth == self._item_depth:
            self._item_depth = 0
        self._depth -= 1


def _too_long(path: Path) -> StationdError:
    return StationdError(
        _("{path}: has more than {limit:,} rows, which is the limit of a sheet.", path=path, limit=MAX_ROWS)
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

    def head_text(self) -> str:
        block = next(self.blocks(0), None)
        return "\n".join(";".join(block.row(at).cells) for at in range(len(block.lines)))[:HEAD_BYTES] if block else ""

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
                raise _too_long(self._path)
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
