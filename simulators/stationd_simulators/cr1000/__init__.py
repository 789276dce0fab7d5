"""A Campbell CR1000 at the level of bytes. It shares no code with the driver, so a mistake cannot cancel out."""

from stationd_simulators.cr1000.device import CR1000Simulator
from stationd_simulators.cr1000.program import Field
from stationd_simulators.cr1000.web import WebInterface

__all__ = ["CR1000Simulator", "Field", "WebInterface"]
