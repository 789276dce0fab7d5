"""The files that every live reading passes through on its way to the database."""

import contextlib
import errno
import os
import secrets
import threading
from collections import deque
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from stationd.acquisition.entries import Entry, decode, encode
from stationd.acquisition.outage import Outage
from stationd.files import cause_of, inherit_owner, make_folder, sync_folder
from stationd.messages import _, message_of

SUFFIX = ".v2"
_READABLE = (".v1", SUFFIX)
"""Version 1 has the same frames, with every text in plain English."""
SEGMENT_BYTES = 1_000_000
READ_BYTES = 100_000
HELD_BYTES = 8_000_000
"""What may wait in memory while the disk is full: about five days of five channels at 20 s."""
KEPT_BYTES = 200_000_000
"""What is kept for a missing database to return: about three months of five channels at 20 s."""
_BLOCK = 4096
_PASSING = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)
"""Errors that are no fault of the file."""


def segments_in(folder: Path) -> list[Path]:
    """The files of a spool, oldest first."""
    return sorted(path for path in folder.glob("*") if path.suffix in _READABLE)


class Spool:
    """Append-only segments. Any thread may append; one reads, and retires what the database has committed."""

    def __init__(self, folder: Path, on_entry: Callable[[], None] = lambda: None) -> None:
        self.folder = folder
        self.outage = Outage("spool")
        self._on_entry = on_entry
        self._writing = threading.RLock()  # held while waiting for the disk
        self._lock = threading.Lock()  # never is
        self._held: deque[bytes] = deque()
        self._held_bytes = 0
        self._descriptor: int | None = None
        self._active = ""
        self._kept = folder / "stored"
        self._damaged: set[str] = set()
        self.unreadable: dict[str, str] = {}
        """Segments of which the disk would not give everything, with its error."""
        # Each start begins a new segment, so nothing is ever written after a torn entry.
        self._sizes = {path.name: _size(path) for path in segments_in(folder)}

    @property
    def held(self) -> int:
        """Entries that the disk would not take."""
        return len(self._held) if self.outage.error else 0

    @property
    def size(self) -> int:
        with self._lock:
            return sum(self._sizes.values())

    def append(self, entry: Entry, *, hold: bool = True) -> bool:
        """Put an entry on disk, or failing that in memory. False means that it is in neither.

        With `hold` false, True means on disk: for a logger's records, which can be asked for again.
        """
        if self.outage.error:
            self.flush()  # the disk may have room again, and memory none
        line = self.enqueue(entry)
        self.flush()
        if line and not hold:
            with self._writing, self._lock:
                if line in self._held:
                    self._held.remove(line)
                    self._held_bytes -= len(line)
                    return False
        return bool(line)

    def enqueue(self, entry: Entry) -> bytes | None:
        """Give an entry its place in the order, without waiting for the disk; `flush` does that. None if it is full."""
        line = encode(entry)
        with self._lock:
            if self._held and self._held_bytes + len(line) > HELD_BYTES:
                return None
            self._held.append(line)
            self._held_bytes += len(line)
        return line

    def flush(self) -> None:
        """Write what waits in memory, if the disk allows. Polls that end together share one sync."""
        with self._writing:
            try:
                while self._held:
                    with self._lock:
                        lines = list(islice(self._held, 100))
                    self._write(data := b"".join(lines))
                    with self._lock:
                        self._sizes[self._active] += len(data)
                        self._held_bytes -= sum(len(self._held.popleft()) for _line in lines)
                    self._on_entry()
                    if not self._held:
                        self.outage.recover()
            except OSError as error:
                self.outage.fail(
                    _(
                        "cannot write to {folder}: {cause}. Readings wait in memory, where a restart would lose them",
                        folder=str(self.folder),
                        cause=cause_of(error, self.folder),
                    )
                )

    def _write(self, data: bytes) -> None:
        if self._descriptor is not None and self._sizes[self._active] >= SEGMENT_BYTES:
            self.seal()
        descriptor = self._open() if self._descriptor is None else self._descriptor
        start = self._sizes[self._active]
        try:
            written = 0
            while written < len(data):
                written += os.pwrite(descriptor, data[written:], start + written)
            os.fsync(descriptor)
        except OSError:
            # The next attempt starts at the same place; this only spares a restart the sight of half an entry.
            with contextlib.suppress(OSError):
                os.ftruncate(descriptor, start)
            raise

    def _open(self) -> int:
        make_folder(self.folder)
        kept = [path.name for path in segments_in(self._kept)]
        with self._lock:
            last = max([*kept, *self._sizes], default="")[:10]
        # The random part keeps the database's bookmark from ever matching another segment.
        name = f"{int(last) + 1 if last.isdigit() else 1:010}-{secrets.token_hex(6)}{SUFFIX}"
        self._descriptor = descriptor = os.open(self.folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
        with self._lock:
            self._active, self._sizes[name] = name, 0
        inherit_owner(self.folder / name)
        sync_folder(self.folder)
        sync_folder(self.folder.parent)
        return descriptor

    def seal(self) -> None:
        """End the present segment, so that it can be retired."""
        with self._writing, self._lock:
            if self._descriptor is not None:
                os.close(self._descriptor)
            self._descriptor, self._active = None, ""

    def oldest(self) -> tuple[str, int, bool] | None:
        """The first segment's name and size, and whether it has stopped growing."""
        with self._lock:
            return next(((name, size, name != self._active) for name, size in self._sizes.items()), None)

    def read(self, segment: str, start: int, end: int) -> list[tuple[Entry | None, int]]:
        """The next entries between two offsets, each with the offset after it. None stands for damage."""
        try:
            with (self.folder / segment).open("rb") as file:
                file.seek(start)
                data = file.read(min(READ_BYTES, end - start))
                if not data.endswith(b"\n"):
                    data += file.readline(end - start - len(data))
        except FileNotFoundError:
            data = b""
        except OSError as error:
            if error.errno in _PASSING:
                raise
            self.unreadable[segment] = message_of(error)
            data = _readable_blocks(self.folder / segment, start, end)
        if segment == self._active and (not data or segment in self.unreadable):
            self.seal()  # it was removed or shortened, or the disk is bad there: write no more to it
        return [(entry, start + offset) for entry, offset in decode(data)] if data else [(None, end)]

    def keep_copy(self, segment: str) -> Path:
        """Keep a segment for inspection after it is retired."""
        copy = self.folder / "damaged" / segment
        make_folder(copy.parent)
        self._damaged.add(segment)
        with contextlib.suppress(OSError):  # where it cannot be linked, `retire` moves it there
            copy.hardlink_to(self.folder / segment)
        return copy

    def retire(self, segment: str, *, keep: bool = False) -> None:
        """Remove a segment that the database has committed. With `keep`, `bring_back` can still return it."""
        path, copy = self.folder / segment, self.folder / "damaged" / segment
        self._trim_kept(KEPT_BYTES if keep else 0)
        with contextlib.suppress(FileNotFoundError):
            if segment in self._damaged and not os.path.lexists(copy):
                path.rename(copy)
            elif keep:
                make_folder(self._kept)
                path.rename(self._kept / segment)
                sync_folder(self._kept)
            else:
                path.unlink()
        self._damaged.discard(segment)
        # The bookmark moves on to the next segment, so this one must not come back after a power cut.
        with contextlib.suppress(FileNotFoundError):
            sync_folder(self.folder)
        with self._lock:
            del self._sizes[segment]

    def bring_back(self, bookmark: str) -> None:
        """Queue again the kept segments that a database lacks, which has stored the spool up to this segment."""
        kept = segments_in(self._kept)
        if bookmark in (path.name for path in kept):
            kept = [path for path in kept if path.name >= bookmark]
        elif bookmark in self._sizes:
            kept = []
        for path in reversed(kept):  # the bookmark's own comes last, so that an interruption leaves this to do again
            size = _size(path)
            path.rename(self.folder / path.name)
            with self._lock:
                self._sizes = dict(sorted({**self._sizes, path.name: size}.items()))
        if kept:
            sync_folder(self.folder)

    def _trim_kept(self, limit: int) -> None:
        total = 0
        for path in reversed(segments_in(self._kept)):
            total += _size(path)
            if total >= limit:
                path.unlink()
        if total:
            sync_folder(self._kept)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:  # reading it will fail too, and tell
        return 1


def _readable_blocks(path: Path, start: int, end: int) -> bytes:
    """With zeros in place of what the disk will not give, so that one bad block costs only its own entries."""
    data = bytearray(end - start)
    with contextlib.suppress(OSError), path.open("rb", buffering=0) as file:
        for block in range(start - start % _BLOCK, end, _BLOCK):
            first = max(block, start)
            with contextlib.suppress(OSError):
                piece = os.pread(file.fileno(), min(block + _BLOCK, end) - first, first)
                data[first - start : first - start + len(piece)] = piece
    return bytes(data)
