"""Servers as their administrators have left them."""

from contextlib import closing

import pytest

from stationd.archive import Archive
from stationd.storage.database import Database, DatabaseError
from tests.support import at, cli, store, write_station

pytestmark = pytest.mark.postgresql

FILE = """
instruments:
  daq: {driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 20s}
channels:
  ghi: {quantity: ghi, instrument: daq, input: 101, calibrations: {sensitivity: "10 µV/Wm⁻²", serial: "São 150 Ω"}}
"""


def test_a_database_in_latin1_is_refused_with_the_remedy(tmp_path, postgres):
    station = write_station(tmp_path, FILE, postgres.new_database("ENCODING LATIN1 TEMPLATE template0"))
    with pytest.raises(DatabaseError, match=r"is in LATIN1.*createdb --encoding UTF8"):
        store(station, [at("2026-03-01 15:00")], {"ghi": 5000.0}, unit="µV")


def test_a_database_without_an_encoding_takes_any_text(tmp_path, postgres):
    station = write_station(tmp_path, FILE, postgres.new_database("ENCODING SQL_ASCII TEMPLATE template0"))
    store(station, [at("2026-03-01 15:00")], {"ghi": 5000.0}, unit="µV")
    with Archive(station, write=True) as archive:
        with archive.store.transaction(write=True) as tx:
            tx.logbook.add_event(0, "instrument_down", "daq", "não: \ufffd")
        assert archive.series(["ghi"])["ghi"].value.tolist() == [pytest.approx(500)]
        assert archive.events()[0].message == "não: \ufffd"
    assert "São 150 Ω" in cli("explain", station, "ghi", "2026-03-01 15:00").out


@pytest.mark.parametrize(("given", "used"), [("off", "on"), ("remote_apply", "remote_apply")])
def test_a_commit_is_on_the_servers_disk_before_the_spool_lets_go(postgres, given, used):
    url = f"{postgres.new_database()}&options=-csynchronous_commit%3D{given}"
    with closing(Database(url, write=True)) as database, database.transaction(write=True) as connection:
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == used
