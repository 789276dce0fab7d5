"""Mistakes in a station file, gathered so that they are all reported at once."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from stationd.docstrings import setting_help
from stationd.errors import UsageError
from stationd.messages import N_, _, joined, message_of, translate

Where = tuple[str | int, ...]
"""The keys and list positions that lead to a place in the file."""

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True, order=True)
class Problem:
    file: str
    line: int
    where: str
    message: str

    @property
    def text(self) -> str:
        """With its place. Unlike `str`, it can still be translated."""
        return joined(": ", (part for part in (f"{self.file}:{self.line}", self.where, self.message) if part))

    def __str__(self) -> str:
        return self.text


class ConfigError(UsageError):
    def __init__(self, problems: Iterable[Problem], language: str | None = None) -> None:
        self.problems = sorted(set(problems))
        self.language = language
        """The one that the file asks for, if that much of it could be read."""
        super().__init__(joined("\n", (problem.text for problem in self.problems)))


def nearest(word: object, choices: Iterable[str]) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    typed = str(word).lower()[:100]
    swapped = [choice for choice in by_lower if sorted(choice) == sorted(typed)]  # the commonest slip
    near = swapped or difflib.get_close_matches(typed, by_lower, n=1)
    return by_lower[near[0]] if near else None


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them."""
    choices = list(dict.fromkeys(choices))
    if near := nearest(word, choices):
        return _('Did you mean "{choice}"?', choice=near)
    return _("Choose from: {choices}.", choices=", ".join(choices)) if choices else _("There are none to choose from.")


def keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


class Report:
    """Collects errors and warnings, each with its line."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.lines: dict[Where, int] = {}
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []
        self.context: dict[str, Any] = {}  # for validators: the file's folder and the station's zone

    def error(self, where: Where, message: str, line: int | None = None) -> None:
        self.errors.append(Problem(self.file, line or self.line(where), _dotted(where), message))

    def warn(self, where: Where, message: str) -> None:
        self.warnings.append(Problem(self.file, self.line(where), _dotted(where), message))

    def line(self, where: Where) -> int:
        while where and where not in self.lines:
            where = where[:-1]
        return self.lines.get(where, 1)

    def mapping(self, tree: object, where: Where) -> dict[str, Any] | None:
        if isinstance(tree, dict):
            return tree
        self.error(where, _("expected settings written as `key: value`, indented under this line"))
        return None

    def items(self, tree: object, where: Where) -> list[tuple[Where, Any]]:
        """A list's entries with their places. A lone entry may be written without its dash."""
        if isinstance(tree, list):
            return [((*where, index), entry) for index, entry in enumerate(tree)]
        return [] if tree is None else [(where, tree)]

    def validate(
        self, model: type[Model], tree: object, where: Where, what: str, others: Iterable[str] = ()
    ) -> Model | None:
        """Build the model, or record why not. `others` are keys of the same mapping that another model reads."""
        if (settings := self.mapping(tree, where)) is None:
            return None
        others = set(others) - set(keys_of(model))
        known = [*keys_of(model), *sorted(others)]
        misspelt = set()
        for key in (key for key in settings if key not in known):
            meant = _SYNONYMS[key] if _SYNONYMS.get(key) in known else key
            self.error(
                where,
                _('"{key}" is not a setting of {what}. {hint}', key=key, what=_(what), hint=suggest(meant, known)),
                self.line((*where, key)),
            )
            misspelt.update(difflib.get_close_matches(meant.lower(), known, n=1))
        own = {key: value for key, value in settings.items() if key in keys_of(model)}
        try:
            return model.model_validate(own, context=self.context)
        except ValidationError as failure:
            for error in failure.errors():
                # A misspelt key is one mistake, though it also leaves a setting missing.
                follows = not error["loc"] or (error["type"] == "missing" and error["loc"][0] in misspelt)
                if not (misspelt and follows):
                    self._explain(error, model, where)
        return None

    def _explain(self, error: Mapping[str, Any], model: type[BaseModel], where: Where) -> None:
        place, kind = (*where, *error["loc"]), error["type"]
        if kind == "missing":
            hint = setting_help(model).get(str(place[-1]))
            self.error(place[:-1], joined(". ", [_('"{key}" is missing', key=place[-1]), *([_(hint)] if hint else [])]))
        elif kind == "extra_forbidden":
            choices = [key for field in model.model_fields.values() for key in _nested_keys(field.annotation)]
            self.error(
                place[:-1],
                _('"{key}" is not a setting here. {hint}', key=place[-1], hint=suggest(place[-1], choices)),
                self.line(place),
            )
        elif kind == "literal_error":
            choices = [choice.strip(" '") for choice in error["ctx"]["expected"].replace(" or ", ",").split(",")]
            self.error(
                place,
                _('"{typed}" is not allowed. {hint}', typed=error["input"], hint=suggest(error["input"], choices)),
            )
        elif kind in _PLAIN:
            self.error(place, _(_PLAIN[kind], **error.get("ctx", {})))
        elif isinstance(cause := error.get("ctx", {}).get("error"), ValueError):
            self.error(place, translate(message_of(cause)))
        else:
            self.error(place, error["msg"])


_SYNONYMS = {"address": "resource", "resource": "address", "to": "until", "end": "until", "start": "from"}
"""Words that are right elsewhere, and too unlike the setting to be suggested by their spelling."""

_PLAIN = {
    "string_type": N_("expected one value, not a list or a group of settings"),
    "bool_parsing": N_("write true or false"),
    "bool_type": N_("write true or false"),
    "int_parsing": N_("expected a whole number"),
    "int_type": N_("expected a whole number"),
    "float_parsing": N_("expected a number"),
    "float_type": N_("expected a number"),
    "tuple_type": N_("expected a list, as in [a, b]"),
    "list_type": N_("expected a list, as in [a, b]"),
    "dict_type": N_("expected settings written as `key: value`, indented under this line"),
    "model_type": N_("expected settings written as `key: value`, indented under this line"),
    "greater_than": N_("Input should be greater than {gt}"),
    "greater_than_equal": N_("Input should be greater than or equal to {ge}"),
    "less_than": N_("Input should be less than {lt}"),
    "less_than_equal": N_("Input should be less than or equal to {le}"),
}


def _nested_keys(annotation: Any) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return keys_of(annotation)
    return [key for inner in get_args(annotation) for key in _nested_keys(inner)]


def _dotted(where: Where) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in where).lstrip(".")
