import io
import re
import zipfile

import numpy as np
import pytest

from stationd import background
from stationd.monitor.watch.check import check_station
from stationd.publish import periodic
from stationd.publish.sending import publish_all
from tests.publish.servers import Ftps, Sftp
from tests.support import at, cli, eventually, store, write_station

STATION = """
station: {name: pelotas, latitude: -31.8756, longitude: -52.3531, timezone: America/Sao_Paulo}
instruments: {log: {driver: cr1000, address: private.example, table: T, interval: 1min, clock: UTC}}
channels:
  ghi:
    {label: <b>Global</b>, quantity: ghi, instrument: log, input: G, unit: uV, note: private note,
     calibrations: [{sensitivity: 8 uV/(W/m2), note: private too}]}
  air: {quantity: temperature, instrument: log, input: T, unit: degC}
exclusions: [{from: 2020-01-01, until: 2020-01-02, reason: private reason}]
"""
OCTOBER, NOVEMBER = "pelotas_2026-10.csv", "pelotas_2026-11.csv"


def record(station, day, days=1):
    times = at(f"{day} 03:00") + 60 * np.arange(1, 1440 * days + 1)
    sun = np.clip(np.cos((times % 86400 / 3600 - 15.2) / 13 * np.pi), 0, None) ** 1.2
    store(station, times, {"ghi": 7000 * sun, "air": 15 + 8 * sun + times % 7 / 70}, mean=True)
    return station


def publishing(folder, settings, text=STATION, database=None):
    return write_station(folder, f"{text}publish: [{settings}]", database)


def sent(station):
    return [name for one in cli("publish", station, "--json").json["destinations"] for name in one["sent"]]


def test_only_what_changed_is_sent_backfilled_and_reprocessed_months_included(tmp_path, database):
    station, site = publishing(tmp_path, "{to: site, page: true, every: 1h}", database=database), tmp_path / "site"
    record(record(station, "2026-10-10"), "2026-11-10")
    assert (sent(station), sent(station)) == ([NOVEMBER, OCTOBER, "index.html"], [])
    period = ("--from", "2026-10-01", "--to", "2026-11-01", "--every", "1h")
    assert (site / OCTOBER).read_text() == cli("export", station, *period).out

    record(station, "2026-10-11")
    assert sent(station) == [OCTOBER, "index.html"]
    newer = STATION.replace("private too}", "private too}, {from: 2026-11-01, sensitivity: 9 uV/(W/m2)}")
    station = publishing(tmp_path, "{to: site, page: true, every: 1h}", newer, database)
    cli("reprocess", station)
    assert sent(station) == [NOVEMBER, "index.html"]
    cli("log", "add", station, "x", "--exclude", "--from", "2026-10-10 12:00", "--until", "2026-10-10 12:10")
    assert sent(station)[0] == OCTOBER
    (site / NOVEMBER).unlink()
    assert sent(station) == [NOVEMBER]
    assert sorted(path.name for path in site.iterdir()) == ["index.html", OCTOBER, NOVEMBER]


def test_nothing_private_is_published_in_any_format(tmp_path):
    import pyarrow.parquet

    formats = ("csv", "xlsx", "toa5", "json", "parquet", "netcdf")
    station = publishing(
        tmp_path, ", ".join(f"{{to: {name}, format: {name}, page: true, every: 1d}}" for name in formats)
    )
    record(station, "2026-11-10")
    cli(
        "log", "add", station, "private entry", "--exclude", "--from", "2026-11-10 12:00", "--until", "2026-11-10 12:10"
    )
    assert len(sent(station)) == 12
    for path in (path for name in formats for path in (tmp_path / name).iterdir()):
        content = path.read_bytes()
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(io.BytesIO(content)) as book:
                content = b"".join(map(book.read, book.namelist()))
        if path.suffix == ".parquet":
            content += pyarrow.parquet.read_schema(path).serialize().to_pybytes()
        assert not re.search(rb"private|" + re.escape(bytes(tmp_path)), content), path


def test_lasting_failure_is_a_finding_that_clears_and_holds_no_other_destination_back(tmp_path):
    station = record(publishing(tmp_path, "{to: unmounted/site}, {to: other}"), "2026-11-10")
    now = at("2026-11-11")

    def findings(seconds):
        publish_all(station, now + seconds)
        return [one.kind for one in check_station(station, now + seconds).findings if one.open]

    assert (findings(0), findings(600), findings(3600)) == ([], [], ["publish_failing"])
    assert (tmp_path / "other" / NOVEMBER).exists()
    (tmp_path / "unmounted").mkdir()
    assert findings(4200) == []
    assert (tmp_path / "unmounted/site" / NOVEMBER).exists()


def test_it_runs_by_itself_beside_the_daemon(tmp_path, monkeypatch):
    monkeypatch.setattr(periodic, "FIRST_RUN", 0)
    monkeypatch.setattr(background, "_PAUSE", 0.01)
    with periodic.PeriodicPublishing(record(publishing(tmp_path, "{to: site}"), "2026-11-10")):
        eventually((tmp_path / "site" / NOVEMBER).exists)


@pytest.fixture(params=[Sftp, Ftps])
def server(request, tmp_path):
    (tmp_path / "server").mkdir()
    return request.param(tmp_path / "server")


def test_a_server_that_dies_during_a_file_keeps_the_old_one_whole_and_catches_up(tmp_path, server):
    station = record(publishing(tmp_path, f"{{{server.to}, {server.login}, {server.trust}}}"), "2026-11-10")
    with server.running():
        assert sent(station) == [NOVEMBER]
    first = (server.site / NOVEMBER).read_text()
    record(station, "2026-11-11", 3)
    with server.running(dying=True):
        result = cli("publish", station)
    assert (result.status, "s3cret" in result.err, "Traceback" in result.err) == (1, False, False)
    assert eventually((server.site / f".{NOVEMBER}.partial").exists)
    assert (server.site / NOVEMBER).read_text() == first
    with server.running():
        assert (sent(station), sent(station)) == ([NOVEMBER], [])
    assert [path.read_text() for path in server.site.iterdir()] == [cli("export", station).out]


def test_a_server_must_prove_who_it_is_and_a_wrong_login_is_named(tmp_path, server):
    record(publishing(tmp_path, "{to: site}"), "2026-11-10")
    cases = {f"{server.wrong_login}, {server.trust}": "refused the user"}
    if isinstance(server, Sftp):
        (tmp_path / "known").write_text(f"[127.0.0.1]:{server.port} {(server.folder / 'stranger.pub').read_text()}")
        cases[server.login] = f"host_key: {server.fingerprint('host')}"
        cases[f"{server.login}, host_key: '{server.fingerprint('stranger')}'"] = "not the known one"
        cases[f"{server.login}, known_hosts: known"] = "not the known one"
    else:
        cases[server.login] = "certificate is not trusted"
    with server.running():
        for settings, advice in cases.items():
            result = cli("publish", publishing(tmp_path, f"{{{server.to}, {settings}}}"))
            assert (result.status, advice in result.err, "s3cret" in result.err) == (1, True, False), result.err
    assert not server.site.exists()


@pytest.mark.parametrize("to", ["ftp://u:s3cret@127.0.0.1/x", "sftp://u:s3cret/@127.0.0.1:1/x", "ftps://u:s3cret@/x"])
def test_a_wrong_address_is_refused_without_showing_its_password(tmp_path, to):
    (tmp_path / "station.yaml").write_text(f"{STATION}publish: [{{to: '{to}'}}]")
    result = cli("publish", "-c", tmp_path / "station.yaml")
    assert (result.status > 0, "sftp://" in result.err, "s3cret" in result.err) == (True, True, False)
