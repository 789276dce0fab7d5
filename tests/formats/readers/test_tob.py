import gzip
import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationd.errors import StationdError
from tests.formats.readers.reading import read, save

NOON = 946_728_000  # 2020-01-01 12:00, in seconds since 1990
TOB1_HEADER = (
    b'"TOB1","s","CR1000","1","os","p","2","Min"\r\n"SECONDS","NANOSECONDS","a","b"\r\n'
    b'"SECONDS","NANOSECONDS","mV","C"\r\n"","","Avg","Smp"\r\n"ULONG","ULONG","IEEE4","FP2"\r\n'
)
TOB3_HEADER = (
    b'"TOB3","s","CR1000","1","os","p","2","2020-01-01 00:00:00"\r\n"Min","1 MIN","48","9","77","Sec100Usec"\r\n'
    b'"a"\r\n"mV"\r\n"Avg"\r\n"IEEE4B"   \r\n'
)


def record(seconds, value, fp2="0000"):
    return struct.pack("<IIf", seconds, 0, value) + bytes.fromhex(fp2)


def frame(seconds, values, stamp=77, flags=0):
    body = struct.pack(f">{len(values)}f", *values)
    return struct.pack("<III", seconds, 0, 5) + body + struct.pack("<HH", flags, stamp)


TOB1 = TOB1_HEADER + record(NOON, 0.1, "4551") + record(NOON + 60, -7999, "A7E0")
SPLIT = frame(NOON, [1], 76, 0x8000 | 20) + frame(NOON + 300, [2], 77, 0x8000 | 20) + struct.pack("<IHH", 0, 0xC008, 77)
TOB3 = TOB3_HEADER + SPLIT + frame(NOON + 360, range(8))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_tob1(tmp_path, pack):
    result = read(save(tmp_path, pack(TOB1)), "a", "b")
    assert result.stamps == ["2020-01-01T12:00:00", "2020-01-01T12:01:00"]
    assert (result.values, result.problems) == ([[0.1, 13.61], [None, -201.6]], [])


def test_fp2_special_values(tmp_path):
    content = TOB1_HEADER + b"".join(record(NOON, 0, code) for code in ("9FFE", "1FFF", "9FFF", "1390"))
    assert read(save(tmp_path, content), "b").values == [[None], [math.inf], [-math.inf], [5008]]


def test_floats_are_the_shortest_decimals(tmp_path):
    random = np.random.default_rng(1)
    floats = (random.normal(size=20_000) * 10.0 ** random.integers(-15, 10, 20_000)).astype(np.float32)
    result = read(save(tmp_path, TOB1_HEADER + b"".join(record(NOON, value) for value in floats)), "a")
    assert result.values == [[float(str(value))] for value in floats]


@pytest.mark.parametrize("header", [TOB1_HEADER, TOB3_HEADER], ids=["TOB1", "TOB3"])
def test_a_header_alone_gives_no_rows(tmp_path, header):
    result = read(save(tmp_path, header), "a")
    assert (result.time, result.problems) == ([], [])


def test_junk_and_cut_records(tmp_path):
    result = read(save(tmp_path, TOB1 + record(0, 1) + b"\xff" * 14 + record(NOON, 1)[:9]), "a")
    assert (result.lines, result.problem_lines) == ([1, 2], [3, 4, 5])


def test_split_frames_and_the_unused_end_of_a_card_file(tmp_path):
    result = read(save(tmp_path, TOB3 + frame(NOON, range(8), 78) + bytes(100)), "a")
    assert [stamp[11:16] for stamp in result.stamps[:4]] == ["12:00", "12:05", "12:06", "12:07"]
    assert (result.values, result.problems) == ([[value] for value in (1, 2, *range(8))], [])


def test_junk_frames_among_data_are_reported(tmp_path):
    junk = frame(0, range(8)) + frame(NOON, range(8), 5) + frame(NOON, range(8), 77, 0xC001)
    result = read(save(tmp_path, TOB3_HEADER + junk + SPLIT), "a")
    assert result.values == [[1], [2]]
    assert result.problem_lines == [*range(1, 10), 9]


def test_an_unknown_type_is_named(tmp_path):
    with pytest.raises(StationdError, match='"FP9" is not a known data type'):
        read(save(tmp_path, TOB1.replace(b"FP2", b"FP9")))


@given(st.sampled_from([TOB1, TOB3]), st.data())
def test_damaged_files(tmp_path, original, data):
    content = bytearray(original + data.draw(st.binary(max_size=100)))
    for _ in range(data.draw(st.integers(0, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 4))] = data.draw(st.binary(max_size=4))
    try:
        result = read(save(tmp_path, bytes(content)))
    except StationdError as error:
        assert "data" in str(error)
    else:
        assert result.lines == sorted(set(result.lines))
