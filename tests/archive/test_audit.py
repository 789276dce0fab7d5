import json
import os
import shutil
from pathlib import Path

import pytest

from stationd.acquisition.entries import Event, Move
from stationd.acquisition.spool import Spool
from stationd.archive import Archive
from stationd.archive.audit import audit, repair_books
from stationd.archive.logbook import add_entry
from stationd.config import load_station
from stationd.flags import Flag
from stationd.problems import find_problem, report_problem
from stationd.storage.aside import WITHDRAWN
from stationd.storage.balance import UNEXPLAINED
from stationd.storage.gaps import NOT_RUNNING
from tests.archive.books import FILE, aside, failed, gaps, imported, minute, polls, problems, raws, records, station_in
from tests.storage.filled import contents, put, sql
from tests.support import PELOTAS, cli

GHI = "channel_id = (SELECT id FROM channels WHERE name = 'ghi')"
DNI = GHI.replace("ghi", "dni")
AT = f"time = {minute(5)}"


def fill(station):
    entries = [*polls(range(8)), *failed([8, 9]), *polls(range(10, 50)), *polls(range(55, 80), "b", before=NOT_RUNNING)]
    put(station, [*entries, *records(range(20)), *records(range(25, 80), losses=[(minute(20), minute(25), "off")])])
    return station


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    station = fill(station_in(tmp_path_factory.mktemp("sound")))
    return station.state, contents(station)


@pytest.fixture
def station(tmp_path, original):
    shutil.copytree(original[0], tmp_path, dirs_exist_ok=True)
    return load_station(tmp_path / "station.yaml")


def damage(station, statement):
    sql(station.database.get_secret_value(), statement)


def every_raw(station):
    query = "SELECT time, raw FROM points WHERE raw IS NOT NULL UNION ALL SELECT time, raw FROM aside"
    return sorted(sql(station.database.get_secret_value(), query))


def report(station, *options):
    result = cli("audit", station, "--json", *options)
    found = json.loads(result.out)
    assert result.status == bool(found["problems"])
    return {key: {one["code"] for one in found[key]} for key in ("problems", "notes", "repaired") if found[key]}


def heal(station):
    """The codes that an audit finds. A repair must mend them all."""
    with Archive(station, write=True) as archive:
        found = {one.code for one in audit(archive)}
        assert found <= {one.code for one in repair_books(archive)}
        assert audit(archive) == []
    return found


DERIVABLE = [
    (f"UPDATE points SET value = value + 0.001 WHERE {GHI} AND {AT}", "wrong_value"),
    (f"UPDATE points SET value = NULL, flags = 1 WHERE {DNI} AND {AT}", "wrong_value"),
    (f"DELETE FROM points WHERE {DNI} AND {AT}", "wrong_value"),
    (f"UPDATE points SET value = 1 WHERE {GHI.replace('ghi', 'hourly')}", "wrong_value"),
    (f"UPDATE points SET configuration_id = 0 WHERE {AT}", "unprocessed"),
    (f"UPDATE points SET configuration_id = 77 WHERE {AT}", "dangling_reference"),
    (f"UPDATE hours SET total = total + 1 WHERE {GHI}", "wrong_summary"),
    ("DELETE FROM hours", "wrong_summary"),
    ("INSERT INTO hours VALUES (1, 0, 1, 1, 60, 0, 1, 1, 5, 5, 5)", "wrong_summary"),
    ("UPDATE hours SET channel_id = 77 WHERE channel_id = 1", "dangling_reference"),
    ("UPDATE channels SET longest_step = 1", "wrong_summary"),
    ("DELETE FROM gaps WHERE batch_id = 0", "slot_unexplained"),
    ("UPDATE gaps SET end_time = end_time + 120 WHERE cause = 'no reply'", "gap_has_reading"),
    (f"INSERT INTO gaps VALUES (99, 1, 'daq', 'dhi', 0, {minute(1)}, {minute(2)}, 60, 'x', NULL)", "gap_has_reading"),
    (f"INSERT INTO gaps VALUES (99, 1, 'daq', '', 0, {minute(8)}, {minute(9)}, 60, 'x', NULL)", "gaps_overlap"),
    ("INSERT INTO gaps VALUES (99, 1, 'daq', '', 0, 5, 9, 0, 'x', NULL)", "invalid_gap"),
]


@pytest.mark.parametrize(("statement", "code"), DERIVABLE)
def test_each_fault_is_found_by_itself(station, statement, code):
    damage(station, statement)
    assert code in {code for code, _subject in problems(station)}


@pytest.mark.parametrize(
    ("statement", "code", "gap"),
    [
        (f"DELETE FROM points WHERE {AT}", "slot_unexplained", ("daq", 5, 6, UNEXPLAINED)),
        (f"DELETE FROM points WHERE {GHI} AND {AT}", "slot_unexplained", ("ghi", 5, 6, UNEXPLAINED)),
        (f"DELETE FROM points WHERE time > {minute(70)}", "slot_unexplained", ("daq", 71, 80, UNEXPLAINED)),
        (f"UPDATE points SET raw = NULL WHERE {GHI} AND {AT}", "wrong_value", ("ghi", 5, 6, UNEXPLAINED)),
        ("DELETE FROM gaps", "slot_unexplained", ("daq", 8, 10, UNEXPLAINED)),
        ("DELETE FROM batches", "dangling_reference", None),
        ("DELETE FROM channels WHERE name = 'dhi'", "dangling_reference", None),
        ("DELETE FROM configurations", "dangling_reference", None),
    ],
)
def test_what_is_lost_is_found_and_accounted_for_with_no_raw_value_touched(station, statement, code, gap):
    damage(station, statement)
    before = every_raw(station)
    assert code in heal(station)
    assert every_raw(station) == before
    assert gap is None or gap in gaps(station)


def test_values_whose_source_is_lost_are_not_made_again_from_a_guess(station, original):
    damage(station, "DELETE FROM sources")
    assert heal(station) == {"dangling_reference"}
    assert [row[:3] for row in contents(station)["samples"].values()] == [
        r[:3] for r in original[1]["samples"].values()
    ]


def test_a_text_among_the_numbers_is_named_and_left_alone(station):
    damage(station, f"UPDATE points SET raw = 'n/a' WHERE {GHI} AND {AT}")
    assert report(station, "--repair") == {"problems": {"unreadable"}}


def test_what_can_be_derived_comes_back_as_it_was_beside_another_station(tmp_path, database, monkeypatch):
    monkeypatch.setattr("stationd.archive.audit.PIECE_ROWS", 100)
    station = fill(station_in(tmp_path, database))
    before = contents(station)
    for statement, _code in DERIVABLE:
        damage(station, statement.replace("(99,", f"({100 + len(statement)},"))
    neighbour = fill(station_in(tmp_path / "b", database, FILE + PELOTAS.replace("test", "b")))
    assert not problems(neighbour)
    assert heal(station)
    after = contents(station)
    assert all(after[key] == before[key] for key in ("samples", "hours", "gaps"))
    assert after["events"][-1].kind == "audit_repair"


def test_a_sound_station_with_a_long_story_raises_no_alarm(station, monkeypatch):
    monkeypatch.setattr("stationd.archive.audit.PIECE_ROWS", 20)
    imported(station, [-900, -800, -799, 52])
    imported(station, [-500, 22], ["Air"], "logger", 21)
    # The interval changes twice in one run, and a channel leaves the station file and comes back.
    put(station, [*polls([80, 80.25], "b", step=15), *polls([82, 84], "b", step=120), *polls([84.5], "b", step=5)])
    put(station, [*polls([85], "b"), *polls([86], "b", channels=["ghi"]), Event(minute(87) - 9, "reload", "", "")])
    put(station, [*polls([87], "b"), *polls(range(90, 95), "c", off=-minute(0), doubtful=True)])
    put(station, [*polls(range(130, 135), "d", off=-3007 + 7), Move(0, "d", 3007), *polls([140], "e")])
    with Archive(station, write=True) as archive:
        add_entry(archive, "cleaned", start=minute(3), end=minute(6), exclude=True)
    assert report(station) == {}


def test_an_edit_that_is_not_reprocessed_is_a_note_and_damage_is_still_found(station, original):
    edited = station_in(station.state, text=FILE.replace("gain: 0.5", "gain: 0.6").replace("erbs", "vicosa"))
    put(edited, polls(range(80, 85), "b"))
    assert report(edited) == {"notes": {"not_reprocessed"}}
    assert "dhi: the values were made under an earlier station file" in cli("audit", edited).out

    damage(edited, f"UPDATE points SET value = 9 WHERE {GHI.replace('ghi', 'dhi')} AND {AT}")
    assert "wrong_value" in report(edited, "--repair")["repaired"]
    assert contents(edited)["samples"]["dhi", minute(5)][:2] == (305, 152.5)
    cli("reprocess", edited, "--from", "2026-03-01 15:30")
    assert report(edited) == {"notes": {"not_reprocessed"}}
    cli("reprocess", edited)
    assert report(edited) == {}


def test_flags_that_another_version_made_are_a_note_but_its_wrong_values_are_not(station):
    damage(station, "UPDATE configurations SET version = '0.0.1', digest = 'older'")
    damage(station, f"UPDATE points SET flags = {int(Flag.EXTRAPOLATED)} WHERE {GHI} AND {AT}")
    assert report(station, "--repair") == {"notes": {"other_version"}, "repaired": {"wrong_summary"}}
    damage(station, f"UPDATE points SET value = 1 WHERE {GHI} AND {AT}")
    assert "wrong_value" in report(station)["problems"]


def test_a_period_is_audited_alone_and_only_the_whole_record_ends_the_daemons_problem(station):
    damage(station, f"DELETE FROM points WHERE {AT}")
    report_problem(station, "audit_failed", "the books do not balance")
    with Archive(station) as archive:
        assert audit(archive, minute(10), minute(80)) == []
        slots = [(one.subject, one.start, one.count) for one in audit(archive) if one.code == "slot_unexplained"]
    assert slots == [("daq", minute(5), 1), ("logger", minute(5), 1)]
    assert cli("audit", station, "--from", "2026-03-01 15:00").out == "The books balance.\n"
    assert find_problem(station, "audit_failed")
    assert "`stationd audit --repair`" in cli("audit", station).out
    station.state_file("logger.cursor.json").write_text("{}")
    assert "Corrigido: daq" in cli("audit", station, "--repair", "--language", "pt-BR").out
    assert find_problem(station, "audit_failed") is None
    assert not station.state_file("logger.cursor.json").exists()


def test_a_spool_that_no_daemon_will_read_is_a_problem(station):
    spool = Spool(station.state_file("spool"))
    spool.append(polls([80], "b")[0])
    spool.seal()
    assert report(station) == {}
    (segment,) = spool.folder.iterdir()
    spool.folder.rename(left := station.state / "old-name.spool")
    assert report(station, "--repair") == {"problems": {"spool_abandoned"}}
    left.rename(spool.folder)
    os.utime(segment, (0, 0))
    assert report(station) == {"problems": {"spool_abandoned"}}
    put(station, [], (segment.name, segment.stat().st_size))
    assert report(station) == {}


def test_a_station_that_the_first_release_harmed_is_healed(tmp_path):
    """`harmed/make.py` says what was done to it."""
    shutil.copytree(Path(__file__).parent / "harmed", tmp_path, dirs_exist_ok=True)
    station, data = load_station(tmp_path / "station.yaml"), (tmp_path / "test.db").read_bytes()
    before = every_raw(station)
    assert report(station)["problems"] == {"aside_has_place", "slot_unexplained", "gap_has_reading"}
    assert (tmp_path / "test.db").read_bytes() == data

    assert report(station, "--repair").keys() == {"repaired"}
    assert every_raw(station) == before
    assert [raws(station)[n] for n in (4, 5, 6)] == [304, 305, 306]
    assert list(raws(station, "air")) == [*range(10), 15]
    assert {reason for _channel, _time, reason in aside(station)} == {WITHDRAWN}
    assert sorted(gap[:3] for gap in gaps(station)) == [
        ("daq", 1, 3),
        ("daq", 7, 9),
        ("daq", 10, 20),
        ("logger", 10, 15),
    ]
