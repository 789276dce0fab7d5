"""The instrument's replies and channel lists, with no I/O. Whatever is not exactly as documented is refused."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from stationd_drivers.agilent34970a.functions import COUNTER_WRAPS_AT, FUNCTIONS
from stationd_drivers.messages import _
from stationd_drivers.protocol import InstrumentError, Reading

OVERLOAD = 9e37

# The whole form is required: the tail of a cut reply, such as 56E-03, is a valid float too.
VALUE = re.compile(rb"([+-]\d\.\d{8,9}E[+-]\d\d)(?: +([A-Z]+))?")
# The manual's examples of these two functions have other forms.
LOOSER_VALUES = {
    "frequency": re.compile(rb"([+-]\d{1,2}\.\d{8,9}E[+-]\d\d)(?: +([A-Za-z]+))?"),
    "counter": re.compile(rb"(\+?\d\.\d{8,9}E\+\d\d|\+\d{1,8})(?: +([A-Za-z]*))?"),
}
KNOWN_LABELS = {b"VAC", b"AAC", b"F", b"K", b"SEC", *(label for each in FUNCTIONS.values() for label in each.labels)}
OTHER_FIELD = re.compile(rb"\d+(\.\d+)?")
INTEGER = re.compile(rb"[+-]?\d{1,12}")
ERROR = re.compile(rb'([+-]?\d{1,5}), ?"([ -~]*)"')
IDENTITY = re.compile(rb"(?!.*\dE[+-]\d\d)[A-Za-z][A-Za-z .&-]*(,[ -+\--~]*){3}")


class BadReply(InstrumentError):
    """A reply is damaged, or answers another question."""

    def __init__(self, command: str, reply: bytes) -> None:
        super().__init__(
            _(
                "the reply to {command} makes no sense: {reply}. "
                "Check the cable, and on RS-232 that baud, framing and flow_control match the front panel.",
                command=command,
                reply=excerpt(reply),
            )
        )


class SetupLost(InstrumentError):
    """The instrument answers properly, but is no longer set up as it was left."""


def excerpt(reply: bytes) -> str:
    """The start of a reply, safe to print."""
    return repr(reply[:60])[1:] + ("..." if len(reply) > 60 else "")


def channel_list(channels: Iterable[int]) -> str:
    """Runs are written as ranges, because the instrument's input buffer is small."""
    parts = []
    for _offset, pairs in groupby(enumerate(sorted(channels)), key=lambda pair: pair[1] - pair[0]):
        run = [channel for _index, channel in pairs]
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


def parse_scan(reply: bytes, channels: Sequence[int], functions: Mapping[int, str] = {}) -> dict[int, Reading]:
    """One reading for each of the channels, matched by the number that follows it. The default function is volts."""
    fields = reply.split(b",")
    forms = {VALUE, *(LOOSER_VALUES.get(function, VALUE) for function in functions.values())}
    is_value = [any(form.fullmatch(field) for form in forms) for field in fields]
    if not is_value[0] or not all(value or OTHER_FIELD.fullmatch(f) for value, f in zip(is_value, fields, strict=True)):
        raise BadReply(_("the scan"), reply)
    values = dict(zip(fields[1::2], fields[::2], strict=False))
    readings = {}
    for channel in channels:
        function = functions.get(channel, "volts")
        match = LOOSER_VALUES.get(function, VALUE).fullmatch(values.get(b"%d" % channel, b""))
        if not match or len(fields) != 2 * len(channels):
            raise SetupLost(
                _(
                    "the scan gave {reply} where channels {channels} were expected",
                    reply=excerpt(reply),
                    channels=channel_list(channels),
                )
            )
        readings[channel] = reading = _reading(channel, function, float(match[1]), match[2])
        countable = reading.value.is_integer() and reading.value < COUNTER_WRAPS_AT
        if function == "counter" and not (countable or reading.overload):
            raise BadReply(_("the scan"), reply)
    return readings


def _reading(channel: int, name: str, value: float, label: bytes | None) -> Reading:
    function, overload = FUNCTIONS[name], abs(value) >= OVERLOAD
    if label and not overload and (label not in function.labels if function.labels else label in KNOWN_LABELS):
        raise SetupLost(
            _(
                "channel {channel} measures {label} in place of {what}",
                channel=channel,
                label=label.decode(),
                what=_(function.title),
            )
        )
    return Reading(value, function.unit, overload)
