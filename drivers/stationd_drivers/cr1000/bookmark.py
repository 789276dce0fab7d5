"""What the driver remembers between calls, and across restarts, as its cursor.

Record numbers here keep counting where the logger's 31 bits wrap. Times never decide what is collected: they only
bound the losses, and show whether a number still means the same record.
"""

from collections.abc import Iterator

from pydantic import BaseModel

from stationd_drivers.cr1000.channels import Channels
from stationd_drivers.messages import _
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

    def same_table(self, old: "Setup") -> bool:
        return (self.program, self.table) == (old.program, old.table) and not self.replaces(old)

    def replaces(self, old: "Setup") -> bool:
        """Whether this is another logger. Over HTTP, a logger need not tell its serial number."""
        return bool(self.serial_number and old.serial_number) and self.serial_number != old.serial_number

    def changes_since(self, old: "Setup") -> list[Notice]:
        kinds = {
            "logger_program": self._program_changes(old),
            "logger_field": self._field_changes(old),
            "logger_unit": self._unit_changes(old),
        }
        return [Notice(kind, message) for kind, found in kinds.items() for message in found]

    def _program_changes(self, old: "Setup") -> Iterator[str]:
        if self.replaces(old):
            yield _("logger {new} has taken the place of logger {old}", new=self.serial_number, old=old.serial_number)
        if self.program != old.program:
            yield _("the logger's program changed from {old} to {new}", old=old.program, new=self.program)
        elif self.compiled != old.compiled:
            yield _("the logger restarted, or was sent its program again: {program}", program=self.program)
        if self.table == old.table and self.interval and old.interval not in (0, self.interval):
            yield _(
                "table {table} is now written every {new:g} s, not {old:g} s",
                table=self.table,
                new=self.interval,
                old=old.interval,
            )

    def _field_changes(self, old: "Setup") -> Iterator[str]:
        if self.table == old.table:
            if gained := self.units.keys() - old.units:
                yield _("table {table} gained {fields}", table=self.table, fields=", ".join(sorted(gained)))
            if lost := old.units.keys() - self.units:
                yield _("table {table} lost {fields}", table=self.table, fields=", ".join(sorted(lost)))
        for channel, column in self.inputs.items():
            if (before := old.inputs.get(channel, column)) != column:
                yield _("channel {channel} now reads field {new}, not {old}", channel=channel, new=column, old=before)

    def _unit_changes(self, old: "Setup") -> Iterator[str]:
        for name, unit in self.units.items():
            if self.table == old.table and (before := old.units.get(name, unit)) != unit:
                field = f"{self.table}.{name}"
                yield _('the unit of {field} changed from "{old}" to "{new}"', field=field, old=before, new=unit)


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
