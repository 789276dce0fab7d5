"""A short run of the model-based test. `make endurance` runs it at full length."""

from collections import Counter

import pytest

from stationd.periods import DAY, HOUR
from tests.acquisition.endurance import run_model
from tests.acquisition.model import Station

# Sequences that only a long run meets. Each step is a rule of the model with its arguments.
RARE = {
    "a sound record arrives inside a loss that a wrong clock dated": [
        ("install", True, True),
        ("step_loggers_clock", 4 * DAY, 4),
        ("step_loggers_clock", 3 * HOUR + 7, 4),
        ("wait", 1),
        ("reboot", "kill after a poll", 2 * DAY, None, False),
        ("reboot", "kill after a poll", 90, 0, True),
        ("wait", 3),
    ],
    "the readings before a step were the right ones": [
        ("install", False, True),
        ("unplug_or_plug_in", "logger"),
        ("reboot", "stop", 1000, 0, False),
        ("step_clock_during_a_poll", 6 * HOUR),
        ("retime_as_told",),
    ],
    "a wrong logger steps again while the PC is off": [
        ("install", True, False),
        ("step_loggers_clock", 4 * DAY, 6),
        ("unplug_or_plug_in", "logger"),
        ("step_loggers_clock", -400 * DAY, 3),
        ("reboot", "kill", 90, None, False),
        ("unplug_or_plug_in", "logger"),
        ("retime_as_told",),
    ],
    "a move leaves a hole that lies across two of its slots": [
        ("install", False, True),
        ("unplug_or_plug_in", "daq"),
        ("step_clock", 127, 1),
        ("restart", "kill after a poll", 3),
        ("import_rows", "daq", 0, 5),
        ("reach_time_server",),
        ("restart", "kill", 3),
        ("unplug_or_plug_in", "daq"),
    ],
}


def test_each_reading_is_kept_once_and_rightly_dated_through_any_mix_of_faults():
    faults = run_model(examples=4, steps=20)
    assert len(faults) >= 8


@pytest.mark.parametrize("steps", RARE.values(), ids=RARE)
def test_the_same_holds_in_a_rare_sequence(steps):
    station = type("Station", (Station,), {"faults": Counter()})()
    try:
        for rule, *arguments in steps:
            getattr(station, rule)(*arguments)
            station.all_is_accounted_for()
    finally:
        station.teardown()


@pytest.mark.postgresql
def test_the_same_holds_on_postgresql(postgres):
    assert run_model(postgres, examples=2, steps=8, number=1)
