"""What a table's first rows say: its format, its columns and where its data starts."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path

from stationd.errors import StationdError
from stationd.formats.readers import stamps, timing
from stationd.formats.readers.grid import Grid, Row
from stationd.formats.readers.numbers import MISSING_WORDS, Typed, is_number
from stationd.formats.readers.table import (
    CHUNK_CELLS,
    Column,
    ColumnNotFound,
    ReadOptions,
    Stamp,
    check_width,
    find_column,
    fold,
    split_unit,
)
from stationd.formats.readers.timing import NoTable, Timing, role_of
from stationd.units import find_unit

HEAD_ROWS = 1000
TITLE_ROWS = 200

_PROCESSING = frozenset({"avg", "smp", "max", "min", "std", "tot", "wvc", "tmx", "tmn", "smm"})
_SONDA = (
    *(Column(name) for name in ("station", "year", "day_of_year", "minute")),
    *(Column(name, "W/m2") for name in ("ghi", "dni", "dhi", "longwave")),
    Column("par"),
    Column("illuminance"),
    Column("temperature", "degC"),
    Column("humidity", "%"),
    Column("pressure", "hPa"),
    Column("rain", "mm"),
    Column("wind_speed", "m/s"),
    Column("wind_direction", "deg"),
)


@dataclass
class Layout:
    format: str
    columns: list[Column]
    preamble: list[Row] = field(default_factory=list)  # every row above the data
    names: Row | None = None
    units: Row | None = None
    stamp: Stamp | None = None
    zone: tzinfo | None = None
    array: int | None = None
    roles: dict[int, str] = field(default_factory=dict)  # the time columns, where the format fixes them
    sample: list[list[str]] = field(default_factory=list)  # the first rows of the right width


def trimmed(cells: Iterable[str]) -> list[str]:
    kept = [cell if isinstance(cell, Typed) else cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def is_remark(cells: Sequence[str]) -> bool:
    return cells[0].lstrip().startswith(("# ", "##", "```")) or cells[0].strip() == "#"


def find_layout(path: Path, grid: Grid, options: ReadOptions) -> Layout:
    head = _head(path, grid)
    if not head:
        raise NoTable("has no rows. Copy or export it again")
    layout = _campbell(head) or _numeric(path, grid, head, options) or _titled(path, grid, head, options)
    if not layout.sample:
        start = layout.preamble[-1].line if layout.preamble else 0
        rows = [row for row in head if row.line > start and not is_remark(row.cells)]
        layout.sample = _sample(rows, len(layout.columns), grid)
        if len(rows) > (grid.delimiter in (",", ";", "\t")) and not layout.sample and layout.format == "delimited":
            raise NoTable(
                f"line {rows[0].line} has {len(rows[0].cells)} cells under {len(layout.columns)} column names. "
                "Give every column a name, and do not use the decimal mark between cells"
            )
    return layout


def find_timing(path: Path, layout: Layout, options: ReadOptions) -> Timing:
    chosen = [find_column(path, layout.columns, name) for name in options.time]
    found = None
    try:
        if chosen and chosen != list(layout.roles):
            roles = timing.given_time(chosen, layout.columns, layout.sample)
        else:
            roles = layout.roles or timing.find_time(layout.columns, layout.sample)
        after = max(roles) + 1
        if after < len(layout.columns) and any(row[after].upper() in ("AM", "PM") for row in layout.sample):
            raise NoTable(f"column {after + 1} holds AM and PM. Name it in `time`, and put %I and %p in `time_format`")
        found = timing.timing_of(roles, layout.sample)
    except NoTable:
        if not options.time_format:
            raise
    if found and not options.time_format:
        return found
    try:
        return timing.with_format(options.time_format or "", chosen or (found.columns if found else [0]), found)
    except ValueError as error:
        raise StationdError(f'{path}: `time_format` "{options.time_format}" cannot be used: {error}.') from None


def _head(path: Path, grid: Grid) -> list[Row]:
    rows: list[Row] = []
    cells = 0
    with closing(grid.blocks(0)) as blocks:
        for block in blocks:
            for index in range(len(block.lines)):
                row = block.row(index)
                check_width(path, len(trimmed(row.cells)))
                if any(cell.strip() for cell in row.cells):
                    rows.append(row)
                    cells += len(row.cells)
                if len(rows) == HEAD_ROWS or cells > CHUNK_CELLS or row.line > 100 * HEAD_ROWS:
                    return rows
    return rows


def _sample(rows: Iterable[Row], width: int, grid: Grid) -> list[list[str]]:
    cut = ((trimmed(row.cells), len(row.cells)) for row in rows)
    return [
        (cells + [""] * width)[:width] for cells, full in cut if grid.delimiter is None or len(cells) <= width <= full
    ]


def _usual(widths: Iterable[int]) -> int:
    return max(Counter(widths).items(), key=lambda item: item[::-1], default=(0, 0))[0]


def _usual_width(rows: Sequence[Row]) -> int:
    """The width of rows without a header, leaving out columns that only pad them."""
    width = _usual(len(row.cells) for row in rows)
    return max((len(trimmed(row.cells)) for row in rows if len(row.cells) == width), default=0)


def _columns(width: int, *rows: Row | None) -> list[Column]:
    names, units, processing = ([*trimmed(row.cells if row else ()), *[""] * width][:width] for row in rows)
    return [
        Column(
            " ".join(name.split()) or str(number), re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit) or split_unit(name)[1], how
        )
        for number, (name, unit, how) in enumerate(zip(names, units, processing, strict=True), 1)
    ]


def _names_time(row: Row) -> bool:
    return any(fold(cell) in ("timestamp", "tmstamp") for cell in row.cells)


def _campbell(head: list[Row]) -> Layout | None:
    for at, row in enumerate(head[:10]):
        kind = row.cells[0].strip().upper()
        if kind in ("TOA5", "TOACI1") and len(head) > at + 1:
            at = next((n for n in range(at + 1, min(at + 10, len(head))) if _names_time(head[n])), at + 1)
            names = head[at]
            # Blank rows are not in `head`, and a spreadsheet may have removed or emptied these two.
            below = [row for row in head[at + 1 : at + 3] if kind == "TOA5" and not _has_data(row)]
            processing = next((row for row in below if _is_processing(row) or row.line == names.line + 2), None)
            if len(below) == 2:
                processing = below[1]
            units = next((row for row in below if row is not processing), None)
            columns = _columns(len(trimmed(names.cells)), names, units, processing)
            return Layout(kind, columns, head[: at + 1 + len(below)], names, units, "end")
    return None


def _numeric(path: Path, grid: Grid, head: list[Row], options: ReadOptions) -> Layout | None:
    """SONDA and mixed-array files, whose rows start with an id, a year, a day of the year and a time."""
    starts = [";".join(cell.strip() for cell in row.cells[:4]) for row in head]
    dated = [bool(re.fullmatch(r"\d{1,4};(19|20)\d\d;\d{1,3};\d{1,4}", start)) for start in starts]
    titles = head[: dated.index(True)] if any(dated) else []
    if any(sum(bool(role_of(cell.strip())) for cell in row.cells) > 1 for row in titles):
        return None
    if options.array is None and (2 * sum(dated) <= len(head) - len(titles) or not any(dated)):
        return None
    preamble = [row for row in titles if not _has_data(row)] if not any(map(_has_data, titles[:1])) else []
    rows = [row for row, good in zip(head, dated, strict=True) if good and len(row.cells) > 3]
    times = [[row.cells[3].strip()] for row in rows]
    minutes = timing.counts_minutes(times, 0)
    if options.array is None and (minutes or (grid.delimiter != "," and not timing.counts_hhmm(times, 0))):
        full = [row for row in rows if len(row.cells) >= len(_SONDA) >= len(trimmed(row.cells))]
        if 2 * len(full) > len(rows):
            return Layout("SONDA", list(_SONDA), preamble, zone=UTC, roles={1: "year", 2: "doy", 3: "minute"})
    month_and_day = all(int(row.cells[2]) <= 12 and 1 <= int(row.cells[3]) <= 31 for row in rows)
    headed = any(len(trimmed(row.cells)) >= len(trimmed(rows[0].cells)) for row in preamble if rows)
    if options.array is None and (minutes or month_and_day or headed):
        return None
    array, rows = _array(path, grid, options.array)
    width = _usual_width(rows)
    check_width(path, width)
    layout = Layout("mixed array", _columns(width, None, None, None), preamble, stamp="end", array=array)
    layout.sample = _sample(rows, width, grid)
    layout.roles = {1: "year", 2: "doy", 3: "hhmm"} if width > 3 else {}
    return layout


def array_id(cell: str) -> int | None:
    return int(cell) if re.fullmatch(r" *[0-9]{1,4} *", cell) else None


def _array(path: Path, grid: Grid, wanted: int | None) -> tuple[int, list[Row]]:
    """The array to read and its first rows. An array that is stored daily may first appear anywhere."""
    counts: Counter[int] = Counter()
    rows: list[Row] = []
    with closing(grid.blocks(0)) as blocks:
        for block in blocks:
            for index, cell in enumerate(block.column(0, block.widths > 0)):
                if (array := array_id(cell)) is not None:
                    counts[array] += 1
                    if wanted in (None, array) and len(rows) < TITLE_ROWS:
                        rows.append(block.row(index))
            if wanted is not None and len(rows) == TITLE_ROWS:
                break
    if rows and (wanted is not None or len(counts) == 1):
        return int(rows[0].cells[0]), rows
    listed = ", ".join(f"{array} (rows: {count:,})" for array, count in counts.most_common(20))
    fault = "holds several arrays" if wanted is None else f"has no array {wanted}"
    advice = f"Set `array` to one of {listed}" if counts else "Remove `array`: this is not a mixed-array file"
    raise StationdError(f"{path}: {fault}. {advice}.")


def _has_date(row: Row) -> bool:
    return any(stamps.match_shape(cell.strip(), stamps.WRITTEN) for cell in row.cells if re.search(r"\d\d", cell[:64]))


def _has_data(row: Row) -> bool:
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
    data = [len(row.cells) >= width and _has_data(row) for row in head[: TITLE_ROWS + 1]]
    data = [good and not head[at].cells[0].strip().endswith(":") for at, good in enumerate(data)]
    start = next((at for at, good in enumerate(data) if good and all(data[at + 1 : at + 2])), len(data))
    above = [at for at in range(start) if 2 * len(trimmed(head[at].cells)) > width and not _has_date(head[at])]
    if above:
        best = max(above[-4:], key=lambda at: (_names_in(head[at]), at))
        return best, best + 1
    return None, next((at for at in range(start) if re.match(r"\d", head[at].cells[0])), start)


def _titled(path: Path, grid: Grid, head: list[Row], options: ReadOptions) -> Layout:
    at, start = _header(path, head, options)
    names = units = processing = None
    if at is not None:
        line, cells = head[at]
        cells = cells[1:] if cells[0] == "#" and cells[1:] and (grid.delimiter or "").startswith(" ") else cells
        names, start = Row(line, [cells[0].removeprefix("#"), *cells[1:]]), at + 1
        for row in head[start : start + 3]:
            if _has_data(row) or any(map(is_number, row.cells)):
                break
            if _is_processing(row):
                processing = row
            elif units is None and any(map(_is_unit, trimmed(row.cells))):
                units = row
            start += 1
    width = _usual_width(head[start:])
    if names:
        named = len(trimmed(names.cells))
        width = max(named, width if grid.delimiter is None else min(width, len(names.cells)))
    if width < 2:
        raise NoTable("is not a table with a column of times and columns of readings. Save it as CSV or xlsx")
    layout = Layout("delimited" if grid.delimiter else "xlsx", _columns(width, names, units, processing))
    layout.preamble, layout.names, layout.units = head[:start], names, units
    labels = {fold(cell) for row in layout.preamble for cell in row.cells}
    if {"scan", "time"} <= labels and labels & {"acquisitiondate:", "scancontrol:"}:
        layout.format, layout.stamp = "BenchLink", "instant"
    elif "codigo(wmo):" in labels:
        layout.format, layout.stamp, layout.zone = "INMET", "end", UTC
    return layout
