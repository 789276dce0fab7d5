"""The choice of a request's language, and the texts that the page's scripts need in it."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from babel.messages.extract import extract_from_file
from starlette.requests import HTTPConnection

from stationd.flags import BY_NAME, MEANINGS
from stationd.messages import N_, _, language, match_language, speaking, translate
from stationd.monitor.health import Problem

COOKIE = "stationd-language"

WITHHELD = {"reload_refused": N_("the station file was refused, and the old one still runs. Run `stationd check`")}
"""Said in place of a problem or an event whose own text may quote the station file, and so a mistyped secret."""


def language_of(request: HTTPConnection, default: str | None = None) -> str:
    """From ?lang=, else the last such choice, else the browser's preferences, else the station's or the command's."""
    accepted = re.findall(r"([\w-]+)\s*(?:;\s*q=([01](?:\.\d*)?))?", request.headers.get("accept-language", ""))
    preferred = [tag for tag, q in sorted(accepted, key=lambda one: -float(one[1] or 1)) if float(q or 1)]
    wishes = (request.query_params.get("lang", ""), request.cookies.get(COOKIE, ""), *preferred)
    return next(filter(None, map(match_language, wishes)), default or language())


def shown(code: str, message: str) -> str:
    """The text of a problem or an event, in the present language."""
    return _(WITHHELD[code]) if code in WITHHELD else translate(message)


def wording(problem: Problem, language: str) -> str:
    """For programs written against version 0.1."""
    with speaking(language):
        return shown(problem.code, problem.message)


@cache
def texts(name: str) -> dict[str, Any]:
    """What the page is given for its scripts. `sentences` keep their blanks, which `_` in common.js fills."""
    with speaking(name):
        return {
            "sentences": {sentence: _(sentence) for sentence in _sentences_of_scripts()},
            "flags": {flag: _(MEANINGS[bit]) for flag, bit in BY_NAME.items()},
            "problems": {code: _(sentence) for code, sentence in WITHHELD.items()},
        }


@cache
def _sentences_of_scripts() -> list[str]:
    scripts = sorted(Path(__file__).with_name("static").glob("*.js"))
    options = {"parse_template_string": True}
    return [str(found[1]) for path in scripts for found in extract_from_file("javascript", path, options=options)]
