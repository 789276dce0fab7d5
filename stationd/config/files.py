"""Settings for reading an instrument's files."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from stationd.config.values import Listed, Section, Text, expand
from stationd.messages import _


def _encoding(name: str) -> str:
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(_('"{name}" is not an encoding. Try utf-8, utf-16 or cp1252', name=name)) from None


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
    skip: Annotated[int, Field(ge=0)] = 0
    """How many lines stand above the header or the data. Found by itself when omitted."""
    year: Annotated[int, Field(ge=1800, le=2200)] | None = None
    """The year of the first row, where the rows have none."""
    member: Text | None = None
    """Which file of a zip to read: a part of its name, such as A001. Default: the one measured at this station."""
    incoming: Annotated[str, Field(min_length=1), AfterValidator(expand)] | None = None
    """Files that `stationd run` imports as they appear or grow, as in /data/loggernet/*.dat."""


class FileInput(Section):
    input: Text
    """A column's name, or its number from 1."""


def incoming_files(pattern: str, folder: Path) -> Iterator[tuple[Path, os.stat_result]]:
    """The files that `incoming` names, in order of name. Raises OSError if their folder cannot be read."""
    whole = folder / os.path.expanduser(pattern)  # noqa: PTH111  (Path raises for an unknown user)
    whole = whole / "*" if whole.is_dir() else whole
    top = next(parent for parent in whole.parents if not re.search(r"[*?\[]", str(parent)) or parent.is_dir())
    os.scandir(top).close()
    for path in sorted(top.glob(str(whole.relative_to(top)))):
        with suppress(FileNotFoundError):
            # Copying programs and spreadsheets keep their unfinished files under such names.
            if not path.name.startswith((".", "~$")) and stat.S_ISREG((status := path.stat()).st_mode):
                yield path, status
