"""PakBus frames from the logger's side."""

import io
import struct
from typing import NamedTuple

MARK = b"\xbd"
EVERYONE = 0xFFF
SECONDS_TO_1990 = 7305 * 86400


class Frame(NamedTuple):
    state: int
    to_hop: int
    from_hop: int
    protocol: int | None = None
    """None in a frame that only manages the link."""
    to_node: int = 0
    from_node: int = 0
    message: bytes = b""


def checksum(data: bytes) -> int:
    total = 0xAAAA
    for byte in data:
        doubled = (total << 1) & 0x1FF
        total = ((doubled + (doubled >> 8) + (total >> 8) + byte) & 0xFF) | ((total << 8) & 0xFF00)
    return total


def pack(frame: Frame) -> bytes:
    words = [frame.state << 12 | frame.to_hop, frame.from_hop]
    if frame.protocol is not None:
        words[1] |= 0x1000  # normal priority
        words += [frame.protocol << 12 | frame.to_node, frame.from_node]
    plain = struct.pack(f">{len(words)}H", *words) + frame.message
    for _ in range(2):
        plain += bytes([(256 - checksum(plain + b"\0")) % 256])
    quoted = bytearray()
    for byte in plain:
        quoted.extend((0xBC, byte + 0x20) if byte in (0xBC, 0xBD) else (byte,))
    return MARK + quoted + MARK


def unpack(quoted: bytes) -> Frame | None:
    """The frame between two marks, unless it is damaged."""
    plain = quoted.replace(b"\xbc\xdd", b"\xbd").replace(b"\xbc\xdc", b"\xbc")
    if not 6 <= len(plain) <= 1010 or checksum(plain):
        return None
    to_hop, from_hop = struct.unpack_from(">HH", plain)
    link = (to_hop >> 12, to_hop & EVERYONE, from_hop & EVERYONE)
    if len(plain) < 10:
        return Frame(*link)
    to_node, from_node = struct.unpack_from(">HH", plain, 4)
    return Frame(*link, to_node >> 12, to_node & EVERYONE, from_node & EVERYONE, plain[8:-2])


def pack_time(seconds: float) -> bytes:
    """A logger counts from 1990, in steps of 10 ms."""
    whole, hundredths = divmod(round((seconds - SECONDS_TO_1990) * 100), 100)
    return struct.pack(">Ii", whole % 2**32, hundredths * 10**7)


def pack_text(*texts: str) -> bytes:
    return b"".join(text.encode() + b"\0" for text in texts)


class Stream(io.BytesIO):
    """Raises struct.error when the bytes run out."""

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(f">{layout}", self.read(struct.calcsize(f">{layout}")))

    def number(self, layout: str) -> int:
        return self.numbers(layout)[0]

    def numbers_until_zero(self, layout: str) -> list[int]:
        return list(iter(lambda: self.number(layout), 0))

    def text(self) -> str:
        return bytes(self.numbers_until_zero("B")).decode(errors="replace")

    def time(self) -> float:
        seconds, nanoseconds = self.numbers("ii")
        return seconds + nanoseconds / 1e9
