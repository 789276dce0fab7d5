"""One station's part of a database."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, insert, select, update

from stationd.storage import schema
from stationd.storage.aside import Aside
from stationd.storage.catalog import Cache, Catalog
from stationd.storage.database import Database
from stationd.storage.events import Events
from stationd.storage.gaps import Gaps
from stationd.storage.hours import Hours
from stationd.storage.logbook import Logbook
from stationd.storage.points import Points
from stationd.storage.runs import Runs
from stationd.storage.upgrade import ensure_current, lock_schema


class Transaction:
    def __init__(self, connection: Connection, station: int, cache: Cache, spool_position: tuple[str, int]) -> None:
        self.connection = connection
        self.spool_position = spool_position
        """The segment and the offset in it up to which the spool is stored."""
        self.catalog = Catalog(connection, station, cache)
        self.points = Points(connection, self.catalog)
        self.hours = Hours(connection, self.catalog)
        self.aside = Aside(connection, self.catalog)
        self.events = Events(connection, station)
        self.gaps = Gaps(connection, station)
        self.runs = Runs(connection, station)
        self.logbook = Logbook(connection, station)

    def advance_spool(self, segment: str, offset: int) -> None:
        table = schema.stations
        change = update(table).where(table.c.id == self.catalog.station)
        self.connection.execute(change.values(spool_segment=segment, spool_offset=offset))


class Store:
    """Creates or migrates the schema at the first transaction, if the database may be written."""

    def __init__(self, database: Database, station: str) -> None:
        self.database = database
        self.station = station
        self._cache: Cache | None = None
        self._identity = 0, 0

    def close(self) -> None:
        self._cache = None
        self.database.close()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[Transaction]:
        """Writers of one station take turns, so what a writer has read stays true until it commits."""
        cache = self._cache
        if cache is None:
            ensure_current(self.database)
        try:
            with self.database.transaction(write=write) as connection:
                number, segment, offset = self._find_station(connection, write=write)
                identity = self.database.file_id, number  # a recovery changes the first, a restore the second
                if cache is None or identity != self._identity or not self.database.write:
                    cache = Cache()  # a reader cannot know that the database was not replaced under it
                self._identity = identity
                yield Transaction(connection, number, cache, (segment, offset))
        except BaseException:
            self._cache = None  # it may hold rows that were rolled back
            raise
        self._cache = cache

    def _find_station(self, connection: Connection, *, write: bool) -> tuple[int, str, int]:
        table = schema.stations
        query = select(table.c.id, table.c.spool_segment, table.c.spool_offset).where(table.c.name == self.station)
        if write:
            query = query.with_for_update()
        if (row := connection.execute(query).first()) is None and write:
            lock_schema(connection)
            if connection.execute(query).first() is None:
                connection.execute(insert(table).values(name=self.station, spool_segment="", spool_offset=0))
            row = connection.execute(query).one()
        return (row.id, row.spool_segment, row.spool_offset) if row else (0, "", 0)
