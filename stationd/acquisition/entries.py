"""What the spool holds. These fields are a stored format: add new ones with defaults, and change none."""

import json
import re
import zlib
from dataclasses import dataclass, field
from typing import Any

from stationd.messages import N_, Message, english, pack, unpack

Value = tuple[float, str, int]
"""A raw value, its stated unit, and its `Doubt`."""

BUSY = N_("the computer was too busy, or asleep")


@dataclass(frozen=True)
class Poll:
    """One slot of a polled instrument: its readings, or why there are none."""

    instrument: str
    time: int
    step: int
    clock: str
    """The key of the stretch of the PC's clock that stamped it."""
    doubtful: bool = False
    readings: dict[str, Value] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    error: str = ""
    before: str = BUSY
    """Why the slots just before this one are unaccounted for, should any be."""
    moved: int = 0
    """Seconds already added to `time`, because the clock was put right during the poll."""
    was: dict[str, list[str]] = field(default_factory=dict)
    """The `was:` of the station file that it was made under, which tells what its channels' names mean."""


@dataclass(frozen=True)
class Records:
    """A piece of a logger's table."""

    instrument: str
    step: int
    records: list[tuple[int, dict[str, Value], dict[str, str], str]]
    """Each has its time, its readings, its missing channels with the cause, and why it is set aside if it is."""
    instant: list[str] = field(default_factory=list)
    losses: list[tuple[int, int, str]] = field(default_factory=list)
    """The first missing stamp, the next one that is there, and the cause."""
    clock: str = ""
    """Set for records made while the logger's clock disagreed with the PC's, so that they can be moved together."""
    was: dict[str, list[str]] = field(default_factory=dict)
    """As for a poll."""


@dataclass(frozen=True)
class Event:
    time: float
    kind: str
    subject: str
    message: str
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Move:
    """More has become known of the true time of the readings that one clock stamped."""

    time: float
    clock: str
    seconds: int
    """From the first stamps, not from the last move: a kill may make the daemon say the same thing again."""
    doubt: bool = False
    """Nothing moves: the time of this clock's readings has come into doubt, and they are to be flagged."""


Entry = Poll | Records | Event | Move

_KINDS: dict[str, type[Entry]] = {"poll": Poll, "records": Records, "event": Event, "move": Move}
_NAMES = {kind: name for name, kind in _KINDS.items()}

# JSON escapes both marks, so damage to one entry cannot hide the start of the next.
_START = b"\x1e"
_MESSAGE = "%message"
_FRAME = re.compile(rb"\x1e([0-9a-f]{8}) ([^\x1e\n\0]+)\n?")


def encode(entry: Entry) -> bytes:
    """One line: a record separator, the CRC-32 of the JSON, and the JSON."""
    body = json.dumps([_NAMES[type(entry)], _plain(vars(entry))], separators=(",", ":")).encode()
    return b"%s%08x %s\n" % (_START, zlib.crc32(body), body)


def decode(data: bytes) -> list[tuple[Entry | None, int]]:
    """Each whole entry, and None for each damaged stretch, with the offset that follows it."""
    found: list[tuple[Entry | None, int]] = []
    at = 0
    for frame in _FRAME.finditer(data):
        try:
            if zlib.crc32(frame[2]) != int(frame[1], 16):
                continue
            name, content = json.loads(frame[2], object_hook=_revived)
            entry = _KINDS[name](**content)
        except (ValueError, KeyError, TypeError):
            continue
        if frame.start() > at:
            found.append((None, frame.start()))
        at = frame.end()
        found.append((entry, at))
    if at < len(data):
        found.append((None, len(data)))
    return found


def _plain(value: Any) -> Any:
    """Fit for JSON. A message becomes its English text, with its code and parameters if it has blanks."""
    if isinstance(value, Message):
        return {_MESSAGE: [english(value), pack(value)] if value.parameters else [english(value)]}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _revived(content: dict[str, Any]) -> Any:
    return unpack(*content[_MESSAGE]) if _MESSAGE in content else content
