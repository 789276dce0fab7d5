"""The logger itself: its clock, program and memory, and the BMP5 commands that reach them."""

import itertools
import struct
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

from stationd_simulators.cr1000 import collect
from stationd_simulators.cr1000.memory import Memory
from stationd_simulators.cr1000.program import STATUS, Field, Recorder, define, read_definitions
from stationd_simulators.cr1000.wire import Stream, checksum, pack_text, pack_time

COLLECT, CLOCK, STATISTICS, UPLOAD = 0x09, 0x17, 0x18, 0x1D


class Datalogger:
    def __init__(
        self,
        table: str,
        fields: Sequence[Field],
        *,
        interval: int,
        clock: Callable[[], float],
        utc_offset: float,
        history: int,
        capacity: int,
        first_record: int,
        tdf: bytes | None,
    ) -> None:
        self.serial_number = "10001"
        self.security_code = 0
        self.quirks = True
        self._lock = threading.RLock()
        self._clock = clock
        self._offset = utc_offset
        self._table, self._interval, self._capacity = table, interval, capacity
        self._uploads: dict[int, int] = {}
        self._reply_sizes = itertools.cycle((984, 512, 984, 1, 984, 800, 984))
        self._empty_shapes = itertools.cycle(range(3))
        self._compile("CPU:station.CR1", fields, tdf)
        self._erase(first_record, history)

    def now(self) -> float:
        """The time on the logger's clock."""
        return self._clock() + self._offset

    def shift_clock(self, seconds: float) -> None:
        with self._lock:
            self._advance()
            self._offset += seconds
            self._memory.resume(self.now())

    def load_program(self, fields: Sequence[Field] | None = None, *, name: str = "CPU:station.CR1") -> None:
        """Erase the table and number it from 0. With the same fields, it keeps its signature."""
        with self._lock:
            self._compile(name, self._fields if fields is None else fields, self._tdf if fields is None else None)
            self._erase()

    def reset_table(self) -> None:
        """Erase the table and number it from 0, with no other sign of a change."""
        with self._lock:
            self._erase()

    def restart(self, *, off_for: float = 0) -> None:
        """Come back from a power cut. Of the last `off_for` seconds, only records already seen exist."""
        with self._lock:
            self._memory.advance(self.now() - off_for, self._offset)
            self._memory.resume(self.now())
            self._compiled = self.now()

    def misdate_next_record(self, seconds: float) -> None:
        with self._lock:
            self._memory.misdated[self._advance().end] = seconds

    def overload_next_record(self) -> None:
        with self._lock:
            self._memory.overloaded.add(self._advance().end)

    def _compile(self, name: str, fields: Sequence[Field], tdf: bytes | None) -> None:
        public = [replace(field, processing="") for field in fields]
        definitions = tdf or b"\1" + (
            define("Status", STATUS, 0, 1)
            + define(self._table, fields, self._interval, self._capacity)
            + define("Public", public, 0, 1)
        )
        layouts = read_definitions(definitions)
        ours = [each for each in layouts if (each.name.lower(), each.interval) == (self._table.lower(), self._interval)]
        if not ours or self._interval <= 0:
            raise ValueError(f"the definitions need a table {self._table} that is written every {self._interval} s")
        self._layout, self._tdf, self._fields = ours[0], definitions, fields
        self._recorders = [Recorder(layout, STATUS if layout is layouts[0] else fields) for layout in layouts]
        self._program, self._compiled = name, self.now()

    def _erase(self, first: int = 0, history: int = 0) -> None:
        self._memory = Memory(self._interval, self._layout.capacity, first, self.now() - history * self._interval)

    def _advance(self) -> Memory:
        self._memory.advance(self.now(), self._offset)
        return self._memory

    def _execute(self, client: int, message: bytes) -> bytes | None:
        """The reply from its result code on; None for a command that a logger does not know."""
        request = Stream(message)
        kind, transaction, code = request.numbers("BBH")
        commands: dict[int, Callable[[], bytes]] = {
            COLLECT: lambda: self._collect(request),
            CLOCK: lambda: self._set_clock(request.time()),
            STATISTICS: self._statistics,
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
        system = pack_text("CR1000.Std.32") + b"\x30\x00" + pack_text(self.serial_number, self._program)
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
        return struct.pack(">BI", 0, offset) + self._tdf[offset : offset + min(swath, 983)]

    def _collect(self, request: Stream) -> bytes:
        mode, number, signature = request.numbers("BHH")
        if not 0 < number <= len(self._recorders) or self._recorders[number - 1].layout.signature != signature:
            return b"\7"
        if not 3 <= mode <= 8:
            return b"\x0f"
        recorder, memory = self._recorders[number - 1], self._advance()

        def stored(index: int, fields: list[int]) -> bytes:
            return recorder.measure(memory.time(index), fields, overload=index in memory.overloaded)

        def present(_: int, fields: list[int]) -> bytes:
            return recorder.measure(self._clock(), fields)

        if recorder.layout is self._layout:
            source = collect.Source(number, memory.interval, memory.held, memory.stamp, stored)
        else:
            source = collect.Source(number, 0, range(1), lambda _: self.now(), present)
        reply = collect.answer(source, mode, request, next(self._reply_sizes) if self.quirks else 984)
        # Loggers differ on how to say "no records".
        empty = (b"\0", b"", struct.pack(">HIHB", number, memory.end % collect.NUMBERS, 0, 0))
        return b"\0" + (reply or empty[next(self._empty_shapes) if self.quirks else 0])
