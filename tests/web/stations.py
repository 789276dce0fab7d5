"""Stations for the tests of the logbook, of the quantities and of the network."""

import json

import numpy as np

from stationd.cli.network import load_server
from stationd.web.source import NetworkSource
from tests.support import at, cli, store, write_station
from tests.web.serving import NOW, START, STATION, record, serving

WRITABLE = STATION + "web: {password: sol, token: abc, logbook: true}"
WEATHER = """
station: {name: test, latitude: -31.8756, longitude: -52.3531, timezone: America/Sao_Paulo}
instruments: {old: {driver: file, interval: 1min, clock: UTC}}
channels:
  ghi: {quantity: ghi, instrument: old, input: G, label: Global (PSP)}
  rain: {quantity: rain, instrument: old, input: R, label: Chuva}
  vane: {quantity: wind_direction, instrument: old, input: D}
  par: {quantity: par, instrument: old, input: P}
"""


def stuck_station(folder, database=None):
    """Its global sensor reads the same for six hours of its first day."""
    station, times = write_station(folder, WRITABLE, database), np.arange(START, NOW + 1, 20)
    ghi = 800 * np.maximum(np.sin((times - START - 23820) * 2 * np.pi / 86400), 0)
    record(station, times, np.where(abs(times - START - 43200) < 10800, 500, ghi))
    return station


def listed(station):
    return json.loads(cli("log", "list", "-c", station.path, "--json").out)["entries"]


def weather_station(folder):
    """48 mm of rain in four hours of the first day, and a north wind that swings by 10° to either side."""
    station, times = write_station(folder, WEATHER), np.arange(START + 60, NOW + 1, 60)
    sun = np.sin((times - 30 - at("2024-03-19 09:37")) * 2 * np.pi / 86400)
    rain = np.where((times > START + 36000) & (times <= START + 50400), 0.2, 0)
    rain[100] = -5  # impossible
    values = {"ghi": np.where(sun > 0, 800 * sun, -3), "rain": rain, "vane": np.where(times % 120, 350, 10)}
    store(station, times, values | {"par": 1600 * sun.clip(0)}, mean=True)
    return station


def network_of(folder, database, settings=""):
    """A station that records, one that fell silent at 07:30, and a server that knows only their database."""
    for name, last in (("São João", NOW), ("pelotas", NOW - 27000)):
        station = write_station(folder / name, STATION.replace("name: test", f"name: {name}"), database)
        record(station, np.arange(START + 86400, last + 1, 20))
        station.path.unlink()
    (path := folder / "server.yaml").write_text(f"database: {database}\n{settings}")
    server = load_server(path)
    return serving(server, source=NetworkSource(server, "127.0.0.1", load_server))
