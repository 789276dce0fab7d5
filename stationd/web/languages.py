"""The page's texts, and the choice of their language."""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from starlette.requests import Request

from stationd.flags import BY_NAME, MEANINGS
from stationd.monitor.health import Problem, format_age
from stationd.monitor.watch.causes import cause_in

LANGUAGES = ("en", "pt-BR")
COOKIE = "stationd-language"
_QUOTED = ("error", "cause", "reason")
"""The parameters of a problem that are sentences themselves."""


@cache
def texts(language: str) -> dict[str, Any]:
    own = json.loads((Path(__file__).parent / "texts" / f"{language}.json").read_text(encoding="utf-8"))
    return {"flags": {name: MEANINGS[flag] for name, flag in BY_NAME.items()}, **own}


def language_of(request: Request) -> str:
    """From ?lang=, else the last such choice, else the browser's preferences."""
    accepted = re.findall(r"([\w-]+)\s*(?:;\s*q=([01](?:\.\d*)?))?", request.headers.get("accept-language", ""))
    preferred = [tag for tag, q in sorted(accepted, key=lambda one: -float(one[1] or 1)) if float(q or 1)]
    wishes = (request.query_params.get("lang", ""), request.cookies.get(COOKIE, ""), *preferred)
    known = {language[:2]: language for language in LANGUAGES}
    return next((known[code] for wish in wishes if (code := wish.partition("-")[0].lower()) in known), LANGUAGES[0])


def wording(problem: Problem, language: str) -> str:
    """In English unless the language has a text for it."""
    text: str | None = texts(language)["problems"].get(problem.code)
    age = format_age(problem.parameters.get("age", 0)).replace("days", texts(language)["day_unit"])
    quoted = {key: cause_in(language, problem.parameters[key]) for key in _QUOTED if key in problem.parameters}
    problem = replace(problem, parameters={**problem.parameters, **quoted})
    return problem.message if text is None else text.format(**{**problem.parameters, "age": age})
