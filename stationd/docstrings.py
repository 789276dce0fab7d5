"""The help of each setting, which is the docstring under its field."""

import ast
import inspect
import textwrap
from contextlib import suppress
from itertools import pairwise

from pydantic import BaseModel


def setting_help(model: type[BaseModel]) -> dict[str, str]:
    """By key in the station file. pydantic can read these too, but at every start: 0.1 s and 1 MB."""
    found = {}
    for owner in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        with suppress(OSError, TypeError):  # a driver installed without its source
            (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
            for pair in pairwise(getattr(definition, "body", ())):
                match pair:
                    case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[name] = " ".join(text.split())
    return {field.alias or name: field.description or found.get(name, "") for name, field in model.model_fields.items()}
