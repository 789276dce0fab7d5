"""Answers to the Collect Data command."""

import itertools
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from stationd_simulators.cr1000.wire import SECONDS_TO_1990, Stream, pack_time

NUMBERS = 2**31  # a CR1000 reports 31 bits of a record's number
_LARGEST = 984


@dataclass(frozen=True)
class Source:
    """A table as one command sees it."""

    number: int
    interval: float
    held: range
    stamp: Callable[[int], float]
    measure: Callable[[int, list[int]], bytes]


def answer(source: Source, mode: int, request: Stream, room: int) -> bytes:
    """The blocks and the "more" byte, or nothing if no record is selected. One record may exceed `room`."""
    parameters: tuple[float, ...] = ()
    if mode == 7:
        parameters = (request.time() + SECONDS_TO_1990, request.time() + SECONDS_TO_1990)
    elif mode != 3:
        parameters = request.numbers("II" if mode in (6, 8) else "I")
    fields = request.numbers_until_zero("H")
    blocks: list[tuple[int, list[bytes]]] = []
    size, more, previous = 0, False, (0, 0.0)
    for index in _select(source, mode, parameters):
        if size >= room:
            more = True
            break
        stamp, data = source.stamp(index), source.measure(index, fields)
        follows = bool(blocks) and (index, stamp) == (previous[0] + 1, previous[1] + source.interval)
        if not (follows and source.interval and index % NUMBERS):
            data, follows = pack_time(stamp) + data, False
        if not blocks and (mode == 8 or len(data) > _LARGEST):
            offset = int(parameters[1]) if mode == 8 else 0
            header = struct.pack(">HII", source.number, index % NUMBERS, 0x80000000 | offset)
            return header + data[offset : offset + _LARGEST] + bytes([offset + _LARGEST < len(data)])
        size += len(data) + (0 if follows else 8)
        if blocks and size > _LARGEST:
            more = True
            break
        if not follows:
            blocks.append((index % NUMBERS, []))
        blocks[-1][1].append(data)
        previous = index, stamp
    packed = (struct.pack(">HIH", source.number, first, len(rows)) + b"".join(rows) for first, rows in blocks)
    return b"".join(packed) + bytes([more]) if blocks else b""


def _select(source: Source, mode: int, parameters: tuple[float, ...]) -> Iterable[int]:
    held = source.held
    if mode == 3:
        return held
    if mode == 7:
        return (index for index in held if parameters[0] <= source.stamp(index) < parameters[1])
    first = int(parameters[0])
    if mode == 5:
        return held[max(len(held) - first, 0) :]
    if mode == 4:
        skipped = (first - held.start) % NUMBERS
        return held[skipped:] if skipped <= len(held) else held
    end = first + 1 if mode == 8 else int(parameters[1])
    if first >= NUMBERS:  # Campbell's clients start below zero, wrapped at 32 bits, to get all that there is
        last = held.stop - 1 - (held.stop - end) % NUMBERS
        return range(held.start, max(last + 1, held.start))
    laps = range(held.start - held.start % NUMBERS, held.stop, NUMBERS)
    return itertools.chain(*(range(max(lap + first, held.start), min(lap + end, held.stop)) for lap in laps))
