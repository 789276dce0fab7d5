"""One channel's readings and values as arrays. Times are Unix seconds, in rising order."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntFlag
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stationd.flags import UNUSABLE

Array = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def distinct(values: NDArray[Any]) -> Ints:
    """Sorted, without repeats. np.unique is slower on whole numbers, and imports 3 MB of masked arrays."""
    ordered = np.sort(values, kind="stable").astype(np.int64, copy=False)  # quick on times, which come in runs
    first: Mask = np.diff(ordered, prepend=ordered[:1] - 1) != 0
    return ordered[first]


def reduce_ranges(function: np.ufunc, values: Any, first: Ints, last: Ints, empty: float = 0) -> Any:
    """The function over each `values[first:last]`.

    Each range is reduced by itself, unlike a difference of running sums, so its result is the same in any batch.
    """
    if not len(first):
        return values[:0]
    padded = np.append(values, np.zeros(1, values.dtype))
    reduced = function.reduceat(padded, np.column_stack([first, last]).ravel())[::2]
    return np.where(last > first, reduced, empty)


class Doubt(IntFlag):
    """What was known against a reading when it was taken. Stored, so the numbers never change."""

    OVERLOAD = 1
    CLOCK = 2
    UNIT_CHANGED = 4
    """The logger states another unit than it first did, so a `unit:` written for the old one must not apply."""


@dataclass(frozen=True)
class Timed:
    time: Ints
    """An instant, or the end of a mean's interval."""
    span: Ints
    """Seconds that each sample is a mean of; 0 for an instant."""
    step: Ints
    """Seconds that each sample stands for: its span, or the interval between polls."""

    @property
    def middle(self) -> Ints:
        """Where each sample lies in time."""
        return self.time - (self.span + 1) // 2

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, column.name)[index] for column in fields(self)))

    def between(self, start: int, end: int) -> Self:
        """The samples stamped from `start` up to, but not at, `end`."""
        return self[slice(*np.searchsorted(self.time, [start, end]))]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """One or more parts as one, in order of time."""
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        whole = cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))
        return whole if (np.diff(whole.time) >= 0).all() else whole[np.argsort(whole.time, kind="stable")]


@dataclass(frozen=True)
class Readings(Timed):
    """Raw readings, as the instrument gave them."""

    raw: Array
    unit: NDArray[np.object_]
    """The unit that the instrument or file stated, or an empty text."""
    doubt: Ints


@dataclass(frozen=True)
class Series(Timed):
    """Corrected values in the quantity's unit, NaN where none can be made."""

    value: Array
    flags: Ints

    @classmethod
    def empty(cls) -> Self:
        none = np.empty(0, np.int64)
        return cls(none, none, none, np.empty(0), none)

    def usable(self, exclude: int = 0) -> Array:
        """The values, with NaN for those that means and fits leave out, and for those with a flag in `exclude`."""
        return np.where(self.flags & (int(UNUSABLE) | int(exclude)), np.nan, self.value)
