"""Reads each instrument once, storing nothing, for `check --instruments`."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from stationd.acquisition.poller import spool_values
from stationd.config import Channel, Instrument, Station
from stationd.flags import flag_names
from stationd.processing.calibration import CannotCalibrate, calibrate, conversion
from stationd.series import Readings
from stationd.status import read_status
from stationd_drivers import Driver, InstrumentError, Logger, Sampler, Scan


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


def probe_station(station: Station) -> list[Probe]:
    instruments = [instrument for instrument in station.instruments.values() if instrument.driver_class]
    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(lambda instrument: _probe(station, instrument), instruments))


def _probe(station: Station, instrument: Instrument) -> Probe:
    driver = instrument.new_driver()
    probe = Probe(instrument.name, driver.address)
    status = read_status(station)
    if status and status.alive(time.time()) and instrument.name in status.instruments:
        # A second client would reset the instrument under the daemon's feet.
        probe.error = f"stationd (process {status.pid}) is polling it. Stop that first, or see `stationd status`"
        return probe
    try:
        probe.identity = driver.open()
        probe.description = driver.describe()
        if scan := _scan(driver, instrument, station, probe) if instrument.inputs else None:
            probe.readings = [
                _calibrated(channel, scan, instrument) for channel in station.channels_of(instrument.name)
            ]
    except InstrumentError as error:
        probe.error = str(error)
    finally:
        driver.close()
    return probe


def _scan(driver: Driver[Any, Any], instrument: Instrument, station: Station, probe: Probe) -> Scan | None:
    if isinstance(driver, Sampler):
        return driver.read()
    if isinstance(driver, Logger):
        zone = instrument.clock or station.zone
        shown = datetime.fromtimestamp(driver.clock(), UTC).replace(tzinfo=zone)
        offset = shown.timestamp() - time.time()
        probe.description.append(
            f"Its clock reads {shown:%Y-%m-%d %H:%M:%S}: as {zone}, {offset:+.1f} s from this PC's."
        )
        if records := driver.collect(None).records:
            return max(records, key=lambda record: record.number).scan
        probe.description.append("The table has no records yet.")
    return None


def _calibrated(channel: Channel, scan: Scan, instrument: Instrument) -> ProbedChannel:
    readings, missing = spool_values(scan, 0)
    probed = ProbedChannel(channel.name, str(channel.input), channel.unit)
    if channel.name not in readings:
        probed.note = missing.get(channel.name, "no reading")
        return probed
    now, (probed.raw, probed.raw_unit, doubt) = int(time.time()), readings[channel.name]
    at, span, step, doubts = np.array([[now], [0], [instrument.interval], [doubt]])
    reading = Readings(at, span, step, np.array([probed.raw]), np.array([probed.raw_unit], object), doubts)
    value, flags = calibrate(channel, reading)
    probed.value, probed.note = float(value[0]), " ".join(flag_names(int(flags[0])))
    try:
        conversion(channel, now, probed.raw_unit)
    except CannotCalibrate as reason:
        probed.note = f"uncalibrated: {reason}"
    return probed
