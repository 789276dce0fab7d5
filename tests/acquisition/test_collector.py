"""A logger behind the daemon. Its field reads the minutes since START, so each value tells its record."""

import numpy as np
import pytest

from stationd.archive import Archive
from stationd_simulators.cr1000 import CR1000Simulator, Field
from stationd_simulators.links import TcpServer
from tests.acquisition.rig import START, MovedClock, Rig
from tests.support import at, cli, free_port

FILE = """
instruments:
  logger: {driver: cr1000, address: "tcp://127.0.0.1:PORT", table: Minute, interval: 1min, clock: UTC-03:00}
channels:
  x: {quantity: other, instrument: logger, input: Minutes}
"""


def minutes(name="Minutes", unit="", scale=1):
    return Field(name, unit, lambda time: np.ceil((time - START) / 60) * scale)


class LoggerRig(Rig):
    def __init__(self, folder, text=FILE, fields=None, true=START + 5, **options):
        self.port = free_port()
        super().__init__(folder, text.replace("PORT", str(self.port)), clock=MovedClock(true))
        options = {"interval": 60, "utc_offset": -3 * 3600, "history": 10} | options
        self.logger = CR1000Simulator("Minute", fields or [minutes()], clock=lambda: self.clock.true, **options)
        self.connect()

    def connect(self):
        self.server = self.enter_context(TcpServer(self.logger, self.port))

    def wait(self, minutes):
        self.clock.true += 60 * minutes
        self.daemon.step()

    def records(self):
        series = self.series()
        assert ((series.time - START) / 60 == series.value).all()
        return series.value.astype(int).tolist()


def test_a_three_day_outage_with_a_link_that_drops_ends_with_every_record_stored_once(tmp_path):
    with LoggerRig(tmp_path) as rig:
        with rig.running():
            rig.wait(1)
            rig.server.close()
            rig.wait(1)
            rig.wait(3 * 1440)
            rig.connect()
            worker, spooled = rig.daemon.workers["logger"], []
            append = worker.spool.append

            def append_then_drop(entry, **options):
                if getattr(entry, "records", None):
                    spooled.append([record[0] for record in entry.records])
                    rig.logger.inject("disconnect")
                return append(entry, **options)

            worker.spool.append = append_then_drop
            rig.wait(1)
            rig.wait(1)
            assert max(spooled[0]) == START + 60 * 4323  # live data came first
            assert sum(map(len, spooled)) < 4320
        with rig.running():  # the cursor survives a restart in the middle
            rig.wait(1)
            rig.wait(1)
        assert rig.records() == list(range(-9, 4327))
        assert rig.gaps() == rig.set_aside() == []
        assert (rig.series().span == 60).all()


def test_what_the_logger_has_overwritten_is_a_gap(tmp_path):
    with LoggerRig(tmp_path, capacity=10) as rig:
        with rig.running():
            rig.wait(30)
        assert rig.records() == [*range(-9, 1), *range(21, 31)]
        assert [gap[:2] for gap in rig.gaps()] == [(60, 21 * 60)]


def test_a_future_record_is_set_aside_and_blocks_nothing(tmp_path):
    with LoggerRig(tmp_path) as rig:
        with rig.running():
            rig.logger.inject("future_record")
            rig.wait(1)
            rig.wait(2)
        assert rig.records() == [*range(-9, 1), 2, 3]
        assert [(row.raw, row.reason) for row in rig.set_aside()] == [(1, "dated in the future")]


def test_no_value_is_made_under_the_old_unit_after_a_new_program(tmp_path):
    text = FILE.replace("Minutes}", "Minutes, unit: mV, calibrations: [{gain: 1}]}")
    with LoggerRig(tmp_path, text, [minutes(unit="mV")], history=1) as rig:
        with rig.running():
            rig.logger.load_program([minutes(unit="V", scale=0.001)])
            rig.wait(1)
        assert [flags for _, _, flags in rig.samples()] == ["", "uncalibrated"]
        assert len(rig.events("logger_unit")) == 1
        rig.edit(rig.station.path.read_text().replace("}]}", "}, {from: 2026-03-01 12:00, unit: V, gain: 1000}]}"))
        cli("reprocess", rig.station)
        assert rig.records() == [0, 1]


def test_a_misspelt_field_is_a_gap_until_it_is_corrected(tmp_path):
    text = FILE + "  y: {quantity: other, instrument: logger, input: Secnd}\n"
    with LoggerRig(tmp_path, text, [minutes(), minutes("Second")]) as rig:
        with rig.running():
            pass
        assert [gap[:2] for gap in rig.gaps()] == [(-540, 60)]
        rig.edit(rig.station.path.read_text().replace("Secnd", "Second"))
        with rig.running():
            pass
        assert (len(rig.series("y")), rig.gaps(), rig.set_aside()) == (10, [], [])


@pytest.mark.parametrize(("setting", "left"), [("", 30), (", set_clock: 1min", 30), (", set_clock: 5s", 0)])
def test_drift_is_measured_and_corrected_only_on_request(tmp_path, setting, left):
    with LoggerRig(tmp_path, FILE.replace("UTC-03:00", f"UTC-03:00{setting}")) as rig:
        rig.logger.shift_clock(30)
        with rig.running() as daemon:
            assert daemon.status().instruments["logger"].clock_offset == pytest.approx(left, abs=0.1)
        assert len(rig.events("logger_clock_set")) == (left == 0)


def test_a_pc_whose_clock_is_in_doubt_neither_sets_the_loggers_nor_rejects_its_records(tmp_path):
    with LoggerRig(tmp_path, FILE.replace("UTC-03:00", "UTC-03:00, set_clock: true")) as rig:
        rig.clock.error = -START
        with rig.running():
            rig.wait(1)
        assert rig.records() == list(range(-9, 2))
        assert rig.events("logger_clock_set") == []


def test_a_logger_on_daylight_saving_time_goes_through_the_repeated_hour(tmp_path):
    change = at("2019-02-17 02:00")  # when São Paulo went from 00:00 back to 23:00
    text = FILE.replace("UTC-03:00", "America/Sao_Paulo")
    with LoggerRig(tmp_path, text, true=change - 175, utc_offset=-2 * 3600) as rig:
        with rig.running():
            rig.wait(2)
            rig.clock.true += 50
            rig.logger.shift_clock(-3600)
            rig.clock.true += 10
            for _ in range(3):
                rig.wait(1)
        assert np.diff(rig.records()).tolist() == [1] * 15


def test_records_are_collected_again_when_the_cursor_is_removed(tmp_path):
    with LoggerRig(tmp_path) as rig, rig.running():
        rig.drained()
        with Archive(rig.station, write=True) as archive, archive.store.transaction(write=True) as tx:
            tx.connection.exec_driver_sql("DELETE FROM points")
        (tmp_path / "test.logger.cursor.json").unlink()
        rig.wait(1)
        rig.drained()
        assert rig.records() == list(range(-9, 2))


def test_a_new_database_gets_all_that_the_logger_holds(tmp_path):
    with LoggerRig(tmp_path) as rig:
        for name in ("old", "new"):
            rig.edit(FILE.replace("PORT", str(rig.port)) + f"database: sqlite:///{name}.db")
            with rig.running():
                rig.wait(1)
        assert rig.records() == list(range(-9, 3))
