"""The routes."""

import importlib.util
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from stationd import __version__
from stationd.archive import logbook
from stationd.errors import StationdError
from stationd.messages import LANGUAGES, _, language
from stationd.monitor.findings import KINDS
from stationd.periods import DAY
from stationd.web.access import Guard, user_name
from stationd.web.api import ANSWERS
from stationd.web.download import download, download_workbook
from stationd.web.endpoint import Endpoint, Lane, json_response
from stationd.web.languages import COOKIE, texts
from stationd.web.logbook import WRITES
from stationd.web.metrics import exposition
from stationd.web.network import overview
from stationd.web.overview import present, problems_json
from stationd.web.query import Answer, Call, Query
from stationd.web.source import NetworkSource, Source

HERE = Path(__file__).parent
MOST_DOWNLOADS = 2
DOWNLOAD_WAIT = 5.0

_TEMPLATES = Environment(loader=FileSystemLoader(HERE / "templates"), autoescape=True, undefined=StrictUndefined)


def build_app(source: Source, clock: Callable[[], float] = time.time) -> ASGIApp:
    files = [
        Mount("/static", StaticFiles(directory=HERE / "static")),
        Mount("/uplot", StaticFiles(directory=_uplot_folder())),
    ]
    routes = [*_station_routes(source, clock), *files]
    if isinstance(source, NetworkSource):
        routes = [*_network_routes(source, clock), Mount("/stations/{station}", routes=routes), *files]
    app = GZipMiddleware(Starlette(routes=routes), compresslevel=1)
    return Guard(app, source.access, lambda: source.archive.station.language)


def _station_routes(source: Source, clock: Callable[[], float]) -> list[BaseRoute]:
    def call(request: Request) -> Call:
        view = source.view(request.path_params.get("station", ""))
        may_write = not view.remote and request.state.access.may_write(request.headers)
        return Call(view, Query(request.query_params, view.archive.station), int(clock()), may_write)

    def route(path: str, work: Callable[[Call], Answer | Response], lane: Lane) -> Route:
        return Route(path, Endpoint(lambda request, body: work(call(request)), lane), methods=["GET"])

    def write_route(path: str, work: Callable[[Call, bytes, str], Answer]) -> Route:
        def answer(request: Request, body: bytes) -> Answer:
            request.state.access.require_writer(request.headers)
            return work(call(request), body, user_name(request.headers))

        return Route(path, Endpoint(answer, writing), methods=["POST"])

    def dashboard(request: Request, body: bytes) -> Response:
        name = request.path_params.get("station", source.archive.station.name)
        return _page(request, "page.html", name=name, kinds=logbook.KINDS, in_network=in_network)

    # Few threads bound the load on the daemon's machine; separate lanes keep health from waiting behind a chart.
    # What needs no database has a lane of its own, so that the page comes up and says why the rest does not.
    plain, quick, reading, searching, writing = Lane(2), Lane(2), Lane(2), Lane(1, patience=50), Lane(1)
    downloading = Lane(MOST_DOWNLOADS, DOWNLOAD_WAIT)
    in_network = isinstance(source, NetworkSource)
    lanes = {"station": quick if in_network else plain, "now": quick, "findings": searching}
    return [
        Route("/", Endpoint(dashboard, plain), methods=["GET"]),
        route("/healthz", _healthz, quick),
        route("/metrics", _metrics, quick),
        route("/api/export.csv", download, downloading),
        route("/api/export.xlsx", download_workbook, downloading),
        *(route(f"/api/{name}", work, lanes.get(name, reading)) for name, work in ANSWERS.items()),
        *(write_route(f"/api/{name}", work) for name, work in WRITES.items() if not in_network),
    ]


def _network_routes(source: NetworkSource, clock: Callable[[], float]) -> list[BaseRoute]:
    def page(request: Request, body: bytes) -> Response:
        return _page(request, "network.html", name=_("All stations"))

    def stations(request: Request, body: bytes) -> Answer:
        return overview(source.network, int(clock())) | {"station_file_refused": source.refused}

    return [
        Route("/", Endpoint(page, Lane(2)), methods=["GET"]),
        Route("/api/network", Endpoint(stations, Lane(2)), methods=["GET"]),
    ]


def _page(request: Request, template: str, **values: Any) -> Response:
    common = {"_": _, "version": __version__, "language": language(), "languages": LANGUAGES}
    response = HTMLResponse(_TEMPLATES.get_template(template).render(common | values, texts=texts(language())))
    if "lang" in request.query_params:
        response.set_cookie(COOKIE, language(), max_age=365 * DAY, httponly=True)
    return response


def _healthz(call: Call) -> Response:
    found = present(call.view, call.now)
    answer = {
        "ok": found.delivering,
        "daemon": found.health.daemon_alive,
        "database": not found.database_error,
        "instruments": {name: one.delivering for name, one in found.health.instruments.items()},
        "problems": problems_json(found.health),
    }
    return json_response(answer, 200 if found.delivering else 503)


def _metrics(call: Call) -> Response:
    station = call.archive.station
    counts = Counter(finding.kind for finding in call.view.seen() if finding.open)
    text = exposition(station, present(call.view, call.now), {kind: counts[kind] for kind in KINDS})
    return Response(text, media_type=CONTENT_TYPE_LATEST)


def _uplot_folder() -> Path:
    """Found without importing the package, whose Python side is not needed."""
    spec = importlib.util.find_spec("uplot")
    if spec is None or spec.origin is None:
        raise StationdError(_("the dashboard's charts need the package uplot-python. Install it"))
    return Path(spec.origin).parent / "static"
