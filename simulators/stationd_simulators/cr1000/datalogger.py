"""The logger itself: its clock, program and memory, and the BMP5 commands that reach them."""

import itertools
import struct
import threading
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace

from stationd_simulators.cr1000 import collect
from stationd_simulators.cr1000.memory import Memory
from stationd_simulators.cr1000.program import STATUS, Field, Recorder, define, encode, read_definitions
from stationd_simulators.cr1000.wire import Stream, checksum, pack_text, pack_time

COLLECT, CLOCK, STATISTICS, GET_VALUES, UPLOAD = 0x09, 0x17, 0x18, 0x1A, 0x1D
SYSTEM = "CR1000.Std.32"
_LARGEST_PIECE = 991  # of a file: all that a packet has room for


@dataclass
class _DataTable:
    name: str
    fields: Sequence[Field]
    interval: float
    capacity: int


@dataclass(frozen=True)
class TableView:
    """A table at one moment. Records are indexed by a count that never wraps."""

    recorder: Recorder
    interval: float
    held: range
    stamp: Callable[[int], float]
    time: Callable[[int], float]
    """The true time at which a record was measured."""
    overloaded: Container[int] = ()

    def values(self, index: int) -> dict[str, float | str]:
        return self.recorder.values(self.time(index), overload=index in self.overloaded)

    def measure(self, index: int, fields: list[int]) -> bytes:
        return self.recorder.measure(self.time(index), fields, overload=index in self.overloaded)


class Datalogger:
    def __init__(
        self,
        table: str,
        fields: Sequence[Field],
        *,
        interval: float,
        clock: Callable[[], float],
        utc_offset: float,
        history: int,
        capacity: int,
        first_record: int,
        tdf: bytes | None,
    ) -> None:
        self.serial_number = "10001"
        self.station_name = "Simulated"
        self.security_code = 0
        self.quirks = True
        self._lock = threading.RLock()
        self._clock = clock
        self._offset = utc_offset
        self._tables = [_DataTable(table, fields, interval, capacity)]
        """Faults touch the first."""
        self._memories: list[Memory] = []
        self._uploads: dict[int, int] = {}
        self._reply_sizes = itertools.cycle((984, 512, 984, 1, 984, 800, 984))
        self._empty_shapes = itertools.cycle(range(3))
        self._compile("CPU:station.CR1", tdf)
        self._memories.append(self._empty_memory(0, first_record, history))

    def add_table(
        self, name: str, fields: Sequence[Field], *, interval: float, history: int = 0, capacity: int = 100_000
    ) -> None:
        """Give the program another data table. Call it before a client connects."""
        with self._lock:
            self._tables.append(_DataTable(name, fields, interval, capacity))
            self._compile(self._program, None)
            self._memories.append(self._empty_memory(-1, 0, history))

    def now(self) -> float:
        """The time on the logger's clock."""
        return self._clock() + self._offset

    def shift_clock(self, seconds: float) -> None:
        with self._lock:
            self._advance()
            self._offset += seconds
            for memory in self._memories:
                memory.resume(self.now())

    def load_program(self, fields: Sequence[Field] | None = None, *, name: str = "CPU:station.CR1") -> None:
        """Erase the table and number it from 0. With the same fields, it keeps its signature."""
        with self._lock:
            if fields is not None:
                self._tables[0].fields = fields
            self._compile(name, self._tdf if fields is None else None)
            self._memories = [self._empty_memory(position) for position in range(len(self._tables))]

    def reset_table(self) -> None:
        """Erase the table and number it from 0, with no other sign of a change."""
        with self._lock:
            self._memories[0] = self._empty_memory(0)

    def restart(self, *, off_for: float = 0) -> None:
        """Come back from a power cut. Of the last `off_for` seconds, only records already seen exist."""
        with self._lock:
            for memory in self._memories:
                memory.advance(self.now() - off_for, self._offset)
                memory.resume(self.now())
            self._compiled = self.now()

    def misdate_next_record(self, seconds: float) -> None:
        with self._lock:
            memory = self._advance()
            memory.misdated[memory.end] = seconds

    def overload_next_record(self) -> None:
        with self._lock:
            memory = self._advance()
            memory.overloaded.add(memory.end)

    @property
    def program(self) -> str:
        return self._program

    def views(self) -> dict[str, TableView]:
        """Every table as it is now, by name."""
        with self._lock:
            self._advance()
            memories = {layout.name: memory for layout, memory in zip(self._layouts, self._memories, strict=True)}
            views = {}
            for recorder in self._recorders:
                name = recorder.layout.name
                if kept := memories.get(name):
                    views[name] = TableView(recorder, kept.interval, kept.held, kept.stamp, kept.time, kept.overloaded)
                else:
                    views[name] = TableView(recorder, 0, range(1), lambda _: self.now(), lambda _: self._clock())
            return views

    def _compile(self, name: str, tdf: bytes | None) -> None:
        fields = self._tables[0].fields
        definitions = tdf or b"\1" + (
            define("Status", STATUS, 0, 1)
            + b"".join(define(table.name, table.fields, table.interval, table.capacity) for table in self._tables)
            + define("Public", [replace(field, processing="") for field in fields], 0, 1)
        )
        layouts = read_definitions(definitions)
        found = {(layout.name.lower(), layout.interval): layout for layout in layouts}
        for table in self._tables:
            if (table.name.lower(), table.interval) not in found or table.interval <= 0:
                raise ValueError(f"the definitions need a table {table.name} that is written every {table.interval} s")
        self._layouts = [found[table.name.lower(), table.interval] for table in self._tables]
        signals = {layouts[0].name.lower(): STATUS} | {table.name.lower(): table.fields for table in self._tables}
        self._recorders = [Recorder(layout, signals.get(layout.name.lower(), fields)) for layout in layouts]
        self._tdf, self._program, self._compiled = definitions, name, self.now()

    def _empty_memory(self, position: int, first: int = 0, history: int = 0) -> Memory:
        layout = self._layouts[position]
        return Memory(layout.interval, layout.capacity, first, self.now() - history * layout.interval)

    def _advance(self) -> Memory:
        """Write the records that are due, and return the first table's."""
        for memory in self._memories:
            memory.advance(self.now(), self._offset)
        return self._memories[0]

    def _execute(self, client: int, message: bytes) -> bytes | None:
        """The reply from its result code on; None for a command that a logger does not know."""
        request = Stream(message)
        kind, transaction, code = request.numbers("BBH")
        commands: dict[int, Callable[[], bytes]] = {
            COLLECT: lambda: self._collect(request),
            CLOCK: lambda: self._set_clock(request.time()),
            STATISTICS: self._statistics,
            GET_VALUES: lambda: self._get_values(request),
            UPLOAD: lambda: self._upload(client, transaction, request),
        }
        if kind not in commands:
            return None
        with self._lock:
            return commands[kind]() if self.security_code in (0, code) else b"\1"

    def _set_clock(self, adjustment: float) -> bytes:
        before = self.now()
        if adjustment:
            self.shift_clock(adjustment)
        return b"\0" + pack_time(before)

    def _statistics(self) -> bytes:
        system = pack_text(SYSTEM) + b"\x30\x00" + pack_text(self.serial_number, self._program)
        program = pack_text(self._program) + checksum(self._program.encode() + self._tdf).to_bytes(2)
        result = pack_text(f"{self._program} -- Compiled in PipelineMode.\r\n")
        return b"\0" + system + b"\1" + program + pack_time(self._compiled) + result

    def _upload(self, client: int, transaction: int, request: Stream) -> bytes:
        name = request.text()
        _, offset, swath = request.numbers("BIH")
        if not offset:
            self._uploads[client] = transaction
        if not name.upper().endswith(".TDF"):
            return struct.pack(">BI", 0x0D, offset)
        if self._uploads.get(client) != transaction:
            return struct.pack(">BI", 9, offset)
        return struct.pack(">BI", 0, offset) + self._tdf[offset : offset + min(swath, _LARGEST_PIECE)]

    def _get_values(self, request: Stream) -> bytes:
        table, code, field, count = request.text().lower(), request.number("B"), request.text(), request.number("H")
        view = next((view for name, view in self.views().items() if name.lower() == table), None)
        values = (
            {name.lower(): value for name, value in view.values(view.held[-1]).items()} if view and view.held else {}
        )
        if table == "status":
            values |= {"stationname": self.station_name, "serialnumber": self.serial_number, "osversion": SYSTEM}
        first = next((name for name in (field.lower(), f"{field.lower()}(1)") if name in values), None)
        if first is None:
            return b"\x10"
        if code in (11, 16):
            text = pack_text(str(values[first]))
            return b"\0" + (text.ljust(count, b"\0")[:count] if code == 11 else text)
        array = [name for name in values if name.partition("(")[0] == first.partition("(")[0]]
        chosen = [values[name] for name in array[array.index(first) :][:count]]
        if len(chosen) < count:
            return b"\x12"
        if code not in (6, 7, 9, 18) or any(isinstance(value, str) for value in chosen):
            return b"\x11"
        return b"\0" + b"".join(encode(code, float(value)) for value in chosen)

    def _collect(self, request: Stream) -> bytes:
        mode, number, signature = request.numbers("BHH")
        if not 0 < number <= len(self._recorders) or self._recorders[number - 1].layout.signature != signature:
            return b"\7"
        if not 3 <= mode <= 8:
            return b"\x0f"
        view = self.views()[self._recorders[number - 1].layout.name]
        source = collect.Source(number, view.interval, view.held, view.stamp, view.measure)
        reply = collect.answer(source, mode, request, next(self._reply_sizes) if self.quirks else 984)
        # Loggers differ on how to say "no records".
        empty = (b"\0", b"", struct.pack(">HIHB", number, view.held.stop % collect.NUMBERS, 0, 0))
        return b"\0" + (reply or empty[next(self._empty_shapes) if self.quirks else 0])
