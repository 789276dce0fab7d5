"""The dashboard's socket. `demo` opens one too, so this imports no web server."""

import errno
import ipaddress
import socket

from stationd.errors import StationdError
from stationd.messages import _, message_of


class PortBusy(StationdError):
    """Another program listens there."""


def is_loopback(host: str) -> bool:
    """Judged by the text alone: what a name resolves to can change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            busy = _("port {port} of {host} is already in use. Choose another with --port", port=port, host=host)
            raise PortBusy(busy) from None
        cause = message_of(error)
        raise StationdError(
            _("cannot listen on {host}, port {port}: {cause}", host=host, port=port, cause=cause)
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
