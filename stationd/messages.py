"""Every text that a person reads, in that person's language. docs/architecture.md says how to word one."""

import gettext
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from stationd_drivers import messages as english_messages
from stationd_drivers.messages import JOINED, N_, Message, fill, message_of

__all__ = [
    "LANGUAGES",
    "N_",
    "Message",
    "_",
    "decimal",
    "english",
    "joined",
    "language",
    "language_of_terminal",
    "match_language",
    "message_of",
    "ngettext",
    "pack",
    "sentences",
    "set_language",
    "speaking",
    "translate",
    "unpack",
]

LANGUAGES = ("en", "pt-BR")
LOCALE = Path(__file__).with_name("locale")

_of_process = LANGUAGES[0]
_of_task: ContextVar[str | None] = ContextVar("language", default=None)


def language() -> str:
    return _of_task.get() or _of_process


def set_language(name: str) -> None:
    """For the whole process, as a command does."""
    global _of_process
    _of_process = name


@contextmanager
def speaking(name: str) -> Iterator[None]:
    """For one thread or task, as a request or an alert does."""
    before = _of_task.set(name)
    try:
        yield
    finally:
        _of_task.reset(before)


def match_language(wish: str) -> str | None:
    """The language that stationd has for a tag or a locale, such as pt or pt_PT.UTF-8."""
    family = wish.lower().replace("_", "-").partition(".")[0].partition("-")[0]
    return next((name for name in LANGUAGES if name.partition("-")[0] == family), None)


def language_of_terminal() -> str:
    """The locale's. Into a pipe it is English, so that a script gets the same words on every PC."""
    locale = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_MESSAGES", "LANG"))), "")
    return (sys.stdout.isatty() and match_language(locale)) or LANGUAGES[0]


def _(sentence: str, /, **parameters: Any) -> Message:
    """A whole sentence with named blanks, in the present language. A float takes that language's decimal mark."""
    return _worded(sentence, parameters, "", language())


def ngettext(singular: str, plural: str, count: int, /, **parameters: Any) -> Message:
    """As `_`, for a sentence whose words depend on the number in its blank `{count}`."""
    return _worded(singular, parameters | {"count": count}, plural, language())


def joined(separator: str, parts: Iterable[str]) -> Message:
    """As `separator.join(parts)`, but each part can still be translated."""
    return english_messages.joined(separator, map(translate, parts))


def translate(text: str, into: str | None = None) -> str:
    """A message in a language, by default the present one. Plain text stays as it is."""
    if not isinstance(text, Message):
        return text
    try:
        return _worded(text.code, text.parameters, text.plural, into or language())
    except (KeyError, ValueError, TypeError):  # a stored message whose parameters do not fit its sentence
        return text


def decimal(number: str, into: str | None = None) -> str:
    """A number that is already a text, with the language's decimal mark."""
    return number if (into or language()) == "en" else number.replace(".", ",")


def english(text: str) -> str:
    """As plain text, for storing and for comparing."""
    return str(translate(text, "en"))


def pack(text: str) -> dict[str, Any] | None:
    """A message's code and parameters, fit for JSON, to store beside `english(text)`. Plain text has none."""
    if not isinstance(text, Message):
        return None
    packed = {"code": text.code, "parameters": {name: _packed(value) for name, value in text.parameters.items()}}
    return packed | {"plural": text.plural} if text.plural else packed


def unpack(text: str, packed: Any = None) -> Message:
    """The stored message. With no code, the English text is its own: only a fixed sentence is then translated."""
    try:
        parameters = {name: _unpacked(value) for name, value in packed["parameters"].items()}
        return Message(text, str(packed["code"]), parameters, str(packed.get("plural", "")))
    except (KeyError, TypeError, AttributeError):
        return Message(text)


def sentences(name: str) -> dict[str, str]:
    """A language's translations by their English, less the plurals."""
    pairs = getattr(_catalogue(name), "_catalog", {}).items()
    return {code: text for code, text in pairs if code and isinstance(code, str)}


def _packed(value: Any) -> Any:
    if isinstance(value, BaseException):
        value = message_of(value)
    if isinstance(value, list):
        return [_packed(item) for item in value]
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    return pack(value) or str(value)


def _unpacked(value: Any) -> Any:
    if isinstance(value, list):
        return [_unpacked(item) for item in value]
    return translate(unpack("", value), "en") if isinstance(value, dict) else value


def _worded(code: str, parameters: Any, plural: str, into: str) -> Message:
    def show(value: Any, spec: str) -> str:
        if isinstance(value, Real) and not isinstance(value, Integral):
            return decimal(format(value, spec), into)
        return format(translate(value, into), spec)

    if code == JOINED and "separator" in parameters:
        text = parameters["separator"].join(translate(part, into) for part in parameters["parts"])
        return Message(text, code, parameters)
    catalogue = _catalogue(into)
    sentence = catalogue.ngettext(code, plural, parameters["count"]) if plural else code and catalogue.gettext(code)
    return Message(fill(sentence, parameters, show), code, parameters, plural)


@cache
def _catalogue(name: str) -> gettext.NullTranslations:
    if name == LANGUAGES[0]:
        return gettext.NullTranslations()
    with (LOCALE / f"{name.replace('-', '_')}.mo").open("rb") as file:
        return gettext.GNUTranslations(file)
