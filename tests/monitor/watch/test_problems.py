import errno
import json
import sqlite3
import sys
from contextlib import closing

from stationd import background, problems
from stationd.archive import Archive
from stationd.messages import _
from stationd.monitor.watch import periodic
from stationd.monitor.watch.upkeep import check_and_audit
from stationd.problems import clear_problem, lasting_problems, report_problem, save_problems
from tests.support import at, cli, eventually, store, write_station

STATION = """
instruments: {log: {driver: file, interval: 1min}}
channels:
  dhi: {quantity: dhi, instrument: log, input: 1, corrections: [{method: ring, width: 76.2 mm, radius: 317.5 mm}]}
"""


def codes(station):
    return [problem["code"] for problem in json.loads(cli("status", station, "--json").out)["problems"]]


def test_a_lasting_problem_shows_and_alerts_until_it_is_accepted_and_another_case_shows_again(tmp_path, hook):
    station = write_station(tmp_path, STATION + f"alerts: '{hook.url}'")
    store(station, [at("2024-03-01")], {"dhi": 0})
    report_problem(station, "database_new", _("There is no lasting problem."), case="a")
    assert cli("watch", station).status == 0
    status = cli("status", station, "--language", "pt-BR")
    assert (status.status, status.out.count("Não há problema pendente.")) == (1, 1)

    assert cli("accept", station, "database_old").status == 2
    assert cli("accept", station, "database_new").status == 0
    report_problem(station, "database_new", "in other words", case="a")
    assert cli("status", station).status == cli("watch", station).status == 0
    assert ["Cleared" in title for title in hook.titles] == [False, True]
    with Archive(station) as archive:
        assert [event.details for event in archive.events()] == [{"code": "database_new"}]

    report_problem(station, "database_new", "again", case="b")
    assert codes(station) == ["database_new"]
    clear_problem(station, "database_new")
    assert codes(station) == []


def test_a_problem_that_a_full_disk_refused_is_saved_later(tmp_path, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    station = write_station(tmp_path, STATION)
    with monkeypatch.context() as patch:
        patch.setattr(problems, "write_json", full)
        report_problem(station, "backup_failed", "the disk is full")
    save_problems(station)
    assert "the disk is full" in station.state_file("problems.json").read_text()


def test_alerts_go_out_from_a_station_file_too_long_for_a_pipe(tmp_path, hook, monkeypatch):
    monkeypatch.setattr(periodic, "FIRST_CHECK", 0)
    monkeypatch.setattr(background, "_PAUSE", 0.01)
    notes = "# a long history of notes\n" * 8000
    station = write_station(tmp_path, STATION + notes + f"alerts: '{hook.url}'\nwatch: {{disk_low: 1000000 GB}}")
    with periodic.PeriodicCheck(station):
        assert eventually(lambda: hook.titles) == ["test: Disk almost full"]


def test_a_check_that_keeps_failing_is_a_problem_until_one_succeeds(tmp_path, monkeypatch):
    monkeypatch.setattr(periodic, "FIRST_CHECK", 0)
    monkeypatch.setattr(background, "_PAUSE", 0.01)
    monkeypatch.setattr(background, "FIRST_RETRY", 0.01)
    monkeypatch.setattr(sys, "executable", "false")
    station = write_station(tmp_path, STATION)
    with periodic.PeriodicCheck(station) as checks:
        assert eventually(lambda: codes(station)) == ["checks_failing"]
        monkeypatch.setattr(sys, "executable", "true")
        checks.check_soon()
        eventually(lambda: not codes(station))


def test_alerts_that_do_not_arrive_for_an_hour_are_a_problem(tmp_path):
    station = write_station(tmp_path, STATION + "alerts: 'nonsense://x'\nwatch: {disk_low: 1000000 GB}")
    for now, expected in ((0, []), (3500, []), (3700, ["alerts_undelivered"])):
        check_and_audit(station, at("2024-03-01") + now)
        assert [problem.code for problem in lasting_problems(station)] == expected


def test_a_move_of_the_ring_falls_due_from_its_last_entry_and_the_next_entry_clears_it(tmp_path, hook):
    station = write_station(tmp_path, STATION + f"alerts: '{hook.url}'")
    cli("log", "add", station, "--kind", "ring", "--from", "2024-03-15 12:00")
    (plan,) = cli("ring", station, "--date", "2024-03-15 13:00", "--json").json["rings"]
    assert (plan["last_set"], plan["due"]) == ("2024-03-15T12:00:00Z", plan["moves"][0]["date"])
    for now, expected in ((-1, []), (1, ["ring_due"])):
        outcome = check_and_audit(station, at(plan["due"]) + now)
        assert [finding.kind for finding in outcome.findings if finding.open] == expected
    assert "dhi" in hook.titles[-1]
    cli("log", "add", station, "--kind", "ring")
    assert codes(station) == []


def test_an_exclusion_with_no_end_shows_until_it_is_accepted(tmp_path):
    station = write_station(tmp_path, STATION + "exclusions: [{from: 2024-03-01, channels: [dhi]}]")
    assert "every value of dhi since 2024-03-01 00:00 is excluded" in cli("status", station).out
    assert cli("accept", station, "open_exclusion").status == cli("status", station).status == 0
    assert codes(write_station(tmp_path, STATION + "exclusions: [{from: 2024-04-01}]")) == ["open_exclusion"]


def test_the_daily_audit_raises_a_problem_and_an_alert_until_the_books_are_mended(tmp_path, hook):
    station, now = write_station(tmp_path, STATION + f"alerts: '{hook.url}'"), at("2024-03-01 03:00")
    store(station, [now - 120, now - 60], {"dhi": 0}, unit="W/m2")
    check_and_audit(station, now)
    with closing(sqlite3.connect(tmp_path / "test.db")) as database, database:
        database.execute("UPDATE points SET value = 7")
    for days, expected in ((0.5, []), (1, ["audit_failed"]), (9, ["audit_failed"])):
        check_and_audit(station, now + days * 86400)
        assert codes(station) == expected
    assert len(hook.titles) == 1
    cli("audit", station, "--repair")
    assert codes(station) == []
