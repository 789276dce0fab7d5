import textwrap
from typing import Annotated, Any

import typer

from stationd.cli.common import STUDY, Config, Json, print_json, print_table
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
            keys = ("name", "scale", "valid", "source") if kind == "model" else ("name", "summary", "valid", "source")
            print_table(keys, [[row[key] for key in keys] for row in rows if row["kind"] == kind], f"{kind.title()}s")
            print()
        print("`stationd methods NAME` shows the settings of a method, or the formula of a model.")


def _detail(row: dict[str, Any]) -> str:
    facts = {"Source": row["source"], "Time scale": row["scale"], "Valid": row["valid"]}
    facts["Use"] = _USES[row["kind"]].format(**row)
    lines = [f"{row['name']} ({row['kind']}): {row['summary']}", ""]
    lines += [f"{title:<12}{text}" for title, text in facts.items() if text]
    if row["settings"]:
        lines += ["", "Settings"]
    for key, meaning in row["settings"].items():
        lines.append(textwrap.fill(meaning or "", 100, initial_indent=f"  {key:<15} ", subsequent_indent=" " * 18))
    return "\n".join(lines)
