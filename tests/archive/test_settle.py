"""Gaps and set-aside readings follow every change of the readings."""

import tempfile
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stationd.acquisition.entries import BUSY, Move, Records
from stationd.acquisition.recording import record
from stationd.archive import Archive
from stationd.archive.repair import MOVED_AWAY, retime, withdraw
from stationd.flags import Flag
from stationd.messages import _, translate
from stationd.problems import find_problem, report_problem
from stationd.storage.aside import IN_THE_FUTURE, SLOT_TAKEN, WITHDRAWN
from stationd.storage.balance import NOT_COLLECTED
from stationd.storage.gaps import NOT_RUNNING
from stationd.storage.settle import covered, explain_loss
from tests.archive.books import FILE, aside, failed, gaps, imported, minute, polls, problems, raws, records, station_in
from tests.storage.filled import put
from tests.support import cli

TEN_YEARS = 3650 * 86400


def test_a_withdrawn_import_gives_back_the_polls_and_the_gaps_that_it_had_displaced(tmp_path, database):
    station = station_in(tmp_path, database)
    put(station, [*polls([0]), *failed([1, 2]), *polls([5], "again", before=NOT_RUNNING)])
    number = imported(station, range(1, 10))
    put(station, [*polls([6, 7], "again"), *failed([8], "hung", "again")])
    assert (gaps(station), raws(station)[7], problems(station)) == ([], 111, set())

    assert cli("import", station, "--withdraw", number).status == 0
    assert raws(station) == {0: 300, 5: 305, 6: 306, 7: 307}
    assert gaps(station) == [("daq", 1, 3, "no reply"), ("daq", 3, 5, NOT_RUNNING), ("daq", 8, 9, "hung")]
    assert {reason for _channel, _time, reason in aside(station)} == {WITHDRAWN}
    assert problems(station) == set()


def test_an_import_that_lacks_a_channel_leaves_that_channels_gap_open(tmp_path):
    station = station_in(tmp_path)
    put(station, [*polls([0]), *failed([1, 2, 3]), *polls([4])])
    number = imported(station, [1, 2], ["101"])
    assert gaps(station) == [("dhi", 1, 3, "no reply"), ("daq", 3, 4, "no reply")]
    cli("import", station, "--withdraw", number)
    assert gaps(station) == [("daq", 1, 4, "no reply")]


def test_a_hole_between_a_loggers_records_is_a_gap_until_they_come_or_the_logger_explains_it(tmp_path, database):
    station = station_in(tmp_path, database)
    put(station, [*polls([3]), *polls([3], "its reading goes aside"), *records([0, 1]), *records([9])])
    assert gaps(station) == [("logger", 2, 9, NOT_COLLECTED)]
    put(station, records([5, 6], losses=[(minute(2), minute(5), "overwritten")]))
    assert gaps(station) == [("logger", 2, 5, "overwritten"), ("logger", 7, 9, NOT_COLLECTED)]
    put(station, records([7, 8]))
    assert (gaps(station), problems(station)) == ([("logger", 2, 5, "overwritten")], set())


def test_a_loggers_slots_span_all_its_clocks_until_one_comes_into_doubt(tmp_path):
    station = station_in(tmp_path)
    put(station, [*records([0], clock="a"), *records([3], clock="b"), *records([900], clock="c")])
    assert [gap[1:3] for gap in gaps(station)] == [(1, 3), (4, 900)]
    put(station, [Move(0, "c", 0, doubt=True)])
    assert (gaps(station), problems(station)) == ([("logger", 1, 3, NOT_COLLECTED)], set())


def test_a_table_of_events_has_no_slots_and_so_no_gaps(tmp_path):
    station = station_in(tmp_path)
    put(station, [*records([0], off=7), *records([9], off=7), *records([30], off=41)])
    assert (gaps(station), problems(station)) == ([], set())


def test_records_that_were_ahead_of_a_slow_pc_take_their_places(tmp_path, monkeypatch):
    monkeypatch.setattr("stationd.storage.settle.PIECE_ROWS", 3)
    station = station_in(tmp_path)
    put(station, [*records([0, 1]), *records(range(2, 12), IN_THE_FUTURE)])
    assert len(aside(station)) == 10
    put(station, records([12]))
    assert (list(raws(station, "air")), aside(station), gaps(station)) == (list(range(13)), [], [])


def test_records_of_a_logger_whose_clock_was_ahead_never_take_the_slots_of_its_later_ones(tmp_path):
    station = station_in(tmp_path)
    put(station, [*records([0]), *records([1, 2, 3], IN_THE_FUTURE, off=600)])
    put(station, records([20]))  # the newest comes first, and the backlog later
    put(station, records(range(4, 20)))
    assert raws(station, "air")[12] == 20.12
    assert (len(aside(station)), problems(station)) == (3, set())


def test_a_record_that_was_taken_to_be_in_the_future_is_kept_once_when_it_comes_again(tmp_path):
    station = station_in(tmp_path)
    put(station, [*records([0, 1], IN_THE_FUTURE), *records([0, 1])])
    assert (list(raws(station, "air")), aside(station)) == ([0, 1], [])


def test_a_record_that_is_collected_again_is_kept_once_wherever_it_has_gone(tmp_path):
    station = station_in(tmp_path)
    put(station, [*records([0]), *records([1, 2], off=3600, clock="ahead")])
    cli("retime", station, "--clock", "ahead", "--by=-1h")
    put(station, [*records([0], "out of line"), *records([1, 2], off=3600), *records([61])])
    assert (raws(station, "air"), aside(station)) == ({0: 20, 1: 20.01, 2: 20.02, 61: 20.61}, [])


def test_a_night_that_reads_zero_is_no_copy_of_one_that_was_moved(tmp_path):
    station, night = station_in(tmp_path), [(minute(60), {"air": (0.0, "degC", 0)}, {}, "")]
    put(station, [Records("logger", 60, night, clock="ahead")])
    cli("retime", station, "--clock", "ahead", "--by=-1h")
    put(station, [Records("logger", 60, night)])
    assert raws(station, "air") == {0: 0, 60: 0}


def test_a_record_is_a_copy_only_to_the_seven_digits_of_a_loggers_file(tmp_path):
    station = station_in(tmp_path)
    for raw in (21.2345678, 21.23457, 21.23461):
        put(station, [Records("logger", 60, [(minute(0), {"air": (raw, "degC", 0)}, {}, "")])])
    with Archive(station) as archive:
        assert [(row.raw, row.reason) for row in archive.set_aside()] == [(21.23461, SLOT_TAKEN)]


def test_moving_part_of_a_run_leaves_a_gap_and_takes_its_own_gaps_along(tmp_path):
    station = station_in(tmp_path)
    put(station, [*polls(range(4)), *failed([4]), *polls([5])])
    with Archive(station, write=True) as archive:
        retime(archive, minute(3), minute(60), 600, ["daq"])
    assert gaps(station) == [("daq", 3, 13, MOVED_AWAY), ("daq", 14, 15, "no reply")]
    assert problems(station) == set()


def test_slots_that_a_move_has_put_out_of_line_still_never_have_both(tmp_path):
    station = station_in(tmp_path)
    put(station, [*failed([0]), *polls([1, 2, 3], channels=["ghi"], missing={"dhi": "open"}), Move(0, "boot", 210)])
    put(station, polls([4, 5, 6]))
    assert (gaps(station), problems(station)) == ([("dhi", 6.5, 7.5, "open")], set())


def test_retime_moves_one_clock_out_from_among_right_readings_and_ends_its_problem(tmp_path, database):
    station = station_in(tmp_path, database)
    put(station, [*polls(range(3)), *polls(range(10, 14), "wrong", off=-540, doubtful=True, before=NOT_RUNNING)])
    report_problem(station, "time_in_doubt", "in doubt", subject="wrong")
    assert cli("retime", station, "--clock", "other", "--by", "9min").status == 2
    assert cli("retime", station, "--clock", "wrong", "--by", "9min", "--json").json["moved"] == 8
    assert raws(station) == {n: 300 + n for n in (0, 1, 2, 10, 11, 12, 13)}
    assert (gaps(station), aside(station)) == ([("daq", 3, 10, NOT_RUNNING)], [])
    assert find_problem(station, "time_in_doubt", "wrong") is None

    put(station, [Move(minute(14), "wrong", 540)])  # the daemon finds the same, later
    assert (max(raws(station)), gaps(station), problems(station)) == (13, [("daq", 3, 10, NOT_RUNNING)], set())


def test_a_problem_lasts_while_some_of_its_readings_are_not_moved(tmp_path):
    station = station_in(tmp_path)
    put(station, polls(range(4), "wrong", off=-540))
    report_problem(station, "time_in_doubt", "in doubt", subject="wrong")
    with Archive(station, write=True) as archive:
        retime(archive, minute(-7), minute(0), 540, ["daq"])
        assert find_problem(station, "time_in_doubt", "wrong")
        retime(archive, minute(-9), minute(-7), 540, ["daq"])
    assert find_problem(station, "time_in_doubt", "wrong") is None
    assert (list(raws(station)), gaps(station)) == ([0, 1, 2, 3], [])


def test_a_move_can_be_undone_and_leaves_no_gap_of_ten_years(tmp_path):
    station = station_in(tmp_path)
    put(station, [*polls([0]), *polls([3, 4], "second", before=NOT_RUNNING), Move(0, "second", TEN_YEARS)])
    assert gaps(station) == [("daq", 1, 3 + TEN_YEARS / 60, NOT_RUNNING)]
    put(station, [Move(0, "second", 0), Move(0, "never stored", 5)])
    assert (list(raws(station)), gaps(station)) == ([0, 3, 4], [("daq", 1, 3, NOT_RUNNING)])


def test_a_clock_that_comes_into_doubt_has_its_readings_flagged(tmp_path, database):
    station = station_in(tmp_path, database)
    put(station, [*polls([0]), *polls([9], "second"), Move(0, "second", 0, doubt=True)])
    with Archive(station) as archive:
        assert (archive.series(["dni"])["dni"].flags & Flag.CLOCK).tolist() == [0, Flag.CLOCK]
    assert (gaps(station), problems(station)) == ([], set())


def test_what_an_older_database_lacks_becomes_a_gap_with_that_cause(tmp_path):
    newer, older = station_in(tmp_path / "newer"), station_in(tmp_path / "older")
    put(newer, [*polls(range(8)), *records(range(8))])
    put(older, [*polls(range(3)), *records(range(3))])
    with Archive(newer) as one, one.store.transaction() as tx:
        before = covered(tx)
    with Archive(older, write=True) as other, other.store.transaction(write=True) as tx:
        explain_loss(tx, before, "put back")
    put(older, [*polls([9]), *records(range(6, 10))])
    assert sorted(gaps(older)) == [("daq", 3, 8, "put back"), ("daq", 8, 9, BUSY), ("logger", 3, 6, "put back")]
    assert problems(older) == set()


def test_a_cause_keeps_its_parameters_for_other_languages(tmp_path, database):
    station = station_in(tmp_path, database)
    put(station, failed([0, 1], _("import {number} is withdrawn already", number=7)))
    ((*_where, cause),) = gaps(station)
    assert (cause, translate(cause, "pt-BR")) == ("import 7 is withdrawn already", "a importação 7 já foi retirada")


@pytest.mark.parametrize("poll", ["plain", "after another writer"])
def test_a_plain_poll_asks_only_for_its_window(tmp_path, poll):
    station, asked = station_in(tmp_path, text=FILE.partition("  hourly")[0]), []
    with Archive(station, write=True) as archive:
        for number in range(4):
            if number == 3 and poll != "plain":
                with Archive(station, write=True) as other:
                    retime(other, minute(0), minute(3), -120, ["daq"])
            with archive.store.transaction(write=True) as tx:
                asked.clear()
                tx.points.bulk.raw.set_trace_callback(asked.append)
                record(tx, station, polls([number]))
                tx.points.bulk.raw.set_trace_callback(None)
    if poll == "plain":
        assert [query.partition("FROM ")[2].split()[0] for query in asked if query.startswith("SELECT")] == ["points"]
    else:
        assert gaps(station) == [("daq", 1, 3, BUSY)]


stretches = st.tuples(st.integers(0, 25), st.integers(1, 6)).map(lambda pair: range(pair[0], sum(pair)))
changes = st.one_of(
    st.tuples(st.sampled_from(["poll", "poll", "fail", "half", "import", "collect"]), stretches),
    st.tuples(st.sampled_from(["retime", "move"]), stretches, st.integers(-9, 9)),
    st.tuples(st.sampled_from(["withdraw", "reboot"])),
)


@settings(max_examples=4)
@given(st.lists(changes, min_size=4, max_size=10))
def test_after_any_changes_each_slot_has_a_reading_or_one_gap(steps):
    with tempfile.TemporaryDirectory() as folder:
        station, clock, now, numbers = station_in(Path(folder)), 0, 1, []
        put(station, polls([0], "0"))
        for kind, *how in steps:
            slots = range(now + how[0][0] % 3, now + len(how[0]) + 2) if kind in ("poll", "fail", "half") else ()
            now = slots[-1] + 1 if slots else now
            if kind == "half":
                put(station, polls(slots, str(clock), channels=["ghi"], missing={"dhi": "open"}))
            elif slots:
                put(station, polls(slots, str(clock)) if kind == "poll" else failed(slots, clock=str(clock)))
            elif kind == "collect":
                put(station, records(how[0]))
            elif kind == "import":
                numbers.append(imported(station, how[0], value=len(numbers) + 1))
            elif kind == "move":
                put(station, [Move(0, str(how[0][0] % (clock + 1)), 60 * how[1])])
            elif kind == "reboot":
                clock, now = clock + 1, now + 2
            with Archive(station, write=True) as archive:
                if kind == "retime":
                    retime(archive, minute(how[0].start), minute(how[0].stop), 60 * how[1], ["daq", "logger"])
                elif kind == "withdraw" and numbers:
                    withdraw(archive, numbers.pop())
            count_the_books(station)
        assert problems(station) == set()


def count_the_books(station):
    with Archive(station) as archive, archive.store.transaction() as tx:
        ends = [(time - minute(0)) // 60 for run in tx.runs.read() for time in (run.first_time, run.last_time)]
    recorded, waiting = gaps(station), aside(station)
    for name, instrument in (("ghi", "daq"), ("dhi", "daq"), ("air", "logger")):
        read = raws(station, name)
        missing = [
            n for who, start, end, _cause in recorded if who in (name, instrument) for n in range(int(start), int(end))
        ]
        counts = Counter([*read, *missing])
        due = ends if instrument == "daq" else list(read)
        assert max(counts.values(), default=1) == 1
        assert all(n in counts for n in range(int(min(due, default=0)), int(max(due, default=-1)) + 1))
        assert all(time in read for channel, time, why in waiting if (channel, why) == (name, SLOT_TAKEN))
