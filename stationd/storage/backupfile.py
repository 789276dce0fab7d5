"""A backup as a file: its mark, its checksum, and its compressed form."""

import gzip
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from stationd.errors import StationdError
from stationd.messages import _
from stationd.storage.database import remove_sqlite

GZIP_ERRORS = (gzip.BadGzipFile, EOFError, zlib.error)

# SQLite leaves two words of its header to applications. They hold our mark and a checksum of the rest of the file.
_MARK, _MARK_AT, _CHECKSUM_AT, _HEADER = b"STDB", 68, 60, 100
_JOURNAL_AT, _NO_LOG = 18, 1
_PIECE = 1 << 20


def seal(file: Path) -> None:
    with file.open("r+b") as opened:
        os.pwrite(opened.fileno(), _checksum(file), _CHECKSUM_AT)
        os.pwrite(opened.fileno(), _MARK, _MARK_AT)


def is_backup(file: Path) -> bool:
    """A backup that has since been used as a database keeps our mark, but has changed to a write-ahead log."""
    try:
        header = _header(file) if file.is_file() else b""
    except GZIP_ERRORS:
        return False
    return header[_MARK_AT : _MARK_AT + 4] == _MARK and header[_JOURNAL_AT] == _NO_LOG


def seal_holds(file: Path) -> bool:
    try:
        return _header(file)[_CHECKSUM_AT : _CHECKSUM_AT + 4] == _checksum(file)
    except GZIP_ERRORS:
        return False


def compress(file: Path, target: Path) -> None:
    # The quickest level: on these numbers the slower ones save only a few per cent more.
    with file.open("rb") as plain, target.open("wb") as out, gzip.GzipFile("", "wb", 1, out) as packed:
        shutil.copyfileobj(plain, packed, _PIECE)
    if not seal_holds(target):
        raise StationdError(_("the compressed backup differs from its source, so it is not kept. Check the disk"))


@contextmanager
def unpacked(file: Path, scratch: Path) -> Iterator[Path]:
    """The file itself, or if it is compressed a plain copy that lasts until the block ends."""
    if not _is_compressed(file):
        yield file
        return
    plain = scratch / f".{file.name}.unpacked"  # a fixed name, so that what a kill leaves is removed next time
    try:
        with _open(file) as packed, plain.open("wb") as out:
            shutil.copyfileobj(packed, out, _PIECE)
        yield plain
    finally:
        remove_sqlite(plain)


def _is_compressed(file: Path) -> bool:
    with file.open("rb") as opened:
        return opened.read(2) == b"\x1f\x8b"


def _open(file: Path) -> IO[bytes]:
    return cast("IO[bytes]", gzip.open(file)) if _is_compressed(file) else file.open("rb")


def _header(file: Path) -> bytes:
    with _open(file) as opened:
        return opened.read(_HEADER)


def _checksum(file: Path) -> bytes:
    total = 0
    with _open(file) as opened:
        opened.seek(_HEADER)
        while piece := opened.read(_PIECE):
            total = zlib.crc32(piece, total)
    return total.to_bytes(4)
