"""Instruments' errors, causes of gaps and events in Portuguese.

They are stored in English, and pieced together by drivers, the daemon and the system. So they are translated
phrase by phrase when shown, and what the catalogue lacks, such as another driver's error, stays as it is.
"""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

from stationd.monitor.findings import Finding

BLANK = "{}"
"""In a phrase, stands for a name or a number, which is kept."""
_FILLING = r"(\S+(?: \([^()]*\))?)"  # a word, and any remark in brackets after it


@cache
def catalogue() -> dict[str, dict[str, str]]:
    """English phrases with their translations: stationd's `own`, and those of the `system` and libraries."""
    return dict(json.loads(Path(__file__).with_name("causes.pt-BR.json").read_text(encoding="utf-8")))


@cache
def _phrases() -> tuple[re.Pattern[str], list[str]]:
    """One pattern with a named group for each phrase, longest first, and the translations in that order."""
    pairs = sorted((pair for part in catalogue().values() for pair in part.items()), key=lambda pair: -len(pair[0]))
    forms = (_FILLING.join(map(re.escape, english.split(BLANK))) for english, _ in pairs)
    pattern = "|".join(f"(?P<p{at}>{form})" for at, form in enumerate(forms))
    return re.compile(rf"(?<![\w/])(?:{pattern})(?![\w/])"), [portuguese for _, portuguese in pairs]


def cause_in(language: str, text: str) -> str:
    if language != "pt-BR":
        return text
    pattern, translations = _phrases()

    def translated(match: re.Match[str]) -> str:
        _, *blanks = (group for group in match.groups() if group is not None)
        return translations[int(str(match.lastgroup)[1:])].format(*blanks)

    return pattern.sub(translated, text)


def finding_in(language: str, finding: Finding) -> Finding:
    """With the cause that its message quotes in the same language as the rest."""
    if "cause" not in finding.evidence:
        return finding
    return replace(finding, evidence=finding.evidence | {"cause": cause_in(language, finding.evidence["cause"])})
