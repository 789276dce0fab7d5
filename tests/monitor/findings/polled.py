"""A station with polled instruments, and the status that its daemon might write."""

from stationd.status import InstrumentStatus, Status, write_status
from tests.support import at, write_station

NOW = at("2024-03-01 15:00")


def polled_station(folder, extra="", database=None):
    text = """
instruments:
  daq: {driver: agilent34970a, resource: "ASRLabsent.port::INSTR", interval: 20s}
  logger: {driver: cr1000, address: absent.logger, table: Minute, interval: 1min, clock: UTC}
channels:
  ghi: {quantity: ghi, instrument: daq, input: 101, calibrations: [{from: 2024-01-01, sensitivity: 8 uV/(W/m2)}]}
  temp: {quantity: temperature, instrument: logger, input: Air}
"""
    return write_station(folder, text + extra, database)


def report(station, now=NOW, *, daq=None, logger=None, **fields):
    """Write the status of a daemon that is well, except for what is given."""
    instruments = {
        "daq": InstrumentStatus(20, **{"last_reading": now, "health": {"relay_cycles.101": 5.0}} | (daq or {})),
        "logger": InstrumentStatus(60, **{"last_reading": now - 30, "clock_offset": 1.0} | (logger or {})),
    }
    well = {"written": now, "started": NOW - 86400, "running": True, "pid": 1, "version": "0"}
    write_status(station, Status(**well | fields, instruments=instruments))
