"""Backups over the weeks: what is pruned, what is compressed, and what the operator is told."""

import gzip
import itertools
import shutil
import time
from pathlib import Path

import pytest

from stationd.config import load_station
from stationd.periods import DAY
from stationd.problems import accept_problem, lasting_problems
from stationd.storage import backup, pagecopy
from stationd.storage.backup import back_up, restore
from stationd.storage.retention import overdue_backups
from tests.storage.filled import contents, filled, make_station, polls, put, samples, sql
from tests.support import cli


@pytest.fixture
def nightly(tmp_path, monkeypatch):
    """Makes the next night's backup, and gives the nights whose backups are left."""
    nights = itertools.count(1)
    monkeypatch.setattr(backup, "_stamp", lambda: f"202601{next(nights):02}T000000Z")

    def run(station, *options):
        assert cli("backup", station, f"{tmp_path}/backups/", "--keep", 2, *options).status == 0
        return sorted(int(file.name[11:13]) for file in (tmp_path / "backups").iterdir())

    return run


@pytest.mark.parametrize("options", [(), ("--gzip",)])
def test_the_last_backup_of_a_lost_database_is_never_pruned(tmp_path, nightly, options):
    station = filled(tmp_path, slots=9)
    for night in range(3):
        put(station, polls(10 + night, 1))
        left = nightly(station, *options)
    assert left == [2, 3]
    (tmp_path / "test.db").unlink()
    for night in range(3):
        put(station, polls(200 + 40 * night, 40))  # soon far more than the lost one had
        left = nightly(station, *options)
    assert left == [3, 5, 6]

    restore(station, next((tmp_path / "backups").glob("*0103T*")))
    put(station, polls(400, 200))
    nightly(station, *options)
    assert nightly(station, *options) == [6, 7, 8]


def test_readings_that_were_only_moved_hold_no_backup_back(tmp_path, nightly):
    station = filled(tmp_path, slots=9)
    nightly(station)
    moved = cli("retime", station, "--instrument", "daq", "--from", "2024-12-31", "--to", "2025-01-01", "--by", "3h")
    assert moved.status == 0, moved.err
    nightly(station)
    assert nightly(station) == [2, 3]


def test_a_compressed_backup_is_an_ordinary_gzip_file_and_restores(tmp_path, database):
    station = filled(tmp_path / "a", database, slots=30)
    file = Path(cli("backup", station, tmp_path / "b.db", "--gzip", "--json").json["file"])
    assert (file.name, back_up(station, file).samples) == ("b.db.gz", len(samples(station)))
    (tmp_path / "plain.db").write_bytes(gzip.decompress(file.read_bytes()))
    for name in (file.name, "plain.db"):
        new = make_station(tmp_path / f"from {name}")
        restore(new, tmp_path / name)
        assert contents(new) == contents(station)
    for damaged in (file.read_bytes()[:-20], file.read_bytes()[:30]):
        file.write_bytes(damaged)
        assert "Nothing was changed" in cli("restore", station, file).err


def test_the_logbook_goes_wherever_the_readings_go(tmp_path, database):
    station = filled(tmp_path / "a", slots=9)
    assert cli("log", "add", "limpeza da cúpula", station).status == 0
    expected = cli("log", "list", station, "--json").json["entries"]
    assert cli("copy", station, "--to", database).status == 0
    new = make_station(tmp_path / "c")
    restore(new, back_up(make_station(tmp_path / "b", database), tmp_path / "backup.db").file)
    assert cli("log", "list", new, "--json").json["entries"] == expected != []


def test_a_backup_of_the_first_format_restores(tmp_path):
    old = load_station(shutil.copytree(Path(__file__).parent / "fixtures" / "0001-v1", tmp_path / "a") / "station.yaml")
    file, expected = back_up(old, tmp_path / "backup.db").file, samples(old)
    assert sql(file, "SELECT * FROM alembic_version") == [("0001",)]
    put(old, [])
    assert restore(old, file).samples == len(expected)
    assert (samples(old), lasting_problems(old)) == (expected, [])


def test_a_copy_by_pages_is_as_of_its_start_and_is_verified(tmp_path, monkeypatch):
    station, file, later = filled(tmp_path, slots=60), tmp_path / "backup.db", iter(range(60, 99))
    expected = samples(station)
    monkeypatch.setattr(pagecopy, "_PAGES_AT_ONCE", 20)
    back_up(station, file, lambda share: put(station, polls(next(later), 1)))
    assert samples(make_station(tmp_path / "look", f"sqlite:///{file}")) == expected != samples(station)

    def spoil(share):
        if share == 0.25:  # all pages are copied
            partial = tmp_path / ".test.partial"
            partial.write_bytes(partial.read_bytes().replace(b"degC", b"degF"))

    monkeypatch.setattr(pagecopy, "_PAGES_AT_ONCE", 10**6)
    with pytest.raises(backup.StationdError, match="differs in"):
        back_up(station, file, spoil)
    sql(tmp_path / "test.db", "DELETE FROM sources WHERE id = 1")
    assert "refers to row 1 of sources" in cli("backup", station, file).err


def test_a_failed_backup_is_a_problem_until_one_works(tmp_path):
    station, stick = filled(tmp_path, slots=3), tmp_path / "usb"
    assert cli("backup", station, stick / "typo.db").status == 2
    assert lasting_problems(station) == []
    assert cli("backup", station, f"{stick}/daily/", "--keep", 3).status == 2
    assert cli("backup", station, tmp_path / "elsewhere.db").status == 0
    (problem,) = lasting_problems(station)
    assert (problem.code, "Mount its disk" in problem.message) == ("backup_failed", True)
    stick.mkdir()
    assert cli("backup", station, f"{stick}/daily/", "--keep", 3).status == 0
    assert lasting_problems(station) == []


def test_regular_backups_that_stop_are_overdue(tmp_path, nightly):
    station, now = filled(tmp_path, slots=3), time.time()
    assert cli("backup", station, f"{tmp_path}/once/").status == 0
    nightly(station)
    assert overdue_backups(station, now + 2 * DAY) == []
    (problem,) = overdue_backups(station, now + 3 * DAY)
    assert (problem.code, problem.subject) == ("backup_overdue", str(tmp_path / "backups"))
    accept_problem(station, problem)
    assert overdue_backups(station, now + 9 * DAY) == []
    nightly(station)
    assert len(overdue_backups(station, now + 9 * DAY)) == 1
