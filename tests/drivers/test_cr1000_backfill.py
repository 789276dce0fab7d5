import functools
import itertools
import struct
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stationd_drivers.cr1000 import backfill
from stationd_drivers.cr1000.backfill import ERASED, IDLE, OVERWRITTEN, REPLACED, UNREADABLE
from stationd_drivers.protocol import InstrumentError, Reading
from stationd_simulators.cr1000 import CR1000Simulator, Field
from tests.drivers.cr1000_bench import FIELDS, START, Bench, minute


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


def span(first, last):
    return list(range(first, last + 1))


def caught_up(bench, **options):
    logger = bench.start(**{"history": 10, **options})
    bench.connect()
    bench.catch_up()
    return logger


def test_the_first_start_brings_everything_held_once(bench):
    caught_up(bench, history=1200)
    assert bench.minutes == span(-1199, 0)
    assert all(minute(record.time) == record.scan.readings["n"].value for record in bench.records)
    assert bench.losses == bench.notices == bench.collect().records == []


def test_live_records_come_first_and_pieces_are_bounded(bench):
    bench.start(history=43_200)
    bench.connect()
    bench.collect()
    for now in (3, 6, 9):
        bench.wait(3)
        found = bench.collect()
        assert sorted(minute(record.time) for record in found.records[:3]) == span(now - 2, now)
        assert found.more
        assert 3 < len(found.records) <= backfill.MOST_RECORDS


def test_a_slow_link_gets_small_pieces_and_still_finishes(bench, monkeypatch):
    monkeypatch.setattr(backfill, "MOST_SECONDS", 0)
    bench.start(history=600)
    bench.connect()
    sizes = []
    while (found := bench.collect()).more:
        sizes.append(len(found.records))
        bench.wait(1)
    assert max(sizes) < 130  # one reply
    assert bench.minutes == span(-599, len(sizes))


class Dropping(CR1000Simulator):
    """Drops the link after every 23rd command."""

    commands = 0

    def _execute(self, client, message):
        self.commands += 1
        if self.commands % 23 == 0:
            self.inject("disconnect")
        return super()._execute(client, message)


def test_a_three_day_outage_with_a_dropping_link_stores_every_record_once(bench):
    bench.start(history=5, kind=Dropping)
    drops = 0
    for outage in (0, 3 * 1440):
        bench.wait(outage)
        for _ in range(100):
            try:
                bench.connect()
                while bench.collect().more:
                    bench.wait(1)
                break
            except InstrumentError:
                drops += 1
    assert drops >= 3
    assert bench.minutes == span(-4, int(minute(bench.now)))
    assert bench.losses == bench.notices == []


def test_an_empty_table_is_waited_for(bench):
    caught_up(bench, history=0)
    assert bench.records == []
    bench.wait(4)
    bench.catch_up()
    assert (bench.minutes, bench.losses, bench.notices) == (span(1, 4), [], [])


@pytest.mark.parametrize(("outage", "gaps"), [(99, []), (100, []), (101, [(0, 2)]), (250, [(0, 151)])])
def test_what_the_ring_overwrote_is_a_loss(bench, outage, gaps):
    caught_up(bench, capacity=100)
    bench.wait(outage)
    bench.catch_up()
    assert bench.minutes == span(-9, 0) + span(max(outage - 99, 1), outage)
    assert bench.gaps == [(*gap, OVERWRITTEN) for gap in gaps]
    assert bench.notices == []


def test_the_ring_overtakes_the_backlog(bench):
    bench.start(history=2000, capacity=2000)
    bench.connect()
    bench.collect()
    reached = bench.minutes[-2]
    bench.wait(1000)
    bench.catch_up()
    assert bench.minutes == span(-1999, int(reached)) + span(-999, 1000)
    assert bench.gaps == [(reached, -999, OVERWRITTEN)]


@pytest.mark.parametrize("before_wrap", [5, 10, 11, 30])
def test_record_numbers_wrap_at_31_bits(bench, before_wrap):
    caught_up(bench, first_record=2**31 - before_wrap)
    for minutes in (1, 40, 1):
        bench.wait(minutes)
        bench.catch_up()
    assert bench.minutes == span(-9, 42)
    assert {2**31 - 1, 0} <= {record.number for record in bench.records}
    assert bench.losses == bench.notices == []


@pytest.mark.parametrize("since", [0, 3, 10, 50])  # none, fewer, as many and more records than before
@pytest.mark.parametrize("fault", ["table_reset", "new_program"])
def test_numbering_restarts_under_an_unchanged_signature(bench, fault, since):
    logger = caught_up(bench)
    bench.wait(5)
    logger.inject(fault)
    bench.wait(since)
    bench.connect()
    bench.catch_up()
    bench.wait(2)
    bench.catch_up()
    assert bench.minutes == span(-9, 0) + span(6, 7 + since)
    assert bench.gaps == [(0, 6, ERASED)]
    assert bench.kinds == ["logger_program"] * (fault == "new_program") + ["logger_reset"]


def test_a_reset_during_catch_up_loses_the_backlog_openly(bench):
    logger = bench.start(history=2000)
    bench.connect()
    bench.collect()
    logger.reset_table()
    bench.wait(2)
    bench.catch_up()
    assert bench.gaps == [(bench.minutes[-4], 0, ERASED)]


@pytest.mark.parametrize("restarted", [False, True])
def test_a_new_program_changes_fields_and_units(bench, restarted):
    logger = bench.start(history=2)
    inputs = {"n": "Minute", "ghi": "SlrW_Avg"}
    bench.connect(inputs)
    bench.catch_up()
    logger.load_program([Field("Batt", "V", lambda _: 13), replace(FIELDS[1], unit="kW/m²"), FIELDS[0]])
    bench.wait(2)
    if restarted:
        bench.connect(inputs)
    bench.catch_up()
    assert [record.scan.readings["ghi"].unit for record in bench.records] == ["W/m²"] * 2 + ["kW/m²"] * 2
    assert bench.minutes == span(-1, 2)
    assert bench.kinds == ["logger_program", "logger_field", "logger_unit", "logger_reset"]
    assert 'from "W/m²" to "kW/m²"' in bench.notices[2].message


def test_a_field_number_that_comes_to_mean_another_field_is_reported(bench):
    logger = bench.start(history=2)
    bench.connect({"n": "1"})
    bench.catch_up()
    logger.load_program(FIELDS[::-1])
    bench.catch_up()
    assert "channel n now reads field SlrW_Avg, not Minute" in [notice.message for notice in bench.notices]


def test_another_logger_is_not_taken_for_the_same(bench):
    logger = caught_up(bench)
    logger.serial_number = "20002"
    logger.reset_table()
    logger.shift_clock(600)
    bench.wait(1)
    bench.catch_up()
    assert "20002 has taken the place of logger 10001" in bench.notices[0].message
    assert bench.gaps == [(0, 11, REPLACED)]


@pytest.mark.parametrize("later", [1, 2, 700])
def test_a_power_cut_at_the_logger_is_a_loss_of_its_own_kind(bench, later):
    logger = caught_up(bench)
    bench.wait(30)
    logger.restart(off_for=20 * 60)
    bench.wait(later)
    bench.catch_up()
    assert bench.minutes == span(-9, 10) + span(31, 30 + later)
    assert (bench.gaps, bench.kinds) == ([(10, 31, IDLE)], ["logger_program"])


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("error", [3600, 365 * 86400, -86400, -35 * 366 * 86400])
def test_a_misdated_record_blocks_nothing_and_invents_no_loss(bench, error, live):
    logger = caught_up(bench)
    logger.misdate_next_record(error)
    for minutes in (1, 1, 98) if live else (100,):
        bench.wait(minutes)
        bench.catch_up()
    assert bench.minutes == span(-9, 100)
    assert [record.time for record in bench.records if record.number == 10] == [START + 60 + error]
    assert sum(bool(record.problem) for record in bench.records) == (error < -1e9)
    assert bench.losses == bench.notices == []


def test_a_clock_set_back_repeats_times_and_loses_nothing(bench):
    logger = caught_up(bench)
    bench.wait(5)
    logger.shift_clock(-3600)
    for minutes in (1, 1, 80):
        bench.wait(minutes)
        bench.catch_up()
    assert (bench.minutes, bench.losses, bench.notices) == (span(-9, 87), [], [])


class Damaged(CR1000Simulator):
    """Cuts short any reply that holds the record of minute -50."""

    def _collect(self, request):
        reply = super()._collect(request)
        return self.spoil(reply) if struct.pack(">ff", -50, 812.3) in reply else reply

    def spoil(self, reply):
        return reply[:-3]


class Refusing(Damaged):
    def spoil(self, reply):
        return b"\x0b"


class Busy(Damaged):
    def spoil(self, reply):
        return b"\2"


def test_a_busy_logger_loses_nothing_and_still_gives_live_data(bench):
    logger = bench.start(history=100, kind=Busy)
    bench.connect()
    for now in (0, 1):
        with pytest.raises(InstrumentError, match="out of resources"):
            bench.catch_up()
        assert now in bench.minutes
        bench.wait(1)
    logger.spoil = bytes
    bench.catch_up()
    assert (bench.minutes, bench.losses) == (span(-99, 2), [])


@pytest.mark.parametrize("kind", [Damaged, Refusing])
def test_an_unreadable_record_costs_only_itself(bench, kind):
    caught_up(bench, history=100, kind=kind)
    assert bench.minutes == span(-99, -51) + span(-49, 0)
    assert bench.gaps == [(-51, -49, UNREADABLE)]


class Strict(CR1000Simulator):
    """Sends nothing for a range that starts before its oldest record."""

    def _collect(self, request):
        mode, first = struct.unpack_from(">B4xI", request.getvalue(), 4)
        return b"\0" if mode == 6 and first < self._advance().held.start else super()._collect(request)


def test_an_empty_reply_is_no_proof_that_a_range_is_gone(bench):
    caught_up(bench, history=300, first_record=89_052, kind=Strict)
    assert (bench.minutes, bench.losses) == (span(-299, 0), [])


def test_a_corrected_field_name_gets_its_history(bench):
    logger = bench.start(history=10)
    bench.connect({"n": "Minute", "ghi": "SlrW_Agv"})
    bench.catch_up()
    bench.wait(10)
    logger.restart(off_for=600)
    bench.wait(2)
    bench.catch_up()
    assert bench.kinds.count("logger_field") == 1
    assert 'Did you mean "SlrW_Avg"?' in bench.records[0].scan.missing["ghi"]
    bench.records.clear()
    bench.wait(3)
    bench.connect({"n": "Minute", "ghi": "SlrW_Avg"})
    bench.catch_up()
    assert bench.minutes == span(-9, 0) + span(11, 15)
    assert {record.scan.readings["ghi"] for record in bench.records} == {Reading(812.3, "W/m²")}
    assert bench.gaps == [(0, 11, IDLE)]  # not reported a second time
    bench.connect({"n": "Minute"})
    assert bench.collect().records == []


def test_an_unreadable_cursor_starts_over(bench):
    bench.start(history=3)
    bench.connect()
    bench.cursor = '{"holes": 7}'
    bench.catch_up()
    assert (bench.minutes, bench.kinds) == (span(-2, 0), ["logger_reset"])


def test_the_public_table_gives_the_present_without_losses(bench):
    bench.start()
    bench.connect(table="Public")
    for minutes in (1, 0, 5):
        bench.wait(minutes)
        bench.catch_up()
    assert (bench.minutes, bench.losses, bench.notices) == ([1, 6], [], [])


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from([0, 1, 2, 70, 149, 150, 400]), st.sampled_from("ccccrpo")), max_size=12))
def test_every_minute_is_delivered_once_or_lies_in_one_loss(steps):
    with Bench() as bench, pytest.MonkeyPatch.context() as patch:
        patch.setattr(backfill, "MOST_RECORDS", 40)
        logger = caught_up(bench, capacity=150, first_record=2**31 - 200)
        off = functools.partial(logger.restart, off_for=3000)
        actions = {"c": bench.collect, "r": logger.reset_table, "p": logger.load_program, "o": off}
        for minutes, action in steps:
            bench.wait(minutes)
            actions[action]()
        bench.wait(1)
        bench.catch_up()
        lost = itertools.chain(*(range(int(after) + 1, int(before)) for after, before, _ in bench.gaps))
        assert sorted([*bench.minutes, *lost]) == span(-9, int(minute(bench.now)))
