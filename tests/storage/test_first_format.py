"""A database that the first release wrote, before and while it is upgraded."""

import json
import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from alembic import op
from sqlalchemy import MetaData, insert

import stationd
from stationd.archive import Archive
from stationd.storage.database import Database
from stationd.storage.salvage import recover
from stationd.storage.upgrade import migrate
from stationd.storage.views import create_views
from tests.storage.filled import contents, put, sql
from tests.support import cli, write_station

FIXTURE = Path(__file__).parent / "fixtures" / "0001-v1"


def first_format(folder, database):
    """The fixture's station, with its rows in a database of either engine."""
    copy = shutil.copyfile(FIXTURE / "fixture.db", folder / "test.db")
    if not database.startswith("sqlite"):
        with closing(Database(database, write=True)) as made, made.transaction(write=True) as connection:
            migrate(connection, "0001")
            create_views(connection)
            (tables := MetaData()).reflect(connection)
            connection.exec_driver_sql(
                "CREATE TABLE points_2026 PARTITION OF points FOR VALUES FROM (1767225600) TO (1798761600)"
            )
            for name in tables.tables.keys() - {"alembic_version"}:
                connection.execute(insert(tables.tables[name]).values(sql(copy, f"SELECT * FROM {name}")))
    return write_station(folder, (FIXTURE / "station.yaml").read_text(), database)


def format_of(database):
    return sql(database, "SELECT version_num FROM alembic_version")[0][0]


def test_commands_that_only_read_work_and_leave_it_as_it_is(tmp_path, database):
    station = first_format(tmp_path, database)
    assert "no reply" in cli("export", station, "--gaps").out
    assert "início" in cli("export", station, "--events").out
    assert len(stationd.read(station.path, ["ghi"])["ghi"]) == 2
    assert cli("log", "list", station, "--json").json == {"entries": []}
    assert cli("audit", station, "--json").json["problems"] == []
    assert not any("database" in one["code"] for one in json.loads(cli("status", station, "--json").out)["problems"])
    assert cli("backup", station, tmp_path / "backup.db").status == 0
    assert format_of(database) == "0001"

    restored = write_station(tmp_path / "restored", (FIXTURE / "station.yaml").read_text())
    assert cli("restore", restored, tmp_path / "backup.db").status == 0
    assert contents(restored) == contents(station)


def test_a_reader_that_stays_open_sees_the_new_tables_after_the_upgrade(tmp_path, database):
    station = first_format(tmp_path, database)
    with Archive(station) as reader:
        assert reader.logbook() == []
        assert cli("log", "add", "dome cleaned", station).status == 0
        assert [entry.text for entry in reader.logbook()] == ["dome cleaned"]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_an_upgrade_that_is_killed_halfway_changes_nothing_and_is_made_again(tmp_path, database):
    station = first_format(tmp_path, database)
    before = contents(station)
    if not (child := os.fork()):
        try:
            op.create_index = lambda *arguments: os._exit(9)  # the columns and one table have been added by then
            put(station, [])
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    assert (format_of(database), contents(station)) == ("0001", before)
    put(station, [])
    assert (format_of(database), contents(station)) == ("0002", before)
    assert sql(database, "SELECT count(*) FROM raw_samples") == [(8,)]


@pytest.mark.parametrize("upgraded", [False, True])
def test_damage_is_recovered_though_older_rows_lack_the_new_columns(tmp_path, upgraded):
    station = first_format(tmp_path, url := f"sqlite:///{tmp_path}/test.db")
    if upgraded:
        assert cli("log", "add", "kept too", station).status == 0
    before, identity = contents(station), sql(url, "SELECT * FROM stations")[0]
    with (tmp_path / "test.db").open("r+b") as file:
        file.write(bytes(100))  # the header, which alone says that this file has pages of 4096 bytes
    recover(Database(url, write=True))
    assert (format_of(url), contents(station)) == ("0002", before)
    assert sql(url, "SELECT * FROM stations")[0][:5] == (*identity, "")[:5]
    with Archive(station) as archive:
        assert [entry.text for entry in archive.logbook()] == ["kept too"] * upgraded
