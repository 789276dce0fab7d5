"""The stations that are measured, and seeded readings for them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT
from stationd.acquisition.entries import Poll
from stationd.acquisition.recording import record
from stationd.archive import Archive
from stationd.config import Station
from stationd.periods import DAY, HOUR
from stationd.series import Array, Ints
from stationd.simulation.signals import Sensors, sky_over
from stationd.storage.store import Store
from tests.support import store, write_station

START = 1420070400  # 2015-01-01 UTC
NOON = START + 15 * HOUR  # at Pelotas, when the derived channel has values too
DAQ = 'driver: agilent34970a, resource: "ASRLdaq.port::INSTR"'
TEN = ("ghi", "dhi", "dni", "ghi", "ghi", "dhi", "dni", "gti", "gti", "gti")


def pelotas(folder: Path, interval: int = 20, *, recalibrated: bool = False, database: str | None = None) -> Station:
    """The example station. Recalibrating its LI-200 changes ghi, and through it dhi and dni."""
    text = (ROOT / "config" / "pelotas.yaml").read_text(encoding="utf-8")
    edits = {"ASRL/dev/ttyUSB0": "ASRLdaq.port", "interval: 20s": f"interval: {interval}s"}
    if recalibrated:
        edits["sensitivity: 14.7 uV"] = "sensitivity: 14.9 uV"
    for old, new in edits.items():
        assert old in text, f"config/pelotas.yaml no longer has {old}"
        text = text.replace(old, new)
    return write_station(folder, text, database)


def ten_channels(folder: Path, interval: int = 60, *, polled: bool = False) -> Station:
    """Ten calibrated radiometers. The first three make a set, so every quality test runs."""
    lines = ["instruments:", f"  one: {{{DAQ if polled else 'driver: file, clock: UTC'}, interval: {interval}s}}"]
    lines.append("channels:")
    for number, quantity in enumerate(TEN):
        wiring = f"input: {101 + number}" if polled else f"input: c{number}, unit: V"
        calibration = f"calibrations: {{sensitivity: {7.63 + number:.2f} uV/(W/m2)}}"
        lines.append(f"  c{number}: {{quantity: {quantity}, instrument: one, {wiring}, {calibration}}}")
    return write_station(folder, "\n".join(lines))


def volts(station: Station, start: int, end: int) -> Iterator[tuple[Ints, dict[str, Array]]]:
    """The measured channels under a seeded sky, with noise, some days at a time."""
    sky = sky_over(station, seed=1)
    sensors = Sensors(station, sky.at, noise=0.3)
    measured = {name: channel for name, channel in station.channels.items() if not channel.derive}
    interval = station.interval(next(iter(measured)))
    for first in range(start, end, 10 * DAY):
        times = np.arange(first, min(first + 10 * DAY, end), interval)
        weather = sky.at(times)
        yield times, {name: sensors.raw(channel, weather, "V") for name, channel in measured.items()}


def write_csv(station: Station, days: int) -> Path:
    path = station.path.with_name("readings.csv")
    with path.open("w") as file:
        file.write(f"time,{','.join(station.channels)}\n")
        line = "%s" + ",%.7g" * len(station.channels) + "\n"
        for times, columns in volts(station, START, START + days * DAY):
            stamps = np.char.replace(times.astype("datetime64[s]").astype(str), "T", " ")
            rows = zip(stamps.tolist(), *(column.tolist() for column in columns.values()), strict=True)
            file.writelines(line % row for row in rows)
    return path


def fill(station: Station, start: int, end: int) -> None:
    for times, columns in volts(station, start, end):
        store(station, times, columns, unit="V")


def polls(station: Station, start: int, count: int) -> list[Poll]:
    """What the station's one instrument would put in the spool."""
    (instrument,) = station.instruments.values()
    blank = Poll(instrument.name, 0, instrument.interval, "bench")
    return [
        replace(blank, time=stamp, readings={name: (float(raw[index]), "V", 0) for name, raw in columns.items()})
        for times, columns in volts(station, start, start + count * instrument.interval)
        for index, stamp in enumerate(times.tolist())
    ]


def as_daemon(station: Station) -> Archive:
    """Opened as the daemon's writer opens it."""
    archive = Archive(station)
    archive.store = Store.of(station, write=True, daemon=True)
    return archive


def store_poll(archive: Archive, *polls: Poll) -> None:
    """The transaction that the daemon's writer makes for one poll, or for those that it has gathered."""
    with archive.store.transaction(write=True) as tx:
        record(tx, archive.station, polls)
        tx.advance_spool("0000000001-0123456789ab.v2", polls[-1].time % 1_000_000)
