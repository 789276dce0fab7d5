"""A file's bytes and text, unpacked and decoded, within limits."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stationd.errors import StationdError

MAX_LINE = 256 * 1024
MAX_UNPACKED = 8 * 2**30
MAX_RATIO = 200
_ANY_RATIO_UP_TO = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("stationd-cp1252", _as_windows_text)


def check_unpacked(path: Path, packed: int, unpacked: int) -> None:
    if unpacked > min(MAX_UNPACKED, max(_ANY_RATIO_UP_TO, packed * MAX_RATIO)):
        raise StationdError(
            f"{path}: unpacks to more than {MAX_RATIO} times its size or {MAX_UNPACKED >> 30} GiB, which is the limit. "
            "If it holds real data, unpack it, or save it as CSV, and import that."
        )


class _Unpacked(io.RawIOBase):
    """A gzip stream that ends quietly where it was cut, so that the rows before the cut arrive."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._gzip = gzip.GzipFile(fileobj=file)
        self.cut = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = b"" if self.cut else self._gzip.read1(len(buffer))
        except EOFError:
            data, self.cut = b"", True
        buffer[: len(data)] = data
        return len(data)


class Source:
    """A file that can be read from its start any number of times."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.packed = self.cut = False
        self.position = 0
        if path.exists() and not path.is_file():
            raise StationdError(f"{path}: is a folder, a pipe or a device. Name a file.")
        with self.open() as stream:
            self.size = path.stat().st_size
            self.packed = stream.read(2) == b"\x1f\x8b"
        if self.packed:
            self._measure()
        with self.open() as stream:
            self.head = stream.read(4096)
        if not self.head:
            raise StationdError(f"{path}: is empty. Copy or export it again.")

    def _measure(self) -> None:
        """Unpack once, so that a bomb or a wrong checksum is refused before any row is given."""
        with self.open() as stream:
            packed, self.size = self.size, 0
            while data := stream.read(2**20):
                self.size += len(data)
                check_unpacked(self.path, min(packed, self._file.tell()), self.size)
            self.cut = isinstance(stream.raw, _Unpacked) and stream.raw.cut

    @contextmanager
    def open(self) -> Iterator[io.BufferedReader]:
        try:
            with self.path.open("rb") as self._file:
                yield io.BufferedReader(_Unpacked(self._file)) if self.packed else self._file
        except (gzip.BadGzipFile, zlib.error) as error:
            raise StationdError(f"{self.path}: the gzip data is damaged ({error}). Copy the file again.") from None
        except OSError as error:
            raise StationdError(f"{self.path}: cannot be read: {error.strerror or error}.") from None

    def progress(self) -> float:
        return min(1.0, self.position / self.size)

    def lines(self, encoding: str | None, size: int) -> Iterator[tuple[str, bool]]:
        """Whole lines, about `size` characters at a time, and whether the last of them lacks its line end."""
        self.position = 0
        decoder = io.IncrementalNewlineDecoder(self._decoder(encoding), translate=True)
        with self.open() as stream:
            text = ""
            while True:
                data = stream.read(size)
                self.position += len(data)
                last = not stream.peek(1)
                try:
                    text = _without_padding(text + decoder.decode(data, last))
                except UnicodeError as error:
                    raise StationdError(f"{self.path}: cannot be decoded ({error}). Check `encoding`.") from None
                self._check_lines(text)
                if last:
                    yield text.removesuffix("\n"), not text.endswith("\n")
                    return
                whole, found, text = text.rpartition("\n")
                if found:
                    yield whole, False

    def _check_lines(self, text: str) -> None:
        start = 0
        while len(text) - start > MAX_LINE:
            start = text.rfind("\n", start, start + MAX_LINE + 1) + 1
            if not start:
                raise StationdError(
                    f"{self.path}: has a line of more than {MAX_LINE:,} characters, which is the limit. "
                    "Check that it is a table of readings."
                )

    def _decoder(self, encoding: str | None) -> codecs.IncrementalDecoder:
        name = next((name for mark, name in _MARKS if self.head.startswith(mark)), encoding)
        for zeros, order in ((self.head[1:200:2], "utf-16-le"), (self.head[:200:2], "utf-16-be")):
            if not name and zeros.count(0) > 0.8 * len(zeros):
                name = order
        if not name:
            return codecs.getincrementaldecoder("utf-8")("stationd-cp1252")
        try:
            b"\n".decode(name, "replace")  # refuses codecs that do not give text
            return codecs.getincrementaldecoder(name)("replace")
        except (LookupError, ValueError):
            raise StationdError(
                f'{self.path}: `encoding` is "{name}", which is not known. Use one such as utf-8 or cp1252.'
            ) from None


def _without_padding(text: str) -> str:
    """Drop what a power cut (zeros), DOS (Ctrl-Z) and joining files (byte-order marks) leave before a line."""
    if "\0" in text or "\x1a" in text or "\ufeff" in text:
        return re.sub("\0+", "\0", re.sub("(?m)^[\0\x1a\ufeff]+", "", text))
    return text
