"""Brings a database to this version's schema."""

import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, inspect

from stationd.storage import schema
from stationd.storage.database import Database, DatabaseError, DatabaseMissing

MIGRATIONS = Path(__file__).parent / "migrations"
_LOCK = 0x53544400  # PostgreSQL advisory lock, held by whoever changes the schema


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    return revision


def lock_schema(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK}, 0)")


def ensure_current(database: Database) -> None:
    """Create or migrate the schema, after a backup. Refuse a database that a newer stationd has used."""
    with database.transaction(write=database.write) as connection:
        if revision_of(connection) == schema.REVISION:
            return
        if database.write:
            lock_schema(connection)
        revision = revision_of(connection)  # another station may have migrated while we waited
        if revision == schema.REVISION:
            return
        if revision and not (revision.isdigit() and revision < schema.REVISION):
            raise DatabaseError(
                f"{database.name} has format {revision}, from a newer stationd; this one knows up to "
                f"{schema.REVISION}. It is left untouched. Upgrade stationd, or restore a backup"
            )
        if not database.write and revision is None:
            raise DatabaseMissing(f"{database.name} holds no data yet. `stationd run` or `stationd import` fills it")
        if not database.write:
            raise DatabaseError(f"{database.name} has the older format {revision}. Start `stationd run` to upgrade it")
        if revision:
            _back_up(database, revision)
        _migrate(connection)


def _back_up(database: Database, revision: str) -> None:
    target = f"{database.path}.format-{revision}"
    with closing(sqlite3.connect(str(database.path))) as old, closing(sqlite3.connect(target)) as copy:
        old.backup(copy)


def _migrate(connection: Connection) -> None:
    # Alembic costs megabytes, and most starts have nothing to migrate.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, schema.REVISION)
