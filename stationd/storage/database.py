"""Connections, transactions, and what their failures mean."""

import fcntl
import os
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import Connection, Engine, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from stationd.errors import StationdError

PAGE_SIZE = 2048
"""Half of SQLite's default. Every poll logs five or six whole pages, and those are most of what wears a card."""

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# The server must notice a station that lost power while it held a lock, and not only after two hours.
# And the spool lets go of what is committed, so a commit must be on the server's disk.
_SERVER_SETTINGS = (
    "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 6; "
    "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
)


class DatabaseError(StationdError):
    """The database cannot be used now: it is down, locked, full or out of reach."""


class DatabaseMissing(DatabaseError):
    """Nothing has been stored yet."""


class DatabaseDamaged(DatabaseError):
    """The SQLite file is corrupt."""


class Database:
    """A database by its URL: sqlite:///FILE or postgresql://... Nothing is opened until the first transaction."""

    def __init__(self, url: str, *, write: bool, timeout: float = 60, scratch: bool = False) -> None:
        """`timeout` is the seconds to wait for a lock. A `scratch` file has one user, and need not survive a crash."""
        self.scratch = scratch
        self.write = write
        self.timeout = timeout
        self.path = Path(url.removeprefix("sqlite:///")) if url.startswith("sqlite:") else None
        self.name = str(self.path or without_password(url))
        self._secrets = [secret for match in _PASSWORD.finditer(url) if (secret := match[2] or match[4])]
        self._failures: tuple[type[Exception], ...] = (SQLAlchemyError, sqlite3.Error, OSError)
        self.file_id = 0
        """Changes when another SQLite file takes the place of this one."""
        self.engine = self._sqlite(self.path) if self.path else self._postgresql(url)

    def close(self) -> None:
        """Close the connections. A later transaction opens a new one."""
        self.engine.dispose()

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Connection]:
        """One consistent view, committed on leaving. Keep it short: it holds up other writers, or checkpoints."""
        if self.path and not self.write and not self.path.exists():
            raise DatabaseMissing(
                f"there is no database at {self.path} yet. `stationd run` or `stationd import` makes it. "
                "If the service has one, point `state:` in the station file at its folder"
            )
        with self.explaining(), ExitStack() as stack:
            if self.path and write:
                stack.enter_context(self.writers_turn())
            if self.path and self.file_id != _file_id(self.path):
                self.close()  # an open connection would go on using the file that was moved away
            connection = stack.enter_context(self.engine.connect())
            if self.path:
                self.file_id = _file_id(self.path)
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            elif not write:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield connection
            connection.commit()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn the libraries' errors into ours."""
        try:
            yield
        except self._failures as failure:
            cause = failure.orig if isinstance(failure, DBAPIError) else failure
            if type(cause).__name__ in ("DataError", "NumericValueOutOfRange", "UntranslatableCharacter"):
                raise ValueError(str(cause)) from failure  # the data's fault: trying again would not help
            self.close()
            message = " ".join(str(cause).split())
            for secret in self._secrets:
                message = message.replace(secret, "***")
            if getattr(cause, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
                raise DatabaseDamaged(
                    f"{self.name} is damaged: {message}. `stationd run` sets it aside and recovers what it can"
                ) from None
            raise DatabaseError(f"{self.name}: {message}") from None

    @contextmanager
    def writers_turn(self) -> Iterator[None]:
        """Let one process at a time write or checkpoint, as SQLite before 3.51.3 can corrupt a file otherwise.

        Whoever waits holds the queue, so a long job cannot slip back in between two of its transactions.
        """
        if self.path is None or self.scratch:
            yield
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        deadline = time.monotonic() + self.timeout
        with ExitStack() as stack:
            with self._lock(Path(f"{self.path}-queue"), deadline):
                stack.enter_context(self._lock(Path(f"{self.path}-lock"), deadline))
            yield

    @contextmanager
    def _lock(self, path: Path, deadline: float) -> Iterator[None]:
        descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
        try:
            while True:
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    if time.monotonic() > deadline:
                        raise DatabaseError(f"{self.name}: database is locked by another stationd command") from None
                    time.sleep(0.01)
            yield
        finally:
            os.close(descriptor)

    def _sqlite(self, path: Path) -> Engine:
        def connect() -> sqlite3.Connection:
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
            import psycopg
        except ImportError:
            raise DatabaseError("PostgreSQL needs psycopg: install stationd with its `postgresql` extra") from None
        self._failures += (psycopg.Error,)

        def connect() -> "psycopg.Connection":
            # The keep-alives notice a server that vanished without closing the connection.
            limits = {
                "connect_timeout": 10,
                "keepalives_idle": 30,
                "keepalives_interval": 10,
                "tcp_user_timeout": 60000,
            }
            settings = limits | {"application_name": "stationd"} | psycopg.conninfo.conninfo_to_dict(url)
            connection = psycopg.connect(psycopg.conninfo.make_conninfo("", **settings), client_encoding="utf8")
            if (encoding := connection.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
                connection.close()
                raise DatabaseError(
                    f"{self.name} is in {encoding}, which cannot hold every unit and note. "
                    "Make it with `createdb --encoding UTF8 --template template0`"
                )
            connection.execute(f"SET lock_timeout = {round(self.timeout * 1000)}; {_SERVER_SETTINGS}")
            connection.commit()
            return connection

        return create_engine("postgresql+psycopg://", creator=connect, pool_size=2, pool_pre_ping=not self.write)


def _file_id(path: Path) -> int:
    return path.stat().st_ino if path.exists() else 0


def remove_sqlite(path: Path) -> None:
    """Remove a scratch database, with the files that go with it."""
    for ending in ("-wal", "-shm", "-journal", "-lock", "-queue", ""):
        Path(f"{path}{ending}").unlink(missing_ok=True)


_PASSWORD = re.compile(r"(://[^:/@]*:)(.*)(?=@)|([?&]\w*password=)([^&]*)")


def without_password(url: str) -> str:
    return _PASSWORD.sub(lambda match: f"{match[1] or match[3]}***", url)
