"""Intervals, and the bounds of days and months in a station's zone."""

import re
from calendar import monthrange
from datetime import UTC, date, datetime, timedelta, tzinfo

import numpy as np

from stationd.messages import _
from stationd.series import Ints, distinct

MINUTE = 60
HOUR = 3600
DAY = 86400
"""As an interval: a local day, which may have 23 or 25 hours."""
MONTH = 2629800
"""As an interval: a calendar month, whatever its length."""

_SECONDS = {
    name: seconds
    for names, seconds in {
        "s sec secs seg second seconds segundo segundos": 1,
        "min mins minute minutes minuto minutos": MINUTE,
        "h hr hour hours hora horas": HOUR,
        "d day days dia dias": DAY,
        "mo month months mês mes meses": MONTH,
    }.items()
    for name in names.split()
}
_DAYS_AGO = {"today": 0, "hoje": 0, "yesterday": 1, "ontem": 1}


def parse_duration(text: object) -> int:
    """Whole seconds in a text such as `20s`, `5 min` or `1mo`."""
    match = re.fullmatch(r"\s*(\d{1,10}(?:[.,]\d+)?)\s*([a-zê]*)\s*", str(text).lower())
    if match and not match[2]:
        raise ValueError(_('"{text}" has no unit. Write it as "{text}s" or "{text}min"', text=text))
    if not match or match[2] not in _SECONDS:
        raise ValueError(_('"{text}" is not a length of time. Write it like 20s, 5min, 1h, 1d or 1mo', text=text))
    seconds = round(float(match[1].replace(",", ".")) * _SECONDS[match[2]], 6)
    if seconds < 1 or seconds % 1:
        raise ValueError(_('"{text}" must be a whole number of seconds, from 1s up', text=text))
    return int(seconds)


def parse_interval(text: object) -> int:
    seconds = parse_duration(text)
    if seconds > DAY and seconds != MONTH:
        raise ValueError(_('"{text}" is too long: intervals run from 1s to 1d, or are 1mo', text=text))
    return seconds


def format_duration(seconds: int) -> str:
    for name, size in (("mo", MONTH), ("d", DAY), ("h", HOUR), ("min", MINUTE)):
        if seconds and seconds % size == 0:
            return f"{seconds // size}{name}"
    return f"{seconds}s"


def iso(time: float) -> str:
    """A Unix time as `2007-08-11T15:00:20Z`."""
    return f"{np.datetime64(int(time), 's')}Z"


def local(time: float, zone: tzinfo) -> datetime:
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(time))).astimezone(zone)


def parse_time(text: object, zone: tzinfo) -> int:
    """Unix time of `2007-08-11`, `2007-08-11 09:00` or the like. Without an offset it is on the zone's clock."""
    typed = re.sub(r"\s*(UTC|z)$", "Z", str(text).strip())
    if re.match(r"\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}", typed):
        raise ValueError(_('"{text}": write the year first, then month and day, as in 2007-08-25', text=text))
    parts = re.fullmatch(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T\s]+(\d\d?)[:h](\d\d.*))?)?)?", typed)
    try:
        if not parts:
            raise ValueError
        year, month, day, hour = (int(part or first) for part, first in zip(parts.groups(), (0, 1, 1, 0), strict=False))
        if not 1700 < year < 2300:
            raise ValueError
        if parts[4] is None:
            return day_start(date(year, month, day), zone)
        rest = re.sub(r"\s+", "", parts[5])
        moment = datetime.fromisoformat(f"{year}-{month:02}-{day:02}T{0 if hour == 24 else hour:02}:{rest}")
        if hour == 24 and (moment.minute or moment.second):
            raise ValueError
    except ValueError:
        raise ValueError(
            _('"{text}" is not a date or time. Write it like 2007-08-11 or 2007-08-11 09:30', text=text)
        ) from None
    moment += timedelta(days=hour == 24)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset() and (moment.hour or moment.minute):
            raise ValueError(
                _(
                    '"{text}" is repeated or skipped by a change of daylight-saving time in {zone}. '
                    "Add the offset, as in {example}",
                    text=text,
                    zone=zone,
                    example=moment.isoformat(" ", "minutes"),
                )
            )
    return int(moment.timestamp())


def parse_relative_time(text: object, zone: tzinfo, now: float) -> int:
    """As `parse_time`, or a time counted from now. `today`, `yesterday` and `-7d` are midnights; `-2h` is not."""
    typed = str(text).strip().lower()
    if typed in ("now", "agora"):
        return int(now)
    if typed in _DAYS_AGO:
        return day_start(local(now, zone).date() - timedelta(_DAYS_AGO[typed]), zone)
    if not typed.startswith("-"):
        return parse_time(text, zone)
    seconds = parse_duration(typed[1:])
    if seconds > 200 * 12 * MONTH:
        raise ValueError(_('"{text}" is too long ago', text=text))
    unit = _SECONDS[typed.lstrip("-0123456789., ")]
    if unit < DAY or seconds % unit:
        return int(now) - seconds
    today = local(now, zone).date()
    if unit == DAY:
        return day_start(today - timedelta(seconds // DAY), zone)
    year, month = divmod(today.year * 12 + today.month - 1 - seconds // MONTH, 12)
    return day_start(date(year, month + 1, min(today.day, monthrange(year, month + 1)[1])), zone)


def day_start(day: date, zone: tzinfo) -> int:
    """The day's first instant: midnight, or what follows it where daylight saving skips midnight."""
    return int(datetime(day.year, day.month, day.day, tzinfo=zone).timestamp())


def edges(start: int, end: int, every: int, zone: tzinfo) -> Ints:
    """Bounds of the whole periods that cover `start` up to, but not including, `end`.

    Days and months follow the zone. Shorter periods count from local midnight, unless they do not fill a day.
    """
    end = max(end, start + 1)
    if every < DAY and DAY % every:
        return np.arange(start - start % every, end + every, every)
    first, last = local(start, zone).date(), local(end - 1, zone).date()
    ends = np.array([first, last], "datetime64[M]" if every == MONTH else "datetime64[D]")
    dates = np.arange(ends[0], ends[1] + 2).astype("datetime64[D]")
    bounds = distinct(np.array([day_start(day, zone) for day in dates.tolist()], np.int64))
    if every >= DAY:
        return bounds
    bounds = np.concatenate([*map(np.arange, bounds[:-1], bounds[1:], [every] * len(bounds)), bounds[-1:]])
    return bounds[np.searchsorted(bounds, start, "right") - 1 : np.searchsorted(bounds, end) + 1]


def month_of(time: Ints, zone: tzinfo) -> Ints:
    """1 to 12, in the zone."""
    if not len(time):
        return time
    first, last = int(time.min()), int(time.max())
    bounds = edges(first, last + 1, MONTH, zone)
    return (local(first, zone).month - 2 + np.searchsorted(bounds, time, "right")) % 12 + 1
