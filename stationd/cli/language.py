"""The language of a command: from `--language`, else from the station file, else from a terminal's locale."""

import os
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from stationd.errors import UsageError
from stationd.messages import LANGUAGES, _, language, language_of_terminal, match_language, set_language

if TYPE_CHECKING:
    from stationd.config import Station

OPTION = "--language"
_USUAL_FILES = ("station.yaml", "/etc/stationd/station.yaml")
_STATION = re.compile(r"^station:.*(?:\n(?:[ \t#].*|\r?$))*", re.MULTILINE)

_asked_for = False


def choose_language(arguments: list[str]) -> list[str]:
    """Set the language. Returns the arguments less the option, which any command takes in any place."""
    global _asked_for
    set_language(_language_in_file(arguments) or language_of_terminal())
    rest, words = [], iter(arguments)
    for word in words:
        option, equals, value = word.partition("=")
        if option != OPTION:
            rest += [word, *words] if word == "--" else [word]
            continue
        value = value if equals else next(words, "")
        if not (name := match_language(value)):
            raise UsageError(_('"{text}" is not a language that stationd speaks. Write en or pt-BR', text=value))
        set_language(name)
        _asked_for = True
    return rest


def _language_in_file(arguments: list[str]) -> str | None:
    """At a glance, for the help and for early errors. Reading the station file in full takes a second."""
    named = next((after for word, after in pairwise(arguments) if word in ("-c", "--config")), None)
    for name in [named] if named else filter(None, (os.environ.get("STATIOND_CONFIG"), *_USUAL_FILES)):
        with suppress(OSError, ValueError):
            if (path := Path(name)).is_file():
                with path.open("rb") as file:
                    section = _STATION.search(file.read(100_000).decode("utf-8-sig", "replace"))
                found = section and re.search(r"^[^#\n]*\blanguage:\s*['\"]?([\w-]+)", section[0], re.MULTILINE)
                return match_language(found[1]) if found else None
    return None


def adopt_language(of_station: str | None) -> None:
    if of_station and not _asked_for:
        set_language(of_station)


def language_of_findings(station: "Station") -> str:
    """Their advice follows `alerts.language`, where nothing else names a language."""
    named = _asked_for or station.language or "language" not in station.alerts.model_fields_set
    return language() if named else station.alerts.language


def forget_language() -> None:
    """For a program that runs several commands."""
    global _asked_for
    _asked_for = False
    set_language(LANGUAGES[0])
