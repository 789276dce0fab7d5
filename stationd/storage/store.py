"""One station's part of a database."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Self

from sqlalchemy import Connection, bindparam, column, select, table, text

from stationd.config import Station
from stationd.problems import LastingProblem
from stationd.storage.aside import Aside
from stationd.storage.bulk import KEPT
from stationd.storage.catalog import Cache
from stationd.storage.continuity import OLDER, Continuity, Mark, expect, read_expected, unreported_break
from stationd.storage.database import Database, DatabaseError, DatabaseMissing
from stationd.storage.events import Events
from stationd.storage.gaps import Gaps
from stationd.storage.hours import Hours
from stationd.storage.logbook import Logbook
from stationd.storage.names import NamedCatalog, follow_names
from stationd.storage.points import Points
from stationd.storage.runs import Runs
from stationd.storage.settle import covered
from stationd.storage.upgrade import ensure_current, lock_schema

# These travel with every poll, so they are kept short.
_COLUMNS = ("id", "spool_segment", "spool_offset", "identity", "serial", "writer")
_FIND = select(*map(column, _COLUMNS)).select_from(table("stations")).where(column("name") == bindparam("name"))
_FIND_AND_LOCK = _FIND.with_for_update()
# While a dump is being loaded, the table has no unique key yet. This then fails, and leaves the loading undisturbed.
_ADD = text(
    "INSERT INTO stations (name, spool_segment, spool_offset) VALUES (:name, '', 0) ON CONFLICT (name) DO NOTHING"
)


class Transaction:
    def __init__(
        self,
        connection: Connection,
        station: int,
        cache: Cache,
        spool_position: tuple[str, int],
        mark: Mark | None = None,
    ) -> None:
        self.connection = connection
        self.spool_position = self.next_spool_position = spool_position
        """The segment and the offset in it up to which the spool is stored."""
        self.mark = mark or Mark()
        self.catalog = NamedCatalog(connection, station, cache)
        self.points = Points(connection, self.catalog)
        self.hours = Hours(connection, self.catalog)
        self.aside = Aside(connection, self.catalog)
        self.events = Events(connection, station)
        self.gaps = Gaps(connection, station)
        self.runs = Runs(connection, station)
        self.logbook = Logbook(connection, station)

    def advance_spool(self, segment: str, offset: int) -> None:
        self.next_spool_position = segment, offset

    def sign(self, mark: Mark) -> None:
        """Write what has changed of the station's own row."""
        before = dict(zip(_COLUMNS[1:], (*self.spool_position, *vars(self.mark).values()), strict=True))
        after = zip(_COLUMNS[1:], (*self.next_spool_position, *vars(mark).values()), strict=True)
        changes = {name: value for name, value in after if value != before[name]}
        settings = ",".join(f"{name}=:{name}" for name in changes)
        self.connection.execute(text(f"UPDATE stations SET {settings} WHERE id={self.catalog.station}"), changes)


class Store:
    """Creates or migrates the schema at the first transaction, if the database may be written."""

    def __init__(self, database: Database, station: str, continuity: Continuity | None = None) -> None:
        self.database = database
        self.station = station
        self.continuity = continuity
        self.recipe = ""
        """Of the station file by whose names the channels are to be known."""
        self._cache: Cache | None = None
        self._left: tuple[int, int, Mark] | None = None
        """The file, the station's id and its mark after the last commit. The cache holds while nobody changes them."""

    @classmethod
    def of(cls, station: Station, *, write: bool = False, timeout: float = 60, daemon: bool = False) -> Self:
        """The station's own database. Writes to it are checked against what the state folder expects."""
        database = Database(station.database.get_secret_value(), write=write, timeout=timeout, state=station.state)
        store = cls(database, station.name, Continuity(station, database.name, daemon=daemon) if write else None)
        store.recipe = station.recipe
        return store

    def close(self) -> None:
        self._cache = None
        self.database.close()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[Transaction]:
        """Writers of one station take turns, so what a writer has read stays true until it commits."""
        cache, self._cache = self._cache, None  # after a failure it may hold rows that were rolled back
        if cache is None or self.database.replaced:
            ensure_current(self.database)
        continuity = self.continuity if write else None
        with self.database.transaction(write=write, queued=write) as connection:
            number, position, mark = self._find_station(connection, write=write)
            if cache is None or self._left != (self.database.file_id, number, mark) or not self.database.write:
                cache = Cache()
            connection.info[KEPT] = cache.kept
            tx = Transaction(connection, number, cache, position, mark)
            if write:
                mark = continuity.check(tx) if continuity else replace(mark, serial=mark.serial + 1)
            if self.recipe:
                follow_names(tx, self.recipe, write=write)
            yield tx
            if write:
                tx.sign(mark)
            if continuity:
                continuity.prepare(tx, mark)
        self._cache, self._left = cache, (self.database.file_id, number, mark)
        if continuity:
            continuity.committed(mark)

    def _find_station(self, connection: Connection, *, write: bool) -> tuple[int, tuple[str, int], Mark]:
        name = {"name": self.station}
        row = connection.execute(_FIND_AND_LOCK if write else _FIND, name).first()
        if row is None and write:
            lock_schema(connection)
            connection.execute(_ADD, name)
            row = connection.execute(_FIND_AND_LOCK, name).one()
        if row is None:
            return 0, ("", 0), Mark()
        return row.id, (row.spool_segment, row.spool_offset), Mark(row.identity, row.serial, row.writer)


def lost_database(station: Station, timeout: float = 2) -> LastingProblem | None:
    """A database that has vanished or gone back in time, where no write has reported it yet. Writes nothing."""
    expected, found = read_expected(station), Mark()
    if not expected.identity:
        return None
    with closing(Store.of(station, timeout=timeout)) as store:
        try:
            with store.transaction() as tx:
                found = tx.mark
        except DatabaseMissing:
            pass
        except DatabaseError:
            return None
        return unreported_break(station, store.database.name, expected, found)


def adopt_copy(station: Station) -> None:
    """After a copy into the station's own database. An older state of the expected one is still to be reported."""
    with closing(Store.of(station)) as store, store.transaction() as tx:
        if read_expected(station).break_in(tx.mark) != OLDER:
            expect(station, tx.mark, covered(tx))
