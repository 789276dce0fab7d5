"""Puts a finding's facts into its sentences."""

from collections.abc import Mapping
from typing import Any

from stationd.messages import N_, _, joined, ngettext, speaking, translate
from stationd.monitor.findings.texts import TEXTS, TITLES
from stationd.periods import DAY, HOUR, MINUTE

_EXCLUDE = N_("Then run `stationd log accept`, which sets the spoilt values aside.")
_EXCLUDE_PAST = N_("Run `stationd log accept` to set the spoilt values aside.")
_EXCLUDE_OR_MEND = N_("If the values cannot be mended, `stationd log accept` sets them aside.")
_RETURNS = N_("This came back at the same hours, day after day.")
_OVER = N_("The fault is over.")
_MOVE = N_("Move polled readings with `stationd retime`; withdraw imported files and import them again.")
_TO_MEND_LATER = ("clock_offset", "logger_clock", "sensor_drift", "night_offset", "wrong_scale")
"""Their advice holds when they are over, as the stored values can still be put right."""
_DURATIONS = ("length", "seen")
_TYPED = ("longitude",)  # goes into the station file, so it keeps its decimal point


def title(kind: str, language: str) -> str:
    with speaking(language):
        return _(TITLES[kind])


def word(kind: str, language: str, facts: Mapping[str, Any]) -> tuple[str, str]:
    """The message and the action. The fact `over` asks for the past tense, and `message` stands for both."""
    with speaking(language):
        over = facts.get("over", False)
        if "message" in facts:
            said = translate(facts["message"])
            return _("This is over. It was reported as: {message}", message=said) if over else said, ""
        texts = TEXTS.get(f"{kind}/{facts.get('variant')}") or TEXTS[kind]
        blanks = dict(facts)
        blanks |= {name: _duration(facts[name]) for name in _DURATIONS if name in facts}
        blanks |= {name: str(facts[name]) for name in _TYPED if name in facts}
        advice = [_OVER if over and kind not in _TO_MEND_LATER else texts.action]
        if kind == "clock_offset" and facts.get("variant") != "or_tilt":
            advice.append(_MOVE)
        elif kind == "wrong_scale":
            advice.append(_EXCLUDE_OR_MEND)
        elif facts.get("spoilt"):
            advice.append(_EXCLUDE_PAST if advice == [_OVER] else _EXCLUDE)
        message = _(texts.past if over and texts.past else texts.message, **blanks)
        if facts.get("returns"):
            message = joined(" ", [message, _(_RETURNS)])
        return message, joined(" ", (_(sentence, **blanks) for sentence in advice))


def _duration(seconds: float) -> str:
    if seconds >= 2 * DAY:
        return ngettext("{count} day", "{count} days", round(seconds / DAY))
    for unit, size in (("h", HOUR), ("min", MINUTE)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"
