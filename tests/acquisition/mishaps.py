"""What can be done to a daemon, its disk and its database from outside."""

import errno
import sqlite3
import subprocess
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from unittest.mock import patch

from stationd import problems


def kill(daemon):
    """Its threads end, but nothing more reaches the disk, and what was in memory is gone."""

    def nothing(*_, **__):
        pass

    daemon.timekeeper.save = daemon.writer.spool.flush = daemon.writer._drain = nothing
    problems._unsaved.clear()
    with patch("stationd.acquisition.daemon.write_status", nothing):
        daemon.__exit__()


@contextmanager
def full_disk():
    """No file can be made or grow."""

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with patch("os.pwrite", full), patch("stationd.files._replace", full):
        yield


class SQLite:
    def __init__(self, folder):
        self.path, self.copy = folder / "test.db", folder / "copy.sqlite"
        self.url = f"sqlite:///{self.path}"

    def connect(self):
        return closing(sqlite3.connect(self.path, isolation_level=None, timeout=60))

    @contextmanager
    def frozen(self):
        with self.connect() as connection:
            connection.execute("BEGIN IMMEDIATE")
            yield

    def delete(self):
        for suffix in ("", "-wal", "-shm"):
            Path(f"{self.path}{suffix}").unlink(missing_ok=True)

    def save_copy(self):
        with self.connect() as source, closing(sqlite3.connect(self.copy)) as target:
            source.backup(target)

    def put_copy_back(self):
        """As `.restore` in the sqlite3 shell does."""
        with closing(sqlite3.connect(self.copy)) as source, self.connect() as target:
            source.backup(target)

    def remove(self):
        pass


class PostgreSQL:
    def __init__(self, folder, cluster):
        self.cluster, self.copy, self.url = cluster, folder / "copy.sql", cluster.new_database()

    def connect(self):
        import psycopg

        return psycopg.connect(self.url, autocommit=True)

    @contextmanager
    def frozen(self):
        with ExitStack() as stack:
            connection = stack.enter_context(self.connect())
            stack.enter_context(connection.transaction())
            connection.execute("LOCK TABLE stations IN EXCLUSIVE MODE")
            yield

    def delete(self):
        with self.connect() as connection:
            connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")

    def save_copy(self):
        self._run("pg_dump", "--file", self.copy)

    def put_copy_back(self):
        self.delete()
        self._run("psql", "--quiet", "--single-transaction", "--file", self.copy)

    def remove(self):
        self.delete()

    def _run(self, program, *arguments):
        subprocess.run([self.cluster.binaries / program, *arguments, self.url], check=True, capture_output=True)
