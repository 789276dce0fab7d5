"""A file's bytes and text, unpacked and decoded, within limits."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from stationd.errors import StationdError
from stationd.messages import _

HEAD_BYTES = 2**16
MAX_LINE = 256 * 1024
MAX_UNPACKED = 8 * 2**30
MAX_RATIO = 200
_ANY_RATIO_UP_TO = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("stationd-cp1252", _as_windows_text)


def check_unpacked(path: Path, packed: int, unpacked: int) -> None:
    if unpacked > min(MAX_UNPACKED, max(_ANY_RATIO_UP_TO, packed * MAX_RATIO)):
        message = _(
            "{path}: unpacks to more than {ratio} times its size or {size} GiB, which is the limit. "
            "If it holds real data, unpack it, or save it as CSV, and import that.",
            path=path,
            ratio=MAX_RATIO,
            size=MAX_UNPACKED >> 30,
        )
        raise StationdError(message)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Says in plain words why a file cannot be read or unpacked."""
    try:
        yield
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        message = _("{path}: the packed data is damaged ({error}). Copy the file again.", path=path, error=error)
        raise StationdError(message) from None
    except OSError as error:
        raise StationdError(_("{path}: cannot be read: {error}.", path=path, error=error)) from None


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    member = archive.getinfo(name)
    # The other methods unpack without a bound on memory.
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        message = _("{path}: has a password, or is packed in an unusual way. Unpack it first.", path=archive.filename)
        raise StationdError(message)
    return archive.open(member)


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

    def __init__(self, path: Path, member: str | None = None) -> None:
        """`member` is the file to read, where `path` is a zip."""
        self.path, self.member = path, member
        self.packed = self.cut = False
        self.position = self.start = self.lines_before = 0
        self.stop: int | None = None
        if path.exists() and not path.is_file():
            raise StationdError(_("{path}: is a folder, a pipe or a device. Name a file.", path=path))
        with self.open() as stream:
            self.size = path.stat().st_size
            self.packed = member is not None or stream.read(2) == b"\x1f\x8b"
        if self.packed:
            self._measure()
        with self.open() as stream:
            self.head = stream.read(4096)
        if not self.head:
            raise StationdError(_("{path}: is empty. Copy or export it again.", path=path))

    @staticmethod
    def head_of(archive: zipfile.ZipFile, name: str) -> str:
        """The first lines of a file in a zip, unchecked."""
        with open_member(archive, name) as stream:
            return stream.read(8192).decode("utf-8-sig", "stationd-cp1252").replace("\r", "")

    def _measure(self) -> None:
        """Unpack once, so that a bomb or a wrong checksum is refused before any row is given."""
        with self.open() as stream:
            packed, self.size = self.size, 0
            while data := stream.read(2**20):
                self.size += len(data)
                check_unpacked(self.path, min(packed, self._file.tell()), self.size)
            self.cut = isinstance(raw := getattr(stream, "raw", None), _Unpacked) and raw.cut

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with reading(self.path), self.path.open("rb") as self._file:
            if self.member is None:
                yield io.BufferedReader(_Unpacked(self._file)) if self.packed else self._file
            else:
                with zipfile.ZipFile(self._file) as archive, open_member(archive, self.member) as stream:
                    yield stream

    def head_text(self, encoding: str | None) -> str:
        return next(self.lines(encoding, HEAD_BYTES))[0]

    def end_at_last_line(self, encoding: str | None) -> None:
        """Leave out a last line that is still being written."""
        line_end = "\n".encode(self._encoding(encoding) or "ascii")
        with self.open() as stream:
            start = stream.seek(max(0, self.size - 4 * MAX_LINE) // 4 * 4)
            tail = stream.read(self.size - start)
        found = tail.rfind(line_end)
        if found < 0 and len(line_end) == 1:
            found = tail.rfind(b"\r")
        self.stop = start + found + len(line_end) if found >= 0 else self.size

    def progress(self) -> float:
        return min(1.0, self.position / self.size)

    def lines(self, encoding: str | None, size: int) -> Iterator[tuple[str, bool]]:
        """Whole lines, about `size` characters at a time, and whether the last of them lacks its line end."""
        self.position, stop = self.start, self.size if self.stop is None else self.stop
        decoder = io.IncrementalNewlineDecoder(self._decoder(encoding), translate=True)
        with self.open() as stream:
            text = ""
            if self.start:
                stream.seek(self.start)
            while True:
                data = stream.read(max(0, min(size, stop - self.position)))
                self.position += len(data)
                last = not data or self.position >= stop
                try:
                    text = _without_padding(text + decoder.decode(data, last))
                except UnicodeError as error:
                    message = _("{path}: cannot be decoded ({error}). Check `encoding`.", path=self.path, error=error)
                    raise StationdError(message) from None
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
                message = _(
                    "{path}: has a line of more than {limit:,} characters, which is the limit. "
                    "Check that it is a table of readings.",
                    path=self.path,
                    limit=MAX_LINE,
                )
                raise StationdError(message)

    def _encoding(self, given: str | None) -> str | None:
        name = next((name for mark, name in _MARKS if self.head.startswith(mark)), given)
        for zeros, order in ((self.head[1:200:2], "utf-16-le"), (self.head[:200:2], "utf-16-be")):
            if name in (None, "utf-16") and zeros.count(0) > 0.8 * len(zeros):
                name = order
        try:
            b"\n".decode(name or "ascii", "replace")  # refuses codecs that do not give text
        except (LookupError, ValueError):
            message = _(
                '{path}: `encoding` is "{name}", which is not known. Use one such as utf-8 or cp1252.',
                path=self.path,
                name=name,
            )
            raise StationdError(message) from None
        return "utf-8" if name == "utf-8-sig" else name

    def _decoder(self, encoding: str | None) -> codecs.IncrementalDecoder:
        name = self._encoding(encoding)
        return codecs.getincrementaldecoder(name or "utf-8")("replace" if name else "stationd-cp1252")


def _without_padding(text: str) -> str:
    """Drop what a power cut (zeros), DOS (Ctrl-Z) and joining files (byte-order marks) leave before a line."""
    if "\0" in text or "\x1a" in text or "\ufeff" in text:
        return re.sub("\0+", "\0", re.sub("(?m)^[\0\x1a\ufeff]+", "", text))
    return text
