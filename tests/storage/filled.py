"""A station with rows in every table, and a way to read all of it back without its ids."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np

from stationd.acquisition.entries import Event, Poll, Records
from stationd.acquisition.recording import record
from stationd.archive import Archive
from tests.support import at, write_station

# The readings cross a new year, and so one of PostgreSQL's partitions.
START = at("2024-12-31 22:00")
TEXT = """
    station: {name: NAME, latitude: -31.8756, longitude: -52.3531, altitude: 19 m, timezone: UTC}
    instruments:
      daq: {driver: agilent34970a, resource: "ASRLdaq.port::INSTR", interval: 20s}
      logger: {driver: cr1000, address: logger.port, table: Minute, interval: 1min, clock: UTC}
    channels:
      ghi: {quantity: ghi, instrument: daq, input: 101, calibrations: [{sensitivity: 10 uV/(W/m2)}]}
      dhi: {quantity: dhi, instrument: daq, input: 102, calibrations: [{sensitivity: 8 uV/(W/m2)}]}
      air: {quantity: temperature, instrument: logger, input: Air}
      dni: {quantity: dni, derive: {method: difference, ghi: ghi, dhi: dhi}}
"""


def make_station(folder, database=None, name="test"):
    return write_station(folder, TEXT.replace("NAME", name), database)


def polls(first, count, seed=0):
    """Slots counted from START. Every hundredth fails."""
    raws = np.random.default_rng([seed, first]).uniform(0, 0.002, (count, 2)).tolist()
    return [
        Poll("daq", START + 20 * slot, 20, "boot", error="no reply")
        if slot % 100 == 50
        else Poll("daq", START + 20 * slot, 20, "boot", readings={"ghi": (ghi, "V", 0), "dhi": (dhi, "V", 0)})
        for slot, (ghi, dhi) in enumerate(raws, first)
    ]


def put(station, entries, bookmark=None):
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        record(tx, station, entries)
        if bookmark:
            tx.advance_spool(*bookmark)


def filled(folder, database=None, name="test", slots=500):
    station = make_station(folder, database, name)
    records = [(START + 60 * n, {"air": (20 + n / 8, "degC", 0)}, {}, "") for n in range(1, slots // 3)]
    records.append((631152000, {"air": (-0.0, "degC", 0)}, {}, "dated before the logger's clock was set"))
    event = Event(START, "start", "", f'ação\'s "{name}" 100% ' + "long " * 2000, {"é": 1})
    put(station, [event, *polls(0, slots, len(name)), Records("logger", 60, records)], (f"{name}.v1", 77))
    return station


def samples(station):
    """Each sample by channel and time."""
    found = {}
    with Archive(station) as archive:
        for block in archive.stored_blocks(archive.stored_channels()):
            for name, s in block.items():
                columns = (s.time, s.raw, s.value, s.flags, s.unit, s.span, s.step, s.doubt)
                for time, *rest in zip(*(column.tolist() for column in columns), strict=True):
                    found[name, time] = tuple(None if one != one else one for one in rest)
    return found


def contents(station):
    with Archive(station) as archive:
        hours = archive.hourly(archive.stored_channels())
        with archive.store.transaction() as tx:
            made_by = {(name, tx.catalog.configuration(n).recipe) for name, n, _, _ in tx.hours.configurations() if n}
            bookmark, newest = tx.spool_position, tx.logbook.newest_slot()
        return {
            "samples": samples(station),
            "hours": {
                name: [np.nan_to_num(c).round(6).tolist() for c in vars(h).values()] for name, h in hours.items()
            },
            "gaps": [replace(gap, batch_id=0) for gap in archive.gaps()],
            "events": [event for event in archive.events() if event.kind != "restore"],
            "aside": [(row.time, row.channel, row.raw, row.source.unit, row.reason) for row in archive.set_aside()],
            "made_by": made_by,
            "bookmark": bookmark,
            "newest": newest,
        }


def sql(url, statement):
    """Run a statement as another program would, and give its rows."""
    if str(url).startswith("postgresql"):
        import psycopg

        connection = psycopg.connect(url)
    else:
        connection = sqlite3.connect(str(url).removeprefix("sqlite:///"))
    with closing(connection):
        cursor = connection.execute(statement)
        rows = cursor.fetchall() if cursor.description else []
        connection.commit()
    return rows
