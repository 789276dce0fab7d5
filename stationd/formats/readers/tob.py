"""Campbell's binary card files, TOB1 and TOB3, with the columns of their TOA5 form."""

import csv
import re
import struct
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stationd.errors import StationdError
from stationd.formats.readers.clock import near_repeated_hour, to_utc
from stationd.formats.readers.numbers import Numbers
from stationd.formats.readers.source import MAX_LINE, Source
from stationd.formats.readers.table import (
    Bookmark,
    Chunk,
    Column,
    Floats,
    Ints,
    Mask,
    Problem,
    ReadOptions,
    Table,
    check_width,
    chunk_rows,
    problem_chunk,
    quoted,
)
from stationd.messages import _

MAX_RECORD = 2**16
_BATCH_BYTES = 2**21
_EPOCH = 631_152_000  # 1990-01-01, the loggers' zero

# Byte order goes by type. IEEE8 is big-endian as a CR1000X writes it, although the maker's converter disagrees.
_TYPES = {
    name: np.dtype(code)
    for code, names in {
        "<u4": "ULONG",
        "<i4": "LONG",
        "<u2": "USHORT",
        "<i2": "SHORT",
        "<f4": "IEEE4 IEEE4L",
        "<f8": "IEEE8L",
        ">f4": "IEEE4B",
        ">f8": "IEEE8 IEEE8B",
        ">u2": "FP2 UINT2 BOOL2",
        ">i2": "INT2",
        ">u4": "UINT4 BOOL4",
        ">i4": "INT4",
        "u1": "BOOL BOOL8",
        "V8": "SECNANO NSEC",
    }.items()
    for name in names.split()
}
_NANOSECONDS = {"NSEC": 1, "USEC": 10**3, "MSEC": 10**6, "SEC": 10**9, "MIN": 60 * 10**9}
_NANOSECONDS |= {"HR": 3600 * 10**9, "HOUR": 3600 * 10**9, "DAY": 86_400 * 10**9}
_FRAME_HEADER, _FOOTER = 12, 4
_SPLIT, _LENGTH = 0xC000, 0x0FFF


class _Records(NamedTuple):
    data: NDArray[Any]
    nanoseconds: Ints  # since 1990; not above zero where the stamp is junk
    numbers: Ints
    faults: list[tuple[int, str]]  # each with the index of the record that follows it


class TobTable(Table):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.path, self._source = source.path, source
        self.format, self.stamp = source.head[1:5].decode(), "end"
        self._zone = options.clock or options.zone
        self.clock, self.clock_assumed = str(self._zone), options.clock is None
        self._numbers, self._resume = Numbers(options.missing), None if source.packed else options.resume
        with source.open() as stream:
            header = [self._header_line(stream) for _line in range(5 if self.format == "TOB1" else 6)]
        names, units, processing, types = header[-4:]
        check_width(self.path, len(names))
        if not names or not len(names) == len(units) == len(processing) == len(types):
            raise self._damaged(_("its lines list different numbers of fields"))
        self._types = [name.strip().upper() for name in types]
        dtypes = [self._dtype_of(name) for name in self._types]
        if sum(dtype.itemsize for dtype in dtypes) > MAX_RECORD:
            raise self._damaged(_("a record is longer than the limit of {limit:,} bytes", limit=MAX_RECORD))
        self._dtype = np.dtype([(str(index), dtype) for index, dtype in enumerate(dtypes)])
        self.columns = [Column("TIMESTAMP", "TS")]
        if self.format == "TOB3":
            self._read_frame_layout(header[1])
            self.columns.append(Column("RECORD", "RN"))
            skipped = 0
        elif names[:2] == ["SECONDS", "NANOSECONDS"] and self._types[:2] == ["ULONG", "ULONG"]:
            skipped = 2
        else:
            raise StationdError(
                _("{path}: its records have no time. Export the table again with time stamps.", path=self.path)
            )
        self._shift = skipped - len(self.columns)
        self.columns += list(map(Column, names, units, processing))[skipped:]

    def _damaged(self, why: str) -> StationdError:
        return StationdError(
            _(
                "{path}: the {format} header cannot be used: {why}. Copy the file again.",
                path=self.path,
                format=self.format,
                why=why,
            )
        )

    def _header_line(self, stream: IO[bytes]) -> list[str]:
        line = stream.readline(MAX_LINE)
        if not line.endswith(b"\n"):
            raise self._damaged(_("it is cut short, or a line is longer than {limit:,} bytes", limit=MAX_LINE))
        try:
            return next(csv.reader([line.decode("utf-8", "stationd-cp1252").strip()]))
        except csv.Error:
            raise self._damaged(_("a line is not text")) from None

    def _dtype_of(self, name: str) -> np.dtype[Any]:
        if text := re.fullmatch(r"ASCII\(([1-9][0-9]{0,4})\)", name):
            return np.dtype(f"S{text[1]}")
        if name not in _TYPES:
            raise self._damaged(_("{name} is not a known data type", name=quoted(name)))
        return _TYPES[name]

    def _read_frame_layout(self, table: list[str]) -> None:
        pattern = r"([0-9]{1,6}) ?([A-Z]+),([0-9]{1,6}),[^,]*,([0-9]{1,5}),SEC([0-9]{0,3})([NUM]SEC)"
        match = re.fullmatch(pattern, ",".join(item.strip() for item in table[1:6]).upper())
        if not match or match[2] not in _NANOSECONDS:
            raise self._damaged(_("its second line lacks the interval, frame size, validation stamp or resolution"))
        self._interval = int(match[1]) * _NANOSECONDS[match[2]]
        self._frame, self._validation = int(match[3]), int(match[4])
        self._resolution = int(match[5] or 1) * _NANOSECONDS[match[6]]
        per_frame = (self._frame - _FRAME_HEADER - _FOOTER) // self._dtype.itemsize
        if per_frame < 1 or self._interval * per_frame > 2**61:
            raise self._damaged(_("its frame size or interval is impossible"))
        if per_frame > 1 and not self._interval:
            raise StationdError(
                _("{path}: holds an event table, whose times cannot be read. Convert it to TOA5.", path=self.path)
            )

    def progress(self) -> float:
        return self._source.progress()

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        return to_utc(self._local_chunks(columns), self._zone)

    def _local_chunks(self, columns: Sequence[int]) -> Iterator[tuple[Chunk, Mask]]:
        first = 1
        size = self._dtype.itemsize if self.format == "TOB1" else self._frame
        count = max(1, min(_BATCH_BYTES, chunk_rows(len(columns)) * self._dtype.itemsize) // size)
        self._junk = self._source.position = 0
        cut = self._source.cut
        with self._source.open() as stream:
            for _line in range(5 if self.format == "TOB1" else 6):
                self._source.position += len(stream.readline(MAX_LINE))
            if self._resume and self._resume.offset:
                self._source.position, first = stream.seek(self._resume.offset), self._resume.lines + 1
            end, last = self._source.position, None
            while data := stream.read(count * size):
                self._source.position += len(data)
                whole = data[: len(data) // size * size]
                records = self._plain_records(whole) if self.format == "TOB1" else self._framed_records(whole)
                chunk, absolute = self._chunk(records, first, columns)
                last = int(chunk.time[-1]) if len(chunk.time) else last
                yield chunk, absolute
                end += len(whole)
                first += len(records.data)
                cut = cut or (len(whole) < len(data) and not self._junk)
        if self._resume:
            # A card file is allocated in advance and filled within, so only TOB1 grows at its end.
            if self.format == "TOB1":
                self.provisional = last is not None and near_repeated_hour(last, self._zone)
                self.bookmark = self._resume if self.provisional else Bookmark(end, first - 1)
        elif cut:
            yield problem_chunk(first, _("the file is cut short here"), len(columns))

    def _plain_records(self, data: bytes) -> _Records:
        records = np.frombuffer(data, self._dtype)
        seconds, nanoseconds = records["0"].astype(np.int64), records["1"].astype(np.int64)
        time = np.where((seconds > 0) & (nanoseconds < 10**9), seconds * 10**9 + nanoseconds, 0)
        return _Records(records, time, time, [])

    def _framed_records(self, data: bytes) -> _Records:
        size = self._dtype.itemsize
        bodies: list[bytes] = []
        times: list[int] = []
        numbers: list[int] = []
        faults: list[tuple[int, str]] = []
        for start in range(0, len(data), self._frame):
            frame = data[start : start + self._frame]
            # A card file is allocated in advance, so junk at its end is normal. Junk before data is a loss.
            if int.from_bytes(frame[-2:], "little") not in (self._validation, self._validation ^ 0xFFFF):
                self._junk += 1
                continue
            if self._junk:
                faults.append(
                    (len(times), _("frames that fail validation before this record: {count:,}", count=self._junk))
                )
                self._junk = 0
            parts = _sub_frames(frame)
            if parts is None:
                faults.append((len(times), _("a frame before this record is damaged")))
            for part in parts or []:
                seconds, ticks, number = struct.unpack_from("<III", part)
                count = (len(part) - _FRAME_HEADER - _FOOTER) // size
                bodies.append(part[_FRAME_HEADER : _FRAME_HEADER + count * size])
                time, sane = seconds * 10**9 + ticks * self._resolution, seconds and ticks * self._resolution < 10**9
                times += [time + index * self._interval if sane else 0 for index in range(count)]
                numbers += range(number, number + count)
        records = np.frombuffer(b"".join(bodies), self._dtype)
        return _Records(records, np.array(times, np.int64), np.array(numbers, np.int64), faults)

    def _chunk(self, records: _Records, first: int, columns: Sequence[int]) -> tuple[Chunk, Mask]:
        good = records.nanoseconds > 0
        lines = np.flatnonzero(good) + first
        problems = [Problem(first + index, reason) for index, reason in records.faults]
        problems += [Problem(first + int(index), _("the record's time is junk")) for index in np.flatnonzero(~good)]
        values = np.empty((len(lines), len(columns)))
        for at, column in enumerate(columns):
            values[:, at], bad = self._values(records, good, column)
            name = quoted(self.columns[column].name)
            problems += [
                Problem(int(lines[row]), _("column {name}: {why}", name=name, why=why)) for row, why in bad.items()
            ]
        time = (records.nanoseconds[good] + 500_000) // 10**6 + _EPOCH * 1000
        return Chunk(time, values, lines, problems), np.zeros(len(lines), np.bool_)

    def _values(self, records: _Records, good: Mask, column: int) -> tuple[Floats, dict[int, str]]:
        field = column + self._shift
        if column and field < 0:
            return records.numbers[good].astype(np.float64), {}
        if not column or self._dtype[field].kind == "V":
            return np.full(good.sum(), np.nan), dict.fromkeys(range(good.sum()), _("holds a time, not a number"))
        raw, kind = records.data[str(field)][good], self._types[field]
        if raw.dtype.kind == "S":
            return self._numbers.read([text.partition(b"\0")[0].decode("latin-1") for text in raw.tolist()], ".")
        with np.errstate(invalid="ignore"):  # signalling NaNs
            values = _decoded(raw, kind)
            swapped = np.isfinite(values) & (values != 0) & ((abs(values) < 1e-100) | (abs(values) > 1e100))
        values[swapped] = np.nan
        bad: dict[int, str] = dict.fromkeys(
            np.flatnonzero(swapped).tolist(), _("the value is damaged, or in another byte order")
        )
        return self._numbers.without_codes(values), bad


def _sub_frames(frame: bytes) -> list[bytes] | None:
    """A frame's parts, each with its own header. A logger splits a frame where it skipped a record."""
    flags = int.from_bytes(frame[-4:-2], "little")
    if not flags & _SPLIT:
        return [frame]
    parts = []
    end = len(frame) - (flags & _LENGTH if flags & _SPLIT == _SPLIT else 0)
    while end > 0:
        length = int.from_bytes(frame[max(end - 4, 0) : end - 2], "little") & _LENGTH
        if not _FRAME_HEADER + _FOOTER <= length <= end:
            return None
        parts.append(frame[end - length : end])
        end -= length
    return parts[::-1] if end == 0 else None


def _decoded(raw: NDArray[Any], kind: str) -> Floats:
    values: Floats = raw.astype(np.float64)
    if kind == "FP2":
        values = (raw & 0x1FFF) / 10.0 ** (raw >> 13 & 3) * np.where(raw & 0x8000, -1, 1)
        for code, special in ((0x9FFE, np.nan), (0x1FFF, np.inf), (0x9FFF, -np.inf)):
            values[raw == code] = special
    elif kind in ("BOOL", "BOOL2", "BOOL4"):
        values = np.where(raw, -1.0, 0.0)
    elif kind in ("LONG", "INT4"):
        values[raw == -(2**31)] = np.nan
    elif raw.dtype.kind == "f" and raw.itemsize == 4:
        _shorten(values)
    return values


def _shorten(values: Floats) -> None:
    """Replace each 32-bit float by the shortest decimal that stands for it: 0.1, not 0.10000000149."""
    size = abs(values)
    usual = (size > 1e-12) & (size < 1e6)  # where the powers of ten below are exact
    rare = np.isfinite(values) & ~usual & (size > 0)
    values[rare] = values[rare].astype(np.float32).astype(str).astype(np.float64)
    left = np.flatnonzero(usual)
    for digits in range(6, 10):
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(size[left])))
        rounded = np.rint(values[left] * scale) / scale
        same = rounded.astype(np.float32) == values[left]
        values[left[same]] = rounded[same]
        left = left[~same]
