"""What a writer is given: described columns, and their rows in blocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from stationd import __version__
from stationd.config import Station
from stationd.flags import flag_names
from stationd.periods import local
from stationd.series import Ints

Kind = Literal["time", "number", "count", "flags", "text"]
DTYPES: dict[Kind, type] = {"time": np.int64, "number": float, "count": np.int64, "flags": np.int64, "text": object}
NO_COUNT = -1
Section = Sequence[Sequence[str | float]]
"""Rows of cells, of which the first row is the heading."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str = ""
    unit: str = ""
    quantity: str = ""
    statistic: Literal["", "point", "mean", "minimum", "maximum", "sum"] = ""
    """What a number is of its interval."""
    about: str = ""
    """The column whose quality this one describes."""
    label: str = ""
    """Its heading in a table for people."""
    decimals: int | None = None
    precision: Literal["s", "m", "D", "M"] = "s"
    """How much of a time is shown: down to the second, the minute, the day or the month."""

    @property
    def heading(self) -> str:
        return self.label or self.name


TIME = Column("time", "time")


@dataclass(frozen=True)
class Block:
    time: Ints
    cells: Sequence[NDArray[Any]]
    """One array per column. No value is NaN, `NO_COUNT`, no flags or an empty text."""
    span: Ints | None = None
    """In a table of means, the seconds that each row covers."""


@dataclass(frozen=True)
class Table:
    """Every table starts with the column `time`, which `columns` leaves out."""

    station: Station
    title: str
    columns: Sequence[Column]
    blocks: Iterable[Block]
    """To be read once."""
    every: int | None = None
    """The period of a table of means."""
    time_column: Column = TIME
    local: bool = False
    """It is for people: times are on the station's clock, and numbers are rounded."""
    about: Sequence[Section] = ()
    """What a workbook says on its second sheet."""

    @property
    def source(self) -> Mapping[str, Any]:
        """Where the data comes from, for the formats that keep metadata."""
        return {
            "title": f"{self.station.name}: {self.title}",
            "source": f"stationd {__version__}",
            "timezone": str(self.station.zone),
            "station_file": self.station.recipe,
        }


def local_times(times: Ints, zone: tzinfo) -> Ints:
    """Seconds since 1970 on the zone's clock."""
    # Clocks change on a quarter of an hour.
    quarters, index = np.unique(times // 900 * 900, return_inverse=True)
    offsets = [(local(time, zone).utcoffset() or timedelta()).total_seconds() for time in quarters.tolist()]
    return times + np.array(offsets, np.int64)[index]


def flag_texts(flags: Ints) -> NDArray[np.object_]:
    """Each sample's flags as names joined by `|`."""
    kinds, index = np.unique(flags, return_inverse=True)
    return np.array(["|".join(flag_names(kind)) for kind in kinds.tolist()], object)[index]
