"""What a writer is given: described columns, and their rows in blocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from stationd import __version__
from stationd.config import Station
from stationd.flags import flag_names
from stationd.series import Ints

Kind = Literal["time", "number", "count", "flags", "text"]
DTYPES: dict[Kind, type] = {"time": np.int64, "number": float, "count": np.int64, "flags": np.int64, "text": object}
NO_COUNT = -1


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

    @property
    def source(self) -> Mapping[str, Any]:
        """Where the data comes from, for the formats that keep metadata."""
        return {
            "title": f"{self.station.name}: {self.title}",
            "source": f"stationd {__version__}",
            "timezone": str(self.station.zone),
            "station_file": self.station.recipe,
        }


def flag_texts(flags: Ints) -> NDArray[np.object_]:
    """Each sample's flags as names joined by `|`."""
    kinds, index = np.unique(flags, return_inverse=True)
    return np.array(["|".join(flag_names(kind)) for kind in kinds.tolist()], object)[index]
