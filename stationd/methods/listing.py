"""Every method and model, as plain data."""

from typing import Any

from stationd.docstrings import setting_help
from stationd.messages import Message, _, joined, translate
from stationd.methods.base import CORRECTIONS, DERIVATIONS, Method
from stationd.methods.estimates import ANGSTROM_SOURCE
from stationd.radiometry.separation import MODELS, Model


def catalog() -> list[dict[str, Any]]:
    """Rows of name, kind, method, summary, settings (name: description), source, scale and valid.

    The kind is `correction`, `derivation` or `model`; `method` is what the station file names to use the row.
    """
    cascavel = {
        "name": "cascavel",
        "kind": "model",
        "method": "angstrom",
        "summary": _("H/H0 = a + b s, with a and b for each month"),
        "settings": {},
        "source": _(ANGSTROM_SOURCE),
        "scale": "day",
        "valid": _("{variable} {low:g} to {high:g}", variable="s", low=0, high=1),
    }
    return [*map(_method, [*CORRECTIONS.values(), *DERIVATIONS.values()]), *map(_model, MODELS.values()), cascavel]


def _method(method: Method) -> dict[str, Any]:
    return {
        "name": method.name,
        "kind": method.kind,
        "method": method.name,
        "summary": _(method.summary),
        "settings": {key: _(text) for key, text in setting_help(method.settings).items()},
        "source": _(method.source),
        "scale": None,
        "valid": _(method.valid),
    }


def _model(model: Model) -> dict[str, Any]:
    variable = "Kt" if model.inputs[0] == "kt" else "s"
    formula = worded_formula(model.form.formula.replace(" x", f" {variable}"))
    result = "Hd/H0" if model.of_extraterrestrial else "Kd"
    values = [f"{name} = {value:g}" for name, value in zip(model.form.names, model.coefficients, strict=True)]
    for index, rate in enumerate(model.per_degree):
        values[index] += f" + {rate:g} |latitude|"
    return {
        "name": model.name,
        "kind": "model",
        "method": "separation",
        "summary": _("{result} = {formula}, with {values}", result=result, formula=formula, values=", ".join(values)),
        "settings": {},
        "source": translate(model.source) if isinstance(model.source, Message) else _(model.source),
        "scale": model.scale,
        "valid": _("{variable} {low:g} to {high:g}", variable=variable, low=model.valid[0], high=model.valid[1]),
    }


def worded_formula(formula: str) -> str:
    """With the words between its pieces in the present language."""
    return joined("; ", map(_piece, formula.split("; ")))


def _piece(piece: str) -> str:
    """Of a formula in several pieces."""
    match piece.rsplit(" ", 2):
        case [formula, "to", edge]:
            return _("{formula} to {edge}", formula=formula, edge=edge)
        case [formula, "below", edge]:
            return _("{formula} below {edge}", formula=formula, edge=edge)
    return _("then {formula}", formula=piece.removeprefix("then ")) if piece.startswith("then ") else piece
