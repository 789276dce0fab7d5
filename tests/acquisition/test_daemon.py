import errno
import sqlite3
import threading
from contextlib import closing

import pytest

from stationd.acquisition import worker, writer
from stationd.acquisition.daemon import Daemon
from stationd.errors import StationdError
from stationd.processing import pipeline
from stationd.status import read_status
from tests.acquisition.rig import DAQ, Rig, on_time
from tests.support import cli, eventually

TWO = DAQ.replace("channels:", "  other: {driver: agilent34970a, resource: ASRLother::INSTR, interval: 20s}\nchannels:")
TWO += "  y: {quantity: other, instrument: other, input: 101, range: 100 V, calibrations: [{gain: 10000}]}\n"


def test_an_instrument_absent_at_the_start_is_retried_and_its_outage_logged_once(rig, log):
    with rig.running():
        rig.poll(6)
        assert read_status(rig.station).instruments["daq"].error
        server = rig.plug_in()
        rig.poll(2)
        server.close()
        rig.poll(1)
    assert rig.samples() == on_time(120, 140)
    assert [gap[:2] for gap in rig.gaps()] == [(0, 120), (160, 180)]
    assert "daq" in rig.gaps()[0][2]
    assert [event.kind for event in rig.events("instrument_down", "instrument_up")] == [
        "instrument_down",
        "instrument_up",
        "instrument_down",
    ]
    assert len(log) == 3


@pytest.mark.parametrize("fault", ["silence", "late_reply", "half_reply", "garbage", "disconnect", "power_cycle"])
def test_after_a_fault_every_slot_has_its_own_reading_or_a_gap(rig, fault):
    device = rig.plug_in().device
    with rig.running():
        rig.poll()
        device.inject(fault)
        rig.poll()
        eventually((rig.folder / "daq").exists)
        rig.poll(2)
    gaps = [start for start, _, _ in rig.gaps()]
    assert gaps == [] or (gaps == [20] and fault == "disconnect")  # the port may still be away at the second try
    assert rig.samples() == on_time(*(slot for slot in (0, 20, 40, 60) if slot not in gaps))


def test_an_overload_is_kept_and_flagged(rig):
    rig.plug_in().device.inject("overload")
    with rig.running():
        rig.poll()
    assert rig.samples()[0][2] == "overload"


def test_a_late_poll_is_a_gap_and_a_missed_one_has_its_cause(rig):
    rig.plug_in()
    with rig.running() as daemon:
        rig.poll()
        rig.clock.true += 35
        daemon.step()
        rig.clock.true += 60
        rig.poll()
    rig.clock.true += 45
    with rig.running():
        rig.poll()
    assert rig.samples() == on_time(0, 100, 160)
    assert rig.gaps() == [
        (20, 40, "the poll could not start in time"),
        (40, 100, "the computer was too busy, or asleep"),
        (120, 160, "stationd was not running"),
    ]


def test_one_daemon_per_state_folder(rig):
    with rig.running(), pytest.raises(StationdError, match="already running"), Daemon(rig.station):
        pass
    with rig.running():
        assert read_status(rig.station).running
    assert not read_status(rig.station).running


def test_a_locked_database_loses_nothing(rig, monkeypatch, log):
    monkeypatch.setattr(writer, "LOCK_WAIT", 0.05)
    rig.plug_in()
    with rig.running() as daemon, closing(sqlite3.connect(rig.folder / "test.db", timeout=60)) as other:
        rig.drained()
        other.execute("BEGIN EXCLUSIVE")
        rig.poll(30)
        eventually(lambda: "locked" in daemon.status().database_error)
        assert daemon.status().spool_bytes > 0
        other.rollback()
        rig.drained()
        other.execute("BEGIN")
        other.execute("SELECT count(*) FROM samples").fetchall()  # a reader holds up nothing
        rig.poll(5)
        rig.drained()
    assert rig.samples() == on_time(*range(0, 700, 20))
    assert len(log) == 2


@pytest.mark.postgresql
def test_a_server_that_is_down_at_the_start_and_crashes_later_loses_nothing(tmp_path, postgres):
    with Rig(tmp_path, database=postgres.new_database()) as rig:
        rig.plug_in()
        postgres.stop()
        with rig.running() as daemon:
            rig.poll(5)
            assert daemon.status().database_error
            postgres.start()
            rig.drained()
            rig.poll(2)
            postgres.stop("immediate")
            rig.poll(3)
            postgres.start()
            rig.drained()
        assert rig.samples() == on_time(*range(0, 200, 20))


def test_a_damaged_database_is_set_aside_and_sampling_goes_on(rig):
    rig.plug_in()
    with rig.running():
        rig.poll(2)
    damaged = b"not a database" * 1000
    (rig.folder / "test.db").write_bytes(damaged)
    with rig.running():
        rig.poll(2)
        rig.drained()
    assert rig.samples() == on_time(40, 60)
    assert [path.name for path in rig.folder.iterdir() if path.is_file() and path.read_bytes() == damaged]
    assert len(rig.events("database_damaged")) == 1


def test_a_reading_that_breaks_processing_is_stored_raw_and_blocks_nothing(rig, monkeypatch):
    calibrate = pipeline.calibrate
    rig.plug_in()
    with monkeypatch.context() as patch:
        patch.setattr(
            pipeline, "calibrate", lambda c, readings: 1 / 0 if 0.004 in readings.raw else calibrate(c, readings)
        )
        with rig.running():
            rig.poll(5)
    assert [flags for _, _, flags in rig.samples()] == ["", "", "uncalibrated", "", ""]
    assert len(rig.events("processing_failed")) == 1
    cli("reprocess", rig.station)
    assert rig.samples() == on_time(0, 20, 40, 60, 80)


@pytest.mark.parametrize("can_be_freed", [True, False])
def test_a_hung_driver_stops_no_other_instrument(tmp_path, monkeypatch, can_be_freed):
    monkeypatch.setattr(worker, "GRACE", 60 if can_be_freed else 0)
    monkeypatch.setenv("WATCHDOG_USEC", "1")
    said, entered, freed = [], threading.Event(), threading.Event()
    monkeypatch.setattr("stationd.acquisition.daemon.notify", lambda *words: said.extend(words))
    with Rig(tmp_path, TWO) as rig:
        rig.plug_in(), rig.plug_in("other")
        with rig.running() as daemon:
            hung, other = daemon.workers["daq"], daemon.workers["other"]
            scan, close = hung.driver.read(), hung.driver.close
            with monkeypatch.context() as patch:
                patch.setattr(hung.driver, "deadline", lambda: 0.01)
                patch.setattr(hung.driver, "read", lambda: (entered.set(), freed.wait(), scan)[2])
                patch.setattr(hung.driver, "close", lambda: (can_be_freed and freed.set(), close()))
                rig.clock.next_slot()
                hung.wake(), other.wake()
                entered.wait(), other.wait_until_idle(60)
                eventually(lambda: daemon.supervise() or "hung" in hung.outage.error)
                if can_be_freed:
                    hung.wait_until_idle(60)
            said.clear()
            for _ in range(2):
                rig.clock.next_slot()
                daemon.step(timeout=60 if can_be_freed else 0)
                other.wait_until_idle(60)
            assert ("WATCHDOG=1" in said) == can_be_freed
            freed.set()
        assert rig.samples("y") == on_time(0, 20, 40)
        # What the hung call returned in the end is of unknown age, and is not stored.
        assert rig.samples() == (on_time(20, 40) if can_be_freed else [])
        assert [(start, end, "hung" in cause) for start, end, cause in rig.gaps()] == [
            (0, 20 if can_be_freed else 60, True)
        ]


def test_the_link_is_not_reopened_while_it_is_still_being_closed(tmp_path, monkeypatch):
    entered, freed, closed = threading.Event(), threading.Event(), threading.Event()
    with Rig(tmp_path) as rig:
        rig.plug_in()
        with rig.running() as daemon:
            worker = daemon.workers["daq"]
            close = worker.driver.close

            def slow_close():
                if not freed.is_set():
                    freed.set(), closed.wait()
                close()

            with monkeypatch.context() as patch:
                patch.setattr(worker.driver, "deadline", lambda: 0.01)
                patch.setattr(worker.driver, "read", lambda: (entered.set(), freed.wait()))
                patch.setattr(worker.driver, "close", slow_close)
                rig.clock.next_slot()
                worker.wake(), entered.wait()
                eventually(lambda: daemon.supervise() or freed.is_set())
            went_on = worker.wait_until_idle(0.2)
            closed.set()
            worker.wait_until_idle(60)
            rig.poll()
        assert not went_on
        assert rig.samples() == on_time(20)


def test_a_reload_disturbs_only_what_changed_and_a_bad_file_is_refused(tmp_path):
    with Rig(tmp_path, TWO) as rig:
        rig.plug_in(), rig.plug_in("other")
        with rig.running() as daemon:
            rig.poll()
            rig.drained()
            kept = daemon.workers["daq"]
            rig.edit(
                TWO.replace("ASRLother::INSTR, interval: 20s", "ASRLother::INSTR, interval: 40s").replace(
                    "10000", "20000"
                )
            )
            daemon.reload()
            daemon.step()
            assert daemon.workers["daq"] is kept
            rig.poll(2)
            good = rig.station.path.read_text()
            rig.station.path.write_text(good.replace("interval: 20s", "interval: 20"))
            daemon.reload()
            assert "has no unit" in daemon.status().reload_error
            rig.poll(2)
        assert [sample[:2] for sample in rig.samples()] == [(0, 0), (20, 40), (40, 80), (60, 120), (80, 160)]
        assert [sample[0] for sample in rig.samples("y")] == [0, 40, 80]
        assert rig.gaps() == []
        assert [event.kind for event in rig.events("reload", "reload_refused")] == ["reload", "reload_refused"]


def test_readings_of_a_channel_that_left_the_file_are_still_stored(rig, monkeypatch):
    rig.plug_in()
    with monkeypatch.context() as patch:
        patch.setattr(writer.Writer, "_drain", lambda _: None)
        with rig.running():
            rig.poll(2)
    rig.edit(DAQ.replace("  x:", "  renamed:"))
    with rig.running():
        rig.poll()
    assert [(stamp, flags) for stamp, _, flags in rig.samples()] == [(0, "uncalibrated"), (20, "uncalibrated")]
    assert rig.samples("renamed") == on_time(40)


def test_a_slow_disk_keeps_no_other_instrument_from_being_read(tmp_path, monkeypatch):
    syncing, done = threading.Event(), threading.Event()
    with Rig(tmp_path, TWO) as rig:
        rig.plug_in()
        device = rig.plug_in("other").device
        with rig.running() as daemon, monkeypatch.context() as patch:
            rig.drained()
            patch.setattr("os.fsync", lambda _: (syncing.set(), done.wait(60)))
            rig.clock.next_slot()
            daemon.workers["daq"].wake()
            assert syncing.wait(20)
            daemon.workers["other"].wake()
            eventually(lambda: device.mainframe.relay_cycles[101])
            done.set()
        assert rig.samples("x") == rig.samples("y") == on_time(0)


def test_the_status_tells_of_a_full_disk_though_it_is_full(rig, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    rig.plug_in()
    with rig.running(), monkeypatch.context() as patch:
        patch.setattr("os.pwrite", full)
        patch.setattr("stationd.files._replace", full)
        rig.poll(2)
        assert "No space left" in read_status(rig.station).spool_error
    assert rig.samples() == on_time(0, 20)
