import io
import re

import numpy as np
import openpyxl
import pytest
from prometheus_client.parser import text_string_to_metric_families

from stationd.archive import Archive
from stationd.flags import BY_NAME
from stationd.messages import _
from stationd.monitor.findings import Finding
from stationd.monitor.findings.history import History, Record, save_history
from stationd.monitor.health import MESSAGES
from stationd.status import InstrumentStatus, Status, write_status
from stationd.storage.logbook import Gap
from stationd.web import findings
from stationd.web.languages import texts
from tests.support import at, cli, free_port, store, write_station
from tests.web.serving import NOW, START, STATION, record, report_running, serving


def test_the_station_is_described_with_its_calibrations_as_typed(web):
    station = web.api("station")
    ghi, dhi, *_ = station["channels"]
    assert (station["name"], station["timezone"], station["utc_offset"]) == ("test", "America/Sao_Paulo", None)
    assert ghi["calibrations"][0] == {"from": at("2023-01-01 03:00"), "sensitivity": "8 uV/(W/m2)", "serial": "007"}
    assert (dhi["methods"], len(dhi["calibrations"])) == (["ring"], 1)


def test_present_values_and_when_they_become_stale(own):
    now = own.api("now")
    assert now["channels"]["ghi"]["value"] == pytest.approx(800 * np.sin(np.pi * 503 / 720))
    assert (now["channels"]["ghi"]["stale"], now["health"]["problems"]) == (False, [])
    assert now["opening"] == {"from": START + 86400, "to": START + 2 * 86400}
    own.now += 600
    later = own.api("now", lang="pt")
    assert [channel["stale"] for channel in later["channels"].values()] == [True] * 4
    assert later["health"]["problems"][0]["message"] == "o stationd não dá sinal há 10 min. Reinicie-o"


def test_a_derived_channel_without_a_value_is_not_stale_while_its_inputs_are_read(own):
    """The beam has none just before sunset."""
    own.now = at("2024-03-20 21:35")
    record(own.station, np.arange(NOW + 20, own.now + 1, 20))
    channels = own.api("now")["channels"]
    assert channels["dni"]["time"] < own.now - 300
    assert [channel["stale"] for channel in channels.values()] == [False] * 4


def test_before_the_morning_the_first_view_has_the_last_sunlit_day(own):
    own.now = at("2024-03-21 07:10")
    record(own.station, [own.now])
    assert own.api("now")["opening"] == {"from": START + 86400, "to": at("2024-03-21 10:00")}


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("series?from=yesterday", 400, "from: "),
        ("series?from=99999999999", 400, "in seconds"),
        ("series?from=2024-03-20&to=2024-03-19", 400, "after"),
        ("series?channel=gih", 400, "ghi"),
        ("series?channel=ghi';--", 400, "no channel"),
        ("series?points=0", 400, "1 to 5000"),
        ("series?points=²", 400, "1 to 5000"),
        ("series?raw=maybe", 400, "true or false"),
        ("series?from=1750&to=2250", 413, "at most"),
        ("findings?from=2000", 413, "366 days"),
        ("days", 400, "one channel"),
        ("explain?channel=ghi", 400, "time is missing"),
        ("explain?channel=ghi&time=2020-01-01", 404, "no sample"),
        ("export.csv?channel=dni&raw=1", 400, "derived"),
        ("export.csv?every=often", 400, "every: "),
    ],
)
def test_a_wrong_request_says_what_is_wrong(web, query, status, words):
    response = web.client.get(f"api/{query}")
    assert response.status_code == status
    assert words in response.json()["error"]


@pytest.mark.parametrize(("more", "options"), [("", ()), ("&raw=1", ("--raw",)), ("&every=1h", ("--every", "1h"))])
def test_a_download_is_what_export_prints(web, more, options):
    response = web.client.get(f"api/export.csv?from=2024-03-19&to=2024-03-20{more}")
    assert response.text == cli("export", web.station, "--from", "2024-03-19", "--to", "2024-03-20", *options).out
    assert 'filename="test_2024-03-19' in response.headers["content-disposition"]
    assert response.headers["transfer-encoding"] == "chunked"


def test_downloads_for_people_are_in_the_pages_language(web):
    period = "from=2024-03-19&to=2024-03-20&every=1h&lang=pt-BR"
    options = ("--from", "2024-03-19", "--to", "2024-03-20", "--every", "1h", "--local", "--language", "pt-BR")
    text = web.client.get(f"api/export.csv?{period}&local=true").text
    assert (text, ";20,0;" in text) == (cli("export", web.station, *options).out, True)
    book = openpyxl.load_workbook(io.BytesIO(web.client.get(f"api/export.xlsx?{period}").content))
    assert (book.active.title, book.active.max_row) == ("Dados", 25)


def gauges(web):
    families = text_string_to_metric_families(web.client.get("metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return {(s.name, *(v for k, v in sorted(s.labels.items()) if k != "station")): s.value for s in samples}


def test_healthz_and_metrics_follow_the_daemon_and_its_instruments(own):
    def state():
        found = gauges(own)
        return (
            own.client.get("healthz").status_code,
            found["stationd_daemon_up",],
            found["stationd_instrument_up", "daq"],
        )

    assert state() == (200, 1, 1)
    assert gauges(own)["stationd_channel_value", "temp", "degC"] == pytest.approx(26.49, abs=0.01)
    own.now += 600
    assert state() == (503, 0, 0)
    report_running(own.station, own.now, last_reading=NOW)
    assert state() == (503, 1, 0)
    assert gauges(own)["stationd_problems", "instrument_silent"] == 1
    report_running(own.station, own.now, database_error="disk I/O error")
    assert state() == (503, 1, 1)


def test_findings_come_from_the_samples_and_from_the_daemon_once_each(tmp_path, monkeypatch):
    station = write_station(tmp_path, STATION.replace("2024-01-01", "2023-02-01") + "watch: {calibration_due: 12mo}")
    record(station, np.arange(START, NOW, 20))

    def kinds(**more):
        return [
            (one["kind"], one["channel"]) for one in web.api("findings", **more)["findings"] if one["channel"] == "ghi"
        ]

    with serving(station) as web:
        assert ("calibration_due", "ghi") in (before := kinds())
        due = findings.findings(web.source.archive, START, NOW, NOW)[1][0]
        seen = Finding(due.kind, due.channel, NOW - 7200, NOW, True, due.evidence)
        save_history(station, History([Record(1, seen, NOW)]))
        assert sorted(kinds()) == sorted(before)
        assert gauges(web)["stationd_open_findings", due.kind] == 1
        monkeypatch.setattr(findings, "MOST_SAMPLES", 1)
        cut = web.api("findings")
        assert (cut["from"], [one["start"] for one in cut["findings"]]) == (NOW, ["2024-03-20T16:00:00Z"])


def test_an_edited_station_file_is_noticed_and_a_broken_one_is_not_taken(own):
    first = own.api("now")["edition"]
    own.station.path.write_text(STATION.replace("lm35}", "lm35, note: mast}"))
    assert own.api("station")["channels"][2]["note"] == "mast"
    assert own.api("now")["edition"] != first
    for spoil in (lambda path: path.write_text("station: ["), lambda path: path.unlink()):
        spoil(own.station.path)
        assert own.api("now")["station_file_refused"]
        assert own.api("station")["channels"][2]["note"] == "mast"


def test_it_starts_without_a_database_makes_none_and_finds_it_later(tmp_path):
    station = write_station(tmp_path, STATION)
    with serving(station) as web:
        assert "no database" in web.api("now")["database_error"]
        assert "no database" in web.api("series", status=503)["error"]
        assert "no database" in web.api("export.csv", status=503)["error"]
        assert (web.client.get("healthz").status_code, gauges(web)["stationd_database_up",]) == (503, 0)
        assert [path.name for path in tmp_path.iterdir()] == ["station.yaml"]
        record(station, [NOW])
        assert web.api("now")["newest"] == NOW


def test_a_station_of_imported_files_is_healthy_without_a_daemon(tmp_path):
    text = "instruments: {old: {driver: file, interval: 1h}}\nchannels: {g: {quantity: ghi, instrument: old, input: G}}"
    station = write_station(tmp_path, text)
    store(station, [at("2020-01-05 18:00")], {"g": 500}, mean=True)
    with serving(station) as web:
        assert web.client.get("healthz").status_code == 200
        assert web.api("now")["opening"] == {"from": at("2020-01-05"), "to": at("2020-01-06")}


def test_no_answer_holds_a_secret_even_with_the_database_down(tmp_path):
    secrets = "web: {password: s3cret-a, token: s3cret-b}\nalerts: ['json://user:s3cret-c@127.0.0.1']"
    station = write_station(tmp_path, STATION + secrets, f"postgresql://me:s3cret-d@127.0.0.1:{free_port()}/x")
    report_running(station, NOW, reload_error='station.yaml:9: "s3cret-e" is not a setting')
    with serving(station) as web:
        web.client.auth = ("", "s3cret-a")
        assert "127.0.0.1" in web.api("now")["database_error"]
        for path in ("", "healthz", "metrics", "api/station", "api/now", "api/series", "api/events", "api/findings"):
            response = web.client.get(path)
            assert response.status_code in (200, 503)
            assert "s3cret" not in response.text


@pytest.mark.parametrize(
    ("header", "language"),
    [("pt-BR,pt;q=0.9,en;q=0.8", "pt-BR"), ("de, en;q=0.2, pt;q=0.7", "pt-BR"), ("pt;q=0", "en"), (";q=x,,", "en")],
)
def test_the_language_follows_the_browser(web, header, language):
    assert f'<html lang="{language}">' in web.client.get("", headers={"accept-language": header}).text


def test_an_error_its_event_and_its_gap_are_given_in_portuguese(own):
    error = _("cannot listen on {host}, port {port}: {cause}", host="pc", port=80, cause=_("Connection refused"))
    write_status(own.station, Status(NOW, START, True, 1, "0", {"daq": InstrumentStatus(20, error=error)}))
    with Archive(own.station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_event(NOW - 60, "instrument_down", "daq", error)
        tx.logbook.add_gap(Gap("daq", "", NOW - 60, NOW, 20, error, tx.catalog.ensure_batch("run", "poll", "")))
    for lang, expected in (("en", error), ("pt-BR", "não é possível atender em pc, porta 80: conexão recusada")):
        health = own.api("now", lang=lang)["health"]
        assert health["problems"][0]["message"] == f"daq: {expected}"
        assert health["instruments"]["daq"]["error"] == expected
        assert own.api("events", lang=lang)["events"][0]["message"] == expected
        assert own.api("series", lang=lang)["gaps"][0]["cause"] == expected


def test_why_a_reading_has_no_value_is_given_in_portuguese(own):
    store(own.station, [early := at("2022-06-01 15:00")], {"ghi": 0.004}, unit="V")
    problem = own.api("explain", channel="ghi", time=early, lang="pt-BR")["calibration"]["problem"]
    assert problem == "a primeira calibração começa depois deste horário"


def test_both_languages_have_the_same_texts_and_blanks():
    def blanks(text):
        return {k: blanks(v) for k, v in text.items()} if isinstance(text, dict) else set(re.findall(r"{(\w+)", text))

    english, portuguese = blanks(texts("en")), blanks(texts("pt-BR"))
    for code, names in portuguese.pop("problems").items():
        assert names <= blanks(MESSAGES[code])
    assert portuguese == {key: value for key, value in english.items() if key != "problems"}
    assert set(portuguese["flags"]) == set(BY_NAME)


def test_the_stations_language_serves_a_browser_that_wishes_for_none_of_ours(tmp_path):
    with serving(write_station(tmp_path, STATION.replace("name: test", "name: test, language: pt-BR"))) as web:
        assert "Ocorrências" in web.client.get("", headers={"accept-language": "de"}).text
        assert "um só canal" in web.api("days", status=400)["error"]
        assert '<html lang="en">' in web.client.get("", headers={"accept-language": "de, en;q=0.1"}).text
