"""Instrument drivers for stationd, found through the `stationd.drivers` entry-point group."""

from stationd_drivers.protocol import (
    Collection,
    Cursor,
    Driver,
    InstrumentError,
    Logger,
    Loss,
    Notice,
    Options,
    Reading,
    Record,
    Sampler,
    Scan,
)

__all__ = [
    "Collection",
    "Cursor",
    "Driver",
    "InstrumentError",
    "Logger",
    "Loss",
    "Notice",
    "Options",
    "Reading",
    "Record",
    "Sampler",
    "Scan",
]
