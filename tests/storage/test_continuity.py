"""The database changes behind the daemon."""

import shutil
import sqlite3
import subprocess
from contextlib import ExitStack, closing

import pytest

from stationd.acquisition.writer import Writer
from stationd.archive import Archive
from stationd.problems import accept_problem, lasting_problems
from stationd.storage.backup import back_up, restore
from stationd.storage.database import DatabaseError
from stationd.storage.store import lost_database
from tests.acquisition.rig import DAQ, START, Rig, on_time
from tests.storage.filled import filled, make_station, polls, put, samples, sql
from tests.support import cli

LOST, PUT_BACK = "the database was lost or replaced", "an older copy of the database was put back"
LOGGER = """
instruments:
  logger: {driver: cr1000, address: logger.port, table: Minute, interval: 1min, clock: UTC}
channels:
  x: {quantity: temperature, instrument: logger, input: AirT}
"""


def codes(station):
    return [problem.code for problem in lasting_problems(station)]


def record(rig, slots):
    with rig.running():
        rig.poll(slots)


def stored(rig, slots):
    rig.poll(slots)
    assert rig.daemon.writer.drain_now()


def copy_database(source, target):
    """As the sqlite3 shell's .backup and .restore do."""
    with closing(sqlite3.connect(source)) as one, closing(sqlite3.connect(target)) as other:
        one.backup(other)


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        rig.plug_in()
        rig.file = tmp_path / "test.db"
        yield rig


def test_a_deleted_database_is_a_problem_until_it_is_accepted(rig):
    record(rig, 3)
    assert lost_database(rig.station) is None
    rig.file.unlink()
    assert "stationd accept database_new" in lost_database(rig.station).message
    assert "database_new" in cli("status", rig.station, "--json").out
    assert not rig.file.exists()

    record(rig, 2)
    record(rig, 1)
    assert (rig.samples(), rig.gaps()) == (on_time(60, 80, 100), [(0, 60, LOST)])
    assert (codes(rig.station), lost_database(rig.station)) == (["database_new"], None)
    accept_problem(rig.station, lasting_problems(rig.station)[0])
    record(rig, 1)
    assert (codes(rig.station), len(rig.events("database_new"))) == ([], 1)
    assert not list(rig.station.state_file("spool").rglob("*.v2"))

    rig.file.unlink()
    record(rig, 1)
    assert codes(rig.station) == ["database_new"]


def test_a_loss_that_was_accepted_before_the_start_stays_accepted(rig):
    record(rig, 1)
    rig.file.unlink()
    assert cli("accept", "database_new", rig.station).status == 0
    assert lost_database(rig.station) is None
    record(rig, 1)
    assert (codes(rig.station), rig.gaps()) == ([], [(0, 20, LOST)])


@pytest.mark.parametrize("while_running", [False, True])
def test_the_right_database_gets_all_that_was_recorded_while_it_was_away(rig, while_running):
    away = rig.folder / "away.db"
    record(rig, 2)
    with rig.running():
        stored(rig, 2)
        if while_running:
            rig.file.rename(away)  # without its log
            stored(rig, 1)
    if not while_running:
        rig.file.rename(away)
        record(rig, 1)
    with rig.running():
        stored(rig, 2)
        assert codes(rig.station) == ["database_new"]
        away.replace(rig.file)
        stored(rig, 1)
    assert (rig.samples(), rig.gaps(), codes(rig.station)) == (on_time(*range(0, 160, 20)), [], [])
    assert len(rig.events("start")) == 3 + (not while_running)


@pytest.mark.parametrize("while_running", [False, True])
def test_a_restore_mends_a_loss_and_keeps_what_came_since(tmp_path, database, while_running):
    with Rig(tmp_path, database=database) as rig:
        rig.plug_in()
        record(rig, 2)
        backup = back_up(rig.station, tmp_path / "backup.db").file
        record(rig, 2)
        if database.startswith("sqlite"):
            (tmp_path / "test.db").unlink()
        else:
            sql(database, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        record(rig, 1)
        if not while_running:
            restore(rig.station, backup)
        with rig.running():
            stored(rig, 1)
            if while_running:
                assert codes(rig.station) == ["database_new"]
                restore(rig.station, backup)
            stored(rig, 1)
        assert (rig.samples(), codes(rig.station)) == (on_time(0, 20, 80, 100, 120), [])
        ((start, end, cause),) = rig.gaps()
        assert (start, end, "backup.db was restored" in cause) == (40, 80, True)


def test_an_older_copy_is_noticed_and_what_it_lacks_is_a_gap(rig):
    record(rig, 2)
    shutil.copy(rig.file, rig.folder / "old.db")
    record(rig, 3)
    shutil.copy(rig.folder / "old.db", rig.file)
    assert lost_database(rig.station).code == "database_older"
    for _ in range(3):  # until it has had more writes than the lost one
        record(rig, 1)
    assert (rig.samples(), rig.gaps()) == (on_time(0, 20, 100, 120, 140), [(40, 100, PUT_BACK)])
    assert codes(rig.station) == ["database_older"]


def test_a_logger_is_collected_again_into_an_older_copy(tmp_path):
    with Rig(tmp_path, LOGGER) as rig:
        rig.simulate()
        with rig.running():
            rig.poll(2, 60)
        shutil.copy(tmp_path / "test.db", tmp_path / "old.db")
        with rig.running():
            rig.poll(3, 60)
        before = rig.series().time.tolist()
        shutil.copy(tmp_path / "old.db", tmp_path / "test.db")
        with rig.running() as daemon:
            daemon.writer.drain_now()
            rig.poll(1, 60)
        assert rig.series().time.tolist() == [*before, before[-1] + 60]
        assert (rig.gaps(), codes(rig.station)) == ([], ["database_older"])


def test_an_earlier_dump_loaded_under_the_daemon_leaves_no_stale_id(tmp_path, database, request):
    def tool(name, *arguments):
        program = request.getfixturevalue("postgres").binaries / name
        subprocess.run([program, "-d", database, *arguments], check=True, capture_output=True)

    live, dump, on_sqlite = tmp_path / "test.db", tmp_path / "dump", database.startswith("sqlite")
    with Rig(tmp_path, database=database) as rig:
        rig.plug_in()
        record(rig, 2)
        copy_database(live, dump) if on_sqlite else tool("pg_dump", "--clean", "-f", dump)
        rig.edit(DAQ + "  y: {quantity: other, instrument: daq, input: 102}\n")
        with rig.running():
            stored(rig, 2)
            copy_database(dump, live) if on_sqlite else tool("psql", "-f", dump)
            stored(rig, 2)
        assert (rig.samples(), rig.gaps()) == (on_time(*range(0, 120, 20)), [])
        assert (rig.series("y").time - START).tolist() == [40, 60, 80, 100]
        assert codes(rig.station) == ["database_older"]
        assert back_up(rig.station, tmp_path / "backup.db").samples == 10


def test_a_command_notices_too_where_no_daemon_runs(tmp_path):
    station = filled(tmp_path, slots=9)
    shutil.copy(tmp_path / "test.db", tmp_path / "old.db")
    put(station, polls(9, 3))
    shutil.copy(tmp_path / "old.db", tmp_path / "test.db")
    put(station, polls(12, 1))
    assert codes(station) == ["database_older"]


@pytest.mark.parametrize("cloned", [False, True])
def test_two_pcs_with_one_name_both_report_it(tmp_path, database, cloned):
    first = make_station(tmp_path / "a", database)
    writers = [Writer(first)]
    writers[0].start()
    writers[0].drain_now()
    if cloned:
        shutil.copytree(tmp_path / "a", tmp_path / "b")
    second = make_station(tmp_path / "b", database)
    writers.append(Writer(second))
    writers[1].start()

    def take_turns(slots):
        for poll in slots:
            writer = writers[poll.time // 20 % 2]
            writer.spool.append(poll)
            assert writer.drain_now()

    try:
        take_turns(polls(0, 4))
        assert codes(first) == codes(second) == ["database_shared"]
        accept_problem(first, lasting_problems(first)[0])
        take_turns(polls(4, 2))
        assert codes(first) == ["database_shared"]
    finally:
        for writer in writers:
            writer.stop(60)
    assert len([name for name, _ in samples(first) if name == "ghi"]) == 6


def test_moving_a_station_raises_no_problem(rig, tmp_path):
    record(rig, 1)
    with rig.running() as daemon:
        stored(rig, 1)
        restore(rig.station, back_up(rig.station, tmp_path / "backup.db").file)
        stored(rig, 1)
        url = f"sqlite:///{tmp_path}/moved.db"
        assert cli("copy", rig.station, "--to", url).status == 0
        stored(rig, 1)
        rig.database = url
        rig.edit(DAQ)
        daemon.reload()
        stored(rig, 1)
    assert (rig.samples(), codes(rig.station)) == (on_time(*range(0, 100, 20)), [])

    back_up(rig.station, tmp_path / "backup.db")
    for way in ("restore", "copy", "same database", "same state"):
        if way == "same state":
            shutil.copytree(tmp_path / "same database", tmp_path / way, ignore=shutil.ignore_patterns("daq"))
        with Rig(tmp_path / way, database=url if "same" in way else None, clock=rig.clock) as new:
            new.plug_in()
            if way in ("restore", "copy"):
                record(new, 0)  # a trial, whose database is then thrown away
                (new.folder / "test.db").unlink()
                arguments = [tmp_path / "backup.db"] if way == "restore" else ["--from", url]
                assert cli(way, new.station, *arguments).status == 0
            record(new, 1)
            assert (codes(new.station), lost_database(new.station)) == ([], None), way


def test_what_one_writer_remembers_is_dropped_when_another_writes(tmp_path, database):
    station, other = make_station(tmp_path / "a", database), make_station(tmp_path / "b", database)
    writer = Writer(station)
    writer.start()
    for poll in polls(0, 6):
        if poll.time // 20 % 3:
            writer.spool.append(poll)
            writer.drain_now()
        else:
            put(other, [poll])
    writer.stop(60)
    assert sql(database, "SELECT max(samples) FROM hours") == [(6,)]
    assert codes(station) == codes(other) == []


def test_writers_of_one_station_take_turns(tmp_path, database):
    station = filled(tmp_path, database, slots=3)
    with Archive(station, write=True) as one, Archive(station, write=True, timeout=0.1) as other:
        with other.store.transaction(write=True):
            pass
        with one.store.transaction(write=True), ExitStack() as stack, pytest.raises(DatabaseError, match="lock"):
            stack.enter_context(other.store.transaction(write=True))
