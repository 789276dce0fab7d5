"""The CR1000 as the daemon sees it."""

from stationd_drivers.cr1000.settings import Input, Settings
from stationd_drivers.protocol import Logger


class CR1000(Logger[Settings, Input]):
    settings_model = Settings
    input_model = Input

    @property
    def address(self) -> str:
        return self.settings.address
