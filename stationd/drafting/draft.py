"""A station file in the making, and its commented text."""

import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stationd.messages import _

_COMMENT_AT = 36


class Line(NamedTuple):
    """A setting's value, with its comment. With no value, the setting is only an example."""

    value: str
    comment: str = ""
    guessed: bool = False
    example: bool = False


def guess(value: str, reason: str) -> Line:
    return Line(value, reason, guessed=True)


@dataclass
class Entry:
    """The station, an instrument or a channel."""

    settings: dict[str, Line]
    remarks: Sequence[str] = ()

    def value(self, key: str) -> str:
        line = self.settings.get(key)
        return line.value if line and not line.example else ""


@dataclass
class Draft:
    origin: str
    """A sentence on where it came from."""
    station: Entry
    instruments: dict[str, Entry] = field(default_factory=dict)
    channels: dict[str, Entry] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    """A line for each column that is no channel."""
    wants: list[str] = field(default_factory=list)
    """What the user has yet to give before every channel has values."""

    def free_name(self, wanted: str) -> str:
        taken = {name.lower() for name in self.channels} | {"time"}
        names = (wanted, *(f"{wanted}_{number}" for number in range(2, len(taken) + 3)))
        return next(name for name in names if name.lower() not in taken)

    def guesses(self) -> Iterator[str]:
        for name, entry in (("station", self.station), *self.instruments.items(), *self.channels.items()):
            for key, line in entry.settings.items():
                if line.guessed:
                    yield f"{name}: {key}: {line.value} ({line.comment})"

    def text(self) -> str:
        lines = [_comment(self.origin)]
        if any(self.guesses()):
            lines.append(_comment(_("Check each line that is marked GUESS.")))
        lines += [_comment(_("After each edit, run `stationd check`.")), "", "station:", *_entry(self.station, "  ")]
        for section, entries in (("instruments", self.instruments), ("channels", self.channels)):
            lines += ["", f"{section}:"]
            for name, entry in entries.items():
                lines += [f"  {_scalar(name)}:", *_entry(entry, "    ")]
        if self.unused:
            advice = _("These columns are not recorded. To record one, remove its # and give it a name and a quantity.")
            lines += ["", *(f"  {_comment(line)}" for line in (advice, *self.unused))]
        return "\n".join(lines) + "\n"


def plain_name(text: str, default: str) -> str:
    """Fit for a file name and a column title."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "_".join(re.findall("[a-z0-9]+", letters))[:40].rstrip("_") or default


def inline(**settings: str) -> str:
    return "{" + ", ".join(f"{key}: {_scalar(value)}" for key, value in settings.items() if value) + "}"


def _entry(entry: Entry, indent: str) -> Iterator[str]:
    yield from (indent + _comment(remark) for remark in entry.remarks)
    for key, line in entry.settings.items():
        value = line.value if key in ("calibrations", "corrections", "time", "missing") else _scalar(line.value)
        setting = f"{indent}{'# ' * line.example}{key}: {value}"
        comment = _("GUESS: {reason}", reason=line.comment) if line.guessed else line.comment
        yield f"{setting:<{_COMMENT_AT}}  {_comment(comment)}" if comment else setting


def _scalar(text: str) -> str:
    plain = re.fullmatch(r"(?:[\w/]|-\d)(?:[\w./+-]|:+[\w/]| \w)*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())


def _comment(text: str) -> str:
    """A file's own words must not start a line of their own."""
    return "# " + "".join(char if char.isprintable() else " " for char in text)
