"""One daemon per state folder."""

import fcntl
import os
import struct
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stationd.errors import StationdError
from stationd.files import cause_of, inherit_owner, make_folder
from stationd.messages import _

_RANGE = struct.Struct("hhqqi4x")
"""Linux's `struct flock`: the kind of lock, then zeros for the whole file."""


@contextmanager
def state_lock(folder: Path) -> Iterator[None]:
    """The kernel drops the lock when its process dies, so a power cut leaves nothing to clean up."""
    path = folder / "stationd.lock"
    with ExitStack() as stack:
        try:
            make_folder(folder)
            stack.callback(os.close, of_folder := os.open(folder, os.O_RDONLY))
            if _is_marked(of_folder):
                raise _already_running(path)
            stack.callback(os.close, of_file := os.open(path, os.O_RDWR | os.O_CREAT, 0o644))
        except OSError as error:
            refusal = _(
                "cannot use the state folder {folder}: {cause}. Set `state:` to another if that cannot be mended",
                folder=str(folder),
                cause=cause_of(error, folder),
            )
            raise StationdError(refusal) from None
        inherit_owner(path)
        if not _take(of_file):
            raise _already_running(path)
        _mark(of_folder)
        with suppress(OSError):  # a full disk must not keep the daemon from starting
            os.write(of_file, f"{os.getpid():<10}\n".encode())
        yield


def _take(descriptor: int) -> bool:
    for _attempt in range(20):  # a health check holds a free lock for an instant
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        time.sleep(0.02)
    return False


def _mark(folder: int) -> None:
    """Someone may delete the lock file, but not this lock on the folder. It is apart from `flock`, which others use."""
    with suppress(AttributeError, OSError):  # not Linux, or a file system without such locks
        fcntl.fcntl(folder, fcntl.F_OFD_SETLK, _RANGE.pack(fcntl.F_RDLCK, 0, 0, 0, 0))


def _is_marked(folder: int) -> bool:
    try:
        in_the_way = fcntl.fcntl(folder, fcntl.F_OFD_GETLK, _RANGE.pack(fcntl.F_WRLCK, 0, 0, 0, 0))
    except (AttributeError, OSError):
        return False
    return bool(_RANGE.unpack(in_the_way)[0] != fcntl.F_UNLCK)


def _already_running(path: Path) -> StationdError:
    holder = ""
    with suppress(OSError):
        holder = path.read_text(errors="replace")[:20].strip()
    return StationdError(
        _(
            "stationd is already running in {folder} (process {process}). Stop it first",
            folder=str(path.parent),
            process=holder or _("unknown"),
        )
    )
