"""Refuses an option that is given twice, where the parser would keep the last and say nothing."""

from collections.abc import Sequence
from typing import Any

from stationd.errors import UsageError
from stationd.messages import _


def refuse_repeats(command: Any, arguments: Sequence[str]) -> None:
    """`command` is the parser's own, with its subcommands."""
    given: dict[str, str] = {}
    words = iter(arguments)
    for word in words:
        if word == "--":
            break
        if word in getattr(command, "commands", ()):
            command = command.commands[word]
            continue
        # --config=FILE and -cFILE carry their values.
        name, value = word.partition("=")[::2] if word.startswith("--") else (word[:2], word[2:])
        option = next((one for one in command.params if name.startswith("-") and name in one.opts), None)
        if option is None or option.is_flag:
            continue
        value = value if word != name else next(words, "")
        if not option.multiple and given.setdefault(option.name, value) != value:
            raise UsageError(_repeated(name, several_stations=option.name == "config"))


def _repeated(option: str, *, several_stations: bool) -> str:
    if several_stations:
        return _(
            "{option} is given twice, but a command works on one station file. "
            "To see all the stations of a database, give `web`, `status` or `watch` the option --network",
            option=option,
        )
    return _("{option} is given twice, but it takes only one value", option=option)
