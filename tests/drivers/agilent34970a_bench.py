"""A 34970A driver wired to a device over each kind of link."""

import contextlib
import time

import pytest

from stationd_drivers.agilent34970a import Agilent34970A, Input, Settings
from stationd_simulators.agilent34970a import Agilent34970ASimulator
from stationd_simulators.links import PtyServer, TcpServer

LINKS = ["socket", "serial", "prologix-socket", "prologix-serial"]
VOLTS = {"ghi": 0.00763, "dhi": -0.0000125, "temp": 0.251}
SIGNALS = {101: lambda _: VOLTS["ghi"], 102: lambda _: VOLTS["dhi"], 204: lambda _: VOLTS["temp"]}
# Not in the order of the scan.
INPUTS = {"temp": {"input": "204", "range": "1 V"}, "dhi": {"input": "102", "nplc": "2"}, "ghi": {"input": "101"}}


class Bench:
    def __init__(self, folder, stack):
        self.port = folder / "daq"
        self.stack = stack

    def serve(self, device, link):
        """Return the resource at which the device answers."""
        if link.endswith("serial"):
            self.server = self.stack.enter_context(PtyServer(device, self.port))
            return f"ASRL{self.port}::INSTR" if link == "serial" else f"PRLGX-ASRL::{self.port}::INTFC"
        self.server = self.stack.enter_context(TcpServer(device))
        address = f"127.0.0.1::{self.server.port}"
        return f"TCPIP::{address}::SOCKET" if link == "socket" else f"PRLGX-TCPIP::{address}::INTFC"

    def driver(self, resource, inputs=INPUTS, **settings):
        settings = Settings.model_validate({"resource": resource, "timeout": "20 s", **settings})
        driver = Agilent34970A(settings, {name: Input.model_validate(keys) for name, keys in inputs.items()})
        self.stack.callback(driver.close)
        return driver

    def opened(self, link="socket", signals=SIGNALS, inputs=INPUTS, **options):
        simulator = Agilent34970ASimulator(signals, prologix=9 if "prologix" in link else None, **options)
        driver = self.driver(self.serve(simulator, link), inputs)
        driver.open()
        return simulator, driver


@pytest.fixture
def bench(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Bench(tmp_path, stack)


def expect_no_scan(driver):
    """Shorten only the wait for the scan, until the link is reopened, so that a loaded machine fails no other."""
    link = driver._link
    receive = link.receive
    link.receive = lambda command, timeout: receive(command, 0.1 if command in ("READ?", "FETC?") else timeout)


def values(scan):
    return {name: reading.value for name, reading in scan.readings.items()}


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)
