"""Drafts a station file from data files: reads them, guesses, and tries each guess on the data."""

import glob
import re
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from stationd.config.files import FileSettings
from stationd.config.values import parse_zone
from stationd.drafting.answers import Answers
from stationd.drafting.channels import Candidate, add_channels, with_named
from stationd.drafting.draft import Draft, Entry, Line, guess, inline, plain_name
from stationd.drafting.trying import try_on_data
from stationd.drafting.vocabulary import quantity_of
from stationd.errors import StationdError, UsageError
from stationd.formats.readers import ColumnNotFound, NeedsSetting, ReadOptions, Table, open_table
from stationd.formats.readers.own import RawExport
from stationd.formats.readers.table import Ints, listed, usual_spacing
from stationd.formats.readers.timing import role_of
from stationd.messages import N_, _, joined, message_of
from stationd.periods import DAY, MONTH, format_duration
from stationd.units import find_unit

_LISTS = ("time", "missing")
_REASONS = {
    "array": N_("the array with most rows"),
    "year": N_("the rows have no year, and the file's name or header has this one"),
    "time_format": N_("read so, the days follow each other"),
}


@dataclass
class FileKind:
    """Files with the same columns, which make one instrument."""

    paths: list[Path]
    table: Table
    spacing: float | None
    settings: dict[str, Line] = field(default_factory=dict)


def draft_from_files(paths: Sequence[Path], answers: Answers) -> tuple[Draft, dict[str, list[Path]]]:
    """The draft, and each of its instruments' files."""
    kinds: list[FileKind] = []
    for path in paths:
        kind = _look_at(path, answers)
        same = (other for other in kinds if other.table.columns == kind.table.columns)
        if twin := next((other for other in same if _alike(other.spacing, kind.spacing)), None):
            twin.paths.append(path)
            twin.settings, twin.spacing = kind.settings | twin.settings, twin.spacing or kind.spacing
        else:
            kinds.append(kind)
    place = next((kind.table.place for kind in kinds if kind.table.place.latitude is not None), kinds[0].table.place)
    unzoned = any(kind.table.clock_assumed and not kind.table.dates_only for kind in kinds)
    station = answers.station(place, plain_name(paths[0].name.partition(".")[0], "station"), needs_zone=unzoned)
    draft = Draft(_("Drafted from {source}.", source=f"{paths[0].name} ({kinds[0].table.format})"), station)
    files = {"archive" if at == 1 else f"archive_{at}": kind for at, kind in enumerate(kinds, 1)}
    for name, kind in files.items():
        draft.instruments[name] = _instrument(kind, answers)
        add_channels(draft, name, _candidates(kind.table, answers, alone=len(kinds) == 1), answers)
    for name, kind in files.items():
        while (needed := _try(draft, name, kind)) is not None:
            draft.instruments[name].settings[needed.setting] = _answer(
                needed, answers, draft.instruments[name].settings
            )
    return draft, {name: kind.paths for name, kind in files.items()}


def _try(draft: Draft, name: str, kind: FileKind) -> NeedsSetting | None:
    try:
        try_on_data(draft, name, kind.paths[0])
    except NeedsSetting as needed:
        return needed
    return None


def _alike(one: float | None, other: float | None) -> bool:
    return not one or not other or 0.9 < one / other < 1.1


def _look_at(path: Path, answers: Answers) -> FileKind:
    settings = {key: _typed(key, value) for key, value in answers.settings.items()}
    while True:
        try:
            table, time = _first_rows(path, settings, answers)
            return FileKind([path], table, usual_spacing(time, least=1), settings)
        except NeedsSetting as needed:
            line = None if needed.setting in settings else _choose(path, needed, settings, answers)
            settings[needed.setting] = line or _answer(needed, answers, settings)


def _typed(key: str, value: str) -> Line:
    if key in _LISTS:
        items = (inline(a=item.strip())[4:-1] for item in value.strip("[]").split(","))
        return Line(f"[{', '.join(items)}]")
    return Line(value)


def _first_rows(path: Path, settings: dict[str, Line], answers: Answers, whole: bool = False) -> tuple[Table, Ints]:
    """The table, and the times of its first rows."""
    typed: dict[str, Any] = {key: line.value for key, line in settings.items() if key in FileSettings.model_fields}
    for key in typed.keys() & _LISTS:
        typed[key] = [item.strip(' "') for item in typed[key].strip("[]").split(",")]
    try:
        files = FileSettings.model_validate(typed).model_dump(exclude={"stamp", "incoming"})
        clock = parse_zone(settings["clock"].value) if "clock" in settings else None
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        raise UsageError(_('--set: `{setting}` cannot be "{value}"', setting=key, value=typed[key])) from None
    except ValueError as error:
        raise UsageError(joined(": ", ["--set clock", message_of(error)])) from None
    own, options = RawExport.recognise(path), ReadOptions(clock=clock, site=answers.site, **files)
    with nullcontext(own) if own else open_table(path, options) as table:
        times = [np.empty(0, np.int64)]
        for chunk in table.chunks(range(len(table.columns)) if own else []):
            times.append(chunk.time)
            if not whole and sum(map(len, times)) > 1000:
                break
        return table, np.concatenate(times)


def _choose(path: Path, needed: NeedsSetting, settings: dict[str, Line], answers: Answers) -> Line | None:
    """Day and month that are swapped put months between one day and the next."""
    choices = needed.choices
    if len(choices) > 1:
        tried = (settings | {needed.setting: Line(choice)} for choice in choices)
        readings = [_first_rows(path, one, answers, whole=True) for one in tried]
        spans = [np.ptp(time) for _table, time in readings]
        settled = max(spans) > 10 * min(spans) and not _are_months(*readings[int(np.argmax(spans))])
        choices = (choices[int(np.argmin(spans))],) if settled else ()
    return guess(choices[0], _(_REASONS[needed.setting])) if choices else None


def _are_months(table: Table, time: Ints) -> bool:
    """01/01, 01/02 and 01/03 are as likely to be months as days of January."""
    days = time.astype("datetime64[ms]").astype("datetime64[D]")
    return table.dates_only and bool((days == days.astype("datetime64[M]")).all())


def _answer(needed: NeedsSetting, answers: Answers, settings: dict[str, Line]) -> Line:
    """For what cannot be guessed."""
    if answers.ask and (value := answers.question(joined("\n", [message_of(needed), needed.setting]), str)):
        answers.settings[needed.setting] = value
        return _typed(needed.setting, value)
    example = f'"{needed.choices[0]}"' if needed.choices and needed.setting not in settings else "VALUE"
    advice = _("Give it with --set {setting}={value}", setting=needed.setting, value=example)
    raise UsageError(joined("\n", [message_of(needed), advice]))


def _instrument(kind: FileKind, answers: Answers) -> Entry:
    path, table = kind.paths[0], kind.table
    settings = {"driver": Line("file"), "interval": kind.settings.get("interval") or _interval(kind, answers)}
    if not table.clock_assumed and re.match(r"UTC", table.clock):
        settings["clock"] = Line(table.clock, _("as the file or its format says"), example=True)
    settings |= kind.settings
    daily = settings["interval"].value in ("1d", "1mo")
    if daily and not (table.dates_only or table.stamp or "stamp" in settings or isinstance(table, RawExport)):
        message = _(
            "{path}: its dates have a time of day. Set `stamp` to start "
            "if each row's day or month begins then, or to end.",
            path=path,
        )
        settings["stamp"] = _answer(NeedsSetting(message, "stamp", ("start", "end")), answers, settings)
    # Its successors differ by a date or a count. Other names in its folder may be other tables.
    pattern = str(path.absolute().with_name(re.sub(r"(?<![A-Z\d])\d[\d_-]{2,}\d", "*", glob.escape(path.name))))
    settings.setdefault(
        "incoming", Line(pattern, _("with this, `stationd run` imports new rows by itself"), example=True)
    )
    return Entry(settings)


def _interval(kind: FileKind, answers: Answers) -> Line:
    spacing, path = kind.spacing, kind.paths[0]
    if spacing is None and not kind.table.dates_only:
        message = _("{path}: has too few rows to show the time between them. Set `interval`, as in 1min.", path=path)
        return _answer(NeedsSetting(message, "interval"), answers, {})
    if spacing and spacing < 0.9:
        raise StationdError(
            _("{file}: rows are {seconds:g} s apart, and stationd stores one a second", file=path, seconds=spacing)
        )
    seconds = MONTH if (spacing or 0) > 27 * DAY else min(round(spacing or DAY), DAY)
    # Stamps that wander, as those on true solar time do, still mean a round interval.
    seconds = next((usual for usual in (60, 300, 600, 900, 1800, 3600) if abs(seconds / usual - 1) < 0.02), seconds)
    return guess(format_duration(seconds), _("the usual time between rows"))


def _candidates(table: Table, answers: Answers, *, alone: bool) -> list[Candidate]:
    """The columns that may hold readings. `alone` says that no other file could have a column that the user names."""
    columns = [
        at
        for at, column in enumerate(table.columns)
        if isinstance(table, RawExport) or (at not in table.time_columns and role_of(column.name) != "stamp")
    ]
    candidates = [_candidate(table, at) for at in columns]

    def find(name: str) -> int | None:
        try:
            return columns.index(table.find(name))
        except ColumnNotFound as error:
            if alone:
                raise UsageError(joined(": ", ["--channel", message_of(error)])) from None
        except ValueError:
            raise UsageError(_("--channel: column {name} holds the time", name=name)) from None
        return None

    while not any(one.quantity for one in with_named(candidates, answers, find)):
        if by_unit := [one._replace(quantity=_by_unit_alone(one)) for one in candidates if _by_unit_alone(one)]:
            return by_unit + [one for one in candidates if not _by_unit_alone(one)]
        names = listed([column.name for column in table.columns])
        fault = _(
            "{path}: no column is recognised by its title. Its columns are {columns}.", path=table.path, columns=names
        )
        if not answers.ask:
            advice = _("Say what they hold with --channel, as in --channel ghi=5 --channel temperature=6")
            raise UsageError(joined("\n", [fault, advice]))
        reply = answers.question(joined("\n", [fault, _("Say what they hold, as in ghi=5 temperature=6")]), _pairs)
        answers.channels += _pairs(reply)
    return with_named(candidates, answers, find)


def _pairs(text: str) -> list[tuple[str, str]]:
    if not (pairs := re.findall(r"(\w+) *= *([^\s,;]+)", text)):
        raise ValueError(_("Write each as QUANTITY=COLUMN"))
    return pairs


def _candidate(table: Table, at: int) -> Candidate:
    column = table.columns[at]
    try:
        named = not isinstance(table, RawExport) and table.find(column.name) == at and column.name.isprintable()
    except ColumnNotFound:
        named = False
    input = column.name if named or isinstance(table, RawExport) else str(at + 1)
    if table.meanings:
        meaning = table.meanings.get(at)
        return Candidate(input, column.name, column.unit, meaning.quantity if meaning else None, certain=True)
    return Candidate(input, column.name, column.unit, quantity_of(*column))


def _by_unit_alone(one: Candidate) -> str | None:
    """For files whose titles are only numbers, as BenchLink's are."""
    if not re.match(r"\d{3,4}\b", one.title) or not (unit := find_unit(one.unit)):
        return None
    return "temperature" if unit.dimension == "temperature" else "other"
