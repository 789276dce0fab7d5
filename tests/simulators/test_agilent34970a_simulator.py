"""Commands and replies as the Command Reference gives them, over a socket or a pseudo-terminal."""

import contextlib
import socket

import pytest
import serial
from daqmon.instrument import HP34970A
from hypothesis import given
from hypothesis import strategies as st

from stationd_simulators.agilent34970a import Agilent34970ASimulator, Variant
from stationd_simulators.agilent34970a.commands import HANDLERS
from stationd_simulators.agilent34970a.device import _Session
from stationd_simulators.links import Hangup, PtyServer, TcpServer

SIGNALS = {101: lambda _: 0.25, 103: lambda _: 4.2715e-3, 108: lambda time: time * 1e-6}
NO_ERROR = '+0,"No error"'


class Client:
    def __init__(self, stack, **options):
        self.now = 0.0
        self.simulator = Agilent34970ASimulator(SIGNALS, clock=lambda: self.now, **options)
        server = stack.enter_context(TcpServer(self.simulator))
        self.socket = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=30))
        self.lines = stack.enter_context(self.socket.makefile("rb"))

    def ask(self, *messages):
        self.socket.sendall("".join(f"{message}\n" for message in messages).encode())
        return self.lines.readline().decode().removesuffix("\n")


@pytest.fixture
def connect():
    with contextlib.ExitStack() as stack:
        yield lambda **options: Client(stack, **options)


@pytest.mark.parametrize(
    ("messages", "reply"),
    [
        (["*idn?"], "HEWLETT-PACKARD,34970A,0,13-2-2"),
        (["SYST:CTYP? 100;CTYP? 200"], "HEWLETT-PACKARD,34901A,0,2.3;HEWLETT-PACKARD,0,0,0"),
        (["abor;*rst;*cls", "rout:scan?"], "#13(@)"),
        (["ROUTE:SCAN  (@108,103)", "ROUT:SCAN?"], "#210(@103,108)"),
        (["ROUT:SCAN (@109:101);SCAN:SIZE?"], "+9"),
        (["ROUT:SCAN (@101,121)", "ROUT:SCAN:SIZE?"], "+0"),
        (["TRIG:COUNT 10;COUN?"], "+1.00000000E+01"),
        (["TRIG:COUN INF;:TRIG:COUN?"], "+9.90000200E+37"),
        (["MEAS:VOLT:DC? (@103)"], "+4.27150000E-03"),
        (["MEAS:VOLT? 100 mV,DEF, (@101,102)"], "+9.90000000E+37,+9.90000000E+37"),
        (["CONF:VOLT:DC 0.010,DEF,(@103)", "SENS:VOLT:DC:RANG? (@103)"], "+1.00000000E-01"),
        (["CONF:VOLT 10,0.001,(@103)", "VOLT:NPLC?;:ZERO:AUTO?"], "+2.00000000E-02;0"),
        (["CONF:VOLT (@103)", "FORM:READ:CHAN ON", "READ?"], "+4.27150000E-03,103"),
        (
            ["ROUT:SCAN (@103)", "FORM:READ:CHAN 1;UNIT 1;ALAR 1;TIME 1", "READ?"],
            "+4.27150000E-03 VDC,000000000.000,103,0",
        ),
        (["ROUT:SCAN (@103)", "FORM:READ:TIME ON;TIME:TYPE ABS", "READ?"], "+4.27150000E-03,1970,01,01,00,00,00.000"),
        (["ROUT:SCAN (@101,103)", "INIT", "R?;R?"], "#231+2.50000000E-01,+4.27150000E-03;#10"),
        (["ROUT:SCAN (@103)", "INIT", "FETC?;FETC?;DATA:POIN?"], "+4.27150000E-03;+4.27150000E-03;+1"),
        (["ROUT:SCAN (@103)", "READ?;DATA:POIN?"], "+4.27150000E-03;+0"),
        (["ROUT:SCAN (@103)", "TRIG:SOUR BUS", "INIT", "DATA:POIN?;*TRG;LAST? (@103)"], "+0;+4.27150000E-03"),
        (["ROUT:SCAN (@103)", "INIT", "SYST:PRES", "DATA:POIN?;:ROUT:SCAN:SIZE?"], "+0;+1"),
    ],
)
def test_replies(connect, messages, reply):
    assert connect().ask(*messages) == reply


@pytest.mark.parametrize(
    ("messages", "codes"),
    [
        (["VOLTA:NPLC 1,(@101)"], [-113]),
        (["TRIG:COUN 1;TRIG:COUN 1"], [-113]),
        (["*IDNé"], [-101]),
        (["TRIG:COUN"], [-109]),
        (["*RST 1"], [-108]),
        (["TRIG:COUN 50001"], [-222]),
        (["READ?"], [113]),
        (["FETC?"], [-230]),
        (["ROUT:SCAN (@121,122)"], [308, 308]),
        (["ROUT:SCAN (@101:123)"], [112]),
        (["ROUT:SCAN (@201,401)"], [302, 111]),
        (["ROUT:SCAN 101"], [309]),
        (["CONF:VOLT AUTO,0.001,(@101)"], [-221]),
        (["ROUT:SCAN (@101)", "TRIG:SOUR BUS", "READ?"], [-214]),
        (["ROUT:SCAN (@101)", "INIT", "DATA:REM? 2"], [-222]),
        (["ROUT:SCAN (@101)", "TRIG:COUN INF", "INIT", "INIT", "CONF:VOLT (@101)"], [-213, 261]),
        (["INST:DMM OFF", "CONF:VOLT (@101)"], [225]),
        (["BAD", "*RST"], [-113]),
        (["BAD", "*CLS"], []),
        (["BAD"] * 12, [-113] * 9 + [-350]),
    ],
)
def test_a_refused_command_sends_nothing_and_queues_its_error(connect, messages, codes):
    client = connect()
    errors = [client.ask(*messages, "SYST:ERR?"), *(client.ask("SYST:ERR?") for _ in codes)]
    assert [int(error.split(",")[0]) for error in errors] == [*codes, 0]


def test_configure_undoes_what_came_before(connect):
    client = connect()
    setup = ["ROUT:SCAN (@101,103)", "VOLT:NPLC 10", "INP:IMP:AUTO ON", "TRIG:COUN 2", "FORM:READ:CHAN ON", "INIT"]
    state = "ROUT:SCAN?;:VOLT:NPLC? (@103);:INP:IMP:AUTO? (@103);:TRIG:COUN?;:FORM:READ:CHAN?;:DATA:POIN?"
    assert client.ask(*setup, state) == "#210(@101,103);+1.00000000E+01;1;+2.00000000E+00;1;+4"
    assert client.ask("CONF:VOLT (@103)", state) == "#16(@103);+1.00000000E+00;0;+1.00000000E+00;0;+0"


def test_ranges_skip_unsuitable_channels(connect):
    assert connect(modules={100: "34901A", 200: "34902A"}).ask("ROUT:SCAN (@101:216);SCAN:SIZE?") == "+36"


def test_later_models_store_what_they_read(connect):
    assert connect(model="34972A").ask("MEAS:VOLT? (@103);:DATA:POIN?") == "+4.27150000E-03;+1"


@pytest.mark.parametrize(("bit", "status"), [(9, "+512"), (12, "+4096")])
def test_a_timer_scan_follows_the_clock_and_overwrites_a_full_memory(connect, bit, status):
    client = connect(variant=Variant(overflow_bit=bit))
    assert client.ask("ROUT:SCAN (@108)", "TRIG:SOUR TIM;TIM 20;COUN INF", "INIT", "STAT:OPER:COND?") == "+16"
    client.now = 45
    assert client.ask("DATA:REM? 3") == "+0.00000000E+00,+2.00000000E-05,+4.00000000E-05"
    client.now = 2e6
    assert client.ask("DATA:POIN?;REM? 1;:STAT:QUES:COND?") == f"+50000;+1.00002000E+00;{status}"


@pytest.mark.parametrize(
    ("variant", "state"),
    [
        (Variant(), "+16;+1;+0;0"),
        (Variant(keep_readings=True), "+16;+1;+1;0"),
        (Variant(recall=False), "+0;+0;+0;0"),
    ],
)
def test_a_power_cut(tmp_path, variant, state):
    simulator = Agilent34970ASimulator(SIGNALS, clock=lambda: 0, variant=variant)
    with PtyServer(simulator, tmp_path / "daq"), serial.Serial(str(tmp_path / "daq"), timeout=30) as port:
        port.write(b"ROUT:SCAN (@103);:TRIG:COUN INF;:FORM:READ:CHAN ON;:INIT;:DATA:POIN?\r\n")
        assert port.readline() == b"+1\r\n"
        simulator.inject("power_cycle")
        port.write(b"STAT:OPER:COND?;:ROUT:SCAN:SIZE?;:DATA:POIN?;:FORM:READ:CHAN?\n")
        assert port.readline() == f"{state}\r\n".encode()


def test_control_c_ends_a_fetch_that_can_never_finish(tmp_path):
    path = tmp_path / "daq"
    with PtyServer(Agilent34970ASimulator(SIGNALS), path), serial.Serial(str(path), timeout=30) as port:
        port.write(b"ROUT:SCAN (@103);:TRIG:COUN INF;:INIT;FETC?\n*IDN?\n\x03STAT:OPER:COND?;:ROUT:SCAN:SIZE?\n")
        assert port.readline() == b"+0;+1\r\n"


@pytest.mark.parametrize(
    ("fault", "first_line"),
    [
        ("silence", "1994.0"),
        ("late_reply", "+4.27150000E-03"),
        ("half_reply", "+4.27150000E-03"),
        ("overload", "+9.90000000E+37"),
        ("disconnect", ""),
        ("power_cycle", ""),
    ],
)
def test_a_fault_waits_for_the_next_scan(fault, first_line):
    scans = []
    simulator = Agilent34970ASimulator(SIGNALS, clock=lambda: 5, on_scan=lambda *scan: scans.append(scan))
    simulator.inject(fault)
    session = _Session(simulator, "LAN")
    assert session.exchange(b"SYST:VERS?\n") == b"1994.0\n"
    with pytest.raises(Hangup) if not first_line else contextlib.nullcontext():
        at_once = session.exchange(b"MEAS:VOLT? (@103)\n")
        assert at_once.endswith(b"\n") == (fault == "overload")
        assert (at_once + session.exchange(b"SYST:VERS?\n")).decode().splitlines()[0] == first_line
    assert _Session(simulator, "LAN").exchange(b"MEAS:VOLT? (@103)\n") == b"+4.27150000E-03\n"
    assert scans == [(5, {103: 9.9e37})] * (fault == "overload") + [(5, {103: 4.2715e-3})]


def test_prologix_gives_up_on_a_slow_reply(connect):
    client = connect(prologix=9, realtime=True)
    assert client.ask("++addr 9", "++read_tmo_ms 20", "MEAS:VOLT? (@103)", "++read eoi", "++addr") == "9\r"
    assert client.ask("++clr", "SYST:REM", "SYST:ERR?", "++read eoi").startswith("+514,")
    assert client.ask("*IDN?", "SYST:ERR?", "++read eoi") == '-410,"Query INTERRUPTED"'


def test_unknown_names_are_refused():
    with pytest.raises(ValueError, match="late_reply"):
        Agilent34970ASimulator({}).inject("late")
    with pytest.raises(ValueError, match="34972A"):
        Agilent34970ASimulator({}, model="34401A")
    with pytest.raises(ValueError, match="401 is not a channel"):
        Agilent34970ASimulator({401: float})


HEADERS = st.sampled_from([spelling.replace("[", "").replace("]", "") for spelling in HANDLERS])
WORDS = st.sampled_from(["(@101)", "(@)", "(@101:", "0", "-1", "2", "1E99", "ON", "MIN", "DEF", "AUTO", "BUS", ""])
COMMANDS = st.builds(lambda header, words: f"{header} {','.join(words)}".encode(), HEADERS, st.lists(WORDS, max_size=3))


@given(st.lists(COMMANDS | st.binary(), min_size=10, max_size=40))
def test_no_input_breaks_it(messages):
    session = _Session(Agilent34970ASimulator(SIGNALS, clock=lambda: 0), "RS-232")
    session.exchange(b"\n".join([b"ROUT:SCAN (@101)", *messages, b""]))
    assert session.exchange(b"\x03*CLS;SYST:ERR?\n") == f"{NO_ERROR}\r\n".encode()


def test_daqmon_reads_it(tmp_path, caplog):
    now = [1000.0]
    with PtyServer(Agilent34970ASimulator(SIGNALS, clock=lambda: now[0]), tmp_path / "daq"):
        client = HP34970A(str(tmp_path / "daq"), timeout=30)
        client.open()
        assert client.idn() == "HEWLETT-PACKARD,34970A,0,13-2-2"
        client.configure_dc_voltage([103], "0.1", nplc=10)
        client.configure_dc_voltage([108])
        client.set_scan_list([103, 108])
        client.set_scan_interval(20)
        client.set_scan_count(0)
        client.enable_channel_in_readings()
        client.initiate_scan()
        assert client.get_data_count() == 2
        now[0] += 30
        readings = client.query_readings_with_channels(f"DATA:REM? {client.get_data_count()}")
        assert readings == [(4.2715e-3, 103), (1e-3, 108), (4.2715e-3, 103), (1.02e-3, 108)]
        assert client.query("SYST:ERR?") == NO_ERROR
        client.close()
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
