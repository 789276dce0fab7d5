"""Reads each instrument once, storing nothing, for `check --instruments`."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from stationd.acquisition.collector import refuse_fast_table
from stationd.acquisition.poller import spool_values
from stationd.config import Channel, Instrument, Station
from stationd.flags import flag_names
from stationd.messages import _, message_of
from stationd.processing.calibration import CannotCalibrate, calibrate, conversion
from stationd.series import Readings
from stationd.status import read_status
from stationd_drivers import Driver, InstrumentError, Logger, Sampler, Scan
from stationd_drivers.recording import Traffic, recording


@dataclass
class ProbedChannel:
    channel: str
    input: str
    unit: str
    raw: float | None = None
    raw_unit: str = ""
    value: float | None = None
    """Calibrated, before any correction."""
    note: str = ""


@dataclass
class Probe:
    instrument: str
    address: str
    identity: str = ""
    description: list[str] = field(default_factory=list)
    readings: list[ProbedChannel] = field(default_factory=list)
    error: str = ""
    traffic: Traffic = field(default_factory=list)
    """What crossed the link, without secrets, if it was recorded."""


def probe_station(station: Station, *, record: bool = False) -> list[Probe]:
    instruments = [instrument for instrument in station.instruments.values() if instrument.driver_class]
    if record:  # one at a time, so that each has the link to itself
        return [_recorded_probe(station, instrument) for instrument in instruments]
    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(lambda instrument: _probe(station, instrument), instruments))


def _recorded_probe(station: Station, instrument: Instrument) -> Probe:
    with recording() as traffic:
        probe = _probe(station, instrument)
    redact = instrument.new_driver().redact
    probe.traffic = [(kind, redact(data)) for kind, data in traffic]
    return probe


def _probe(station: Station, instrument: Instrument) -> Probe:
    driver = instrument.new_driver()
    probe = Probe(instrument.name, driver.address)
    status = read_status(station)
    if status and status.alive(time.time()) and instrument.name in status.instruments:
        # A second client would reset the instrument under the daemon's feet.
        probe.error = _(
            "stationd (process {pid}) is polling it. Stop that first, or see `stationd status`", pid=status.pid
        )
        return probe
    try:
        if scan := read_once(driver, instrument.clock or station.zone, probe):
            probe.readings = [_calibrated(each, scan, instrument) for each in station.channels_of(instrument.name)]
    except InstrumentError as error:
        probe.error = message_of(error)
    return probe


def read_once(driver: Driver[Any, Any], zone: tzinfo, probe: Probe) -> Scan | None:
    """Open, describe, read and close. What is learnt goes into the probe, so that it outlasts an error."""
    with closing(driver):
        probe.identity = driver.open()
        probe.description = driver.describe()
        if driver.inputs and isinstance(driver, Sampler):
            scan = driver.read()
            return driver.read_again(scan) if scan.missing else scan
        if driver.inputs and isinstance(driver, Logger):
            probe.description.append(_clock_of(driver, zone))
            collection = driver.collect(None)
            refuse_fast_table(collection.interval)
            if collection.records:
                return max(collection.records, key=lambda record: record.number).scan
            probe.description.append(_("The table has no records yet."))
    return None


def _clock_of(logger: Logger[Any, Any], zone: tzinfo) -> str:
    try:
        shown = datetime.fromtimestamp(logger.clock(), UTC).replace(tzinfo=zone)
    except InstrumentError as error:  # the records can be collected without it
        return _("Its clock cannot be read: {cause}", cause=message_of(error))
    return _(
        "Its clock reads {time}: as {zone}, {offset:+.1f} s from this PC's.",
        time=f"{shown:%Y-%m-%d %H:%M:%S}",
        zone=str(zone),
        offset=shown.timestamp() - time.time(),
    )


def _calibrated(channel: Channel, scan: Scan, instrument: Instrument) -> ProbedChannel:
    readings, missing = spool_values(scan, 0)
    probed = ProbedChannel(channel.name, str(channel.input), channel.unit)
    if channel.name not in readings:
        probed.note = missing.get(channel.name, _("no reading"))
        return probed
    now, (probed.raw, probed.raw_unit, doubt) = int(time.time()), readings[channel.name]
    at, span, step, doubts = np.array([[now], [0], [instrument.interval], [doubt]])
    reading = Readings(at, span, step, np.array([probed.raw]), np.array([probed.raw_unit], object), doubts)
    value, flags = calibrate(channel, reading)
    probed.value, probed.note = float(value[0]), " ".join(flag_names(int(flags[0])))
    try:
        conversion(channel, now, probed.raw_unit)
    except CannotCalibrate as reason:
        probed.note = _("uncalibrated: {reason}", reason=message_of(reason))
    if scan.readings[channel.name].counter:
        probed.value = None
        probed.note = probed.note or _("the count so far: `run` stores its increase at each poll")
    return probed
