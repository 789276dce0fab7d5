"""Commands and replies. A body is what follows the type, the transaction number and any security or result code."""

import struct
from dataclasses import dataclass

from stationd_drivers.messages import N_, _
from stationd_drivers.pakbus.framing import BMP5, PAKCTRL
from stationd_drivers.pakbus.reader import ProtocolError, Reader
from stationd_drivers.pakbus.tables import Row, Table
from stationd_drivers.pakbus.values import BILLION, NSEC, Stamp, decode_stamp

REPLY = 0x80
HELLO, BYE, HELLO_REQUEST, DELIVERY_FAILURE = 0x09, 0x0D, 0x0E, 0x81  # PakCtrl
COLLECT, CLOCK, STATISTICS, UPLOAD, PLEASE_WAIT = 0x09, 0x17, 0x18, 0x1D, 0xA1  # BMP5
DENIED, BUSY, STALE_TABLE = 1, 2, 7
NOT_IMPLEMENTED = 4

RESULTS = {
    DENIED: N_("permission denied"),
    BUSY: N_("out of resources"),
    STALE_TABLE: N_("the table definition does not match"),
    9: N_("bad fragment"),
    0x0D: N_("bad file name"),
    0x0E: N_("file unavailable"),
    0x10: N_("unknown table or field"),
}
FAILURES = {
    1: N_("unreachable"),
    2: N_("no such protocol"),
    3: N_("queue full"),
    NOT_IMPLEMENTED: N_("not implemented"),
    5: N_("malformed message"),
    6: N_("link failed"),
}


@dataclass(frozen=True)
class Command:
    type: int
    body: bytes = b""
    protocol: int = BMP5

    def encode(self, transaction: int, security_code: int = 0) -> bytes:
        security = struct.pack(">H", security_code % 65536) if self.protocol == BMP5 else b""
        return bytes([self.type, transaction]) + security + self.body


@dataclass(frozen=True)
class Hello:
    is_router: int = 0
    hop_metric: int = 2
    verify_seconds: int = 1800

    def command(self) -> Command:
        return Command(HELLO, struct.pack(">BBH", self.is_router, self.hop_metric, self.verify_seconds), PAKCTRL)

    def answer(self) -> Command:
        body = Hello(0, self.hop_metric, int(self.verify_seconds / 2.5)).command().body
        return Command(HELLO | REPLY, body, PAKCTRL)


@dataclass(frozen=True)
class Statistics:
    os: str
    os_signature: int
    serial_number: str
    power_up_program: str
    state: int
    """0 no program, 1 running, 2 failed to compile, 3 paused."""
    program: str
    program_signature: int
    compiled: Stamp
    compile_result: str


@dataclass(frozen=True)
class Fragment:
    """Part of a record that does not fit in one packet. Offsets count from the start of its timestamp."""

    number: int
    offset: int
    data: bytes


def clock(adjustment: float = 0) -> Command:
    """Read the clock, then move it by so many seconds."""
    return Command(CLOCK, struct.pack(">ii", *divmod(round(adjustment * BILLION), BILLION)))


def upload(name: str, offset: int, swath: int) -> Command:
    return Command(UPLOAD, name.encode() + struct.pack(">xBIH", 0, offset, swath))


def collect_newest(table: Table, count: int = 1) -> Command:
    return _collect(5, table, count)


def collect_range(table: Table, first: int, end: int) -> Command:
    return _collect(6, table, first, end)


def collect_fragment(table: Table, number: int, offset: int) -> Command:
    return _collect(8, table, number, offset)


def _collect(mode: int, table: Table, *parameters: int) -> Command:
    return Command(
        COLLECT, struct.pack(f">BHH{len(parameters)}IH", mode, table.number, table.signature, *parameters, 0)
    )


def parse_hello(body: bytes) -> Hello:
    return Hello(*struct.unpack(">BBH", Reader(body).take(4)))


def parse_clock(body: bytes) -> Stamp:
    return decode_stamp(NSEC, Reader(body).take(8))


def parse_statistics(body: bytes) -> Statistics:
    reader = Reader(body)
    return Statistics(
        os=reader.text(),
        os_signature=reader.unsigned(2),
        serial_number=reader.text(),
        power_up_program=reader.text(),
        state=reader.unsigned(1),
        program=reader.text(),
        program_signature=reader.unsigned(2),
        compiled=decode_stamp(NSEC, reader.take(8)),
        compile_result=reader.text(),
    )


def parse_upload(body: bytes) -> tuple[int, bytes]:
    """The offset in the file, and the bytes from there."""
    return Reader(body).unsigned(4), body[4:]


def parse_collect(body: bytes, table: Table) -> list[Row] | Fragment:
    """An empty reply may be nothing, the closing "more" byte alone, or a block of no records."""
    reader = Reader(body[:-1])
    rows: list[Row] = []
    while reader.remaining:
        number, first, count = struct.unpack(">HIH", reader.take(8))
        if number != table.number:
            raise ProtocolError(
                _("records of table {other} came in place of table {table}", other=number, table=table.number)
            )
        if count & 0x8000:
            offset = (count & 0x7FFF) << 16 | reader.unsigned(2)
            return rows or Fragment(first, offset, reader.take(reader.remaining))
        rows += table.read_rows(reader, first, count)
    return rows
