"""Stations with simulated data, and ways to read a report on them."""

import numpy as np

from stationd.archive import Archive
from stationd.report import compose
from stationd.report.document import Table
from stationd.report.survey import survey
from stationd.studies.pairing import Selection
from stationd_simulators.sky import Sky
from tests.support import at, store, write_station

COMPONENTS = ("ghi", "dhi", "dni")


def file_station(folder, interval, kinds=COMPONENTS, place=(-31.8756, -52.3531, "UTC"), extra="", database=None):
    head = "station: {{name: test, latitude: {}, longitude: {}, timezone: {}}}\n".format(*place)
    channels = "".join(f"  {kind}: {{quantity: {kind}, instrument: f, input: {kind}}}\n" for kind in kinds)
    text = f"{head}instruments:\n  f: {{driver: file, interval: {interval}}}\nchannels:\n{channels}{extra}"
    return write_station(folder, text, database)


def weather(station, start, days, step):
    """The ends of the intervals, and the measured channels' values in their middles."""
    ends = at(start) + np.arange(step, days * 86400 + 1, step)
    sky = Sky(station.site.latitude, station.site.longitude, seed=3).at(ends - step / 2)
    return ends, {c.name: getattr(sky, c.quantity).copy() for c in station.channels.values() if not c.derive}


def filled(station, start, days):
    store(station, *weather(station, start, days, station.instruments["f"].interval), mean=True)
    return station


def surveyed(station, start=None, end=None, exclude=0):
    with Archive(station) as archive:
        return survey(archive, Selection(start and at(start), end and at(end), exclude))


def lines(found, title):
    return " ".join(block for block in compose(found).sections[title] if isinstance(block, str))


def tables(found, title):
    return [[list(row) for row in block.rows] for block in compose(found).sections[title] if isinstance(block, Table)]
