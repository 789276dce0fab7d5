"""What a report is made of, whichever format it is written in."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from stationd.messages import N_, _, decimal
from stationd.periods import DAY, HOUR, MINUTE, local
from stationd.studies.wording import grouped


@dataclass(frozen=True)
class Plot:
    caption: str
    draw: Callable[..., None]
    """Takes one matplotlib Axes for each panel."""
    height: float = 2.7
    """In inches, without the legend."""
    panels: int = 1
    keys: int = 0
    """The entries to leave room for in the legend."""
    left: float = 0.6
    right: float = 0.15
    """Margins in inches, for labels and a colour bar."""


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[str]
    """One whose name starts with `>` is aligned right."""
    rows: Sequence[Sequence[str]]

    def without_blank_columns(self) -> "Table":
        kept = [column for column in zip(self.columns, *self.rows, strict=True) if any(column[1:])]
        columns, *rows = zip(*kept, strict=True)
        return Table(self.caption, columns, rows)


Block = str | Plot | Table
Blocks = Iterator[Block]


@dataclass(frozen=True)
class Document:
    title: str
    period: str
    software: str
    sections: Mapping[str, Sequence[Block]]

    def numbered(self) -> Iterator[tuple[str, list[tuple[str, Block]]]]:
        """Each heading with its blocks, each of those after its label, such as `Figure 3.`"""
        seen: Counter[str] = Counter()

        def label(block: Block) -> str:
            if isinstance(block, str):
                return ""
            kind = N_("Table {number}.") if isinstance(block, Table) else N_("Figure {number}.")
            seen[kind] += 1
            return _(kind, number=seen[kind])

        for number, (title, blocks) in enumerate(self.sections.items(), 1):
            yield f"{number}. {title}", [(label(block), block) for block in blocks]


def right(*titles: str) -> list[str]:
    """Those of columns of numbers."""
    return [f">{title}" for title in titles]


def not_shown(reason: str) -> str:
    return _("Not shown: {reason}.", reason=reason)


def fixed(value: Any, digits: int = 1) -> str:
    return decimal(f"{value:z.{digits}f}") if math.isfinite(value) else "–"


def percent(part: Any, whole: Any) -> str:
    """Never rounded to all or nothing when it is neither."""
    if not whole > 0:
        return "–"
    share = min(100 * float(part) / float(whole), 100)
    return (
        f"<{fixed(0.1)}" if 1e-6 < share < 0.05 else f">{fixed(99.9)}" if 99.95 <= share < 100 - 1e-6 else fixed(share)
    )


def counted(count: Any, noun: str) -> str:
    """In English only."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment(time: float, zone: tzinfo) -> str:
    return f"{local(time, zone):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def duration(seconds: float) -> str:
    for name, size in (("d", DAY), ("h", HOUR), ("min", MINUTE)):
        if seconds >= 2 * size or seconds == size:
            amount = round(seconds / size, 1)
            return f"{fixed(amount) if amount % 1 else grouped(amount)} {name}"
    return f"{seconds:.0f} s"
