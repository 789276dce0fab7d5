import json
import os
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest

from stationd.acquisition.entries import encode
from stationd.acquisition.lock import state_lock
from stationd.acquisition.spool import Spool
from stationd.archive import Archive
from stationd.monitor.findings import Finding
from stationd.monitor.findings.history import History, Record, save_history
from stationd.monitor.health import assess
from stationd.periods import iso
from stationd.status import InstrumentStatus, Status, write_status
from stationd.storage.database import Database
from stationd.storage.salvage import recover
from tests.storage.filled import START, TEXT, make_station, polls, put
from tests.support import at, cli, store, write_station

NOW = START + 3600


@pytest.fixture
def station(tmp_path):
    return write_station(tmp_path, TEXT.replace("NAME", "test") + "    watch: {disk_low: 0 MB}")


def report(station, daq=None, logger=None, now=NOW, **changes):
    instruments = {
        "daq": replace(InstrumentStatus(20, last_reading=now - 15), **daq or {}),
        "logger": replace(InstrumentStatus(60, last_reading=now - 50), **logger or {}),
    }
    write_status(station, replace(Status(now - 5, START, True, 1, "1", instruments), **changes))


def codes(station, now=NOW):
    problems = assess(station, now).problems
    assert all(problem.message and "{" not in problem.message for problem in problems)
    return [problem.code for problem in problems]


def test_a_delivering_station_is_well_even_before_it_has_a_database(station):
    report(station)
    found = assess(station, NOW)
    assert (found.ok, found.delivering, found.daemon_alive, found.instruments["daq"].age) == (True, True, True, 15)
    assert [path.name for path in sorted(station.state.iterdir())] == ["station.yaml", "test.status.json"]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"daq": {"last_reading": NOW - 600}}, ["instrument_silent"]),  # no error says so
        ({"daq": {"last_reading": NOW - 50}}, []),  # the status file lags
        ({"daq": {"last_reading": NOW + 86400}}, ["instrument_silent"]),
        ({"daq": {"last_reading": None}}, ["instrument_unread"]),
        ({"daq": {"last_reading": None}, "started": NOW - 10}, []),
        ({"daq": {"error": "no reply", "failing_since": NOW - 3}}, []),
        ({"daq": {"error": "no reply", "failing_since": NOW - 25}}, ["instrument_failing"]),
        ({"daq": {"error": "no port", "failing_since": NOW - 1, "last_reading": None}}, ["instrument_failing"]),
        ({"daq": {"missing": {"dhi": "open input"}}}, ["channel_missing"]),
        ({"logger": {"last_reading": NOW - 930, "clock_offset": -900}}, ["logger_clock"]),
        ({"running": False}, ["daemon_stopped"]),
        ({"written": NOW - 300}, ["daemon_silent"]),
        ({"clock_doubt": "it reads 1970"}, ["clock_doubt"]),
        ({"spool_error": "the disk is full"}, ["spool_error"]),
        ({"database_error": "locked"}, ["database_error"]),
        ({"reload_error": "line 3"}, ["reload_refused"]),
    ],
)
def test_what_needs_the_operator(station, changes, expected):
    report(station, **changes)
    assert codes(station) == expected


@pytest.mark.parametrize(("failing_for", "delivering"), [(19, True), (20, False)])
def test_an_instrument_that_has_failed_for_an_interval_is_not_delivering(station, failing_for, delivering):
    report(station, daq={"error": "no reply", "failing_since": NOW - failing_for, "last_reading": NOW - 40})
    found = assess(station, NOW)
    assert (found.instruments["daq"].delivering, found.delivering, found.ok) == (delivering,) * 3


def test_a_kill_shows_at_once(station):
    report(station)
    with state_lock(station.state):
        assert codes(station) == []
    assert codes(station) == ["daemon_stopped"]


def test_with_the_daemon_stopped_the_database_and_the_spool_tell(tmp_path, database):
    station = make_station(tmp_path, database)
    spool, entries = Spool(station.state_file("spool")), polls(0, 5)
    for entry in entries:
        spool.append(entry)
    spool.seal()
    put(station, entries[:3], (spool.oldest()[0], sum(len(encode(entry)) for entry in entries[:3])))
    found = assess(station, NOW)
    assert found.spool_bytes == sum(len(encode(entry)) for entry in entries[3:])
    assert (found.instruments["daq"].age, found.instruments["logger"].age, found.delivering) == (3560, None, False)
    assert found.problems[0].code == "never_run"


@pytest.mark.parametrize(
    ("zone", "midnight"), [("America/Sao_Paulo", "2025-03-10 03:00"), ("Asia/Kolkata", "2025-03-09 18:30")]
)
def test_completeness_is_of_the_stations_day(tmp_path, zone, midnight):
    station, start = write_station(tmp_path, TEXT.replace("timezone: UTC", f"timezone: {zone}")), at(midnight)
    times = start + 20 * np.arange(-500, 500)
    store(station, times, {"ghi": 0.001, "dhi": np.where(times < start + 5000, np.nan, 0.001)})
    store(station, start + 60 * np.arange(-100, 84), {"air": 20}, mean=True)
    found = assess(station, start + 10_015).instruments
    assert (found["daq"].completeness, found["logger"].completeness) == (0.75, 0.5)
    assert assess(station, start + 5).instruments["daq"].completeness is None


def test_a_damaged_database_is_a_problem_until_its_file_is_moved_away(station):
    report(station)
    station.state_file("db").write_bytes(b"garbage" * 1000)
    assert codes(station) == ["database_error"]
    kept = recover(Database(station.database.get_secret_value(), write=True)).kept
    assert codes(station) == ["database_damaged"]
    kept.unlink()
    assert codes(station) == []


@pytest.mark.postgresql
def test_a_server_that_is_down_is_a_problem_without_its_password(tmp_path):
    station = make_station(tmp_path, f"postgresql://me:hunter2@/none?host={tmp_path}")
    report(station)
    found = assess(station, NOW)
    assert (found.delivering, found.problems[0].code) == (True, "database_error")
    assert "hunter2" not in repr(found)


def test_a_nearly_full_disk(station):
    report(station)
    least = shutil.disk_usage(station.state).total // 10**6 + 1
    station = write_station(station.state, station.path.read_text().replace("0 MB", f"{least} MB"))
    assert codes(station) == ["disk_low"]


def test_the_command_fails_for_a_problem_or_an_open_finding(station):
    now = int(time.time())
    report(station, now=now)
    result = cli("status", station, "--json").json
    assert (result["ok"], result["instruments"]["daq"]["last_reading"]) == (True, iso(now - 15))
    assert "All is well" in cli("status", station).out

    report(station, {"error": "[red]no reply", "failing_since": now - 100}, now=now)
    result = cli("status", station)
    assert (result.status, "- daq: [red]no reply" in result.out) == (1, True)
    assert json.loads(cli("status", station, "--json").out)["problems"][0]["parameters"]["instrument"] == "daq"

    report(station, now=now)
    finding = Finding("calibration_due", "ghi", now - 100, now, True, {"calibrated": "2020-01-01", "months": 30})
    for still_open in (False, True):
        save_history(station, History([Record(1, replace(finding, open=still_open), now)]))
        result = cli("status", station)
        assert (result.status, finding.message() in result.out) == (int(still_open), still_open)


def test_a_station_of_files_needs_no_daemon(station):
    text = "instruments: {f: {driver: file, interval: 1h}}\nchannels: {g: {quantity: ghi, instrument: f, input: 2}}"
    text += "\nwatch: {disk_low: 0 MB}"
    assert cli("status", write_station(station.state, text)).status == 0


def test_an_edit_that_the_daemon_has_not_read_is_pointed_out(station):
    now = int(time.time())
    store(station, [now - 20], {"ghi": 0.001})
    report(station, now=now, started=now - 100)
    for edited, reminded in ((now - 200, False), (now - 50, True)):
        os.utime(station.path, (edited, edited))
        assert [("kill -HUP 1`" in cli(name, station).err) for name in ("check", "status")] == [reminded] * 2
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_event(now - 40, "reload", "", "the station file is reloaded")
    assert "kill -HUP" not in cli("status", station).err


def test_nothing_delivers_while_the_daemon_is_stopped(station):
    report(station, now=time.time(), running=False)
    shown = cli("status", station).out
    assert (shown.count("not polled"), "delivering" in shown) == (2, False)


def test_the_error_of_a_failing_instrument_is_shown_once(station):
    report(station, now=(now := time.time()), daq={"error": "no reply", "failing_since": now - 60})
    shown = cli("status", station).out
    assert (shown.count("no reply"), shown.count("failing")) == (1, 1)


def test_the_status_of_a_broken_file_says_what_becomes_of_the_daemon(station):
    station.path.write_text(station.path.read_text().replace("quantity", "quantidade", 1))
    result = cli("status", station)
    assert (result.status, "quantidade" in result.err, "cannot start again" in result.err) == (2, True, True)
