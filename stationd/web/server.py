"""Runs the dashboard, and drops the clients that keep it waiting."""

import asyncio
import os
import socket
import sys
import threading

import h11
import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

STOP_WAIT = 3
CLIENT_WAIT = 20.0
"""Seconds that a client has to send its whole request, or to take some more of the answer."""
MOST_CONNECTIONS = 200


class Connection(H11Protocol):
    """uvicorn waits for a client for ever, and at its own limit of connections it turns the newcomer away."""

    deadline_timer: asyncio.TimerHandle

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._set_deadline()
        if len(self.connections) > MOST_CONNECTIONS:
            idle = [one for one in self.connections if isinstance(one, Connection) and one.waits_for_client()]
            min(idle, key=lambda one: one.deadline_timer.when()).drop()

    def connection_lost(self, exc: Exception | None) -> None:
        self.deadline_timer.cancel()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        self._renew_deadline()
        super().on_response_complete()

    def pause_writing(self) -> None:
        self._renew_deadline()
        super().pause_writing()

    def waits_for_client(self) -> bool:
        return self.conn.their_state in (h11.IDLE, h11.SEND_BODY) or self.transport.get_write_buffer_size() > 0

    def drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()

    def _set_deadline(self) -> None:
        unsent = self.transport.get_write_buffer_size()
        self.deadline_timer = self.loop.call_later(CLIENT_WAIT, self._at_deadline, unsent)

    def _renew_deadline(self) -> None:
        self.deadline_timer.cancel()
        self._set_deadline()

    def _at_deadline(self, unsent_before: int) -> None:
        if self.waits_for_client() and self.transport.get_write_buffer_size() == unsent_before:
            self.drop()
        else:
            self._set_deadline()


def server_for(app: ASGIApp) -> uvicorn.Server:
    settings = uvicorn.Config(
        app,
        http=Connection,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        proxy_headers=False,  # wrong passwords are counted by address, so a client may not name its own
        backlog=MOST_CONNECTIONS,
        timeout_graceful_shutdown=STOP_WAIT,
    )
    return uvicorn.Server(settings)


def inherit(descriptor: int) -> socket.socket:
    """Take over the parent's socket, and end with the parent: its pipe closes even if it is killed."""

    def wait_for_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        os._exit(0)  # SQLite and PostgreSQL both undo a logbook entry that is half written

    threading.Thread(target=wait_for_parent, daemon=True).start()
    return socket.socket(fileno=descriptor)
