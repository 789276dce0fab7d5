"""A strict 34970A, 34972A, DAQ970A or DAQ973A."""

from stationd_simulators.agilent34970a.device import Agilent34970ASimulator
from stationd_simulators.agilent34970a.mainframe import Variant

__all__ = ["Agilent34970ASimulator", "Variant"]
