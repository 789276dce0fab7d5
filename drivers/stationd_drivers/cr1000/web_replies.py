"""The JSON replies of a logger's web interface, with no I/O. Whatever cannot be understood raises BadReply.

Tables and records take the shapes that PakBus gives them, so that all that follows is the same for both.
"""

import json
import math
import re
import struct
from collections import Counter
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

from stationd_drivers.messages import _
from stationd_drivers.pakbus.messages import Statistics
from stationd_drivers.pakbus.reader import decode_text
from stationd_drivers.pakbus.tables import UNKNOWN_CAPACITY, Field, Row, Table
from stationd_drivers.pakbus.values import ASCIIZ, BILLION, IEEE8, WEB_FLOAT, WEB_LONG, Stamp
from stationd_drivers.protocol import InstrumentError

RUNNING = 1
TABLE_SYMBOL = 6
PRESENT_ONLY = ("status", "public", "datatableinfo", "settings")
"""Tables that show the present, and keep no history."""

_TYPES = {
    "xsd:float": WEB_FLOAT,
    "xsd:int": WEB_LONG,
    "xsd:long": WEB_LONG,
    "xsd:string": ASCIIZ,
    "xsd:dateTime": ASCIIZ,
}
_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)[T ]([01]\d|2[0-4]):([0-5]\d):([0-5]\d)(?:\.(\d{1,9}))?", re.A)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)", re.A | re.I)
_TEXT_OR_BARE_WORD = re.compile(r'"(?:[^"\\]|\\.)*+"?|(?P<word>[-+]?\b(?:NAN|INF)\b)', re.S)
_SEPARATOR = re.compile(r"\s*,?\s*")
_DECODER = json.JSONDecoder(strict=False)


class BadReply(InstrumentError):
    def __init__(self, body: bytes) -> None:
        super().__init__(
            _(
                "the logger's reply cannot be read: {reply}. Check that the address is that of a Campbell logger.",
                reply=repr(body[:60])[1:],
            )
        )


@dataclass(frozen=True)
class Page:
    """A reply to DataQuery."""

    statistics: Statistics
    table: Table
    rows: list[Row]
    """One whose values do not fit the fields has no cells."""
    more: bool
    station_name: str


def parse_page(body: bytes, name: str, *, whole: bool = True) -> Page:
    """`name` is the table that was asked for. A body that is not `whole` gives the records that it holds in full."""
    try:
        reply = _load(body) if whole else _load_beginning(body)
        head = reply["head"]
        environment = head.get("environment") or {}
        table = _table(head, _text(environment.get("table_name")) or name)
        rows = [_row(record, table) for record in reply.get("data") or []]
        if table.name.casefold() != name.casefold() or not (whole or rows):
            raise ValueError
        more = reply.get("more") is True or not whole
        return Page(_statistics(environment, table), table, rows, more, _text(environment.get("station_name")))
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise BadReply(body) from None


def parse_table_names(body: bytes) -> list[str]:
    try:
        return [_text(symbol["name"]) for symbol in _load(body)["symbols"] if symbol["type"] == TABLE_SYMBOL]
    except (ValueError, TypeError, LookupError, RecursionError):
        raise BadReply(body) from None


def parse_clock(body: bytes) -> tuple[int, Stamp]:
    """The outcome of ClockCheck or ClockSet, and the time."""
    try:
        reply = _load(body)
        return int(reply["outcome"]), parse_time(reply.get("time"))
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        raise BadReply(body) from None


def parse_time(text: object) -> Stamp:
    found = _TIME.fullmatch(str(text))
    try:
        year, month, day, hour, minute, second = map(int, found.groups()[:6] if found else ())
        days = (date(year, month, day) - date(1990, 1, 1)).days
    except ValueError:
        return Stamp(0, valid=False)
    fraction = int(((found and found[7]) or "").ljust(9, "0"))
    return Stamp((((days * 24 + hour) * 60 + minute) * 60 + second) * BILLION + fraction)


def infer_interval(rows: list[Row]) -> int:
    """Nanoseconds between consecutive records, which no reply states. 0 unless most of them agree."""
    steps = Counter(later.stamp.nanoseconds - earlier.stamp.nanoseconds for earlier, later in pairwise(rows))
    shortest = min((step for step in steps if step > 0), default=0)
    return shortest if steps[shortest] >= 2 and steps[shortest] > steps.total() / 2 else 0


def _decode(body: bytes) -> str:
    """Bytes that are not UTF-8 are kept for `_text`. NAN and INF get the quotes that JSON needs."""
    text = body.decode("utf-8-sig", "surrogateescape")
    return _TEXT_OR_BARE_WORD.sub(lambda found: f'"{found[0]}"' if found["word"] else found[0], text)


def _load(body: bytes) -> Any:
    return _DECODER.decode(_decode(body))


def _load_beginning(body: bytes) -> dict[str, Any]:
    text = _decode(body)
    head = re.search(r'"head"\s*:\s*', text)
    data = re.search(r'"data"\s*:\s*\[\s*', text)
    if not (head and data):
        raise ValueError
    reply = {"head": _DECODER.raw_decode(text, head.end())[0], "data": []}
    position = data.end()
    while text.startswith("{", position):
        try:
            record, end = _DECODER.raw_decode(text, position)
        except ValueError:
            break
        reply["data"].append(record)
        position = separator.end() if (separator := _SEPARATOR.match(text, end)) else end
    return reply


def _text(value: object) -> str:
    """Programs are saved as UTF-8 or in a Windows code page."""
    return "" if value is None else decode_text(str(value).encode("utf-8", "surrogateescape"))


def _statistics(environment: dict[str, Any], table: Table) -> Statistics:
    said = {key: _text(value) for key, value in environment.items()}
    return Statistics(
        os=said.get("os_version") or said.get("model") or "Campbell",
        os_signature=0,
        serial_number=said.get("serial_no", ""),
        power_up_program="",
        state=RUNNING,
        program=said.get("prog_name", ""),
        program_signature=table.signature,
        compiled=Stamp(0),
        compile_result="",
    )


def _table(head: dict[str, Any], name: str) -> Table:
    capacity = 1 if name.casefold() in PRESENT_ONLY else UNKNOWN_CAPACITY
    signature = head.get("signature") or 0
    return Table(0, name, capacity, 0, 0, tuple(map(_field, head["fields"])), int(str(signature)))


def _field(stated: dict[str, Any]) -> Field:
    code = _TYPES.get(_text(stated.get("type")), IEEE8)
    processing, unit = _text(stated.get("process")), _text(stated.get("units"))
    return Field(_text(stated["name"]), code, True, (), processing, unit, "", 1, 1, ())


def _row(record: dict[str, Any], table: Table) -> Row:
    number, values = record["no"], record["vals"]
    if type(number) is not int or not 0 <= number < 2**32:
        raise ValueError
    fits = isinstance(values, list) and len(values) == len(table.fields)
    return Row(number, parse_time(record.get("time")), tuple(map(_cell, table.fields, values)) if fits else ())


def _cell(field: Field, value: object) -> bytes:
    if field.type == ASCIIZ:
        return b"\0"  # text is never a reading
    if isinstance(value, bool) or value in ("true", "false"):
        number = -1.0 if value in (True, "true") else 0.0  # as CRBasic and PakBus have it
    else:
        number = float(str(value)) if _NUMBER.fullmatch(str(value)) else math.nan
    if field.type == WEB_LONG and number == -(2**31):
        number = math.nan
    return struct.pack(">d", number)
