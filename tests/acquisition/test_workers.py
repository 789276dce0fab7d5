"""What the daemon does for every driver: second tries, optional queries, backlogs and messages."""

import threading
from dataclasses import replace

import pytest

from stationd.acquisition.daemon import Daemon
from stationd.archive import Archive
from stationd.errors import UsageError
from stationd.messages import translate
from stationd.problems import lasting_problems
from stationd.status import read_status
from stationd_drivers import Collection, InstrumentError, Record, Scan
from stationd_drivers.messages import _
from tests.acquisition import mishaps
from tests.acquisition.rig import Rig, on_time
from tests.acquisition.world import FILE, POLL, RECORD, Meter, Recorder, World
from tests.support import eventually


@pytest.fixture
def world():
    with World().installed() as made:
        yield made


@pytest.fixture
def rig(tmp_path, world):
    return Rig(tmp_path, FILE, clock=world.clock)


def failing(error):
    def fail(*_):
        raise error

    return fail


def fail_once(monkeypatch, kind, method, before=lambda: None):
    original = getattr(kind, method)

    def fail(*_):
        monkeypatch.setattr(kind, method, original)
        before()
        raise InstrumentError("the link was closed")

    monkeypatch.setattr(kind, method, fail)


def test_a_link_that_was_closed_while_idle_costs_no_slot(rig, monkeypatch):
    with rig.running():
        for _slot in range(5):
            fail_once(monkeypatch, Meter, "read"), fail_once(monkeypatch, Recorder, "collect")
            rig.poll(1, POLL)
    assert rig.samples() == on_time(60, 120, 180, 240, 300)
    assert rig.samples("r")[-1:] == on_time(300)
    assert rig.events("instrument_down") == rig.gaps() == []


def test_no_second_try_starts_late(rig, monkeypatch):
    with rig.running():
        fail_once(monkeypatch, Meter, "read", lambda: setattr(rig.clock, "true", rig.clock.true + 31))
        rig.poll(2, POLL)
    assert (rig.samples(), rig.gaps()) == (on_time(120), [(60, 120, "the link was closed")])


def test_channels_that_one_try_missed_are_asked_for_again(rig, monkeypatch):
    monkeypatch.setattr(Meter, "read_again", lambda self, scan: self.scan(self.world.clock.true))
    monkeypatch.setattr(Meter, "read", lambda self: Scan({}, {"x": "a damaged frame"}))
    with rig.running():
        rig.poll(1, POLL)
        monkeypatch.setattr(Meter, "read_again", failing(InstrumentError("no reply")))
        rig.poll(1, POLL)
    assert (rig.samples(), rig.gaps()) == (on_time(60), [(120, 180, "a damaged frame")])


@pytest.mark.parametrize("error", [InstrumentError("no reply"), KeyError("a bug")])
def test_an_optional_query_costs_neither_a_reading_nor_the_link(rig, monkeypatch, log, error):
    opened = []
    for kind, query in ((Meter, "health"), (Recorder, "clock")):
        monkeypatch.setattr(kind, query, failing(error))
        monkeypatch.setattr(kind, "open", lambda self: opened.append(self.address) or "")
    with rig.running():
        rig.poll(3, 3600)
    assert (len(rig.samples()), rig.samples("r")[-1:]) == (3, on_time(10800))
    assert (sorted(opened), rig.events("instrument_down"), len(log)) == (["daq", "logger"], [], 2)


def test_a_table_faster_than_a_second_is_refused_with_the_cause(rig, monkeypatch):
    collect = Recorder.collect
    monkeypatch.setattr(Recorder, "collect", lambda *given: replace(collect(*given), interval=0.1))
    with rig.running():
        assert "a record every 0.1 s" in read_status(rig.station).instruments["logger"].error
    assert rig.samples("r") == rig.set_aside() == []


@pytest.mark.parametrize("refuses", [True, False])
def test_a_backlog_that_makes_no_progress_is_a_problem(rig, monkeypatch, refuses):
    collect = Recorder.collect

    def newest_only(self, cursor):
        collection = collect(self, cursor)
        if refuses and not collection.records and self.world.clock.true % RECORD == 0:
            raise InstrumentError("error 9")
        return replace(collection, records=collection.records[-1:], more=True)

    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "collect", newest_only)
        with rig.running():
            assert lasting_problems(rig.station) == []
            rig.poll(3, RECORD)
            (problem,) = lasting_problems(rig.station)
    assert (problem.code, "error 9" in problem.message) == ("backlog_stalled", refuses)
    assert (rig.samples("r"), rig.events("instrument_down")) == (on_time(0, 300, 600, 900), [])
    with rig.running():
        assert lasting_problems(rig.station) == []


def test_a_long_catch_up_does_not_starve_another_table_at_its_address(tmp_path, world, monkeypatch):
    text = FILE.replace("daq: {driver: meter, interval: 60s", "daq: {driver: recorder, clock: UTC, interval: 300s")
    busy, served, overlaps = threading.Lock(), threading.Event(), []

    def collect(self, cursor):
        if not busy.acquire(blocking=False):
            overlaps.append(self.inputs)
        served.wait(0.005) if "r" in self.inputs else served.set()
        busy.release()
        number = cursor["number"] - 1 if cursor else 10**6
        records = [Record(number, number * RECORD + 10**9, self.scan(number))]
        return Collection(records, {"number": number}, more="r" in self.inputs and not done.is_set())

    done = threading.Event()
    monkeypatch.setattr(Recorder, "collect", collect)
    with Daemon(Rig(tmp_path, text).station, world.clock, scheduled=False) as daemon:
        for _slot in range(3):
            served.clear()
            daemon.workers["daq"].wake()
            assert daemon.workers["daq"].wait_until_idle(60)
            assert served.is_set()
        assert not daemon.workers["logger"].wait_until_idle(0)
        done.set()
    assert overlaps == []


def test_a_loggers_cursor_stays_while_the_disk_is_full(rig):
    with rig.running():
        with mishaps.full_disk():
            rig.poll(3, RECORD)
        rig.poll(1, RECORD)
    assert rig.samples("r") == on_time(*range(-600, 1500, RECORD))


@pytest.mark.parametrize(
    ("cause", "portuguese"), [(_("the instrument gave NaN"), "o instrumento forneceu NaN"), ("a {plain} text",) * 2]
)
def test_a_cause_keeps_its_message_from_the_driver_to_the_status_and_the_gap(rig, monkeypatch, cause, portuguese):
    monkeypatch.setattr(Meter, "read", failing(InstrumentError(cause)))
    with rig.running():
        rig.poll(1, POLL)
    with Archive(rig.station) as archive:
        texts = [read_status(rig.station).instruments["daq"].error, archive.gaps()[0].cause]
    texts.append(rig.events("instrument_down")[0].message)
    assert [(text, translate(text, "pt-BR")) for text in texts] == [(cause, portuguese)] * 3


def test_a_bug_in_a_worker_shows_and_does_not_end_it(rig, monkeypatch):
    with rig.running() as daemon:
        with monkeypatch.context() as patch:
            patch.setattr("stationd.acquisition.poller.spool_values", failing(ZeroDivisionError()))
            rig.poll(1, POLL)
        assert "ZeroDivisionError" in daemon.status().instruments["daq"].error
        rig.poll(1, POLL)
    assert rig.samples() == on_time(120)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_thread_that_dies_is_a_problem(rig, monkeypatch):
    with rig.running() as daemon:
        monkeypatch.setattr(Meter, "read", failing(SystemExit()))
        rig.clock.next_slot(POLL)
        daemon.workers["daq"].wake()
        (problem,) = eventually(lambda: daemon.supervise() or lasting_problems(rig.station))
    assert (problem.code, problem.message) == ("daemon_stuck", "daq cannot be freed: restart stationd")


def test_the_status_tells_when_each_reload_has_been_dealt_with(rig):
    with rig.running() as daemon:
        daemon.reload()
        assert (read_status(rig.station).reloads, read_status(rig.station).reload_error) == (1, "")
        rig.station.path.write_text("instruments: [")
        for count in (2, 3):
            daemon.reload()
            assert (read_status(rig.station).reloads, bool(read_status(rig.station).reload_error)) == (count, True)


def test_the_daemon_runs_for_incoming_files_alone(tmp_path):
    text = "instruments: {old: {driver: file, interval: 1min}}\n"
    text += "channels: {x: {quantity: other, instrument: old, input: a}}"
    with pytest.raises(UsageError, match="no instrument to poll"):
        Daemon(Rig(tmp_path, text).station)
    rig = Rig(tmp_path, text.replace("1min", "1min, incoming: new/*.csv"))
    with rig.running():
        assert read_status(rig.station).running
