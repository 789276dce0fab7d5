import signal
import subprocess
import sys

import httpx
import pytest

from stationd.web import listener
from tests.support import cli, write_station
from tests.web.serving import STATION, serving

PATHS = ("", "healthz", "metrics", "api/station", "api/export.csv", "static/main.js", "uplot/uPlot.iife.js")


@pytest.mark.parametrize(
    ("settings", "host", "words"),
    [
        ("{}", "0.0.0.0", "web.password or web.token"),
        ("{}", "::", "web.password or web.token"),
        ("{}", "", "web.password or web.token"),
        ("{host: 0.0.0.0}", None, "web.password or web.token"),
        ("{password: '${STATIOND_UNSET}'}", "0.0.0.0", "STATIOND_UNSET is not set"),
        ("{token: '${STATIOND_EMPTY}'}", "0.0.0.0", "web.token is empty"),
    ],
)
def test_another_address_is_refused_without_a_secret(tmp_path, monkeypatch, settings, host, words):
    monkeypatch.setattr(listener, "listen", lambda *_: pytest.fail("it went on to listen"))
    monkeypatch.setenv("STATIOND_EMPTY", "")
    options = () if host is None else ("--host", host)
    result = cli("web", write_station(tmp_path, f"{STATION}web: {settings}"), *options)
    assert (result.status, words in result.err) == (2, True)


def test_a_password_or_a_token_guards_every_path(tmp_path, monkeypatch):
    monkeypatch.setenv("STATIOND_WORD", "insolação:1")
    with serving(
        write_station(tmp_path, STATION + "web: {password: '${STATIOND_WORD}', token: abc}"), "0.0.0.0"
    ) as web:

        def status(**options):
            return web.client.get("api/station", **options).status_code

        assert {web.client.get(path).status_code for path in PATHS} == {401}
        assert status(auth=("ana", "insolação:1"), headers={"host": "station.example"}) == 200
        assert status(auth=("", "abc")) == status(headers={"authorization": "Bearer abc"}) == 200
        assert status(auth=("abc", "")) == status(auth=("", "${STATIOND_WORD}")) == 401
        for wrong in (b"Bearer", b"Bearer ab", b"Basic !", b"Basic \xe9", b"Digest OmFiYw==", b"abc"):
            assert status(headers={b"authorization": wrong}) == 401

        web.station.path.write_text(STATION + "web: {token: new}")
        assert (status(auth=("", "abc")), status(auth=("", "new"))) == (401, 200)
        web.station.path.write_text(STATION)
        assert (status(), status(auth=("", "new"))) == (401, 200)


def test_on_loopback_only_loopback_names_are_served(web):
    def status(host):
        return web.client.get("api/station", headers={"host": host}).status_code

    assert {status(host) for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:80", "[::1]:80", "[::1]")} == {200}
    assert {status(host) for host in ("other.example", "127.0.0.1.example", "localhost.example:80", "")} == {403}


def test_it_is_read_only_and_pages_may_load_nothing_from_elsewhere(web):
    for path in PATHS:
        response = web.client.get(path)
        assert response.status_code == 200
        assert response.headers["content-security-policy"].startswith("default-src 'none'; script-src 'self';")
        assert web.client.post(path).status_code == 405
    assert web.client.get("static/%2e%2e/app.py").status_code == 404


def test_a_busy_port_is_a_clear_error(web):
    result = cli("web", web.station, "--port", web.port)
    assert (result.status, result.err) == (
        1,
        f"port {web.port} of 127.0.0.1 is already in use. Choose another with --port\n",
    )


def test_the_command_serves_until_it_is_told_to_stop(web):
    arguments = [sys.executable, "-m", "stationd", "web", "-c", web.station.path, "--port", "0"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[-1]
            assert url.startswith("http://127.0.0.1:")
            assert httpx.get(f"{url}api/station", trust_env=False, timeout=60).json()["name"] == "test"
        finally:
            process.send_signal(signal.SIGTERM)
        assert (process.wait(), process.stderr.read()) == (0, "")
