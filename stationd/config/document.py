"""Reads YAML into dicts, lists and text, noting each line.

Scalars stay text, so YAML cannot turn the serial number 00544 or 12345E3 into some other number.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from stationd.config.problems import ConfigError, Report, Where
from stationd.errors import UsageError
from stationd.messages import _, message_of

MAX_BYTES = 1_000_000
MAX_VALUES = 50_000
MAX_DEPTH = 20
FREE_TEXT = ("note", "reason")


class _Refused(Exception):
    """The file cannot be read any further."""


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(
            _("{path}: {cause}. `stationd init` writes a station file", path=path, cause=message_of(error))
        ) from None
    if len(data) > MAX_BYTES:
        raise UsageError(_("{path}: larger than 1 MB, which no station file is. Is this the right file?", path=path))
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    # Byte by byte, as a second editor may have added Windows-1252 to a file of UTF-8.
    text = data.decode("utf-8-sig", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def parse(text: str, report: Report) -> Any:
    """The document's tree. Settings left empty are left out."""
    # Text pasted from a web page or a PDF brings no-break spaces; DOS editors end a file with Ctrl-Z.
    text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").rstrip("\x1a")
    text = unicodedata.normalize("NFC", text)  # a Mac may save ç as c and a cedilla
    builder = _Builder(text, report)
    try:
        return builder.document()
    except _Refused as refusal:
        report.error((), message_of(refusal), builder.line)
    except MarkedYAMLError as error:
        # Only the parser's own words: its excerpt of the file could hold a password.
        line = (error.problem_mark or error.context_mark).line + 1
        hint = _("Check the indentation, and put quotes around text that holds `: ` or starts with a sign such as %")
        if "\t" in "".join(text.split("\n")[line - 1 : line]):
            hint = _("YAML does not allow tabs: use spaces")
        elif error.context_mark and "flow" in str(error.context):
            line = error.context_mark.line + 1
            hint = _(
                "Check the brackets that start on this line. Inside them, "
                "put quotes around text with `: `, # or {variable}",
                variable="${",
            )
        report.error((), _("not valid YAML: {problem}. {hint}", problem=error.problem, hint=hint), line)
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        report.error((), _("not a text file: it holds control characters"), line)
    raise ConfigError(report.errors)


class _Builder:
    def __init__(self, text: str, report: Report) -> None:
        self.text = text
        self.stream: Iterator[Any] = YAML(typ="base", pure=True).parse(text)
        self.report = report
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0  # values so far, counting each alias in full
        self.line = 1

    def document(self) -> Any:
        tree = None
        for event in self.stream:
            if isinstance(event, events.NodeEvent):
                value = self._node(event, ())
                if tree is not None and value is not None:
                    raise _Refused(_("a second YAML document starts here: remove the `---` line above it"))
                tree = tree or value
        return tree

    def _node(self, event: Any, where: Where) -> Any:
        self.line = event.start_mark.line + 1
        self.report.lines.setdefault(where, self.line)
        before = self.size
        self.size += 1
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise _Refused(_("*{anchor} refers to no earlier &{anchor}", anchor=event.anchor))
            value, size = self.anchors[event.anchor]
            self.size += size
        elif len(where) > MAX_DEPTH:
            raise _Refused(_("settings are nested more than {max_depth} deep", max_depth=MAX_DEPTH))
        elif isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null") else event.value.strip()
            self.size += len(event.value) // 100
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._node(item, (*where, index)) for index, item in enumerate(self._children())]
        else:
            value = self._mapping(where, flow=bool(event.flow_style))
        if self.size > MAX_VALUES:
            raise _Refused(_("more than 50,000 values, counting what aliases repeat: too many for a station"))
        if event.anchor and not isinstance(event, events.AliasEvent):
            self.anchors[event.anchor] = value, self.size - before
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), events.CollectionEndEvent):
            yield event

    def _mapping(self, where: Where, *, flow: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        previous, previous_end = "", -1
        for event in self._children():
            self.line = line = event.start_mark.line + 1
            if not isinstance(event, events.ScalarEvent):
                raise _Refused(_("a setting's name must be plain text"))
            key = event.value
            first = self.report.lines.setdefault((*where, key), line)
            value_event = next(self.stream)
            value = self._node(value_event, (*where, key))
            # Inside braces YAML ends a value at any comma, and takes what has no `: ` for a setting left empty.
            if flow and value is None and ":" not in self.text[event.end_mark.index : value_event.start_mark.index]:
                rest = self.text[previous_end : event.end_mark.index]
                if _continues(previous, own.get(previous), rest):
                    own[previous] += rest
                    previous_end = event.end_mark.index
                else:
                    self.report.error(where, _stray(key), line)
                continue
            previous, previous_end = key, value_event.end_mark.index
            if key == "<<":
                for source in value if isinstance(value, list) else [value]:
                    merged = (self.report.mapping(source, (*where, key)) or {}) | merged
            elif key in own:
                section = not where or isinstance(value, list)
                advice = _("Put all its entries under the first") if section else _("Rename or remove one")
                self.report.error(
                    where,
                    _(
                        'duplicate name "{key}", first used on line {first}. {advice}',
                        key=key,
                        first=first,
                        advice=advice,
                    ),
                    line,
                )
            else:
                own[key] = value
        # A channel or instrument with nothing under it is a mistake to report, not a setting to leave out.
        named = where in (("channels",), ("instruments",))
        return {key: value for key, value in (merged | own).items() if value is not None or named}


def _continues(key: str, value: object, rest: str) -> bool:
    """Whether `rest`, from its comma on, belongs to the value before it: as in `7,63 uV`, or in a sentence."""
    if not isinstance(value, str) or re.match(r",\s*[a-z_]+[:=]|,\s*(from|until)\s+\d{4}-", rest):
        return False
    return key in FREE_TEXT or (value[-1:].isdigit() and rest[1:2].isdigit())


def _stray(entry: str) -> str:
    """Only the entry's first word is quoted, as the rest could be a password."""
    if setting := re.match(r"([a-z_]+)[:=\s]", entry):
        return _('write "{setting}: " with a colon and a space before its value', setting=setting[1])
    return _(
        "a value here has no setting's name. Write a list as [a, b], and put quotes around text that holds a comma"
    )
