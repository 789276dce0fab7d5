"""Brings a database to this version's schema."""

import itertools
import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection, inspect

from stationd.files import publish
from stationd.messages import _
from stationd.storage import schema
from stationd.storage.database import Database, DatabaseError, DatabaseMissing, remove_sqlite
from stationd.storage.older import FIRST_FORMAT, read_as_current
from stationd.storage.views import create_views, drop_views

log = logging.getLogger("stationd")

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
                _(
                    "{database} has format {format}, from a newer stationd; this one knows up to {known}. "
                    "It is left untouched. Upgrade stationd, or restore a backup",
                    database=database.name,
                    format=revision,
                    known=schema.REVISION,
                )
            )
        if not database.write and revision is None:
            raise DatabaseMissing(
                _("{database} holds no data yet. `stationd run` or `stationd import` fills it", database=database.name)
            )
        if not database.write and revision == FIRST_FORMAT:
            read_as_current(database.engine)
            return
        if not database.write:
            raise DatabaseError(
                _(
                    "{database} has the older format {format}. Start `stationd run` to upgrade it",
                    database=database.name,
                    format=revision,
                )
            )
        if revision is None:
            _create(connection)
        else:
            with _backed_up(database, connection, revision):
                drop_views(connection)
                migrate(connection, schema.REVISION)
        create_views(connection)


def _create(connection: Connection) -> None:
    """What all the migrations would make, without the 10 MB that Alembic would add to a new station's daemon."""
    if connection.dialect.name == "postgresql":
        # Not in the table's definition, where it would load the whole dialect for SQLite too.
        schema.points.dialect_kwargs["postgresql_partition_by"] = "RANGE (time)"
    schema.metadata.create_all(connection, checkfirst=False)
    connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)")
    connection.exec_driver_sql(f"INSERT INTO alembic_version VALUES ('{schema.REVISION}')")


@contextmanager
def _backed_up(database: Database, connection: Connection, revision: str) -> Iterator[None]:
    """Keep the whole database as it is. A migration that fails changes nothing, and so leaves no backup either."""
    endings = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    file = None
    if database.path:
        names = (Path(f"{database.path}.format-{revision}{ending}") for ending in endings)
        file = next(name for name in names if not name.exists())
        _copy_file(database.path, file)
        kept = str(file)
    else:
        taken = inspect(connection).get_schema_names()
        name = next(name for ending in endings if (name := f"format_{revision}{ending}") not in taken)
        _copy_schema(connection, name, revision)
        kept = _("the schema {name}", name=name)
    try:
        yield
    except BaseException:
        if file:
            file.unlink()
        raise
    formats = {"new": schema.REVISION, "old": revision}
    log.info(
        "%s",
        _(
            "{database} is upgraded to format {new}. Format {old} is kept in {place}",
            database=database.name,
            place=kept,
            **formats,
        ),
    )


def _copy_file(path: Path, target: Path) -> None:
    partial = Path(f"{path}.upgrading")
    remove_sqlite(partial)
    try:
        with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(partial)) as copy:
            old.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        publish(partial, target)
    finally:
        remove_sqlite(partial)


def _copy_schema(connection: Connection, name: str, revision: str) -> None:
    """Copy every station into a schema that the older stationd can read. The server has the room; a station may not."""
    run = connection.exec_driver_sql
    run("LOCK TABLE stations IN EXCLUSIVE MODE")  # every writer starts there
    home, search_path = run("SELECT quote_ident(current_schema()), current_setting('search_path')").one()
    partitions = run(
        "SELECT quote_ident(relname), pg_get_expr(relpartbound, oid) FROM pg_class "
        "JOIN pg_inherits ON inhrelid = oid WHERE inhparent = 'points'::regclass"
    ).all()
    run(f"CREATE SCHEMA {name}")
    run(f"SET LOCAL search_path = {name}")
    migrate(connection, revision)
    tables = set(inspect(connection).get_table_names(name)) - {"alembic_version"}
    for partition, bounds in partitions:
        run(f"CREATE TABLE {partition} PARTITION OF points {bounds}")
    for table in tables:
        run(f"INSERT INTO {table} SELECT * FROM {home}.{table}")
        if any(column["name"] == "id" for column in inspect(connection).get_columns(table, name)):
            run(f"SELECT setval(pg_get_serial_sequence('{table}', 'id'), max(id)) FROM {table}")
    run("SELECT set_config('search_path', %s, true)", (search_path,))


def migrate(connection: Connection, revision: str) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)
