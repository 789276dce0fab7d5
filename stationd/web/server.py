"""Runs the dashboard."""

import os
import socket
import sys
import threading

import uvicorn
from starlette.types import ASGIApp

STOP_WAIT = 3


def server_for(app: ASGIApp) -> uvicorn.Server:
    settings = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        limit_concurrency=200,
        timeout_graceful_shutdown=STOP_WAIT,
    )
    return uvicorn.Server(settings)


def inherit(descriptor: int) -> socket.socket:
    """Take over the parent's socket, and end with the parent: its pipe closes even if it is killed."""

    def wait_for_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        os._exit(0)  # nothing is ever written, so there is nothing to finish

    threading.Thread(target=wait_for_parent, daemon=True).start()
    return socket.socket(fileno=descriptor)
