"""Makes one stored value again, keeping what each step did."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stationd.archive.archive import block_seconds
from stationd.archive.nights import nights_of
from stationd.config import Station, Step
from stationd.periods import HOUR
from stationd.processing.links import linked, reach, with_needs
from stationd.processing.pipeline import Applied, Trace, process, process_scaled
from stationd.processing.quality import is_scaled
from stationd.series import Ints, Series, Timed
from stationd.storage.store import Transaction

_MOST_BLOCKS = 10


@dataclass(frozen=True)
class Replay:
    station: Station
    name: str
    time: int
    series: dict[str, Series]
    trace: Trace

    @classmethod
    def of(cls, tx: Transaction, station: Station, name: str, sample: Timed, *, from_raw: bool = False) -> Self:
        """A scaled channel starts from its inputs' stored values, as when it was made, unless `from_raw`."""
        station = replace(station, apart=tx.catalog.naming.apart)
        tied, longest, time = linked(station, [name]), tx.catalog.longest_steps(), int(sample.time[0])
        scaled = [other for other in tied if is_scaled(station, other)]
        plain = [other for other in tied if other not in scaled]
        margin, trace = 2 * reach(station, plain, longest), Trace()
        if name in scaled:
            scaled = [other for other in scaled if other in with_needs(station, [name])]
            inputs = {need for other in scaled for need in station.channels[other].needs}
            steps = (max(longest.get(need, 0), station.interval(need)) for need in inputs)
            margin += 2 * max(steps) + HOUR
            start, end = time - int(sample.span[0]) - margin, time + margin + 1
            if not from_raw or end - start > _MOST_BLOCKS * block_seconds(station, plain):
                series = tx.points.series(inputs.difference(scaled), start, end)
                return cls(station, name, time, series | process_scaled(station, series, scaled, trace), trace)
        else:
            scaled, start, end = [], time - margin, time + margin + 1
        readings = {other: rows.measured for other, rows in tx.points.read(plain, start, end).items()}
        nights = nights_of(tx, station, plain, start, end)
        return cls(station, name, time, process(station, readings, plain + scaled, trace, nights), trace)

    @property
    def sample(self) -> Series:
        """The value made again; none if this configuration makes none at that time."""
        return self.series[self.name].between(self.time, self.time + 1)

    def applied(self, step: Step) -> tuple[Applied, int] | None:
        """What the step did and the sample's index in that, unless the step's dates leave the sample out."""
        for applied in self.trace.get(self.name, ()):
            index = position(applied.time, self.time)
            if applied.step is step and index is not None and applied.active[index]:
                return applied, index
        return None


def position(times: Ints, time: int) -> int | None:
    return next(iter(np.flatnonzero(times == time).tolist()), None)
