"""A polled instrument and a logger in memory, which know the true time of all that they give.

A reading's raw value is its true time in seconds since START, so it tells which reading it is wherever it ends up.
"""

from collections import deque
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

from stationd.config.instruments import installed_drivers
from stationd_drivers import Collection, InstrumentError, Logger, Loss, Options, Reading, Record, Sampler, Scan
from tests.acquisition.rig import START, MovedClock

POLL, RECORD = 60, 300
"""The two intervals."""

FILE = f"""
instruments:
  daq: {{driver: meter, interval: {POLL}s}}
  logger: {{driver: recorder, interval: {RECORD}s, clock: UTC}}
channels:
  x: {{quantity: other, instrument: daq, input: a, calibrations: [{{gain: 1}}]}}
  r: {{quantity: other, instrument: logger, input: a}}
"""


class World:
    def __init__(self, capacity=12):
        self.clock = MovedClock(START + 1)
        self.unplugged = set()
        self.on_poll = self.on_collect = lambda given: None
        self.logger_error = 0
        self.ring = deque(maxlen=capacity)
        """Each record's number, stamp and true time."""
        self._written, self._numbered = self.clock.true - 3 * RECORD, 0

    def held(self):
        """The logger's records, up to the present."""
        first, last = (int((time + self.logger_error) // RECORD) for time in (self._written, self.clock.true))
        for index in range(max(first, last - self.ring.maxlen), last):
            stamp = (index + 1) * RECORD
            self.ring.append((self._numbered + index - first, stamp, stamp - self.logger_error))
        self._written, self._numbered = self.clock.true, self._numbered + last - first
        return list(self.ring)

    def set_logger(self, error):
        self.held()
        self.logger_error = round(error)

    @contextmanager
    def installed(self):
        """Makes the drivers `meter` and `recorder` known."""
        kinds = {"meter": Meter, "recorder": Recorder}
        bound = {name: type(kind.__name__, (kind,), {"world": self}) for name, kind in kinds.items()}
        entries = {name: SimpleNamespace(load=lambda kind=kind: kind) for name, kind in bound.items()}
        with patch.dict(installed_drivers(), entries):
            yield self


class Input(Options):
    input: str


class _Link:
    settings_model, input_model = Options, Input

    def open(self):
        self.answer()
        return self.address

    def close(self):
        pass

    def answer(self):
        if self.address in self.world.unplugged:
            raise InstrumentError("it is unplugged")

    def scan(self, true):
        return Scan({name: Reading(float(true - START)) for name in self.inputs})


class Meter(_Link, Sampler):
    address = "daq"

    def read(self):
        self.answer()
        true = round(self.world.clock.true)
        self.world.on_poll(true)
        return self.scan(true)


class Recorder(_Link, Logger):
    address = "logger"

    def collect(self, cursor):
        self.answer()
        new = [row for row in self.world.held() if not cursor or row[0] > cursor["number"]]
        self.world.on_collect(new)
        if not new:
            return Collection([], cursor or {}, interval=RECORD)
        overwritten = cursor and new[0][0] > cursor["number"] + 1
        losses = [Loss(cursor["stamp"], new[0][1], "overwritten")] if overwritten else []
        records = [Record(number, stamp, self.scan(true)) for number, stamp, true in new]
        return Collection(records, {"number": new[-1][0], "stamp": new[-1][1]}, False, losses, RECORD)

    def clock(self):
        self.answer()
        return self.world.clock.true + self.world.logger_error

    def adjust_clock(self, seconds):
        self.world.set_logger(self.world.logger_error + seconds)
