"""A disk with a cache, served over NBD. When the power goes, what was not flushed is lost or torn."""

import os
import random
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

SECTOR = 512
_READ, _WRITE, _DISCONNECT, _FLUSH = range(4)
_HAS_FLAGS_AND_FLUSH = 0b101


@dataclass
class Aim:
    """Cut the power at a flush, before it takes effect."""

    flushes: int = 0
    """How many to let pass."""
    after: Callable[[int, bytes], bool] | None = None
    """Count only once this is true of a write's offset and bytes."""


class Disk:
    """Serves one boot."""

    def __init__(self, image: Path, address: Path, cut: Callable[[], None], chance: random.Random) -> None:
        self.aim: Aim | None = None
        self.torn = False
        """Whether each unflushed sector survives by the toss of a coin. Otherwise none does."""
        self.unflushed = 0
        """Sectors, at the end."""
        self._image, self._cut, self._chance = image, cut, chance
        self._cache: dict[int, bytes] = {}
        address.unlink(missing_ok=True)
        self._listener = socket.create_server(str(address), family=socket.AF_UNIX)
        self._listener.settimeout(60)
        self.thread = threading.Thread(target=self._serve, daemon=True)
        self.thread.start()

    def _serve(self) -> None:
        with (
            self._listener,
            self._listener.accept()[0] as link,
            link.makefile("rb") as stream,
            self._image.open("r+b", 0) as image,
        ):
            self._file, self._link, self._stream = image.fileno(), link, stream
            with suppress(OSError, struct.error):
                self._greet()
                while self._answer():
                    pass
            self.unflushed = len(self._cache)
            self._cache = {at: data for at, data in self._cache.items() if self.torn and self._chance.random() < 0.5}
            self._flush()

    def _greet(self) -> None:
        self._link.sendall(b"NBDMAGICIHAVEOPT\0\3")
        self._stream.read(4)
        while True:
            option, length = struct.unpack(">8xII", self._stream.read(16))
            self._stream.read(length)
            if option == 1:  # the export by name. Any other is "not supported"
                self._link.sendall(struct.pack(">QH", self._image.stat().st_size, _HAS_FLAGS_AND_FLUSH))
                return
            self._link.sendall(struct.pack(">QIII", 0x3E889045565A9, option, 2**31 + 1, 0))

    def _answer(self) -> bool:
        kind, handle, offset, length = struct.unpack(">6xH8sQI", self._stream.read(28))
        data, aim = bytearray(), self.aim
        if kind == _READ:
            data += os.pread(self._file, length, offset)
            for at in range(0, length, SECTOR) if self._cache else ():
                data[at : at + SECTOR] = self._cache.get(offset + at) or data[at : at + SECTOR]
        elif kind == _WRITE:
            if len(written := self._stream.read(length)) < length:
                return False
            self._cache.update({offset + at: written[at : at + SECTOR] for at in range(0, length, SECTOR)})
            if aim and aim.after and aim.after(offset, written):
                aim.after = None
        elif kind == _FLUSH:
            if aim and not aim.after and not aim.flushes:
                self._cut()
                return False
            if aim and not aim.after:
                aim.flushes -= 1
            self._flush()
        self._link.sendall(struct.pack(">II8s", 0x67446698, 0, handle) + data)
        return bool(kind != _DISCONNECT)

    def _flush(self) -> None:
        for at, data in self._cache.items():
            os.pwrite(self._file, data, at)
        self._cache.clear()
