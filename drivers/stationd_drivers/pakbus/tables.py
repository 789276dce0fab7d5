"""Table definitions (the logger's .TDF file), and records laid out by them."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stationd_drivers.messages import _
from stationd_drivers.pakbus.framing import signature
from stationd_drivers.pakbus.reader import ProtocolError, Reader, Truncated
from stationd_drivers.pakbus.values import ASCII, ASCIIZ, BILLION, Stamp, Value, data_type, decode_stamp

_MOST_ELEMENTS = 65535  # far beyond a logger's memory for one record
UNKNOWN_CAPACITY = 2**30
"""More than any logger holds. It stands in where the link does not tell a table's size, nor its interval."""


@dataclass(frozen=True)
class Field:
    name: str
    type: int
    read_only: bool
    aliases: tuple[str, ...]
    processing: str
    unit: str
    description: str
    first_index: int
    count: int
    """Elements, or bytes in a field of strings."""
    dimensions: tuple[int, ...]

    @property
    def string_width(self) -> int:
        return min(self.dimensions[-1], self.count) if self.dimensions else self.count

    def subscripts(self) -> Iterator[str]:
        """For each element, what follows the name in a TOA5 header: "", "(2)" or "(1,3)"."""
        shape, count = self.dimensions, self.count
        if self.type == ASCII:
            shape, count = shape[:-1], count // self.string_width
        if not shape and count == 1:
            yield ""
            return
        first = max(self.first_index, 1) - 1
        for flat in range(first, first + count):
            inner = ""
            for size in reversed(shape[1:]):
                flat, index = divmod(flat, size)
                inner = f",{index + 1}{inner}"
            yield f"({flat + 1}{inner})"

    def take(self, reader: Reader) -> bytes:
        if self.type == ASCIIZ:
            return b"".join(reader.terminated() for _element in range(self.count))
        return reader.take(self.count * data_type(self.type).size)


@dataclass(frozen=True)
class Row:
    number: int
    stamp: Stamp
    cells: tuple[bytes, ...]
    """One for each field, undecoded, so that a bad one spoils no other."""


@dataclass(frozen=True)
class Column:
    """One value of a record: a field, or an element of an array."""

    field: Field
    subscript: str
    cell: int
    element: int

    @property
    def name(self) -> str:
        return self.field.name + self.subscript

    def value(self, row: Row) -> Value:
        kind, cell = data_type(self.field.type), row.cells[self.cell]
        if self.field.type == ASCIIZ:
            return kind.decode(cell.split(b"\0")[self.element])
        size = self.field.string_width if self.field.type == ASCII else kind.size
        return kind.decode(cell[self.element * size : (self.element + 1) * size])


@dataclass(frozen=True)
class Table:
    number: int
    name: str
    capacity: int
    time_type: int
    interval: int
    """Nanoseconds between records; 0 in a table that is written on events."""
    fields: tuple[Field, ...]
    signature: int

    @property
    def record_size(self) -> int:
        """Bytes of a record with its timestamp, at least."""
        return 8 + sum(field.count * data_type(field.type).size for field in self.fields)

    def columns(self) -> Iterator[Column]:
        for cell, field in enumerate(self.fields):
            for element, subscript in enumerate(field.subscripts()):
                yield Column(field, subscript, cell, element)

    def read_rows(self, reader: Reader, first: int, count: int) -> list[Row]:
        """Read a block of records. In an interval table only the first has a timestamp."""
        if count and not self.fields:
            raise ProtocolError(_("table {table} has no fields", table=self.name))
        rows: list[Row] = []
        for number in range(first, first + count):
            if rows and self.interval:
                stamp = replace(rows[-1].stamp, nanoseconds=rows[-1].stamp.nanoseconds + self.interval)
            else:
                stamp = decode_stamp(self.time_type, reader.take(data_type(self.time_type).size))
            rows.append(Row(number, stamp, tuple(field.take(reader) for field in self.fields)))
        return rows

    def join_fragments(self, number: int, data: bytes) -> Row | None:
        """The record, once all of it has arrived."""
        try:
            return self.read_rows(Reader(data), number, 1)[0]
        except Truncated:
            return None


def parse_tables(data: bytes) -> list[Table]:
    reader = Reader(data)
    if (version := reader.unsigned(1)) != 1:
        raise ProtocolError(_("table definitions of version {version} are unknown", version=version))
    tables: list[Table] = []
    while reader.remaining:
        start = reader.position
        name = reader.text()
        capacity, time_type, seconds, nanoseconds = struct.unpack(">IB8xII", reader.take(21))
        fields = tuple(_read_field(reader, code) for code in iter(lambda: reader.unsigned(1), 0))
        interval, checksum = seconds * BILLION + nanoseconds, signature(data[start : reader.position])
        tables.append(Table(len(tables) + 1, name, capacity, time_type, interval, fields, checksum))
    return tables


def _read_field(reader: Reader, code: int) -> Field:
    name = reader.text()
    aliases = tuple(iter(reader.text, ""))
    processing, unit, description = reader.text(), reader.text(), reader.text()
    first, count = reader.unsigned(4), reader.unsigned(4)
    if not 0 < count <= _MOST_ELEMENTS:
        raise ProtocolError(_("field {field} claims {elements} elements", field=repr(name), elements=count))
    shape = tuple(iter(lambda: reader.unsigned(4), 0))
    return Field(name, code & 0x7F, code > 0x7F, aliases, processing, unit, description, first, count, shape)
