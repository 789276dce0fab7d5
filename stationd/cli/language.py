"""The language of a command: from `--language`, else from the station file, else from a terminal's locale."""

from typing import TYPE_CHECKING

from stationd.errors import UsageError
from stationd.messages import LANGUAGES, _, language, language_of_terminal, match_language, set_language

if TYPE_CHECKING:
    from stationd.config import Station

OPTION = "--language"

_asked_for = False


def choose_language(arguments: list[str]) -> list[str]:
    """Set the language. Returns the arguments less the option, which any command takes in any place."""
    global _asked_for
    set_language(language_of_terminal())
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
