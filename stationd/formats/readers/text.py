"""Tables whose cells are text: every format but TOB."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from stationd.errors import StationdError
from stationd.formats.readers.clock import to_utc
from stationd.formats.readers.grid import Block, Grid, Row
from stationd.formats.readers.layout import array_id, find_layout, find_timing, is_remark, trimmed
from stationd.formats.readers.numbers import Evidence, Numbers, Typed, decimal_hours, is_number
from stationd.formats.readers.source import Source
from stationd.formats.readers.stamps import DAY, WRITTEN, Order, read_stamps
from stationd.formats.readers.table import Chunk, Mask, Problem, ReadOptions, Table, fold, problem_chunk, quoted
from stationd.formats.readers.timing import NoTable, role_of, stated_order, stated_zone

_ORDERS: tuple[Order, Order] = ("dmy", "mdy")
_LOGGERS = ("TOA5", "TOACI1", "mixed array")
_SATURATED = ("6999", "99999")


class TextTable(Table):
    def __init__(self, source: Source, grid: Grid, options: ReadOptions) -> None:
        self.path: Path = source.path
        self._source, self._grid, self._options = source, grid, options
        self._layout = layout = find_layout(self.path, grid, options)
        self._timing = timing = find_timing(self.path, layout, options)
        self.format, self.columns, self.stamp = layout.format, layout.columns, layout.stamp
        self._numbers = Numbers(options.missing + (_SATURATED if layout.array is not None else ()))
        self._start = layout.preamble[-1].line if layout.preamble else 0
        self._preamble = {_key(row.cells) for row in layout.preamble}

        texts = [" ".join(row[index] for index in timing.columns) for row in layout.sample]
        readings = [read_stamps(texts, timing.patterns, order) for order in _ORDERS]
        head, valid = readings[0], readings[0].valid | readings[1].valid
        if texts and not valid.any():
            raise NoTable(self._unreadable(texts[0]))
        self._order = timing.order or (self._find_order() if head.two_way.any() else None)
        self.dates_only = bool(valid.any() and not head.timed[valid].any())
        if self.dates_only and not options.time and len(texts) >= max(6, 3 * len(set(texts))):
            raise StationdError(
                f"{self.path}: dates such as {quoted(texts[valid.argmax()])} repeat, and no column was found to hold "
                "the time of day. Set `time` to the columns of the date and the time."
            )
        stated = options.clock or layout.zone or stated_zone([self.columns[index] for index in timing.columns])
        self._zone = stated or options.zone
        absolute = bool(valid.any() and head.absolute[valid].all())
        self.clock_assumed = not absolute and stated is None
        self.clock = str(self._zone)
        if absolute:
            self.clock = "UTC" if re.search("(?i)(Z|UTC|GMT)$", texts[valid.argmax()]) else "as written in the stamps"

    def progress(self) -> float:
        return self._grid.progress()

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        marks = self._find_marks(columns)
        return to_utc(self._local_chunks(columns, marks), self._zone, self.dates_only)

    def _unreadable(self, text: str) -> str:
        if form := self._options.time_format:
            return f'the time {quoted(text)} does not match `time_format` "{form}". Correct that setting or `time`'
        names = " and ".join(quoted(self.columns[index].name) for index in self._timing.columns)
        return f"{quoted(text)} in column {names} is not a date and time. Set `time` and `time_format`"

    def _blocks(self) -> Iterator[tuple[Block, Mask, Mask]]:
        """Each block, with its rows that belong to the table and those of them that have the right width."""
        width, array = len(self.columns), self._layout.array
        for block in self._grid.blocks(width):
            ours = block.lines > self._start
            if (single := block.widths == 1).any():
                ours[single] &= np.array(list(map(bool, block.column(0, single))))
            if array is not None:
                cells = block.column(0, block.widths > 0)
                others = {cell for cell in set(cells) if array_id(cell) not in (None, array)}
                ours &= np.array([cell not in others for cell in cells])
            whole = ours & (block.widths >= width)
            for extra in range(width, min(int(block.widths.max()), width + 8)):
                wide = whole & (block.widths > extra)
                if "".join(cells := block.column(extra, wide)).strip():
                    whole[wide] = [not cell.strip() for cell in cells]
            for index in np.flatnonzero(whole & (block.widths > width + 8)).tolist():
                whole[index] = not "".join(block.row(index).cells[width:]).strip()
            yield block, ours, whole

    def _times(self, block: Block, rows: Mask) -> list[str]:
        parts = [list(map(str.strip, block.column(index, rows))) for index in self._timing.columns]
        return parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))

    def _find_order(self) -> Order:
        """Whether the day or the month comes first, on the evidence of every row."""
        proof: dict[Order, str] = {}
        doubtful = ""
        for block, _, whole in self._blocks():
            texts, lines = self._times(block, whole), block.lines[whole]
            dmy, mdy = (read_stamps(texts, self._timing.patterns, order) for order in _ORDERS)
            for order, only in zip(_ORDERS, (dmy.valid & ~mdy.valid, mdy.valid & ~dmy.valid), strict=True):
                if only.any():
                    proof.setdefault(order, f"{quoted(texts[only.argmax()])} on line {lines[only.argmax()]}")
            if not doubtful and (differ := dmy.valid & mdy.valid & (dmy.time != mdy.time)).any():
                doubtful = texts[differ.argmax()]
        if len(proof) == 1:
            return next(iter(proof))
        if not proof and (order_found := self._order_in_titles() if doubtful else "dmy"):
            return order_found
        if proof:
            fault = f"{proof['dmy']} has the day first, but {proof['mdy']} has the month first"
        else:
            fault = f"{quoted(doubtful)} could have the day or the month first, and no row settles it"
        day_first, month_first = _formats_for(doubtful or proof["dmy"].split('"')[1])
        raise StationdError(
            f'{self.path}: {fault}. Set `time_format` to "{day_first}" if the day is first, or "{month_first}" if not.'
        )

    def _order_in_titles(self) -> Order | None:
        layout = self._layout
        if self.format == "BenchLink":
            # BenchLink names a run after its start, month first whatever the locale of the rows.
            titles = "\n".join(" ".join(row.cells)[:200] for row in layout.preamble)
            named = re.search(r"\bData .* (\d\d?/\d\d?/\d{4}) ", titles)
            start = read_stamps([named[1] if named else ""], WRITTEN, "mdy")
            first = [" ".join(layout.sample[0][index] for index in self._timing.columns)]
            days = {order: read_stamps(first, WRITTEN, order).time[0] // DAY * DAY for order in _ORDERS}
            orders = [order for order, day in days.items() if start.valid[0] and day == start.time[0]]
            return orders[0] if len(orders) == 1 else None
        return stated_order(" ".join(self.columns[self._timing.columns[0]]))

    def _find_marks(self, columns: Sequence[int]) -> list[str | None]:
        """Each column's decimal mark: on its own evidence, or else on that of the other columns."""
        delimiter, sample = self._grid.delimiter, self._layout.sample
        head = "".join(row[index] for row in sample for index in columns if not isinstance(row[index], Typed))
        if self._options.decimal:
            return [self._options.decimal] * len(columns)
        if delimiter == "," and "." in head and not any("," in cell and is_number(cell) for r in sample for cell in r):
            return ["."] * len(columns)
        if delimiter is None and not re.search(r"\d", head):
            return [None] * len(columns)
        evidence = {index: Evidence() for index in range(len(self.columns)) if index not in self._timing.columns}
        evidence |= {index: Evidence() for index in columns}
        for block, _, whole in self._blocks():
            settled = all(evidence[index].marks for index in columns)
            for index in columns if settled else evidence:
                cells = block.column(index, whole)
                evidence[index].add(cells if delimiter else (cell for cell in cells if not isinstance(cell, Typed)))
        general = set().union(*(each.marks for each in evidence.values()))
        if delimiter == "," and not general and any("." in each.doubtful for each in evidence.values()):
            general = {"."}
        marks: list[str | None] = []
        for index in columns:
            found = evidence[index].marks or general
            if len(found) != 1 and evidence[index].doubtful:
                raise StationdError(
                    f"{self.path}: {quoted(evidence[index].doubtful)} in column {quoted(self.columns[index].name)} "
                    "could have a decimal mark or a thousands separator, and the file "
                    f'{"uses both marks" if found else "does not show which"}. Set `decimal` to "." or ",".'
                )
            # Where no cell is in doubt, the mark only chooses the quick path.
            marks.append(min(found, default="."))
        return marks

    def _local_chunks(self, columns: Sequence[int], marks: Sequence[str | None]) -> Iterator[tuple[Chunk, Mask]]:
        headers = _Headers(self._layout.names, self._layout.units, self._preamble, self._timing.columns)
        last, cut = 0, False
        for block, ours, whole in self._blocks():
            problems: list[Problem] = []
            cut = block.open_end and bool(ours[-1]) and not (whole[-1] and self._ends_whole(block, whole, columns))
            whole[-1] &= not cut
            texts = self._times(block, whole)
            stamps = read_stamps(texts, self._timing.patterns, self._order)
            good = whole.copy()
            good[whole] = stamps.valid
            changed = np.full(len(good), headers.changed)
            text_at = np.cumsum(whole) - 1
            for index in np.flatnonzero(ours & ~good).tolist():
                row = block.row(index)
                was = headers.changed
                if not headers.take(row):
                    if whole[index]:
                        reason = f"{quoted(texts[text_at[index]])} is not a valid time"
                    elif cut and index == len(good) - 1 and len(row.cells) <= len(self.columns):
                        reason = "the last line seems to be cut short. If it is whole, add a line end after it"
                    else:
                        reason = f"has {len(row.cells)} cells where the table has {len(self.columns)}"
                    problems.append(Problem(row.line, reason))
                if headers.changed != was:
                    changed[index:] = headers.changed
            for index in np.flatnonzero(good & (changed > 0)).tolist():
                reason = f"the columns or units change on line {changed[index]}: save that part as a file of its own"
                problems.append(Problem(int(block.lines[index]), reason))
            good &= changed == 0
            lines = block.lines[good]
            values = np.empty((len(lines), len(columns)))
            for at, (column, mark) in enumerate(zip(columns, marks, strict=True)):
                cells = block.column(column, good)
                cells = list(map(decimal_hours, cells)) if column in self.in_hours else cells
                values[:, at], bad = self._numbers.read(cells, mark)
                name = quoted(self.columns[column].name)
                problems += [Problem(int(lines[row]), f"column {name}: {why}") for row, why in bad.items()]
            yield Chunk(stamps.time[good[whole]], values, lines, problems), stamps.absolute[good[whole]]
            last = int(block.lines[-1])
        if self._source.cut and not cut:
            yield problem_chunk(last + 1, "the gzip data is cut short here", len(columns))

    def _ends_whole(self, block: Block, whole: Mask, columns: Sequence[int]) -> bool:
        """Whether a last line with every cell but no line end can be trusted not to have lost digits."""
        width = len(self.columns)
        if block.widths[-1] > width:
            return True
        *others, last = (cell.strip() for cell in block.column(width - 1, whole)[-21:])
        if self._source.cut or (width - 1 in self._timing.columns and len(last) < min(map(len, others), default=0)):
            return False
        if re.search(r'^"|\d[.,eE]$|\d[eE][-+]$', last):
            return False
        others = [cell for cell in others if is_number(cell)]
        if not others or (last and not is_number(last)):
            return True
        places = [_decimals(cell) for cell in others]
        # A logger ends every line, so doubt about a wanted value counts against the row.
        if self.format in _LOGGERS and width - 1 in columns:
            return _decimals(last) >= max(places) and (_decimals(last) > 0 or len(last) >= max(map(len, others)))
        return len(others) < 10 or _decimals(last) >= min(places)


class _Headers:
    """Follows the headers that joined files repeat, and notices one that differs."""

    def __init__(self, names: Row | None, units: Row | None, known: set[str], time: Sequence[int]) -> None:
        self._names = _key(names.cells) if names else None
        self._units_after = units.line - names.line if names and units else 0
        self._time = {fold(names.cells[index]) for index in time if index < len(names.cells)} - {""} if names else set()
        self._known = known
        self._units_line = 0
        self.changed = 0  # the line of the differing header that is in force

    def take(self, row: Row) -> bool:
        """Whether this row, which is not data, is blank, a remark or part of a header."""
        cells = trimmed(row.cells)
        key = _key(cells)
        if key == self._names:
            self.changed, self._units_line = 0, row.line + self._units_after
        if not cells or key == self._names or key in self._known or cells[0] in ("TOA5", "TOACI1"):
            return True
        if len(cells) > 1 and not any(map(is_number, cells)):
            titled = any(fold(cell) in self._time or role_of(cell) == "stamp" for cell in cells)
            if (titled or row.line == self._units_line) and not re.search(r"\d\d[:/-]\d", key):
                self.changed = self.changed or row.line
                return True
        return is_remark(cells)


def _key(cells: Sequence[str]) -> str:
    return fold("\0".join(trimmed(cells))).removeprefix("#")


def _decimals(cell: str) -> int:
    match = re.search(r"[.,](\d*)$", cell)
    return len(match[1]) if match else 0


def _formats_for(example: str) -> tuple[str, str]:
    """The two `time_format` settings that would read a stamp like this one."""
    match = re.match(r"\d+(\D)\d+\D(\d+)(.*)", example)
    mark, year, clock = match.groups() if match else ("/", "0000", "")
    codes = iter(["%I" if "m" in clock.lower() else "%H", "%M", "%S", "%f"])
    clock = re.sub(r"\d+", lambda digits: next(codes, digits[0]), re.sub("(?i)[ap]m", "%p", clock))
    rest = f"{mark}{'%Y' if len(year) == 4 else '%y'}{clock if ':' in clock else ''}"
    return f"%d{mark}%m{rest}", f"%m{mark}%d{rest}"
