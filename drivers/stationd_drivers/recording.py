"""The bytes that cross a link, kept for `stationd check --instruments --record`."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Literal

Kind = Literal["opened", "sent", "received", "ended"]
"""`ended`: the other end closed the link."""
Traffic = list[tuple[Kind, bytes]]

_traffic: ContextVar[Traffic | None] = ContextVar("traffic", default=None)


@contextlib.contextmanager
def recording() -> Iterator[Traffic]:
    """Gather what the drivers of this thread exchange."""
    traffic: Traffic = []
    before = _traffic.set(traffic)
    try:
        yield traffic
    finally:
        _traffic.reset(before)


def is_recording() -> bool:
    return _traffic.get() is not None


def note(kind: Kind, data: bytes = b"") -> None:
    """A driver calls this for all that crosses its link. It does nothing unless a recording is being made."""
    traffic = _traffic.get()
    if traffic is None or (kind == "received" and not data):
        return
    if kind == "received" and traffic and traffic[-1][0] == kind:  # whole, so that no secret is split over two pieces
        data = traffic.pop()[1] + data
    traffic.append((kind, data))
