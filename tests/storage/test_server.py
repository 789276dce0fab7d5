"""PostgreSQL at the far end of a poor link, behind a pooler, or frozen."""

from contextlib import closing, contextmanager

import pytest

from benchmarks import wire
from stationd.acquisition import writer as writer_module
from stationd.acquisition.writer import Writer
from stationd.archive import Archive
from stationd.storage import postgresql
from stationd.storage.backup import back_up, restore
from stationd.storage.database import Database, DatabaseError
from tests.conftest import require
from tests.postgres import find_pgbouncer
from tests.storage.filled import START, contents, make_station, polls, put, samples, sql
from tests.support import eventually, store

pytestmark = pytest.mark.postgresql


@contextmanager
def writing(station):
    writer = Writer(station)
    writer.start()
    writer.tried.wait(60)
    try:
        yield writer
    finally:
        writer.stop(60)


def send(writer, entries):
    for entry in entries:
        writer.spool.append(entry)
        eventually(lambda: not writer.backlog)


def test_a_poll_of_five_channels_takes_four_round_trips_and_two_kilobytes(tmp_path, postgres):
    trips, size = wire.measure(tmp_path, postgres, 4)
    assert 0 < trips <= 4
    assert 0 < size <= 2000


def test_polls_sent_one_by_one_give_the_same_bits_as_on_sqlite(tmp_path, postgres):
    remote, local = make_station(tmp_path / "a", postgres.new_database()), make_station(tmp_path / "b")
    entries = polls(174, 10)  # across the end of an hour
    for entry, raw in zip(entries[1:], (float("inf"), 5e-324, -1e300, 0.1 + 0.2), strict=False):
        entry.readings["ghi"] = raw, "V", 0
    with writing(remote) as writer:
        send(writer, entries)
    put(local, entries)
    found, expected = contents(remote), contents(local)
    assert (found["samples"], found["hours"]) == (expected["samples"], expected["hours"])
    store(remote, [START], {"ghi": -0.0})
    assert str(samples(remote)["ghi", START][0]) == "-0.0"


def test_everything_works_through_a_pooler_in_transaction_mode(tmp_path, postgres):
    require(find_pgbouncer(), "PgBouncer is not installed")
    with postgres.pooled(postgres.new_database()) as (url, _):
        one, other = (make_station(tmp_path / name, url, name) for name in "ab")
        with writing(one) as first, writing(other) as second:
            for poll in polls(0, 8):  # more often than psycopg repeats a statement before it prepares it
                send(first, [poll])
                send(second, [poll])
                assert not first.outage.error + second.outage.error
        assert samples(one) == samples(other) != {}
        restore(one, back_up(one, tmp_path / "backup.db").file)
        assert samples(one) == samples(other)
        assert not [event for event in contents(other)["events"] if event.kind == "database_down"]
        assert sql(url, "SHOW lock_timeout") == sql(url, "SHOW lock_timeout") == [("0",)]


def test_a_frozen_server_is_an_error_for_writers_and_readers(tmp_path, postgres, monkeypatch):
    assert postgresql.QUIET + postgresql._DEFAULTS["connect_timeout"] < writer_module.SLOW < 60
    station = make_station(tmp_path, f"{postgres.new_database()}&connect_timeout=2")
    with writing(station) as writer, Archive(station) as reader:
        send(writer, polls(0, 1))
        reader.gaps()
        with monkeypatch.context() as patch, postgres.frozen():
            patch.setattr(postgresql, "QUIET", 0.2)
            writer.spool.append(polls(1, 1)[0])
            with pytest.raises(DatabaseError, match="the server has stopped answering"):
                reader.gaps()
            eventually(lambda: writer.outage.error)
        eventually(lambda: not writer.backlog)
        assert len(reader.series(["ghi"])["ghi"]) == 2


def test_a_server_that_is_only_slow_is_waited_for(postgres, monkeypatch):
    with closing(Database(postgres.new_database(), write=False)) as database, database.transaction(write=False) as link:
        monkeypatch.setattr(postgresql, "QUIET", 1.0)
        assert link.exec_driver_sql("SELECT 7 FROM pg_sleep(1.6)").scalar() == 7
