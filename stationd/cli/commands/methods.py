import shutil
import textwrap
from typing import Annotated, Any

import typer

from stationd.cli.common import STUDY, Config, Json, print_json
from stationd.errors import UsageError

PANEL = STUDY
_USES = {
    "correction": "corrections: [{{method: {name}}}]",
    "derivation": "derive: {{method: {name}}}",
    "model": "derive: {{method: {method}, model: {name}}}",
}


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="One method or model, in detail.")] = None,
    config: Config = None,
    json: Json = False,
) -> None:
    """List the corrections, derivations and models that a station file can name. Needs no station file."""
    from stationd.config.problems import suggest
    from stationd.methods import catalog

    rows = [row for row in catalog() if name in (None, row["name"])]
    if not rows:
        raise UsageError(f'"{name}" is not a method or a model. {suggest(str(name), [r["name"] for r in catalog()])}')
    if json:
        print_json({"methods": rows})
    elif name:
        print("\n\n".join(map(_detail, rows)))
    else:
        for kind in _USES:
            print(f"{kind.title()}s", *(_brief(row) for row in rows if row["kind"] == kind), sep="\n", end="\n\n")
        print("`stationd methods NAME` shows how to use one, with its settings.")


def _brief(row: dict[str, Any]) -> str:
    scale = f"Scale: {row['scale']}. " if row["scale"] else ""
    facts = f"{scale}Valid: {row['valid']}. Source: {row['source']}"
    return f"{_entry(row['name'], row['summary'])}\n{_entry('', facts)}"


def _entry(title: str, text: str) -> str:
    width = min(shutil.get_terminal_size((120, 0)).columns, 120)
    return textwrap.fill(text, max(width, 60), initial_indent=f"  {title:<21} ", subsequent_indent=" " * 24)


def _detail(row: dict[str, Any]) -> str:
    facts = {"Source": row["source"], "Time scale": row["scale"], "Valid": row["valid"]}
    facts["Use"] = _USES[row["kind"]].format(**row)
    lines = [f"{row['name']} ({row['kind']}): {row['summary']}", ""]
    lines += [f"{title:<12}{text}" for title, text in facts.items() if text]
    if row["settings"]:
        lines += ["", "Settings"]
    lines += [_entry(key, meaning or "") for key, meaning in row["settings"].items()]
    return "\n".join(lines)
