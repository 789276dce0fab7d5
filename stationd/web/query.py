"""A request, with its parameters checked."""

import re
import time
from dataclasses import dataclass
from typing import Any

from starlette.datastructures import QueryParams

from stationd.archive import Archive
from stationd.config import Station
from stationd.errors import UsageError
from stationd.messages import _, message_of
from stationd.periods import DAY, parse_interval, parse_relative_time
from stationd.web.source import View
from stationd.web.summary import TooLarge

YEAR = 366 * DAY
_EARLIEST, _LATEST = -8 * 10**9, 10**10


class Query:
    def __init__(self, parameters: QueryParams, station: Station) -> None:
        self._given, self._station = parameters, station

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def time(self, name: str, default: int | None = None) -> int:
        text = self._given.get(name)
        if text is None:
            if default is None:
                raise UsageError(_("{name} is missing. Give a time, as in {name}=2007-08-11T15:00Z", name=name))
            return default
        return self.moment(name, text)

    def moment(self, name: str, text: str) -> int:
        """Unix seconds, or a time as the commands take it. Four digits are a year."""
        if re.fullmatch(r"-?[0-9]{1,12}", text) and not re.fullmatch(r"[0-9]{4}", text):
            if not _EARLIEST < int(text) < _LATEST:
                raise UsageError(_("{name}: {text} is out of range. Unix times are in seconds", name=name, text=text))
            return int(text)
        try:
            return parse_relative_time(text, self._station.zone, time.time())
        except ValueError as error:
            raise UsageError(_("{name}: {error}", name=name, error=message_of(error))) from None

    def period(self, now: int, default: int, longest: int = 100 * YEAR) -> tuple[int, int]:
        """`from` and `to`. Without them it is `default` seconds long, and ends now."""
        end = self.time("to", now + 1)
        start = self.time("from", end - default)
        if end <= start:
            raise UsageError(_("from: this time is at or after `to`. Give an earlier one"))
        if end - start > longest:
            raise TooLarge(_("that is too long for one request. Ask for at most {days} days", days=longest // DAY))
        return start, end

    def channels(self) -> list[str]:
        """All, if none is named."""
        names = dict.fromkeys(self._given.getlist("channel") or self._station.channels)
        return [self._station.channel(name).name for name in names]

    def channel(self) -> str:
        if len(self._given.getlist("channel")) != 1:
            raise UsageError(_("name one channel, as in channel=ghi"))
        return self.channels()[0]

    def count(self, name: str, default: int, most: int) -> int:
        text = self._given.get(name, str(default))
        if not re.fullmatch(r"[0-9]{1,9}", text) or not 1 <= int(text) <= most:
            raise UsageError(_("{name} must be a whole number from 1 to {most}", name=name, most=most))
        return int(text)

    def switch(self, name: str) -> bool:
        text = self._given.get(name, "false").lower()
        if text not in ("true", "1", "false", "0"):
            raise UsageError(_("{name} must be true or false", name=name))
        return text in ("true", "1")

    def interval(self, name: str) -> int | None:
        try:
            return parse_interval(self._given[name]) if name in self._given else None
        except ValueError as error:
            raise UsageError(_("{name}: {error}", name=name, error=message_of(error))) from None


Answer = dict[str, Any]


@dataclass(frozen=True)
class Call:
    view: View
    query: Query
    now: int
    may_write: bool

    @property
    def archive(self) -> Archive:
        return self.view.archive
