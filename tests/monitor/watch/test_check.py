"""Findings through their lives, and their alerts. Each look starts from the state file, as after a restart."""

import errno
import html

import numpy as np
import pytest

from stationd.archive import Archive
from stationd.monitor.findings import saved_findings
from stationd.monitor.watch.check import check_station
from stationd.periods import DAY, HOUR
from stationd.storage.logbook import NOT_RUNNING, Gap
from tests.monitor.findings.polled import NOW, polled_station, report
from tests.monitor.findings.stations import START, hours, station_with, weather
from tests.monitor.watch.receivers import MailServer, Webhook
from tests.support import cli, free_port, store, write_station

DOWN = {"error": "no <b>reply</b> & {no} %s", "failing_since": NOW - 600}
OPENED, CLEARED = "test: No readings (daq)", "test: Cleared: No readings (daq)"


def alerts(*urls, language="en"):
    return f"alerts: {{urls: {list(urls)}, language: {language}}}\n"


def test_a_slip_opens_the_same_day_outlasts_nights_and_clouds_and_clears_in_the_sun(tmp_path, hook):
    station = station_with(tmp_path, ["ghi", "band"], alerts(hook.url), interval="10min")
    times, values = weather(station, 7)
    values["ghi"][hours(times, 48, 144)] *= 0.3
    values["band"] = np.where(hours(times, 10, 155), values["ghi"], values["band"])
    told, last = {}, 0
    for hour in (10, 11, 15, 23, 30, 40, 70, 100, 140, 154, 157, 167):
        new = hours(times, last, last := hour)
        store(station, times[new], {name: column[new] for name, column in values.items()})
        assert check_station(station, START + hour * HOUR).complete
        told[hour] = len(hook.received)
    assert told == {10: 0} | dict.fromkeys((11, 15, 23, 30, 40, 70, 100, 140, 154), 1) | {157: 2, 167: 2}
    (finding,) = saved_findings(station)
    assert (finding.start, finding.end, finding.open) == (START + 10 * HOUR, START + 155 * HOUR, False)
    assert "from: 2024-03-01 10:00, until: 2024-03-07 11:00" in hook.received[1]["message"]


def test_pasting_the_exclusion_clears_a_finding_of_an_imported_station(tmp_path, hook):
    station = station_with(tmp_path, ["ghi", "band"], alerts(hook.url, language="pt-BR"))
    times, values = weather(station, 2)
    store(station, times, values | {"band": values["ghi"]})
    (finding,) = cli("watch", station, "--json").json["findings"]
    station = write_station(tmp_path, station.path.read_text() + finding["exclusion"])
    assert cli("reprocess", station).status == 0
    assert cli("watch", station).out == cli("watch", station).out == "No findings.\n"
    title = "Anel de sombreamento fora de posição (band)"
    assert hook.titles == [f"test: {title}", f"test: Resolvido: {title}"]


def test_a_look_catches_up_on_what_was_imported_since_the_last(tmp_path, hook):
    station = station_with(tmp_path, ["ghi", "band"], alerts(hook.url), interval="1h")
    times, values = weather(station, 10)
    values["band"] = np.where(hours(times, 48, 72), values["ghi"], values["band"])
    for part in (hours(times, 0, 24), hours(times, 24, 240), hours(times, 0, 1)):
        store(station, times[part], {name: column[part] for name, column in values.items()})
        check_station(station)
    assert hook.titles == ["test: Cleared: Shadow ring out of place (band)"]


def test_an_outage_is_told_once_across_a_restart_of_the_daemon_and_its_gap(tmp_path, hook):
    station = polled_station(tmp_path, alerts(hook.url))
    report(station, daq=DOWN)
    check_station(station, NOW)
    report(station, NOW + 60, started=NOW + 59, daq={"last_reading": None})
    check_station(station, NOW + 60)
    assert hook.titles == [OPENED]
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_gap(Gap("daq", "", NOW - 620, NOW + 100, 20, "no reply"))
    report(station, NOW + 120)
    check_station(station, NOW + 120)
    check_station(station, NOW + 130)
    assert hook.titles == [OPENED, CLEARED]
    assert [(one.start, one.end) for one in saved_findings(station)] == [(NOW - 620, NOW + 100)]


def test_a_power_cut_and_a_missing_channel_are_told_from_the_gaps(tmp_path, hook):
    station = polled_station(tmp_path, alerts(hook.url))
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_gap(Gap("daq", "", NOW - 3 * HOUR, NOW - HOUR, 20, NOT_RUNNING))
        tx.logbook.add_gap(Gap("logger", "temp", NOW - 900, NOW, 60, "NAN"))
    for now, missing in ((NOW, {"temp": "NAN"}), (NOW + 20, {"temp": "NAN"}), (NOW + 80, {})):
        report(station, now, logger={"missing": missing})
        check_station(station, now)
    assert hook.titles == [CLEARED, "test: No readings (temp)", "test: Cleared: No readings (temp)"]


def test_each_destination_is_retried_by_itself_and_no_secret_is_kept(tmp_path, hook, monkeypatch):
    monkeypatch.setenv("HOOK", hook.url)
    with Webhook() as other:
        station = polled_station(tmp_path, alerts("${HOOK}", other.url))
        hook.status = 503
        for turn in range(3):
            for now, daq in ((NOW, DOWN | {"failing_since": NOW + turn * HOUR - 600}), (NOW + 60, None)):
                report(station, now + turn * HOUR, daq=daq)
                assert not check_station(station, now + turn * HOUR).complete
        assert (hook.titles, other.titles) == ([], [OPENED, CLEARED] * 3)
        assert [one["waiting"] for one in cli("alert", station, "--json").json["destinations"]] == [6, 0]
        hook.status = 200
        assert check_station(station, now + turn * HOUR).complete
        assert hook.titles == other.titles == [OPENED, CLEARED] * 3
    kept = station.state_file("findings.json").read_text()
    assert not any(secret in kept for secret in ("s3cret", "t0ken", "json://"))


def test_a_new_destination_hears_of_what_is_open_and_old_findings_are_forgotten(tmp_path, hook):
    station = polled_station(tmp_path)
    report(station, daq=DOWN)
    check_station(station, NOW)
    station = polled_station(tmp_path, alerts(hook.url))
    check_station(station, NOW)
    assert hook.titles == [OPENED]
    for now, remembered in ((NOW + 60, 1), (NOW + 30 * DAY, 1), (NOW + 32 * DAY, 0)):
        report(station, now)
        check_station(station, now)
        assert len(saved_findings(station)) == remembered


def test_alerts_go_out_while_the_database_cannot_be_read(tmp_path, hook):
    station = polled_station(tmp_path, alerts(hook.url))
    (tmp_path / "test.db").write_bytes(b"not a database" * 100)
    report(station, daq=DOWN)
    assert not check_station(station, NOW).complete
    assert hook.titles == [OPENED]


def test_a_full_disk_is_told_once(tmp_path, hook, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    station = polled_station(tmp_path, alerts(hook.url))
    check_station(station, NOW)
    size = station.state_file("findings.json").stat().st_size
    monkeypatch.setattr("stationd.files._replace", full)
    station = polled_station(tmp_path, alerts(hook.url) + "watch: {disk_low: 1000000 GB}")
    assert check_station(station, NOW).complete
    assert check_station(station, NOW).complete
    assert hook.titles == ["test: Disk almost full"]
    assert station.state_file("findings.json").stat().st_size == size


@pytest.mark.parametrize("content", ["", "[1]", '{"records": [{"number": 1}]}', '{"records": 3}'])
def test_a_damaged_memory_starts_afresh(tmp_path, content):
    station = polled_station(tmp_path)
    station.state_file("findings.json").write_text(content)
    assert saved_findings(station) == []
    report(station, daq=DOWN)
    assert [finding.kind for finding in check_station(station, NOW).findings] == ["instrument_silent"]


def test_an_instruments_words_stay_text_in_mail_and_in_html(tmp_path, hook):
    with MailServer() as server:
        station = polled_station(tmp_path, alerts(server.url, f"{hook.url}&format=html"))
        report(station, daq=DOWN)
        assert check_station(station, NOW).complete
    (mail,) = server.received
    assert mail["Subject"] == OPENED
    assert DOWN["error"] in mail.get_body(("plain",)).get_content()
    page = hook.received[0]["message"]
    assert "<b>" not in page
    assert DOWN["error"] in html.unescape(page).replace("\xa0", " ")


def test_the_test_alert_reports_each_destination_and_shows_no_url(tmp_path, hook):
    with Webhook() as refusing:
        refusing.status = 401
        closed = f"json://user:s3cret@127.0.0.1:{free_port()}/t0ken"
        station = polled_station(tmp_path, alerts(hook.url, refusing.url, closed, "s3cret t0ken", "${NO_SUCH_NAME}"))
        result = cli("alert", station, "--test")
    assert (result.status, hook.titles) == (1, ["test: Test alert"])
    expected = ["  delivered", "status 401", "Check the network", "does not understand", "NO_SUCH_NAME is not set"]
    assert all(words in line for words, line in zip(expected, result.out.splitlines()[2:], strict=True))
    assert not any(secret in result.out + result.err for secret in ("s3cret", "t0ken", "127.0.0.1"))
    assert cli("alert", polled_station(tmp_path), "--test").status == 2


def test_a_plain_web_address_is_told_its_apprise_form(tmp_path):
    station = polled_station(tmp_path, alerts(f"http://127.0.0.1:{free_port()}/hook"))
    assert "json:// in place of http://" in cli("alert", station, "--test").out
