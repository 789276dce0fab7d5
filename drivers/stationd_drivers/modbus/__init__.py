"""Modbus RTU and TCP: pyranometers by profile, and any other device by register."""

from .driver import Modbus

__all__ = ["Modbus"]
