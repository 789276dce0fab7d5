"""The instrument's replies and channel lists, with no I/O. Whatever is not exactly as documented is refused."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from stationd_drivers.protocol import InstrumentError, Reading

OVERLOAD = 9e37

# The whole form is required: the tail of a cut reply, such as 56E-03, is a valid float too.
VALUE = re.compile(rb"([+-]\d\.\d{8,9}E[+-]\d\d)(?: +([A-Z]+))?")
OTHER_FIELD = re.compile(rb"\d+(\.\d+)?")
INTEGER = re.compile(rb"[+-]?\d{1,12}")
ERROR = re.compile(rb'([+-]?\d{1,5}), ?"([ -~]*)"')
IDENTITY = re.compile(rb"(?!.*\dE[+-]\d\d)[A-Za-z][A-Za-z .&-]*(,[ -+\--~]*){3}")


class BadReply(InstrumentError):
    """A reply is damaged, or answers another question."""

    def __init__(self, command: str, reply: bytes) -> None:
        super().__init__(
            f"the reply to {command} makes no sense: {excerpt(reply)}. "
            "Check the cable, and on RS-232 that baud, framing and flow_control match the front panel."
        )


class SetupLost(InstrumentError):
    """The instrument answers properly, but is no longer set up as it was left."""


def excerpt(reply: bytes) -> str:
    """The start of a reply, safe to print."""
    return repr(reply[:60])[1:] + ("..." if len(reply) > 60 else "")


def channel_list(channels: Iterable[int]) -> str:
    """Runs are written as ranges, because the instrument's input buffer is small."""
    parts = []
    for _, pairs in groupby(enumerate(sorted(channels)), key=lambda pair: pair[1] - pair[0]):
        run = [channel for _, channel in pairs]
        parts.append(f"{run[0]}:{run[-1]}" if len(run) > 2 else ",".join(map(str, run)))
    return f"(@{','.join(parts)})"


def parse_integers(command: str, reply: bytes, count: int) -> list[int]:
    fields = reply.split(b",")
    if len(fields) != count or not all(INTEGER.fullmatch(field) for field in fields):
        raise BadReply(command, reply)
    return [int(field) for field in fields]


def parse_model(command: str, reply: bytes) -> str:
    """The model field of `*IDN?` or `SYST:CTYP?`. The maker's name has changed twice, so it is ignored."""
    if not IDENTITY.fullmatch(reply):
        raise BadReply(command, reply)
    return reply.split(b",")[1].strip().decode()


def parse_error(reply: bytes) -> str:
    """An entry of the error queue, or nothing when the queue is empty."""
    match = ERROR.fullmatch(reply)
    if not match:
        raise BadReply("SYST:ERR?", reply)
    return reply.decode() if int(match[1]) else ""


def parse_scan(reply: bytes, channels: Sequence[int]) -> dict[int, Reading]:
    """One reading in volts for each of the channels, matched by the number that follows it."""
    fields = reply.split(b",")
    if not VALUE.fullmatch(fields[0]) or not all(VALUE.fullmatch(f) or OTHER_FIELD.fullmatch(f) for f in fields):
        raise BadReply("the scan", reply)
    values = dict(zip(fields[1::2], map(VALUE.fullmatch, fields[::2]), strict=False))
    readings = {}
    for channel in channels:
        match = values.get(b"%d" % channel)
        if not match or len(fields) != 2 * len(channels):
            raise SetupLost(f"the scan gave {excerpt(reply)} where channels {channel_list(channels)} were expected")
        volts = float(match[1])
        overload = abs(volts) >= OVERLOAD
        if not overload and match[2] not in (None, b"V", b"VDC"):
            raise SetupLost(f"channel {channel} measures {match[2].decode()} in place of DC volts")
        readings[channel] = Reading(volts, "V", overload)
    return readings
