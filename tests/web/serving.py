"""A station with two days of known data, and a real server for it on a free loopback port."""

import os
import threading
from contextlib import contextmanager

import httpx
import numpy as np

from stationd.status import InstrumentStatus, Status, write_status
from stationd.web.app import build_app
from stationd.web.listener import listen, url_of
from stationd.web.server import server_for
from stationd.web.source import Source
from tests.support import at, store, write_station

NOW = at("2024-03-20 18:00")
"""15:00 at the station, on an equinox."""
START = at("2024-03-19 03:00")

STATION = """
station: {name: test, latitude: -31.8756, longitude: -52.3531, altitude: 19 m, timezone: America/Sao_Paulo}
instruments:
  daq: {driver: agilent34970a, resource: "ASRLdaq.port::INSTR", interval: 20s}
channels:
  ghi:
    quantity: ghi
    instrument: daq
    input: 101
    calibrations:
      - {from: 2023-01-01, sensitivity: 8 uV/(W/m2), serial: "007"}
      - {from: 2024-01-01, sensitivity: 10 uV/(W/m2), uncertainty: 2%}
  dhi:
    quantity: dhi
    instrument: daq
    input: 102
    calibrations: {from: 2024-01-01, sensitivity: 10 uV/(W/m2)}
    corrections: {method: ring, width: 76.2 mm, radius: 317.5 mm}
  temp: {quantity: temperature, instrument: daq, input: 103, sensor: lm35}
  dni: {quantity: dni, derive: {method: difference, ghi: ghi, dhi: dhi}}
"""


def sunshine(times):
    """Half a sine of 800 W/m² from 06:37 to 18:37, which is the station's day."""
    return 800 * np.maximum(np.sin((times - at("2024-03-19 09:37")) * 2 * np.pi / 86400), 0)


def record(station, times, ghi=None):
    ghi = sunshine(np.asarray(times)) if ghi is None else ghi
    store(station, times, {"ghi": ghi * 1e-5, "dhi": ghi * 2e-6, "temp": 0.2 + ghi * 1e-4}, unit="V")


def filled_station(folder, text=STATION, database=None):
    station = write_station(folder, text, database)
    record(station, np.arange(START, NOW + 1, 20))
    report_running(station, NOW)
    return station


def report_running(station, now, last_reading=None, **more):
    instruments = {"daq": InstrumentStatus(20, "34970A", last_reading or now)}
    write_status(station, Status(now, START, True, os.getpid(), "0", instruments, **more))


class Served:
    """`now` is the server's clock."""

    def __init__(self, station, host, source=None):
        self.station, self.now = station, NOW
        self.source = source or Source(station, host)
        self.app = build_app(self.source, lambda: self.now)
        self.start(0)
        self.client = httpx.Client(base_url=self.url, trust_env=False, timeout=60)

    def start(self, port):
        # Loopback, whatever address the guard was told of.
        listener = listen("127.0.0.1", port)
        self.url, self.port, self.server = url_of(listener), listener.getsockname()[1], server_for(self.app)
        self.thread = threading.Thread(target=self.server.run, args=([listener],))
        self.thread.start()

    def stop(self):
        self.server.should_exit = True
        self.thread.join()

    def api(self, path, start=None, end=None, status=200, **parameters):
        bounds = {name: value for name, value in (("from", start), ("to", end)) if value is not None}
        response = self.client.get(f"api/{path}", params=parameters | bounds)
        assert response.status_code == status, response.text
        return response.json()


@contextmanager
def serving(station, host="127.0.0.1", source=None):
    served = Served(station, host, source)
    try:
        yield served
    finally:
        served.client.close()
        served.stop()
        served.source.close()
