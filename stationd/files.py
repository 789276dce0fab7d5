"""State files: whole after a power cut, owned by the right user, and with the true cause when one cannot be written."""

import errno
import fcntl
import json
import os
import pwd
import shlex
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from stationd.messages import _, message_of

_FULL = (errno.ENOSPC, errno.EDQUOT)
_LOCK_WAIT = 5.0
_NEARLY_NOTHING = 64_000
"""Free bytes below which SQLite cannot even make its index file."""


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
        if error.errno not in _FULL or not path.exists():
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
    inherit_owner(partial)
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
    inherit_owner(partial)
    partial.replace(path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the creation, renaming or removal of its files survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Take turns at changing a small file. The folder is the lock, so that a full disk need not hold a lock file."""
    make_folder(folder)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        deadline = time.monotonic() + _LOCK_WAIT
        while time.monotonic() < deadline:  # a process that is stopped must not hold up the others for ever
            with suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.01)
        yield
    finally:
        os.close(descriptor)


def inherit_owner(path: Path, like: Path | None = None) -> None:
    """Give what root has made to the owner of its folder, or of `like`, so that the service can still write it."""
    if os.geteuid() != 0:
        return
    with suppress(OSError):  # a file system without owners
        model = (like or path.parent).stat()
        # Through one descriptor and never a link, as the folder's owner could point the name at a file of the system.
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        try:
            found = os.fstat(descriptor)
            if found.st_uid == 0 != model.st_uid and (found.st_nlink == 1 or stat.S_ISDIR(found.st_mode)):
                os.fchown(descriptor, model.st_uid, model.st_gid)
        finally:
            os.close(descriptor)


def make_folder(folder: Path, like: Path | None = None) -> None:
    """With any that are missing above it. Each gets its owner as in `inherit_owner`."""
    for missing in reversed([one for one in (folder, *folder.parents) if not one.is_dir()]):
        missing.mkdir(exist_ok=True)
        inherit_owner(missing, like)


def cause_of(error: BaseException, *paths: Path) -> str:
    """Why these files could not be written: a full disk or another user's file, if so, or else what the error says."""
    named = [Path(error.filename)] if isinstance(error, OSError) and isinstance(error.filename, str) else []
    places = [path.absolute() for path in (*named, *paths)]
    existing = [next(one for one in (path, *path.parents) if os.access(one, os.F_OK)) for path in places]
    for path in existing:
        if not os.access(path, os.R_OK | os.W_OK, effective_ids=True) and path.stat().st_uid != os.geteuid():
            return _whose(path)
    if existing and (getattr(error, "errno", 0) in _FULL or _is_full(existing[0])):
        return disk_is_full(existing[0])
    return message_of(error)


def disk_is_full(path: Path) -> str:
    folder = path if path.is_dir() else path.parent
    return _("the disk is full (No space left on device). Free some space in {folder}", folder=str(folder))


def _is_full(path: Path) -> bool:
    disk = os.statvfs(path)
    free = (disk.f_bavail if os.geteuid() else disk.f_bfree) * disk.f_frsize
    return (disk.f_blocks > 0 and free < _NEARLY_NOTHING) or (disk.f_files > 0 and disk.f_ffree == 0)


def _whose(path: Path) -> str:
    names = {"path": str(path), "owner": _user(path.stat().st_uid), "user": _user(os.geteuid())}
    if path.stat().st_uid != 0:
        return _("{path} belongs to {owner}, so {user} may not write it. Run this with `sudo -u {owner}`", **names)
    # In a state folder, root has probably made more than this one file.
    folder = path if path.is_dir() else path.parent
    is_state = any(folder.glob("*.database.json")) and not folder.stat().st_mode & stat.S_ISVTX
    owner = names["user"] + ":"
    return _(
        "{path} belongs to {owner}, so {user} may not write it. If it is this station's own, run `{command}`",
        command=shlex.join(["sudo", "chown", *(["-R", owner, str(folder)] if is_state else [owner, str(path)])]),
        **names,
    )


def _user(number: int) -> str:
    try:
        return pwd.getpwuid(number).pw_name
    except KeyError:
        return str(number)
