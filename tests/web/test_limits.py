"""Clients that hold the dashboard up, and a database that does."""

import socket
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import pytest

from stationd.storage import postgresql
from stationd.web import access, app, download, server
from tests.support import eventually, write_station
from tests.web.serving import STATION, filled_station, serving


def connect(stack, web, request=b""):
    client = stack.enter_context(socket.create_connection(("127.0.0.1", web.port), timeout=60))
    client.sendall(request)
    return client


def is_dropped(client):
    """Waits until it is. A timeout fails the test."""
    with suppress(ConnectionResetError):
        while client.recv(1 << 20):
            pass
    return True


@pytest.fixture
def endless(monkeypatch):
    """Makes every download endless, and holds those that are under way."""
    under_way = weakref.WeakSet()

    def stream(*_, **__):
        under_way.add(pieces := ("x" * 500_000 for _ in iter(int, 1)))
        return pieces

    monkeypatch.setattr(download, "stream_csv", stream)
    return under_way


def test_the_operator_gets_in_past_idle_connections_and_the_oldest_make_room(web):
    with ExitStack() as stack:
        idle = [connect(stack, web) for _ in range(server.MOST_CONNECTIONS + 20)]
        assert httpx.get(f"{web.url}api/now", trust_env=False, timeout=60).status_code == 200
        assert len(web.server.server_state.connections) <= server.MOST_CONNECTIONS
        assert all(map(is_dropped, idle[:20]))


def test_a_request_that_never_ends_is_dropped_and_a_slow_answer_is_not(web, monkeypatch):
    monkeypatch.setattr(server, "CLIENT_WAIT", 0.2)
    whole = b"GET /api/station HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with ExitStack() as stack:
        clients = [connect(stack, web, sent) for sent in (b"", whole[:-2], whole + whole[:10])]
        stream = download.stream_csv
        monkeypatch.setattr(download, "stream_csv", lambda *a, **k: is_dropped(connect(stack, web)) and stream(*a, **k))
        assert httpx.get(f"{web.url}api/export.csv", trust_env=False, timeout=60).text.startswith("time,")
        assert all(map(is_dropped, clients))


def test_downloads_that_are_never_read_are_few_at_a_time_and_are_dropped(tmp_path, monkeypatch, endless):
    monkeypatch.setattr(app, "DOWNLOAD_WAIT", 0.2)
    request = b"GET /api/export.csv HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with serving(filled_station(tmp_path)) as web, ExitStack() as stack:
        statuses = [client.recv(12)[-3:] for client in [connect(stack, web, request) for _ in range(30)]]
        assert (statuses.count(b"200"), statuses.count(b"429"), len(endless)) == (2, 28, 2)
        assert "busy" in web.api("export.csv", status=429)["error"]
        assert web.api("series")["channels"]["ghi"]["time"]
        stack.close()

        monkeypatch.setattr(server, "CLIENT_WAIT", 0.2)
        for _ in range(3):  # more than have room at once
            eventually(lambda: connect(stack, web, request).recv(12).endswith(b"200"))
        eventually(lambda: not web.server.server_state.tasks)


@pytest.mark.postgresql
def test_a_frozen_database_is_an_error_on_the_page_until_it_thaws(tmp_path, postgres, monkeypatch):
    with serving(filled_station(tmp_path, database=f"{postgres.new_database()}&connect_timeout=2")) as web:
        assert web.api("series")["channels"]["ghi"]["time"]
        with monkeypatch.context() as patch, postgres.frozen(), ThreadPoolExecutor() as pool:
            patch.setattr(postgresql, "QUIET", 0.2)
            paths = ("api/series", "api/now", "healthz", "", "api/station")
            answers = list(pool.map(web.client.get, paths))
        assert [answer.status_code for answer in answers] == [503, 200, 503, 200, 200]
        assert "stopped answering" in answers[0].json()["error"]
        assert "postgresql://" in answers[1].json()["database_error"]
        assert web.api("now")["database_error"] == ""


def test_wrong_passwords_wait_ever_longer_but_a_known_browser_does_not(tmp_path, monkeypatch):
    waits = []

    async def sleep(seconds):
        waits.append(round(seconds / 1000))

    monkeypatch.setattr(access, "sleep", sleep)
    monkeypatch.setattr(access, "GUESS_COST", 1000)
    monkeypatch.setattr(access, "LONGEST_WAIT", 3500)
    with serving(write_station(tmp_path, STATION + "web: {password: sol}")) as web:

        def status(password, **headers):
            web.client.cookies.clear()
            return web.client.get("api/station", auth=("", password), headers=headers).status_code

        known = web.client.get("", auth=("", "sol")).headers["set-cookie"].partition(";")[0]
        waits.clear()
        assert [status("lua"), *(status("x", **{"x-forwarded-for": f"192.0.2.{n}"}) for n in range(5))] == [401] * 6
        assert [status("sol"), status("lua"), status("lua", cookie=known)] == [200, 401, 401]
        assert waits == [0, 0, 0, 0, 0, 1, 2, 2, 3]
        assert [status("lua"), status("sol"), status("sol", cookie=known)] == [429, 429, 200]
        assert web.client.get("api/station", headers={"cookie": known}).status_code == 401
