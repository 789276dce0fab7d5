"""Who may see the dashboard, and what a browser may do with it."""

import base64
import hmac
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import SecretStr
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stationd.config.values import expand
from stationd.config.web import WebSettings
from stationd.errors import UsageError
from stationd.web.listener import is_loopback

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}


@dataclass(frozen=True)
class Access:
    password: bytes | None = field(repr=False)
    token: bytes | None = field(repr=False)

    def refusal(self, headers: Headers) -> Response | None:
        if self.password or self.token:
            if self._admits(headers.get("authorization", "")):
                return None
            challenge = {"WWW-Authenticate": 'Basic realm="stationd", charset="UTF-8"'}
            return PlainTextResponse("Give the dashboard's password, with any user name.\n", 401, challenge)
        # Any site could point a name of its own at 127.0.0.1, and read the station through the operator's browser.
        if is_loopback(re.sub(r":\d*$", "", headers.get("host", "")).strip("[]")):
            return None
        return PlainTextResponse("Open this as localhost, or set web.password to serve other names.\n", 403)

    def _admits(self, authorization: str) -> bool:
        scheme, _, given = authorization.encode("latin-1").partition(b" ")
        if scheme.lower() == b"bearer":
            return _same(given.strip(), self.token)
        try:
            password = base64.b64decode(given.strip(), validate=True).partition(b":")[2]
        except ValueError:
            return False
        # The token serves as a password too, or a station with only a token could not be seen in a browser.
        return scheme.lower() == b"basic" and _same(password, self.password) | _same(password, self.token)


def access_for(settings: WebSettings, host: str) -> Access:
    access = Access(_secret("password", settings.password), _secret("token", settings.token))
    if not (is_loopback(host) or access.password or access.token):
        raise UsageError(
            f'"{host}" can be reached from other computers, so the dashboard needs a password or a token. '
            "Set web.password or web.token in the station file, or listen on 127.0.0.1"
        )
    return access


def _secret(name: str, typed: SecretStr | None) -> bytes | None:
    if typed is None:
        return None
    try:
        secret = expand(typed.get_secret_value())
    except ValueError as error:
        raise UsageError(f"web.{name}: {error}") from None
    if not secret.strip():
        raise UsageError(f"web.{name} is empty. Give one, or remove the setting")
    return secret.encode()


def _same(given: bytes, secret: bytes | None) -> bool:
    return secret is not None and hmac.compare_digest(given, secret)


class Guard:
    """Middleware that every request passes."""

    def __init__(self, app: ASGIApp, access: Callable[[], Access]) -> None:
        self.app, self.access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = self.access().refusal(Headers(scope=scope)) if scope["type"] != "lifespan" else None
        await (refusal or self.app)(scope, receive, send_guarded)
