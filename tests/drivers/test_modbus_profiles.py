import asyncio
import math
import threading

import pytest
from pymodbus import FramerType
from pymodbus.framer import FramerRTU
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from stationd_drivers.protocol import InstrumentError, Reading
from tests.drivers.modbus_bench import LINKS, bench_fixture, point, values  # noqa: F401

SMP_REQUEST = "01 04 00 02 00 08 50 0C"
SMP_REPLY = "01 04 10 0001 0000 0000 03E5 03E5 0000 00F8 00EA 66 12"


def framed(text):
    data = bytes.fromhex(text)
    return (data + FramerRTU.compute_CRC(data).to_bytes(2)).hex()


class Script:
    """Answers literal requests with literal replies, and any other with exception 2."""

    def __init__(self, exchanges, *, before=lambda request: b"", trickle=False):
        self.exchanges = {bytes.fromhex(request): bytes.fromhex(reply) for request, reply in exchanges.items()}
        self.before, self.trickle = before, trickle

    def serve(self, link):
        while request := link.receive():
            refusal = bytes.fromhex(framed(f"{request[0]:02x} {request[1] | 0x80:02x} 02"))
            reply = self.before(request) + self.exchanges.get(request, refusal)
            for piece in [bytes([byte]) for byte in reply] if self.trickle else [reply]:
                link.send(piece)
                link.pause(0.001)


def smp(reply=SMP_REPLY, **keys):
    return Script({framed("01 04 0000 0001"): framed("01 04 02 0269"), SMP_REQUEST: reply}, **keys)


@pytest.mark.parametrize("link", ["serial", "bridge"])
@pytest.mark.parametrize(
    "line",
    [{}, {"trickle": True}, {"before": lambda request: request}, {"before": lambda request: b"\x00\x01\x03\xf0"}],
    ids=["whole", "byte by byte", "echo", "noise"],
)
def test_kipp_and_zonen_frame(bench, link, line):
    bench.serve(smp(**line), link)
    driver = bench.driver({"ghi": "irradiance", "body": "temperature", "power": "supply"}, profile="smp", timeout="5")
    assert driver.open() == "device 1: Kipp & Zonen SMP10"
    assert driver.read().readings == {
        "ghi": Reading(997, "W/m2"),
        "body": Reading(24.8, "degC"),
        "power": Reading(23.4, "V"),
    }


def test_frost_and_night_are_negative(bench):
    bench.serve(smp(framed("01 04 10 0001 0000 0001 FFE9 FFE9 0000 FFDD 00EA")))
    driver = bench.opened({"ghi": "irradiance", "body": "temperature"}, profile="smp")
    assert values(driver.read()) == {"ghi": -2.3, "body": -3.5}


def test_hukseflux_frame(bench):
    exchanges = {
        "40 03 10 00 00 04 4F D8": "40 03 08 0040 0005 0001 7C4F 79 DA",
        framed("40 03 1008 0002"): framed("40 03 04 0064 0064"),
        framed("40 03 1002 0005"): framed("40 03 0A 0001 7C4F 0000 0000 FF38"),
    }
    bench.serve(Script(exchanges))
    driver = bench.opened({"ghi": "irradiance", "body": "temperature"}, profile="sr05-pv", device="64")
    assert values(driver.read()) == {"ghi": 973.59, "body": -2}


def test_eko_float(bench):
    exchanges = {"01 03 0000 0001": "01 03 02 0110", "01 03 0002 0002": "01 03 04 4145 851E"}
    bench.serve(Script({framed(request): framed(reply) for request, reply in exchanges.items()}))
    assert values(bench.opened({"ghi": "irradiance"}, profile="ms-80s").read()) == {"ghi": pytest.approx(12.345)}


@pytest.mark.parametrize(
    ("keys", "words", "reading"),
    [
        ({"profile": "cr1000"}, "2000 447A", Reading(1000.5)),
        ({"profile": "cr1000", "word_order": "ABCD"}, "447A 2000", Reading(1000.5)),
        ({"profile": "cr1000"}, "0000 7F80", Reading(math.inf, overload=True)),
        ({"profile": "cr1000", "type": "long"}, "0000 8000", Reading(-(2**31), overload=True)),
        ({"scale": "0,1"}, "03E5", Reading(99.7)),
        ({"scale": "0.1"}, "FFDD", Reading(-3.5)),
        ({"type": "uint16"}, "FFDD", Reading(65501)),
        ({"type": "int32", "word_order": "little"}, "FFFE FFFF", Reading(-2)),
        ({"type": "uint32"}, "FFFF FFFE", Reading(4294967294)),
        ({"type": "float32"}, "41C6 6666", Reading(24.8)),
        ({"type": "float64"}, "3FF8 0000 0000 0000", Reading(1.5)),
    ],
)
def test_numbered_registers(bench, keys, words, reading):
    count = len(words.split())
    bench.serve(Script({framed(f"01 03 0002 {count:04x}"): framed(f"01 03 {2 * count:02x} {words}")}))
    assert bench.opened({"x": {"input": "2", **keys}}).read().readings == {"x": reading}


def test_an_echo_that_looks_like_a_reply_is_not_one(bench):
    bench.serve(Script({framed("01 03 0300 0001"): framed("01 03 02 0007")}, before=lambda request: request))
    assert values(bench.opened({"x": "0x0300"}).read()) == {"x": 7}


@pytest.mark.parametrize("link", LINKS)
def test_every_name_of_every_profile_on_one_bus(bench, link):
    common = ["irradiance", "temperature", "voltage"]
    names = {
        "smp": [*common, "uncorrected_irradiance", "supply"],
        "sr05": common,
        "sr05-pv": common,
        "sr20-d2": [*common, "uncorrected_irradiance", "humidity"],
        "ms-80s": [*common, "uncorrected_irradiance", "humidity", "tilt_x", "tilt_y"],
    }
    points, channels, expected = [], {}, {}
    for device, profile in enumerate(names, 1):
        for name in names[profile]:
            points.append(point(device, profile, name, len(points) + 1))
            channels[f"{profile} {name}"] = {"input": name, "device": str(device), "profile": profile}
            expected[f"{profile} {name}"] = Reading(len(points), points[-1].unit)
    bench.simulate(*points, link=link)
    assert bench.opened(channels, timeout="5").read().readings == expected


def test_smp_exponent_is_applied_on_every_poll(bench):
    sensor = bench.simulate(point(1, "smp", "irradiance", 123.46))
    driver = bench.opened({"ghi": "irradiance"}, profile="smp")
    for exponent, expected in [(0, 123), (1, 123.5), (2, 123.46), (-1, 120)]:
        sensor.set_register(1, 4, exponent)
        assert values(driver.read()) == {"ghi": expected}
    sensor.set_register(1, 4, 7)
    assert "exponent is 7" in driver.read().missing["ghi"]


@pytest.mark.parametrize(
    ("address", "word", "void", "notice"),
    [
        (3, 1 << 3, set(), "power cut"),
        (3, 1 << 11, set(), "humidity"),
        (3, 1 << 4, {"irradiance", "voltage"}, "ADC"),
        (3, 1 << 12, {"temperature"}, "body temperature"),
        (2, 5, {"irradiance", "voltage", "temperature"}, "error mode"),
    ],
)
def test_smp_status_voids_only_what_it_touches_and_is_told_once(bench, address, word, void, notice):
    names = ["irradiance", "voltage", "temperature"]
    bench.simulate(*(point(1, "smp", name, 20) for name in names)).set_register(1, address, word)
    driver = bench.opened({name: name for name in names}, profile="smp")
    for scan in (driver.read(), driver.read()):
        assert values(scan) == dict.fromkeys(names, 20)
        assert {name for name, reading in scan.readings.items() if reading.overload} == void
    assert [notice in told.message for told in driver.notices] == [True]


@pytest.mark.parametrize("profile", ["smp", "sr05", "ms-80s"])
def test_overload_marks_one_reading(bench, profile):
    sensor = bench.simulate(point(1, profile, "irradiance", 800))
    driver = bench.opened({"ghi": "irradiance"}, profile=profile)
    sensor.inject("overload")
    assert driver.read().readings["ghi"].overload
    assert driver.read().readings["ghi"] == Reading(800, "W/m2")


@pytest.mark.parametrize(
    ("real", "kind", "profile", "message"),
    [
        ("smp", 611, "smp", "pyrgeometer"),
        ("sr05", None, "smp", "no Kipp & Zonen sensor"),
        ("sr05-pv", None, "sr05", "needs profile: sr05-pv"),
        ("sr05-pv", 1, "sr05", "needs profile: sr05-pv"),
        ("sr05", None, "sr05-pv", "needs profile: sr05$"),
        ("smp", None, "ms-80s", "register 103"),
    ],
)
def test_the_wrong_sensor_gives_no_numbers(bench, real, kind, profile, message):
    sensor = bench.simulate(point(1, real, "irradiance", 800))
    if kind:
        sensor.set_register(1, 0, kind)
    with pytest.raises(InstrumentError, match=message):
        bench.opened({"ghi": "irradiance"}, profile=profile)


def test_hukseflux_scale_factor_is_the_sensors_own(bench):
    bench.simulate(point(1, "sr05", "irradiance", 80)).set_register(1, 8, 10)
    assert values(bench.opened({"ghi": "irradiance"}, profile="sr05").read()) == {"ghi": 800}


def test_cr1000_is_woken_and_a_bad_element_costs_no_other(bench):
    now = [0]
    bench.simulate(point(1, "cr1000", 0, math.nan), point(1, "cr1000", 2, 12.6), clock=lambda: now[0])
    driver = bench.opened({"broken": "0", "battery": "2", "beyond": "4"}, profile="cr1000")
    for now[0] in (0, 60):
        scan = driver.read()
        assert values(scan) == {"battery": 12.6}
        assert "NaN" in scan.missing["broken"]
        assert "no such register" in scan.missing["beyond"]


@pytest.mark.parametrize(("framing", "framer"), [("tcp", FramerType.SOCKET), ("rtu", FramerType.RTU)])
def test_pymodbus_server_as_peer(bench, framing, framer):
    async def start():
        registers = [
            SimData(0, values=[-35], datatype=DataType.INT16),
            SimData(2, values=[1000.5], datatype=DataType.FLOAT32),
            SimData(4, values=[-97359], datatype=DataType.INT32),
        ]
        server = ModbusTcpServer(SimDevice(5, registers), framer=framer, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    bench.callback(loop.close)
    bench.callback(thread.join)
    bench.callback(loop.call_soon_threadsafe, loop.stop)
    server = asyncio.run_coroutine_threadsafe(start(), loop).result()
    bench.callback(lambda: asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result())
    channels = {
        "frost": {"input": "0", "scale": "0.1"},
        "float": {"input": "2", "type": "float32", "function": "input"},
        "long": {"input": "4", "type": "int32", "scale": "0.01"},
        "absent": "900",
    }
    address = f"tcp://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    scan = bench.opened(channels, address=address, framing=framing, device="5", timeout="5").read()
    assert values(scan) == {"frost": -3.5, "float": 1000.5, "long": -973.59}
    assert "exception 2" in scan.missing["absent"]
