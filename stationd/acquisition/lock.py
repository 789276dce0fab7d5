"""One daemon per state folder."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stationd.errors import StationdError


@contextmanager
def state_lock(folder: Path) -> Iterator[None]:
    """The kernel drops the lock when its process dies, so a power cut leaves nothing to clean up."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / "stationd.lock", os.O_RDWR | os.O_CREAT, 0o644)
    except OSError as error:
        raise StationdError(
            f"cannot use the state folder {folder}: {error.strerror}. Set `state:` to another"
        ) from None
    try:
        for _ in range(20):  # a health check holds a free lock for an instant
            with suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.02)
        else:
            holder = os.read(descriptor, 20).decode(errors="replace").strip()
            raise StationdError(
                f"stationd is already running in {folder} (process {holder or 'unknown'}). Stop it first"
            )
        with suppress(OSError):  # a full disk must not keep the daemon from starting
            os.write(descriptor, f"{os.getpid():<10}\n".encode())
        yield
    finally:
        os.close(descriptor)
