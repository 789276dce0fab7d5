"""Instrument drivers for stationd, found through the `stationd.drivers` entry-point group."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stationd_drivers.protocol import (
        Collection,
        Counter,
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
    "Counter",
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


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Only on first use, so that `stationd --help` can word its messages without loading pydantic.
        if name not in __all__:
            raise AttributeError(f"module 'stationd_drivers' has no attribute '{name}'")
        return getattr(importlib.import_module("stationd_drivers.protocol"), name)
