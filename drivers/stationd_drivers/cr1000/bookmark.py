"""What the driver remembers between calls, and across restarts, as its cursor.

Record numbers here keep counting where the logger's 31 bits wrap. Times never decide what is collected: they only
bound the losses, and show whether a number still means the same record.
"""

from pydantic import BaseModel

from stationd_drivers.cr1000.channels import Channels
from stationd_drivers.pakbus.messages import Statistics
from stationd_drivers.pakbus.tables import Table
from stationd_drivers.pakbus.values import BILLION
from stationd_drivers.protocol import Notice


class Setup(BaseModel):
    """The logger, its program and the channels, as they were last seen."""

    serial_number: str
    program: str
    compiled: float
    table: str
    interval: float
    units: dict[str, str]
    """By field."""
    inputs: dict[str, str]
    """The column of each channel that has one."""

    @classmethod
    def of(cls, statistics: Statistics, table: Table, channels: Channels) -> "Setup":
        return cls(
            serial_number=statistics.serial_number,
            program=f"{statistics.program} (signature {statistics.program_signature})",
            compiled=statistics.compiled.time,
            table=table.name,
            interval=table.interval / BILLION,
            units={field.name: field.unit for field in table.fields},
            inputs={channel: column.name for channel, column in channels.columns.items()},
        )

    def changes_since(self, old: "Setup") -> list[Notice]:
        program, fields, units = [], [], []
        if self.serial_number != old.serial_number:
            program.append(f"logger {self.serial_number} has taken the place of logger {old.serial_number}")
        if self.program != old.program:
            program.append(f"the logger's program changed from {old.program} to {self.program}")
        elif self.compiled != old.compiled:
            program.append(f"the logger restarted, or was sent its program again: {self.program}")
        if self.table == old.table:
            if self.interval != old.interval:
                program.append(f"table {self.table} is now written every {self.interval:g} s, not {old.interval:g} s")
            for verb, names in (("gained", self.units.keys() - old.units), ("lost", old.units.keys() - self.units)):
                if names:
                    fields.append(f"table {self.table} {verb} {', '.join(sorted(names))}")
            for name, unit in self.units.items():
                if old.units.get(name, unit) != unit:
                    units.append(f'the unit of {self.table}.{name} changed from "{old.units[name]}" to "{unit}"')
        for channel, column in self.inputs.items():
            if old.inputs.get(channel, column) != column:
                fields.append(f"channel {channel} now reads field {column}, not {old.inputs[channel]}")
        kinds = {"logger_program": program, "logger_field": fields, "logger_unit": units}
        return [Notice(kind, message) for kind, found in kinds.items() for message in found]


class Hole(BaseModel):
    """Records still to collect: from `first` up to, and without, `end`."""

    first: int
    end: int
    after: float | None = None
    """Time of the last record before the hole. With None, no loss is reported at its start."""
    end_time: float | None = None
    """Time of record `end`, where that can be believed."""
    cause: str = ""
    """Why the records just before `first` are gone, until the next record shows where that loss ends."""
    again: bool = False
    """The records were collected before, and their losses reported then."""


class Bookmark(BaseModel):
    setup: Setup
    last: int | None = None
    """The newest record delivered. Every earlier one is delivered, lost, or in a hole."""
    last_time: float = 0
    """Its time as stamped."""
    reached: float | None = None
    """Its time as far as that can be believed."""
    cause: str = ""
    """Why `last` was forgotten, until the table has a record again."""
    holes: list[Hole] = []
    """Oldest first."""
