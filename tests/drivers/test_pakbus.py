import contextlib
import json
import math
import struct
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stationd_drivers.pakbus import messages
from stationd_drivers.pakbus.framing import Deframer, Packet, Route, signature
from stationd_drivers.pakbus.messages import Fragment, Hello
from stationd_drivers.pakbus.reader import ProtocolError, Reader
from stationd_drivers.pakbus.tables import Field, Row, Table, parse_tables
from stationd_drivers.pakbus.values import BILLION, Stamp, data_type
from stationd_simulators.cr1000 import Field as Simulated
from stationd_simulators.cr1000.program import define


def field(code, count=1, dimensions=(), first=1):
    return Field("x", code, True, (), "", "", "", first, count, dimensions)


def table(*fields, interval=60):
    return Table(2, "T", 100, 14, interval * BILLION, fields, 0)


def shown(stamp):
    return str(datetime.fromtimestamp(stamp.time, UTC).replace(tzinfo=None))


def byte_by_byte(wire):
    deframer = Deframer()
    return [packet for byte in wire for packet in deframer.feed(bytes([byte]))]


@pytest.mark.realdata
class TestCaptures:
    @pytest.fixture
    def folder(self, data):
        return data / "campbell" / "pakbus"

    @pytest.fixture
    def frames(self, folder):
        return {each["name"]: each for each in json.loads((folder / "frames.json").read_text())}

    @pytest.fixture
    def bodies(self, folder):
        return {each["name"]: each for each in json.loads((folder / "bodies.json").read_text())}

    @pytest.fixture
    def tables(self, folder):
        return parse_tables((folder / "cr1000_os24.tdf").read_bytes())

    @pytest.fixture
    def message(self, frames):
        return lambda name: byte_by_byte(bytes.fromhex(frames[name]["wire_hex"]))[0].message

    def test_every_frame_decodes_and_encodes(self, frames):
        assert len(frames) == 19
        for frame in frames.values():
            wire, stated = bytes.fromhex(frame["wire_hex"]), frame["message"]
            (packet,) = Deframer().feed(wire)
            assert byte_by_byte(wire) == [packet]
            assert packet.encode() == wire
            header = [packet.link_state, packet.receiver, packet.expect_more, packet.priority, packet.sender]
            if route := packet.route:
                header += [route.protocol, route.destination, route.hops, route.source]
            assert header == list(frame["header"].values())
            start = [int(stated["type"], 16), stated["transaction"]] if "type" in stated else []
            start += [stated[key] for key in ("code", "outcome") if key in stated]
            assert list(packet.message[: max(len(start), 1)]) == start
            if "verify_s" in stated:
                hello = Hello(stated["is_router"], stated["hop_metric"], stated["verify_s"])
                assert messages.parse_hello(packet.message[2:]) == hello
        stream = b"program text\r\n".join(bytes.fromhex(frame["wire_hex"]) for frame in frames.values())
        assert len(Deframer().feed(stream)) == 19

    def test_commands_equal_the_captured_and_the_manuals(self, message):
        assert Hello().command().encode(1) == message("hello_command_accepted_by_logger")
        assert messages.clock().encode(23) == message("clock_command")
        assert messages.upload("CPU:Def.tdf", 0, 128).encode(29) == message("tdf_upload_command")
        third = replace(table(), number=3, signature=17173)
        assert messages.collect_newest(third, 60).encode(9) == message("collect_command_mode5")

    def test_clock_replies(self, frames, message):
        for name, valid in (("clock_response", True), ("clock_response_manual", False)):
            stamp = messages.parse_clock(message(name)[3:])
            assert (shown(stamp), stamp.valid) == (frames[name]["message"]["time"], valid)

    def test_program_statistics(self, frames, message):
        found = messages.parse_statistics(message("progstat_response")[3:])
        stated = list(frames["progstat_response"]["message"].values())[3:]
        assert list(vars(replace(found, compiled=shown(found.compiled))).values()) == stated

    def test_uploads(self, folder, message):
        first = (folder / "cr1000_os24.tdf").read_bytes()[:512]
        assert messages.parse_upload(message("tdf_upload_first_chunk")[3:]) == (0, first)
        assert messages.parse_upload(message("upload_error_bad_name")[3:]) == (108, b"")
        offset, piece = messages.parse_upload(message("tdf_upload_response_manual")[3:])
        (status,) = parse_tables(piece[: piece.index(b"\x95ProgSig")] + b"\0")
        assert (offset, len(piece), status.name, status.time_type) == (0, 128, "Status", 12)

    def test_table_definitions(self, folder, tables):
        expected = json.loads((folder / "cr1000_os24.tdf.expected.json").read_text())
        for found, stated in zip(tables, expected, strict=True):
            keys = ("number", "name", "size", "time_type", "signature")
            ours = [found.number, found.name, found.capacity, found.time_type, found.signature]
            assert ours == [stated[key] for key in keys]
            assert list(divmod(found.interval, BILLION)) == stated["interval"]
            fields = json.loads(json.dumps([list(vars(each).values()) for each in found.fields]))
            assert fields == [list(each.values()) for each in stated["fields"]]
            assert found.join_fragments(0, bytes(8 + stated["record_bytes"]))
            assert found.join_fragments(0, bytes(7 + stated["record_bytes"])) is None

    def test_collected_records_through_a_quoted_frame(self, bodies, tables):
        stated = bodies["collect_response_table1"]
        wire = Packet(10, 2050, 1, Route(1, 2050, 1), bytes.fromhex(stated["hex"])).encode()
        assert b"\xbc\xdd" in wire
        (packet,) = byte_by_byte(wire)
        found = [
            {"record": row.number, "time": shown(row.stamp)} | {c.name: c.value(row) for c in tables[1].columns()}
            for row in messages.parse_collect(packet.message, tables[1])
        ]
        assert found == stated["records"]

    def test_fragment_header(self, bodies, tables):
        body = bytes.fromhex(bodies["fragment_header_cr6_status"]["hex"])[1:] + b"piece\0"
        assert messages.parse_collect(body, tables[0]) == Fragment(1, 966, b"piece")

    def test_directory_listing_is_readable_with_the_same_primitives(self, bodies):
        reader, entries = Reader(bytes.fromhex(bodies["dir_file"]["hex"])[1:]), []
        while reader.remaining:
            entries.append([reader.text(), reader.unsigned(4), reader.text(), list(reader.terminated()[:-1])])
        assert entries == bodies["dir_file"]["entries"]


def test_signature_check_value():
    assert signature(b"123456789") == 0xE0C1


@pytest.mark.parametrize(
    ("codes", "wire", "value"),
    [
        ([7], "4551", 13.61),
        ([7], "1390", 5008),
        ([7], "a7e0", -201.6),
        ([7], "1fff", math.inf),
        ([7], "9fff", -math.inf),
        ([9], "4159c28f", 13.61),
        ([9], "ff800000", -math.inf),
        ([9], "7f7fffff", 3.4028235e38),
        ([24], "00207a44", 1000.5),
        ([18], "3ff199999999999a", 1.1),
        ([25], "9a9999999999f13f", 1.1),
        ([1, 17], "fe", 254),
        ([4], "fe", -2),
        ([2], "fffe", 65534),
        ([5], "fffe", -2),
        ([3], "fffffffe", 2**32 - 2),
        ([6], "fffffffe", -2),
        ([19], "feff", -2),
        ([21], "feff", 65534),
        ([20], "feffffff", -2),
        ([22], "feffffff", 2**32 - 2),
        ([15], "a004d2", -12.34),
        ([10], "ff", -1),
        ([27], "0000", 0),
        ([28], "ffffffff", -1),
        ([11, 16], "6f6b006a756e6b", "ok"),
        ([11], "572f6db2", "W/m²"),
        ([11], "572f6dc2b2", "W/m²"),
        ([12], "00000002", Stamp(2 * BILLION)),
        ([14], "0000000200000005", Stamp(2 * BILLION + 5)),
        ([23], "0200000005000000", Stamp(2 * BILLION + 5)),
        ([13], "000000000001", Stamp(0, valid=False)),
    ],
)
def test_data_types(codes, wire, value):
    for code in codes:
        assert data_type(code).decode(bytes.fromhex(wire)) == value


@pytest.mark.parametrize(
    ("code", "wire"),
    [(7, "9ffe"), (9, "7fffffff"), (9, "ffffffff"), (9, "7fc00000"), (18, "7fffffffc0000000"), (6, "80000000")],
)
def test_every_form_of_nan(code, wire):
    assert math.isnan(data_type(code).decode(bytes.fromhex(wire)))


@pytest.mark.parametrize("code", [8, 26, 127])
def test_doubtful_types_are_refused(code):
    with pytest.raises(ProtocolError):
        data_type(code).decode(bytes(4))


@settings(max_examples=500)
@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_single_floats_keep_their_bits_and_gain_no_digits(value):
    found = data_type(9).decode(struct.pack(">f", value))
    assert np.float32(found) == np.float32(value)
    if not 0 < abs(math.frexp(value)[0]) <= 0.5:  # at a power of two, a shorter form may lie off centre
        assert found == float(str(np.float32(value)))


def test_array_elements_are_named_as_in_toa5():
    assert list(field(9, 2, (5,), first=3).subscripts()) == ["(3)", "(4)"]
    assert list(field(9, 4, (2, 3)).subscripts()) == ["(1,1)", "(1,2)", "(1,3)", "(2,1)"]
    strings = table(field(11, 8, (2, 4)), field(11, 3, (3,)), field(16, 2, (2,)))
    (row,) = strings.read_rows(Reader(bytes(8) + b"a\0zzbcde" + b"f\0z" + b"gh\0i\0"), 0, 1)
    found = [(column.name, column.value(row)) for column in strings.columns()]
    assert found == [("x(1)", "a"), ("x(2)", "bcde"), ("x", "f"), ("x(1)", "gh"), ("x(2)", "i")]


@pytest.mark.parametrize("body", ["", "00", "000200000005000000"])
def test_every_shape_of_an_empty_reply(body):
    assert messages.parse_collect(bytes.fromhex(body), table(field(7))) == []


def test_blocks_of_interval_and_event_tables():
    def row(number, seconds, cell):
        return Row(number, Stamp(seconds * BILLION), (bytes([cell]),))

    two_blocks = "0002 00000007 0002 0000000a00000000 01 02  0002 00000009 0001 0000100000000000 03  01"
    found = messages.parse_collect(bytes.fromhex(two_blocks), table(field(1)))
    assert found == [row(7, 10, 1), row(8, 70, 2), row(9, 4096, 3)]
    events = "0002 00000007 0002 0000000a00000000 01 0000000b00000000 02  00"
    assert messages.parse_collect(bytes.fromhex(events), table(field(1), interval=0)) == [row(7, 10, 1), row(8, 11, 2)]


def test_a_negative_clock_adjustment_keeps_its_nanoseconds_positive():
    assert messages.clock(-1.25).body == struct.pack(">ii", -2, 750_000_000)


@given(st.binary(max_size=3000), st.binary(max_size=998))
def test_a_frame_is_found_after_any_noise(noise, message):
    packet = Packet(10, 0xBD, 0xBC, Route(1, 0xBD, 0xBC), message)
    assert Deframer().feed(noise + packet.encode())[-1] == packet


def test_damaged_and_endless_frames_are_dropped():
    deframer = Deframer()
    assert deframer.feed(bytes.fromhex("bd90010ffe71d3bd")) == []
    assert deframer.feed(Packet(10, 1, 2, Route(1, 1, 2), bytes(1001)).encode()) == []
    assert deframer.feed(bytes(100_000)) == []
    assert deframer.feed(bytes.fromhex("bd90010ffe71d2bd")) == [Packet(9, 1, 4094)]


NAMES = {"a": "FP2", "b(1,1)": "IEEE4", "b(2,2)": "IEEE4", "c": "String"}
TDF = b"\1" + define("T", [Simulated(name, "V", float, type=kind) for name, kind in NAMES.items()], 60, 10)


@settings(max_examples=400)
@given(st.binary(max_size=300), st.dictionaries(st.integers(0, len(TDF) - 1), st.integers(0, 255), max_size=4))
def test_arbitrary_bytes_raise_only_protocol_errors(data, damage):
    for parse in (parse_tables, messages.parse_hello, messages.parse_clock, messages.parse_statistics):
        with contextlib.suppress(ProtocolError):
            assert parse(data) is not None
    with contextlib.suppress(ProtocolError):
        for each in parse_tables(bytes(damage.get(index, byte) for index, byte in enumerate(TDF))):
            with contextlib.suppress(ProtocolError):
                assert isinstance(messages.parse_collect(b"\0\1" + data, each), list | Fragment)
            if row := each.join_fragments(0, data * 9):
                assert all(isinstance(column.value(row), float | str | Stamp) for column in each.columns())
