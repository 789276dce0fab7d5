"""Sites, times and measured files for the tests of the physics."""

import numpy as np
import pandas as pd

from stationd.radiometry.sun import Site

PELOTAS = Site(-31.8756, -52.3531, 19)
BOTUCATU = Site(-22.9, -48.45, 716)
VICOSA = Site(-20.75, -42.85, 650)
BRASILIA = Site(-15.601, -47.713, 1023)
CACHOEIRA = Site(-22.690, -45.006, 574)
STELLENBOSCH = Site(-33.9281, 18.8654, 119)
MANNHEIM = Site(49.509, 8.554, 96)
EQUATOR = Site(0, 179.9, 0)
SVALBARD = Site(78.9, 11.9, 10)
POLE = Site(-90, 0, 2835)
EVERYWHERE = [PELOTAS, MANNHEIM, EQUATOR, SVALBARD, POLE]

HOUR, DAY = 3600, 86400


def unix(*times):
    return np.array(times, dtype="datetime64[s]").astype(np.int64)


def through_2023(step):
    return np.arange(*unix("2023-01-01", "2024-01-01"), step)


def stamps(time):
    return pd.to_datetime(time, unit="s", utc=True)


def sonda(path):
    """Times, and global, diffuse and direct irradiance."""
    table = pd.read_csv(path, sep=";", header=None, usecols=range(7), na_values=["N/A", "N/S"])
    time = unix(f"{table[1][0]}-01-01") + (table[2].to_numpy() - 1) * DAY + table[3].to_numpy() * 60
    return time, *(table[column].to_numpy(float) for column in (4, 6, 5))
