"""Writes the manual's lists of settings, commands and methods from the code, in each language.

A page keeps what stands above its `MARK`, and all below it is replaced.
"""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import typer
from pydantic import BaseModel

from stationd.cli import build_app
from stationd.cli.usage import every_command, use_own_help
from stationd.config import sections
from stationd.config.instruments import installed_drivers
from stationd.config.publish import PublishSettings
from stationd.config.watch import AlertSettings, WatchSettings
from stationd.config.web import WebSettings
from stationd.docstrings import setting_help
from stationd.messages import _, speaking
from stationd.methods import catalog

DOCS = Path(__file__).resolve().parents[1] / "docs"
MARK = "<!-- `make messages` writes the rest of this page from the code. -->\n"
_TELLS_DEFAULT = re.compile("[Dd]efault|when omitted")
_COMMON_OPTIONS = re.compile(r"^  (-c, --config \S+ +.*STATIOND_CONFIG|--language |-h, --help).*\n(   .*\n)*", re.M)


def settings() -> Iterator[str]:
    entries = sorted(installed_drivers().items())
    drivers = {name: entry.load() for name, entry in entries if entry.module.startswith("stationd_drivers")}
    groups: dict[str, type[BaseModel]] = {
        "## `station.yaml`": sections.Document,
        "## `station`": sections.Place,
        "## `instruments`": sections.Timing,
        **{f"### `instruments`: `{name}`": driver.settings_model for name, driver in drivers.items()},
        "### `instruments`: `file`": sections.FileSettings,
        "## `channels`": sections.ChannelSettings,
        **{f"### `channels`: `{name}`": driver.input_model for name, driver in drivers.items()},
        "### `channels`: `file`": sections.FileInput,
        "### `calibrations`": sections.Calibration,
        "### `corrections`": sections.Dated,
        "### `derive`": sections.Scaled,
        "## `exclusions`": sections.Exclusion,
        "## `alerts`": AlertSettings,
        "## `watch`": WatchSettings,
        "## `web`": WebSettings,
        "## `publish`": PublishSettings,
    }
    for heading, model in groups.items():
        yield heading
        yield "\n".join(_settings_of(model))


def _settings_of(model: type[BaseModel]) -> Iterator[str]:
    schema = model.model_json_schema()
    for (key, text), field in zip(setting_help(model).items(), model.model_fields.values(), strict=True):
        forms = schema["properties"][key].get("anyOf", [schema["properties"][key]])
        choices = [str(choice) for form in forms for choice in form.get("enum", ())]
        unnamed = any(choice not in text for choice in choices)
        parts = [f"- `{key}` (`{'`, `'.join(choices)}`):" if unnamed else f"- `{key}`:", _as_text(_(text))]
        if field.is_required():
            parts.append(_("Required."))
        elif isinstance(field.default, str | int | float) and field.default != "" and not _TELLS_DEFAULT.search(text):
            parts.append(_("Default: {value}.", value=f"`{_as_typed(field.default)}`"))
        yield " ".join(parts)


def _as_typed(value: str | float) -> str:
    return str(value).lower() if isinstance(value, bool) else value if isinstance(value, str) else f"{value:g}"


def _as_text(text: str) -> str:
    """Escapes what Markdown would take for markup, outside backticks."""
    return re.sub(r"(`[^`]*`)|([$*<|])", lambda found: found[1] or f"\\{found[2]}", text)


def commands() -> Iterator[str]:
    root = typer.main.get_command(build_app())
    use_own_help(root)
    for path, command in every_command(root):
        if command.hidden or (command is not root and hasattr(command, "commands")):
            continue
        with mock.patch.dict(os.environ, COLUMNS="120"):
            text = _COMMON_OPTIONS.sub("", command.get_help() + "\n")
        yield f"## {path}"
        yield "```text\n" + text.replace(f"\n{_('Options')}:\n\n", "\n").removesuffix(f"\n{_('Options')}:\n") + "```"


def methods() -> Iterator[str]:
    rows = catalog()
    for kind, heading in (("correction", "Corrections"), ("derivation", "Derivations")):
        yield f"### {_(heading)}"
        yield "\n".join(line for row in rows if row["kind"] == kind for line in _method(row))
    yield f"### {_('Models')}"
    table = [["`model`", _("Time scale"), "", _("Valid"), _("Source")], ["---"] * 5]
    table += [
        [f"`{row['name']}`", _(row["scale"]), *(_as_text(row[key]) for key in ("summary", "valid", "source"))]
        for row in rows
        if row["kind"] == "model"
    ]
    yield "\n".join(f"| {' | '.join(cells)} |" for cells in table)


def _method(row: dict) -> Iterator[str]:
    facts = [_("Valid: {valid}", valid=row["valid"]), _("Source: {source}", source=row["source"])]
    yield f"- **`{row['name']}`**: " + _as_text(f"{row['summary']} {'. '.join(facts)}.")
    yield from (f"  - `{key}`: {_as_text(text)}" for key, text in row["settings"].items())


PAGES: dict[str, tuple[str, Callable[[], Iterator[str]]]] = {
    "settings.md": ("en", settings),
    "commands.md": ("en", commands),
    "methods.md": ("en", methods),
    "pt-BR/configuracoes.md": ("pt-BR", settings),
    "pt-BR/comandos.md": ("pt-BR", commands),
    "pt-BR/metodos.md": ("pt-BR", methods),
}


def current(name: str) -> str:
    """The page as it should be."""
    language, write = PAGES[name]
    with speaking(language):
        return (DOCS / name).read_text("utf-8").partition(MARK)[0] + MARK + "\n" + "\n\n".join(write()) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (DOCS / page).write_text(current(page), "utf-8")
