"""Words and numbers that studies and reports share."""

from collections.abc import Iterable

from stationd.messages import N_, Message, _, decimal, language, translate
from stationd.methods import fields

SKIES = {
    "overcast": N_("overcast"),
    "partly_cloudy": N_("partly cloudy"),
    "partly_clear": N_("partly clear"),
    "clear": N_("clear"),
}


def sky_name(name: str) -> str:
    return _(SKIES[name])


def fixed_name(sentence: str, /, **parameters: object) -> str:
    """A name that stays English in JSON, where programs look for it. `translate` gives it to people."""
    return translate(_(sentence, **parameters) if parameters else Message(sentence), "en")


def grouped(count: float) -> str:
    """A whole number. In Portuguese a comma between its thousands would be read as the decimal mark."""
    return f"{count:,.0f}" if language() == "en" else f"{count:.0f}"


def figure(value: float, spec: str) -> str:
    return decimal(format(value, spec))


def both(names: Iterable[str]) -> str:
    return fields.both(list(names))


def either(names: Iterable[str]) -> str:
    return fields.either(list(names))


def month_name(month: int, *, short: bool = False) -> str:
    """From 1 to 12."""
    from babel.dates import get_month_names

    names = get_month_names("abbreviated" if short else "wide", locale=language().replace("-", "_"))
    return str(names[month]).rstrip(".")
