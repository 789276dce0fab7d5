"""How a request is answered: in its turn, in a worker thread, and with a status for each kind of error."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any

from anyio import Semaphore, move_on_after, to_thread
from pydantic_core import to_json
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from stationd.errors import StationdError, UsageError
from stationd.messages import _, message_of, translate
from stationd.results.explain import NoSample
from stationd.web.access import Forbidden
from stationd.web.query import Answer
from stationd.web.source import NoStation
from stationd.web.summary import TooLarge

MOST_WAITING = 40
LONGEST_BODY = 32_000


class Busy(StationdError):
    """The request would wait too long for its turn."""


_STATUSES = {
    TooLarge: 413,
    Busy: 429,
    Forbidden: 403,
    UsageError: 400,
    NoSample: 404,
    NoStation: 404,
    StationdError: 503,
}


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


@dataclass(frozen=True)
class Endpoint:
    """Answers a request in a worker thread, when its lane has room."""

    answer: Callable[[Request, bytes], Answer | Response]
    lane: Lane

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with AsyncExitStack() as turn:
            try:
                request = Request(scope, receive)
                body = await _body(request)
                await turn.enter_async_context(self.lane.turn())
                response = await to_thread.run_sync(self._respond, request, body)
            except ClientDisconnect:
                return
            except StationdError as error:
                status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
                response = json_response({"error": translate(message_of(error))}, status)
            # A download is still being made while it is sent, and so it keeps its turn.
            if not isinstance(response, StreamingResponse):
                await turn.aclose()
            await response(scope, receive, send)

    def _respond(self, request: Request, body: bytes) -> Response:
        result = self.answer(request, body)
        return result if isinstance(result, Response) else json_response(result)


async def _body(request: Request) -> bytes:
    body = b""
    async for piece in request.stream():
        if len(body := body + piece) > LONGEST_BODY:
            raise TooLarge(_("the request is too long"))
    return body


def json_response(answer: Any, status: int = 200) -> Response:
    """numpy's arrays and numbers become plain ones, and NaN becomes null."""
    text = to_json(answer, inf_nan_mode="null", fallback=lambda value: value.tolist())
    return Response(text, status, media_type="application/json")
