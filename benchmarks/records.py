"""Long measured records as stations in memory, for the benchmark of the findings."""

import csv
import gzip
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from stationd.archive.archive import Archive, Hourly
from stationd.config import Station, load_station
from stationd.periods import DAY, HOUR
from stationd.processing.pipeline import process
from stationd.radiometry.rings import ring_factor
from stationd.radiometry.sun import Site, Sun, sun_at
from stationd.series import Array, Ints, Readings
from stationd.storage.hours import hour_of
from stationd.storage.points import EARLIEST, LATEST, Stored

SITES = {
    "cachoeira_paulista_2017": Site(-22.690, -45.006, 574),
    "golden_2020": Site(39.742, -105.179, 1829),
    "bondville_2018": Site(40.052, -88.373, 230),
    "lyngby_2015": Site(55.79064, 12.52505, 50),
    "penn_state_2018": Site(40.720, -77.931, 376),
    "fort_peck_2018": Site(48.308, -105.102, 634),
}
TUNING, HELD_OUT = list(SITES)[:3], list(SITES)[3:]
THREE, RING, GLOBAL = "three components", "global and ring", "global alone"
_WIDTH, _RADIUS = 76.2, 317.5


@dataclass(frozen=True)
class Record:
    name: str
    time: Ints
    """The end of each mean."""
    step: int
    sun: Sun
    columns: dict[str, Array]
    labels: dict[int, str]
    """By the number of the solar day."""

    @property
    def site(self) -> Site:
        return SITES[self.name]

    @cached_property
    def day(self) -> Ints:
        return self.day_of(self.time - self.step // 2)

    def day_of(self, time: Any) -> Any:
        return (time + round(self.site.longitude / 15) * HOUR) // DAY

    def midnight(self, day: int) -> int:
        return day * DAY - round(self.site.longitude / 15) * HOUR

    def between(self, first: int, last: int) -> "Record":
        """A copy of these days, the last included."""
        inside = (self.day >= first) & (self.day <= last)
        columns = {name: values[inside] for name, values in self.columns.items()}
        labels = {day: label for day, label in self.labels.items() if first <= day <= last}
        return replace(self, time=self.time[inside], sun=self.sun[inside], columns=columns, labels=labels)

    def laid_out(self, layout: str) -> "Record":
        """With a ring there is no beam, and the diffuse sensor sees only the sky that a Drummond band leaves."""
        if layout != RING:
            return self
        factor = ring_factor("drummond", np.radians(self.site.latitude), self.sun.declination, _WIDTH, _RADIUS)
        columns = {name: values for name, values in self.columns.items() if name != "dni"}
        return replace(self, columns=columns | {"dhi": columns["dhi"] / factor})


@cache
def load(folder: Path, name: str) -> Record:
    with gzip.open(folder / f"{name}.csv.gz", "rt") as file:
        header, *rows = csv.reader(file)
    stamps, *cells = zip(*rows, strict=True)
    time = np.array([stamp.removesuffix("Z") for stamp in stamps], "datetime64[s]").astype(np.int64)
    columns = {key: np.array([float(x or "nan") for x in xs]) for key, xs in zip(header[1:], cells, strict=True)}
    with (folder / "days.csv").open() as file:
        days = [row for row in csv.DictReader(file) if row["record"] == name]
    labels = {int(np.datetime64(row["date"]).astype(int)): row["label"] for row in days}
    step = int(np.diff(time).min())
    return Record(name, time, step, sun_at(SITES[name], time, step), columns, labels)


def station_of(record: Record, layout: str, folder: Path) -> Station:
    site, ring = record.site, f", corrections: [{{method: ring, width: {_WIDTH} mm, radius: {_RADIUS} mm}}]"
    lines = [
        f"station: {{name: trial, latitude: {site.latitude}, longitude: {site.longitude},",
        f"          altitude: {site.altitude} m, timezone: UTC}}",
        f"instruments: {{file: {{driver: file, interval: {record.step}s, clock: UTC, stamp: end}}}}",
        "channels:",
    ]
    for name in record.laid_out(layout).columns:
        more = ring if (name, layout) == ("dhi", RING) else ""
        lines.append(f"  {name}: {{quantity: {name}, instrument: file, input: {name}{more}}}")
    (folder / "station.yaml").write_text("\n".join(lines))
    return load_station(folder / "station.yaml")


class InMemory(Archive):
    """The record through the real processing, with no database. It answers what the finders ask of the samples."""

    def __init__(self, station: Station, record: Record) -> None:
        self.station, readings = station, {}
        for name, raw in record.columns.items():
            time = record.time[~np.isnan(raw)]
            step, units = np.full(len(time), record.step), np.full(len(time), "", object)
            readings[name] = Readings(time, step, step, raw[~np.isnan(raw)], units, step * 0)
        self.samples = {
            name: Stored(
                **vars(readings[name]), value=made.value, flags=made.flags, source=made.step, configuration=made.step
            )
            for name, made in process(station, readings).items()
        }

    def stored_blocks(
        self, names: Collection[str], start: int | None = None, end: int | None = None
    ) -> Iterator[dict[str, Stored]]:
        first, last = EARLIEST if start is None else start + 1, LATEST if end is None else end + 1
        block = {name: self.samples[name].between(first, last) for name in names}
        if any(map(len, block.values())):
            yield block

    def hourly(self, names: Collection[str], start: int | None = None, end: int | None = None) -> dict[str, Hourly]:
        return {name: _hourly(block[name]) for block in self.stored_blocks(names, start, end) for name in names}

    def logbook(self, *_: Any, **__: Any) -> list[Any]:
        return []


def _hourly(samples: Stored) -> Hourly:
    hours, firsts, counts = np.unique(hour_of(samples), return_index=True, return_counts=True)
    value = samples.series.usable()
    seconds = np.add.reduceat(np.where(np.isnan(value), 0, samples.step), firsts)
    total = np.add.reduceat(np.nan_to_num(value) * samples.step, firsts)
    flags = np.bitwise_or.reduceat(samples.flags, firsts)
    return Hourly(
        hours, counts, flags, seconds, total, np.fmin.reduceat(value, firsts), np.fmax.reduceat(value, firsts)
    )
