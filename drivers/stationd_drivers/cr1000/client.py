"""What can be asked of a logger, whichever way it is reached."""

import time
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager

from stationd_drivers.cr1000.line import Line
from stationd_drivers.cr1000.settings import Settings
from stationd_drivers.messages import _
from stationd_drivers.pakbus.messages import Statistics
from stationd_drivers.pakbus.tables import Row, Table
from stationd_drivers.protocol import InstrumentError

SETTLING = 3.0
"""Seconds for which a logger may go on showing the old time after its clock is set."""


class Refused(InstrumentError):
    """The logger answered with an error. `code` is that of PakBus, or the nearest to it."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


class Client(ABC):
    """It outlives its links, and so keeps what it has learnt about the logger."""

    def __init__(self, settings: Settings, channels: list[str]) -> None:
        self.station_name = ""
        """Where the link tells it."""
        self._settings = settings
        self._channels = channels
        self._settings_seen = 0

    @abstractmethod
    def open(self) -> Statistics:
        """Make first contact. Where it fails, the error says how far it got."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def table(self, name: str) -> tuple[Statistics, Table | None]:
        """The logger as it is now, and its table of that name."""

    @abstractmethod
    def tables(self) -> list[Table]: ...

    def table_names(self) -> list[str]:
        return [table.name for table in self.tables()]

    @abstractmethod
    def forget_tables(self) -> None:
        """The definitions have changed without notice."""

    @abstractmethod
    def newest(self, table: Table) -> Row | None: ...

    @abstractmethod
    def oldest(self, table: Table, newest: int) -> int | None:
        """The number of the oldest record, if the logger will tell."""

    @abstractmethod
    def rows(self, table: Table, first: int, end: int) -> list[Row]:
        """As many of the records from `first` up to `end` as one reply holds, and no others."""

    @abstractmethod
    def clock(self) -> float: ...

    @abstractmethod
    def redact(self, data: bytes) -> bytes: ...

    @property
    @abstractmethod
    def _line(self) -> Line: ...

    @abstractmethod
    def _turn(self) -> AbstractContextManager[None]: ...

    @abstractmethod
    def _move_clock(self, seconds: float) -> bool:
        """Send the command once. False if no reply came."""

    def measure_clock(self) -> float:
        """The clock, as the ground for a later adjustment."""
        with self._turn():
            self._settings_seen = self._line.clock_settings[self._settings.pakbus_address]
            return self.clock()

    def adjust_clock(self, seconds: float) -> None:
        """It is never done twice: when the reply is lost, the clock tells what happened."""
        if not abs(seconds) < 2**31 - 1:
            raise InstrumentError(
                _("the clock cannot be moved by {seconds:.0f} s. Check this computer's date.", seconds=seconds)
            )
        with self._turn():
            done, logger = self._line.clock_settings, self._settings.pakbus_address
            if done[logger] != self._settings_seen:
                return  # the driver of another table has set it since this one measured it
            before = self.clock() - time.monotonic()
            done[logger] = self._settings_seen = done[logger] + 1
            confirmed = self._move_clock(seconds)
            if not self._clock_moves(before, seconds) and not confirmed:
                raise InstrumentError(_("the logger did not take the clock adjustment. Check the link."))

    def _clock_moves(self, before: float, seconds: float) -> bool:
        patience = time.monotonic() + min(SETTLING, self._settings.timeout)
        while True:
            moved = self.clock() - time.monotonic() - before
            if abs(moved - seconds) < abs(moved):
                return True
            if time.monotonic() > patience:
                return False
            time.sleep(0.25)


def find_table(tables: list[Table], name: str) -> Table | None:
    return next((table for table in tables if table.name.casefold() == name.casefold()), None)
