"""Chooses the file to read in a zip archive."""

import zipfile
from pathlib import Path, PurePosixPath

from stationd.errors import StationdError
from stationd.formats.readers.known import recognise
from stationd.formats.readers.source import Source, reading
from stationd.formats.readers.table import SAME_SITE, NeedsSetting, ReadOptions, fold, quoted
from stationd.messages import _

MAX_MEMBERS = 5000
_LISTED = 8


def members_of(path: Path) -> list[str] | None:
    """The files in a zip. None for a workbook, which is a zip too, and for one too damaged to tell."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return None
    if len(names) > MAX_MEMBERS:
        raise StationdError(
            _("{path}: holds more than {limit:,} files. Unpack it first.", path=path, limit=MAX_MEMBERS)
        )
    if any(name.startswith("xl/") for name in names):
        return None
    if "mimetype" in names:
        raise StationdError(_("{path}: is an OpenDocument file. Save it as xlsx or CSV.", path=path))
    hidden = (".", "__MACOSX")
    return [
        name
        for name in names
        if not name.endswith("/") and not any(part.startswith(hidden) for part in PurePosixPath(name).parts)
    ]


def choose_member(path: Path, names: list[str], options: ReadOptions) -> str:
    """The one that `member` names; or else the only one, the only one of a known format, or this station's."""
    if not names:
        raise StationdError(_("{path}: is empty. Copy or export it again.", path=path))
    if wanted := options.member:
        chosen = [name for name in names if wanted in (name, PurePosixPath(name).name)]
        chosen = chosen or [name for name in names if fold(wanted) in fold(name)]
    else:
        chosen = names
    if len(chosen) > 1:
        with reading(path), zipfile.ZipFile(path) as archive:
            heads = {name: recognise(Source.head_of(archive, name)) for name in chosen}
        known = [name for name in chosen if heads[name].format]
        if options.site and any(heads[name].place.latitude is not None for name in known):
            away = {name: heads[name].place.distance(options.site) for name in known}
            chosen = sorted(known, key=away.__getitem__)
            # Towns have stations a few kilometres apart: the nearest must be much nearer than the next.
            reach = min(SAME_SITE, 3 * away[chosen[0]] + 0.2)
            if len(here := [name for name in chosen if away[name] <= reach]) == 1:
                return here[0]
        elif len(known) == 1:
            return known[0]
        if len(chosen) == 1:
            chosen = names
    elif chosen:
        return chosen[0]
    choices = [PurePosixPath(name).name for name in (chosen or names)[:_LISTED]]
    raise NeedsSetting(
        _(
            "{path}: holds {count} files. Set `member` to a part of the name of the one to read, as of {names}.",
            path=path,
            count=len(names),
            names=", ".join(map(quoted, choices)),
        ),
        "member",
    )
