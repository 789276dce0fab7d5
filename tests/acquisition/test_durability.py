"""What reaches the disk in which order, and what happens when the disk or its files misbehave."""

import errno
import os
import pwd
import shutil
import sqlite3
import stat
import tempfile
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from stationd import files
from stationd.acquisition import delivery, writer
from stationd.acquisition.entries import encode
from stationd.acquisition.lock import state_lock
from stationd.acquisition.spool import Spool
from stationd.errors import StationdError
from stationd.problems import lasting_problems
from stationd.storage.backup import back_up
from stationd.storage.database import Database, DatabaseError
from tests.acquisition.rig import DAQ, Rig
from tests.acquisition.test_spool import drain, poll
from tests.storage.filled import filled, make_station, polls, put
from tests.support import cli, eventually, write_station


@pytest.fixture
def disk(monkeypatch):
    """Each write, sync, renaming and removal, with the name of its file."""
    done = []

    def spy(name):
        real = getattr(os, name)

        def call(first, *rest, **options):
            result = real(first, *rest, **options)
            path = Path(f"/proc/self/fd/{first}").readlink() if isinstance(first, int) else Path(first)
            done.append((name, path.name))
            return result

        monkeypatch.setattr(os, name, call)

    for name in ("pwrite", "fsync", "replace", "unlink"):
        spy(name)
    return done


def test_an_entry_is_synced_before_it_counts_as_spooled(tmp_path, disk):
    spool = Spool(tmp_path / "spool", lambda: disk.append("announced"))
    spool.append(poll(0))
    spool.seal()
    file = spool.oldest()[0]
    assert disk == [("fsync", "spool"), ("fsync", tmp_path.name), ("pwrite", file), ("fsync", file), "announced"]


def test_a_segment_goes_for_good_and_only_after_the_state_folder_knows_what_the_database_holds(tmp_path, disk):
    station = write_station(tmp_path, DAQ)
    spool = Spool(station.state_file("spool"))
    spool.append(poll(0))
    spool.seal()
    drain(station)
    state = "test.database.json.new"
    noted = [("fsync", state), ("replace", state), ("fsync", tmp_path.name)]
    assert disk[-5:] == [*noted, ("unlink", spool.oldest()[0]), ("fsync", "test.spool")]


def test_a_backup_is_synced_before_it_gets_its_name_and_before_older_ones_go(tmp_path, disk):
    station, old = filled(tmp_path, slots=3), tmp_path / "out" / "test-20200101T000000Z.db"
    back_up(station, old)
    disk.clear()
    assert cli("backup", station, old.parent, "--keep", 1).status == 0
    steps = [step for step in disk if step[0] != "pwrite"]
    assert steps[:4] == [
        ("fsync", ".test.partial"),
        ("replace", ".test.partial"),
        ("fsync", "out"),
        ("unlink", old.name),
    ]


def test_sqlite_syncs_its_log_at_each_commit(tmp_path):
    with (
        closing(Database(f"sqlite:///{tmp_path}/a.db", write=True)) as database,
        database.transaction(write=True) as tx,
    ):
        assert [tx.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")] == ["wal", 2]


@pytest.mark.parametrize("whole", [False, True])
def test_a_spool_file_with_an_io_error_is_set_aside_and_named(tmp_path, monkeypatch, whole):
    station = write_station(tmp_path, DAQ)
    (folder := station.state_file("spool")).mkdir()
    bad, blocks = folder / "0000000001-bad.v2", (range(101, 110), [110], [111])
    bad.write_bytes(b"".join(b"".join(encode(poll(slot)) for slot in block).ljust(4096) for block in blocks))
    (folder / "0000000002-good.v2").write_bytes(encode(poll(112)))
    real_open, real_pread = Path.open, os.pread

    def fail():
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    def failing_open(path, *arguments, **options):
        return fail() if path == bad and (whole or not options) else real_open(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", failing_open)
    monkeypatch.setattr(os, "pread", lambda file, size, at: fail() if at == 4096 else real_pread(file, size, at))
    series, events, _ = drain(station)
    assert series.value.round().tolist() == ([112] if whole else [*range(101, 110), 111, 112])
    assert {event.kind for event in events} == {"spool_damaged"}
    (problem,) = lasting_problems(station)
    kept = folder / "damaged" / bad.name
    assert (problem.code, str(kept) in problem.message) == ("spool_unreadable", True)
    assert "Input/output error" in problem.message

    monkeypatch.undo()
    kept.rename(bad)
    assert drain(station)[0].value.round().tolist() == list(range(101, 113))
    assert lasting_problems(station) == []


def test_a_second_daemon_is_refused_though_the_lock_file_is_gone(tmp_path):
    with state_lock(tmp_path):
        (tmp_path / "stationd.lock").unlink()
        with pytest.raises(StationdError, match="already running"), state_lock(tmp_path):
            pass
        # A free lock file would tell `status` that the first daemon is dead.
        assert not (tmp_path / "stationd.lock").exists()
    with state_lock(tmp_path):
        pass


def test_a_transaction_that_hangs_is_an_outage(tmp_path, monkeypatch):
    freed, real = threading.Event(), delivery.record
    with Rig(tmp_path) as rig:
        rig.plug_in()
        with rig.running() as daemon:
            monkeypatch.setattr(delivery, "record", lambda *given, **more: (freed.wait(60), real(*given, **more)))
            monkeypatch.setattr(writer, "SLOW", 0.05)
            rig.poll()
            eventually(lambda: daemon.writer.supervise() and "has not answered" in daemon.status().database_error)
            monkeypatch.undo()
            freed.set()
            rig.drained()


@pytest.mark.parametrize("code", [sqlite3.SQLITE_IOERR_SHMSIZE, sqlite3.SQLITE_FULL])
def test_a_full_disk_is_called_one(tmp_path, monkeypatch, code):
    station = filled(tmp_path, slots=3)

    def connect(*_, **__):
        error = sqlite3.OperationalError("disk I/O error")
        error.sqlite_errorcode = code
        raise error

    monkeypatch.setattr(sqlite3, "connect", connect)
    if code != sqlite3.SQLITE_FULL:
        with pytest.raises(DatabaseError, match="disk I/O error"):
            put(station, [])
        monkeypatch.setattr(files, "_NEARLY_NOTHING", 10**18)
    with pytest.raises(DatabaseError, match=f"the disk is full.*{tmp_path}"):
        put(station, [])
    assert "the disk is full" in cli("backup", station, tmp_path / "backup.db").err
    assert "the disk is full" in lasting_problems(station)[0].message


@pytest.fixture
def service():
    """A state folder that belongs to the service's user, and a way to act as that user."""
    if os.geteuid():
        pytest.skip("only root can make files for another user")
    user, folder = pwd.getpwnam("nobody"), Path(tempfile.mkdtemp())
    folder.chmod(0o755)
    (folder / "state").mkdir()
    os.chown(folder / "state", user.pw_uid, user.pw_gid)

    @contextmanager
    def acting():
        os.seteuid(user.pw_uid)
        try:
            yield
        finally:
            os.seteuid(0)

    yield folder, user.pw_uid, acting
    shutil.rmtree(folder)


def test_what_root_makes_belongs_to_the_owner_of_the_state_folder(tmp_path, service):
    folder, uid, _ = service
    backup = back_up(filled(tmp_path, slots=3), tmp_path / "backup.db").file
    with Rig(folder, f"{DAQ}state: state\n", f"sqlite:///{folder}/disk/data/test.db") as rig:
        rig.plug_in()
        for _ in range(2):
            assert cli("restore", rig.station, backup).status == 0
        with rig.running():
            rig.poll()
            rig.drained()
            assert cli("backup", rig.station, f"{folder}/state/backups/", "--keep", 1).status == 0
            made = [path for top in ("state", "disk") for path in (folder / top, *(folder / top).rglob("*"))]
            assert {"test.db-wal", "test.spool", "stationd.lock"} < {path.name for path in made}
            assert [path for path in made if path.lstat().st_uid != uid] == []


def test_root_gives_away_nothing_that_a_link_points_at(service):
    folder, _, _ = service
    (folder / "precious").touch()
    (folder / "state" / "soft").symlink_to(folder / "precious")
    (folder / "state" / "hard").hardlink_to(folder / "precious")
    for name in ("soft", "hard"):
        files.inherit_owner(folder / "state" / name)
    assert (folder / "precious").stat()[stat.ST_UID] == 0


def test_a_file_of_roots_is_named_with_the_command_that_mends_it(service):
    folder, _, acting = service
    station = make_station(folder / "state")
    put(station, polls(0, 1))
    with state_lock(station.state):
        for name in ("test.db", "stationd.lock"):
            os.chown(station.state / name, 0, 0)
    with acting():
        with pytest.raises(DatabaseError, match=r"test.db belongs to root.*`sudo chown -R nobody: .*/state`"):
            put(station, polls(1, 1))
        with pytest.raises(StationdError, match=r"stationd.lock belongs to root"), state_lock(station.state):
            pass
