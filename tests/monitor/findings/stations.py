"""Stations with made-up weather, and ways to look at their findings."""

from datetime import timedelta

import numpy as np

from stationd.archive import Archive
from stationd.monitor.findings import find
from stationd.periods import DAY, local, parse_time
from stationd_simulators import sensors
from stationd_simulators.sky import Sky
from tests.support import at, store, write_station

RING = "corrections: [{method: ring, width: 76.2 mm, radius: 317.5 mm}]"
CHANNELS = {
    "ghi": "quantity: ghi",
    "twin": "quantity: ghi",
    "band": f"quantity: dhi, {RING}",
    "dhi": "quantity: dhi",
    "dni": "quantity: dni",
    "temp": "quantity: temperature",
    "rh": "quantity: humidity",
}
START = at("2024-03-01 03:00")
"""Midnight at the default station."""


def station_with(folder, names, extra="", latitude=-31.9, longitude=-52.4, interval="5min"):
    channels = "".join(f"\n  {name}: {{instrument: log, input: {name}, {CHANNELS[name]}}}" for name in names)
    return write_station(
        folder,
        f"station: {{name: test, latitude: {latitude}, longitude: {longitude}, timezone: UTC-03:00}}\n"
        f"instruments: {{log: {{driver: file, interval: {interval}}}}}\nchannels:{channels}\n{extra}\n",
    )


def weather(station, days, start=START, *, seed=1, clear=True):
    """Times, and what sound sensors read at them."""
    times = np.arange(start, start + days * DAY, station.instruments["log"].interval)
    sky = Sky(station.site.latitude, station.site.longitude, seed=seed, clear=clear).at(times)
    true = {"ghi": sky.ghi, "twin": sky.ghi * 1.02, "band": sensors.shadow_ring(sky, 0.0762, 0.3175, "drummond")}
    true |= {"dhi": sky.dhi, "dni": sky.dni, "temp": sky.temperature, "rh": sky.humidity}
    noise = np.random.default_rng(seed)
    return times, {name: true[name] + noise.normal(0, 0.2, len(times)) for name in station.channels}


def hours(times, first, last):
    """Which times lie between so many hours after `START`."""
    return (times >= START + first * 3600) & (times < START + last * 3600)


def findings_of(station, times, columns):
    store(station, times, columns)
    with Archive(station) as archive:
        return find(archive)


def days_claimed(findings, kind, zone):
    """The local dates that findings of this kind touch, from the JSON of `qc`."""
    claimed = set()
    for finding in (finding for finding in findings if finding["kind"] == kind):
        first, last = (local(parse_time(finding[side], zone) - (side == "end"), zone) for side in ("start", "end"))
        claimed |= {first.date() + timedelta(ahead) for ahead in range((last.date() - first.date()).days + 1)}
    return claimed
