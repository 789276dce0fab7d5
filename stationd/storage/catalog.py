"""A station's channels, sources, batches and configurations: what the numbers in `points` stand for."""

import hashlib
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from sqlalchemy import Connection, Table, func, insert, select, update

from stationd import __version__
from stationd.config.names import Naming
from stationd.series import Doubt
from stationd.storage import schema

UNPROCESSED = 0
"""In place of a configuration's id: the reading is stored, but processing it failed."""
UNKNOWN_UNIT = "unknown"
"""Of readings whose source is lost. Their values stay, but cannot be made again until `unit:` says what it was."""
_CHANNELS = "channels"


@dataclass(frozen=True)
class Source:
    """What a group of readings has in common."""

    batch_id: int
    instrument: str
    unit: str
    span: int
    step: int
    doubt: int = 0
    moved: int = 0
    """Seconds added to the stamps that the readings first had."""


@dataclass(frozen=True)
class Batch:
    id: int
    key: str
    kind: str
    """`import`, `logger`, `poll`, or `lost` for one that stands in for what a database has lost."""
    label: str
    created: int
    readings: int
    first_time: int | None
    last_time: int | None
    withdrawn: int | None
    moved: int | None = None


@dataclass(frozen=True)
class Configuration:
    id: int
    digest: str
    created: int
    version: str
    recipe: str


@dataclass
class Cache:
    """What is kept between transactions, until a rollback or until anyone else writes to the station."""

    sources: dict[int, Source] = field(default_factory=dict)
    source_ids: dict[Source, int] = field(default_factory=dict)
    batches: dict[str, int] = field(default_factory=dict)
    configurations: dict[str, int] = field(default_factory=dict)
    kept: dict[str, Any] = field(default_factory=dict)
    """For other modules, each under a key of its own. Whoever changes the rows behind an item must remove it."""


Memory = Cache  # released under this name


class Catalog:
    naming: Naming = Naming()
    """How the station file's names for the channels differ from the stored ones. See `names.py`."""

    def __init__(self, connection: Connection, station: int, cache: Cache) -> None:
        self.connection = connection
        self.station = station
        self.cache = cache

    @property
    def _channels(self) -> dict[str, tuple[int, int]]:
        """The id and the longest step of each."""
        if _CHANNELS not in self.cache.kept:
            table = schema.channels
            query = select(table.c.name, table.c.id, table.c.longest_step).where(table.c.station_id == self.station)
            rows = self.connection.execute(query.order_by(table.c.id))
            self.cache.kept[_CHANNELS] = {name: (number, step) for name, number, step in rows}
        channels: dict[str, tuple[int, int]] = self.cache.kept[_CHANNELS]
        return channels

    def channel_ids(self, names: Iterable[str] | None = None) -> dict[str, int]:
        """The ids of those channels that have ever been stored."""
        known = self._channels
        return {name: known[name][0] for name in (known if names is None else names) if name in known}

    def longest_steps(self) -> dict[str, int]:
        return {name: step for name, (_, step) in self._channels.items()}

    def ensure_channel(self, name: str, step: int) -> int:
        """The id of a channel that is about to get samples of this step."""
        table, channels = schema.channels, self._channels
        if name not in channels:
            channels[name] = self._add(table, name=name, longest_step=step), step
            self.cache.kept.pop(_CHANNELS, None)
        number, longest = channels[name]
        if step > longest:
            self.connection.execute(update(table).where(table.c.id == number).values(longest_step=step))
            channels[name] = number, step
            self.cache.kept.pop(_CHANNELS, None)
        return number

    def source(self, number: int) -> Source:
        if number not in self.cache.sources:
            table = schema.sources
            query = select(*(table.c[column.name] for column in fields(Source))).where(table.c.id == number)
            self.cache.sources[number] = Source(*self.connection.execute(query).one())
        return self.cache.sources[number]

    def find_source(self, source: Source) -> int | None:
        return self._find(schema.sources, **asdict(source))

    def ensure_source(self, source: Source) -> int:
        if source not in self.cache.source_ids:
            number = self.find_source(source) or self._add(schema.sources, **asdict(source))
            self.cache.source_ids[source], self.cache.sources[number] = number, source
        return self.cache.source_ids[source]

    def sources_of(self, batch: int, instrument: str | None = None) -> list[int]:
        table = schema.sources
        query = select(table.c.id).filter_by(station_id=self.station, batch_id=batch).order_by(table.c.id)
        return list(self.connection.scalars(query if instrument is None else query.filter_by(instrument=instrument)))

    def logger_sources(self, instrument: str) -> dict[int, int]:
        """Of a logger's own records whose time is not in doubt, each with its batch."""
        sources, batches = schema.sources.c, schema.batches.c
        query = select(sources.id, sources.batch_id).where(batches.id == sources.batch_id, batches.kind == "logger")
        query = query.where(sources.station_id == self.station, sources.instrument == instrument)
        rows = self.connection.execute(
            query.where(sources.doubt.bitwise_and(int(Doubt.CLOCK)) == 0).order_by(sources.id)
        )
        return {row.id: row.batch_id for row in rows}

    def longest_step_of(self, instrument: str) -> int:
        query = select(func.max(schema.sources.c.step)).filter_by(station_id=self.station, instrument=instrument)
        return int(self.connection.scalar(query) or 0)

    def moves_of(self, instrument: str) -> list[int]:
        """Each distance that any of the instrument's readings have had from their first stamps."""
        query = select(schema.sources.c.moved).filter_by(station_id=self.station, instrument=instrument)
        return list(self.connection.scalars(query.distinct()))

    def instruments(self, batch: int | None = None) -> set[str]:
        """Those that have given readings, in one batch or in any."""
        query = select(schema.sources.c.instrument).filter_by(station_id=self.station).distinct()
        return set(self.connection.scalars(query if batch is None else query.filter_by(batch_id=batch))) - {""}

    def find_batch(self, key: str) -> int | None:
        return self.cache.batches.get(key) or self._find(schema.batches, key=key)

    def ensure_batch(self, key: str, kind: str, label: str = "") -> int:
        self.cache.batches[key] = self.find_batch(key) or self._add(
            schema.batches, key=key, kind=kind, label=label, created=int(time.time()), readings=0
        )
        return self.cache.batches[key]

    def batches(self, kind: str) -> list[Batch]:
        return self._batches(kind=kind)

    def batch(self, number: int) -> Batch:
        return self._batches(id=number)[0]

    def batch_bounds(self, *numbers: int) -> tuple[int, int]:
        """A range that holds all these batches' stamps. It is all time if the readings of one were not counted."""
        stamps = []
        for batch in map(self.batch, set(numbers)):
            if not batch.readings or batch.first_time is None or batch.last_time is None:
                return schema.EARLIEST, schema.LATEST
            stamps += [batch.first_time, batch.last_time + 1]
        return min(stamps, default=0), max(stamps, default=0)

    def _batches(self, **values: object) -> list[Batch]:
        table = schema.batches
        query = select(*(table.c[column.name] for column in fields(Batch))).filter_by(station_id=self.station, **values)
        return [Batch(*row) for row in self.connection.execute(query.order_by(table.c.id))]

    def grow_batch(self, number: int, readings: int, first: int, last: int) -> None:
        """Count readings into a batch, and widen the period that holds them."""
        table = schema.batches
        old = self.connection.execute(select(table).where(table.c.id == number)).one()
        if old.first_time is not None:
            first, last = min(first, old.first_time), max(last, old.last_time)
        change = update(table).values(readings=old.readings + readings, first_time=first, last_time=last)
        self.connection.execute(change.where(table.c.id == number))

    def withdraw_batch(self, number: int) -> None:
        table = schema.batches
        self.connection.execute(update(table).where(table.c.id == number).values(withdrawn=int(time.time())))

    def shift_batch(self, number: int, total: int) -> int:
        """Note how far the batch is to stand from its first stamps, and return how far it has yet to go."""
        table, done = schema.batches, self.batch(number).moved or 0
        self.connection.execute(update(table).where(table.c.id == number).values(moved=total))
        return total - done

    def doubt_clock(self, batch: int) -> None:
        """Mark all the batch's readings as stamped by a doubtful clock. Their flags must then be made again."""
        table = schema.sources
        change = update(table).filter_by(station_id=self.station, batch_id=batch)
        self.connection.execute(change.values(doubt=table.c.doubt.bitwise_or(int(Doubt.CLOCK))))
        self.cache.sources.clear()
        self.cache.source_ids.clear()

    def ensure_configuration(self, recipe: str) -> int:
        if recipe not in self.cache.configurations:
            table, digest = schema.configurations, hashlib.sha256(f"{__version__}\n{recipe}".encode()).hexdigest()
            self.cache.configurations[recipe] = self._find(table, digest=digest) or self._add(
                table, digest=digest, created=int(time.time()), version=__version__, recipe=recipe
            )
        return self.cache.configurations[recipe]

    def configuration(self, number: int) -> Configuration | None:
        table = schema.configurations
        query = select(*(table.c[column.name] for column in fields(Configuration))).where(table.c.id == number)
        row = self.connection.execute(query).first()
        return Configuration(*row) if row else None

    def _find(self, table: Table, **values: object) -> int | None:
        return self.connection.scalar(select(table.c.id).filter_by(station_id=self.station, **values))

    def _add(self, table: Table, **values: object) -> int:
        key: Any = self.connection.execute(insert(table), {"station_id": self.station, **values}).inserted_primary_key
        return int(key[0])
