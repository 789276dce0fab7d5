import os
import random
import shutil
from pathlib import Path

import pytest

from stationd.archive import Archive
from stationd.storage import salvage
from stationd.storage.database import Database, DatabaseDamaged, DatabaseError
from stationd.storage.salvage import damaged_files, recover, resume
from stationd.storage.stock import LOST
from tests.storage.filled import START, contents, filled, make_station, polls, put, samples, sql
from tests.support import cli

PAGE = 2048


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """The bytes of a database of two stations, and what each holds."""
    folder = tmp_path_factory.mktemp("sound")
    stations = [
        filled(folder / name, f"sqlite:///{folder}/all.db", name, slots)
        for name, slots in (("test", 600), ("other", 30))
    ]
    roots = dict(sql(folder / "all.db", "SELECT name, rootpage FROM sqlite_master"))
    return (folder / "all.db").read_bytes(), {station.name: contents(station) for station in stations}, roots


class Case:
    def __init__(self, folder, original):
        self.data, self.before, self.roots = bytearray(original[0]), original[1], original[2]
        self.path = folder / "data" / "all.db"
        self.path.parent.mkdir()
        self.stations = {name: make_station(folder / name, f"sqlite:///{self.path}", name) for name in self.before}
        self.station, self.database = self.stations["test"], Database(f"sqlite:///{self.path}", write=True)

    def zero(self, *pages):
        for page in (self.roots.get(page, page) for page in pages):
            self.data[(page - 1) * PAGE : page * PAGE] = bytes(PAGE)

    def recover(self):
        self.path.write_bytes(self.data)
        recovery = recover(self.database)
        assert recovery.kept.read_bytes() == self.data
        assert sql(self.path, "PRAGMA integrity_check") == [("ok",)]
        return recovery

    def share_left(self):
        """Of the samples, after a check that each is as it was."""
        found = {name: samples(station) for name, station in self.stations.items()}
        assert all(found[name].items() <= self.before[name]["samples"].items() for name in found)
        return sum(map(len, found.values())) / sum(len(one["samples"]) for one in self.before.values())

    def is_whole(self):
        return {name: contents(station) for name, station in self.stations.items()} == self.before


@pytest.fixture
def case(tmp_path, original):
    return Case(tmp_path, original)


@pytest.mark.parametrize("size", [100, PAGE])
def test_a_garbage_header_loses_nothing(case, size):
    case.data[:size] = random.Random(1).randbytes(size)
    case.path.write_bytes(case.data)
    with pytest.raises(DatabaseDamaged):
        samples(case.station)
    assert "stand-ins" not in case.recover().message
    assert case.is_whole()


@pytest.mark.parametrize("data", [b"", b"not a database", random.Random(2).randbytes(50_000)], ids=len)
def test_nothing_readable_gives_an_empty_database_that_works(case, data):
    case.data = data
    assert "; 0 samples" in case.recover().message
    put(case.station, polls(0, 2))
    assert len(samples(case.station)) == 6


def test_a_file_cut_short_keeps_what_came_before_the_cut(case):
    del case.data[-3 * PAGE - 1234 :]
    case.recover()
    assert 0.7 < case.share_left() < 1


def test_lost_pages_become_gaps_and_the_summary_tells_of_what_is_left(case):
    leaves = [n + 1 for n in range(30, len(case.data) // PAGE) if case.data[n * PAGE] == 10]
    case.zero(*leaves[3:5], "hours")
    case.recover()
    assert 0.8 < case.share_left() < 1
    after = contents(case.station)
    for name, (_, counts, *_) in after["hours"].items():
        assert sum(counts) == sum(channel == name for channel, _ in after["samples"])
    read = {time for name, time in after["samples"] if name in ("ghi", "dhi")}
    explained = [time for gap in after["gaps"] for time in range(gap.start_time, gap.end_time, gap.step)]
    assert sorted([*read, *explained]) == list(range(START, START + 600 * 20, 20))
    assert {gap.cause for gap in after["gaps"]} == {"no reply", LOST}


@pytest.mark.parametrize("seed", range(4))
def test_a_torn_sector_never_changes_a_value(case, seed):
    chance = random.Random(seed)
    for at in chance.sample(range(30 * PAGE, len(case.data), 512), 15):
        case.data[at : at + 512] = chance.randbytes(512) if seed % 2 else bytes(512)
    case.recover()
    assert 0.5 < case.share_left() < 1


@pytest.mark.parametrize(
    "pages", [("channels",), ("stations",), ("stations", "sqlite_autoindex_stations_1"), ("batches",), ("points",)]
)
def test_names_come_back_from_their_other_copies(case, pages):
    case.zero(*pages)
    case.recover()
    assert case.share_left() > 0.98


def test_samples_of_a_channel_whose_name_is_lost_go_to_no_other(case):
    case.zero("channels", "sqlite_autoindex_channels_1")
    assert "the name of lost_channel_1" in case.recover().message
    put(case.station, polls(1000, 1))
    found = samples(case.station)
    assert [time for name, time in found if name == "ghi"] == [START + 20_000]
    assert sum(name.startswith("lost_channel_") for name, _ in found) == len(case.before["test"]["samples"])


def test_samples_whose_source_is_lost_keep_their_values_and_take_no_new_source(case):
    case.zero("sources", "configurations", "batches")
    assert "unit and averaging" in case.recover().message
    put(case.station, polls(1000, 1))
    found = samples(case.station)
    assert all(found[key][:3] == before[:3] for key, before in case.before["test"]["samples"].items())
    assert found["ghi", START][3:6] == ("unknown", 0, 20)
    assert found["ghi", START + 20_000][3] == "V"
    assert LOST not in {gap.cause for gap in contents(case.station)["gaps"]}
    assert cli("reprocess", case.station).status == 0


def test_commits_still_in_the_log_are_recovered_but_not_a_torn_one(case, tmp_path):
    case.path.write_bytes(case.data)
    with Archive(case.station, write=True) as holder:  # an open connection keeps the log from being emptied
        holder.stored_channels()
        put(case.station, polls(600, 5))
        expected = contents(case.station)
        put(case.station, polls(605, 5))
        log = bytearray(Path(f"{case.path}-wal").read_bytes())
    log[-100] ^= 1
    Path(f"{case.path}-wal").write_bytes(log)
    case.data[:100] = bytes(100)
    assert Path(f"{case.recover().kept}-wal").read_bytes() == log
    assert contents(case.station) == expected


def test_deleted_rows_stay_deleted(case):
    case.path.write_bytes(case.data)
    with case.database.transaction(write=True) as connection:
        connection.exec_driver_sql(f"DELETE FROM points WHERE time > {START + 100}")
    case.database.close()
    case.data, expected = case.path.read_bytes(), samples(case.station)
    case.recover()
    assert samples(case.station) == expected


def test_an_earlier_damaged_file_is_not_overwritten(case):
    kept = [case.recover().kept, case.recover().kept]
    assert kept[0] != kept[1]
    assert damaged_files(case.path) == kept


def test_a_process_that_had_the_old_file_open_goes_on_in_the_new_one(case):
    case.path.write_bytes(case.data)
    with Archive(case.stations["other"], write=True) as other:
        other.stored_channels()
        recover(case.database)
        with other.store.transaction(write=True) as tx:
            tx.logbook.add_event(START + 1, "later", "", "")
    assert contents(case.stations["other"])["events"][-1].kind == "later"


def test_without_room_nothing_is_touched(case, monkeypatch):
    usage = shutil.disk_usage(case.path.parent)._replace(free=len(case.data))
    monkeypatch.setattr(salvage.shutil, "disk_usage", lambda _: usage)
    with pytest.raises(DatabaseError, match="Free some disk space"):
        case.recover()
    assert case.path.read_bytes() == case.data
    assert not list(case.path.parent.glob("*.db.*"))


@pytest.mark.parametrize("step", ["copying", 1, 2, 3, 4])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_recovery_killed_at_any_step_is_finished_by_the_next_start(case, step):
    case.data[:100] = bytes(100)
    case.path.write_bytes(case.data)
    Path(f"{case.path}-wal").write_bytes(b"torn")
    if not (child := os.fork()):
        left = [step]

        def dying(move):
            def moved(*paths):
                if not left[0] - 1:
                    os._exit(9)
                left[0] -= 1
                return move(*paths)

            return moved

        try:
            Path.rename, Path.replace = dying(Path.rename), dying(Path.replace)
            recover(case.database, lambda: step == "copying" and os._exit(9))
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    kept = resume(case.database).kept
    assert (kept.read_bytes(), Path(f"{kept}-wal").read_bytes()) == (case.data, b"torn")
    assert case.is_whole()
    assert resume(case.database) is None
