import pytest

from tests.web.stations import network_of


def test_each_station_has_a_row_and_a_dashboard_that_only_reads(tmp_path, database):
    with network_of(tmp_path, database, "web: {password: sol, logbook: true}") as web:
        assert web.client.get("api/network").status_code == 401
        web.client.auth = ("", "sol")
        silent, sound = web.api("network")["stations"]
        assert (silent["name"], silent["silent"], silent["completeness"]) == ("pelotas", True, pytest.approx(0.5, 0.01))
        assert (sound["name"], sound["ok"], sound["last_reading"]) == ("São João", True, "2024-03-20T18:00:00Z")
        assert sound["curve"]["values"][12] == pytest.approx(797, abs=2)
        assert sound["curve"]["values"][16:] == [None] * 8

        for path in ("", "healthz", "metrics", "static/main.js", "api/days?channel=ghi", "api/export.csv"):
            assert web.client.get(f"stations/São João/{path}").status_code == 200
        for path in ("station", "series", "findings", "events", "ring", "logbook"):
            assert web.client.get(f"stations/pelotas/api/{path}").status_code == 200
        states = [web.client.get(f"stations/{name}/api/now").json() for name in ("pelotas", "São João")]
        assert [now["channels"]["ghi"]["stale"] for now in states] == [True, False]
        assert [len(now["health"]["problems"]) for now in states] == [1, 0]
        assert web.client.get("stations/nowhere/api/now").status_code == 404
        assert web.client.post("stations/pelotas/api/logbook", json={"kind": "cleaning"}).status_code == 405

        web.station.path.write_text(f"database: {database}\nweb: {{password: lua}}")
        assert web.client.get("api/network", auth=("", "lua")).json()["stations"] == [silent, sound]
