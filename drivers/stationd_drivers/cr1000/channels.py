"""Finds each channel's field in a table, and makes readings of its records."""

import difflib
import math
from collections.abc import Iterable, Mapping

from stationd_drivers.cr1000.settings import Input
from stationd_drivers.messages import _, message_of
from stationd_drivers.pakbus.reader import ProtocolError
from stationd_drivers.pakbus.tables import Column, Row, Table
from stationd_drivers.pakbus.values import data_type
from stationd_drivers.protocol import Reading, Scan


def suggest(wanted: str, names: Iterable[str]) -> str:
    """A sentence that offers the nearest name, if one is near."""
    known = {name.casefold(): name for name in names}
    longer = [name for name in known if name.startswith((f"{wanted.casefold()}(", f"{wanted.casefold()}_"))]
    close = longer or difflib.get_close_matches(wanted.casefold(), known, n=1)
    return _('Did you mean "{name}"?', name=known[close[0]]) if close else ""


class Channels:
    def __init__(self, table: Table, inputs: Mapping[str, Input]) -> None:
        self.columns: dict[str, Column] = {}
        self.absent: dict[str, str] = {}
        """Why a channel has no column."""
        columns = list(table.columns())
        known = {(alias + each.subscript).casefold(): each for each in columns for alias in each.field.aliases}
        known |= {column.name.casefold(): column for column in columns}
        known |= {str(number): column for number, column in enumerate(columns, 1)}
        for channel, options in inputs.items():
            if column := known.get(options.input.casefold().lstrip("0")):
                self.columns[channel] = column
            else:
                hint = suggest(options.input, (column.name for column in columns))
                self.absent[channel] = _(
                    'table {table} has no field "{field}". {hint}',
                    table=table.name,
                    field=options.input,
                    hint=hint or _("`stationd check --instruments` lists the fields."),
                )

    @property
    def instant(self) -> frozenset[str]:
        return frozenset(name for name, each in self.columns.items() if each.field.processing.casefold() in ("", "smp"))

    def scan(self, row: Row) -> Scan:
        readings, missing = {}, dict(self.absent)
        for channel, column in self.columns.items():
            try:
                value = column.value(row)
            except ProtocolError as error:
                missing[channel] = message_of(error)
                continue
            if not isinstance(value, float):
                missing[channel] = _("field {field} is not a number", field=column.name)
            elif math.isnan(value):
                missing[channel] = _("the logger recorded NAN")
            else:
                readings[channel] = Reading(value, column.field.unit, data_type(column.field.type).clips(value))
        return Scan(readings, missing)
