"""Data acquisition for solar radiometric stations."""

__version__ = "0.1.0"
