"""The logger's data types."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from stationd_drivers.messages import _
from stationd_drivers.pakbus.reader import ProtocolError, decode_text

EPOCH = 631152000
"""1990-01-01 00:00, from which a logger counts, in seconds since 1970."""
BILLION = 10**9
FP2, ASCII, NSEC, ASCIIZ, IEEE8 = 7, 11, 14, 16, 18
WEB_FLOAT, WEB_LONG = 128, 129
"""Not the logger's own codes: its web interface names fewer types, and their values are held as IEEE8."""
NOT_NUMBERS = (ASCII, ASCIIZ, 12, 13, NSEC, 23)
"""The types of text and of times."""


@dataclass(frozen=True)
class Stamp:
    """A time on the logger's clock. Whole nanoseconds give a record the same time however it is reached."""

    nanoseconds: int
    valid: bool = True

    @property
    def time(self) -> float:
        """Seconds since 1970."""
        return (EPOCH * BILLION + self.nanoseconds) / BILLION


Value = float | str | Stamp


@dataclass(frozen=True)
class DataType:
    name: str
    size: int
    decode: Callable[[bytes], Value]
    limit: float = math.inf
    """The magnitude at which the logger clips what it stores in this type."""
    may_exceed: bool = False
    """The limit is that of one of several types that this stands for, so larger values are sound."""

    def clips(self, value: float) -> bool:
        return math.isinf(value) or (abs(value) == self.limit if self.may_exceed else abs(value) >= self.limit)


def _decimal(data: bytes, exponent_bits: int) -> float:
    word, bits = int.from_bytes(data), 8 * len(data) - 1
    exponent, mantissa = divmod(word & ((1 << bits) - 1), 1 << (bits - exponent_bits))
    return float((-mantissa if word >> bits else mantissa) / 10**exponent)


_FP2_SPECIALS = {b"\x9f\xfe": math.nan, b"\x1f\xff": math.inf, b"\x9f\xff": -math.inf}


def _fp2(data: bytes) -> float:
    return _FP2_SPECIALS[data] if data in _FP2_SPECIALS else _decimal(data, 2)


def _single(layout: str) -> Callable[[bytes], float]:
    def shortest(data: bytes) -> float:
        """13.61 as it was measured, not the 13.609999656677246 that its 32 bits expand to."""
        value: float = struct.unpack(layout, data)[0]
        if math.isfinite(value):
            # Normal floats with a shorter form show it at six digits too.
            for digits in range(6 if abs(value) > 1e-37 else 1, 10):
                short = float(f"{value:.{digits}g}")
                if abs(short) < 3.40282356e38 and struct.pack(layout, short) == data:
                    return short
        return value

    return shortest


def _plain(layout: str) -> Callable[[bytes], float]:
    return lambda data: float(struct.unpack(layout, data)[0])


def _long(order: Literal["big", "little"]) -> Callable[[bytes], float]:
    def decode(data: bytes) -> float:
        value = int.from_bytes(data, order, signed=True)
        return math.nan if value == -(2**31) else float(value)

    return decode


def _boolean(data: bytes) -> float:
    return -1.0 if any(data) else 0.0  # as CRBasic and TOA5 files have it


def _stamp(layout: str) -> Callable[[bytes], Stamp]:
    def decode(data: bytes) -> Stamp:
        seconds, nanoseconds = struct.unpack(layout, data)
        valid = 0 <= nanoseconds < BILLION
        return Stamp(seconds * BILLION + nanoseconds * valid, valid)

    return decode


def _refuse_fp4(_data: bytes) -> float:
    raise ProtocolError(_("the FP4 type has no reliable definition: store the field as IEEE4"))


_TYPES = {
    1: DataType("Byte", 1, _plain(">B")),
    2: DataType("UINT2", 2, _plain(">H")),
    3: DataType("UINT4", 4, _plain(">I")),
    4: DataType("Int1", 1, _plain(">b")),
    5: DataType("Int2", 2, _plain(">h")),
    6: DataType("Long", 4, _long("big"), 2**31 - 1),
    FP2: DataType("FP2", 2, _fp2, 7999),
    8: DataType("FP4", 4, _refuse_fp4),
    9: DataType("IEEE4", 4, _single(">f")),
    10: DataType("Boolean", 1, _boolean),
    ASCII: DataType("String", 1, decode_text),
    12: DataType("Time", 4, lambda data: Stamp(int.from_bytes(data, signed=True) * BILLION)),
    13: DataType("Time", 6, lambda _data: Stamp(0, valid=False)),  # sources disagree on its unit
    NSEC: DataType("Time", 8, _stamp(">ii")),
    15: DataType("FP3", 3, lambda data: _decimal(data, 3)),
    ASCIIZ: DataType("String", 1, decode_text),
    17: DataType("Bool8", 1, _plain(">B")),
    IEEE8: DataType("IEEE8", 8, _plain(">d")),
    19: DataType("Int2", 2, _plain("<h")),
    20: DataType("Long", 4, _long("little"), 2**31 - 1),
    21: DataType("UINT2", 2, _plain("<H")),
    22: DataType("UINT4", 4, _plain("<I")),
    23: DataType("Time", 8, _stamp("<ii")),
    24: DataType("IEEE4", 4, _single("<f")),
    25: DataType("IEEE8", 8, _plain("<d")),
    27: DataType("Boolean", 2, _boolean),
    28: DataType("Boolean", 4, _boolean),
    WEB_FLOAT: DataType("FP2/IEEE4", 8, _plain(">d"), 7999, may_exceed=True),
    WEB_LONG: DataType("Long", 8, _plain(">d"), 2**31 - 1),
}


def data_type(code: int) -> DataType:
    if code not in _TYPES:
        raise ProtocolError(_("data type {code} is unknown", code=code))
    return _TYPES[code]


def decode_stamp(code: int, data: bytes) -> Stamp:
    stamp = data_type(code).decode(data)
    if not isinstance(stamp, Stamp):
        raise ProtocolError(_("data type {code} is not a time", code=code))
    return stamp
