"""Help, and mistakes on the command line, in the reader's language. The parser's own are in English only."""

import difflib
import inspect
import re
import shutil
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from stationd.messages import N_, _

_WIDEST = 120
# The words that stand for a value. Others, such as N, need no translation.
_VALUES = (
    *(
        N_("ADDRESS"),
        N_("CHANNEL"),
        N_("DEGREES"),
        N_("KEY"),
        N_("PERCENT"),
        N_("DAY"),
        N_("FILE"),
        N_("FLAG"),
        N_("FOLDER"),
        N_("NAME"),
    ),
    *(N_("PROBLEM"), N_("SCHEME"), N_("SHARE"), N_("TEXT"), N_("TIME"), N_("VALUE"), N_("ZONE")),
)


def every_command(command: Any, path: str = "stationd") -> Iterator[tuple[str, Any]]:
    """The parser's command and all below it, each with what is typed to run it."""
    yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from every_command(inner, f"{path} {name}")


def use_own_help(root: Any) -> None:
    for path, command in every_command(root):
        command.get_help = partial(_help, path, command)


def sentences_of(command: Any) -> Iterator[str]:
    """All that its help says, in English, for translators."""
    yield from (*_paragraphs(command.help), *_paragraphs(command.epilog))
    yield from (" ".join(one.help.split()) for one in _shown(command) if one.help)


def _help(path: str, command: Any, context: Any = None) -> str:
    width = min(shutil.get_terminal_size((_WIDEST, 24)).columns, _WIDEST) - 1
    inner = {name: one for name, one in getattr(command, "commands", {}).items() if not one.hidden}
    arguments = [one for one in _shown(command) if one.param_type_name == "argument"]
    words: list[str] = [_("COMMAND")] if inner else [_argument(one) for one in arguments]
    parts: list[str] = [_("Usage: {command} [OPTIONS]", command=" ".join([path, *words]))]
    parts += [textwrap.fill(_(text), width) for text in _paragraphs(command.help)]
    sections: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, one in inner.items():
        summary = _(next(_paragraphs(one.help), ""))
        sections[_(one.rich_help_panel if isinstance(one.rich_help_panel, str) else N_("Commands"))].append(
            (name, summary)
        )
    sections[_("Arguments")] = [(_argument(one), _described(one)) for one in arguments]
    sections[_("Options")] = [
        *((_option(one), _described(one)) for one in _shown(command) if one not in arguments),
        ("--language en|pt-BR", _("The language. Default: the station file's, else the terminal's.")),
        ("-h, --help", _("Show this help.")),
    ]
    parts += [f"{title}:\n{_columns(rows, width)}" for title, rows in sections.items() if rows]
    return "\n\n".join([*parts, *(textwrap.fill(_(text), width) for text in _paragraphs(command.epilog))])


def _shown(command: Any) -> list[Any]:
    return [one for one in command.params if not one.hidden]


def _paragraphs(text: str | None) -> Iterator[str]:
    return (" ".join(part.split()) for part in inspect.cleandoc(text or "").split("\n\n") if part.strip())


def _value(parameter: Any) -> str:
    name = parameter.metavar or ("VALUE" if parameter.param_type_name == "option" else parameter.name.upper())
    return str(re.sub(r"[A-Z]+", lambda word: _(word[0]) if word[0] in _VALUES else word[0], name))


def _argument(parameter: Any) -> str:
    name = _value(parameter).strip("[]") + "..." * (
        parameter.nargs != 1 and not _value(parameter).rstrip("]").endswith("...")
    )
    return name if parameter.required else f"[{name}]"


def _option(parameter: Any) -> str:
    names = ", ".join([*sorted(parameter.opts, key=lambda name: name.startswith("--")), *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {_value(parameter)}"


def _described(parameter: Any) -> str:
    sentence = " ".join((parameter.help or "").split())
    parts = [_(sentence)]
    if parameter.required and parameter.param_type_name == "option":
        parts.append(_("Required."))
    elif parameter.show_default and parameter.default not in (None, "", ()) and not isinstance(parameter.default, bool):
        parts.append(_("Default: {value}.", value=str(getattr(parameter.default, "value", parameter.default))))
    return " ".join(filter(None, parts))


def _columns(rows: Sequence[tuple[str, str]], width: int) -> str:
    indent = min(max(len(name) for name, text in rows), 26) + 4
    lines = []
    for name, text in rows:
        wrapped = textwrap.wrap(text, max(width - indent, 20), break_on_hyphens=False)
        first = f"  {name}  ".ljust(indent)
        lines.append(first + (wrapped.pop(0) if wrapped and len(first) == indent else ""))
        lines += [" " * indent + line for line in wrapped]
    return "\n".join(line.rstrip() for line in lines)


def explain_mistake(error: Any, arguments: Sequence[str]) -> str:
    """`error` is the parser's. Its classes are not public, so they are told by name."""
    kind, context = type(error).__name__, getattr(error, "ctx", None)
    path = context.command_path if context else "stationd"
    said: str
    if kind == "NoArgsIsHelpError":
        return str(error.message)
    parameter, commands = getattr(error, "param", None), getattr(context and context.command, "commands", None)
    name = parameter and (max(parameter.opts, key=len) if parameter.param_type_name == "option" else _value(parameter))
    if kind == "NoSuchOption":
        said = _unknown(error.option_name, error.possibilities or ())
    elif kind == "MissingParameter":
        said = _("{name} is missing.", name=str(name).rstrip("."))
    elif kind == "BadOptionUsage" and "requires" in error.message:
        said = _("{name} needs a value.", name=error.option_name)
    elif kind == "BadOptionUsage":
        said = _("{name} takes no value.", name=error.option_name)
    elif kind == "BadParameter" and parameter:
        said = _refused(str(name), error.message)
    elif commands and (typed := [word for word in arguments[len(path.split()) - 1 :] if word[:1] != "-"]):
        said = _unknown(typed[0], commands)
    elif extra := re.search(r"extra argument\(s\) \((.*)\)", error.message):
        said = _(
            '"{words}" is more than this command takes. Put quotes around a value that has spaces.', words=extra[1]
        )
    else:
        said = error.format_message()
    return _("{mistake} See `{command} --help`.", mistake=said, command=path)


def _refused(name: str, reason: str) -> str:
    if limit := re.search(r"(less|greater) than or equal to (\S+)", reason):
        words = N_("{name} must be at most {limit}.") if limit[1] == "less" else N_("{name} must be at least {limit}.")
        return _(words, name=name, limit=limit[2])
    if "valid integer" in reason:
        return _("{name} must be a whole number.", name=name)
    if "valid number" in reason:
        return _("{name} must be a number, with a decimal point, as in 0.5.", name=name)
    return _("{name} cannot have this value: {reason}.", name=name, reason=reason.rstrip("."))


def _unknown(word: str, known: Sequence[str]) -> str:
    if close := difflib.get_close_matches(word, list(known), 1):
        return _('There is no "{word}" here. Did you mean "{other}"?', word=word, other=close[0])
    return _('There is no "{word}" here.', word=word)
