"""What `demo` and `view` share: a dashboard on this PC alone."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import socket

Port = Annotated[
    int | None,
    typer.Option(metavar="P", min=0, max=65535, help="The dashboard's port. Default: 8080, or else a free one."),
]


def listen_locally(port: int | None) -> "socket.socket":
    """Opened early, so that the address can be printed and visited while the dashboard is still starting."""
    from stationd.config.web import WebSettings
    from stationd.web.listener import PortBusy, listen

    default = WebSettings()
    try:
        return listen(default.host, default.port if port is None else port)
    except PortBusy:
        if port is not None:
            raise
        return listen(default.host, 0)
