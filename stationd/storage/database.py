"""Connections, transactions, and what their failures mean."""

import fcntl
import os
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import Connection, Engine, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from stationd.errors import StationdError
from stationd.files import cause_of, disk_is_full, inherit_owner, make_folder
from stationd.messages import Message, _, message_of

PAGE_SIZE = 2048
"""Half of SQLite's default. Every poll logs five or six whole pages, and those are most of what wears a card."""

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_OF_THE_DISK = (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM)
_DATAS_FAULT = ("DataError", "NumericValueOutOfRange", "UntranslatableCharacter")
_COMPANIONS = ("-wal", "-shm", "-journal", "-lock", "-queue")


class DatabaseError(StationdError):
    """The database cannot be used now: it is down, locked, full or out of reach."""


class DatabaseMissing(DatabaseError):
    """Nothing has been stored yet."""


class DatabaseDamaged(DatabaseError):
    """The SQLite file is corrupt."""


class Database:
    """A database by its URL: sqlite:///FILE or postgresql://... Nothing is opened until the first transaction."""

    def __init__(
        self, url: str, *, write: bool, timeout: float = 60, scratch: bool = False, state: Path | None = None
    ) -> None:
        """`timeout` is the seconds to wait for a lock. A `scratch` file has one user, and need not survive a crash.

        Files that root makes go to the owner of the folder `state`.
        """
        self.state = state
        self.scratch = scratch
        self.write = write
        self.timeout = timeout
        self.path = Path(url.removeprefix("sqlite:///")) if url.startswith("sqlite:") else None
        self.name = str(self.path or without_password(url))
        self._secrets = [secret for match in _PASSWORD.finditer(url) if (secret := match[2] or match[4])]
        self._failures: tuple[type[Exception], ...] = (SQLAlchemyError, sqlite3.Error, OSError)
        self.file_id = 0
        """Changes when another SQLite file takes the place of this one."""
        self._log_as_left: tuple[int, ...] = ()
        self.engine = self._sqlite(self.path) if self.path else self._postgresql(url)

    def close(self) -> None:
        """Close the connections. A later transaction opens a new one."""
        self._log_as_left = ()
        self.engine.dispose()

    @property
    def replaced(self) -> bool:
        """Whether the SQLite file of the last transaction has since been moved, deleted or replaced."""
        return self.path is not None and self.file_id != _file_id(self.path)

    @contextmanager
    def transaction(self, *, write: bool, queued: bool = False) -> Iterator[Connection]:
        """One consistent view, committed on leaving. Keep it short: it holds up other writers, or checkpoints.

        With `queued`, changes travel to PostgreSQL with the next query or the commit, and tell no `rowcount`.
        """
        with self.explaining(), ExitStack() as stack:
            if self.path and not self.write and not self.path.exists():
                raise DatabaseMissing(
                    _(
                        "there is no database at {path} yet. `stationd run` or `stationd import` makes it. "
                        "If the service has one, point `state:` in the station file at its folder",
                        path=self.name,
                    )
                )
            if self.path and write:
                stack.enter_context(self.writers_turn())
            if self.path and self.replaced:
                self._leave_file(self.path)
            connection = stack.enter_context(self.engine.connect())
            if self.path:
                self.file_id = _file_id(self.path)
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            else:
                connection.begin()
                connection.connection.driver_connection.begin(write=write, queued=queued)  # type: ignore[union-attr]
            yield connection
            connection.commit()
            if self.path and write:
                self._log_as_left = _log_state(self.path)

    def _leave_file(self, path: Path) -> None:
        """Let go of a file that was moved away, as an open connection would go on using it.

        Its log may have stayed behind. That is emptied into it first, for the file lacks its newest readings without
        the log, and the log would corrupt whatever file takes its place.
        """
        if self._log_as_left and self._log_as_left == _log_state(path):
            with suppress(*self._failures), self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        self.close()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn the libraries' errors into ours."""
        try:
            yield
        except self._failures as failure:
            cause = failure.orig if isinstance(failure, DBAPIError) and failure.orig else failure
            if type(cause).__name__ in _DATAS_FAULT:
                raise ValueError(str(cause)) from failure  # trying again would not help
            self.close()
            names = {"database": self.name, "cause": self._explain(cause)}
            if _sqlite_code(cause) in _DAMAGE:
                raise DatabaseDamaged(
                    _("{database} is damaged: {cause}. `stationd run` sets it aside and recovers what it can", **names)
                ) from None
            raise DatabaseError(_("{database}: {cause}", **names)) from None

    def _explain(self, cause: BaseException) -> str:
        if self.path and _sqlite_code(cause) == sqlite3.SQLITE_FULL:
            return disk_is_full(self.path)
        if self.path and (isinstance(cause, OSError) or _sqlite_code(cause) in _OF_THE_DISK):
            # SQLite says "disk I/O error" of a full disk, and "readonly database" of another user's file.
            return cause_of(cause, *(Path(f"{self.path}{ending}") for ending in ("", "-wal", "-shm")))
        if isinstance(message := message_of(cause), Message):
            return message
        message = " ".join(message.split())
        for secret in self._secrets:
            message = message.replace(secret, "***")
        return message

    @contextmanager
    def writers_turn(self) -> Iterator[None]:
        """Let one process at a time write or checkpoint, as SQLite before 3.51.3 can corrupt a file otherwise.

        Whoever waits holds the queue, so a long job cannot slip back in between two of its transactions.
        """
        if self.path is None or self.scratch:
            yield
            return
        make_folder(self.path.parent, self.state)
        deadline = time.monotonic() + self.timeout
        with ExitStack() as stack:
            with self._lock(Path(f"{self.path}-queue"), deadline):
                stack.enter_context(self._lock(Path(f"{self.path}-lock"), deadline))
            yield

    @contextmanager
    def _lock(self, path: Path, deadline: float) -> Iterator[None]:
        descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
        try:
            inherit_owner(path, self.state)
            while True:
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    if time.monotonic() > deadline:
                        locked = _("{database}: database is locked by another stationd command", database=self.name)
                        raise DatabaseError(locked) from None
                    time.sleep(0.01)
            yield
        finally:
            os.close(descriptor)

    def _sqlite(self, path: Path) -> Engine:
        def connect() -> sqlite3.Connection:
            if self.write and not path.exists():
                # Made here, because closing a file that SQLite has open would drop its locks.
                path.touch(0o644)
                inherit_owner(path, self.state)  # SQLite gives the log the same owner
            address = f"file:{quote(str(path))}?mode={'rwc' if self.write else 'ro'}"
            connection = sqlite3.connect(address, self.timeout, isolation_level=None, check_same_thread=False, uri=True)
            try:
                if self.write:
                    connection.execute(f"PRAGMA page_size = {PAGE_SIZE}")  # an existing file keeps its own
                if self.scratch:
                    connection.execute("PRAGMA journal_mode = MEMORY")
                    connection.execute("PRAGMA synchronous = OFF")
                elif self.write:
                    connection.execute("PRAGMA journal_mode = WAL")
                    connection.execute("PRAGMA synchronous = FULL")
                    connection.execute("PRAGMA cache_size = -500")  # writes go to the newest pages; the OS caches too
                    connection.execute("PRAGMA journal_size_limit = 16000000")
                    connection.execute("PRAGMA secure_delete = ON")  # so that a recovery revives no deleted row
            except sqlite3.Error:
                connection.close()
                raise
            return connection

        return create_engine("sqlite://", creator=connect, poolclass=QueuePool, pool_size=2)

    def _postgresql(self, url: str) -> Engine:
        try:
            from stationd.storage import postgresql
        except ImportError:
            missing = _("PostgreSQL needs psycopg: install stationd with its `postgresql` extra")
            raise DatabaseError(missing) from None
        self._failures += postgresql.FAILURES

        def connect() -> postgresql.Link:
            link = postgresql.connect(url, self.timeout)
            if (encoding := link.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
                link.close()
                raise DatabaseError(
                    _(
                        "{database} is in {encoding}, which cannot hold every unit and note. "
                        "Make it with `createdb --encoding UTF8 --template template0`",
                        database=self.name,
                        encoding=encoding,
                    )
                )
            return link

        options = {"pool_size": 2, "pool_pre_ping": not self.write, "use_native_hstore": False}
        return create_engine("postgresql+psycopg://", creator=connect, **options)


def _sqlite_code(error: BaseException) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def _file_id(path: Path) -> int:
    try:
        found = path.stat()
    except OSError:
        return 0
    return found.st_dev << 64 | found.st_ino


def _log_state(path: Path) -> tuple[int, ...]:
    try:
        found = Path(f"{path}-wal").stat()
    except FileNotFoundError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns


def remove_sqlite(path: Path) -> None:
    """Remove a scratch database, with the files that go with it."""
    for ending in (*_COMPANIONS, ""):
        Path(f"{path}{ending}").unlink(missing_ok=True)


_PASSWORD = re.compile(r"(://[^:/@]*:)(.*)(?=@)|([?&]\w*password=)([^&]*)")


def without_password(url: str) -> str:
    return _PASSWORD.sub(lambda match: f"{match[1] or match[3]}***", url)
