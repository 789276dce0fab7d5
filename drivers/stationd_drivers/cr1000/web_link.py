"""One HTTP request, bounded in time and size. It follows no redirect and uses no proxy, so the password goes to the
logger's address and nowhere else."""

import base64
import hashlib
import http.client
import io
import socket
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from stationd_drivers.cr1000.session import ATTEMPTS, Unanswered
from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.cr1000.transport import Ended, Lost, TcpTransport, open_socket
from stationd_drivers.messages import _, message_of
from stationd_drivers.protocol import InstrumentError
from stationd_drivers.recording import note

LARGEST_REPLY = 1 << 20
_LARGEST_WRAPPING = 1 << 20  # headers, and the framing of chunks
_LONGEST_REPLY = 4  # times the longest silence


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    whole: bool


def login(settings: Settings) -> bytes:
    """The token of HTTP Basic authentication, or nothing."""
    password = settings.password.get_secret_value()
    return base64.b64encode(f"{settings.user or 'admin'}:{password}".encode()) if settings.user or password else b""


def get(settings: Settings, query: str, enough: Callable[[bytes], bool], check: Callable[[], None]) -> Reply:
    """Read until the reply ends, or its beginning is `enough`. `check` raises to end the wait."""
    request = f"GET /?{query} HTTP/1.1\r\n".encode()
    headers = b"Host: %s\r\nConnection: close\r\n" % urlsplit(settings.address).netloc.encode("idna")
    if token := login(settings):
        headers += b"Authorization: Basic %s\r\n" % token
    with closing(_connect(settings)) as transport:
        try:
            transport.write(request + headers + b"\r\n")
            note("sent", request)  # without the headers, which hold the password
            return _read(_Incoming(transport, ATTEMPTS * settings.timeout, check), enough)
        except OSError as error:
            raise Lost(message_of(error)) from error
        except http.client.IncompleteRead as error:
            raise Lost(_("the other end closed the connection")) from error
        except (http.client.HTTPException, ValueError) as error:
            raise InstrumentError(
                _("what answers at this address does not speak HTTP. Check the port, and http or https.")
            ) from error


def _read(incoming: Any, enough: Callable[[bytes], bool]) -> Reply:
    with http.client.HTTPResponse(incoming) as response:
        try:
            response.begin()
        except http.client.RemoteDisconnected:
            raise Ended(_("the other end closed the connection")) from None
        body = b""
        while piece := response.read1(65536):
            body += piece
            if response.length != 0 and (len(body) >= LARGEST_REPLY or enough(body)):
                return Reply(response.status, body, whole=False)
        if response.length:
            raise Ended(_("the other end closed the connection"))
        return Reply(response.status, body, whole=True)


class _Incoming(io.RawIOBase):
    """What `http.client` takes for a socket, with limits that it lacks."""

    def __init__(self, transport: TcpTransport, patience: float, check: Callable[[], None]) -> None:
        self._transport, self._patience, self._check = transport, patience, check
        self._end = time.monotonic() + _LONGEST_REPLY * patience
        self._allowance = LARGEST_REPLY + _LARGEST_WRAPPING
        self._pending = b""

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self, 65536)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        silent_at = time.monotonic() + self._patience
        while not self._pending:
            self._check()
            if time.monotonic() > min(silent_at, self._end) or self._allowance < 0:
                raise Unanswered(_("no whole reply came in time. Check the logger's power and the network."))
            try:
                self._pending = self._transport.read()
            except Ended:
                return 0
        piece, self._pending = self._pending[: len(buffer)], self._pending[len(buffer) :]
        buffer[: len(piece)] = piece
        self._allowance -= len(piece)
        return len(piece)


def _connect(settings: Settings) -> TcpTransport:
    assert settings.endpoint
    connection = open_socket(settings.endpoint, ATTEMPTS * settings.timeout)
    if not settings.secure:
        return TcpTransport(connection)
    with connection:  # wrapping takes its descriptor over
        return TcpTransport(_secure(connection, settings))


def _secure(connection: socket.socket, settings: Settings) -> socket.socket:
    """Nothing is sent before the certificate is known to be the right one."""
    import ssl

    assert settings.endpoint
    try:
        if not settings.certificate:
            try:
                return ssl.create_default_context().wrap_socket(connection, server_hostname=settings.endpoint[0])
            except ssl.SSLCertVerificationError:
                connection = open_socket(settings.endpoint, ATTEMPTS * settings.timeout)  # only to see the certificate
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE  # the fingerprint is compared below
        context.set_ciphers("DEFAULT")  # Python's own list lacks the plain RSA ciphers of small devices
        secured = context.wrap_socket(connection, server_hostname=settings.endpoint[0])
    except OSError as error:
        raise InstrumentError(
            _(
                "no secure connection could be made ({cause}). Check that HTTPS is switched on in the logger.",
                cause=getattr(error, "reason", None) or message_of(error),
            )
        ) from error
    fingerprint = hashlib.sha256(secured.getpeercert(binary_form=True) or b"").hexdigest()
    if fingerprint == settings.certificate:
        return secured
    secured.close()
    if settings.certificate:
        raise InstrumentError(
            _(
                "the certificate at this address is not the one in `certificate`, so nothing was sent. "
                "If the logger has a new one, write `certificate: {fingerprint}`",
                fingerprint=fingerprint,
            )
        )
    raise InstrumentError(
        _(
            "no authority vouches for the certificate at this address, so nothing was sent. "
            "If it is your logger's own, add `certificate: {fingerprint}` to the instrument",
            fingerprint=fingerprint,
        )
    )
