"""Which columns hold the time, and how it is written in them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from stationd.formats.readers import stamps
from stationd.formats.readers.stamps import Order, match_shape
from stationd.formats.readers.table import Column, fold, split_unit
from stationd.messages import _

_NORTH_AMERICAN = {"est": -5, "cst": -6, "mst": -7, "pst": -8, "hst": -10}
_NAMES = {
    "stamp": "timestamp tmstamp datetime dateandtime datahora dataehora datahorario instante carimbo ts epoch unixtime "
    "date data messdatum datum fecha fechahora yyyymmdd datetm timestampend",
    "clock": "time hora horario hour hr hh tempo timeofday hhmmss",
    "hhmm": "hhmm hrmn hourminute horaminuto horamin hourmin " + " ".join(_NORTH_AMERICAN),
    "year": "year ano yr yyyy",
    "month": "month mes mo",
    "day": "day dia dy dd",
    "doy": "doy dayofyear jday julianday julian diajuliano juliano diadoano dj yday",
    "minute": "minute minuto min mn minutes minutos",
    "second": "second segundo sec seg seconds segundos",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_QUALIFIER = re.compile(r"(?:utc|gmt|local|brt|lst|rtm|(?:da|de)?(?:medicao|leitura|coleta))\d*$|^(?:utc|local)")
_WIDTHS = {
    "year": r"(?P<Y>0000|00)",
    "month": r"(?:(?P<m>00?)|(?P<name>[^\W\d_]{3,9})\.?)",
    "day": r"(?P<d>00?)",
    "doy": r"(?P<j>0{1,3})",
    "hour": r"(?P<H>00?)",
    "hhmm": stamps.HHMM,
    "minute": r"(?P<M>00?)",
    "minutes": r"(?P<minutes>0{1,4})",
    "second": r"(?P<S>00?)(?:[.,](?P<f>0{1,9}))?",
}

Sample = Sequence[Sequence[str]]


class NoTable(Exception):
    """The cells, as split, are not a table with times. The message says why."""

    def __init__(self, message: str, setting: str = "") -> None:
        super().__init__(message)
        self.setting = setting


@dataclass(frozen=True)
class Timing:
    """The patterns that these columns match once joined by spaces."""

    columns: tuple[int, ...]
    patterns: tuple[str, ...]
    order: Order | None = None
    clock: str = ""  # the part of each pattern that follows the date's column
    given: tuple[str, ...] = ()  # the parts of the date that the rows lack, with which the patterns start


def role_of(name: str) -> str | None:
    """What a column with this name holds, if it is part of a time."""
    if len(name) > 60:
        return None
    words = re.sub(r"\W", "", fold(split_unit(name)[0]))
    return _ROLES.get(_QUALIFIER.sub("", words))


def stated_zone(columns: Sequence[Column]) -> tzinfo | None:
    """The zone in a title such as `Hora UTC`, `time (UTC-3)` or `MST`."""
    for column in columns:
        title = f"{column.name} {column.unit}".lower().replace("−", "-")
        if match := re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+]) ?(1[0-4]|0?\d):?([0-5]\d)?)?", title):
            offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
            return timezone(-offset if match[1] == "-" else offset)
        if fold(column.name) in _NORTH_AMERICAN:
            return timezone(timedelta(hours=_NORTH_AMERICAN[fold(column.name)]))
    return None


def stated_order(text: str) -> Order | None:
    """The order in a title such as `Date (MM/DD/YYYY)`."""
    if match := re.search(r"(dd\W?mm|mm\W?dd)\W?(?:yy|aa)", text.lower()):
        return "dmy" if match[1].startswith("d") else "mdy"
    return None


def _cells(sample: Sample, index: int) -> list[str]:
    return [row[index] for row in sample if row[index]]


def _holds(sample: Sample, index: int, patterns: Sequence[str]) -> bool:
    cells = _cells(sample, index)
    cells = cells[:: len(cells) // 8 + 1]
    return bool(cells) and 2 * sum(bool(match_shape(cell, patterns)) for cell in cells) >= len(cells)


def _dates_alone(sample: Sample, index: int) -> bool:
    """Whether the column has no time of day, or only the midnight that a spreadsheet adds."""
    cells = [re.sub(r"[T ]00?:00(:00)?$", "", cell) for cell in _cells(sample, index)[:200]]
    dates = sum(bool(match_shape(cell, stamps.DATES + stamps.NUMERIC_DATES)) for cell in cells)
    return 10 * dates >= 9 * sum(bool(match_shape(cell, stamps.WRITTEN + stamps.NUMERIC)) for cell in cells)


def find_time(columns: Sequence[Column], sample: Sample) -> dict[int, str]:
    """The columns that hold the time, and their roles, judged by their names and the first rows."""
    roles = [role_of(column.name) for column in columns]
    if any(fold(column.name) == "max" for column in columns):
        roles = [None if fold(column.name) == "min" else role for column, role in zip(columns, roles, strict=True)]
    first = {role: index for index, role in reversed(list(enumerate(roles))) if role}
    named = [index for index, role in enumerate(roles) if role in ("stamp", "clock", "day", "month")]
    dates = [index for index in named if _holds(sample, index, stamps.WRITTEN + stamps.NUMERIC)]
    yearless = "doy" in first or {"month", "day"} <= first.keys()
    if not dates and "year" not in first and yearless:
        yearless = not any(_holds(sample, index, stamps.WRITTEN) for index in range(len(columns)))
    if not dates and (yearless or ("year" in first and first.keys() & {"month", "day"})):
        parts = ["month", "day"] if "month" in first else ["doy" if "doy" in first else "day"]
        if "doy" in first and "day" not in first:
            parts = ["doy"]
        found = {first[role]: role for role in ["year", *parts] if role in first}
        return found | _time_of_day(roles, found)
    if not dates:
        dates = [index for index in range(len(columns)) if _holds(sample, index, stamps.WRITTEN)]
        if len(dates) > 1:
            one, other = dates[0] + 1, dates[1] + 1
            raise NoTable(
                _("columns {one} and {other} both hold dates. Set `time` to the one to use", one=one, other=other),
                "time",
            )
    dates = dates or [first[role] for role in ("stamp", "clock") if role in first]
    if not dates:
        raise NoTable(
            _("no column holds a date. Set `time` to the column or columns that do, and perhaps `time_format`"), "time"
        )
    date = next((index for index in dates if not _dates_alone(sample, index)), dates[0])
    found = {date: "stamp"}
    if not _dates_alone(sample, date):
        return found
    roles = [None if index in dates else role for index, role in enumerate(roles)]
    clock = _time_of_day(roles, found)
    if not clock and date + 1 < len(columns) and _holds(sample, date + 1, [stamps.CLOCK + stamps.ZONE]):
        # Under another name it is the time of day only if dates repeat: a daily table may list sunshine as 6:30.
        days = _cells(sample, date)
        if columns[date + 1].name.isdigit() or len(set(days)) < len(days):
            clock = {date + 1: "clock"}
    return found | clock


def _time_of_day(roles: Sequence[str | None], date: dict[int, str]) -> dict[int, str]:
    clock = next((index for index, role in enumerate(roles) if role in ("clock", "hhmm")), None)
    if clock is None:
        after = max(date) + 1
        by_day = not {"month", "stamp"} & set(date.values())
        return {after: "minute"} if by_day and roles[after : after + 1] == ["minute"] else {}
    found = {clock: roles[clock] or ""}
    for role in ("minute", "second"):
        if role in roles and abs(roles.index(role) - clock) <= 2:
            found[roles.index(role)] = role
    return found


def given_time(chosen: Sequence[int], columns: Sequence[Column], sample: Sample) -> dict[int, str]:
    """The roles of the columns that the user named."""
    roles = [role_of(columns[index].name) or "" for index in chosen]
    dated = [index for index in chosen if _holds(sample, index, stamps.WRITTEN + stamps.NUMERIC)]
    if len(chosen) == 1 or dated:
        date = dated[0] if dated else chosen[0]
        rest = dict(zip((index for index in chosen if index != date), ("clock", "minute", "second"), strict=False))
        return {date: "stamp"} | {
            index: "hhmm" if role_of(columns[index].name) == "hhmm" else role for index, role in rest.items()
        }
    if not all(roles) and len(chosen) == 3 and any(number > 31 or not number for number in integers(sample, chosen[2])):
        roles = ["year", "doy", "minute" if counts_minutes(sample, chosen[2]) else "clock"]
    elif not all(roles) and len(chosen) in (4, 5, 6) and all(number > 1800 for number in integers(sample, chosen[0])):
        roles = ["year", "month", "day", "clock", "minute", "second"][: len(chosen)]
    elif (
        not all(roles) and len(chosen) == 2 and all(0 < number <= 366 for number in integers(sample, chosen[0]) or [0])
    ):
        roles = ["doy", "minute" if counts_minutes(sample, chosen[1]) else "clock"]
    if not all(roles) or len(set(roles)) < len(roles) or not {"year", "stamp", "doy", "month"} & set(roles):
        raise NoTable(
            _('it is unclear what the `time` columns hold. Set `time_format`, as in "%Y %m %d %H"'), "time_format"
        )
    return dict(zip(chosen, roles, strict=True))


def integers(sample: Sample, index: int) -> list[int]:
    return [int(match[1]) for cell in _cells(sample, index) if (match := re.fullmatch(r"(\d{1,9})([.,]0+)?", cell))]


def counts_minutes(sample: Sample, index: int) -> bool:
    """Whether the column is seen to hold the minute of the day, and not hhmm."""
    numbers = integers(sample, index)
    return 10 * sum(number % 100 >= 60 for number in numbers) > len(numbers) and max(numbers) <= 1440


def counts_hhmm(sample: Sample, index: int) -> bool:
    """Whether the column is seen to hold hhmm: it passes 1440, or goes from hour to hour without passing 59."""
    numbers = integers(sample, index)
    hours = {number // 100 for number in numbers}
    return not counts_minutes(sample, index) and (len(hours) > 2 or max(numbers, default=0) > 1440)


def holds_clock(sample: Sample, index: int) -> bool:
    return _holds(sample, index, [stamps.CLOCK + stamps.ZONE])


def holds_date(sample: Sample, index: int) -> bool:
    return _holds(sample, index, stamps.WRITTEN)


def timing_of(found: Mapping[int, str], sample: Sample, has_month: bool = False) -> Timing:
    """The patterns for columns with these roles. `has_month` says that the header gives every row's month."""
    if list(found.values()) == ["stamp"]:
        return Timing(tuple(found), stamps.WRITTEN + stamps.NUMERIC)
    at = {role: index for index, role in found.items()}
    given = () if at.keys() & {"year", "stamp"} else ("year", "month")[: 1 + has_month]
    if "day" in at and "month" not in (*at, *given):
        at["doy"] = at.pop("day")
    if "clock" in at or "hhmm" in at:
        role = "hhmm" if "hhmm" in at else "clock"
        index = at.pop(role)
        if _holds(sample, index, [stamps.CLOCK + stamps.ZONE]):
            role = "clock"
            at.pop("minute", None)
            at.pop("second", None)
        elif role == "clock":
            long = [bool(re.match(r"\d{3}|2[5-9]|[3-9]\d", cell)) for cell in _cells(sample, index)]
            role = "hhmm" if 10 * sum(long) > len(long) and "minute" not in at else "hour"
        if role == "hhmm":
            at.pop("minute", None)
        at[role] = index
    elif "minute" in at:
        at["minutes"] = at.pop("minute")
    roles = [role for role in ("stamp", *list(_WIDTHS)[:4], "clock", *list(_WIDTHS)[4:]) if role in at]
    rest = " ".join(_part(role) for role in (*given, *roles) if role != "stamp") + stamps.ZONE
    midnight = r"(?:[T ](?P<zero1>00?):(?P<zero2>00)(?::(?P<zero3>00))?)?"
    dates = [f"{date}{midnight} " for date in stamps.DATES + stamps.NUMERIC_DATES] if "stamp" in at else [""]
    patterns = tuple(date + rest for date in dates)
    return Timing(tuple(at[role] for role in roles), patterns, None, rest if "stamp" in at else "", given)


def _part(role: str) -> str:
    # A program that holds everything as floats writes the year as 2018.0.
    return stamps.CLOCK if role == "clock" else rf"{_WIDTHS[role]}(?:[.,](?P<zero_{role}>0+))?"


def with_format(time_format: str, columns: Sequence[int], found: Timing | None) -> Timing:
    """Apply `time_format`. Where it only settles day and month, rows with more or less of the time are read too."""
    pattern = stamps.pattern_of(time_format)
    fields = "".join(re.findall(r"%-?([dmYy])", time_format))
    order: Order | None = "dmy" if fields.lower() == "dmy" else "mdy" if fields.lower() == "mdy" else None
    if found and found.clock and not re.search("%-?[HIT]", time_format):
        columns, pattern = found.columns, f"{pattern} {found.clock}"
    if not re.search("P<(?:Y|unix)>", pattern):
        return Timing(tuple(columns), (f"(?P<Y>0000) {pattern}",), given=("year",))
    if found and found.columns == tuple(columns) and (order or fields == "Ymd"):
        # Digits alone, as in 010220, mean what the format says and nothing else.
        usual = [each for each in found.patterns if not each.startswith(stamps.NUMERIC + stamps.NUMERIC_DATES)]
        return Timing(found.columns, (pattern, *usual), order)
    return Timing(tuple(columns), (pattern,), order)
