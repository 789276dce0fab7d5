import contextlib
import itertools
import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

from stationd_drivers.modbus import bus
from stationd_drivers.protocol import InstrumentError
from stationd_simulators.links import TcpServer
from stationd_simulators.modbus import ModbusSimulator
from tests.drivers.modbus_bench import LINKS, Bench, bench_fixture, point, values  # noqa: F401

PAIR = point(1, "smp", "irradiance", 800), point(2, "smp", "irradiance", 100)
BOTH = {"ghi": "irradiance", "dhi": {"input": "irradiance", "device": "2"}}


@pytest.mark.parametrize("link", LINKS)
def test_a_silent_sensor_costs_only_its_own_channels(bench, link, caplog):
    caplog.set_level(logging.DEBUG)
    sensors = bench.simulate(*PAIR, link=link)
    sensors.silence(1)
    driver = bench.driver(BOTH, profile="smp")
    assert "device 2: Kipp & Zonen SMP10, s/n 24-1002" in driver.open()
    scan = driver.read()
    assert values(scan) == {"dhi": 100}
    assert scan.missing["ghi"].startswith("device 1: no reply in 0.4 s. Check")
    sensors.silence(1, False)
    assert values(driver.read()) == {"ghi": 800, "dhi": 100}
    assert not [record for record in caplog.records if record.name.startswith("pymodbus")]


def test_a_silent_sensor_is_asked_once_and_last(bench):
    asked = []

    class Watched(ModbusSimulator):
        def _answer(self, device, request, *, serial):
            asked.append(device)
            return super()._answer(device, request, serial=serial)

    bench.serve(Watched([point(2, None, 0, 5)], framing="rtu"))
    driver = bench.opened({"a": "0", "b": "10", "c": "20", "d": {"input": "0", "device": "2"}})
    assert values(driver.read()) == values(driver.read()) == {"d": 5}
    assert asked == [1, 2, 2, 1]


def test_all_silent_is_an_error_of_the_instrument(bench):
    sensors = bench.simulate(*PAIR)
    driver = bench.opened(BOTH, profile="smp")
    sensors.silence(1)
    sensors.silence(2)
    with pytest.raises(InstrumentError, match=r"device 1: no reply.*device 2: no reply"):
        driver.read()


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("fault", "cause"),
    [("late_reply", "no reply"), ("short_reply", "wrong length"), ("garbage", "garbled"), ("silence", "no reply")],
)
def test_a_bad_reply_is_never_a_reading(bench, link, fault, cause):
    ticks = itertools.count(1)
    sensor = bench.simulate(point(1, None, 0, lambda _: next(ticks)), point(1, None, 10, -7), link=link)
    driver = bench.opened({"count": "0", "fixed": "10"})
    sensor.inject(fault)
    with pytest.raises(InstrumentError, match=cause):
        driver.read()
    for _ in range(2):
        assert values(driver.read()) == {"count": next(ticks) - 1, "fixed": -7}


def test_late_replies_are_remembered_across_reopening(bench):
    ticks = itertools.count(1)
    sensor = bench.simulate(point(1, None, 0, lambda _: next(ticks)), point(1, None, 1, 0), point(1, None, 10, -7))
    driver = bench.opened({"count": "0", "fixed": "10"})
    for _ in range(2):
        sensor.inject("late_reply")
        with pytest.raises(InstrumentError):
            driver.read()
        driver.close()
        driver.open()
    assert values(driver.read()) == {"count": next(ticks) - 1, "fixed": -7}


@settings(max_examples=12, deadline=None)
@given(st.lists(st.sampled_from(["late_reply", "short_reply", "garbage", "silence", "", ""]), max_size=8))
def test_no_run_of_faults_gives_a_wrong_value(tmp_path_factory, faults):
    truth = {0: 11, 1: 22, 10: 33, 20: 44, 21: 55, 30: 66}
    with Bench(tmp_path_factory.mktemp("bus")) as bench:
        sensor = bench.simulate(*(point(1, None, address, value) for address, value in truth.items()))
        driver = bench.opened({address: str(address) for address in truth}, timeout="20 ms")
        for fault in faults:
            if fault:
                sensor.inject(fault)
            with contextlib.suppress(InstrumentError):
                assert values(driver.read()).items() <= truth.items()


@pytest.mark.parametrize("link", LINKS)
def test_a_lost_link_is_an_error_and_opens_again(bench, link):
    sensors = bench.simulate(*PAIR, link=link)
    driver = bench.opened(BOTH, profile="smp", timeout="30 s")
    sensors.inject("disconnect")
    with pytest.raises(InstrumentError, match="link was lost"):
        driver.read()
    driver.close()
    if link == "serial":
        bench.server.close()
        bench.serve(sensors)
    driver.open()
    assert values(driver.read()) == {"ghi": 800, "dhi": 100}


def test_a_connection_closed_while_idle_costs_no_reading(bench):
    sensors = bench.simulate(*PAIR, link="tcp")
    driver = bench.opened(BOTH, profile="smp")
    bench.server.close()
    with TcpServer(sensors, bench.server.port):
        assert values(driver.read()) == {"ghi": 800, "dhi": 100}
    with pytest.raises(InstrumentError, match="cannot connect: Connection refused"):
        driver.read()


def test_a_connection_that_went_dead_without_a_word_is_made_anew(bench, monkeypatch):
    class DeafAtFirst(ModbusSimulator):
        connections = itertools.count()

        def serve(self, link):
            deaf = next(self.connections) == 0
            while deaf:
                link.receive()
            super().serve(link)

    monkeypatch.setattr(bus, "OVERDUE", 0.1)
    bench.serve(DeafAtFirst([point(1, None, 0, 5)], framing="tcp"), "tcp")
    driver = bench.opened({"x": "0"})
    with pytest.raises(InstrumentError, match="no reply"):
        driver.read()
    assert values(driver.read()) == {"x": 5}


def test_an_smp_still_measures_after_a_power_cut(bench):
    sensors = bench.simulate(*PAIR)
    driver = bench.opened(BOTH, profile="smp")
    sensors.inject("power_cycle")
    assert "ghi" in driver.read().missing
    scan = driver.read()
    assert values(scan) == {"ghi": 800, "dhi": 100}
    assert not any(reading.overload for reading in scan.readings.values())


def test_a_renumbered_port_is_reopened_by_path_and_its_sensors_checked(bench):
    bench.simulate(*PAIR)
    driver = bench.opened(BOTH, profile="smp")
    bench.server.close()
    others = bench.simulate(point(1, "smp", "irradiance", 700), point(2, "ms-80s", "irradiance", 50))
    others.set_register(1, 42, 77)
    scan = driver.read()
    assert values(scan) == {"ghi": 700}
    assert "not an SMP" in scan.missing["dhi"]
    assert [notice.message for notice in driver.notices] == ["device 1: serial number 24-1001 has become 24-0077"]


@pytest.mark.parametrize("link", LINKS)
def test_two_instruments_share_a_bus_from_their_own_threads(bench, link):
    bench.simulate(*PAIR, link=link)
    first, second = (bench.opened({"x": "irradiance"}, profile="smp", device=device, timeout="5") for device in "12")
    with ThreadPoolExecutor() as pool:
        seen = list(pool.map(lambda driver: [values(driver.read())["x"] for _ in range(20)], [first, second]))
    assert seen == [[800] * 20, [100] * 20]
    first.close()
    assert values(second.read()) == {"x": 100}


def test_a_shared_port_is_known_under_any_name_and_freed_by_its_last_user(bench):
    bench.simulate(*PAIR)
    alias = str(bench.port.resolve())
    drivers = [bench.opened(BOTH, profile="smp"), bench.opened(BOTH, profile="smp", address=alias)]
    with pytest.raises(InstrumentError, match=r"19200 8E1.*9600 8E1"):
        bench.opened(BOTH, profile="smp", baud="9600")
    for driver in drivers:
        driver.close()
    with serial.Serial(alias, exclusive=True), pytest.raises(InstrumentError, match="Another program"):
        drivers[0].open()


def test_a_missing_port_says_where_to_look(bench):
    driver = bench.driver({"x": "0"}, address=str(bench.port))
    with pytest.raises(InstrumentError, match=r"No such file.*by-id"):
        driver.open()


def test_close_frees_a_read_that_is_waiting(bench):
    asked = threading.Event()

    class Mute:
        def serve(self, link):
            while link.receive():
                asked.set()

    bench.serve(Mute())
    driver = bench.opened({"x": "0"}, timeout="30 s")
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(driver.read)
        asked.wait()
        driver.close()
        with pytest.raises(InstrumentError, match="closed"):
            reading.result()
