"""What a table's first rows say: its format, its columns and where its data starts."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from stationd.errors import StationdError
from stationd.formats.readers import timing
from stationd.formats.readers.grid import Grid, Row
from stationd.formats.readers.header import (
    TITLE_ROWS,
    Header,
    campbell_header,
    columns_of,
    has_data,
    is_remark,
    titled_header,
    trimmed,
    usual_width,
)
from stationd.formats.readers.known import SONDA, Known, recognise
from stationd.formats.readers.table import (
    CHUNK_CELLS,
    Column,
    Meaning,
    NeedsSetting,
    Place,
    ReadOptions,
    Stamp,
    check_width,
    find_column,
)
from stationd.formats.readers.timing import NoTable, Timing, role_of
from stationd.messages import _, joined

HEAD_ROWS = 1000


@dataclass
class Layout:
    format: str
    header: Header
    stamp: Stamp | None = None
    zone: tzinfo | None = None
    array: int | None = None
    roles: dict[int, str] = field(default_factory=dict)  # the time columns, where the format fixes them
    sample: list[list[str]] = field(default_factory=list)  # the first rows of the right width
    start: int = 0  # the last line above the data
    least: int = 0  # the cells of the shortest row that is complete
    date: Mapping[str, str] = field(default_factory=dict)  # the parts of it that the header gives
    place: Place = field(default_factory=Place)
    meanings: dict[int, Meaning] = field(default_factory=dict)
    missing: tuple[str, ...] = ()

    @property
    def columns(self) -> list[Column]:
        return self.header.columns


def find_layout(path: Path, grid: Grid, options: ReadOptions) -> Layout:
    head = _head(path, grid, options.skip)
    if not head or head[-1].line <= options.skip:
        raise NoTable(
            _("has no rows below those that `skip` leaves out") if head else _("has no rows. Copy or export it again")
        )
    found, below = recognise(grid.head_text()), [row for row in head if row.line > options.skip]
    if campbell := campbell_header(head):
        layout = Layout(*campbell, "end")
    elif found.format and found.format.time:
        layout = _fixed(found.format, head)
    else:
        plain = "delimited" if grid.delimiter else "xlsx"
        layout = _numeric(path, grid, below, options) or Layout(plain, titled_header(path, grid, below, options))
    if found.format:
        _apply(found.format, layout)
    layout.zone, layout.date, layout.place = found.zone or layout.zone, found.date, found.place
    layout.start = max([options.skip, *(row.line for row in layout.header.preamble)])
    rows = [row for row in head if row.line > layout.start and not is_remark(row.cells)]
    width = len(layout.columns)
    layout.least = _least_width(rows, width) if layout.header.names and not campbell else width
    layout.sample = layout.sample or _sample(rows, layout.least, width, grid)
    return layout


def _fixed(known: Known, head: list[Row]) -> Layout:
    """A format whose columns and time are known by their places."""
    width = usual_width(head[known.above :]) or len(known.columns.split())
    roles = {index: role for index, role in enumerate(known.time.split()) if role != "-"}
    if width <= max(roles) + 1:
        raise NoTable(_("is not a table with a column of times and columns of readings. Save it as CSV or xlsx"))
    # A format with no names of its own has codes over its columns of readings.
    codes = [*roles.values(), *head[0].cells[len(roles) :]]
    names = [name.strip("-") for name in known.columns.split()] or [name.strip().lstrip("0") for name in codes]
    return Layout(known.name, Header(columns_of(width, names), head[: known.above]), roles=roles)


def _apply(known: Known, layout: Layout) -> None:
    layout.format, layout.stamp = known.name or layout.format, known.stamp or layout.stamp
    layout.zone, layout.missing = known.zone, known.missing
    for index, column in enumerate(layout.columns):
        title = re.sub(r"[ -]", "_", column.name)
        if meaning := next((said for name, said in known.legend.items() if re.fullmatch(name, title, re.I)), None):
            layout.meanings[index] = meaning
            layout.columns[index] = column._replace(unit=column.unit or meaning.unit)


def _least_width(rows: Sequence[Row], width: int) -> int:
    """Some programs leave out a row's last cells where they are empty, as they usually are in columns of remarks."""
    filled = sorted(len(trimmed(row.cells)) for row in rows if has_data(row))
    short = sum(len(row.cells) < width for row in rows)
    return max(2, min(width, filled[len(filled) // 2])) if short > 1 and filled else width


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
            message = _(
                "column {number} holds AM and PM. Name it in `time`, and put %I and %p in `time_format`",
                number=after + 1,
            )
            raise NoTable(message, "time")
        found = timing.timing_of(roles, layout.sample, "month" in layout.date)
    except NoTable:
        if not options.time_format:
            raise
    if found and not options.time_format:
        return found
    try:
        return timing.with_format(options.time_format or "", chosen or (found.columns if found else [0]), found)
    except ValueError as error:
        message = _(
            '{path}: `time_format` "{format}" cannot be used: {error}.',
            path=path,
            format=options.time_format,
            error=error,
        )
        raise StationdError(message) from None


def _head(path: Path, grid: Grid, skip: int) -> list[Row]:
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
                if row.line <= skip:
                    del rows[TITLE_ROWS:]
                    cells = 0
                elif len(rows) >= HEAD_ROWS or cells > CHUNK_CELLS or row.line > skip + 100 * HEAD_ROWS:
                    return rows
    return rows


def _sample(rows: Iterable[Row], least: int, width: int, grid: Grid) -> list[list[str]]:
    cut = ((trimmed(row.cells), len(row.cells)) for row in rows)
    whole = (cells for cells, full in cut if grid.delimiter is None or (len(cells) <= width and least <= full))
    return [(cells + [""] * width)[:width] for cells in whole]


def _numeric(path: Path, grid: Grid, head: list[Row], options: ReadOptions) -> Layout | None:
    """SONDA and mixed-array files, whose rows start with an id, a year, a day of the year and a time."""
    starts = [";".join(cell.strip() for cell in row.cells[:4]) for row in head]
    dated = [bool(re.fullmatch(r"\d{1,4};(19|20)\d\d;\d{1,3};\d{1,4}", start)) for start in starts]
    titles = head[: dated.index(True)] if any(dated) else []
    if any(sum(bool(role_of(cell.strip())) for cell in row.cells) > 1 for row in titles):
        return None
    if options.array is None and (2 * sum(dated) <= len(head) - len(titles) or not any(dated)):
        return None
    preamble = [row for row in titles if not has_data(row)] if not any(map(has_data, titles[:1])) else []
    rows = [row for row, good in zip(head, dated, strict=True) if good and len(row.cells) > 3]
    times = [[row.cells[3].strip()] for row in rows]
    minutes = timing.counts_minutes(times, 0)
    if options.array is None and (minutes or (grid.delimiter != "," and not timing.counts_hhmm(times, 0))):
        names = SONDA.columns.split()
        full = [row for row in rows if len(row.cells) >= len(names) >= len(trimmed(row.cells))]
        if 2 * len(full) > len(rows):
            layout = _fixed(SONDA, full)
            layout.header = Header(columns_of(len(names), names), preamble)
            _apply(SONDA, layout)
            return layout
    month_and_day = all(int(row.cells[2]) <= 12 and 1 <= int(row.cells[3]) <= 31 for row in rows)
    headed = any(len(trimmed(row.cells)) >= len(trimmed(rows[0].cells)) for row in preamble if rows)
    if options.array is None and (minutes or month_and_day or headed):
        return None
    array, rows = _array(path, grid, options.array or (options.resume.array if options.resume else None))
    width = usual_width(rows)
    check_width(path, width)
    layout = Layout("mixed array", Header(columns_of(width), preamble), stamp="end", array=array)
    layout.sample = _sample(rows, width, width, grid)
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
    if not counts:
        message = _(
            "{path}: has no array {array}. Remove `array`: this is not a mixed-array file.", path=path, array=wanted
        )
        raise StationdError(message)
    common = counts.most_common(20)
    listed = joined(", ", (_("{array} (rows: {count:,})", array=array, count=count) for array, count in common))
    if wanted is None:
        message = _("{path}: holds several arrays. Set `array` to one of {arrays}.", path=path, arrays=listed)
    else:
        message = _(
            "{path}: has no array {array}. Set `array` to one of {arrays}.", path=path, array=wanted, arrays=listed
        )
    raise NeedsSetting(message, "array", [str(common[0][0])])
