"""Numbers with units, as people type them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from pydantic import WithJsonSchema

from stationd_drivers.messages import _

TEXT = WithJsonSchema({"type": "string"})
TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})


def quantity(typed: object, units: Mapping[str, float], example: str) -> float:
    """A number and one of the units, with a decimal point or comma."""
    text = unicodedata.normalize("NFKC", str(typed).replace("º", "°")).strip().lower()
    match = re.fullmatch(r"(-?\d+(?:[.,]\d*)?|[.,]\d+)\s*([a-z]*)", text.replace("ω", "ohm").replace("°", "deg"))
    if not match or match[2] not in units:
        raise ValueError(_('"{typed}" is not understood: write it like {example}', typed=str(typed), example=example))
    return float(f"{float(match[1].replace(',', '.')) / units[match[2]]:.12g}")


def one_of(value: float, allowed: Iterable[float], sentence: str) -> float:
    if value not in allowed:
        raise ValueError(_(sentence, value=f"{value:g}", choices=", ".join(f"{choice:g}" for choice in allowed)))
    return value
