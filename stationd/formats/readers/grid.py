"""Rows of text cells, and how delimited text is split into them."""

import csv
import re
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from stationd.formats.readers.source import HEAD_BYTES, Source
from stationd.formats.readers.table import Ints, Mask, chunk_rows

BLOCK_BYTES = 2**20
SPACES = " "
SPACES_OUTSIDE_STAMPS = "  "

_LINES_IN_A_CELL = 10
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_WORD_OR_STAMP = re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\S*(?: [AP]M\b)?)?)')


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Block:
    """Rows laid end to end in one list, which makes a column a slice."""

    cells: list[str]
    widths: Ints
    lines: Ints
    open_end: bool = False

    @classmethod
    def of(cls, rows: Sequence[Row], open_end: bool = False) -> "Block":
        widths = np.array([len(row.cells) for row in rows], np.int64)
        lines = np.array([row.line for row in rows], np.int64)
        return cls(list(chain.from_iterable(row.cells for row in rows)), widths, lines, open_end)

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.widths) - self.widths

    def row(self, index: int) -> Row:
        start = self._starts[index]
        return Row(int(self.lines[index]), self.cells[start : start + self.widths[index]])

    def padded(self, rows: Mask, width: int) -> "Block":
        """With empty cells added to these rows, up to the width."""
        all_rows = map(self.row, range(len(self.lines)))
        filled = [
            Row(row.line, row.cells + [""] * (width - len(row.cells))) if short else row
            for row, short in zip(all_rows, rows.tolist(), strict=True)
        ]
        return Block.of(filled, self.open_end)

    def column(self, index: int, rows: Mask) -> list[str]:
        """The cells of these rows, which must all be wide enough."""
        chosen = np.flatnonzero(rows)
        if not len(chosen):
            return []
        first, last = chosen[0], chosen[-1]
        if last - first + 1 == len(chosen) and (self.widths[chosen] == self.widths[first]).all():
            return self.cells[self._starts[first] + index : self._starts[last] + index + 1 : self.widths[first]]
        return [self.cells[at] for at in (self._starts[chosen] + index).tolist()]


class Grid(Protocol):
    """Delimited text or a worksheet. A worksheet has no delimiter, and the lengths of its rows mean nothing."""

    delimiter: str | None

    def blocks(self, width: int) -> Generator[Block]: ...

    def progress(self) -> float: ...

    def head_text(self) -> str:
        """The first lines, as they stand."""


class TextGrid:
    delimiter: str | None

    def __init__(self, source: Source, encoding: str | None, delimiter: str) -> None:
        self._source, self._encoding = source, encoding
        self.delimiter = self._delimiter = delimiter

    def progress(self) -> float:
        return self._source.progress()

    def head_text(self) -> str:
        return self._source.head_text(self._encoding)

    def blocks(self, width: int) -> Generator[Block]:
        """A width of 0 is for a look at the first rows."""
        first = self._source.lines_before + 1
        for text, open_end in self._source.lines(self._encoding, BLOCK_BYTES if width else HEAD_BYTES):
            plain = None if self._delimiter.startswith(SPACES) else self._unquoted(text)
            lines = (text if plain is None else plain).split("\n")
            size = chunk_rows(width or 100)
            if plain is None:
                rows = list(self._rows(lines, first))
                for at in range(0, len(rows), size):
                    yield Block.of(rows[at : at + size], open_end and at + size >= len(rows))
            else:
                for at in range(0, len(lines), size):
                    yield self._split(lines[at : at + size], first + at, open_end and at + size >= len(lines))
            first += len(lines)

    def _unquoted(self, text: str) -> str | None:
        """The text without its quotes, if they protect nothing."""
        parts = text.split('"')
        inside = "".join(parts[1::2])
        return "".join(parts) if len(parts) % 2 and self._delimiter not in inside and "\n" not in inside else None

    def _split(self, lines: list[str], first: int, open_end: bool) -> Block:
        mark = self._delimiter
        widths = np.array([line.count(mark) for line in lines], np.int64) + 1
        return Block(mark.join(lines).split(mark), widths, np.arange(first, first + len(lines)), open_end)

    def _rows(self, lines: list[str], first: int) -> Iterable[Row]:
        at = 0
        while at < len(lines):
            cells, used = self._cells(lines, at)
            yield Row(first + at, cells or [""])
            at += used

    def _cells(self, lines: list[str], at: int) -> tuple[list[str], int]:
        line, mark = lines[at], self._delimiter
        if mark == SPACES and '"' not in line:
            return line.split(), 1
        if mark.startswith(SPACES):
            return [a or b for a, b in (_WORD if mark == SPACES else _WORD_OR_STAMP).findall(line)], 1
        if '"' not in line:
            return line.split(mark), 1
        # Only a well-formed cell may span lines: a stray quote must not swallow the rows after it.
        unclosed = line.count('"') % 2 == 1
        ahead = [f"{line}\n", *lines[at + 1 : at + _LINES_IN_A_CELL]] if unclosed else [line]
        reader = csv.reader(ahead, delimiter=mark, skipinitialspace=True, strict=unclosed)
        try:
            cells = next(reader)
        except csv.Error:
            return line.split(mark), 1
        swallowed = any(text.count(mark) >= max(line.count(mark), 1) for text in ahead[1 : reader.line_num - 1])
        return (line.split(mark), 1) if swallowed else (cells, reader.line_num)


def delimiters(text: str, skip: int = 0) -> list[str]:
    """The delimiters worth trying for a file that starts with this text, likeliest first."""
    if stated := re.match(r'"?sep=([^\w\n"])', text, re.I):
        return [stated[1]]
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n")[skip:] if line.strip()][:300][-50:]
    share = {mark: sum(mark in line for line in lines) / max(len(lines), 1) for mark in "\t;|,"}
    marks = sorted((mark for mark in share if share[mark]), key=lambda mark: share[mark] < 0.5)
    delimited = sum(bool(re.search(r"[;|]|:\d\d,|,[^\s,]*,", line)) for line in lines) > len(lines) / 2
    return marks if delimited else [*marks, SPACES, SPACES_OUTSIDE_STAMPS]
