"""Cells as numbers: decimal marks, thousands separators and missing-value codes."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stationd.formats.readers.table import Column, Floats, NeedsSetting, quoted
from stationd.messages import N_, _, message_of

MISSING_WORDS = frozenset(
    {"", "nan", "-nan", "na", "n/a", "n/s", "n/d", "nd", "#n/a", "#n/d", "null", "none", "—"}
    | {"-" * length for length in range(1, 9)}
)
MISSING_CODES = (-999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -99999)


def _written_with(mark: str, separators: str) -> str:
    return rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"


_FORMS = {".": _written_with(".", ", '\xa0\u202f"), ",": _written_with(",", ". '\xa0\u202f")}
_NUMBER = {mark: re.compile(form) for mark, form in _FORMS.items()}
_HOURS = re.compile(r" *(\d{1,3})[:h]([0-5]\d)(?::([0-5]\d)|min)? *")
_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_EITHER = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}"
_AMBIGUOUS = re.compile(rf"^ *({_EITHER}) *$", re.M)
_PROOF = {
    mark: re.compile(rf"^(?=[^\n{mark}]*[{mark}]\d) *(?!{_EITHER} *$)−?{form} *$", re.M)
    for mark, form in _FORMS.items()
}
_BOTH_MARKS = N_(
    "{path}: {cell} in column {column} could have a decimal mark or a thousands separator, "
    'and the file uses both marks. Set `decimal` to "." or ",".'
)
_NO_MARK = N_(
    "{path}: {cell} in column {column} could have a decimal mark or a thousands separator, "
    'and the file does not show which. Set `decimal` to "." or ",".'
)


class Typed(str):
    """A number that a workbook holds as a number, so that its decimal mark is never in doubt."""


def is_number(cell: str) -> bool:
    return any(form.fullmatch(cell.strip()) for form in _NUMBER.values())


def decimal_hours(cell: str) -> str:
    """`6:30` or `6h30` as 6.5; any other cell as it is."""
    match = _HOURS.fullmatch(cell)
    return Typed(int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600) if match else cell


def compass_degrees(cell: str) -> str:
    """`NE` as 45, and `SO` (sudoeste) as 225; any other cell as it is."""
    point = cell.strip().upper().replace("O", "W").replace("L", "E")
    return Typed(22.5 * _POINTS.index(point)) if point in _POINTS else cell


@dataclass
class Evidence:
    """What one column's cells say about their decimal mark. `1,234` and `1.234` prove nothing."""

    marks: set[str] = field(default_factory=set)
    doubtful: str = ""

    def add(self, cells: Iterable[str]) -> None:
        text = "\n".join(cells)
        present = {mark for mark in ".," if mark in text}
        self.marks |= {mark for mark in present - self.marks if _PROOF[mark].search(text)}
        if present and not self.doubtful and (match := _AMBIGUOUS.search(text)):
            self.doubtful = match[1]


def settle_marks(
    path: Path,
    columns: Sequence[Column],
    evidence: Mapping[int, Evidence],
    wanted: Sequence[int],
    delimiter: str | None,
) -> list[str | None]:
    """Each wanted column's decimal mark: on its own evidence, or else on that of the others. None if none is needed."""
    general = set().union(*(each.marks for each in evidence.values()))
    if delimiter == "," and not general and any("." in each.doubtful for each in evidence.values()):
        general = {"."}
    marks: list[str | None] = []
    for index in wanted:
        found = evidence[index].marks or general
        if len(found) != 1 and evidence[index].doubtful:
            said = {"cell": quoted(evidence[index].doubtful), "column": quoted(columns[index].name)}
            raise NeedsSetting(_(_BOTH_MARKS if found else _NO_MARK, path=path, **said), "decimal")
        marks.append(min(found) if len(found) == 1 else None)
    return marks


class Numbers:
    """Reads cells, knowing which codes mean that there is no value."""

    def __init__(self, missing: Sequence[str]) -> None:
        self._words = MISSING_WORDS | {code.strip().casefold() for code in missing}
        self._codes = list(MISSING_CODES)
        for code in missing:
            with suppress(ValueError):
                self._codes.append(float(code.replace(",", ".")))

    def without_codes(self, values: Floats) -> Floats:
        return np.where(np.isin(values, self._codes), np.nan, values)

    def read(self, cells: list[str], mark: str | None) -> tuple[Floats, dict[int, str]]:
        """The values, and why each bad cell is bad. `mark` settles the cells that could be read two ways."""
        plain = _for_float(cells, mark)
        if plain is not None:
            with suppress(ValueError):
                return self.without_codes(np.fromiter(map(float, plain), np.float64, len(cells))), {}
        values, bad = [], {}
        for index, cell in enumerate(cells):
            try:
                values.append(float(plain[index]) if plain and cell else self._read_one(cell, mark))
            except ValueError:
                try:
                    values.append(self._read_one(cell, mark))
                except ValueError as error:
                    values.append(math.nan)
                    bad[index] = message_of(error)
        return self.without_codes(np.array(values, np.float64)), bad

    def _read_one(self, cell: str, mark: str | None) -> float:
        if isinstance(cell, Typed):
            return float(cell)
        if cell.strip().casefold() in self._words:
            return math.nan
        text = cell.strip().replace("−", "-").replace("–", "-")
        if text.lstrip("+-").lower() in ("inf", "infinity"):
            return float(text)
        marks = [each for each in ".," if _NUMBER[each].fullmatch(text)]
        if _AMBIGUOUS.match(text):
            if mark is None:
                raise ValueError(
                    _("{cell} has either a decimal mark or a thousands separator: set `decimal`", cell=quoted(text))
                )
            marks = [mark]
        # Millions without decimals, as in 9.728.766, are also what a spreadsheet makes of a foreign decimal mark.
        if not marks or (len(marks) == 1 and marks[0] != mark and marks[0] not in text):
            raise ValueError(_("{cell} is not a number", cell=quoted(cell.strip())))
        separator = "," if marks[0] == "." else "."
        return float(re.sub(rf"[\s'{separator}]", "", unicodedata.normalize("NFKC", text)).replace(",", "."))


def _for_float(cells: list[str], mark: str | None) -> list[str] | None:
    """The cells in a form that `float` either reads correctly or refuses, if there is a quick one."""
    text = "\n".join(cells)
    if "_" in text or (mark != "." and "." in text):
        return None
    if mark == "," and text.count("\n") == len(cells) - 1:
        return text.replace(",", ".").split("\n")
    return cells
