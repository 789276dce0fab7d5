import re
import sqlite3
from contextlib import closing

import pytest

from tests.support import write_station
from tests.web.serving import NOW, START, STATION, filled_station, serving
from tests.web.stations import WRITABLE, listed, stuck_station

CLEANING = {"kind": "cleaning"}


def post(web, path, body, status=200, **options):
    response = web.client.post(f"api/{path}", json=body, **{"auth": ("João", "sol")} | options)
    assert response.status_code == status, response.text
    return response.json()


@pytest.fixture(scope="module")
def writable(tmp_path_factory):
    """Its tests must store nothing."""
    with serving(filled_station(tmp_path_factory.mktemp("writable"), WRITABLE)) as served:
        yield served
        assert listed(served.station) == []


def test_an_entry_takes_effect_at_once_and_so_does_its_withdrawal(tmp_path, database):
    def excluded():
        answer = web.api("series", NOW - 3600, NOW + 1, channel=["ghi", "temp"])
        counts = [sum("maintenance" in flags for flags in curve["flags"]) for curve in answer["channels"].values()]
        return counts, [entry["text"] for entry in answer["logbook"]]

    with serving(filled_station(tmp_path, WRITABLE, database)) as web:
        web.client.auth = ("", "abc")
        entry = post(web, "logbook", CLEANING | {"text": "cúpula", "exclude": True, "channels": ["ghi"]})
        assert (entry["author"], entry["start"], entry["title"]) == ("João", "2024-03-20T17:50:00Z", "Cleaning")
        assert excluded() == ([30, 0], ["cúpula"])
        post(web, "logbook/withdraw", {"id": entry["id"], "author": "Ana"})
        assert excluded() == ([0, 0], [])
        assert [one["withdrawn_by"] for one in (*web.api("logbook")["entries"], *listed(web.station))] == ["Ana"] * 2


def test_a_finding_is_accepted_once_and_only_as_the_server_found_it(tmp_path):
    with serving(stuck_station(tmp_path)) as web:
        web.client.auth = ("", "sol")
        (found,) = [
            one for one in web.api("findings")["findings"] if (one["kind"], one["channel"]) == ("sensor_stuck", "ghi")
        ]
        named = {key: found[key] for key in ("kind", "channel", "start")}
        assert "has changed" in post(web, "logbook/accept", named | {"start": "2020-01-01T00:00:00Z"}, 400)["error"]
        (entry,) = post(web, "logbook/accept", named)["entries"]
        assert (entry["periods"], entry["channels"]) == (found["periods"], found["spoilt"])
        assert "maintenance" in [
            flag["name"] for flag in web.api("explain", channel="ghi", time=START + 43200)["flags"]
        ]
        web.client.post("api/logbook/accept", json=named)
        assert len(listed(web.station)) == 1


def test_a_move_of_the_ring_sets_the_next_and_nothing_but_the_logbook_changes(tmp_path):
    def others():
        with closing(sqlite3.connect(web.source.archive.store.database.path)) as connection:
            # The station's own row counts every write transaction.
            return {line for line in connection.iterdump() if not re.match('INSERT INTO "(logbook|stations)"', line)}

    with serving(filled_station(tmp_path, WRITABLE)) as web:
        web.client.auth = ("", "sol")
        before = others()
        post(web, "logbook", {"kind": "ring", "from": "2024-03-01 09:00"})
        (ring,) = web.api("ring")["rings"]
        assert (ring["last_set"], ring["due"] < "2024-03-20") == ("2024-03-01T12:00:00Z", True)
        assert "ring_due" in [problem["code"] for problem in web.api("now")["health"]["problems"]]
        post(web, "logbook", {"kind": "ring"})
        assert web.api("ring")["rings"][0]["due"] > "2024-03-20"
        assert (web.api("now")["health"]["problems"], others() ^ before) == ([], set())


@pytest.mark.parametrize(
    ("settings", "secret"),
    [("{logbook: true}", ""), ("{password: sol}", "sol"), ("{logbook: true, token: abc}", "abc"), (None, "abc")],
)
def test_writing_needs_the_setting_and_the_password(tmp_path, settings, secret):
    with serving(write_station(tmp_path, f"{STATION}web: {settings}" if settings else WRITABLE)) as web:
        web.client.auth = ("", secret)
        assert web.api("station")["logbook"] is False
        for path in ("logbook", "logbook/withdraw", "logbook/accept"):
            assert "web.logbook" in post(web, path, CLEANING, 403, auth=web.client.auth)["error"]


def test_writing_makes_no_database(tmp_path):
    with serving(write_station(tmp_path, WRITABLE)) as web:
        assert "no database" in post(web, "logbook", CLEANING, 503)["error"]
    assert [path.name for path in tmp_path.iterdir()] == ["station.yaml"]


@pytest.mark.parametrize(
    "headers",
    [
        {"content-type": "text/plain"},
        {"content-type": "application/x-www-form-urlencoded"},
        {"content-type": "text/plain; application/json"},
        {"origin": "http://other.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"origin": "http://["},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
    ],
)
def test_another_site_cannot_write_with_the_browsers_password(writable, headers):
    post(writable, "logbook", CLEANING, 403, headers=headers)
    asked = writable.client.options("api/logbook", auth=("", "sol"), headers=headers)
    assert not [name for name in asked.headers if name.startswith("access-control")]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("logbook", [], 400, "JSON object"),
        ("logbook", {}, 400, "needs a text"),
        ("logbook", {"kind": "party"}, 400, "not a kind"),
        ("logbook", CLEANING | {"exclud": True}, 400, '"exclud"'),
        ("logbook", CLEANING | {"exclude": "no"}, 400, '"exclude"'),
        ("logbook", CLEANING | {"channels": ["gih"]}, 400, "ghi"),
        ("logbook", CLEANING | {"from": 10**30}, 400, "from: "),
        ("logbook", CLEANING | {"from": NOW, "until": NOW - 1}, 400, "before it starts"),
        ("logbook", {"text": "x" * 40_000}, 413, "too long"),
        ("logbook/withdraw", {"id": 10**30}, 400, "no entry"),
    ],
)
def test_a_wrong_entry_says_what_is_wrong(writable, path, body, status, words):
    assert words in post(writable, path, body, status)["error"]
