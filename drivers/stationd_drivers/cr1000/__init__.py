"""Campbell Scientific CR1000 and its relatives, over PakBus or HTTP."""

from stationd_drivers.cr1000.driver import CR1000
from stationd_drivers.cr1000.settings import Input, Settings

__all__ = ["CR1000", "Input", "Settings"]
