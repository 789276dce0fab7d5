"""Gives a draft a channel for each column, field or input that is recognised or that the user names."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from stationd.config import IRRADIANCES
from stationd.config.problems import suggest
from stationd.drafting.answers import Answers
from stationd.drafting.draft import Draft, Entry, Line, guess, inline, plain_name
from stationd.drafting.vocabulary import SIGNALS
from stationd.errors import UsageError
from stationd.messages import _
from stationd.quantities import QUANTITIES
from stationd.units import find_unit, parse_sensitivity

_SENSITIVITY = "9.5 uV/(W/m2)"


class Candidate(NamedTuple):
    input: str
    """As `input:` takes it."""
    title: str
    unit: str
    quantity: str | None
    certain: bool = False
    """The format or the user says what it is."""

    @property
    def is_signal(self) -> bool:
        return (unit := find_unit(self.unit)) is not None and unit.dimension in SIGNALS


def with_named(candidates: Sequence[Candidate], answers: Answers, find: Callable[[str], int | None]) -> list[Candidate]:
    """What the user names replaces the guesses for its quantity. `find` gives the index of a column."""
    for quantity, _column in answers.channels:
        if quantity not in QUANTITIES:
            raise UsageError(
                _('--channel: "{name}" is not a quantity. {hint}', name=quantity, hint=suggest(quantity, QUANTITIES))
            )
    named = {at: quantity for quantity, column in answers.channels if (at := find(column)) is not None}
    return [
        one._replace(quantity=named[at], certain=True)
        if at in named
        else one._replace(quantity=None if one.quantity in named.values() else one.quantity)
        for at, one in enumerate(candidates)
    ]


def add_channels(
    draft: Draft, instrument: str, candidates: Sequence[Candidate], answers: Answers, *, live: bool = False
) -> None:
    """`live` also shows the signal of a sensor that has no calibration yet, so that there is something to plot."""
    calibrated = {one.quantity for one in candidates if not one.is_signal}
    chosen = [
        one
        for one in candidates
        if one.quantity and (one.certain or not one.is_signal or one.quantity not in calibrated)
    ]
    # A second column of rain is a running total, as a rule.
    chosen = [one for one in chosen if one.certain or one.quantity != "rain" or one is _first("rain", chosen)]
    for one in sorted(chosen, key=lambda one: (list(QUANTITIES).index(str(one.quantity)), _under_ring(one))):
        quantity = str(one.quantity)
        name = draft.free_name(_name_for(one) if quantity == "other" or _numbered(one) else quantity)
        kind = Line(quantity) if one.certain else guess(quantity, _("from the title {title}", title=one.title))
        entry = Entry({"quantity": kind, "instrument": Line(instrument), "input": Line(one.input)})
        draft.channels[name] = entry
        if _under_ring(one):
            ring = "[{method: ring, width: 75 mm, diameter: 620 mm}]"
            entry.settings["corrections"] = Line(ring, _("if the logger does not correct for the ring"), example=True)
        if one.is_signal and quantity == "longwave":
            emitted = "[{method: pyrgeometer, temperature: case}]"
            entry.settings["corrections"] = Line(emitted, _("adds what the sensor itself emits"), example=True)
        if one.is_signal and quantity != "other" and not _calibrate(draft, name, one, answers) and live:
            signal = {"quantity": Line("other"), "instrument": Line(instrument), "input": Line(one.input)}
            remark = _("The signal as it is read. Remove this channel once {name} has its calibration.", name=name)
            draft.channels[draft.free_name(f"{name}_signal")] = Entry(signal, [remark])
    for one in (one for one in candidates if one not in chosen):
        line = f"{_name_for(one)}: {inline(quantity='other', instrument=instrument, input=one.input)}"
        said = " ".join(part for part in (one.title, one.unit) if part not in one.input)
        draft.unused.append(f"{line}  # {said}" if said else line)


def _first(quantity: str, candidates: Sequence[Candidate]) -> Candidate:
    return next(one for one in candidates if one.quantity == quantity)


def _name_for(one: Candidate) -> str:
    name = plain_name(re.sub(r"[(\[].*", "", one.title), "column")
    return f"input_{name}" if name[0].isdigit() else name.removesuffix("_flags")


def _numbered(one: Candidate) -> bool:
    return one.title[:1].isdigit() and not one.certain


def _under_ring(one: Candidate) -> bool:
    return one.quantity == "dhi" and bool(re.search("(?i)band|anel|ring", one.title))


def _calibrate(draft: Draft, name: str, one: Candidate, answers: Answers) -> bool:
    """Whether the user gave the sensor's sensitivity. It is on its certificate, and cannot be guessed."""
    settings, given = draft.channels[name].settings, answers.sensitivities.pop(name, "")
    if one.quantity not in (*IRRADIANCES, "reflected", "longwave", "uv", "par") and not given:
        settings["calibrations"] = Line("[{gain: 100, offset: -40}]", _("put your sensor's own here"), example=True)
        draft.wants.append(
            _(
                "{name} is read in {unit}, and has no values until you give it `calibrations:`.",
                name=name,
                unit=one.unit,
            )
        )
        return False
    if not given and answers.ask:
        question = _(
            "The sensitivity of {title}, as in {example}. Press Enter to give it later",
            title=one.title,
            example=_SENSITIVITY,
        )
        given = answers.question(question, lambda text: text and parse_sensitivity(text))
    if given:
        settings["calibrations"] = Line(f"[{inline(sensitivity=given)}]")
        return True
    example = f"[{{sensitivity: {_SENSITIVITY}}}]"
    settings["calibrations"] = Line(example, _("copy it from the sensor's certificate"), example=True)
    draft.wants.append(
        _(
            "{name} is read in {unit}, and has no values until you give its sensitivity: under `calibrations:`, "
            'or with --sensitivity "{name}={example}". Its readings are stored all the same.',
            name=name,
            unit=one.unit,
            example=_SENSITIVITY,
        )
    )
    return False
