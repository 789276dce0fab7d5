"""The tables that a logger's program declares, and the bytes of their records."""

import itertools
import math
import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from stationd_simulators.cr1000.wire import Stream, checksum, pack_text
from stationd_simulators.links import Signal

_CODES = {"UINT2": 2, "Long": 6, "FP2": 7, "IEEE4": 9, "String": 11, "IEEE8": 18, "Boolean": 28}
_SIZES = {2: 2, 3: 4, 6: 4, 7: 2, 9: 4, 10: 1, 11: 1, 14: 8, 17: 1, 18: 8, 28: 4}
_STRING_WIDTH = 24


@dataclass(frozen=True)
class Field:
    """One column of a table. A name such as `x(2)` or `x(1,3)` makes it an element of an array."""

    name: str
    unit: str
    signal: Signal
    processing: str = "Avg"
    """A sample ("Smp") takes the signal at the record's time; any statistic takes it in mid-interval."""
    type: Literal["IEEE4", "FP2", "IEEE8", "Long", "UINT2", "Boolean", "String"] = "IEEE4"


STATUS = (
    Field("Battery", "Volts", lambda _: 13.2, ""),
    Field("PanelTemp", "DegC", lambda _: 25.0, ""),
    Field("LithiumBattery", "Volts", lambda _: 3.4, ""),
    Field("WatchdogErrors", "", lambda _: 0, "", "Long"),
    Field("SkippedScan", "", lambda _: 0, "", "Long"),
    # As on a real logger, a Status record takes 2,200 bytes and so several packets.
    *(Field(f"CalGain({index})", "", lambda _: 1, "") for index in range(1, 546)),
)


@dataclass(frozen=True)
class Slot:
    """A field as the table definitions state it."""

    name: str
    code: int
    processing: str
    unit: str
    first: int
    count: int
    shape: tuple[int, ...]

    def names(self) -> list[str]:
        """Of each value, as the web interface lists them. Of an array of strings, only the first."""
        if self.code == _CODES["String"] or not self.shape:
            return [self.name]
        everywhere = list(itertools.product(*(range(1, size + 1) for size in self.shape)))
        places = everywhere[self.first - 1 :][: self.count]
        return [f"{self.name}({','.join(map(str, place))})" for place in places]


@dataclass(frozen=True)
class Layout:
    name: str
    capacity: int
    interval: float
    slots: tuple[Slot, ...]
    signature: int


def define(name: str, fields: Sequence[Field], interval: float, capacity: int) -> bytes:
    """One table's part of the .TDF file."""
    shapes = _shapes(fields)
    slots: list[Slot] = []
    for field in fields:
        base, position = _place(field.name, shapes)
        slot = Slot(base, _CODES[field.type], field.processing, field.unit, position, 1, shapes[base.lower()])
        if field.type == "String":
            slot = replace(slot, count=_STRING_WIDTH, shape=(*slot.shape, _STRING_WIDTH))
        elif slots and replace(slots[-1], first=slots[-1].first + slots[-1].count, count=1) == slot:
            slot = replace(slots[-1], count=slots.pop().count + 1)
        slots.append(slot)
    data = pack_text(name) + struct.pack(">IB8xII", capacity, 14, *divmod(round(interval * 1e9), 10**9))
    for slot in slots:
        data += bytes([0x80 | slot.code]) + pack_text(slot.name, "", slot.processing, slot.unit, slot.processing)
        data += struct.pack(f">{len(slot.shape) + 3}I", slot.first, slot.count, *slot.shape, 0)
    return data + b"\0"


def read_definitions(tdf: bytes) -> list[Layout]:
    stream, layouts = Stream(tdf[1:]), []
    while (start := stream.tell()) < len(tdf) - 1:
        name, capacity = stream.text(), stream.number("I9x")
        interval, slots = stream.time(), []
        while code := stream.number("B") & 0x7F:
            field = stream.text()
            while stream.text():  # aliases
                pass
            processing, unit, _ = stream.text(), stream.text(), stream.text()
            first, count = stream.numbers("II")
            slots.append(Slot(field, code, processing, unit, first, count, tuple(stream.numbers_until_zero("I"))))
        layouts.append(Layout(name, capacity, interval, tuple(slots), checksum(tdf[1 + start : 1 + stream.tell()])))
    return layouts


class Recorder:
    """Measures a record. A field that has no signal reads zero."""

    def __init__(self, layout: Layout, fields: Sequence[Field]) -> None:
        self.layout = layout
        shapes = {slot.name.lower(): slot.shape for slot in layout.slots}
        signals = {_place(field.name.lower(), shapes): field.signal for field in fields}
        self._signals = [
            [signals.get((slot.name.lower(), slot.first + index)) for index in range(slot.count)]
            for slot in layout.slots
        ]

    def measure(self, time: float, chosen: Sequence[int], *, overload: bool = False) -> bytes:
        """The fields with the chosen numbers, or else all."""
        data = b""
        for number in chosen or range(1, len(self._signals) + 1):
            slot, signals = self.layout.slots[number - 1], self._signals[number - 1]
            moment = time if slot.processing in ("", "Smp") else time - self.layout.interval / 2
            if slot.code == _CODES["String"]:
                text = f"{signals[0](moment):g}" if signals[0] else ""
                data += (pack_text(text) + b"stale" * slot.count)[: slot.count]
            else:
                values = (math.inf if overload else float(signal(moment)) if signal else 0.0 for signal in signals)
                data += b"".join(encode(slot.code, value) for value in values)
        return data

    def values(self, time: float, *, overload: bool = False) -> dict[str, float | str]:
        """A record's values by name, after the rounding of their types."""
        found: dict[str, float | str] = {}
        for number, slot in enumerate(self.layout.slots, 1):
            data, size = self.measure(time, [number], overload=overload), _SIZES[slot.code]
            for index, name in enumerate(slot.names()):
                found[name] = _decode(slot.code, data[index * size :])
        return found


def _split(name: str) -> tuple[str, list[int]]:
    match = re.fullmatch(r"(.+)\((\d+(?:,\d+)*)\)", name.replace(" ", ""))
    return (match[1], [int(index) for index in match[2].split(",")]) if match else (name, [])


def _shapes(fields: Sequence[Field]) -> dict[str, tuple[int, ...]]:
    """Each array is just large enough for the elements that are named."""
    shapes: dict[str, tuple[int, ...]] = {}
    for field in fields:
        base, indices = _split(field.name.lower())
        shapes[base] = tuple(map(max, indices, shapes.get(base, indices)))
    return shapes


def _place(name: str, shapes: Mapping[str, tuple[int, ...]]) -> tuple[str, int]:
    """The array's name, and the element's position in it from 1."""
    base, indices = _split(name)
    position = 0
    for index, size in zip(indices, shapes.get(base.lower(), ()), strict=False):
        position = position * size + index - 1
    return base, position + 1


def encode(code: int, value: float) -> bytes:
    if code == _CODES["FP2"]:
        return _fp2(value).to_bytes(2)
    if code == _CODES["IEEE4"]:
        if math.isnan(value):
            return b"\xff\xff\xff\xff"
        return struct.pack(">f", value if abs(value) < 3.4e38 else value * math.inf)
    if code == _CODES["IEEE8"]:
        return struct.pack(">d", value)
    if code == _CODES["Long"]:
        return struct.pack(">i", -(2**31) if math.isnan(value) else round(min(max(value, -(2**31)), 2**31 - 1)))
    if code == _CODES["UINT2"]:
        return struct.pack(">H", 0 if math.isnan(value) else round(min(max(value, 0), 65535)))
    return (b"\xff" if value else b"\0") * _SIZES[code]


def _decode(code: int, data: bytes) -> float | str:
    if code == _CODES["String"]:
        return data.partition(b"\0")[0].decode()
    if code == _CODES["FP2"]:
        word = int.from_bytes(data[:2])
        size = math.inf if word & 0x7FFF == 0x1FFF else (word & 0x1FFF) / 10 ** (word >> 13 & 3)
        return math.nan if word == 0x9FFE else -size if word & 0x8000 else size
    if code == _CODES["IEEE4"]:
        return float(f"{struct.unpack_from('>f', data)[0]:.7g}")
    layout = {_CODES["IEEE8"]: ">d", _CODES["Long"]: ">i", _CODES["UINT2"]: ">H"}.get(code, ">b")
    value: float = struct.unpack_from(layout, data)[0]
    return value


def _fp2(value: float) -> int:
    sign = 0x8000 if value < 0 else 0
    if not math.isfinite(value):
        return 0x9FFE if math.isnan(value) else sign | 0x1FFF
    for places in (3, 2, 1, 0):
        if (digits := round(abs(value) * 10**places)) <= 7999:
            return sign | places << 13 | digits
    return sign | 7999
