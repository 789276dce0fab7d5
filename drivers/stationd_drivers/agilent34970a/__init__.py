"""The Agilent 34970A, 34972A, DAQ970A and DAQ973A."""

from stationd_drivers.agilent34970a.driver import Agilent34970A
from stationd_drivers.agilent34970a.settings import Input, Settings

__all__ = ["Agilent34970A", "Input", "Settings"]
