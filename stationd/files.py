"""Small state files that, unless the disk is full, no reader sees half written."""

import errno
import fcntl
import json
import os
from pathlib import Path
from typing import Any


def write_json(path: Path, content: Any, *, durable: bool = True, spare: int = 0) -> None:
    """Replace the file in one step. `durable` waits for the disk; without it, a power cut may damage the file.

    On a full disk it is overwritten where it lies, so that the trouble can still be told; `spare` bytes keep room.
    """
    data = json.dumps(content).encode()
    if not durable and _overwrite(path, data, spare // 2):
        return
    try:
        _replace(path, data + b" " * spare, durable)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT) or not path.exists():
            raise
        with path.open("r+b") as file:
            file.write(data.ljust(path.stat().st_size))


def _overwrite(path: Path, data: bytes, spare: int) -> bool:
    """Whether it could be done. It costs a card one block, where a new file costs six."""
    try:
        with path.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # the daemon waits for no reader
            size = os.fstat(file.fileno()).st_size
            if fits := len(data) + spare <= size:
                file.write(data.ljust(size))
    except OSError:
        return False
    return fits


def _replace(path: Path, data: bytes, durable: bool) -> None:
    partial = path.with_name(f"{path.name}.new")
    with partial.open("wb") as file:
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())
    partial.replace(path)


def read_json(path: Path) -> dict[str, Any]:
    """The file's content; nothing if it is absent or damaged."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH)
            content = json.loads(file.read())
    except (FileNotFoundError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def publish(partial: Path, path: Path) -> None:
    """Give a finished file its name, so that after a power cut it is either whole or absent."""
    with partial.open("rb") as file:
        os.fsync(file.fileno())
    partial.replace(path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the creation, renaming or removal of its files survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
