"""Shared links, and the modems, radios and settings that stand between a logger and its client."""

import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from stationd_drivers.protocol import InstrumentError
from stationd_simulators.cr1000 import CR1000Simulator, Field
from stationd_simulators.links import Hangup, TcpServer
from tests.drivers.cr1000_bench import FIELDS, START, Bench, minute
from tests.drivers.test_cr1000_backfill import span

HASTY = 0.25


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


class OneClient(CR1000Simulator):
    """As a serial bridge: a second connection is closed at once."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.busy = threading.Lock()

    def serve(self, link):
        if self.busy.acquire(timeout=0.5):
            try:
                super().serve(link)
            finally:
                self.busy.release()


def two_tables(bench, pty=None, history=5):
    logger = bench.start(pty=pty, history=history, kind=OneClient)
    logger.add_table("Hourly", [Field("Minute", "", minute, "Smp")], interval=3600, history=3)
    return logger, bench.connect(), bench.connect({"h": "Minute"}, table="Hourly")


@pytest.mark.parametrize("link", ["tcp", "serial"])
def test_a_long_catch_up_on_one_table_leaves_the_link_to_another(bench, tmp_path, link):
    _, fast, slow = two_tables(bench, link == "serial" and tmp_path / "tty", history=100_000)
    started, done = threading.Event(), threading.Event()

    def catch_up():
        cursor = None
        while not done.is_set():
            cursor = fast.collect(cursor).cursor
            started.set()
        return cursor

    with ThreadPoolExecutor() as pool:
        backlog = pool.submit(catch_up)
        assert started.wait(60)
        try:
            found = slow.collect(None)
        finally:
            done.set()
    assert sorted(record.scan.readings["h"].value for record in found.records) == [-127, -67, -7]
    assert backlog.result()["holes"]
    fast.close()
    assert slow.clock() == START


def test_a_link_that_one_table_loses_is_made_anew_for_the_other(bench):
    logger, fast, slow = two_tables(bench)
    logger.inject("disconnect")
    with pytest.raises(InstrumentError, match="link was lost"):
        fast.clock()
    assert slow.clock() == START


def test_two_tables_that_both_find_the_clock_wrong_set_it_once(bench):
    logger, *drivers = two_tables(bench)
    logger.shift_clock(300)
    for driver, shown in [(driver, driver.clock()) for driver in drivers]:
        driver.adjust_clock(START - shown)
    assert logger.now() == START


def test_one_port_cannot_have_two_speeds(bench, tmp_path):
    bench.start(pty=tmp_path / "tty")
    bench.connect()
    with pytest.raises(InstrumentError, match="38400 baud, and this one asks for 9600"):
        bench.connect({"other": "1"}, baud=9600, address=str((tmp_path / "tty").resolve()))


def test_a_connection_closed_while_idle_costs_no_collection(bench):
    logger = bench.start(history=2)
    with TcpServer(logger) as modem:
        bench.connect(address=f"tcp://127.0.0.1:{modem.port}")
        bench.catch_up()
    for _ in range(3):
        with TcpServer(logger, modem.port):
            bench.wait(1)
            bench.catch_up()
    assert (bench.minutes, bench.notices) == (span(-1, 3), [])


@pytest.mark.parametrize("closes", [True, False])
def test_a_tcp_password_is_recognised(bench, closes):
    class Challenging(CR1000Simulator):
        def serve(self, link):
            link.send(b"\x01\x5a\x93\x07\xe1")
            while link.receive() and not closes:
                pass
            raise Hangup

    bench.start(kind=Challenging)
    with pytest.raises(InstrumentError, match=r"to a PakBus/TCP password.*address: http://"):
        bench.connect(timeout=HASTY)


def test_encryption_points_to_the_web_interface(bench):
    bench.start(encrypted=True)
    with pytest.raises(InstrumentError, match=r"encryption.*address: http://"):
        bench.connect(timeout=HASTY)


def limited(size, how):
    class Limited(CR1000Simulator):
        def _answer(self, request):
            reply = super()._answer(request)
            spoilt = {"cut": reply[:size], "refused": self._failure(request, 9), "dropped": b""}
            return reply if len(reply) <= size else spoilt[how]

    return Limited


@pytest.mark.parametrize(("how", "size"), [("refused", 200), ("cut", 450), ("dropped", 450)])
def test_a_small_packet_limit_gets_smaller_requests(bench, how, size):
    bench.start([FIELDS[0], *(Field(f"Field{n}", "", minute) for n in range(20))], history=40, kind=limited(size, how))
    bench.connect(timeout=HASTY)
    bench.catch_up()
    assert (bench.minutes, bench.losses) == (span(-39, 0), [])


@pytest.mark.parametrize(
    ("how", "cause"), [("cut", "cut short"), ("refused", r"error 9\), which is probably too large")]
)
def test_a_limit_too_small_for_anything_is_named(bench, how, cause):
    bench.start(kind=limited(64, how), quirks=False)
    with pytest.raises(InstrumentError, match=cause):
        bench.connect(timeout=HASTY)


@pytest.mark.parametrize("ignores_from", [2**32, 2**30], ids=["ranges that end at 2^31", "all high numbers"])
def test_history_comes_from_a_logger_that_ignores_high_record_numbers(bench, ignores_from):
    class Choosy(CR1000Simulator):
        def _answer(self, request):
            if request.message[0] == 9 and request.message[4] == 6:
                first, end = struct.unpack_from(">II", request.message, 9)
                asked.append((first, end))
                if end == 2**31 or first >= ignores_from:
                    return b""
            return super()._answer(request)

    asked = []
    bench.start(history=300, kind=Choosy)
    bench.connect(timeout=HASTY)
    bench.catch_up()
    assert (bench.minutes, bench.losses) == (span(-299, 0), [])
    assert asked[0] == (2**32 + 300 - 100_000, 300)  # as Campbell's Java SDK asks


def test_a_logger_that_is_slow_to_show_its_new_time(bench):
    class Lagging(CR1000Simulator):
        due, reads = 0, 0

        def _set_clock(self, adjustment):
            self.due, self.reads = self.due + adjustment, 0 if adjustment else self.reads + 1
            if self.reads == 2:
                self.shift_clock(self.due)
                self.due = 0
            return super()._set_clock(0)

    bench.start(kind=Lagging)
    driver = bench.connect()
    driver.adjust_clock(120)
    assert driver.clock() == START + 120
