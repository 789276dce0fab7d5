import contextlib
import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationd_drivers.agilent34970a import scpi
from stationd_drivers.protocol import InstrumentError, Reading
from stationd_simulators.agilent34970a import Agilent34970ASimulator
from tests.drivers import agilent34970a_bench
from tests.drivers.agilent34970a_bench import SIGNALS, VOLTS, values

bench = agilent34970a_bench.bench
REPLY = b"+4.27150000E-03 VDC,103,-9.90000000E+37 VDC,108"
READINGS = {103: Reading(0.0042715, "V"), 108: Reading(-9.9e37, "V", overload=True)}


@pytest.mark.parametrize(
    "reply", [REPLY, b"-9.90000000E+37,108,+4.27150000E-03,103", b"+4.27150000E-03   VDC,103,-9.90000000E+37 OVLD,108"]
)
def test_readings_are_matched_by_channel_number(reply):
    assert scpi.parse_scan(reply, [103, 108]) == READINGS


def test_no_head_or_tail_of_a_reply_passes():
    for cut in range(1, len(REPLY)):
        for part in (REPLY[:cut], REPLY[cut:], REPLY[:cut] + REPLY):
            with pytest.raises(InstrumentError):
                scpi.parse_scan(part, [103, 108])


def test_a_lost_byte_never_changes_a_reading():
    for lost in range(len(REPLY)):
        with contextlib.suppress(InstrumentError):
            assert scpi.parse_scan(REPLY[:lost] + REPLY[lost + 1 :], [103, 108]) == READINGS


@pytest.mark.parametrize(
    "reply",
    [
        b"+4.27150000E-03",
        b"+4.27150000E-03,104",
        b"+4.27150000E-03,103,+4.27150000E-03,103",
        b"+2.61950000E+01   C,103",
        b"+1.84280000E-05 VDC,2004,11,21,14,54,33.104,103,0",
    ],
)
def test_another_format_channel_or_function_means_that_the_setup_is_lost(reply):
    with pytest.raises(scpi.SetupLost):
        scpi.parse_scan(reply, [103])


def test_errors_of_either_sign_count():
    assert scpi.parse_error(b'+0,"No error"') == ""
    for error in ('-113,"Undefined header"', '+113,"Channel list: empty scan list"'):
        assert scpi.parse_error(error.encode()) == error


def test_channel_lists_are_short():
    assert scpi.channel_list([105, 101, 103, 104, 201, 202]) == "(@101,103:105,201,202)"


@given(st.binary() | st.lists(st.sampled_from([*REPLY.split(b","), b"", b"9" * 5000, b'"', b"A"])).map(b",".join))
def test_any_bytes_give_a_result_or_a_short_printable_error(reply):
    for parse in (
        lambda: scpi.parse_scan(reply, [103, 108]),
        lambda: scpi.parse_error(reply),
        lambda: scpi.parse_model("*IDN?", reply),
        lambda: scpi.parse_integers("DATA:POIN?", reply, 1),
    ):
        try:
            parse()
        except InstrumentError as error:
            assert str(error).isprintable()
            assert len(str(error)) < 450


@pytest.mark.realdata
def test_replies_of_real_units(bench, data):
    with (data / "agilent" / "replies.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    modules = [scpi.parse_model("", row["reply"].encode()) for row in rows if row["query"] == "SYST:CTYP?"]
    assert modules == ["34901A", "34901A", "34903A", "0"]
    simulator = Agilent34970ASimulator(SIGNALS)
    driver = bench.driver(bench.serve(simulator, "serial"))
    identities = [row["reply"] for row in rows if row["query"] == "*IDN?"]
    assert len(identities) == 7
    for identity in identities:
        simulator.mainframe.model = simulator.mainframe.model._replace(identity=identity)
        assert driver.open() == identity
        assert values(driver.read()) == VOLTS
