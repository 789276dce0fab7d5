"""Sentences that can be shown in another language later. A driver words them in English, and stationd translates."""

import os
import string
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

JOINED = "{parts}"
"""The code of several messages in a row."""


class Message(str):
    """A text that knows how it was made: its `code`, which is the English sentence with its blanks, and `parameters`.

    A parameter may be a message itself. `+`, `join` and f-strings give plain text, which stays as it is.
    """

    code: str
    parameters: Mapping[str, Any]
    plural: str
    """The English sentence for when the parameter `count` is not 1, if it has one."""

    def __new__(cls, text: str, code: str = "", parameters: Mapping[str, Any] = {}, plural: str = "") -> Self:
        made = super().__new__(cls, text)
        made.code, made.parameters, made.plural = code or text, parameters, plural
        return made


def _(sentence: str, /, **parameters: Any) -> Message:
    """A whole sentence with named blanks, as in `_("no reply to {command}", command="*IDN?")`."""
    return Message(fill(sentence, parameters), sentence, parameters)


def ngettext(singular: str, plural: str, count: int, /, **parameters: Any) -> Message:
    """As `_`, for a sentence whose words depend on the number in its blank `{count}`."""
    parameters["count"] = count
    return Message(fill(singular if count == 1 else plural, parameters), singular, parameters, plural)


def N_(sentence: str) -> str:
    """Marks a sentence in a table for translators. Give it to `_` when its parameters are known."""
    return sentence


def joined(separator: str, parts: Iterable[str]) -> Message:
    """As `separator.join(parts)`, but each part can still be translated."""
    listed = list(parts)
    return Message(separator.join(listed), JOINED, {"separator": separator, "parts": listed})


def message_of(error: BaseException) -> str:
    """What an error says, as a message where it has one. Use it in place of `str(error)`."""
    if len(error.args) == 1 and isinstance(error.args[0], Message):
        return error.args[0]
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return Message(os.strerror(error.errno))
    return error.strerror if isinstance(error, OSError) and error.strerror else str(error)


def fill(sentence: str, parameters: Mapping[str, Any], show: Callable[[Any, str], str] = format) -> str:
    """Put the parameters in the blanks. A sentence with no parameters is taken as it is, braces and all."""
    return _Filler(show).vformat(sentence, (), parameters) if parameters else sentence


class _Filler(string.Formatter):
    def __init__(self, show: Callable[[Any, str], str]) -> None:
        self._show = show

    def get_field(self, field_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> tuple[Any, str]:
        # Names only: a stored sentence must not reach into attributes.
        return kwargs[field_name], field_name

    def format_field(self, value: Any, format_spec: str) -> str:
        return self._show(message_of(value) if isinstance(value, BaseException) else value, format_spec)


# What the system says most often, listed here for translators.
_OF_THE_SYSTEM = (
    N_("Connection refused"),
    N_("Connection reset by peer"),
    N_("Software caused connection abort"),
    N_("Connection timed out"),
    N_("No route to host"),
    N_("Network is unreachable"),
    N_("Broken pipe"),
    N_("Input/output error"),
    N_("No space left on device"),
    N_("Disk quota exceeded"),
    N_("Read-only file system"),
    N_("File too large"),
    N_("Permission denied"),
    N_("Operation not permitted"),
    N_("No such file or directory"),
    N_("No such device"),
    N_("No such device or address"),
    N_("Device or resource busy"),
    N_("Is a directory"),
    N_("Not a directory"),
    N_("File exists"),
    N_("Address already in use"),
    N_("Too many open files"),
    N_("Stale file handle"),
    N_("Host is down"),
)
