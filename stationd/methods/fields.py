"""Settings that several methods share: coefficients in the forms that `fit` prints, ranges and names."""

from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from functools import reduce
from string import ascii_lowercase
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, WithJsonSchema

from stationd.messages import N_, _, joined
from stationd.radiometry.sky import SCHEMES
from stationd.units import parse_number

Item = TypeVar("Item")

LIST_OR_MAPPING = WithJsonSchema({"type": ["array", "object"]})
IRRADIANCE = ("ghi", "dhi", "dni", "gti", "other")
DIFFUSE = ("dhi", "other")


def parse_coefficients(given: object) -> tuple[float, ...]:
    """Read `[1, 2]` or `{a: 1, b: 2}`."""
    if isinstance(given, Mapping):
        given = in_order(given, tuple(ascii_lowercase[: len(given)]))
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(
            _(
                "write the coefficients as a list, such as [0.9, 0.1], or by letter, as {example}",
                example="{a: 0.9, b: 0.1}",
            )
        )
    return tuple(parse_number(item) for item in given)


def in_order(given: Mapping[Any, Item], names: Sequence[str]) -> list[Item]:
    """The values of a mapping that must have exactly these keys."""
    if set(given) != set(names):
        found = ", ".join(map(str, given)) or _("none")
        wrong = _("the coefficients must be named {names}, but these are {found}", names=", ".join(names), found=found)
        hints = (
            [_("Inside {braces} a comma ends the number, so write 0.9 and not 0,9", braces="{ }")]
            if None in given.values()
            else []
        )
        raise ValueError(joined(". ", [wrong, *hints]))
    return [given[name] for name in names]


def check_count(coefficients: Collection[object], names: Sequence[str]) -> None:
    if len(coefficients) != len(names):
        raise ValueError(
            _(
                "this takes {number} coefficients ({names}), not {given}. Write decimals with a point, as a "
                "comma separates the items of a list",
                number=len(names),
                names=", ".join(names),
                given=len(coefficients),
            )
        )


def counted(*names: str) -> BeforeValidator:
    """For a field of exactly these coefficients, as a list or by name."""

    def parse(given: object) -> tuple[float, ...]:
        coefficients = parse_coefficients(in_order(given, names) if isinstance(given, Mapping) else given)
        check_count(coefficients, names)
        return coefficients

    return BeforeValidator(parse)


def _by_name(parse: Callable[[object], object]) -> BeforeValidator:
    """For a field that is one list of coefficients, or a mapping of names to items."""

    def parse_one(given: object) -> object:
        if isinstance(given, Mapping) and given and "a" not in given:
            return {str(name).replace(" ", "_"): parse(item) for name, item in given.items()}
        return parse_coefficients(given)

    return BeforeValidator(parse_one)


def class_factors(given: tuple[float, ...] | Mapping[str, float], scheme: str) -> Sequence[float]:
    """A number for each class of a scheme, darkest first."""
    names = SCHEMES[scheme].names
    factors = in_order(given, names) if isinstance(given, Mapping) else given
    check_count(factors, names)
    return factors


def _parse_range(given: object) -> tuple[float, float]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError(_("write the range as [low, high], such as [0.1, 0.8]"))
    low, high = map(parse_number, given)
    if low >= high:
        raise ValueError(_("the range runs from {low:g} to {high:g}: put the lower number first", low=low, high=high))
    return low, high


def one_of(names: Collection[str], complaint: str) -> BeforeValidator:
    """For a field that names an entry of a register. The complaint has the blanks `given` and `advice`."""

    def parse(given: object) -> str:
        name = str(given).strip().lower().replace("-", "_").replace(" ", "_")
        if name in names:
            return name
        close = get_close_matches(name, names, 1)
        advice = (
            _('Did you mean "{choice}"?', choice=close[0]) if close else _("Use one of {names}", names=", ".join(names))
        )
        raise ValueError(_(complaint, given=given, advice=advice))

    return BeforeValidator(parse)


def both(names: Sequence[str]) -> str:
    return reduce(lambda one, other: _("{one} and {other}", one=one, other=other), names)


def either(names: Sequence[str]) -> str:
    return reduce(lambda one, other: _("{one} or {other}", one=one, other=other), names)


def check_quantity(quantity: str, allowed: Sequence[str]) -> None:
    if quantity not in allowed:
        raise ValueError(
            _(
                "this method is for a channel whose quantity is {allowed}, not {quantity}",
                allowed=either(allowed),
                quantity=quantity,
            )
        )


Coefficients = Annotated[tuple[float, ...], BeforeValidator(parse_coefficients), LIST_OR_MAPPING]
ClassFactors = Annotated[tuple[float, ...] | dict[str, float], _by_name(parse_number), LIST_OR_MAPPING]
Polynomials = Annotated[tuple[float, ...] | dict[str, tuple[float, ...]], _by_name(parse_coefficients), LIST_OR_MAPPING]
Range = Annotated[
    tuple[float, float], BeforeValidator(_parse_range), WithJsonSchema({"type": "array", "minItems": 2, "maxItems": 2})
]
SchemeName = Annotated[str, one_of(SCHEMES, N_('"{given}" is not a scheme of sky classes. {advice}'))]
