import os
import threading
import time

import pytest

from stationd.acquisition import incoming as watching
from stationd.archive import Archive, incoming
from stationd.periods import iso
from stationd.problems import lasting_problems
from tests.support import cli, eventually, write_station

FILE = """
instruments:
  files: {driver: file, interval: 1min, clock: UTC, incoming: share/*.dat}
channels:
  ghi: {quantity: ghi, instrument: files, input: Global}
"""
HEADER = '"TOA5","s","CR1000","1","os","CPU:p","2","Min"\r\n"TIMESTAMP","RECORD","Global"\r\n'
HEADER += '"TS","RN","W/m2"\r\n"","","Avg"\r\n'


def rows(first, last):
    return "".join(f'"2021-03-01 {15 + n // 60}:{n % 60:02}:00",{n},{500.25 + n}\r\n' for n in range(first, last))


class Share:
    def __init__(self, folder, text=FILE):
        self.station = write_station(folder, text)
        self.path = folder / "share" / "minute.dat"
        self.path.parent.mkdir()

    def write(self, text, name="minute.dat", encoding="utf-8"):
        with (path := self.path.with_name(name)).open("a", encoding=encoding, newline="") as file:
            file.write(text)
        os.utime(path, (time.time() - 60,) * 2)

    def take(self):
        """One pass. Gives the rows that it read."""
        with Archive(self.station, write=True) as archive:
            one = incoming.Incoming(archive, self.station.instruments["files"])
            one.run()
        return sum(summary.rows for summary in one.summaries)

    def series(self):
        with Archive(self.station) as archive:
            return archive.series(["ghi"])["ghi"]

    def holds(self, count):
        return self.series().value.tolist() == [500.25 + n for n in range(count)]

    def problems(self):
        return {problem.code: problem.message for problem in lasting_problems(self.station)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_growing_file_is_read_once_and_is_one_import(tmp_path, encoding):
    share, text = Share(tmp_path), HEADER + rows(0, 8)
    read = 0
    for start in range(len(HEADER) + 20, len(text) + 51, 51):  # it ends within a line each time
        share.write(text[share.path.exists() and start - 51 : start], encoding=encoding)
        read += share.take()
    assert (read, share.take(), share.holds(8), share.problems()) == (8, 0, True, {})
    assert [one["readings"] for one in cli("import", share.station, "--list", "--json").json["imports"]] == [8]
    assert cli("audit", share.station).status == 0


def test_a_bad_row_in_the_new_part_lasts_as_a_problem_with_its_line(tmp_path):
    share = Share(tmp_path)
    for text in (HEADER + rows(0, 2), "spliced,1,2\r\n" + rows(2, 3), rows(3, 4)):
        share.write(text)
        share.take()
    assert (share.holds(4), "minute.dat:7: " in share.problems()["incoming_rows"]) == (True, True)


@pytest.mark.parametrize("name", ["minute.dat.1.backup", "old.dat"])
def test_rotation_loses_none_of_the_last_rows(tmp_path, name):
    share = Share(tmp_path)
    share.write(HEADER + rows(0, 3))
    share.take()
    share.write(rows(3, 5))
    share.path.rename(share.path.with_name(name))
    share.write(HEADER + rows(5, 12))
    assert (share.take(), share.take(), share.holds(12), share.problems()) == (9, 0, True, {})


def test_a_last_line_that_never_gets_its_end_is_read_in_time(tmp_path, monkeypatch):
    share = Share(tmp_path)
    share.write(HEADER + rows(0, 3).rstrip())
    assert (share.take(), share.take()) == (2, 0)
    monkeypatch.setattr(incoming, "FINISHED_AFTER", 0)
    assert (share.take(), share.holds(3)) == (1, True)


def test_a_vanished_share_is_a_problem_until_it_returns(tmp_path):
    share = Share(tmp_path)
    share.write(HEADER + rows(0, 3))
    share.take()
    share.write(rows(3, 5))
    share.path.parent.rename(tmp_path / "away")
    assert (share.take(), list(share.problems())) == (0, ["incoming_folder"])
    (tmp_path / "away").rename(share.path.parent)
    assert (share.take(), share.holds(5), share.problems()) == (2, True, {})


def test_a_file_that_cannot_be_imported_is_a_problem_until_it_is_mended(tmp_path):
    share = Share(tmp_path)
    share.write(HEADER.replace("Global", "Solar") + rows(0, 3))
    share.write(HEADER.replace("Global", "Solar") + "".join(rows(n, n + 1) for n in range(30, 300, 60)), "hourly.dat")
    share.take()
    assert 'has no column "Global"' in share.problems()["incoming_file"]
    share.station = write_station(tmp_path, FILE.replace("Global", "Solar"))
    share.take()
    assert (share.holds(3), "hourly.dat: rows are usually 1h apart" in share.problems()["incoming_file"]) == (
        True,
        True,
    )
    share.path.with_name("hourly.dat").unlink()
    share.take()
    assert share.problems() == {}


def test_a_lost_database_is_filled_again(tmp_path):
    share = Share(tmp_path)
    share.write(HEADER + rows(0, 3))
    share.take()
    for path in tmp_path.glob("test.db*"):
        path.unlink()
    assert (share.take(), share.holds(3)) == (3, True)


def test_what_early_rows_settled_holds_for_later_ones(tmp_path):
    share = Share(tmp_path)
    for text in ("time;Global\n28/02/2021 15:00;500,25\n", "01/03/2021 15:00;1,250\n"):
        share.write(text)
        share.take()
    assert (iso(share.series().time[-1]), share.series().value[-1]) == ("2021-03-01T15:00:00Z", 1.25)


def test_a_repeated_hour_that_arrives_row_by_row_is_placed(tmp_path):
    share = Share(tmp_path, FILE.replace("1min, clock: UTC", "30min, clock: Europe/Lisbon"))
    share.write("time,Global\n")
    for clock in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00"):
        share.write(f"2021-10-31 {clock},0\n")
        share.take()
    assert [iso(stamp)[11:16] for stamp in share.series().time] == [
        "23:30",
        "00:00",
        "00:30",
        "01:00",
        "01:30",
        "02:00",
    ]
    assert share.problems() == {}


def test_a_hung_share_is_a_problem_and_holds_up_no_tick(tmp_path, monkeypatch):
    station, released = write_station(tmp_path, FILE), threading.Event()
    monkeypatch.setattr(watching, "incoming_files", lambda *_: released.wait() and [])
    monkeypatch.setattr(watching.FolderWatch, "_run_child", lambda _: 0)
    monkeypatch.setattr(watching, "HUNG_AFTER", 0.05)
    with watching.IncomingFiles() as files:
        try:
            assert "does not answer" in eventually(lambda: files.tick(station) or lasting_problems(station))[0].message
        finally:
            released.set()
        eventually(lambda: files.tick(station) or not lasting_problems(station))
