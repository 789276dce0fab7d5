"""A measured file in place of the made-up sky."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from stationd.config import Station
from stationd.config.sections import DIMENSIONS
from stationd.errors import StationdError
from stationd.formats.readers import ColumnNotFound, ReadOptions, Table, open_table
from stationd.formats.readers.table import fold
from stationd.messages import _
from stationd.periods import DAY
from stationd.series import Array
from stationd.units import find_unit
from stationd_simulators.sky import Sky, Weather

# Each quantity with patterns for the beginning of its column's name, without case, accents or spaces.
_COLUMNS = {
    "ghi": ("ghi", "global", "(ir)?radia(cao|ncia)global"),
    "dni": ("dni", "direct", "((ir)?radia(cao|ncia))?direta"),
    "dhi": ("dhi", "diffuse", "((ir)?radia(cao|ncia))?difusa"),
    "temperature": ("temperatur", "airtemp", "temp(?!o)"),  # tempo is time
    "pressure": ("pressure", "stationpressure", "pressao"),
    "humidity": ("humidity", "relhumidity", "rh", "umidade"),
}


class Replay:
    """Each row holds until its stamp. Outside the file's dates its days repeat, at the same time of day."""

    def __init__(self, path: Path, station: Station, sky: Sky, now: float) -> None:
        self._sky = sky
        with open_table(path, ReadOptions(zone=station.zone)) as table:
            columns = {quantity: at for quantity in _COLUMNS if (at := _find(table, station, quantity)) is not None}
            units = [table.columns[at].unit for at in columns.values()]
            chunks = list(table.chunks(list(columns.values())))
        times = np.concatenate([np.empty(0), *(chunk.time / 1000 for chunk in chunks)])
        if "ghi" not in columns or len(stamps := np.unique(times)) < 2:
            raise StationdError(
                _(
                    "{path}: to be replayed, a file needs two rows or more, and a column named ghi or global, "
                    "in W/m2 or a unit of energy",
                    path=str(path),
                )
            )
        order = np.argsort(times, kind="stable")
        self._times, values = times[order], np.concatenate([chunk.values for chunk in chunks])[order]
        step = float(np.median(np.diff(stamps)))
        self._values = {quantity: _converted(values[:, at], units[at], step) for at, quantity in enumerate(columns)}
        self._first = self._times[0] - self._times[0] % DAY
        self._length = (self._times[-1] - self._first) // DAY * DAY + DAY
        self._shift = 0.0 if 0 <= now - self._first < self._length else now - now % DAY - self._first

    def at(self, times: Array) -> Weather:
        """What the file lacks comes from the sky."""
        own = self._first + (times - self._shift - self._first) % self._length
        row = np.minimum(np.searchsorted(self._times, own), len(self._times) - 1)
        return replace(self._sky.at(times), **{quantity: values[row] for quantity, values in self._values.items()})


def _find(table: Table, station: Station, quantity: str) -> int | None:
    """The first column of that name whose unit, if it states one that is known, suits the quantity."""
    names = [fold(column.name) for column in table.columns]
    named = [at for start in _COLUMNS[quantity] for at, name in enumerate(names) if re.match(start, name)]
    with suppress(ColumnNotFound):  # the file may be this station's own export
        if (primary := station.primaries.get(quantity)) and not primary.isdigit():
            named.insert(0, table.find(primary))
    wanted = DIMENSIONS[quantity]
    suitable = ("irradiance", "irradiation") if wanted == "irradiance" else (wanted,)
    units = {at: find_unit(table.columns[at].unit) for at in named}
    return next((at for at, unit in units.items() if unit is None or unit.dimension in suitable), None)


def _converted(values: Array, stated: str, step: float) -> Array:
    """In the sky's units. Energy is taken to be of the rows' usual interval."""
    if (unit := find_unit(stated)) is None:
        return values
    return (values * unit.scale + unit.offset) / (step if unit.dimension == "irradiation" else 1)
