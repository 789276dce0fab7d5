"""Modbus drivers wired to devices on real sockets and pseudo-terminals."""

import contextlib

import pytest

from stationd_drivers.modbus import Modbus
from stationd_simulators.links import PtyServer, TcpServer
from stationd_simulators.modbus import ModbusSimulator, Point

LINKS = ["serial", "bridge", "tcp"]


def build(channels, folder=None, **settings):
    """A driver from text, as the station file gives it. A channel is its input, or all its keys."""
    inputs = {
        name: Modbus.input_model.model_validate(keys if isinstance(keys, dict) else {"input": keys})
        for name, keys in channels.items()
    }
    return Modbus(Modbus.settings_model.model_validate(settings, context={"folder": folder}), inputs)


def point(device, profile, name, value, **keys):
    return Point(device, profile, name, signal=value if callable(value) else lambda _: value, **keys)


def values(scan):
    return {channel: reading.value for channel, reading in scan.readings.items()}


class Bench(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.port = folder / "ttyUSB"
        self.settings = {}

    def serve(self, device, link="serial"):
        if link == "serial":
            self.server = self.enter_context(PtyServer(device, self.port))
            self.settings = {"address": str(self.port)}
        else:
            self.server = self.enter_context(TcpServer(device))
            self.settings = {"address": f"tcp://127.0.0.1:{self.server.port}"}
            self.settings |= {"framing": "rtu"} if link == "bridge" else {}
        return device

    def simulate(self, *points, link="serial", **keys):
        return self.serve(ModbusSimulator(points, framing="tcp" if link == "tcp" else "rtu", **keys), link)

    def driver(self, channels, **settings):
        driver = build(channels, **{"timeout": "400 ms"} | self.settings | settings)
        self.callback(driver.close)
        return driver

    def opened(self, channels, **settings):
        driver = self.driver(channels, **settings)
        driver.open()
        return driver


@pytest.fixture(name="bench")
def bench_fixture(tmp_path):
    with Bench(tmp_path) as bench:
        yield bench
