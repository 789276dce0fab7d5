import importlib.util
import json
import math
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from stationd_drivers.pakbus.framing import Deframer, Packet, Route
from stationd_drivers.pakbus.tables import parse_tables
from stationd_simulators.cr1000 import CR1000Simulator, Field, wire
from stationd_simulators.cr1000.program import read_definitions
from tests.conftest import require
from tests.drivers.cr1000_bench import START, Bench, minute

# pycampbellcr1000 is GPL: it only ever runs in a process of its own.
OTHER_CLIENT = """
import json, sys
from pycampbellcr1000 import CR1000
logger = CR1000.from_url(sys.argv[1], timeout=2)
found = {"clock": logger.gettime(), "tables": logger.list_tables(), "serial": logger.getprogstat()["SerialNbr"]}
found["rows"] = [list(row.values()) for row in logger.get_data(sys.argv[2])]
print(json.dumps(found, default=lambda value: value.decode() if isinstance(value, bytes) else str(value)))
"""


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


class Wire:
    """A bare client, to see what the driver would smooth over."""

    def __init__(self, bench):
        self.socket = bench.enter_context(socket.create_connection(("127.0.0.1", bench.address.split(":")[-1]), 30))
        self.deframer, self.packets = Deframer(), []

    def ask(self, kind, body, transaction=1):
        message = bytes([kind, transaction, 0, 0]) + body
        self.socket.sendall(Packet(10, 1, 4094, Route(1, 1, 4094), message).encode())
        while True:
            for packet in self.deframer.feed(self.socket.recv(4096)):
                self.packets.append(packet)
                if packet.route.protocol == 1 and packet.message[0] == kind | 0x80:
                    return packet.message[2:]

    def upload(self, offset, transaction=1):
        return self.ask(0x1D, b".TDF\0" + struct.pack(">BIH", 0, offset, 900), transaction)

    def collect(self, mode, *parameters, table=2, stale=False, fields=()):
        signature = parse_tables(self.upload(0)[5:])[table - 1].signature ^ stale
        layout = f">BHH{len(parameters)}I{len(fields) + 1}H"
        return self.ask(9, struct.pack(layout, mode, table, signature, *parameters, *fields, 0))


@pytest.mark.parametrize("link", ["tcp", "serial"])
def test_an_independent_client_reads_clock_tables_and_data(bench, link, tmp_path):
    require(importlib.util.find_spec("pycampbellcr1000"), "pycampbellcr1000 is not installed")
    fields = [Field("Minute", "min", minute, "Smp"), Field("Batt_Avg", "V", lambda _: 13.61, type="FP2")]
    # That client takes any packet for its reply, so the logger must keep its Hellos to itself.
    bench.start(fields, history=400, utc_offset=-3 * 3600, quirks=False, pty=link == "serial" and tmp_path / "tty")
    url = f"serial:{bench.address}:38400" if link == "serial" else bench.address.replace("//", "")
    run = subprocess.run([sys.executable, "-c", OTHER_CLIENT, url, "Data"], capture_output=True, text=True, timeout=200)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    assert found["clock"][:15] == "2025-06-15 12:0"  # it adds its own estimate of the delay
    assert (found["tables"], found["serial"]) == (["Status", "Data", "Public"], "10001")
    assert [row[1:] for row in found["rows"]] == [[number, number - 399, 13.61] for number in range(400)]
    assert found["rows"][-1][0] == "2025-06-15 12:07:00"


@pytest.mark.realdata
def test_its_codec_agrees_with_captured_bytes(data):
    folder = data / "campbell/pakbus"
    for frame in json.loads((folder / "frames.json").read_text()):
        captured = bytes.fromhex(frame["wire_hex"])
        found, header = wire.unpack(captured[1:-1]), frame["header"]
        assert (found.state, found.to_hop, found.from_hop) == (
            header["link_state"],
            header["dst_phy"],
            header["src_phy"],
        )
        if (header["expect_more"], header["priority"]) == (0, int("protocol" in header)):
            assert wire.pack(found) == captured
    layouts = read_definitions((folder / "cr1000_os24.tdf").read_bytes())
    assert [layout.signature for layout in layouts] == [14472, 40615, 46224]


def test_it_greets_and_chatters_like_real_loggers(bench):
    bench.start()
    client = Wire(bench)
    for _ in range(5):
        client.ask(0x18, b"")
    assert client.packets[0].encode().hex() == "bdefff10010fff00010e00ddf0bd"
    assert [packet.message[:1] for packet in client.packets[-4:]] == [b"\x09", b"", b"\xa1", b"\x98"]


def test_result_codes(bench):
    bench.start()
    client = Wire(bench)
    assert client.upload(0)[0] == 0
    assert client.upload(900, transaction=2)[0] == 9
    assert client.collect(5, 1, stale=True) == b"\7"
    assert client.ask(0x1D, b"other\0" + bytes(7))[0] == 0x0D


def test_three_shapes_of_an_empty_reply(bench):
    bench.start()
    client = Wire(bench)
    assert sorted(len(client.collect(5, 1)) for _ in range(3)) == [1, 2, 10]


def test_reply_sizes_vary_down_to_one_record(bench):
    bench.start(history=500)
    client = Wire(bench)
    counts = {int.from_bytes(client.collect(3)[7:9]) for _ in range(7)}
    assert min(counts) == 1
    assert len(counts) > 2


def test_a_gap_starts_a_new_block_and_mode_4_falls_back_to_the_oldest(bench):
    logger = bench.start(history=1, first_record=5, quirks=False)
    bench.wait(3)
    logger.restart(off_for=180)
    bench.wait(1)
    stamp = START - 631152000
    blocks = [struct.pack(">HIHIIf", 2, 5 + n, 1, stamp + 240 * n, 0, 4 * n) for n in (0, 1)]
    client = Wire(bench)
    assert client.collect(4, 99, fields=[1]) == b"\0" + b"".join(blocks) + b"\0"
    assert client.collect(4, 6, fields=[1]) == b"\0" + blocks[1] + b"\0"
    assert client.collect(4, 7) == b"\0\0"


def test_status_comes_in_fragments_and_strings_trail_junk(bench):
    bench.start([Field("Text", "", lambda _: 7, type="String")], history=1)
    client = Wire(bench)
    pieces = [client.collect(8, 0, offset, table=1) for offset in (0, 984, 1968)]
    assert [(piece[7], piece[-1]) for piece in pieces] == [(0x80, 1), (0x80, 1), (0x80, 0)]
    assert sum(len(piece) - 12 for piece in pieces) == 8 + 2200
    assert b"7\0stale" in client.collect(5, 1)


def test_signals_are_evaluated_only_for_collected_records(bench):
    times = []
    bench.start([Field("x", "", lambda time: times.append(time) or 1)], history=43_200, utc_offset=3600)
    bench.wait(43_200)
    Wire(bench).collect(5, 1)
    assert times == [bench.now - 30]


def test_several_clients_at_once(bench):
    bench.start(history=300)
    drivers = [bench.connect(own_address=4001 + index) for index in range(3)]
    with ThreadPoolExecutor() as pool:
        newest = pool.map(lambda driver: driver.collect(None).records[0].number, drivers)
    assert list(newest) == [299] * 3


def test_overload_and_future_record_touch_one_record_each(bench):
    logger = bench.start()
    for fault in ("overload", "future_record"):
        logger.inject(fault)
        bench.wait(2)
    bench.connect()
    bench.catch_up()
    found = [
        (minute(each.time), each.scan.readings["n"].value) for each in sorted(bench.records, key=lambda r: r.number)
    ]
    assert found == [(1, math.inf), (2, 2), (3 + 365 * 1440, 3), (4, 4)]


def test_an_unknown_fault_lists_the_known():
    with pytest.raises(ValueError, match="choose from silence"):
        CR1000Simulator("T", [], interval=60).inject("flood")


def test_what_campbells_java_sdk_needs(bench):
    fields = [Field(f"Field{n}", "", lambda _, n=n: n / 2) for n in range(60)]
    bench.start([*fields, Field("x(1)", "", lambda _: 1), Field("x(2)", "", lambda _: 2)], history=3, quirks=False)
    client = Wire(bench)

    def get_values(table, kind, field, count):
        return client.ask(0x1A, table + b"\0" + bytes([kind]) + field + b"\0" + count.to_bytes(2))

    assert get_values(b"Status", 11, b"StationName", 64) == b"\0" + b"Simulated".ljust(64, b"\0")
    assert get_values(b"Public", 9, b"x", 2) == b"\0" + struct.pack(">ff", 1, 2)
    assert get_values(b"Public", 9, b"y", 1) == b"\x10"
    assert len(client.ask(0x1D, b".TDF\0" + struct.pack(">BIH", 0, 0, 991))) == 5 + 991
    bench.start(history=3, quirks=False)
    assert Wire(bench).collect(6, 2**32 - 99_997, 3)[:9] == struct.pack(">BHIH", 0, 2, 0, 3)
