import shutil
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from stationd.storage import schema, upgrade
from stationd.storage.backup import back_up, restore
from stationd.storage.database import Database, DatabaseError
from tests.storage.filled import contents, filled, make_station, polls, put, sql
from tests.support import cli

NOW = schema.REVISION
NEXT = f"{int(NOW) + 1:04}"
MIGRATION = f"""
from alembic import op

revision, down_revision = "{NEXT}", "{NOW}"


def upgrade():
    op.execute("CREATE TABLE notes (text TEXT)")
    op.execute("UPDATE events SET subject = 'migrated'")
"""


def next_version(patch, folder, ending=""):
    """Become the stationd of the next format."""
    shutil.copytree(upgrade.MIGRATIONS, folder, dirs_exist_ok=True)
    (folder / "versions" / "next.py").write_text(MIGRATION + ending)
    patch.setattr(upgrade, "MIGRATIONS", folder)
    patch.setattr(schema, "REVISION", NEXT)


def kept(database, ending=""):
    if database.startswith("sqlite"):
        return f"{database}.format-{NOW}{ending}"
    return f"{database}&options=-csearch_path%3Dformat_{NOW}{ending}"


def test_the_migrations_make_the_schema(database):
    assert ScriptDirectory(str(upgrade.MIGRATIONS)).get_heads() == [NOW]
    with closing(Database(database, write=True)) as made:
        with made.transaction(write=True) as connection:
            upgrade.migrate(connection, NOW)
        with made.transaction(write=False) as connection:
            assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
            for name, table in schema.metadata.tables.items():  # which Alembic does not compare
                key = inspect(connection).get_pk_constraint(name)["constrained_columns"]
                assert key == [column.name for column in table.primary_key]


def test_a_migration_first_keeps_a_database_that_the_old_version_can_use(tmp_path, database, monkeypatch):
    station = filled(tmp_path / "a", database, slots=400)
    filled(tmp_path / "b", database, "neighbour", 9)
    before = contents(station)
    with monkeypatch.context() as patch:
        next_version(patch, tmp_path / "migrations")
        with pytest.raises(DatabaseError, match="older format"):
            contents(station)
        put(station, [])
        assert contents(station)["samples"] == before["samples"]
    assert sql(database, "SELECT DISTINCT subject, version_num FROM events, alembic_version") == [("migrated", NEXT)]
    assert sql(kept(database), "SELECT count(*) FROM stations") == [(2,)]
    assert sql(database, "SELECT count(DISTINCT station) FROM samples") == [(2,)]
    old = make_station(tmp_path / "old", kept(database))
    assert contents(old) == before
    put(old, polls(400, 60))
    assert len(contents(old)["gaps"]) == len(before["gaps"]) + 1


def test_an_earlier_backup_is_not_overwritten(tmp_path, database, monkeypatch):
    station = filled(tmp_path / "a", database, slots=9)
    next_version(monkeypatch, tmp_path / "migrations")
    put(station, [])
    sql(database, "DROP TABLE notes")
    sql(database, f"UPDATE alembic_version SET version_num = '{NOW}'")
    put(station, [])
    assert [sql(kept(database, end), "SELECT subject FROM events") for end in ("", "_2")] == [[("",)], [("migrated",)]]


def test_a_failed_migration_changes_nothing_and_leaves_no_backups(tmp_path, database, monkeypatch):
    station = filled(tmp_path / "a", database, slots=9)
    before = contents(station)
    with monkeypatch.context() as patch:
        next_version(patch, tmp_path / "migrations", '    op.execute("DROP TABLE absent")\n')
        with pytest.raises(DatabaseError, match="absent"):
            put(station, [])
    assert contents(station) == before
    with closing(Database(database, write=False)) as after, after.transaction(write=False) as connection:
        assert not inspect(connection).has_table("notes")
        assert f"format_{NOW}" not in inspect(connection).get_schema_names()
    assert not list(tmp_path.glob("test.db.*"))


def test_a_newer_database_is_refused_untouched(tmp_path, database):
    station = filled(tmp_path / "a", database, slots=9)
    before, file = contents(station), back_up(station, tmp_path / "backup.db").file
    sql(database, f"UPDATE alembic_version SET version_num = '{NEXT}'")
    data = [path.read_bytes() for path in tmp_path.glob("test.db")]
    for command in (["reprocess"], ["backup", tmp_path / "new.db"], ["restore", file]):
        result = cli(*command, station)
        assert (result.status, "from a newer stationd" in result.err) == (1, True)
    assert [path.read_bytes() for path in tmp_path.glob("test.db")] == data
    sql(database, f"UPDATE alembic_version SET version_num = '{NOW}'")
    assert contents(station) == before


def test_a_backup_of_an_older_format_is_restored_and_stays_as_it_is(tmp_path, monkeypatch):
    old = filled(tmp_path / "old", slots=9)
    expected, file = contents(old)["samples"], back_up(old, tmp_path / "backup.db").file
    data = Path(file).read_bytes()
    next_version(monkeypatch, tmp_path / "migrations")
    new = make_station(tmp_path / "new")
    restore(new, file)
    assert (contents(new)["samples"], contents(new)["events"][0].subject) == (expected, "migrated")
    assert file.read_bytes() == data
