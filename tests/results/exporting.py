"""A small station and its readings, for the tests of exports."""

import io

import numpy as np
import pandas as pd
import pvlib

from tests.support import at, cli, store, write_station

LATITUDE, LONGITUDE = -23.5, -46.6
DAQ = f"""
station: {{name: test, latitude: {LATITUDE}, longitude: {LONGITUDE}, altitude: 760 m, timezone: America/Sao_Paulo}}
instruments:
  daq: {{driver: file, interval: 1min}}
channels:
  ghi: {{quantity: ghi, instrument: daq, input: 101}}
  dhi: {{quantity: dhi, instrument: daq, input: 102}}
  temp: {{quantity: temperature, instrument: daq, input: 103}}
"""
DNI = "  dni: {quantity: dni, derive: {method: difference}}\n"


def minutes(start, end):
    return np.arange(at(start), at(end), 60)


def index_of(times):
    return pd.to_datetime(times, unit="s", utc=True).as_unit("ns").tz_convert("America/Sao_Paulo")


def sky(times):
    """By pvlib: a sky that lets through 60 % of the extraterrestrial irradiance, a quarter of it diffuse."""
    index = index_of(times)
    zenith = pvlib.solarposition.get_solarposition(index, LATITUDE, LONGITUDE)["zenith"]
    normal = pvlib.irradiance.get_extra_radiation(index, 1367, "nrel")
    ghi = 0.6 * normal * np.maximum(np.cos(np.radians(zenith)), 0)
    return pd.DataFrame({"ghi": ghi, "dhi": ghi / 4, "temp": 20 + np.random.default_rng(1).normal(size=len(ghi))})


def filled(folder, times, text=DAQ, database=None, *, mean=False):
    station, values = write_station(folder, text, database), sky(times - 30 * mean)
    store(station, times, dict(values.items()), mean=mean)
    return station, values


def exported(station, *options):
    result = cli("export", station, *options)
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out), index_col="time")
