"""BSRN's station-to-archive files, whose record 0100 spreads each minute over two lines."""

from collections.abc import Generator

from stationd.formats.readers.grid import BLOCK_BYTES, SPACES, Block, Row, TextGrid
from stationd.formats.readers.source import Source

_FIRST_LINE = 10
"""Its cells: the day, the minute, and four figures each of global and direct. The second line has eleven."""


class BsrnGrid(TextGrid):
    def __init__(self, source: Source, encoding: str | None) -> None:
        super().__init__(source, encoding, SPACES)

    def blocks(self, width: int) -> Generator[Block]:
        number, inside = 0, False
        waiting: list[Row] = []  # a first line, until its second comes
        for text, open_end in self._source.lines(self._encoding, BLOCK_BYTES):
            rows = []
            for line in text.split("\n"):
                number += 1
                if line.startswith("*"):
                    inside = line[2:6] == "0100"
                elif inside and (cells := line.split()):
                    if waiting and len(cells) == _FIRST_LINE + 1:
                        rows.append(Row(waiting[0].line, waiting.pop().cells + cells))
                    else:
                        rows += waiting
                        waiting = [Row(number, cells)]
            if rows:
                yield Block.of(rows, open_end and inside and not waiting)
        if waiting:
            yield Block.of(waiting)
