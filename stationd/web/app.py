"""The routes."""

import importlib.util
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from anyio import to_thread
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Receive, Scope, Send

from stationd import __version__
from stationd.archive import logbook
from stationd.errors import StationdError, UsageError
from stationd.messages import LANGUAGES, _, language, message_of, translate
from stationd.monitor.findings import KINDS, saved_findings
from stationd.periods import DAY
from stationd.results.explain import NoSample
from stationd.web.access import Forbidden, Guard, user_name
from stationd.web.api import ANSWERS
from stationd.web.charts import TooLarge
from stationd.web.download import download
from stationd.web.lanes import Busy, Lane
from stationd.web.languages import COOKIE, texts
from stationd.web.logbook import WRITES
from stationd.web.metrics import exposition
from stationd.web.overview import present, problems_json
from stationd.web.query import Answer, Call, Query
from stationd.web.source import Source

HERE = Path(__file__).parent
MOST_DOWNLOADS = 2
DOWNLOAD_WAIT = 5.0
LONGEST_BODY = 32_000

_STATUSES = {TooLarge: 413, Busy: 429, Forbidden: 403, UsageError: 400, NoSample: 404, StationdError: 503}
_TEMPLATES = Environment(loader=FileSystemLoader(HERE / "templates"), autoescape=True, undefined=StrictUndefined)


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
                response = _json({"error": translate(message_of(error))}, status)
            # A download is still being made while it is sent, and so it keeps its turn.
            if not hasattr(response, "body_iterator"):
                await turn.aclose()
            await response(scope, receive, send)

    def _respond(self, request: Request, body: bytes) -> Response:
        result = self.answer(request, body)
        return result if isinstance(result, Response) else _json(result)


async def _body(request: Request) -> bytes:
    body = b""
    async for piece in request.stream():
        if len(body := body + piece) > LONGEST_BODY:
            raise TooLarge(_("the request is too long"))
    return body


def build_app(source: Source, clock: Callable[[], float] = time.time) -> ASGIApp:
    def call(request: Request) -> Call:
        archive, may_write = source.archive, request.state.access.may_write(request.headers)
        query = Query(request.query_params, archive.station)
        return Call(archive, query, int(clock()), source.edition, source.refused, may_write)

    def route(path: str, work: Callable[[Call], Answer | Response], lane: Lane) -> Route:
        return Route(path, Endpoint(lambda request, body: work(call(request)), lane), methods=["GET"])

    def write_route(path: str, work: Callable[[Call, bytes, str], Answer]) -> Route:
        def answer(request: Request, body: bytes) -> Answer:
            request.state.access.require_writer(request.headers)
            return work(call(request), body, user_name(request.headers))

        return Route(path, Endpoint(answer, writing), methods=["POST"])

    def dashboard(request: Request, body: bytes) -> Response:
        return _page(request, "page.html", name=source.archive.station.name, kinds=logbook.KINDS, in_network=False)

    # Few threads bound the load on the daemon's machine; separate lanes keep health from waiting behind a chart.
    # What needs no database has a lane of its own, so that the page comes up and says why the rest does not.
    plain, quick, reading, searching, writing = Lane(2), Lane(2), Lane(2), Lane(1, patience=50), Lane(1)
    lanes = {"station": plain, "now": quick, "findings": searching}
    routes = [
        Route("/", Endpoint(dashboard, plain), methods=["GET"]),
        route("/healthz", _healthz, quick),
        route("/metrics", _metrics, quick),
        route("/api/export.csv", download, Lane(MOST_DOWNLOADS, DOWNLOAD_WAIT)),
        *(route(f"/api/{name}", work, lanes.get(name, reading)) for name, work in ANSWERS.items()),
        *(write_route(f"/api/{name}", work) for name, work in WRITES.items()),
        Mount("/static", StaticFiles(directory=HERE / "static")),
        Mount("/uplot", StaticFiles(directory=_uplot_folder())),
    ]
    app = GZipMiddleware(Starlette(routes=routes), compresslevel=1)
    return Guard(app, source.access, lambda: source.archive.station.language)


def _page(request: Request, template: str, **values: Any) -> Response:
    common = {"_": _, "version": __version__, "language": language(), "languages": LANGUAGES}
    response = HTMLResponse(_TEMPLATES.get_template(template).render(common | values, texts=texts(language())))
    if "lang" in request.query_params:
        response.set_cookie(COOKIE, language(), max_age=365 * DAY, httponly=True)
    return response


def _healthz(call: Call) -> Response:
    found = present(call.archive, call.now)
    answer = {
        "ok": found.delivering,
        "daemon": found.health.daemon_alive,
        "database": not found.database_error,
        "instruments": {name: one.delivering for name, one in found.health.instruments.items()},
        "problems": problems_json(found.health),
    }
    return _json(answer, 200 if found.delivering else 503)


def _metrics(call: Call) -> Response:
    station = call.archive.station
    counts = Counter(finding.kind for finding in saved_findings(station) if finding.open)
    text = exposition(station, present(call.archive, call.now), {kind: counts[kind] for kind in KINDS})
    return Response(text, media_type=CONTENT_TYPE_LATEST)


def _json(answer: Any, status: int = 200) -> Response:
    """numpy's arrays and numbers become plain ones, and NaN becomes null."""
    text = to_json(answer, inf_nan_mode="null", fallback=lambda value: value.tolist())
    return Response(text, status, media_type="application/json")


def _uplot_folder() -> Path:
    """Found without importing the package, whose Python side is not needed."""
    spec = importlib.util.find_spec("uplot")
    if spec is None or spec.origin is None:
        raise StationdError(_("the dashboard's charts need the package uplot-python. Install it"))
    return Path(spec.origin).parent / "static"
