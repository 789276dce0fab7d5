"""Finds the titles of a table, among the lines above its data."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from stationd.formats.readers import stamps
from stationd.formats.readers.grid import Grid, Row
from stationd.formats.readers.numbers import MISSING_WORDS, Typed, is_number
from stationd.formats.readers.table import Column, ColumnNotFound, ReadOptions, find_column, fold
from stationd.formats.readers.timing import NoTable, holds_clock, holds_date, role_of
from stationd.formats.readers.titles import above_each, fitted, units_in
from stationd.messages import _
from stationd.units import find_unit

TITLE_ROWS = 200

_PROCESSING = frozenset({"avg", "smp", "max", "min", "std", "tot", "wvc", "tmx", "tmn", "smm"})


@dataclass
class Header:
    columns: list[Column]
    preamble: list[Row] = field(default_factory=list)  # every row above the data
    names: Row | None = None
    units: Row | None = None
    aliases: list[Column] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def trimmed(cells: Iterable[str]) -> list[str]:
    kept = [cell if isinstance(cell, Typed) else cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def is_remark(cells: Sequence[str]) -> bool:
    return cells[0].lstrip().startswith(("# ", "##", "```")) or cells[0].strip() == "#"


def _usual(widths: Iterable[int]) -> int:
    return max(Counter(widths).items(), key=lambda item: item[::-1], default=(0, 0))[0]


def usual_width(rows: Sequence[Row]) -> int:
    """The width of rows without a header, leaving out columns that only pad them."""
    width = _usual(len(row.cells) for row in rows)
    return max((len(trimmed(row.cells)) for row in rows if len(row.cells) == width), default=0)


def columns_of(width: int, names: Sequence[str] = (), units: Row | None = None, how: Row | None = None) -> list[Column]:
    rows = (names, units.cells if units else (), how.cells if how else ())
    columns: list[Column] = []
    for name, unit, processing in zip(*([*trimmed(row), *[""] * width][:width] for row in rows), strict=True):
        unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit)
        if not unit.strip("-–—"):  # a dash only fills the cell
            unit = next(iter(units_in(name)), "")
        columns.append(Column(" ".join(name.split()) or str(len(columns) + 1), unit, processing))
    return columns


def _names_time(row: Row) -> bool:
    return any(fold(cell) in ("timestamp", "tmstamp") for cell in row.cells)


def campbell_header(head: list[Row]) -> tuple[str, Header] | None:
    """The format, TOA5 or TOACI1, and the header."""
    for at, row in enumerate(head[:10]):
        kind = row.cells[0].strip().upper()
        if kind in ("TOA5", "TOACI1") and len(head) > at + 1:
            at = next((n for n in range(at + 1, min(at + 10, len(head))) if _names_time(head[n])), at + 1)
            names = head[at]
            # Blank rows are not in `head`, and a spreadsheet may have removed or emptied these two.
            below = [row for row in head[at + 1 : at + 3] if kind == "TOA5" and not has_data(row)]
            processing = next((row for row in below if _is_processing(row) or row.line == names.line + 2), None)
            if len(below) == 2:
                processing = below[1]
            units = next((row for row in below if row is not processing), None)
            columns = columns_of(len(trimmed(names.cells)), names.cells, units, processing)
            return kind, Header(columns, head[: at + 1 + len(below)], names, units)
    return None


def _has_date(row: Row) -> bool:
    return any(stamps.match_shape(cell.strip(), stamps.WRITTEN) for cell in row.cells if re.search(r"\d\d", cell[:64]))


def has_data(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells))
    return 2 * numbers >= len(trimmed(row.cells)) or bool(re.match(r'[ "]*\d\d', row.cells[0])) or _has_date(row)


def _is_processing(row: Row) -> bool:
    words = [cell.lower() for cell in trimmed(row.cells) if cell]
    return 2 * sum(word in _PROCESSING for word in words) >= len(words)


def _is_unit(cell: str) -> bool:
    return len(cell) < 30 and bool(find_unit(cell) or re.fullmatch(r"TS|RN|[(\[].*[)\]]|\w{1,2}/\S+", cell))


def _names_in(row: Row) -> int:
    words = {cell for cell in trimmed(row.cells) if cell.lower() not in _PROCESSING | MISSING_WORDS}
    return sum(not _is_unit(word) for word in words)


def _time_titles(path: Path, row: Row, options: ReadOptions) -> list[int]:
    """The cells of this row that name a time column."""
    cells = [cell.lstrip("# ") for cell in trimmed(row.cells)]
    if len(cells) < 2 or _has_date(row):
        return []
    if names := [name for name in options.time if not name.isdigit()]:
        with suppress(ColumnNotFound):
            return [find_column(path, [Column(cell) for cell in cells], name) for name in names]
    parts = ("minute", "second")
    return [at for at, cell in enumerate(cells) if role_of(cell) not in (None, *parts) and not cell.endswith(":")]


def _header(path: Path, head: list[Row], options: ReadOptions) -> tuple[int | None, int]:
    """Where in `head` the names are, and the first row after them."""
    best: int | None = None
    titles: list[int] = []
    for at, row in enumerate(head[:TITLE_ROWS]):
        if titles and any(re.search(r"\d\d|^ *\d", row.cells[index]) for index in titles if index < len(row.cells)):
            if 2 * len(row.cells) > _usual(len(row.cells) for row in head[at:]):
                break
            best, titles = None, []
        found = _time_titles(path, row, options)
        if found and (best is None or _names_in(row) > _names_in(head[best])):
            best, titles = at, found
    if best is not None and 2 * len(head[best].cells) > _usual(len(trimmed(row.cells)) for row in head[best:]):
        return best, best + 1
    width = _usual(len(row.cells) for row in head[-50:])
    data = [len(row.cells) >= width and has_data(row) for row in head[: TITLE_ROWS + 1]]
    data = [good and not head[at].cells[0].strip().endswith(":") for at, good in enumerate(data)]
    start = next((at for at, good in enumerate(data) if good and all(data[at + 1 : at + 2])), len(data))
    above = [at for at in range(start) if 2 * len(trimmed(head[at].cells)) > width and not _has_date(head[at])]
    if above:
        best = max(above[-4:], key=lambda at: (_names_in(head[at]), at))
        return best, best + 1
    return None, next((at for at in range(start) if re.match(r"\d", head[at].cells[0])), start)


def titled_header(path: Path, grid: Grid, head: list[Row], options: ReadOptions) -> Header:
    at, start = _header(path, head, options)
    if at is None:
        return Header(columns_of(_at_least_two(usual_width(head[start:]))), head[:start])
    line, cells = head[at]
    cells = cells[1:] if cells[0] == "#" and cells[1:] and (grid.delimiter or "").startswith(" ") else cells
    names = Row(line, [cells[0].removeprefix("#"), *cells[1:]])
    units = processing = None
    for row in head[start : start + 3]:
        if has_data(row) or any(map(is_number, row.cells)):
            break
        if _is_processing(row):
            processing = row
        elif units is None and any(map(_is_unit, trimmed(row.cells))):
            units = row
        start += 1
    header = Header([], head[:start], names, units)
    rows = [row for row in head[start:] if not is_remark(row.cells)]
    lines = dict(enumerate(grid.head_text().split("\n"), 1)) if grid.delimiter else {}
    titles = _for_each_cell(names, lines.get(line, ""), rows, grid, header)
    width = _at_least_two(len(titles))
    plain = [row for row in head[at + 1 : start] if row not in (units, processing)]
    other = next((row for row in [*plain[:1], *head[:at][-1:]] if abs(row.line - line) == 1 and _has_words(row)), None)
    second = _second_line(other, names, lines, grid) if other and trimmed(titles) == trimmed(names.cells) else []
    if other and second:
        header.aliases = columns_of(width, titles)
        pairs = zip(titles, [*second, *[""] * width], strict=False)
        titles = [" ".join(pair if other.line > line else pair[::-1]) for pair in pairs]
    header.columns = columns_of(width, titles, units, processing)
    return header


def _at_least_two(width: int) -> int:
    if width < 2:
        raise NoTable(_("is not a table with a column of times and columns of readings. Save it as CSV or xlsx"))
    return width


def _has_words(row: Row) -> bool:
    return any(re.search(r"[^\W\d]", cell) for cell in row.cells) and not is_remark(row.cells)


def _second_line(other: Row, names: Row, lines: dict[int, str], grid: Grid) -> list[str]:
    """The other half of each title, if this row holds such halves: none over the time, many elsewhere, no labels."""
    titles, halves = trimmed(names.cells), trimmed(other.cells)
    if (grid.delimiter or "").startswith(" "):
        halves = above_each(lines.get(other.line, ""), lines.get(names.line) or ".")
    times = [at for at, title in enumerate(titles) if role_of(title) in ("stamp", "clock")] or [0]
    if len(halves) > len(titles) or ":" in "".join(halves) or any(halves[at] for at in times if at < len(halves)):
        return []
    return halves if 2 * sum(map(bool, halves)) > len(titles) - len(times) else []


def _for_each_cell(names: Row, line: str, rows: list[Row], grid: Grid, header: Header) -> list[str]:
    """The titles, made to match the rows' cells where their numbers differ."""
    titles, width, mark = trimmed(names.cells), usual_width(rows), grid.delimiter
    cells = _usual(len(row.cells) for row in rows)
    if mark is None or not rows or len(titles) <= width <= len(names.cells):
        return titles + [""] * (width - len(titles))
    sample = [[cell.strip() for cell in row.cells] for row in rows if len(row.cells) == cells]
    unequal = NoTable(
        _(
            "line {line} has {cells} cells under {names} column names. "
            "Give every column a name, and do not use the decimal mark between cells",
            line=next(row.line for row in rows if len(row.cells) == cells),
            cells=cells,
            names=len(titles),
        )
    )
    if cells < len(names.cells):
        titles = fitted(titles, line, mark, cells - (len(names.cells) - len(titles)))
        # Between spaces, nothing shows which cells are absent.
        if mark.startswith(" ") and len(titles) != width and len(rows) > 1:
            raise unequal
    if width <= len(titles):
        return titles
    date = next((at for at, title in enumerate(titles) if role_of(title) in ("stamp", "clock")), 0)
    if holds_date(sample, date + 1) and not holds_date(sample, date):
        titles.insert(0, "")  # R gives its row names no title
    elif holds_date(sample, date) and holds_clock(sample, date + 1) and not any(map(role_of, titles[date + 1 :][:1])):
        titles.insert(date + 1, "")  # one title over the date and the time
    if width > len(titles):
        split_numbers = mark == "," and not any("." in cell for row in sample for cell in row[date + 1 :])
        if split_numbers and len(rows) == 1:
            return titles  # too little to go on: the row is rejected
        if split_numbers or mark.startswith(" "):
            raise unequal
        remark = _(
            "The rows have {cells} cells under {names} titles. The titles are taken to be those of the first cells.",
            cells=width,
            names=len(titles),
        )
        header.remarks.append(remark)
    return titles + [""] * (width - len(titles))
