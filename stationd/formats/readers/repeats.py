"""Headers that come again among the rows."""

import re
from collections.abc import Sequence

from stationd.formats.readers.grid import Row
from stationd.formats.readers.header import Header, is_remark, trimmed
from stationd.formats.readers.numbers import is_number
from stationd.formats.readers.table import fold
from stationd.formats.readers.timing import role_of


class RepeatedHeaders:
    """Follows the headers that joined files repeat, and notices one that differs."""

    def __init__(self, header: Header, time: Sequence[int], changed: int = 0) -> None:
        names, units = header.names, header.units
        self._names = _key(names.cells) if names else None
        self._units_after = units.line - names.line if names and units else 0
        self._time = {fold(names.cells[index]) for index in time if index < len(names.cells)} - {""} if names else set()
        self._known = {_key(row.cells) for row in header.preamble}
        self._units_line = 0
        self.changed = changed  # the line of the differing header that is in force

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
