"""What every reader gives: named columns, then rows in chunks."""

import difflib
import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stationd.errors import StationdError
from stationd.messages import _
from stationd.radiometry.sun import Site

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Stamp = Literal["end", "start", "instant"]

MAX_COLUMNS = 4096
CHUNK_ROWS = 20_000
CHUNK_CELLS = 250_000
SAME_SITE = 10.0
"""Kilometres."""

_UNIT_SUFFIX = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]$")
_CHANNEL = re.compile(r"(\d{3,4})(?: ?<(.*)>)?")


@dataclass(frozen=True)
class Bookmark:
    """Where the reading of a growing file stopped, and what the rows until there had settled."""

    offset: int = 0
    lines: int = 0
    order: Literal["dmy", "mdy"] | None = None
    marks: Mapping[str, str | None] = field(default_factory=dict)
    """Decimal marks, by the column's index."""
    array: int | None = None
    changed: int = 0
    """The line of a header that differs from the first, if one is in force."""
    last: int | None = None
    """The last row's time, on the file's clock."""


@dataclass(frozen=True)
class ReadOptions:
    """The station file's settings of the same names."""

    clock: tzinfo | None = None
    zone: tzinfo = UTC
    time: tuple[str, ...] = ()
    time_format: str | None = None
    array: int | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: tuple[str, ...] = ()
    skip: int = 0
    year: int | None = None
    member: str | None = None
    site: Site | None = None
    """Chooses among the stations of a zip."""
    resume: Bookmark | None = None
    """For a file that may be growing: read on from here, and leave a last line that has no line end."""
    finished: bool = False
    """With `resume`: the file has stopped growing, so read that line too."""


class Column(NamedTuple):
    name: str
    unit: str = ""
    processing: str = ""


class Meaning(NamedTuple):
    """What a known format says of one of its columns."""

    quantity: str
    unit: str
    codes: Mapping[float, float] = {}
    """Numbers that stand for something else, such as no value."""
    bad_flag: str = ""
    """What the next cell holds when this one has no value."""


class Place(NamedTuple):
    """The site, as far as a file states it."""

    name: str = ""
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None

    def distance(self, site: Site) -> float:
        """Kilometres, roughly; infinite where the file does not say."""
        if self.latitude is None or self.longitude is None:
            return math.inf
        east = ((self.longitude - site.longitude + 180) % 360 - 180) * math.cos(math.radians(site.latitude))
        return 111 * math.hypot(self.latitude - site.latitude, east)


class Problem(NamedTuple):
    line: int
    reason: str


@dataclass(frozen=True)
class Chunk:
    """Rows in file order: Unix milliseconds, a column of values for each one asked for, and line numbers.

    A row with a bad cell is here, with NaN and a problem; a bad row has only its problem.
    In a binary file, a line is a record, counted from 1.
    """

    time: Ints
    values: Floats
    lines: Ints
    problems: list[Problem]


def problem_chunk(line: int, reason: str, width: int) -> tuple[Chunk, Mask]:
    """A chunk with no rows, as `to_utc` takes it."""
    nothing = np.empty(0, np.int64)
    return Chunk(nothing, np.empty((0, width)), nothing, [Problem(line, reason)]), np.empty(0, np.bool_)


class ColumnNotFound(StationdError):
    """No column, or more than one, answers to a name."""


class NeedsSetting(StationdError):
    """The file can be read once a setting is given. `choices` are its likely values, the likeliest first."""

    def __init__(self, message: str, setting: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.setting, self.choices = setting, tuple(choices)


class Table(ABC):
    """An open data file."""

    path: Path
    format: str
    columns: list[Column]
    stamp: Stamp | None = None
    clock: str
    clock_assumed: bool
    dates_only: bool = False
    in_hours: frozenset[int] = frozenset()
    """The caller sets the columns that count hours, where 6:30 is then 6.5."""
    in_degrees: frozenset[int] = frozenset()
    """And those that hold a direction, where NE is then 45."""
    place: Place = Place()
    spacing: float | None = None
    """The usual seconds between the file's first rows, where a look at those shows it."""
    meanings: Mapping[int, Meaning] = {}
    time_columns: Sequence[int] = (0,)
    aliases: Sequence[Column] = ()
    """The columns by the lower line of their titles, where those take two."""
    remarks: Sequence[str] = ()
    """What was assumed about the layout."""
    bookmark: Bookmark | None = None
    """With `resume`, once `chunks` has ended: where to go on. None for a file that must be read whole."""
    provisional: bool = False
    """With `resume`: the last rows can be placed only with later ones, so the bookmark has not moved."""

    def find(self, input: str) -> int:
        """The index of the column with this name, BenchLink channel, or number from 1."""
        for columns in (self.columns, self.aliases):
            if len(found := [at for at, column in enumerate(columns) if fold(column.name) == fold(input)]) == 1:
                return found[0]
        return find_column(self.path, self.columns, input)

    @abstractmethod
    def progress(self) -> float:
        """The share of the file that `chunks` has read."""

    @abstractmethod
    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        """The rows, from the first, with the values of these columns."""


def fold(text: str) -> str:
    """Drop case, accents and spacing."""
    return re.sub(r"[\s_\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold())


def split_unit(title: str) -> tuple[str, str]:
    """Split `Global [W/m^2]`. The number in `temp(1)` is an array index, not a unit."""
    match = _UNIT_SUFFIX.search(title) if len(title) < 300 else None
    if not match or not match.start() or re.fullmatch(r"[\d, ]*", match[1]):
        return title, ""
    return title[: match.start()].strip(), match[1].strip()


def quoted(text: str) -> str:
    """A file's text, short and printable enough for a message."""
    shown = "".join(char if char.isprintable() else "?" for char in text[:60])
    return f'"{shown}..."' if len(text) > 60 else f'"{shown}"'


def usual_spacing(milliseconds: Ints, least: int = 3) -> float | None:
    """Seconds. None with fewer than `least` steps to go by."""
    steps = np.diff(np.sort(milliseconds)).astype(np.float64)
    return float(np.median(steps[steps > 0])) / 1000 if np.count_nonzero(steps) >= least else None


def chunk_rows(width: int) -> int:
    return min(CHUNK_ROWS, CHUNK_CELLS // max(width, 1))


def check_width(path: Path, width: int) -> None:
    if width > MAX_COLUMNS:
        message = _(
            "{path}: has {width:,} columns, and the limit is {limit:,}. Remove those not needed.",
            path=path,
            width=width,
            limit=MAX_COLUMNS,
        )
        raise StationdError(message)


def find_column(path: Path, columns: Sequence[Column], wanted: str) -> int:
    wanted = wanted.strip()
    names = [column.name for column in columns]
    bare = [split_unit(name)[0] for name in names]
    channels = [_CHANNEL.fullmatch(name) for name in bare]
    attempts = (
        (wanted, names),
        (fold(wanted), [fold(name) for name in names]),
        (fold(wanted), [fold(name) for name in bare]),
        (fold(wanted), [fold(re.split(r"[(\[,]", name)[0]) for name in names]),
        (wanted, [channel[1] if channel else "" for channel in channels]),
        (fold(wanted), [fold(channel[2] or "") if channel else "" for channel in channels]),
        (fold(split_unit(wanted)[0]), [fold(name) for name in names]),
        (wanted, [str(number) for number in range(1, len(names) + 1)]),
    )
    for key, keys in attempts:
        found = [index for index, other in enumerate(keys) if key and other == key]
        if len(found) == 1:
            return found[0]
        if found:
            choices = [f"{index + 1} ({quoted(names[index])})" for index in found[:10]]
            message = _(
                "{path}: {name} could be column {some} or {last}. Give the column's number.",
                path=path,
                name=quoted(wanted),
                some=", ".join(choices[:-1]),
                last=choices[-1],
            )
            raise ColumnNotFound(message)
    said = {"path": path, "name": quoted(wanted), "columns": listed(names)}
    if close := [] if wanted.isdigit() else _resembling(fold(wanted), names):
        said["close"] = ", ".join(map(quoted, close))
        raise ColumnNotFound(
            _("{path}: has no column {name}. Did you mean {close}? Its columns are {columns}.", **said)
        )
    raise ColumnNotFound(_("{path}: has no column {name}. Its columns are {columns}.", **said))


def listed(names: Sequence[str]) -> str:
    first = ", ".join(f"{number} {quoted(name)}" for number, name in enumerate(names[:60], 1))
    return _("{first} and {count} more", first=first, count=len(names) - 60) if len(names) > 60 else first


def _resembling(key: str, names: Sequence[str]) -> list[str]:
    """Names that hold the key come first: by likeness alone, INMET's air temperature would lead to its dew point."""
    folded = {fold(split_unit(name)[0][:100]): name for name in names}
    holding = [short for short in folded if len(key) > 2 and key in short]
    return [folded[short] for short in holding[:3] or difflib.get_close_matches(key, folded, n=1, cutoff=0.7)]
