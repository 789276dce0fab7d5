"""How much work the dashboard does at once."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from anyio import Semaphore, move_on_after

from stationd.errors import StationdError
from stationd.messages import _

MOST_WAITING = 40


class Busy(StationdError):
    """The request would wait too long for its turn."""


class Lane:
    """Lets `width` requests through at a time. The others wait in a queue, for at most `patience` seconds."""

    def __init__(self, width: int, patience: float = 20) -> None:
        self._turns, self._patience = Semaphore(width), patience

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        admitted = False
        if self._turns.statistics().tasks_waiting < MOST_WAITING:
            with move_on_after(self._patience):
                await self._turns.acquire()
                admitted = True
        if not admitted:
            raise Busy(_("the dashboard is busy. Try again in a moment"))
        try:
            yield
        finally:
            self._turns.release()
