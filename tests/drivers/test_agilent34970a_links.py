"""Peers that misbehave, which is where PyVISA-py's own reads hang or spin."""

import itertools
import os
import socket
import termios
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import pyvisa

from stationd_drivers.agilent34970a import Settings
from stationd_drivers.agilent34970a.links import Disconnected, Silence, StreamLink, connect
from stationd_drivers.protocol import InstrumentError
from stationd_simulators.agilent34970a import Agilent34970ASimulator
from stationd_simulators.links import Hangup
from tests.drivers import agilent34970a_bench
from tests.drivers.agilent34970a_bench import LINKS, SIGNALS, VOLTS, expect_no_scan, values, wait_for

bench = agilent34970a_bench.bench


class Peer:
    """Repeats one action after the first bytes that it hears."""

    def __init__(self, action):
        self.action = action
        self.heard = threading.Event()

    def serve(self, link):
        link.receive()
        self.heard.set()
        while True:
            self.action(link)


def listen(link):
    link.receive()


def hang_up(_):
    raise Hangup


@pytest.fixture
def waits(monkeypatch):
    """Every time that a link turns to its descriptor."""
    calls, transfer = [], StreamLink._transfer
    monkeypatch.setattr(StreamLink, "_transfer", lambda *arguments: calls.append(1) or transfer(*arguments))
    return calls


def test_silence_on_rs232_says_that_the_factory_sets_gpib(bench):
    driver = bench.driver(bench.serve(Peer(listen), "serial"), timeout="50 ms")
    advice = r"^no reply to \*IDN\?\. The 34970A ships set to GPIB: choose RS-232 on its front panel\..*57600 baud"
    with pytest.raises(InstrumentError, match=advice):
        driver.open()


def test_a_wrong_gpib_address_is_named(bench):
    resource = bench.serve(Agilent34970ASimulator(SIGNALS, prologix=5), "prologix-socket")
    with pytest.raises(InstrumentError, match="GPIB address 9"):
        bench.driver(resource, timeout="50 ms").open()
    assert "34970A" in bench.driver(resource, gpib_address="5").open()


def test_another_instrument_on_the_port_is_refused_and_not_reset(bench):
    class Multimeter:
        heard = b""

        def serve(self, link):
            while True:
                self.heard += link.receive()
                if self.heard.endswith(b"*IDN?\n"):
                    link.send(b"HEWLETT-PACKARD,34401A,0,11-5-2\r\n")

    other = Multimeter()
    with pytest.raises(InstrumentError, match=r"34401A.*by-id"):
        bench.driver(bench.serve(other, "serial")).open()
    assert b"*RST" not in other.heard


@pytest.mark.parametrize("link", ["socket", "serial"])
def test_leftovers_of_an_earlier_conversation_are_skipped(bench, link):
    class Behind(Agilent34970ASimulator):
        def serve(self, link):
            heard = b""
            while not heard.endswith(b"\n"):
                heard += link.receive()
            # Old replies, and the head of a cut one, which spoils the first answer.
            link.send(b"VDC,101,+1.00000000E-03 VDC,102\r\n+1\r\n\xff\x00\n+1.23HEWLETT-PACKARD,34970A,0,13-2-2\r\n")
            super().serve(link)

    driver = bench.driver(bench.serve(Behind(SIGNALS), link), timeout="2 s")
    assert driver.open() == "HEWLETT-PACKARD,34970A,0,13-2-2"
    assert values(driver.read()) == VOLTS


@pytest.mark.parametrize("link", LINKS)
def test_a_closed_peer_is_noticed_without_spinning(bench, link, waits):
    with pytest.raises(Disconnected):
        bench.driver(bench.serve(Peer(hang_up), link)).open()
    assert len(waits) < 300


@pytest.mark.parametrize("link", ["socket", "serial"])
@pytest.mark.parametrize(
    ("chunk", "pause"),
    [(b"1", 0.01), (b"1\n", 0.01), (b"\xff" * 4096, 0), (b"\n" * 4096, 0)],
    ids=["trickle", "lines", "flood", "empty lines"],
)
def test_endless_bytes_end_in_an_error_whatever_the_wall_clock_does(bench, link, chunk, pause, monkeypatch):
    backwards = itertools.count(2e9, -3600)
    monkeypatch.setattr(time, "time", lambda: next(backwards))
    peer = Peer(lambda link: (link.send(chunk), link.pause(pause)))
    with pytest.raises(InstrumentError, match=r"\*IDN\?"):
        bench.driver(bench.serve(peer, link), timeout="100 ms").open()


def test_a_stray_xoff_ends_in_an_error_and_reopening_lifts_it(bench, waits):
    class Stopping(Agilent34970ASimulator):
        def serve(self, link):
            self.link = link
            super().serve(link)

    simulator = Stopping(SIGNALS)
    resource = bench.serve(simulator, "serial")
    link = connect(Settings(resource=resource, timeout=0.2))
    bench.stack.callback(link.close)
    link.query("*IDN?", 20)
    simulator.link.send(b"\x13stopped\n")
    assert link.receive("", 20) == b"stopped"
    waits.clear()
    with pytest.raises(Silence, match="flow_control"):
        link.send("*IDN?")
    assert len(waits) < 30
    link.close()
    assert "34970A" in bench.driver(resource).open()


@pytest.mark.parametrize("link", ["socket", "serial"])
def test_closing_from_another_thread_frees_a_waiting_call(bench, link):
    peer = Peer(listen)
    driver = bench.driver(bench.serve(peer, link))
    with ThreadPoolExecutor() as pool:
        call = pool.submit(driver.open)
        wait_for(peer.heard.is_set)
        driver.close()
        with pytest.raises(InstrumentError, match=r"closed while it was in use|not open"):
            call.result()


def test_a_second_opener_is_refused_and_disturbs_nothing(bench):
    resource = bench.serve(Agilent34970ASimulator(SIGNALS), "serial")
    first, second = bench.driver(resource, baud="19200", flow_control="RTS/CTS"), bench.driver(resource)
    first.open()
    with pytest.raises(InstrumentError, match="in use by another program"):
        second.open()
    descriptor = os.open(bench.port, os.O_RDONLY | os.O_NOCTTY)
    inputs, _, control, _, speed, *_ = termios.tcgetattr(descriptor)
    os.close(descriptor)
    assert (speed, bool(control & termios.CRTSCTS), bool(inputs & termios.IXON)) == (termios.B19200, True, False)
    assert values(first.read()) == VOLTS
    first.close()
    assert "34970A" in second.open()


def test_nothing_there(bench):
    with pytest.raises(InstrumentError, match="daq does not exist"):
        bench.driver(f"ASRL{bench.port}::INSTR").open()
    bench.port.write_text("not a port")
    with pytest.raises(InstrumentError, match="is a serial port"):
        bench.driver(f"ASRL{bench.port}::INSTR").open()
    assert bench.port.read_text() == "not a port"
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InstrumentError, match=r"cannot connect \(Connection refused\)"):
            bench.driver(f"TCPIP::127.0.0.1::{unused.getsockname()[1]}::SOCKET").open()


def test_reopening_leaks_no_descriptor(bench):
    _, driver = bench.opened("serial")
    before = len(list(Path("/proc/self/fd").iterdir()))
    for _ in range(20):
        driver.open()
    assert len(list(Path("/proc/self/fd").iterdir())) <= before


def test_a_bus_that_pyvisa_frames_itself(bench, monkeypatch):
    """With no GPIB card at hand, PyVISA's reads and writes run over a socket to the simulator."""
    simulator = Agilent34970ASimulator(SIGNALS)
    stand_in = bench.serve(simulator, "socket")
    manager = pyvisa.ResourceManager("@py")
    open_resource = manager.open_resource
    monkeypatch.setattr(manager, "open_resource", lambda *_, **__: open_resource(stand_in, read_termination="\n"))
    driver = bench.driver("GPIB0::9::INSTR")
    driver.open()
    assert values(driver.read()) == VOLTS
    simulator.inject("silence")
    expect_no_scan(driver)
    with pytest.raises(Silence, match=r"no reply to READ\?"):
        driver.read()
