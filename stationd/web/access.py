"""Who may see the dashboard, who may write in its logbook, and what a browser may do with it."""

import base64
import hmac
import re
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from anyio import sleep
from pydantic import SecretStr
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stationd.config.values import expand
from stationd.config.web import WebSettings
from stationd.errors import StationdError, UsageError
from stationd.messages import _, message_of, speaking
from stationd.web.languages import language_of
from stationd.web.listener import is_loopback

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}

FREE_GUESSES = 5
GUESS_COST = 1.0
"""Seconds that each further wrong password from one address must wait."""
LONGEST_WAIT = 10.0


class Forbidden(StationdError):
    """The request may not write."""


@dataclass(frozen=True)
class Access:
    password: bytes | None = field(repr=False)
    token: bytes | None = field(repr=False)
    logbook: bool = False
    """Whether whoever has the password may write in the logbook."""
    mark: str = field(default_factory=secrets.token_urlsafe, repr=False)
    """The cookie of a browser that has given the right password. It opens nothing, and only spares the wait."""

    def admits(self, headers: Headers) -> bool:
        given, is_bearer = _offered(headers)
        # The token serves as a password too, or a station with only a token could not be seen in a browser.
        return _same(given, self.token) | (not is_bearer and _same(given, self.password))

    def may_write(self, headers: Headers) -> bool:
        """A token is for programs that watch the station, and only reads."""
        return self.logbook and _same(_offered(headers)[0], self.password)

    def require_writer(self, headers: Headers) -> None:
        if not self.may_write(headers):
            raise Forbidden(_("writing in the logbook needs `web.logbook: true` in the station file, and the password"))
        if not _is_from_own_page(headers):
            raise Forbidden(_("the logbook takes only JSON, sent by a program or by the dashboard's own page"))


def access_for(settings: WebSettings, host: str) -> Access:
    password, token = _secret("password", settings.password), _secret("token", settings.token)
    if not (is_loopback(host) or password or token):
        raise UsageError(
            _(
                '"{host}" can be reached from other computers, so the dashboard needs a password or a token. '
                "Set web.password or web.token in the station file, or listen on 127.0.0.1",
                host=host,
            )
        )
    return Access(password, token, settings.logbook and password is not None)


def user_name(headers: Headers) -> str:
    """The name that was typed beside the password. Nothing proves it."""
    name = _basic(headers)[0]
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")


def _secret(name: str, typed: SecretStr | None) -> bytes | None:
    if typed is None:
        return None
    try:
        secret = expand(typed.get_secret_value())
    except ValueError as error:
        raise UsageError(_("web.{setting}: {error}", setting=name, error=message_of(error))) from None
    if not secret.strip():
        raise UsageError(_("web.{setting} is empty. Give one, or remove the setting", setting=name))
    return secret.encode()


def _authorization(headers: Headers) -> tuple[bytes, bytes]:
    scheme, _space, given = headers.get("authorization", "").encode("latin-1").partition(b" ")
    return scheme.lower(), given.strip()


def _basic(headers: Headers) -> tuple[bytes, bytes]:
    """The user's name and password, or nothing."""
    scheme, given = _authorization(headers)
    try:
        name, _colon, password = base64.b64decode(given if scheme == b"basic" else b"", validate=True).partition(b":")
    except ValueError:
        return b"", b""
    return name, password


def _offered(headers: Headers) -> tuple[bytes, bool]:
    """The secret, and whether it came as a bearer token."""
    scheme, given = _authorization(headers)
    return (given, True) if scheme == b"bearer" else (_basic(headers)[1], False)


def _same(given: bytes, secret: bytes | None) -> bool:
    return secret is not None and hmac.compare_digest(given, secret)


def _is_from_own_page(headers: Headers) -> bool:
    """A browser adds the password to a request from any site, but says where the request comes from."""
    # No form can send JSON, and another site's script must first ask for leave, which is never given.
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        return False
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] == "same-origin"
    try:
        return "origin" not in headers or urlsplit(headers["origin"]).netloc == headers.get("host")
    except ValueError:
        return False


class Guesses:
    """The wrong passwords of each address, as the time at which it will have waited for them all."""

    def __init__(self) -> None:
        self._paid_at: dict[str, float] = {}

    def wait(self, address: str) -> float:
        return self._paid_at.get(address, 0) - time.monotonic() - (FREE_GUESSES - 1) * GUESS_COST

    def count(self, address: str) -> None:
        now = time.monotonic()
        self._paid_at = {other: paid for other, paid in self._paid_at.items() if paid > now}
        self._paid_at[address] = self._paid_at.get(address, now) + GUESS_COST


class Guard:
    """Middleware that every request passes. It sets the request's language, and lets it in or not."""

    def __init__(self, app: ASGIApp, access: Callable[[], Access], language: Callable[[], str | None]) -> None:
        self.app, self.access, self.language = app, access, language
        self._guesses = Guesses()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, access = HTTPConnection(scope), self.access()
        request.state.access = access
        # Browsers share cookies between the ports of a host.
        cookie = f"stationd-known-{scope['server'][1]}"
        known = _same(request.cookies.get(cookie, "").encode(), access.mark.encode())

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                if not known and access.admits(request.headers) and not refusal:
                    headers.append("Set-Cookie", f"{cookie}={access.mark}; HttpOnly; Path=/; SameSite=lax")
            await send(message)

        with speaking(language_of(request, self.language())):
            locked = access.password or access.token
            refusal = await self._check_secret(request, access, known) if locked else _check_host(request.headers)
            await (refusal or self.app)(scope, receive, send_guarded)

    async def _check_secret(self, request: HTTPConnection, access: Access, known: bool) -> Response | None:
        admitted = access.admits(request.headers)
        # A stranger's right password waits as a wrong one does, or the silence alone would tell them apart.
        if "authorization" in request.headers and not (admitted and known):
            address = request.client.host if request.client else ""
            if (wait := self._guesses.wait(address)) > LONGEST_WAIT:
                return _refusal(429, _("Too many wrong passwords. Try again in a minute."), {"Retry-After": "60"})
            if not admitted:
                self._guesses.count(address)
            await sleep(max(wait, 0))
        if admitted:
            return None
        challenge = {"WWW-Authenticate": 'Basic realm="stationd", charset="UTF-8"'}
        return _refusal(401, _("Give the dashboard's password, with any user name."), challenge)


def _check_host(headers: Headers) -> Response | None:
    # Any site could point a name of its own at 127.0.0.1, and read the station through the operator's browser.
    if is_loopback(re.sub(r":\d*$", "", headers.get("host", "")).strip("[]")):
        return None
    return _refusal(403, _("Open this as localhost, or set web.password to serve other names."))


def _refusal(status: int, text: str, headers: dict[str, str] | None = None) -> Response:
    return PlainTextResponse(f"{text}\n", status, headers)
