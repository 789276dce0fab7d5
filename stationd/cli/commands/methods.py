import shutil
import textwrap
from contextlib import suppress
from typing import Annotated, Any

import typer

from stationd.cli.common import STUDY, Config, Json, load, print_json
from stationd.errors import UsageError
from stationd.messages import N_, _

PANEL = STUDY
_KINDS = {
    "correction": (N_("Corrections"), N_("correction")),
    "derivation": (N_("Derivations"), N_("derivation")),
    "model": (N_("Models"), N_("model")),
}
_SCALES = {"minute": N_("minute"), "hour": N_("hour"), "day": N_("day"), "month": N_("month")}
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

    with suppress(UsageError):
        load(config)  # for its language alone
    rows = [row for row in catalog() if name in (None, row["name"])]
    if not rows:
        raise UsageError(
            _(
                '"{name}" is not a method or a model. {hint}',
                name=name,
                hint=suggest(str(name), [r["name"] for r in catalog()]),
            )
        )
    if json:
        print_json({"methods": rows})
    elif name:
        print("\n\n".join(map(_detail, rows)))
    else:
        for kind, (heading, _title) in _KINDS.items():
            print(_(heading), *(_brief(row) for row in rows if row["kind"] == kind), sep="\n", end="\n\n")
        print(_("`stationd methods NAME` shows how to use one, with its settings."))


def _brief(row: dict[str, Any]) -> str:
    scale = [_("Scale: {scale}", scale=_(_SCALES[row["scale"]]))] if row["scale"] else []
    facts = [*scale, _("Valid: {valid}", valid=row["valid"]), _("Source: {source}", source=row["source"])]
    return f"{_entry(row['name'], row['summary'])}\n{_entry('', '. '.join(facts))}"


def _entry(title: str, text: str) -> str:
    width = min(shutil.get_terminal_size((120, 0)).columns, 120)
    return textwrap.fill(text, max(width, 60), initial_indent=f"  {title:<21} ", subsequent_indent=" " * 24)


def _detail(row: dict[str, Any]) -> str:
    facts = {
        _("Source"): row["source"],
        _("Time scale"): row["scale"] and _(_SCALES[row["scale"]]),
        _("Valid"): row["valid"],
    }
    facts[_("Use")] = _USES[row["kind"]].format(**row)
    lines = [f"{row['name']} ({_(_KINDS[row['kind']][1])}): {row['summary']}", ""]
    lines += [f"{title:<12}{text}" for title, text in facts.items() if text]
    if row["settings"]:
        lines += ["", _("Settings")]
    lines += [_entry(key, meaning or "") for key, meaning in row["settings"].items()]
    return "\n".join(lines)
