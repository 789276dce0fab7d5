"""Lets the tables of one logger use its link in turn, so that a long catch-up on one does not starve another."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from stationd.messages import _
from stationd_drivers import InstrumentError


class Turns:
    """First come, first served. A plain lock would go straight back to the thread that had just let go of it."""

    def __init__(self) -> None:
        self._queue: deque[object] = deque()
        self._changed = threading.Condition()

    @contextmanager
    def take(self, patience: float) -> Iterator[None]:
        """`patience` is the seconds to wait for each that is ahead."""
        ticket = object()
        try:
            with self._changed:
                self._queue.append(ticket)
                if not self._changed.wait_for(lambda: self._queue[0] is ticket, patience * len(self._queue)):
                    raise InstrumentError(_("another table at this address does not let go of the link"))
            yield
        finally:
            with self._changed:
                self._queue.remove(ticket)
                self._changed.notify_all()
