"""The clock model behind the real daemon. A sample's value is its true time: each reads (stamp, true time, flags)."""

import json
import re
import shlex

import pytest

from stationd.acquisition.entries import Poll
from stationd.messages import translate
from stationd.monitor.health import assess
from stationd.periods import DAY, HOUR
from stationd.problems import accept_problem, lasting_problems
from stationd.status import read_status
from tests.acquisition import mishaps
from tests.acquisition.rig import START, Rig
from tests.acquisition.world import FILE, POLL, World
from tests.support import at, cli

TEN_YEARS = 3650 * DAY
SETTING = FILE.replace("clock: UTC", "clock: UTC, set_clock: true")


class Site(Rig):
    """Without a `logger`, that instrument is never heard."""

    def __init__(self, folder, world, text=FILE, *, logger=False):
        super().__init__(folder, text, clock=world.clock)
        self.world = world
        world.unplugged = set() if logger else {"logger"}

    def poll(self, slots=1):
        super().poll(slots, POLL)

    def run(self, slots=2):
        with self.running():
            self.poll(slots)

    def errors(self, name="x"):
        """Of each sample, in order of true time, with its flags."""
        return [(stamp - true, flags) for stamp, true, flags in sorted(self.samples(name), key=lambda one: one[1])]

    def problems(self):
        return [problem.code for problem in lasting_problems(self.station)]

    def accept(self):
        accept_problem(self.station, lasting_problems(self.station)[0])
        self.daemon.supervise()

    def do_as_told(self):
        (problem,) = lasting_problems(self.station)
        done = cli(*shlex.split(re.search("`stationd (retime .*?)`", problem.message)[1]), self.station)
        assert done.status == 0, done.err


RIGHT, MOVED = (0, ""), (0, "clock")


@pytest.fixture
def world(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    with World(capacity=200).installed() as made:
        yield made


@pytest.fixture
def site(tmp_path, world):
    """A station without a time server or a logger, which has polled twice and stopped."""
    made = Site(tmp_path, world)
    made.run()
    return made


@pytest.mark.parametrize("known_before", [True, False])
@pytest.mark.parametrize("time_server", [True, False])
def test_a_right_loggers_records_take_their_places_under_a_slow_pc(tmp_path, world, known_before, time_server):
    site = Site(tmp_path, world, logger=True)
    if known_before:
        site.run(0)
    site.clock.reboot(after=HOUR, error=-3 * DAY)
    with site.running():
        site.poll(10)
        codes = [problem.code for problem in assess(site.station, site.clock.wall()).problems]
        assert ("clock_doubt" in codes, "logger_clock" in codes) == (True, False)
        site.set_clock(0, ntp=time_server)
        site.poll(5)
    assert site.errors("r") == [RIGHT] * len(world.held())
    assert site.errors() == [MOVED if known_before else RIGHT] * 10 + [RIGHT] * 5
    assert site.set_aside() == site.problems() == []


@pytest.mark.parametrize("known_before", [True, False])
@pytest.mark.parametrize("error", [-6 * HOUR, -189, 189, 6 * HOUR])
def test_a_pc_that_no_server_vouches_for_leaves_a_loggers_clock_alone(tmp_path, world, known_before, error):
    site = Site(tmp_path, world, SETTING, logger=True)
    if known_before:
        site.run(0)
    site.clock.reboot(after=DAY, error=error)
    site.run(6)
    assert world.logger_error == 0
    assert {error for error, _ in site.errors("r")} == {0}
    assert not known_before or site.errors() == [(error, "clock")] * 6


def test_a_time_server_sets_a_wrong_logger_and_its_records_can_be_moved(tmp_path, world):
    site = Site(tmp_path, world, logger=True)
    site.clock.ntp = True
    with site.running() as daemon:
        site.poll(5)
        world.set_logger(-HOUR)  # its records now fall on earlier ones
        site.poll(20)
        site.edit(SETTING)
        daemon.reload()
        site.poll(5)
    assert world.logger_error == 0
    assert (site.errors("r").count((-HOUR, "clock")), site.problems()) == (4, ["time_in_doubt"])
    site.do_as_told()
    site.run(5)
    assert [error for error, _ in site.errors("r")] == [0] * len(world.held())
    assert site.errors() == [RIGHT] * 35
    assert site.problems() == []


def test_a_logger_that_steps_under_an_offline_pc_is_the_one_blamed(tmp_path, world):
    site = Site(tmp_path, world, logger=True)
    with site.running() as daemon:
        world.set_logger(3 * DAY)
        site.poll(10)
        assert daemon.status().clock_doubt == ""
        world.set_logger(0)
        site.poll(5)
    assert [row.reason for row in site.set_aside()] == ["dated in the future"] * 2
    site.do_as_told()
    assert [error for error, _ in site.errors("r")] == [0] * len(world.held())
    assert (site.errors(), site.problems()) == ([RIGHT] * 15, [])


@pytest.mark.parametrize("first_boot_of_all", [True, False])
def test_a_boot_ten_years_ahead_and_a_later_glitch_move_no_right_reading(tmp_path, world, first_boot_of_all):
    site = Site(tmp_path, world)
    if not first_boot_of_all:
        site.run()
    site.clock.reboot(after=HOUR, error=TEN_YEARS)
    site.run()
    site.clock.reboot(after=HOUR)
    with site.running():
        site.poll(2)
        site.set_clock(TEN_YEARS + DAY)
        site.clock.true += 2
        site.set_clock(0)
        site.poll(2)
        site.drained()
        assert [error for error, _ in site.errors()[-6:]] == [TEN_YEARS] * 2 + [0] * 4
        site.set_clock(0, ntp=True)
    assert site.errors()[-6:-4] == [(TEN_YEARS, "clock")] * 2
    site.do_as_told()
    # The PC was off for an hour less the 30 s of its boot, which nothing can know.
    assert [error for error, _ in site.errors()[-6:]] == [HOUR - 30] * 2 + [0] * 4
    assert site.problems() == []


@pytest.mark.parametrize("logger", [True, False])
def test_a_second_cut_before_the_clock_is_set_leaves_a_problem_with_the_command(tmp_path, world, logger):
    site = Site(tmp_path, world, logger=logger)
    site.run(5)
    site.clock.reboot(after=40, error=-189)
    site.run(4)  # two of them fall on right readings
    site.clock.reboot(after=30 if not logger else HOUR)
    site.clock.ntp = not logger
    site.run()
    assert site.problems() == ["time_in_doubt"]
    assert "stationd retime" in cli("status", site.station).out
    assert "o horário errado" in translate(lasting_problems(site.station)[0].message, "pt-BR")
    site.do_as_told()
    site.run(1)
    assert site.errors() == [RIGHT] * 5 + [MOVED] * 4 + [RIGHT] * 3
    assert site.set_aside() == site.problems() == []


def test_the_command_brings_readings_back_from_1970(site):
    site.clock.reboot(after=30, error=-START)
    site.run()
    site.clock.reboot(after=30)
    site.run(0)
    site.do_as_told()
    assert site.errors() == [RIGHT, RIGHT, MOVED, MOVED]


def test_a_pc_without_a_battery_is_suspected_and_flagged_if_it_restarts_so(site):
    site.clock.reboot(after=DAY, error=10 - DAY)
    with site.running() as daemon:
        site.poll(2)
        assert "battery" in daemon.status().clock_doubt
        assert "bateria" in translate(read_status(site.station).clock_doubt, "pt-BR")
    site.clock.reboot(after=DAY, error=20 - 2 * DAY)
    with site.running():
        site.poll(2)
        assert sorted(site.problems()) == ["clock_doubt", "time_in_doubt"]
        site.set_clock(0, ntp=True)
    assert site.errors() == [RIGHT] * 2 + [(10 - DAY, "clock")] * 2 + [MOVED] * 2
    assert site.problems() == ["time_in_doubt"]


@pytest.mark.parametrize("year", [1999, 2024, 2040])
def test_no_year_decides_trust(tmp_path, world, year):
    world.clock.true = world.clock.booted = at(f"{year}-06-01")
    site = Site(tmp_path, world)
    site.run()
    site.clock.reboot(after=HOUR, error=-20 * DAY)  # as when systemd sets it to the day of its own build
    site.run(1)
    assert site.errors() == [RIGHT] * 2 + [(-20 * DAY, "clock")]


def test_a_sound_offline_station_shows_no_problem(site):
    for off in (45, HOUR, 100 * DAY):
        site.clock.reboot(after=off)
        with site.running():
            site.poll()
            site.clock.true += 10 * DAY
            site.set_clock(100)  # by hand, for ten days of drift
            site.poll()
            assert site.problems() == []
        site.clock.true += 100


def test_the_operators_word_ends_a_doubt(site):
    site.clock.reboot(after=2 * 365 * DAY)
    with site.running() as daemon:
        site.poll()
        assert site.problems() == ["clock_doubt"]
        site.accept()
        site.poll()
        assert daemon.status().clock_doubt == ""
    site.clock.reboot(after=HOUR)
    site.run(1)
    assert (site.errors(), site.problems()) == ([RIGHT, RIGHT, MOVED, RIGHT, RIGHT], [])


def test_a_step_that_nothing_explains_is_a_problem_and_a_later_server_moves_nothing_twice(site):
    site.clock.reboot(after=DAY, error=-HOUR)
    with site.running():
        site.poll(2)
        site.set_clock(0)
        site.poll()
        site.drained()
        site.do_as_told()
        site.set_clock(0, ntp=True)
    assert (site.errors(), site.problems()) == ([RIGHT] * 5, [])


def test_a_step_that_drift_cannot_explain_moves_the_polls(site):
    site.clock.reboot(after=HOUR, error=-40)
    with site.running():
        site.poll()
        site.clock.true += DAY  # in which a clock drifts by up to 17 s
        site.set_clock(0, ntp=True)
    assert site.errors() == [RIGHT] * 3


def test_polls_after_a_time_servers_clock_was_spoilt_are_moved_at_the_next_boot(site):
    site.clock.ntp = True
    with site.running():
        site.set_clock(HOUR)
        site.poll(2)
    site.clock.reboot(after=100)
    site.run(1)
    assert (site.errors(), site.problems()) == ([RIGHT, RIGHT, MOVED, MOVED, RIGHT], [])


def test_a_move_that_a_full_disk_held_is_not_lost_with_the_daemon(site):
    site.clock.reboot(after=HOUR, error=-DAY)
    with site.running() as daemon:
        site.poll()
        with mishaps.full_disk():
            site.set_clock(0, ntp=True)
            mishaps.kill(daemon)
    site.clock.reboot(after=HOUR)
    site.run(1)
    assert site.errors() == [RIGHT, RIGHT, MOVED, RIGHT]


def test_a_doubt_that_the_first_release_left_is_taken_up(site):
    path = site.station.state_file("clock.json")
    site.clock.reboot(after=HOUR, error=-DAY)
    site.run()
    stretch = json.loads(path.read_text())["boot"]["stretches"][0]
    old = {name: stretch[name] for name in ("key", "offset", "began")}
    old |= {"doubt": "the clock is early", "doubt_ends": None, "confirmed": False, "moved": 0}
    path.write_text(json.dumps({"boot": site.clock.boot(), "newest": START + 120, "stretches": [old]}))
    with site.running():
        assert site.problems() == ["clock_doubt"]
        site.set_clock(0)
    assert site.errors() == [RIGHT, RIGHT, MOVED, MOVED]


def test_a_clock_that_strays_by_less_than_a_logger_would_object_to_and_comes_back(tmp_path, world):
    site = Site(tmp_path, world, logger=True)
    with site.running():
        for error in (0, -20, 0, HOUR, 0, -20, 0):
            site.set_clock(error)
            site.poll(5)
    assert [error for error, _ in site.errors()] == [0] * 35
    assert site.set_aside() == site.problems() == []


def test_a_clock_is_remembered_before_its_first_poll_is_spooled(site, monkeypatch):
    """A kill between the two would leave a poll that nothing moves."""
    remembered = []
    with site.running() as daemon:
        site.set_clock(TEN_YEARS)
        enqueue = daemon.writer.spool.enqueue

        def note(entry):
            if isinstance(entry, Poll):
                last = json.loads(site.station.state_file("clock.json").read_text())["boot"]["stretches"][-1]
                remembered.append((last["key"], last["polls"]) == (entry.clock, [entry.time] * 2))
            return enqueue(entry)

        monkeypatch.setattr(daemon.writer.spool, "enqueue", note)
        site.poll()
    assert remembered == [True]
