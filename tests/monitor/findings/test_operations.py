"""Findings from the status, the logbook, the disk and the station file."""

import pytest

from stationd.archive import Archive
from stationd.errors import UsageError
from stationd.messages import _
from stationd.monitor.findings import find
from stationd.monitor.findings.model import exclusion_entry
from stationd.periods import DAY, HOUR
from stationd.storage.logbook import NOT_RUNNING, Gap
from tests.monitor.findings.polled import NOW, polled_station, report
from tests.support import at, cli, store, write_station


def found(station, start=None, end=None, now=NOW):
    with Archive(station) as archive:
        return find(archive, start, end, now=now)


@pytest.fixture
def station(tmp_path):
    station = polled_station(tmp_path)
    store(station, [NOW - 20], {"ghi": 0.005}, unit="V")
    return station


@pytest.mark.parametrize(
    ("status", "key", "english", "portuguese"),
    [
        ({"daq": {"error": "no {reply}", "failing_since": NOW - 600}}, "instrument_silent daq", "{reply}", "10 min"),
        ({"logger": {"last_reading": NOW - 3 * HOUR}}, "instrument_silent logger", "no new record", "3 h"),
        ({"logger": {"clock_offset": -300, "last_reading": NOW - 330}}, "logger_clock logger", "-300 s", "-300 s"),
        ({"daq": {"health": {"relay_cycles.101": 8.5e6}}}, "relay_wear ghi", "8.5 million", "8,5 milhões"),
        ({"database_error": "refused", "database_failing_since": NOW - 900}, "spool_backlog ", "refused", "15 min"),
        ({"spool_error": "the disk is full"}, "spool_backlog ", "in memory only", "apenas na memória"),
        ({"spool_bytes": 30_000_000}, "spool_backlog ", "30 MB", "30 MB"),
    ],
)
def test_what_the_status_shows(station, status, key, english, portuguese):
    report(station, **status)
    (finding,) = found(station)
    assert (" ".join(finding.key), finding.open) == (key, True)
    assert english in finding.message("en")
    assert portuguese in finding.message("pt-BR")
    assert found(station, None, NOW - DAY) == []


def test_brief_trouble_is_no_finding_and_a_stopped_daemon_is(station):
    report(station, daq={"error": "no reply", "failing_since": NOW - 100}, database_failing_since=NOW - 100)
    assert found(station) == found(station, now=NOW + 200) == []
    assert [(one.channel, one.start) for one in found(station, now=NOW + HOUR)] == [("daq", NOW), ("logger", NOW)]


def test_disk_low(tmp_path, station):
    (finding,) = found(polled_station(tmp_path, "watch: {disk_low: 1000000 GB}"))
    assert finding.kind == "disk_low"
    assert str(tmp_path) in finding.message()


def test_past_trouble_comes_from_gaps_and_events(tmp_path, database):
    station, then = polled_station(tmp_path, database=database), NOW - 10 * DAY
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_gap(Gap("daq", "", then, then + 200, 20, "no reply"))
        tx.logbook.add_gap(Gap("daq", "", then + 200, then + 420, 20, NOT_RUNNING))
        tx.logbook.add_gap(Gap("daq", "", then + 1000, then + 1200, 20, "too short to matter"))
        tx.logbook.add_gap(Gap("logger", "temp", then + 2000, then + 9000, 60, "NAN"))
        tx.logbook.add_event(then + 10000, "database_down", "", "refused")
        tx.logbook.add_event(then + 12000, "database_up", "", "working again")
        for after, kind in (
            (20000, "database_down"),
            (21000, "start"),
            (30000, "database_down"),
            (30010, "database_up"),
        ):
            tx.logbook.add_event(then + after, kind, "", "")
        tx.logbook.add_event(then + 13000, "logger_clock_set", "logger", "set", {"seconds": -3600})
        tx.logbook.add_event(then + 14000, "logger_clock_set", "logger", "set", {"seconds": 3})
    assert [(*one.key, one.start - then, one.end - then, one.open) for one in found(station)] == [
        ("instrument_silent", "daq", 0, 420, False),
        ("instrument_silent", "temp", 2000, 9000, False),
        ("spool_backlog", "", 10000, 12000, False),
        ("logger_clock", "logger", 13000, 13000, False),
        ("spool_backlog", "", 20000, 21000, False),
    ]
    assert [(one.start, one.open) for one in found(station, then + 3000, then + 4000)] == [(then + 3000, True)]


def test_a_calibration_is_due_from_its_age_until_the_next(tmp_path):
    station = write_station(
        tmp_path,
        """
        instruments: {log: {driver: file, interval: 1d}}
        channels:
          ghi:
            quantity: ghi
            instrument: log
            input: 1
            calibrations: [{from: 2019-01-01, gain: 1}, {from: 2022-06-01, gain: 1.1}]
        watch: {file_silent: 30d}
        """,
    )
    store(station, [at("2020-01-01"), at("2023-01-01")], {"ghi": 200}, mean=True)
    due, stale = found(station)
    assert (due.kind, due.start, due.end, due.open) == (
        "calibration_due",
        pytest.approx(at("2021-01-01"), abs=DAY),
        at("2022-06-01"),
        False,
    )
    assert (stale.key, stale.start, stale.open) == (("instrument_silent", "log"), at("2023-01-01"), True)


def test_qc_as_json_and_as_text(station):
    store(station, [NOW - 60, NOW - 40], {"ghi": [-0.001, 0.004]}, unit="V")
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_gap(
            Gap(
                "daq",
                "",
                NOW - 2 * HOUR,
                NOW - HOUR,
                20,
                _("{instrument} has given no reading yet", instrument="[bold]x"),
            )
        )
    period = ("--from", "2024-03-01", "--to", "2024-03-02")
    result = cli("qc", station, *period, "--json").json
    ghi, (finding,) = result["channels"]["ghi"], result["findings"]
    assert (ghi["samples"], ghi["usable"], ghi["flags"]["impossible"], ghi["flags"]["closure"]) == (3, 2, 1, 0)
    assert (finding["start"], finding["end"]) == ("2024-03-01T13:00:00Z", "2024-03-01T14:00:00Z")
    text = cli("qc", station, *period, "--language", "pt")
    assert text.status == 0
    assert "daq ficou 60 min sem leituras ([bold]x ainda não enviou nenhuma leitura)" in text.out
    assert "no samples" in cli("qc", station, "--to", "2020").out
    assert cli("qc", station, "--language", "fr").status == 2


def test_an_exclusion_reads_back_in_a_repeated_hour_and_with_an_odd_name(tmp_path):
    text = """
station: {name: test, latitude: 50, longitude: 8, timezone: Europe/Berlin}
instruments: {log: {driver: file, interval: 1min}}
channels: {"1.5 m air": {quantity: temperature, instrument: log, input: 1}}
"""
    start, end = at("2023-10-29 00:30"), at("2023-10-29 01:30")
    entry = exclusion_entry(write_station(tmp_path, text), ["1.5 m air"], start + 5, end - 5, "stuck")
    (exclusion,) = write_station(tmp_path, text + entry).exclusions
    assert (exclusion.channels, exclusion.bounds) == (("1.5 m air",), (start, end))


@pytest.mark.parametrize(
    ("section", "advice"),
    [
        ("watch: {ignore: ring_sliped}", 'Did you mean "ring_slipped"'),
        ("watch: {disk_low: 500}", "500 MB"),
        ("watch: {night_offset: 10}", "10 W/m2"),
        ("alerts: {language: es}", "en or pt-BR"),
    ],
)
def test_mistakes_in_the_settings(tmp_path, section, advice):
    with pytest.raises(UsageError, match=advice):
        polled_station(tmp_path, section)
