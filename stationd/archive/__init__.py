"""A station's stored data: where processing meets storage. Everything above reads and writes through here."""

from stationd.archive.archive import Archive, Hourly

__all__ = ["Archive", "Hourly"]
