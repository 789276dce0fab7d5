"""A measured file in place of the made-up sky."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from stationd.config import Station
from stationd.errors import StationdError
from stationd.formats.readers import ColumnNotFound, ReadOptions, Table, open_table
from stationd.periods import DAY
from stationd.series import Array
from stationd_simulators.sky import Sky, Weather

# Each quantity with the names, or the beginnings of names, that its column goes by.
_COLUMNS = {
    "ghi": ("ghi", "global", "radiacao global"),
    "dni": ("dni", "direct", "direta"),
    "dhi": ("dhi", "diffuse", "difusa"),
    "temperature": ("temperature", "air temp", "air_temp", "temp"),
    "pressure": ("pressure", "station pressure", "pressao"),
    "humidity": ("humidity", "rel humidity", "rh", "umidade"),
}


class Replay:
    """Each row holds until its stamp. Outside the file's dates its days repeat, at the same time of day."""

    def __init__(self, path: Path, station: Station, sky: Sky, now: float) -> None:
        self._sky = sky
        with open_table(path, ReadOptions(zone=station.zone)) as table:
            columns = {quantity: at for quantity in _COLUMNS if (at := _find(table, station, quantity)) is not None}
            chunks = list(table.chunks(list(columns.values())))
        times = np.concatenate([np.empty(0), *(chunk.time / 1000 for chunk in chunks)])
        if "ghi" not in columns or not len(times):
            raise StationdError(f"{path}: to be replayed, a file needs rows with a column named ghi or global, in W/m2")
        order = np.argsort(times, kind="stable")
        self._times, values = times[order], np.concatenate([chunk.values for chunk in chunks])[order]
        self._values = dict(zip(columns, values.T, strict=True))
        self._first = self._times[0] - self._times[0] % DAY
        self._length = (self._times[-1] - self._first) // DAY * DAY + DAY
        self._shift = 0.0 if 0 <= now - self._first < self._length else now - now % DAY - self._first

    def at(self, times: Array) -> Weather:
        """What the file lacks comes from the sky."""
        own = self._first + (times - self._shift - self._first) % self._length
        row = np.minimum(np.searchsorted(self._times, own), len(self._times) - 1)
        return replace(self._sky.at(times), **{quantity: values[row] for quantity, values in self._values.items()})


def _find(table: Table, station: Station, quantity: str) -> int | None:
    names = [column.name.lower() for column in table.columns]
    with suppress(ColumnNotFound):  # the file may be this station's own export
        if (primary := station.primaries.get(quantity)) and not primary.isdigit():
            return table.find(primary)
    return next((at for start in _COLUMNS[quantity] for at, name in enumerate(names) if name.startswith(start)), None)
