"""Packets, and the frames that carry them."""

import re
import struct
from collections import Counter
from dataclasses import dataclass, replace
from enum import IntEnum

SYNC = b"\xbd"
BROADCAST = 4095
LONGEST_FRAME = 2 * 1010  # on the wire, with every byte quoted
PAKCTRL, BMP5 = 0, 1


class LinkState(IntEnum):
    OFFLINE = 8
    RING = 9
    READY = 10
    FINISHED = 11
    PAUSE = 12


@dataclass(frozen=True)
class Route:
    """The second half of a header: the two ends of a conversation, whatever lies between them."""

    protocol: int
    destination: int
    source: int
    hops: int = 0

    def encode(self) -> bytes:
        return struct.pack(">HH", self.protocol << 12 | self.destination, self.hops << 12 | self.source)


@dataclass(frozen=True)
class Packet:
    link_state: int
    receiver: int
    """Physical address of the next hop."""
    sender: int
    route: Route | None = None
    """None in a packet that only manages the link."""
    message: bytes = b""
    expect_more: int = 0
    priority: int = 0

    def encode(self) -> bytes:
        """The whole frame, ready for the wire."""
        flags = self.expect_more << 14 | self.priority << 12
        data = struct.pack(">HH", self.link_state << 12 | self.receiver, flags | self.sender)
        if self.route:
            data += self.route.encode() + self.message
        data += nullifier(data)
        return SYNC + data.replace(b"\xbc", b"\xbc\xdc").replace(SYNC, b"\xbc\xdd") + SYNC


def signature(data: bytes, seed: int = 0xAAAA) -> int:
    high, low = divmod(seed, 256)
    for byte in data:
        high, low = low, ((low << 1 | low >> 7) + high + byte) & 0xFF
    return high << 8 | low


def nullifier(data: bytes) -> bytes:
    """The two bytes that bring the signature of `data` to zero."""
    state = signature(data)
    first = bytes([-signature(b"\0", state) & 0xFF])
    return first + bytes([-signature(first + b"\0", state) & 0xFF])


class Deframer:
    """Finds packets in a byte stream, however it is cut. Noise and damaged frames are dropped."""

    def __init__(self) -> None:
        self._pending = b""
        self.received = 0
        """Bytes of any kind."""
        self.damaged: Counter[int] = Counter()
        """Frames that were dropped, by the address that their first bytes name."""

    @property
    def in_frame(self) -> bool:
        """A frame may have begun and not ended."""
        return bool(self._pending)

    def feed(self, data: bytes) -> list[Packet]:
        *frames, rest = (self._pending + data).split(SYNC)
        self._pending = rest[: LONGEST_FRAME + 1]  # enough to know that it is too long
        self.received += len(data)
        packets = []
        for frame in frames:
            if packet := _decode(frame):
                packets.append(packet)
            elif len(frame) > 6:
                self.damaged[int.from_bytes(frame[:2]) & 0xFFF] += 1
        return packets


def without_security_code(data: bytes) -> bytes:
    """The bytes of a link, with a security code of 0 in each command, and in each failure that quotes one."""
    frames = data.split(SYNC)
    for index, frame in enumerate(frames):
        packet = _decode(frame)
        if not (packet and packet.route and packet.message):
            continue
        message = packet.message
        is_command = packet.route.protocol == BMP5 and message[0] < 0x80
        quotes_command = packet.route.protocol == PAKCTRL and message[0] == 0x81 and message[3:4] >= b"\x10"
        if is_command or quotes_command:
            at = 2 if is_command else 9
            blanked = message[:at] + bytes(len(message[at : at + 2])) + message[at + 2 :]
            frames[index] = replace(packet, message=blanked).encode().strip(SYNC)
    return SYNC.join(frames)


def _decode(frame: bytes) -> Packet | None:
    data = re.sub(rb"\xbc([\xdc\xdd])", lambda quoted: bytes([quoted[1][0] - 0x20]), frame)
    if not (len(data) == 6 or 10 <= len(data) <= LONGEST_FRAME // 2) or signature(data):
        return None
    first, second = struct.unpack_from(">HH", data)
    route = None
    if len(data) > 6:
        third, fourth = struct.unpack_from(">HH", data, 4)
        route = Route(third >> 12, third & 0xFFF, fourth & 0xFFF, fourth >> 12)
    return Packet(first >> 12, first & 0xFFF, second & 0xFFF, route, data[8:-2], second >> 14, second >> 12 & 3)
