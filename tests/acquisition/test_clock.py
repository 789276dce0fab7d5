"""Wrong clocks. A sample's value is its true time, so each test reads (stamp, true time, flags)."""

import pytest

from tests.acquisition.rig import START, Rig, on_time

NOT_RUNNING = "stationd was not running"


@pytest.fixture
def rig(tmp_path, database):
    """A station that has polled three slots and stopped."""
    with Rig(tmp_path, database=database) as made:
        made.plug_in()
        with made.running():
            made.poll(3)
        yield made


def test_a_boot_in_1970_is_kept_flagged_and_moved_when_the_clock_is_set(rig):
    rig.clock.reboot(after=3607, error=-(START + 3640))  # the wall clock reads 7 s past the epoch
    with rig.running() as daemon:
        rig.poll(2)
        rig.drained()
        assert "has not been set" in daemon.status().clock_doubt
        assert rig.samples()[:2] == [(20 - START, 3660, "clock"), (40 - START, 3680, "clock")]
        rig.clock.true += 5
        rig.set_clock(0)
        rig.poll(2)
        assert daemon.status().clock_doubt == ""
    assert rig.samples() == on_time(0, 20, 40) + on_time(3660, 3680, flags="clock") + on_time(3700, 3720)
    assert rig.gaps() == [(60, 3660, NOT_RUNNING)]
    assert rig.events("readings_moved")[0].details["seconds"] == START + 3640


def test_a_boot_earlier_than_the_newest_sample_overwrites_nothing(rig):
    rig.clock.reboot(after=3603, error=-3642)  # 1 s past the first slot of all
    with rig.running():
        rig.poll(3)
        rig.drained()
        assert rig.samples() == [*on_time(0, 20, 40), (60, 3702, "clock")]
        assert [row.time - START for row in rig.set_aside()] == [20, 40]
        rig.set_clock(0)
        rig.poll()
    assert rig.samples() == on_time(0, 20, 40) + on_time(3662, 3682, 3702, flags="clock") + on_time(3720)
    assert rig.set_aside() == []


def test_the_clock_may_be_set_while_the_daemon_is_stopped(rig):
    rig.clock.reboot(after=3607, error=-(START + 3640))
    with rig.running():
        rig.poll()
    rig.clock.true, rig.clock.error = rig.clock.true + 105, 0
    with rig.running():
        rig.poll()
    assert rig.samples()[3:] == on_time(3660, flags="clock") + on_time(3780)
    assert rig.gaps() == [(60, 3660, NOT_RUNNING), (3680, 3780, NOT_RUNNING)]


def test_a_kill_just_after_a_move_does_not_move_twice(rig):
    rig.clock.reboot(after=3607, error=-(START + 3640))
    memory = rig.station.state_file("clock.json")
    with rig.running():
        rig.poll()
        before = memory.read_bytes()
        rig.set_clock(0)
    memory.write_bytes(before)
    with rig.running():
        pass
    assert rig.samples()[3:] == on_time(3660, flags="clock")


def test_a_clock_that_only_seemed_right_is_corrected_on_a_time_servers_word(rig):
    rig.clock.reboot(after=3605, error=-3600)  # with no battery, it carries on from where it stopped
    with rig.running():
        rig.poll(2)
        rig.clock.true += 5
        rig.set_clock(0)
        rig.poll()
        rig.drained()
        assert rig.samples()[3:] == [(60, 3660, ""), (80, 3680, ""), (3700, 3700, "")]
        assert rig.gaps() == [(100, 3700, "the clock stepped")]
        rig.set_clock(0, ntp=True)
    assert rig.samples() == on_time(0, 20, 40, 3660, 3680, 3700)
    assert rig.gaps() == [(60, 3660, NOT_RUNNING)]


@pytest.mark.parametrize("error", [-3600, 10 * 365 * 86400])
def test_a_clock_that_strays_and_comes_back_loses_nothing(rig, error):
    with rig.running():
        rig.poll()
        rig.clock.true += 5
        rig.set_clock(error)
        rig.poll(2)
        rig.clock.true += 5
        rig.set_clock(0)
        rig.poll()
    assert rig.samples()[3:] == on_time(60) + on_time(80, 100, flags="clock" * (error < 0)) + on_time(120)
    assert rig.gaps() == []


def test_after_a_step_back_polling_goes_on_and_the_doubt_ends_by_itself(rig):
    with rig.running():
        rig.poll()
        rig.clock.true += 5
        rig.set_clock(-40)
        rig.poll(4)
    assert rig.samples() == [*on_time(0, 20, 40, 60), (80, 120, ""), (100, 140, "")]
    assert [(row.time - START, round(row.raw * 10_000)) for row in rig.set_aside()] == [(40, 80), (60, 100)]
    assert rig.gaps() == []


def test_stamps_that_a_time_server_vouched_for_never_move(rig):
    rig.clock.ntp = True
    with rig.running():
        rig.poll()
        rig.clock.true += 5
        rig.set_clock(600, ntp=True)
        rig.poll()
    assert rig.samples()[3:] == [(60, 60, ""), (680, 80, "")]
    assert rig.gaps() == [(80, 680, "the clock stepped")]


def test_a_small_correction_that_drift_explains_moves_nothing(rig):
    with rig.running():
        rig.poll()
        rig.clock.true += 86400 + 5
        rig.set_clock(3, ntp=True)
        rig.poll()
    assert rig.samples()[:4] == on_time(0, 20, 40, 60)
    assert rig.events("readings_moved") == []
