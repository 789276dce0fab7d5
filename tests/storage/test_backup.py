import shutil
from pathlib import Path

import pytest

from stationd.acquisition.writer import Writer
from stationd.storage import backup, transfer
from stationd.storage.backup import back_up, restore
from tests.storage.filled import START, contents, filled, make_station, polls, put, samples, sql
from tests.support import cli, eventually


def opened(file, folder):
    return make_station(folder / "look", f"sqlite:///{file}")


def test_a_backup_is_one_file_with_this_station_as_it_was_at_the_start(tmp_path, database, monkeypatch):
    filled(tmp_path / "b", database, "neighbour", 9)
    station = filled(tmp_path / "a", database)
    expected, later = contents(station), iter(range(500, 600))
    monkeypatch.setattr(transfer, "BLOCK_ROWS", 700)
    made = back_up(station, tmp_path / "out" / "a 100%?.db", lambda share: put(station, polls(next(later), 1)))
    assert len(samples(station)) > made.samples == len(expected["samples"])
    assert contents(opened(made.file, tmp_path)) == expected
    assert list(made.file.parent.iterdir()) == [made.file]
    assert sql(made.file, "SELECT name FROM stations") == [("test",)]


def test_restore_keeps_what_it_replaces_and_can_be_undone(tmp_path, database):
    station, file = filled(tmp_path / "a", database, slots=60), tmp_path / "backup.db"
    neighbour = filled(tmp_path / "b", database, "neighbour", 9)
    assert cli("backup", station, file).status == 0
    then = contents(station)
    put(station, polls(60, 10), ("later.v1", 5))
    now, others = contents(station), contents(neighbour)
    station.state_file("logger.cursor.json").write_text("{}")

    done = cli("restore", station, file, "--json").json
    after = contents(station)
    assert (after["samples"], after["hours"], after["bookmark"]) == (then["samples"], then["hours"], ("later.v1", 5))
    assert done["newer"] == 20
    gap = after["gaps"][-1]
    assert (gap.start_time, gap.slots, Path(done["kept"]).name in gap.cause) == (START + 1200, 10, True)
    assert not station.state_file("logger.cursor.json").exists()

    assert "test.before-restore-2.db" in cli("restore", station, done["kept"]).out
    assert contents(station) == now
    assert contents(neighbour) == others


def test_readings_newer_than_the_backup_come_back_through_a_raw_export(tmp_path, database):
    station, file = filled(tmp_path / "a", database, slots=60), tmp_path / "backup.db"
    back_up(station, file)
    put(station, polls(60, 10))
    before = contents(station)
    kept = opened(restore(station, file).kept, tmp_path)
    assert cli("export", kept, "--raw", "-o", tmp_path / "newer.csv").status == 0
    assert cli("import", station, tmp_path / "newer.csv", "--instrument", "daq").status == 0
    after = contents(station)
    assert (after["samples"], after["gaps"]) == (before["samples"], before["gaps"])


def test_restore_onto_a_new_machine(tmp_path, database):
    old = filled(tmp_path / "old", slots=30)
    new = make_station(tmp_path / "new", database)
    assert restore(new, back_up(old, tmp_path / "backup.db").file).kept is None
    assert contents(new) == contents(old)


def test_a_running_writer_waits_out_a_restore_and_stores_each_reading_once(tmp_path, database):
    station, file = make_station(tmp_path / "a", database), tmp_path / "backup.db"
    # Made elsewhere, so that the ids which the writer knows mean something else in it.
    back_up(filled(tmp_path / "b", slots=10), file)
    writer, during = Writer(station), iter(polls(20, 20))
    writer.start()
    try:
        for poll in polls(10, 10):
            writer.spool.append(poll)
        eventually(lambda: writer.tried.is_set() and not writer.backlog)
        kept = restore(station, file, lambda share: writer.spool.append(next(during))).kept
        for poll in during:
            writer.spool.append(poll)
        eventually(lambda: not writer.backlog)
    finally:
        writer.stop(60)

    def slots(one):
        return {(time - START) // 20: row[:1] + row[3:] for (name, time), row in samples(one).items() if name == "ghi"}

    def sent(*entries):
        return {(poll.time - START) // 20: (poll.readings["ghi"][0], "V", 0, 20, 0) for poll in entries}

    assert slots(station) == sent(*polls(0, 10, 4), *polls(20, 20))
    assert slots(opened(kept, tmp_path)) == sent(*polls(10, 10))
    assert len(contents(station)["aside"]) == 1


def test_a_restore_that_fails_changes_nothing(tmp_path, database):
    station = filled(tmp_path / "a", database, slots=30)
    file = back_up(station, tmp_path / "backup.db").file
    put(station, polls(30, 5))
    before = contents(station)

    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        restore(station, file, interrupt)
    assert contents(station) == before


def test_restore_over_a_damaged_database_keeps_it(tmp_path):
    station = filled(tmp_path, slots=30)
    file, expected = back_up(station, tmp_path / "backup.db").file, samples(station)
    (tmp_path / "test.db").write_bytes(b"garbage" * 1000)
    assert restore(station, file).damaged.read_bytes() == b"garbage" * 1000
    assert samples(station) == expected


def test_a_bad_backup_is_refused_before_anything_changes(tmp_path):
    station = filled(tmp_path / "a", slots=30)
    good, before = back_up(station, tmp_path / "good.db").file.read_bytes(), (tmp_path / "a/test.db").read_bytes()
    plain = before[: -2 * 4096]
    for data in (good[:-4096], good.replace(b"degC", b"degF"), plain, b"", b"time,ghi\n" * 100):
        (tmp_path / "bad.db").write_bytes(data)
        result = cli("restore", station, tmp_path / "bad.db")
        assert (result.status, "Nothing was changed" in result.err) == (1, True), result.err
    other = back_up(filled(tmp_path / "b", name="other", slots=9), tmp_path / "other.db").file
    assert "The stations in it: other" in cli("restore", station, other).err
    assert cli("restore", station, tmp_path / "absent.db").status == 2
    assert cli("restore", station, tmp_path / "a/test.db").status == 2
    assert (tmp_path / "a/test.db").read_bytes() == before
    assert not list(station.state.glob("*before-restore*"))


def test_a_backup_that_has_served_as_the_database_is_no_longer_a_backup(tmp_path):
    station = filled(tmp_path / "a", slots=9)
    used = opened(back_up(station, tmp_path / "used.db").file, tmp_path)
    put(used, polls(9, 3))
    assert cli("backup", station, tmp_path / "used.db").status == 2
    restore(station, tmp_path / "used.db")
    assert samples(station) == samples(used)


def test_a_backup_replaces_only_a_backup_and_only_when_whole(tmp_path, monkeypatch):
    station, file = filled(tmp_path, slots=9), tmp_path / "out" / "backup.db"
    for precious in (tmp_path / "test.db", station.path):
        assert "left alone" in cli("backup", station, precious).err
    first = back_up(station, file).file.read_bytes()
    put(station, polls(9, 3))
    with pytest.raises(ZeroDivisionError):
        back_up(station, file, lambda share: 1 / 0)
    with monkeypatch.context() as patch:
        patch.setattr(backup, "RESERVE", shutil.disk_usage(tmp_path).total)
        assert "does not have free" in cli("backup", station, file).err
    assert (list(file.parent.iterdir()), file.read_bytes()) == ([file], first)
    assert back_up(station, file).samples == len(samples(station))


def test_keep_prunes_only_this_stations_dated_backups(tmp_path):
    station, folder = filled(tmp_path, slots=9), tmp_path / "backups"
    assert cli("backup", station, folder, "--keep", 2).status == 2
    first = Path(cli("backup", station, f"{folder}/", "--json").json["file"])
    # Dated in the future, as they would seem to a clock that has been lost.
    dated = [f"test-2999010{day}T000000Z.db" for day in (1, 2, 3)]
    spared = ["test-2-20200101T000000Z.db", "test-before-the-storm.db"]
    for name in dated + spared:
        shutil.copy(first, folder / name)
    first.unlink()
    (folder / "test-20200101T000000Z.db").write_text("not ours")
    made = Path(cli("backup", station, folder, "--keep", 2, "--json").json["file"])
    assert {file.name for file in folder.iterdir()} == {made.name, dated[2], *spared, "test-20200101T000000Z.db"}
