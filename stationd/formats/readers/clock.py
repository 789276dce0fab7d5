"""From the file's clock to UTC, through daylight-saving changes."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, tzinfo

import numpy as np

from stationd.formats.readers.stamps import DAY
from stationd.formats.readers.table import CHUNK_CELLS, Chunk, Ints, Mask, Problem
from stationd.messages import N_, _

_EPOCH = datetime(1970, 1, 1)
_MILLISECOND = timedelta(milliseconds=1)
_SKIPPED = N_("{time} in {zone} does not exist. If the logger ignores daylight saving, set `clock` to a fixed offset")
_REPEATED = N_(
    "{time} in {zone} came twice, and the rows do not show which this is. "
    "If the logger ignores daylight saving, set `clock` to a fixed offset"
)


def to_utc(chunks: Iterable[tuple[Chunk, Mask]], zone: tzinfo, dates_only: bool = False) -> Iterator[Chunk]:
    """Convert chunks in local time. Each comes with a mask of its rows that are in UTC already."""
    held: Chunk | None = None
    before: int | None = None
    for chunk, absolute in chunks:
        if held is not None:
            absolute = np.concatenate([np.zeros(len(held.time), np.bool_), absolute])
            chunk, held = _joined(held, chunk), None
        early, late = (np.where(absolute, 0, offsets) for offsets in _offsets(chunk.time, zone))
        if dates_only:
            late = early
        # Rows in a repeated hour wait for the next chunk, which may hold the step back.
        plain = np.flatnonzero(early <= late)
        end = int(plain[-1]) + 1 if len(plain) else 0
        if 0 < len(chunk.time) - end <= 8 * CHUNK_CELLS // (chunk.values.shape[1] + 2):
            held = Chunk(chunk.time[end:], chunk.values[end:], chunk.lines[end:], [])
            chunk = Chunk(chunk.time[:end], chunk.values[:end], chunk.lines[:end], chunk.problems)
            early, late = early[:end], late[:end]
        yield _converted(chunk, early, late, zone, before, None if held is None else int(held.time[0]))
        before = int(chunk.time[-1]) if len(chunk.time) else before
    if held is not None:
        yield _converted(held, *_offsets(held.time, zone), zone, before, None)


def near_repeated_hour(local: int, zone: tzinfo) -> bool:
    """Whether rows just after this time may need the rows around them to be placed."""
    early, late = _offsets(local + np.arange(-2, 5) * (DAY // 48), zone)
    return bool((early > late).any())


def _joined(first: Chunk, second: Chunk) -> Chunk:
    return Chunk(
        np.concatenate([first.time, second.time]),
        np.concatenate([first.values, second.values]),
        np.concatenate([first.lines, second.lines]),
        second.problems,
    )


def _offset(local: int, zone: tzinfo, fold: int) -> int:
    moment = (_EPOCH + local * _MILLISECOND).replace(tzinfo=zone, fold=fold)
    return (moment.utcoffset() or timedelta()) // _MILLISECOND


def _offsets(local: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Offsets before and after a change: the first is larger in a repeated hour, and smaller in a skipped one."""
    if (fixed := zone.utcoffset(None)) is not None:
        early = np.full(len(local), fixed // _MILLISECOND, np.int64)
        return early, early
    days, day_of = np.unique(local // DAY * DAY, return_inverse=True)
    early = np.array([_offset(day, zone, 0) for day in days.tolist()], np.int64)[day_of]
    late = np.array([_offset(day + DAY - 1, zone, 1) for day in days.tolist()], np.int64)[day_of]
    for index in np.flatnonzero(early != late):
        early[index], late[index] = (_offset(int(local[index]), zone, fold) for fold in (0, 1))
    return early, late


def _converted(chunk: Chunk, early: Ints, late: Ints, zone: tzinfo, before: int | None, after: int | None) -> Chunk:
    local, time, known = chunk.time, chunk.time - early, early == late
    repeated = np.flatnonzero(early > late)
    apart = (np.diff(repeated) > 1) | (abs(np.diff(local[repeated])) > DAY)
    for run in np.split(repeated, np.flatnonzero(apart) + 1) if len(repeated) else []:
        previous = int(local[run[0] - 1]) if run[0] else before
        following = int(local[run[-1] + 1]) if run[-1] + 1 < len(local) else after
        shift = int(early[run[0]] - late[run[0]])
        second = _second_pass(local[run], previous, following, shift)
        if second is not None:
            time[run] += second * shift
            known[run] = True
    problems = list(chunk.problems)
    for index in np.flatnonzero(~known):
        moment = _EPOCH + int(local[index]) * _MILLISECOND
        reason = _SKIPPED if early[index] < late[index] else _REPEATED
        problems.append(Problem(int(chunk.lines[index]), _(reason, time=f"{moment:%Y-%m-%d %H:%M:%S}", zone=zone)))
    return Chunk(time[known], chunk.values[known], chunk.lines[known], sorted(problems))


def _second_pass(run: Ints, previous: int | None, following: int | None, shift: int) -> Mask | None:
    """Which rows of a repeated hour came after the change, if the clock is seen to step back exactly once."""
    lead, tail = ([] if value is None else [value] for value in (previous, following))
    times = np.array([*lead, *run.tolist(), *tail], np.int64)
    for direction in (1, -1):  # oldest or newest first
        steps = np.diff(times) * direction
        back = np.flatnonzero(steps <= 0)
        if len(back) != 1 or len(steps) < 2 or not 0 <= (last := int(back[0]) - len(lead)) < len(run) - 1:
            continue
        # A small step back, or none, is a swapped or doubled row, unless the rows are that far apart anyway.
        step = int(steps[back[0]])
        if -step >= shift / 2 or shift + step <= steps[steps > 0].min():
            return np.arange(len(run)) > last if direction == 1 else np.arange(len(run)) <= last
    return None
