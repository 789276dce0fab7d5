"""A report on A4 pages. Lengths are in inches."""

from collections.abc import Sequence
from functools import cache
from typing import Any, BinaryIO

import numpy as np

from stationd.messages import _
from stationd.report.document import Block, Document, Plot, Table
from stationd.report.drawing import DPI, height_of, place
from stationd.studies.style import WIDTH, styled

_PAGE = (8.27, 11.69)
_LEFT, _TOP, _BOTTOM = (_PAGE[0] - WIDTH) / 2, _PAGE[1] - 0.8, 0.9
_BODY, _CAPTION, _CELL = 9.0, 8.0, 7.5
_PADDING = 0.12


def write_pdf(document: Document, file: BinaryIO) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    with styled(), PdfPages(file, metadata={"Title": document.title, "Creator": document.software}) as pdf:
        pages = _Pages(pdf, f"{document.period} · {document.software}")
        pages.paragraph(document.title, 17, bold=True)
        pages.paragraph(document.period, 10)
        for title, blocks in document.numbered():
            pages.y -= 0.15
            pages.need(0.35 + _least_height(blocks[0][1]))
            pages.paragraph(title, 12, bold=True)
            for label, block in blocks:
                pages.block(label, block)
        pages.finish()


class _Pages:
    def __init__(self, pdf: Any, footer: str) -> None:
        self.pdf, self.footer, self.number = pdf, footer, 0
        self._begin()

    def _begin(self) -> None:
        from matplotlib.figure import Figure

        self.figure, self.y, self.number = Figure(_PAGE), _TOP, self.number + 1

    def finish(self) -> None:
        self._text(0, 0.55, self.footer, 7, color="0.35")
        self._text(WIDTH, 0.55, str(self.number), 7, color="0.35", ha="right")
        self.pdf.savefig(self.figure, dpi=DPI)

    def need(self, height: float) -> bool:
        """Turn the page, and say so, unless this much is left on it."""
        if self.y - height >= _BOTTOM or self.y == _TOP:
            return False
        self.finish()
        self._begin()
        return True

    def block(self, label: str, block: Block) -> None:
        self.need(_least_height(block))
        if isinstance(block, str):
            self.paragraph(block, _BODY)
            return
        if isinstance(block, Plot):
            place(block, self.figure, _LEFT, self.y)
            self.y -= height_of(block)
        self.paragraph(f"{label} {block.caption}", _CAPTION)
        if isinstance(block, Table):
            self._table(label, block)
        self.y -= 0.1

    def paragraph(self, text: str, size: float, *, bold: bool = False) -> None:
        for line in _wrap(text, WIDTH / (1.15 if bold else 1), size):
            self.need(_leading(size))
            self.y -= _leading(size)
            self._text(0, self.y, line, size, weight="bold" if bold else "normal")
        self.y -= 0.09

    def _table(self, label: str, table: Table) -> None:
        head = [column.lstrip(">") for column in table.columns]
        widths = _column_widths(head, table.rows)
        starts, right = np.cumsum([0, *widths]), [column.startswith(">") for column in table.columns]

        def wrapped(row: Sequence[str]) -> list[list[str]]:
            return [_wrap(cell, width - _PADDING, _CELL) for cell, width in zip(row, widths, strict=True)]

        def write(cells: list[list[str]], line: int) -> None:
            self.y -= _leading(_CELL)
            for n, cell in enumerate(cells):
                if line < len(cell):
                    x = starts[n + 1] - _PADDING / 2 if right[n] else starts[n] + _PADDING / 2
                    self._text(x, self.y + 0.02, cell[line], _CELL, ha="right" if right[n] else "left")

        def write_head() -> None:
            self._rule(0.8)
            for line in range(max(map(len, wrapped(head)))):
                write(wrapped(head), line)
            self._rule(0.4)

        write_head()
        for cells in map(wrapped, table.rows):
            lines = max(map(len, cells))
            for line in range(lines):
                # A row stays in one piece unless it is very tall.
                if self.need(_leading(_CELL) * (1 if line else min(lines, 10))):
                    self.paragraph(_("{label} Continued.", label=label), _CAPTION)
                    write_head()
                write(cells, line)
            self.y -= 0.015
        self._rule(0.8)

    def _rule(self, weight: float) -> None:
        from matplotlib.lines import Line2D

        self.y -= 0.03
        ends, inches = ([_LEFT, _LEFT + WIDTH], [self.y] * 2), self.figure.dpi_scale_trans
        self.figure.add_artist(Line2D(*ends, color="black", linewidth=weight, transform=inches))
        self.y -= 0.02

    def _text(self, x: float, y: float, text: str, size: float, **look: Any) -> None:
        self.figure.text((_LEFT + x) / _PAGE[0], y / _PAGE[1], text, size=size, **look)


def _least_height(block: Block) -> float:
    """What must fit on the page for the block to start there."""
    if isinstance(block, str):
        return 2 * _leading(_BODY)
    caption = len(_wrap(f"Figure 00. {block.caption}", WIDTH, _CAPTION)) * _leading(_CAPTION)
    return caption + (height_of(block) if isinstance(block, Plot) else 0.6 + 0.17 * min(len(block.rows), 16))


def _leading(size: float) -> float:
    return size * 1.42 / 72


def _column_widths(head: Sequence[str], rows: Sequence[Sequence[str]]) -> list[float]:
    """Titles wrap before cells do, and then the widest columns give way."""
    columns = zip(head, *rows, strict=True)
    wanted = np.array([max(_width(text, _CELL) for text in (*title.split(), *cells)) for title, *cells in columns])
    wanted += _PADDING + 0.01
    limit = wanted.max()
    while np.minimum(wanted, limit).sum() > WIDTH:
        limit *= 0.98
    widths = np.minimum(wanted, limit)
    return [float(width) for width in widths + (WIDTH - widths.sum()) / len(widths)]


def _wrap(text: str, width: float, size: float) -> list[str]:
    lines = [""]
    for word in "".join(letter if letter.isprintable() else " " for letter in text).split():
        if _width(joined := f"{lines[-1]} {word}".lstrip(), size) <= width:
            lines[-1] = joined
            continue
        lines += [""] if lines[-1] else []
        for letter in word:
            lines += [""] if lines[-1] and _width(lines[-1] + letter, size) > width else []
            lines[-1] += letter
    return lines


def _width(text: str, size: float) -> float:
    return sum(map(_advance, text)) * size / 72


@cache
def _advance(letter: str) -> float:
    """As a share of the font's size."""
    from matplotlib.font_manager import findfont, get_font

    font = get_font(findfont("DejaVu Sans"))
    font.set_size(72, 72)
    return float(font.load_char(ord(letter if letter.isprintable() else " ")).linearHoriAdvance) / 65536 / 72
