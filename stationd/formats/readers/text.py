"""Tables whose cells are text: every format but TOB."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from stationd.formats.readers.clock import near_repeated_hour, to_utc
from stationd.formats.readers.grid import Block, Grid
from stationd.formats.readers.layout import array_id, find_layout, find_timing
from stationd.formats.readers.numbers import (
    Evidence,
    Numbers,
    Typed,
    compass_degrees,
    decimal_hours,
    is_number,
    settle_marks,
)
from stationd.formats.readers.order import ORDERS, DateEvidence, has_short_year
from stationd.formats.readers.repeats import RepeatedHeaders
from stationd.formats.readers.source import Source
from stationd.formats.readers.stamps import DAY, WRITTEN, Order, Stamps, read_stamps
from stationd.formats.readers.table import (
    Bookmark,
    Chunk,
    Floats,
    Mask,
    NeedsSetting,
    Problem,
    ReadOptions,
    Table,
    problem_chunk,
    quoted,
    usual_spacing,
)
from stationd.formats.readers.timing import NoTable, stated_order, stated_zone
from stationd.messages import _

_LOGGERS = ("TOA5", "TOACI1", "mixed array")
_SATURATED = ("6999", "99999")
_ENOUGH_ROWS = 10
"""To know what a column's cells look like."""


class TextTable(Table):
    def __init__(self, source: Source, grid: Grid, options: ReadOptions) -> None:
        self.path: Path = source.path
        self._source, self._grid, self._options = source, grid, options
        self._layout = layout = find_layout(self.path, grid, options)
        self._timing = timing = find_timing(self.path, layout, options)
        self.format, self.columns, self.stamp = layout.format, layout.columns, layout.stamp
        self.place, self.meanings, self.time_columns = layout.place, layout.meanings, timing.columns
        self.aliases, self.remarks = layout.header.aliases, layout.header.remarks
        if source.member:
            self.remarks = [_("The file read in the zip is {name}.", name=source.member), *self.remarks]
        self._numbers = Numbers(options.missing + layout.missing + (_SATURATED if layout.array is not None else ()))
        self._from = options.resume or Bookmark()
        self._date, self._last, self._marks = self._given_date(), self._from.last, dict(self._from.marks)

        texts = self._dated([" ".join(row[index] for index in timing.columns) for row in layout.sample])
        readings = [read_stamps(texts, timing.patterns, order) for order in ORDERS]
        head, valid = readings[0], readings[0].valid | readings[1].valid
        if texts and not valid.any():
            raise NoTable(self._unreadable(texts[0]), "time_format")
        self.dates_only = bool(valid.any() and not head.timed[valid].any())
        if self.dates_only and not options.time and len(texts) >= max(6, 3 * len(set(texts))):
            message = _(
                "{path}: dates such as {date} repeat, and no column was found to hold the time of day. "
                "Set `time` to the columns of the date and the time.",
                path=self.path,
                date=quoted(texts[valid.argmax()]),
            )
            raise NeedsSetting(message, "time")
        source.start, source.lines_before = self._from.offset, self._from.lines
        self._order, self._order_proved = timing.order or self._from.order, True
        if not self._order and head.two_way.any():
            evidence = self._date_evidence()
            self._order = evidence.settle(self._order_in_titles())
            self._order_proved = bool(evidence.proof)
        elif timing.order and valid.any() and has_short_year(texts[valid.argmax()]):
            self._date_evidence().refuse_jumps(timing.order, least=2)
        first_rows = readings[self._order == "mdy"]
        self.spacing = usual_spacing(first_rows.time[first_rows.valid])
        # A date alone names a day of the station's calendar, whatever zone the format gives its hours.
        titles = [self.columns[index] for index in timing.columns]
        stated = options.clock or (None if self.dates_only and not self.stamp else layout.zone) or stated_zone(titles)
        self._zone = stated or options.zone
        absolute = bool(valid.any() and head.absolute[valid].all())
        self.clock_assumed = not absolute and stated is None
        self.clock = str(self._zone)
        if absolute:
            in_utc = re.search("(?i)(Z|UTC|GMT)$", texts[valid.argmax()])
            self.clock = "UTC" if in_utc else _("as written in the stamps")

    def progress(self) -> float:
        return self._grid.progress()

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        marks = self._find_marks(columns)
        return to_utc(self._local_chunks(columns, marks), self._zone, self.dates_only)

    def _given_date(self) -> list[int]:
        """The year, and perhaps the month, for rows that lack them."""
        if not self._timing.given:
            return []
        stated, year = self._layout.date, self._options.year
        # A `time_format` is the user's word for all of the time, and the header does not add to it.
        if stated and (year or not self._options.time_format):
            return [int(stated[part]) for part in self._timing.given]
        if year is None:
            above = " ".join(cell for row in self._layout.header.preamble for cell in row.cells)
            seen = re.findall(r"(?<![\d.,])(?:19|20)\d\d(?![\d.,])", f"{above} {self.path.stem}")[:1]
            message = _(
                "{path}: its rows have no year. Set `year` to that of the first row, as in `year: {year}`.",
                path=self.path,
                year=next(iter(seen), "2019"),
            )
            raise NeedsSetting(message, "year", seen)
        return [year if self._from.last is None else int(np.datetime64(self._from.last, "ms").item().year)]

    def _dated(self, texts: list[str]) -> list[str]:
        start = "".join(f"{part} " for part in self._date)
        return [start + text for text in texts] if start else texts

    def _stamps(self, texts: list[str]) -> Stamps:
        """Where the rows have no year, one that goes back by most of a year starts the next."""
        stamps = read_stamps(self._dated(texts), self._timing.patterns, self._order)
        rows = np.flatnonzero(stamps.valid)
        if len(self._date) == 1 and len(rows):
            steps = np.diff(stamps.time[rows], prepend=self._last or stamps.time[rows[0]])
            for back in np.flatnonzero(steps < -300 * DAY)[:1].tolist():
                self._date, self._last, at = [self._date[0] + 1], None, int(rows[back])
                rest = self._stamps(texts[at:])
                stamps.time[at:], stamps.valid[at:] = rest.time, rest.valid
        if stamps.valid.any():
            self._last = int(stamps.time[stamps.valid][-1])
        return stamps

    def _unreadable(self, text: str) -> str:
        if form := self._options.time_format:
            return _(
                'the time {text} does not match `time_format` "{format}". Correct that setting or `time`',
                text=quoted(text),
                format=form,
            )
        names = ", ".join(quoted(self.columns[index].name) for index in self._timing.columns)
        return _(
            "{text} in column {names} is not a date and time. Set `time` and `time_format`",
            text=quoted(text),
            names=names,
        )

    def _blocks(self) -> Iterator[tuple[Block, Mask, Mask]]:
        """Each block, with its rows that belong to the table and those of them that have the right width."""
        width, array = len(self.columns), self._layout.array
        for block in self._grid.blocks(width):
            ours = block.lines > self._layout.start
            if (single := block.widths == 1).any():
                ours[single] &= np.array(list(map(bool, block.column(0, single))))
            if array is not None:
                cells = block.column(0, block.widths > 0)
                others = {cell for cell in set(cells) if array_id(cell) not in (None, array)}
                ours &= np.array([cell not in others for cell in cells])
            self._last_width = int(block.widths[-1])
            if (short := ours & (block.widths < width) & (block.widths >= self._layout.least)).any():
                block = block.padded(short, width)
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

    def _date_evidence(self) -> DateEvidence:
        evidence = DateEvidence(self.path)
        rows = ((self._times(block, whole), block.lines[whole]) for block, _ours, whole in self._blocks())
        evidence.gather(rows, self._timing.patterns)
        return evidence

    def _order_in_titles(self) -> Order | None:
        layout = self._layout
        if self.format == "BenchLink":
            # BenchLink names a run after its start, month first whatever the locale of the rows.
            titles = "\n".join(" ".join(row.cells)[:200] for row in layout.header.preamble)
            named = re.search(r"\bData .* (\d\d?/\d\d?/\d{4}) ", titles)
            start = read_stamps([named[1] if named else ""], WRITTEN, "mdy")
            first = [" ".join(layout.sample[0][index] for index in self._timing.columns)]
            days = {order: read_stamps(first, WRITTEN, order).time[0] // DAY * DAY for order in ORDERS}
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
        evidence |= {index: Evidence(set(self._from.marks.get(str(index)) or "")) for index in columns}
        for block, _ours, whole in self._blocks():
            settled = all(evidence[index].marks for index in columns)
            for index in columns if settled else evidence:
                cells = block.column(index, whole)
                evidence[index].add(cells if delimiter else (cell for cell in cells if not isinstance(cell, Typed)))
        marks = settle_marks(self.path, self.columns, evidence, columns, delimiter)
        self._marks |= {str(index): mark for index, mark in zip(columns, marks, strict=True) if mark}
        # Where no cell is in doubt, the mark only chooses the quick path.
        return [mark or "." for mark in marks]

    def _local_chunks(self, columns: Sequence[int], marks: Sequence[str | None]) -> Iterator[tuple[Chunk, Mask]]:
        headers = RepeatedHeaders(self._layout.header, self._timing.columns, self._from.changed)
        self._date, self._last = self._given_date(), self._from.last
        last, cut = self._from.lines, False
        for block, ours, whole in self._blocks():
            cut = block.open_end and bool(ours[-1]) and not (whole[-1] and self._ends_whole(block, whole, columns))
            # With rows enough to trust the rest of the line, only its last cell is in doubt.
            unsure = self._last_width - 1
            one_cell = cut and whole[-1] and whole.sum() > _ENOUGH_ROWS and unsure not in self._timing.columns
            whole[-1] &= not cut or (one_cell and not self._source.cut)
            texts = self._times(block, whole)
            stamps = self._stamps(texts)
            good = whole.copy()
            good[whole] = stamps.valid
            problems: list[Problem] = []
            changed = np.full(len(good), headers.changed)
            text_at = np.cumsum(whole) - 1
            for index in np.flatnonzero(ours & ~good).tolist():
                row = block.row(index)
                was = headers.changed
                if not headers.take(row):
                    if whole[index]:
                        reason = _("{text} is not a valid time", text=quoted(texts[text_at[index]]))
                    elif cut and index == len(good) - 1 and len(row.cells) <= len(self.columns):
                        reason = _("the last line seems to be cut short. If it is whole, add a line end after it")
                    else:
                        reason = _(
                            "has {cells} cells where the table has {width}",
                            cells=len(row.cells),
                            width=len(self.columns),
                        )
                    problems.append(Problem(row.line, reason))
                if headers.changed != was:
                    changed[index:] = headers.changed
            for index in np.flatnonzero(good & (changed > 0)).tolist():
                reason = _(
                    "the columns or units change on line {line}: save that part as a file of its own",
                    line=changed[index],
                )
                problems.append(Problem(int(block.lines[index]), reason))
            good &= changed == 0
            lines = block.lines[good]
            values = np.empty((len(lines), len(columns)))
            for at, (column, mark) in enumerate(zip(columns, marks, strict=True)):
                values[:, at], bad = self._values(block, good, column, mark)
                if one_cell and good[-1] and column == unsure:
                    values[-1, at] = np.nan
                    bad[len(lines) - 1] = _(
                        "the last line seems to be cut short. If it is whole, add a line end after it"
                    )
                name = quoted(self.columns[column].name)
                problems += [
                    Problem(int(lines[row]), _("column {name}: {why}", name=name, why=why)) for row, why in bad.items()
                ]
            yield Chunk(stamps.time[good[whole]], values, lines, problems), stamps.absolute[good[whole]]
            last = int(block.lines[-1])
        if self._source.cut and not cut:
            yield problem_chunk(last + 1, _("the gzip data is cut short here"), len(columns))
        if self._options.resume:
            self._mark_end(last, headers.changed)

    def _mark_end(self, lines: int, changed: int) -> None:
        stop, order = self._source.stop or 0, self._order if self._order_proved else None
        self.provisional = self._last is not None and near_repeated_hour(self._last, self._zone)
        stays = self.provisional or stop <= self._from.offset or self._last is None
        moved = Bookmark(stop, lines, order, self._marks, self._layout.array, changed, self._last)
        self.bookmark = self._from if stays else moved

    def _values(self, block: Block, rows: Mask, column: int, mark: str | None) -> tuple[Floats, dict[int, str]]:
        cells = block.column(column, rows)
        if column in self.in_hours:
            cells = list(map(decimal_hours, cells))
        elif column in self.in_degrees and re.search("[NSEWLO]", "".join(cells)):
            cells = list(map(compass_degrees, cells))
        values, bad = self._numbers.read(cells, mark)
        if meaning := self.meanings.get(column):
            for code, value in meaning.codes.items():
                values[values == code] = value
            if meaning.bad_flag and column + 1 < len(self.columns):
                values[
                    np.array([flag.strip() == meaning.bad_flag for flag in block.column(column + 1, rows)], bool)
                ] = np.nan
        return values, bad

    def _ends_whole(self, block: Block, whole: Mask, columns: Sequence[int]) -> bool:
        """Whether a last line with every cell but no line end can be trusted not to have lost what is wanted."""
        end = self._last_width - 1
        if end >= len(self.columns) or end not in (*columns, *self._timing.columns):
            return True
        *others, last = (cell.strip() for cell in block.column(end, whole)[-21:])
        if self._source.cut or (end in self._timing.columns and len(last) < min(map(len, others), default=0)):
            return False
        if re.search(r'^"|\d[.,eE]$|\d[eE][-+]$', last):
            return False
        others = [cell for cell in others if is_number(cell)]
        if not others or (last and not is_number(last)):
            return True
        places = [_decimals(cell) for cell in others]
        # A logger ends every line, so doubt counts against the value. A spreadsheet that saved its file may not.
        if self.format in _LOGGERS and (self._layout.array is not None or self._source.head.startswith(b'"')):
            return _decimals(last) >= max(places) and (_decimals(last) > 0 or len(last) >= max(map(len, others)))
        return len(others) < _ENOUGH_ROWS or _decimals(last) >= min(places)


def _decimals(cell: str) -> int:
    match = re.search(r"[.,](\d*)$", cell)
    return len(match[1]) if match else 0
