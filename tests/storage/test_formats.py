"""What every released format wrote must open for ever."""

import json
import re
import shutil
from pathlib import Path
from typing import get_args

import pytest

from stationd.acquisition.entries import Entry, decode
from stationd.acquisition.spool import SUFFIX
from stationd.acquisition.writer import Writer
from stationd.config import load_station
from stationd.storage import schema
from stationd.storage.backup import restore
from tests.storage.filled import contents, put, samples, sql
from tests.support import write_station

FIXTURES = Path(__file__).parent / "fixtures"
FORMATS = sorted(path.name for path in FIXTURES.glob("[0-9]*"))


def readings(station):
    return sorted([name, time, row[0]] for (name, time), row in samples(station).items() if row[0] is not None)


def test_the_present_format_has_a_fixture_with_every_table_and_kind_of_entry(tmp_path):
    folder = shutil.copytree(FIXTURES / f"{schema.REVISION}-{SUFFIX.lstrip('.')}", tmp_path / "copy")
    assert not any(re.search(rb"/tmp|/home", path.read_bytes()) for path in folder.rglob("*") if path.is_file())
    assert all(sql(folder / "fixture.db", f"SELECT 1 FROM {table}") for table in schema.metadata.tables)
    (segment,) = (folder / "fixture.spool").iterdir()
    assert {type(entry) for entry, _ in decode(segment.read_bytes())} == set(get_args(Entry))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("restored", [False, pytest.param(True, marks=pytest.mark.postgresql)])
def test_an_old_database_and_spool_open_whole(tmp_path, request, name, restored):
    folder = shutil.copytree(FIXTURES / name, tmp_path / "copy")
    station, expected = load_station(folder / "station.yaml"), json.loads((folder / "readings.json").read_text())
    if restored:
        station = write_station(folder, station.path.read_text(), request.getfixturevalue("postgres").new_database())
        restore(station, folder / "fixture.db")
    put(station, [])
    assert readings(station) == expected["stored"]

    writer = Writer(station)
    writer.start()
    writer.stop(60)
    assert readings(station) == expected["all"]
    assert not list((folder / "fixture.spool").iterdir())
    found = contents(station)
    assert {"início", "fim"} <= {event.message for event in found["events"]}
    assert {"no reply", "overwritten in the logger"} <= {gap.cause for gap in found["gaps"]}
    assert len(found["aside"]) == 2
    volts = [row[:2] for (channel, _), row in found["samples"].items() if channel == "ghi"]
    assert [value for _, value in volts] == pytest.approx([raw / 10e-6 for raw, _ in volts])
