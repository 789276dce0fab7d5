"""The routes."""

import importlib.util
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from anyio import CapacityLimiter, to_thread
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from stationd import __version__
from stationd.errors import StationdError, UsageError
from stationd.monitor.findings import KINDS, saved_findings
from stationd.periods import DAY
from stationd.results.explain import NoSample
from stationd.web.access import Guard
from stationd.web.api import ANSWERS, Answer, Call
from stationd.web.charts import TooLarge
from stationd.web.download import download
from stationd.web.languages import COOKIE, LANGUAGES, language_of, texts
from stationd.web.metrics import exposition
from stationd.web.overview import present, problems_json
from stationd.web.query import Query
from stationd.web.source import Source

HERE = Path(__file__).parent
MOST_WAITING = 40

_STATUSES = {TooLarge: 413, UsageError: 400, NoSample: 404, StationdError: 503}


def build_app(source: Source, clock: Callable[[], float] = time.time) -> ASGIApp:
    templates = Environment(loader=FileSystemLoader(HERE / "templates"), autoescape=True, undefined=StrictUndefined)

    async def page(request: Request) -> Response:
        language, name = language_of(request), source.archive.station.name
        values = {"name": name, "version": __version__, "language": language, "languages": LANGUAGES}
        response = HTMLResponse(templates.get_template("page.html").render(values, t=texts(language)))
        if "lang" in request.query_params:
            response.set_cookie(COOKIE, language, max_age=365 * DAY, httponly=True)
        return response

    def endpoint(
        work: Callable[[Call], Answer | Response], lane: CapacityLimiter
    ) -> Callable[[Request], Awaitable[Response]]:
        def answer(request: Request) -> Response:
            archive = source.archive
            query = Query(request.query_params, archive.station)
            try:
                result = work(Call(archive, query, language_of(request), int(clock()), source.edition, source.refused))
            except StationdError as error:
                return _json({"error": str(error)}, next(s for kind, s in _STATUSES.items() if isinstance(error, kind)))
            return result if isinstance(result, Response) else _json(result)

        async def queue(request: Request) -> Response:
            if lane.statistics().tasks_waiting >= MOST_WAITING:
                return _json({"error": "the dashboard is busy. Try again in a moment"}, 429)
            return await to_thread.run_sync(answer, request, limiter=lane)

        return queue

    # Few threads bound the load on the daemon's machine; separate lanes keep health from waiting behind a chart.
    quick, reading, searching = CapacityLimiter(2), CapacityLimiter(2), CapacityLimiter(1)
    lanes = {"station": quick, "now": quick, "findings": searching}
    routes = [
        Route("/", page),
        Route("/healthz", endpoint(_healthz, quick)),
        Route("/metrics", endpoint(_metrics, quick)),
        Route("/api/export.csv", endpoint(download, reading)),
        *(Route(f"/api/{name}", endpoint(work, lanes.get(name, reading))) for name, work in ANSWERS.items()),
        Mount("/static", StaticFiles(directory=HERE / "static")),
        Mount("/uplot", StaticFiles(directory=_uplot_folder())),
    ]
    return Guard(GZipMiddleware(Starlette(routes=routes), compresslevel=1), source.access)


def _healthz(call: Call) -> Response:
    found = present(call.archive, call.now)
    answer = {
        "ok": found.delivering,
        "daemon": found.health.daemon_alive,
        "database": not found.database_error,
        "instruments": {name: one.delivering for name, one in found.health.instruments.items()},
        "problems": problems_json(found.health, call.language),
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
        raise StationdError("the dashboard's charts need the package uplot-python. Install it")
    return Path(spec.origin).parent / "static"
