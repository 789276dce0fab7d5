"""SCPI syntax: headers, parameters and the errors that they raise."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

ERRORS = {
    0: "No error",
    -101: "Invalid character",
    -102: "Syntax error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -211: "Trigger ignored",
    -213: "INIT ignored",
    -214: "Trigger deadlock",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data stale",
    -350: "Error queue overflow",
    -410: "Query INTERRUPTED",
    111: "Channel list: slot number out of range",
    112: "Channel list: channel number out of range",
    113: "Channel list: empty scan list",
    225: "Settings conflict: DMM disabled or missing",
    261: "Not able to execute while scan initiated",
    302: "No module was detected in this slot",
    306: "Part of a 4-wire pair",
    308: "Channel not able to perform requested operation",
    309: "Incorrectly formatted channel list",
    514: "Command allowed only with RS-232",
    521: "Communications: input buffer overflow",
}
NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,2})?) *([MUK]?)[VS]?")
PREFIXES = {"": 1.0, "M": 1e-3, "U": 1e-6, "K": 1e3}


class Refusal(Exception):
    """A command is not carried out. The arguments are the codes for the error queue."""


@cache
def pattern(spelling: str) -> re.Pattern[str]:
    """Matches the short and long forms of a spelling from the manual, such as `[SENSe:]VOLTage[:DC]:RANGe?`."""
    text = spelling.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub("[a-z]+", lambda tail: f"(?:{tail[0].upper()})?", text))


def commands(message: bytes) -> Iterator[tuple[str, list[str]]]:
    """Each command of a message in capitals: its header from the root, and its parameters."""
    if not re.fullmatch(rb"[ -~\t]*", message):
        raise Refusal(-101)
    branch = ""
    for command in filter(str.strip, message.decode().upper().split(";")):
        header, *rest = command.split(maxsplit=1)
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else branch + header
            branch = header[: header.rfind(":") + 1]
        # A channel list comes last, and its commas separate no parameters.
        plain, bracket, channels = "".join(rest).partition("(")
        parameters = [parameter.strip() for parameter in plain.split(",")] if rest else []
        if bracket:
            if parameters.pop():
                raise Refusal(-102)
            parameters.append(bracket + channels.strip())
        if "" in parameters:
            raise Refusal(-102)
        yield header, parameters


def keyword(parameter: str, *spellings: str) -> str:
    """The short form of the keyword that was sent."""
    for spelling in spellings:
        if pattern(spelling).fullmatch(parameter):
            return re.sub("[a-z]", "", spelling)
    raise Refusal(-224)


def boolean(parameter: str) -> bool:
    return keyword(parameter, "ON", "OFF", "1", "0") in ("ON", "1")


def number(parameter: str, lowest: float, highest: float) -> float:
    match = NUMBER.fullmatch(parameter)
    if not match:
        return lowest if keyword(parameter, "MINimum", "MAXimum") == "MIN" else highest
    value = float(match[1]) * PREFIXES[match[2]]
    if not lowest <= value <= highest:
        raise Refusal(-222)
    return value


def step(parameter: str, steps: Sequence[float]) -> float:
    """A value between two steps takes the higher."""
    value = number(parameter, 0, steps[-1])
    return next(step for step in steps if value <= step * (1 + 1e-9))


def spans(parameter: str) -> list[tuple[int, int]]:
    """The ends of each range in a channel list; a single channel is both ends."""
    text = parameter.replace(" ", "")
    if not re.fullmatch(r"\(@(\d{1,4}(:\d{1,4})?(,\d{1,4}(:\d{1,4})?)*)?\)", text):
        raise Refusal(309)
    ends = [[int(end) for end in span.split(":")] for span in text[2:-1].split(",") if span]
    return [(min(span), max(span)) for span in ends]


def block(text: str) -> str:
    length = str(len(text))
    return f"#{len(length)}{length}{text}"


def real(value: float) -> str:
    return f"{value:+.8E}"
