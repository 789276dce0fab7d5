"""Settings for reading an instrument's files."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator

from stationd.config.values import Listed, Section, Text


def _encoding(name: str) -> str:
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f'"{name}" is not an encoding. Try utf-8, utf-16 or cp1252') from None


class FileSettings(Section):
    """How `stationd import` reads an instrument's files."""

    stamp: Literal["end", "start", "instant"] | None = None
    """What a row's time marks. Default: what the format implies, else the end of the interval."""
    time: Annotated[tuple[Text, ...], Listed] = ()
    """The column or columns that hold the time. Found by itself when omitted."""
    time_format: str | None = None
    """As in "%d/%m/%Y %H:%M". Needed only when the file is ambiguous."""
    array: int | None = None
    """Which array of a CR10X or CR23X file to read."""
    sheet: Text | None = None
    """Which sheet of a workbook to read."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The text encoding, when it is not Unicode or Latin-1."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only when the file is ambiguous."""
    missing: Annotated[tuple[Text, ...], Listed] = ()
    """Further codes that mean "no value"."""


class FileInput(Section):
    input: Text
    """A column's name, or its number from 1."""
