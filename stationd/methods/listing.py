"""Every method and model, as plain data."""

from typing import Any

from stationd.docstrings import setting_help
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
        "summary": "H/H0 = a + b s, with a and b for each month",
        "settings": {},
        "source": ANGSTROM_SOURCE,
        "scale": "day",
        "valid": "s 0 to 1",
    }
    return [*map(_method, [*CORRECTIONS.values(), *DERIVATIONS.values()]), *map(_model, MODELS.values()), cascavel]


def _method(method: Method) -> dict[str, Any]:
    return {
        "name": method.name,
        "kind": method.kind,
        "method": method.name,
        "summary": method.summary,
        "settings": setting_help(method.settings),
        "source": method.source,
        "scale": None,
        "valid": method.valid,
    }


def _model(model: Model) -> dict[str, Any]:
    variable = "Kt" if model.inputs[0] == "kt" else "s"
    formula = model.form.formula.replace(" x", f" {variable}")
    values = [f"{name} = {value:g}" for name, value in zip(model.form.names, model.coefficients, strict=True)]
    for index, rate in enumerate(model.per_degree):
        values[index] += f" + {rate:g} |latitude|"
    return {
        "name": model.name,
        "kind": "model",
        "method": "separation",
        "summary": f"{'Hd/H0' if model.of_extraterrestrial else 'Kd'} = {formula}, with {', '.join(values)}",
        "settings": {},
        "source": model.source,
        "scale": model.scale,
        "valid": f"{variable} {model.valid[0]:g} to {model.valid[1]:g}",
    }
