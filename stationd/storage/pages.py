"""Reads records straight from the pages of an SQLite file that SQLite itself refuses. Nothing is written.

The layout is that of https://www.sqlite.org/fileformat.html.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

from stationd.storage.database import PAGE_SIZE

Record = tuple[int | None, list[Any]]
"""A row's id, or None in an index or a table without row ids, and its values."""

TABLE_LEAF, INDEX_LEAF, INDEX_BRANCH = 13, 10, 2
_SIZES = (PAGE_SIZE, 4096, 1024, 8192)
"""A file that another program has copied or loaded may have another size of page than ours."""
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8)


class Pages:
    """The file as of the last whole commit in its log."""

    def __init__(self, path: Path) -> None:
        self._files = ExitStack()
        self._file = self._files.enter_context(path.open("rb", buffering=0))
        header = _read(self._file, 0, 18)
        stated = int.from_bytes(header[16:]) if header.startswith(b"SQLite format 3\0") else 0
        self._logged: dict[int, int] = {}
        self.size = stated if stated >= 512 and stated.bit_count() == 1 else max(_SIZES, key=self._records_at_size)
        log = Path(f"{path}-wal")
        self._log = self._files.enter_context(log.open("rb", buffering=0)) if log.exists() else io.BytesIO()
        self._logged = self._committed()
        self.count = max(-(-path.stat().st_size // self.size), *self._logged, 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def records(self, number: int, *kinds: int) -> list[Record]:
        """The whole records of a page, if it is of one of these kinds."""
        page, at = self._page(number), 100 * (number == 1)
        if len(page) < at + 12 or (kind := page[at]) not in kinds:
            return []
        found: list[Record | None] = []
        for offset in sorted(self._cells(page, at)):
            try:
                found.append(self._record(page, offset, kind))
            except (ValueError, IndexError, struct.error):
                found[-1:] = [None, None]  # the damage may begin in the tail of the record before
        return [record for record in found if record]

    def index(self, root: int) -> Iterator[list[Any]]:
        """The entries that can still be reached from an index's root page."""
        waiting, seen = [root], set()
        while waiting:
            if (number := waiting.pop()) not in seen:
                seen.add(number)
                yield from (values for _, values in self.records(number, INDEX_LEAF, INDEX_BRANCH))
                if len(page := self._page(number)) > 12 and page[0] == INDEX_BRANCH:
                    waiting += [int.from_bytes(page[at : at + 4]) for at in (8, *self._cells(page, 0))]

    def _records_at_size(self, size: int) -> int:
        """With the header lost, the right size is the one at which the most records can be read."""
        self.size = size
        return sum(len(self.records(number, TABLE_LEAF, INDEX_LEAF)) for number in range(1, 2**18 // size))

    def _page(self, number: int) -> bytes:
        if number in self._logged:
            return _read(self._log, self._logged[number], self.size)
        return _read(self._file, (number - 1) * self.size, self.size)

    def _cells(self, page: bytes, at: int) -> list[int]:
        first, count = at + (12 if page[at] == INDEX_BRANCH else 8), int.from_bytes(page[at + 3 : at + 5])
        end = first + 2 * count
        return [] if end > len(page) else [one for one in struct.unpack_from(f">{count}H", page, first) if one >= end]

    def _record(self, page: bytes, at: int, kind: int) -> Record:
        size, at = _varint(page, at + 4 * (kind == INDEX_BRANCH))
        key, most = None, (self.size - 12) * 64 // 255 - 23
        if kind == TABLE_LEAF:
            (key, at), most = _varint(page, at), self.size - 35
        if size <= most:
            return key, _values(page[at : at + size], size)
        if size > 10_000_000:
            raise ValueError
        least = (self.size - 12) * 32 // 255 - 23
        here = least + (size - least) % (self.size - 4)
        here = here if here <= most else least
        payload, following = bytearray(page[at : at + here]), page[at + here : at + here + 4]
        for _ in range(-((here - size) // (self.size - 4))):
            overflow = self._page(int.from_bytes(following))
            payload, following = payload + overflow[4:], overflow[:4]
        return key, _values(bytes(payload[:size]), size)

    def _committed(self) -> dict[int, int]:
        """Where the log holds the newest version of each page."""
        header, found, pending = _read(self._log, 0, 32), {}, {}
        order = "<" if header[:4] == b"\x37\x7f\x06\x82" else ">"
        at, check = 32, header[24:]
        while len(frame := _read(self._log, at, 24 + self.size)) == 24 + self.size and frame[8:16] == header[16:24]:
            first, second = struct.unpack(">II", check)
            for one, other in struct.iter_unpack(f"{order}II", frame[:8] + frame[24:]):
                first = (first + one + second) & 0xFFFFFFFF
                second = (second + other + first) & 0xFFFFFFFF
            if (check := frame[16:24]) != struct.pack(">II", first, second):
                break
            pending[int.from_bytes(frame[:4])] = at + 24
            if any(frame[4:8]):
                found.update(pending)
                pending.clear()
            at += len(frame)
        return found


def _read(file: BinaryIO, at: int, size: int) -> bytes:
    with suppress(OSError):  # a worn card fails on single blocks
        file.seek(at)
        return file.read(size)
    return b""


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 127
        if data[index] < 128:
            return value, index + 1
    raise ValueError  # nine bytes: no size or id of ours is that large


def _values(payload: bytes, size: int) -> list[Any]:
    end, at = _varint(payload, 0)
    body = end
    values: list[Any] = []
    while at < end:
        kind, at = (payload[at], at + 1) if payload[at] < 128 else _varint(payload, at)
        if kind < 7:
            start, body = body, body + _INTEGER_SIZES[kind]
            values.append(int.from_bytes(payload[start:body], signed=True) if kind else None)
        elif kind == 7:
            values.append(struct.unpack_from(">d", payload, body)[0])
            body += 8
        elif kind < 10:
            values.append(kind - 8)
        else:
            start, body = body, body + (kind - 13) // 2
            if kind < 13 or kind % 2 == 0 or 0 in payload[start:body]:  # we store neither blobs nor NUL
                raise ValueError
            values.append(payload[start:body].decode())
    if not values or not body == size == len(payload):
        raise ValueError
    return values
