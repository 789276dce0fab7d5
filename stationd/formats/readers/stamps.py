"""Written dates and times as milliseconds.

Stamps that differ only in their digits share a shape. A pattern is matched once for each shape, and the
digits under its groups are then read for all the rows together.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stationd.formats.readers.table import Ints, Mask, fold
from stationd.messages import _

Order = Literal["dmy", "mdy"]
DAY = 86_400_000

_MONTH_NAMES = (
    "january,janeiro february,fevereiro march,marco april,abril may,maio june,junho july,julho august,agosto "
    "september,setembro,sept october,outubro november,novembro december,dezembro"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split(), 1)
    for name in names.split(",")
    for length in (3, None)
}
_SHAPE = str.maketrans("123456789\xa0\u202f", "000000000  ")
_LONGEST = 64
_SPREADSHEET_EPOCH = -25_569 * DAY

_NAME = r"(?P<name>[^\W\d_]{3,9})\.?"
_YEAR = r"(?P<Y>0000|00)"
_HALF = r"(?: ?(?P<half>[ap])(?:\.? ?m\.?)?)?"
_OFFSET = r"(?P<sign>[-+−])(?P<zh>00?)(?::?(?P<zm>00))?"
ZONE = rf"(?: ?(?P<utc>Z|UTC|GMT)?(?: ?{_OFFSET})?)"
CLOCK = rf"(?P<H>00?)(?:[:h](?P<M>00?)(?:(?::|m|min)(?:(?P<S>00?)(?:[.,:](?P<f>0{{1,9}}))?s?)?)?|h){_HALF}"
HHMM = r"(?P<H>0{0,2}?)(?P<M>00?)"
DATES = (
    r"(?P<Y>0000)(?P<s>[-/.])(?P<m>00?)(?P=s)(?P<d>00?)",
    r"(?P<a>00?)(?P<s>[/.]|-(?=00?-0000))(?P<b>00?)(?P=s)" + _YEAR,
    rf"(?P<d>00?)(?:[-/ ]| de )?{_NAME}(?:[-/ ]| de )?{_YEAR}",
    rf"{_NAME} (?P<d>00?),? (?P<Y>0000)",
    rf"(?P<Y>0000)[-/ ]{_NAME}[-/ ](?P<d>00?)",
)
# These could be any number, so they count only in a column that is known to hold the time.
NUMERIC_DATES = (r"(?P<Y>0000)(?P<m>00)(?P<d>00)", r"(?P<serial>00000)")
WRITTEN = (
    *(rf"{date}(?:(?:T|,? +|_| - ){CLOCK}{ZONE})?" for date in DATES),
    rf"{DATES[0]}[T ](?P<H>00)(?P<M>00)(?P<S>00)?{ZONE}",
    r"(?P<Y>0000)[-/](?P<m>00?)",
    r"(?P<m>00?)[-/](?P<Y>0000)",
    rf"{_NAME}(?:[-/ ]| de )(?P<Y>0000)",
)
NUMERIC = (
    r"(?P<unix>0{9,10})(?:[.,](?P<f>0{1,9}))?",
    r"(?P<unix>0{10})(?P<f>000)",
    rf"{NUMERIC_DATES[0]}(?:[T _]?(?P<H>00)(?::?(?P<M>00)(?::?(?P<S>00))?)?{ZONE})?",
    r"(?P<serial>00000)(?:[.,](?P<part>0+))?",
    r"(?P<Y>0000)(?P<m>00)",
)
_DIRECTIVES = {
    "%H%M%S": r"(?P<H>0{0,2}?)(?P<M>0{0,2}?)(?P<S>00?)",
    "%H%M": HHMM,
    **{f"%{letter}": rf"(?P<{letter}>00?)" for letter in "mdHMS"},
    "%Y": r"(?P<Y>0000)",
    "%y": r"(?P<Y>00)",
    "%j": r"(?P<j>0{1,3})",
    "%I": r"(?P<H>00?)",
    "%f": r"(?P<f>0{1,9})",
    "%p": r" ?(?P<half>[ap])(?:\.? ?m\.?)?",
    "%s": r"(?P<unix>0{1,10})",
    **dict.fromkeys(["%b", "%B"], _NAME),
    **dict.fromkeys(["%a", "%A"], r"[^\W\d]+"),
    **dict.fromkeys(["%z", "%Z"], ZONE),
    "%%": "%",
}


@dataclass(frozen=True)
class Stamps:
    """Milliseconds since 1970 on the file's clock, or in UTC where `absolute`."""

    time: Ints
    valid: Mask
    absolute: Mask
    timed: Mask  # has a time of day
    two_way: Mask  # starts with a day and a month in either order


def pattern_of(time_format: str) -> str:
    """The pattern for a strptime format. Unlike strptime, it reads 24:00 and Portuguese months."""
    pattern = ""
    expanded = time_format.strip().replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%-", "%")
    for piece in re.findall(r"%H%M%S|%H%M|%.?|\s+|.", expanded):
        if piece.startswith("%") and piece not in _DIRECTIVES:
            raise ValueError(_("{code} is not one of its codes", code=piece))
        pattern += _DIRECTIVES.get(piece) or (" +" if piece.isspace() else re.escape(piece.translate(_SHAPE)))
    try:
        re.compile(pattern)
    except re.error:
        raise ValueError(_("it gives a part of the time twice")) from None
    if not re.search("P<(?:[mdj]|name|unix)>", pattern) and "P<Y>" not in pattern:
        raise ValueError(_("it has no date"))
    return pattern


def match_shape(text: str, patterns: Sequence[str]) -> re.Match[str] | None:
    if len(text) <= _LONGEST:
        shape = text.translate(_SHAPE)
        for pattern in patterns:
            match = re.fullmatch(pattern, shape, re.I)
            if match and fold(match.groupdict().get("name") or "jan") in _MONTHS:
                return match
    return None


def read_stamps(texts: list[str], patterns: Sequence[str], order: Order | None) -> Stamps:
    count = len(texts)
    stamps = Stamps(np.zeros(count, np.int64), *(np.zeros(count, np.bool_) for _mask in range(4)))
    joined = "\n".join(texts).translate(_SHAPE)
    groups: dict[str, list[int]] = defaultdict(list)
    if count and joined == "\n".join([texts[0].translate(_SHAPE)] * count) and joined.count("\n") == count - 1:
        groups[texts[0]] = list(range(count))
    else:
        for index, text in enumerate(texts):
            groups[text.translate(_SHAPE)].append(index)
    for shape, members in groups.items():
        if match := match_shape(shape, patterns):
            alike = texts if len(members) == count else [texts[index] for index in members]
            fields = _Fields(match, alike)
            rows = np.array(members)
            stamps.time[rows], stamps.valid[rows], stamps.absolute[rows] = fields.read(order)
            stamps.timed[rows] = fields.has("H", "M", "minutes", "unix", "part")
            stamps.two_way[rows] = fields.has("a")
    return stamps


class _Fields:
    """The fields of stamps that share a shape."""

    def __init__(self, match: re.Match[str], texts: list[str]) -> None:
        self._match = match
        self._found = {name: text for name, text in match.groupdict().items() if text}
        self._digits = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(len(texts), -1)

    def has(self, *names: str) -> bool:
        return any(name in self._found for name in names)

    def _number(self, name: str, default: int = 0) -> Ints:
        if name not in self._found:
            return np.full(len(self._digits), default, np.int64)
        start, end = self._match.span(name)
        digits = self._digits[:, start : min(end, start + 15)].astype(np.int64) - ord("0")
        return np.asarray(digits @ 10 ** np.arange(digits.shape[1] - 1, -1, -1), np.int64)

    def _fraction(self, name: str, whole: int) -> Ints:
        scale = whole / 10 ** min(len(self._found.get(name, "")), 15)
        return np.asarray(np.rint(self._number(name) * scale), np.int64)

    def read(self, order: Order | None) -> tuple[Ints, Mask, Mask | bool]:
        if self.has("unix"):
            return self._unix()
        days, valid = self._date(order)
        clock, clock_valid = self._time_of_day()
        hours, minutes = self._number("zh"), self._number("zm")
        offset = (hours * 60 + minutes) * (60_000 if self._found.get("sign") == "+" else -60_000)
        valid &= clock_valid & (hours <= 14) & (minutes < 60)
        for name in self._found:
            if name.startswith("zero"):
                valid &= self._number(name) == 0
        return days + clock - offset, valid, self.has("utc", "sign")

    def _unix(self) -> tuple[Ints, Mask, Mask]:
        number = self._number("unix")
        # Ten digits from 19... or 20... are a year, month, day and hour; as Unix time they would be after 2030.
        days, valid = _calendar(number // 10**6, number // 10**4 % 100, number // 100 % 100)
        unix = (number < 1_900_000_000) | (self._match.re.pattern != NUMERIC[0]) | self.has("f")
        time = np.where(unix, number * 1000 + self._fraction("f", 1000), days + number % 100 * 3_600_000)
        return time, unix | (valid & (number % 100 <= 24)), unix

    def _date(self, order: Order | None) -> tuple[Ints, Mask]:
        if self.has("serial"):
            serial = self._number("serial")
            time = _SPREADSHEET_EPOCH + serial * DAY + self._fraction("part", 86_400) * 1000
            return time, (serial >= 10_000) & (serial < 80_000)
        year = self._number("Y")
        if len(self._found["Y"]) == 2:
            year += np.where(year < 69, 2000, 1900)
        if self.has("a"):
            first, second = self._number("a"), self._number("b")
            days, valid = _calendar(year, *((first, second) if order == "mdy" else (second, first)))
            return days, valid & (order is not None)
        month = self._number("m", _MONTHS[fold(self._found["name"])] if self.has("name") else 1)
        days, valid = _calendar(year, month, self._number("d", 1))
        if self.has("j"):
            into = (self._number("j") - 1) * DAY
            return days + into, valid & (into >= 0) & (days + into < _calendar(year + 1, month, month)[0])
        return days, valid

    def _time_of_day(self) -> tuple[Ints, Mask]:
        hour, minute, second = self._number("H"), self._number("M"), self._number("S")
        valid = (minute < 60) & (second < 60)
        if self.has("half"):
            valid &= hour <= 12
            hour = hour % 12 + (12 if self._found["half"] in "pP" else 0)
        time = ((hour * 60 + minute + self._number("minutes")) * 60 + second) * 1000 + self._fraction("f", 1000)
        return time, valid & (time <= DAY)


def _calendar(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Mask]:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (months, months + 1))
    valid = (year >= 1800) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (first + day <= following)
    return (first + day - 1) * DAY, valid
