"""The logger through its web interface."""

import hashlib
import json
import math
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from pydantic import ValidationError

from stationd.simulation.loggers import self_signed
from stationd_drivers.cr1000 import Settings, backfill, web_link
from stationd_drivers.cr1000.survey import FieldSurvey, TableSurvey, survey
from stationd_drivers.protocol import InstrumentError, Reading
from stationd_simulators.cr1000 import CR1000Simulator, Field, WebInterface
from stationd_simulators.links import Hangup
from tests.drivers.cr1000_bench import FIELDS, START, Bench

# The same tests as over PakBus, on this module's bench.
from tests.drivers.test_cr1000_backfill import (  # noqa: F401
    caught_up,
    span,
    test_a_clock_set_back_repeats_times_and_loses_nothing,
    test_a_corrected_field_name_gets_its_history,
    test_a_misdated_record_blocks_nothing_and_invents_no_loss,
    test_a_new_program_changes_fields_and_units,
    test_a_reset_during_catch_up_loses_the_backlog_openly,
    test_an_empty_table_is_waited_for,
    test_another_logger_is_not_taken_for_the_same,
    test_live_records_come_first_and_pieces_are_bounded,
    test_numbering_restarts_under_an_unchanged_signature,
    test_record_numbers_wrap_at_31_bits,
    test_the_first_start_brings_everything_held_once,
    test_the_public_table_gives_the_present_without_losses,
    test_the_ring_overtakes_the_backlog,
    test_what_the_ring_overwrote_is_a_loss,
)

PASSWORD = "7K2M-Q9XW:é@/"


class WebBench(Bench):
    def start(self, *fields, web=None, **options):
        logger = super().start(*fields, web=web or WebInterface(password=PASSWORD), **options)
        self.address = self.address.replace("tcp", "https" if logger.web.tls else "http")
        return logger

    def build(self, inputs=None, **settings):
        return super().build(inputs, **{"password": PASSWORD} | settings)


@pytest.fixture
def bench():
    with WebBench() as bench:
        yield bench


def scripted(answer):
    """A server that does this after each request."""

    class Scripted(CR1000Simulator):
        def serve(self, link):
            answer(link, link.receive())

    return Scripted


def test_values_units_and_overloads(bench):
    values = {"Short": -201.6, "Clipped": 9000, "Void": math.nan, "Infinite": -math.inf}
    fields = [Field(name, "W/m²", lambda _, value=value: value, type="FP2") for name, value in values.items()]
    fields += [Field("x(2)", "", lambda _: 9000, "Smp"), Field("Text", "", lambda _: 1, type="String")]
    bench.start(fields, history=3)
    bench.connect({field.name: field.name.upper() for field in fields})
    found = bench.collect()
    assert found.records[0].scan.readings == {
        "Short": Reading(-201.6, "W/m²"),
        "Clipped": Reading(7999, "W/m²", overload=True),
        "Infinite": Reading(-math.inf, "W/m²", overload=True),
        "x(2)": Reading(9000),
    }
    assert found.records[0].scan.missing == {"Void": "the logger recorded NAN", "Text": "field Text is not a number"}
    assert (found.interval, found.instant) == (60, {"x(2)"})
    assert bench.driver.health()["battery_volts"] == 13.2


@pytest.mark.parametrize("page", [1, 4, 100_000])
def test_any_size_of_page_brings_every_record_once(bench, page):
    history = 1500 if page > 100 else 20
    caught_up(bench, history=history, web=WebInterface(page=page))
    assert (bench.minutes, bench.losses, bench.collect().interval) == (span(1 - history, 0), [], 60)


def test_a_reply_larger_than_the_limit_is_used_as_far_as_it_goes(bench, monkeypatch):
    monkeypatch.setattr(web_link, "LARGEST_REPLY", 3000)
    caught_up(bench, history=1000, web=WebInterface(page=100_000))
    assert bench.minutes == span(-999, 0)


@pytest.mark.parametrize("later", [1, 2, 700])
def test_a_power_cut_at_the_logger_is_a_loss(bench, later):
    logger = caught_up(bench)
    bench.wait(30)
    logger.restart(off_for=20 * 60)
    bench.wait(later)
    bench.catch_up()
    assert (bench.minutes, bench.gaps) == (span(-9, 10) + span(31, 30 + later), [(10, 31, backfill.IDLE)])


@pytest.mark.parametrize("fault", ["garbage", "disconnect"])
def test_a_spoilt_reply_costs_no_record(bench, fault):
    class Spoiling(CR1000Simulator):
        requests = 0

        def serve(self, link):
            self.requests += 1
            if self.requests in (5, 6, 9):
                self.inject(fault)
            super().serve(link)

    bench.start(history=900, kind=Spoiling)
    bench.connect()
    with pytest.raises(InstrumentError, match=r"cannot be read|link was lost"):
        bench.catch_up()
    for _ in range(2):
        try:
            bench.catch_up()
        except InstrumentError:
            continue
    assert (bench.minutes, bench.losses) == (span(-899, 0), [])


@pytest.mark.parametrize("spoilt", [50, 97])
def test_a_record_that_does_not_fit_its_fields_costs_only_itself(bench, spoilt):
    class Spoiling(WebInterface):
        def _data_query(self, logger, query):
            reply = super()._data_query(logger, query)
            return reply | {"data": [one | {"vals": [1]} if one["no"] == spoilt else one for one in reply["data"]]}

    caught_up(bench, history=100, web=Spoiling())
    assert bench.minutes == [minute for minute in span(-99, 0) if minute != spoilt - 99]
    assert bench.gaps == [(spoilt - 100, spoilt - 98, backfill.UNREADABLE)]


def test_a_wrong_table_is_named_and_the_right_ones_described(bench):
    bench.start(history=5)
    driver = bench.connect(table="Dta")
    assert "table Data: every 60 s" in driver.describe()
    with pytest.raises(InstrumentError, match=r'no table "Dta", only Status, Data, Public. Did you mean "Data"\?'):
        driver.collect(None)


@pytest.mark.parametrize("web", [None, WebInterface(password=PASSWORD)], ids=["pakbus", "http"])
def test_a_survey_lists_the_data_tables(web):
    with Bench() as bench:
        logger = bench.start([*FIELDS, Field("Note", "", lambda _: 1, type="String")], history=5, web=web)
        logger.add_table("Hourly", [Field("T(1)", "degC", lambda _: 20, "Max")], interval=3600, history=3)
        found = survey(bench.address.replace("tcp://", f"http://admin:{PASSWORD}@") if web else bench.address)
    assert found.tables == [
        TableSurvey("Data", 60, [FieldSurvey("Minute", "min", "Smp"), FieldSurvey("SlrW_Avg", "W/m²", "Avg")]),
        TableSurvey("Hourly", 3600, [FieldSurvey("T(1)", "degC", "Max")]),
    ]
    assert found.clock == datetime(2025, 6, 15, 15, 7)
    assert "admin" not in repr(found)


class TestClock:
    def test_read_and_adjust(self, bench):
        bench.start(utc_offset=-3 * 3600 + 0.25)
        driver = bench.connect()
        assert driver.clock() == START - 3 * 3600 + 0.25
        driver.adjust_clock(-600)
        assert driver.clock() == pytest.approx(START - 3 * 3600 - 600, abs=20)

    def test_a_lost_reply_does_not_adjust_twice(self, bench):
        logger = bench.start()
        driver = bench.connect(timeout=0.3)
        logger.inject("lost_clock_reply")
        driver.adjust_clock(600)
        assert logger.now() == pytest.approx(START + 600, abs=20)

    def test_an_account_that_only_reads(self, bench):
        logger = bench.start(history=3, web=WebInterface(password="another", anonymous_reads=True))
        with pytest.raises(InstrumentError, match="must be allowed to write"):
            bench.connect().adjust_clock(600)
        bench.catch_up()
        assert (logger.now(), bench.minutes) == (START, [-2, -1, 0])

    def test_a_clock_that_is_blocked_costs_no_record(self, bench):
        class Blocked(WebInterface):
            def _answer(self, logger, command, query, headers):
                status, body = super()._answer(logger, command, query, headers)
                return status, json.dumps({"outcome": 8}).encode() if command == "clockcheck" else body

        caught_up(bench, web=Blocked())
        assert bench.minutes == span(-9, 0)


class TestPassword:
    def test_a_wrong_one_is_refused_and_not_shown(self, bench):
        bench.start()
        with pytest.raises(InstrumentError, match=r"refused access.*UID") as caught:
            bench.connect(password="wrong-one")
        assert "wrong-one" not in str(caught.value)

    @pytest.mark.parametrize("typed", ["p@ss/w#rd", "p%40ss%2Fw%23rd"])
    def test_one_inside_the_address_is_taken_out(self, typed):
        found = Settings(address=f"http://ana:{typed}@logger.example:8080", table="T")
        assert (found.address, found.user) == ("http://logger.example:8080", "ana")
        assert found.password.get_secret_value() == "p@ss/w#rd"
        assert "w#rd" not in repr(found) + found.model_dump_json()

    @pytest.mark.parametrize(
        ("keys", "advice"),
        [
            ({"address": "tcp://logger.example", "password": "hunter2"}, "web interface"),
            ({"address": "tcp://ana:hunter2@logger.example"}, "write tcp://host"),
            ({"address": "ana:hunter2@logger.example"}, "their own lines"),
            ({"address": "http://ana:hunter2@logger.example/x"}, "write tcp://host"),
            ({"address": "http://ana:hunter2@logger.example", "password": "x"}, "Keep only one"),
            ({"address": "http://logger.example", "certificate": "ab" * 32}, "https://"),
            ({"address": "https://logger.example", "certificate": "abc"}, "neither"),
        ],
    )
    def test_mistakes_do_not_show_it(self, keys, advice):
        with pytest.raises(ValidationError, match=advice) as caught:
            Settings(table="T", **keys)
        assert "hunter2" not in str(caught.value)

    def test_a_redirect_is_not_followed(self, bench):
        elsewhere = []
        bench.start(kind=scripted(lambda link, request: elsewhere.append(request)))
        redirect = f"HTTP/1.1 302 Found\r\nLocation: {bench.address}/\r\nContent-Length: 0\r\n\r\n".encode()
        bench.start(kind=scripted(lambda link, _: link.send(redirect)))
        with pytest.raises(InstrumentError, match="follows no redirect"):
            bench.connect()
        assert elsewhere == []

    def test_a_server_that_echoes_it_does_not_get_it_into_an_error(self, bench):
        def echo(link, request):
            link.send(b"HTTP/1.0 200 OK\r\n\r\n" + request.partition(b"Basic ")[2])

        bench.start(kind=scripted(echo))
        with pytest.raises(InstrumentError, match=r"cannot be read: '\*{20}"):
            bench.connect()


class TestCertificate:
    @pytest.fixture
    def fingerprint(self, bench, tmp_path):
        class Watched(WebInterface):
            def _answer(self, *arguments):
                bench.requests += 1
                return super()._answer(*arguments)

        bench.requests = 0
        bench.start(history=3, web=Watched(password=PASSWORD, tls=self_signed(tmp_path / "logger.pem")))
        text = "-----BEGIN CERT" + (tmp_path / "logger.pem").read_text().partition("-----BEGIN CERT")[2]
        return hashlib.sha256(ssl.PEM_cert_to_DER_cert(text)).hexdigest()

    def test_the_pinned_one_is_accepted_however_it_is_written(self, bench, fingerprint, tmp_path):
        as_openssl_prints = "sha256 Fingerprint=" + bytes.fromhex(fingerprint).hex(":").upper()
        for typed in (fingerprint, as_openssl_prints, str(tmp_path / "logger.pem")):
            assert bench.connect(certificate=typed).clock() == START
        bench.catch_up()
        assert bench.minutes == [-2, -1, 0]

    @pytest.mark.parametrize("pinned", ["", "ab" * 32])
    def test_any_other_gets_no_password(self, bench, fingerprint, pinned):
        with pytest.raises(InstrumentError, match=f"nothing was sent.*`certificate: {fingerprint}`"):
            bench.connect(certificate=pinned)
        assert bench.requests == 0

    def test_https_to_a_plain_server(self, bench):
        bench.start()
        with pytest.raises(InstrumentError, match="HTTPS is switched on"):
            bench.connect(address=bench.address.replace("http", "https"), certificate="ab" * 32)


class TestBounds:
    @pytest.mark.parametrize(
        ("start", "again", "pause"),
        [
            (b"HTTP/1.1 200 OK\r\n\r\n", b" " * 65536, 0),
            (b"HTTP/1.1 200 OK\r\n\r\n{", b" ", 0.005),
            (b"HTTP/1.1 200 OK\r\nX: ", b"x", 0.005),
            (b"", b"HTTP/1.1 100 Continue\r\n\r\n" * 2000, 0),
            (b"", b"\xbd\x01" * 4096, 0),
        ],
        ids=["flood", "trickle", "trickling header", "endless continue", "not HTTP"],
    )
    def test_an_endless_reply_ends_in_an_error(self, bench, start, again, pause):
        def endless(link, _):
            link.send(start)
            while True:
                link.send(again)
                link.pause(pause)

        bench.start(kind=scripted(endless))
        with pytest.raises(InstrumentError, match=r"cannot be read|in time|does not speak HTTP"):
            bench.connect(timeout=0.02)

    def test_a_reply_that_breaks_off_is_a_lost_link(self, bench):
        bench.start(kind=scripted(lambda link, _: link.send(b'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"he')))
        with pytest.raises(InstrumentError, match="link was lost"):
            bench.connect()

    def test_closing_frees_a_stuck_call(self, bench):
        asked = threading.Event()

        def mute(link, _):
            asked.set()
            link.receive()
            raise Hangup

        bench.start(kind=scripted(mute))
        driver = bench.build(timeout=120)
        with ThreadPoolExecutor() as pool:
            call = pool.submit(driver.open)
            assert asked.wait(30)
            driver.close()
            assert isinstance(call.exception(30), InstrumentError)
