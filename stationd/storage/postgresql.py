"""A connection to PostgreSQL that never waits for ever, uses few round trips, and works through PgBouncer."""

import re
import time
from collections.abc import Generator, Iterable
from contextlib import closing
from typing import Any, Self

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from stationd.messages import _

QUIET = 10.0
"""Seconds without a byte from the server, after which a second connection asks whether it is still at work."""
LONGEST_STATEMENT = 3600.0
QUEUE_BYTES = 50_000

# The keep-alives notice a server that vanished without closing the connection.
_DEFAULTS: dict[str, str | int | None] = {
    "application_name": "stationd",
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "tcp_user_timeout": 60000,
}
# The server must notice a station that lost power while it held a lock, and not only after two hours.
_ON_CONNECTING = (
    "SHOW synchronous_commit; "
    "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 6"
)
# Behind a pooler, a client cannot know which of the server's processes is its own.
_ANY_LONG_STATEMENT = (
    "SELECT 1 FROM pg_stat_activity WHERE usename = session_user AND datname = current_database() "
    "AND state = 'active' AND pid <> pg_backend_pid() AND now() - query_start > %s * interval '1 s' LIMIT 1"
)
_CHANGE = re.compile(r"(INSERT|UPDATE|DELETE)\b(?!.*\bRETURNING\b)", re.DOTALL)


class Silent(Exception):
    """Not one of psycopg's errors, at which the pool would connect again and wait once more."""


FAILURES = (psycopg.Error, Silent)


class Link(psycopg.Connection[Any]):
    """Keeps nothing on the server between transactions, as a pooler may give each to another of its processes."""

    address = ""
    """Where to ask about a silence. The connection that asks has none."""
    write_settings = ""
    queueing = False
    queue = ""
    """Statements that will travel with the next one."""

    def begin(self, *, write: bool, queued: bool) -> None:
        self.queue = f"BEGIN;{self.write_settings}" if write else "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY;"
        self.queueing = queued
        if not queued:
            self.send_queue()

    def send_queue(self) -> None:
        if statements := self.take_queue():
            psycopg.Cursor(self).execute(statements.encode())

    def take_queue(self) -> str:
        statements, self.queue = self.queue, ""
        return statements

    def commit(self) -> None:
        self.queueing = False
        self.queue += "COMMIT"
        self.send_queue()

    def rollback(self) -> None:
        self.queue, self.queueing = "", False
        if not self.closed:
            super().rollback()

    def cursor(self, name: str = "", **options: Any) -> Any:
        if name:
            self.send_queue()
        return super().cursor(name, **options)

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes these steps whenever the socket is ready, and ten times a second with 0 while it is not."""
        began = heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > QUIET:
                    may_go_on = time.monotonic() - began < LONGEST_STATEMENT and self._server_is_at_work()
                    ready = yield wanted  # asking took time, in which the answer may have come
                    if not ready and not may_go_on:
                        self.pgconn.finish()
                        raise Silent(_("the server has stopped answering"))
                    heard = time.monotonic()
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value

    def _server_is_at_work(self) -> bool:
        if not self.address:
            return False
        try:
            with closing(Link.connect(self.address, autocommit=True, prepare_threshold=None)) as other:
                return other.execute(_ANY_LONG_STATEMENT, [QUIET / 2]).fetchone() is not None
        except FAILURES:
            return False


class _Cursor(psycopg.Cursor[Any]):
    """Joins a queued transaction's statements into as few messages as their results allow."""

    connection: Link

    def execute(self, query: Any, params: Any = None, **options: Any) -> Self:
        link = self.connection
        if not link.queueing or self.format == psycopg.pq.Format.BINARY:
            link.send_queue()
            return super().execute(query, params, **options)
        statement = psycopg.ClientCursor(link).mogrify(query, params)
        if _CHANGE.match(query):
            link.queue += f"{statement};"
            if len(link.queue) > QUEUE_BYTES:
                link.send_queue()
            return self
        super().execute((link.take_queue() + statement).encode())
        while self.nextset():  # the last result is the one that was asked for
            pass
        return self

    def executemany(self, query: Any, params_seq: Iterable[Any], **options: Any) -> None:
        if not self.connection.queueing:
            super().executemany(query, params_seq, **options)
            return
        for params in params_seq:
            self.execute(query, params)

    def copy(self, *arguments: Any, **options: Any) -> Any:
        self.connection.send_queue()
        return super().copy(*arguments, **options)


def connect(url: str, lock_wait: float) -> Link:
    address = make_conninfo("", **_DEFAULTS | conninfo_to_dict(url) | {"client_encoding": "utf8"})
    link = Link.connect(address, autocommit=True, prepare_threshold=None, cursor_factory=_Cursor)
    try:
        link.address = address
        link.write_settings = f"SET LOCAL lock_timeout={round(lock_wait * 1000)};"
        # The spool lets go of what is committed, so a commit must be on the server's disk.
        if link.execute(_ON_CONNECTING).fetchone() in [("off",), (b"off",)]:
            link.write_settings += "SET LOCAL synchronous_commit=on;"
    except BaseException:
        link.close()
        raise
    return link
