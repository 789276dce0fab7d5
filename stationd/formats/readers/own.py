"""The files of `stationd export --raw`, where each reading has its own unit, span and doubts."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from stationd.formats.readers.source import Source
from stationd.formats.readers.table import Chunk, Column, ColumnNotFound, Problem, Table, quoted
from stationd.messages import _
from stationd.series import Doubt

_BESIDE = ("_flags", "_unit", "_span")
_READ_SIZE = 2**20
_TOA5_HEADER_LINES = 4
_LONGEST_SPAN = 32 * 86400


class Kind(NamedTuple):
    unit: str
    span: int
    doubt: int


class RawExport(Table):
    """A chunk has twice the columns asked for: the readings, then each one's index into `kinds`."""

    clock, clock_assumed = "UTC", False

    def __init__(self, source: Source, names: Sequence[str], delimiter: str, toa5: bool) -> None:
        self.path, self.format = source.path, "stationd raw export"
        self.columns = [Column(name) for name in names]
        self.kinds: dict[Kind, int] = {}
        self._source, self._delimiter, self._toa5 = source, delimiter, toa5

    @classmethod
    def recognise(cls, path: Path) -> Self | None:
        source = Source(path)
        if not re.match(rb'(\xef\xbb\xbf)?"?time"?[,;]|"TOA5","[^"]*","stationd"', source.head):
            return None
        toa5 = source.head.startswith(b'"TOA5"')
        header = [*next(source.lines(None, _READ_SIZE))[0].split("\n", 2), ""][toa5]
        delimiter = ";" if ";" in header else ","
        titles = [title.strip('"') for title in header.split(delimiter)][1 + toa5 :]
        names = titles[::4]
        beside = [name + suffix for name in names for suffix in ("", *_BESIDE)]
        # A title that would repeat a channel's name has underscores added.
        own = names and [title.rstrip("_") for title in titles] == [title.rstrip("_") for title in beside]
        return cls(source, names, delimiter, toa5) if own else None

    def find_channel(self, name: str, input: str) -> int:
        """The columns bear the names of channels, so a channel's own name serves unless its input is another's."""
        names = [column.name for column in self.columns]
        if input not in names and name not in names:
            raise ColumnNotFound(
                _(
                    "{path}: has no channel {name}. It has {names}.",
                    path=self.path,
                    name=quoted(name),
                    names=", ".join(names[:60]),
                )
            )
        return names.index(input if input in names else name)

    def progress(self) -> float:
        return self._source.progress()

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        number, skipped = 0, _TOA5_HEADER_LINES if self._toa5 else 1
        for text, _open_end in self._source.lines(None, _READ_SIZE):
            times, rows, lines, problems = [], [], [], []
            for line in text.split("\n"):
                number += 1
                if number <= skipped or not line.strip():
                    continue
                try:
                    time, row = self._row(line, columns)
                except (ValueError, csv.Error) as error:
                    problems.append(
                        Problem(
                            number, _("{line} is not a row of a raw export: {error}", line=quoted(line), error=error)
                        )
                    )
                    continue
                if not all(map(math.isnan, row)):  # else it is another instrument's
                    times.append(time)
                    rows.append(row)
                    lines.append(number)
            values = np.array(rows, float).reshape(-1, 2 * len(columns))
            yield Chunk(np.array(times, np.int64), values, np.array(lines, np.int64), problems)

    def _row(self, line: str, columns: Sequence[int]) -> tuple[int, list[float]]:
        stamp, *cells = next(csv.reader([line], delimiter=self._delimiter))
        cells = cells[self._toa5 :]
        if len(cells) != 4 * len(self.columns):
            raise ValueError(_("it has another number of cells than the header"))
        moment = datetime.fromisoformat(stamp + "Z" * self._toa5)
        if moment.tzinfo is None:
            raise ValueError(_("its time has lost its Z"))
        readings, kinds = [], []
        for text, flags, unit, span in (cells[4 * column : 4 * column + 4] for column in columns):
            readings.append(float(text.replace(",", ".") or "nan"))
            kinds.append(math.nan if math.isnan(readings[-1]) else self._kind(flags, unit, span))
        return round(moment.timestamp() * 1000), readings + kinds

    def _kind(self, flags: str, unit: str, span: str) -> int:
        if not 0 <= int(span) <= _LONGEST_SPAN:
            raise ValueError(_("{span} seconds cannot be a span", span=span))
        doubt = int(("overload" in flags) * Doubt.OVERLOAD | ("clock" in flags) * Doubt.CLOCK)
        kind = Kind(unit.removeprefix("'").replace("\0", "")[:60], int(span), doubt)
        return self.kinds.setdefault(kind, len(self.kinds))
