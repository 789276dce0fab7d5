"""Simulated stations for the studies, and a user who pastes what they print."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from stationd.archive import Archive
from stationd.config import load_station
from stationd_simulators.sky import Sky
from tests.support import at, cli, store, write_station

LATITUDE, LONGITUDE = -31.8756, -52.3531


def station_with(folder, interval, channels, more=""):
    """`channels` has each one's quantity and further lines. They are read by one instrument unless a line says else."""
    text = f"instruments:\n  log: {{driver: file, interval: {interval}}}\n{more}channels:\n"
    for name, (quantity, *lines) in channels.items():
        own = any(line.startswith(("derive", "instrument")) for line in lines)
        lines = [f"quantity: {quantity}", *lines, *([] if own else ["instrument: log", f"input: {name}"])]
        text += f"  {name}:\n" + "".join(f"    {line}\n" for line in lines)
    return write_station(folder, text)


def weather(start, days, step, seed=1, clear=False):
    times = np.arange(at(start), at(start) + days * 86400, step)
    return times, Sky(LATITUDE, LONGITUDE, 19, seed, clear).at(times)


def extraterrestrial(times):
    """On the horizontal, by pvlib."""
    index = pd.to_datetime(times, unit="s", utc=True)
    zenith = pvlib.solarposition.get_solarposition(index, LATITUDE, LONGITUDE).zenith.to_numpy()
    normal = pvlib.irradiance.get_extra_radiation(index, 1367, "nrel").to_numpy()
    return normal * np.maximum(np.cos(np.radians(zenith)), 0)


def days_of_sun(start, days):
    """Each UTC day's end, mean extraterrestrial irradiance and hours of daylight, by Duffie and Beckman's formulas."""
    ends = at(start) + 86400 * np.arange(1, days + 1)
    index = pd.to_datetime(ends - 32400, unit="s", utc=True)
    noon = pvlib.spa.solar_position((ends - 32400).astype(float), 90, 0, 0, 1013, 12, 67, 0, numthreads=1)
    declination, latitude = np.radians(noon[3]), np.radians(LATITUDE)  # at the pole, the sun's elevation
    sunset = np.arccos(-np.tan(latitude) * np.tan(declination))
    integral = sunset * np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.sin(sunset)
    normal = pvlib.irradiance.get_extra_radiation(index, 1367, "nrel").to_numpy()
    return ends, normal * integral / np.pi, 24 * sunset / np.pi


def filled(folder, interval, channels, times, columns, **options):
    station = station_with(folder, interval, channels)
    store(station, times, columns, **options)
    return station


def paste(station, yaml, channel=None):
    """Put a snippet where its text says to, and reprocess."""
    lines = station.path.read_text(encoding="utf-8").splitlines(keepends=True)

    def block(start, indent):
        end = next((i for i in range(start + 1, len(lines)) if not lines[i].startswith(" " * indent)), len(lines))
        return start, end

    if channel is None:
        start = end = block(lines.index("channels:\n"), 1)[1]
    else:
        first, last = block(lines.index(f"  {channel}:\n"), 3)
        key = "    corrections:\n" if "corrections:" in yaml else "    calibrations:\n"
        start, end = block(lines.index(key, first), 5) if key in lines[first:last] else (last, last)
        start = start if yaml.startswith(key) else end
    station.path.write_text("".join([*lines[:start], yaml, *lines[end:]]), encoding="utf-8")
    station = load_station(station.path)
    assert cli("reprocess", station).status == 0
    return station


def exported(station, *names):
    """The stored values, each NaN where it has an unusable flag."""
    with Archive(station) as archive:
        series = archive.series(names)
    return pd.DataFrame({name: pd.Series(series[name].usable(), series[name].time) for name in names})


def keeps_promise(station, fit, channel=None):
    """Paste the fit, and check its promise through `compare`. Returns the new station."""
    promised = fit["promised"]
    station = paste(station, fit["yaml"], channel)
    reference = ["--reference", promised["reference"]] if promised["reference"] in station.channels else []
    found = cli("compare", station, "--channel", promised["channel"], *reference, "--json").json
    assert found["samples"] == promised["samples"] > 0
    assert (found["rmse"], found["mbe"]) == pytest.approx((promised["rmse"], promised["mbe"]), abs=1e-9)
    return station


def refused(result, words, status=1):
    assert (result.status, result.out) == (status, ""), result.err
    assert words in result.err
