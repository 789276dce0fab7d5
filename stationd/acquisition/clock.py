"""The PC's clocks, as the system gives them."""

import ctypes
import time
import uuid
from pathlib import Path


class Clock:
    """The system's clocks. Tests and benchmarks pass a subclass."""

    earliest = 365 * 86400.0
    """A clock that reads less has counted from zero. A later reading proves nothing: see `trust`."""

    def wall(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        """Seconds since boot, sleep included."""
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))

    def boot(self) -> str:
        """Changes when the monotonic clock starts again."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            return uuid.uuid4().hex

    def synchronised(self) -> bool:
        """Whether the kernel says that a time server keeps the clock."""
        if _adjtimex is None:
            return False
        query = (ctypes.c_long * 64)()  # a struct timex with no modes set changes nothing
        state: int = _adjtimex(query)
        return 0 <= state < 5


_adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
