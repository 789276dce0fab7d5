import itertools
import math
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from stationd_drivers.cr1000 import CR1000, Input, Settings, session
from stationd_drivers.cr1000.settings import tcp_endpoint
from stationd_drivers.pakbus import messages
from stationd_drivers.protocol import InstrumentError, Reading
from stationd_simulators.cr1000 import CR1000Simulator, Field
from tests.drivers.cr1000_bench import FIELDS, START, Bench, minute

HASTY = 0.3  # a timeout for tests that wait one out


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


def constant(name, value, **options):
    return Field(name, "mV", lambda _: value, **options)


class TestSettings:
    def test_addresses(self, tmp_path):
        def address(text, folder=tmp_path):
            return Settings.model_validate({"address": text, "table": "T"}, context={"folder": folder}).address

        assert address("tty") == str(tmp_path / "tty")
        assert address("tty", None) == "tty"
        assert address("/dev/ttyUSB0") == "/dev/ttyUSB0"
        assert tcp_endpoint(address("tcp://localhost")) == ("localhost", 6785)
        assert tcp_endpoint(address("tcp://[::1]:4001")) == ("::1", 4001)

    @pytest.mark.parametrize(
        ("key", "text", "advice"),
        [
            ("address", "127.0.0.1", "tcp://127.0.0.1"),
            ("address", "localhost:6785", "tcp://localhost:6785"),
            ("address", "ftp://localhost", "write tcp://host"),
            ("address", "tcp://localhost:99999", "from 1 to 65535"),
            ("security_code", "70000", "up to 65535"),
            ("pakbus_address", "4095", "4094"),
        ],
    )
    def test_mistakes(self, key, text, advice):
        with pytest.raises(ValidationError, match=advice):
            Settings.model_validate({"address": "tty", "table": "T", key: text})

    def test_fields_count_from_one(self):
        with pytest.raises(ValidationError, match="from 1"):
            Input(input="0")

    def test_our_address_must_be_free(self):
        with pytest.raises(ValueError, match="own_address"):
            CR1000(Settings(address="tty", table="T", own_address=1), {})

    def test_the_security_code_is_not_shown(self):
        found = Settings(address="tty", table="T", security_code="4321")
        assert "4321" not in repr(found) + found.model_dump_json()

    def test_pyserial_waits_until_a_port_is_opened(self):
        code = "import sys, stationd_drivers.cr1000; sys.exit('serial' in sys.modules)"
        assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_values_units_and_overloads(bench):
    fields = [
        constant("Single", 0.1),
        constant("Short", -201.6, type="FP2", processing="Smp"),
        constant("Clipped", 9000, type="FP2"),
        constant("Infinite", -math.inf),
        constant("Flag", 1, type="Boolean"),
        constant("Void", math.nan, type="FP2"),
        constant("VoidLong", math.nan, type="Long"),
        constant("Text", 1, type="String"),
    ]
    bench.start(fields, history=1)
    bench.connect({field.name: field.name.upper() for field in fields})
    found = bench.collect()
    assert found.records[0].scan.readings == {
        "Single": Reading(0.1, "mV"),
        "Short": Reading(-201.6, "mV"),
        "Clipped": Reading(7999, "mV", overload=True),
        "Infinite": Reading(-math.inf, "mV", overload=True),
        "Flag": Reading(-1, "mV"),
    }
    nan = "the logger recorded NAN"
    assert found.records[0].scan.missing == {"Void": nan, "VoidLong": nan, "Text": "field Text is not a number"}
    assert (found.interval, found.instant) == (60, {"Short"})


def test_array_elements_in_a_record_of_2200_bytes(bench):
    fields = [FIELDS[0], *(constant(f"x({n})", n) for n in range(1, 549)), constant("y(2,3)", -1)]
    bench.start(fields, history=4)
    bench.connect({"n": "1", "a": "X(2)", "b": "x( 548 )", "c": "300", "d": "y(2, 3)", "e": "x", "f": "551"})
    bench.catch_up()
    assert bench.minutes == [-3, -2, -1, 0]
    scan = bench.records[-1].scan
    assert [scan.readings[name].value for name in "abcd"] == [2, 548, 299, -1]
    assert 'Did you mean "x(1)"?' in scan.missing["e"]
    assert "check --instruments" in scan.missing["f"]


def test_a_missing_table_can_still_be_described(bench):
    bench.start()
    driver = bench.connect(table="Dta")
    lines = [" ".join(line.split()) for line in driver.describe()]
    start = lines.index("table Data: every 60 s, room for 100000 records")
    assert lines[start + 1 : start + 3] == ["1 Minute min Smp IEEE4", "2 SlrW_Avg W/m² Avg IEEE4"]
    assert "table Public: no fixed interval, room for 1 record" in lines
    assert "Battery" in bench.connect(table="Status").describe()[1]
    with pytest.raises(InstrumentError, match=r'no table "Dta", only Status, Data, Public. Did you mean "Data"\?'):
        driver.collect(None)


def test_health_comes_from_the_fragmented_status_record(bench):
    bench.start()
    assert bench.connect().health().items() >= {"battery_volts": 13.2, "skipped_scans": 0}.items()


@pytest.mark.realdata
def test_collection_from_a_real_table_definition(bench, data):
    tdf = (data / "campbell/pakbus/cr1000_os24.tdf").read_bytes()
    fields = [Field("Batt_Volt_Avg", "", lambda _: 13.61), Field("CurSensor4_mAmp_Avg", "", minute)]
    bench.start(fields, table="Table1", tdf=tdf, history=300)
    driver = bench.connect({"n": "10", "battery": "batt_volt_avg"})
    bench.catch_up()
    assert bench.minutes == [n - 0.5 for n in range(-299, 1)]  # a mean belongs to the middle of its interval
    assert bench.records[0].scan.readings == {"n": Reading(-0.5, "mA"), "battery": Reading(13.61, "Volts")}
    assert "table Table1: every 60 s, room for 191987 records" in driver.describe()
    assert driver.health()["battery_volts"] == 13.2


def test_a_stale_definition_is_fetched_again(bench):
    class Unannounced(CR1000Simulator):
        def _statistics(self):
            return vars(self).setdefault("first", super()._statistics())

    logger = bench.start(kind=Unannounced)
    bench.connect()
    logger.load_program(FIELDS[::-1])
    bench.wait(2)
    bench.catch_up()
    assert bench.minutes == [1, 2]


class TestFirstContact:
    @pytest.mark.parametrize("code", ["65000", "-536"])
    def test_security_code(self, bench, code):
        bench.start(security_code=65000)
        with pytest.raises(InstrumentError, match="security_code"):
            bench.connect(security_code="1234")
        assert "CR1000.Std.32, serial number 10001" in bench.build(security_code=code).open()

    def test_encryption(self, bench):
        bench.start(encrypted=True)
        with pytest.raises(InstrumentError, match="PakBus encryption"):
            bench.connect(timeout=HASTY)

    def test_a_wrong_pakbus_address_names_the_right_one(self, bench):
        bench.start(pakbus_address=7, quirks=False)
        with pytest.raises(InstrumentError, match="address 1, but 7 is on the link"):
            bench.connect(timeout=HASTY)

    def test_router(self, bench):
        bench.start(pakbus_address=7, router=20, history=3)
        with pytest.raises(InstrumentError, match="address 8, though router 20 answers"):
            bench.connect(pakbus_address=8, router=20)
        bench.connect(pakbus_address=7, router=20)
        bench.catch_up()
        assert bench.minutes == [-2, -1, 0]

    def test_another_logger_on_a_renumbered_port(self, bench):
        bench.start(serial_number="00544")
        bench.connect(serial_number="00544")
        with pytest.raises(InstrumentError, match="logger 00544, not 544"):
            bench.connect(serial_number="544")

    def test_nothing_listens(self):
        with socket.socket() as reserved:
            reserved.bind(("127.0.0.1", 0))
            driver = CR1000(Settings(address=f"tcp://127.0.0.1:{reserved.getsockname()[1]}", table="T"), {})
            with pytest.raises(InstrumentError, match=r"cannot connect \(Connection refused\)"):
                driver.open()

    def test_a_serial_port_is_locked(self, bench, tmp_path):
        bench.start(pty=tmp_path / "tty")
        with pytest.raises(InstrumentError, match="does not exist"):
            bench.connect(address=str(tmp_path / "other"))
        first = bench.connect()
        with pytest.raises(InstrumentError, match="another program"):
            bench.connect()
        first.close()
        assert bench.connect().clock() == START


class TestLink:
    @pytest.fixture(params=["tcp", "serial"])
    def pty(self, request, tmp_path):
        return tmp_path / "tty" if request.param == "serial" else None

    @pytest.mark.parametrize("fault", ["silence", "late_reply", "garbage"])
    def test_a_lost_late_or_half_reply_is_never_the_answer(self, bench, pty, fault):
        class Ticking(CR1000Simulator):
            def _set_clock(self, adjustment):
                readings.append(bench.now)
                try:
                    return super()._set_clock(adjustment)
                finally:
                    bench.now += 1

        readings = []
        logger = bench.start(pty=pty, kind=Ticking)
        driver = bench.connect(timeout=HASTY)
        logger.inject(fault)
        assert driver.clock() == readings[-1] > START

    def test_a_late_piece_of_the_definitions_is_not_taken_for_the_next(self, bench):
        class Late(CR1000Simulator):
            def _statistics(self):
                self.inject("late_reply")
                return super()._statistics()

        bench.start([*(constant(f"Field{n}", n) for n in range(40)), FIELDS[0]], history=1, kind=Late)
        bench.connect(timeout=HASTY)
        assert bench.collect().records[0].number == 0

    @pytest.mark.parametrize("fault", ["disconnect", "power_cycle"])
    def test_a_dropped_link_is_an_error_and_reopens_by_its_address(self, bench, pty, fault):
        logger = bench.start(pty=pty, history=2)
        driver = bench.connect()
        bench.catch_up()
        bench.wait(3)
        logger.inject(fault)
        with pytest.raises(InstrumentError, match="link was lost"):
            bench.collect()
        driver.close()
        while pty and not pty.exists():
            threading.Event().wait(0.01)
        driver.open()
        bench.catch_up()
        assert (bench.minutes, bench.losses) == ([-1, 0, 1, 2, 3], [])

    def test_closing_frees_a_stuck_call(self, bench, pty):
        asked = threading.Event()

        class Mute(CR1000Simulator):
            def _answer(self, request):
                return asked.set() or b"" if request.message[0] == 0x17 else super()._answer(request)

        bench.start(pty=pty, kind=Mute)
        driver = bench.connect(timeout=120)
        with ThreadPoolExecutor() as pool:
            call = pool.submit(driver.clock)
            assert asked.wait(30)
            driver.close()
            assert isinstance(call.exception(30), InstrumentError)

    def test_the_loggers_hello_is_answered(self, bench, pty):
        logger = bench.start(pty=pty)
        driver = bench.connect()
        assert [driver.clock() for _ in range(12)] == [START] * 12
        assert logger.hellos_answered >= 2

    def test_a_sleeping_port_is_woken_without_a_retry(self, bench, tmp_path, monkeypatch):
        logger = bench.start(pty=tmp_path / "tty")
        driver = bench.connect()
        logger.sleep_after = 0.5
        driver.clock()
        threading.Event().wait(0.6)
        logger.sleep_after = 40
        monkeypatch.setattr(session, "_DROWSY", 0.5)
        assert driver._client.session.request(messages.clock(), attempts=1)[0] == 0

    def test_bytes_that_trickle_in(self, bench):
        class Trickling(CR1000Simulator):
            def serve(self, link):
                send = link.send
                link.send = lambda data: [send(bytes([byte])) for byte in data]
                super().serve(link)

        bench.start(history=50, kind=Trickling)
        bench.connect()
        bench.catch_up()
        assert bench.minutes == list(range(-49, 1))

    def test_please_wait_extends_the_timeout(self, bench):
        class Busy(CR1000Simulator):
            def serve(self, link):
                self.link = link
                super().serve(link)

            def _answer(self, request):
                if request.message[0] == 0x17:
                    asked.append(request)
                    self.link.send(self._reply(request, 1, bytes([0xA1, request.message[1], 0x17, 0, 20])))
                    self.link.pause(3 * HASTY)
                return super()._answer(request)

        asked = []
        bench.start(kind=Busy)
        assert bench.connect(timeout=HASTY).clock() == START
        assert len(asked) == 1

    def test_a_device_that_only_babbles_ends_in_an_error(self, bench, monkeypatch):
        class Babbling(CR1000Simulator):
            def serve(self, link):
                while True:
                    link.send(b"$GPGGA,123519\r\n")
                    link.pause(0.005)

        monkeypatch.setattr(session, "frame_time", lambda _: 0.02)
        bench.start(kind=Babbling)
        with pytest.raises(InstrumentError, match="no reply from PakBus address 1"):
            bench.connect(timeout=0.02)


@settings(max_examples=80)
@given(st.integers(0, 12), st.integers(0, 60), st.binary(max_size=30), st.booleans())
def test_nonsense_in_a_well_signed_reply_is_at_worst_an_instrument_error(which, at, nonsense, cut):
    class Deranged(CR1000Simulator):
        def _execute(self, client, message):
            reply = super()._execute(client, message)
            if next(count) == which:
                return reply[:at] + nonsense + (b"" if cut else reply[at + len(nonsense) :])
            return reply

    count = itertools.count()
    with Bench() as bench:
        bench.start(history=20, kind=Deranged, quirks=False)
        try:
            bench.connect(timeout=0.2)
            assert len(bench.collect().records) <= 500
        except InstrumentError as error:
            assert "logger" in str(error)


class TestClock:
    @pytest.mark.parametrize("seconds", [-90.25, 3600])
    def test_read_and_adjust(self, bench, seconds):
        bench.start(utc_offset=-3 * 3600)
        driver = bench.connect()
        driver.adjust_clock(seconds)
        assert driver.clock() == START - 3 * 3600 + seconds

    def test_a_lost_reply_does_not_adjust_twice(self, bench):
        logger = bench.start()
        driver = bench.connect(timeout=HASTY)
        logger.inject("lost_clock_reply")
        driver.adjust_clock(120)
        assert logger.now() == START + 120

    def test_a_lost_command_is_reported(self, bench):
        class Deaf(CR1000Simulator):
            def _answer(self, request):
                return b"" if request.message[0] == 0x17 and any(request.message[4:]) else super()._answer(request)

        logger = bench.start(kind=Deaf)
        with pytest.raises(InstrumentError, match="did not take"):
            bench.connect(timeout=HASTY).adjust_clock(120)
        assert logger.now() == START
