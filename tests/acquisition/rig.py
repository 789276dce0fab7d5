"""The real daemon and the simulators, on a clock that the test moves."""

from contextlib import ExitStack, contextmanager

import numpy as np

from stationd.acquisition.clock import Clock
from stationd.acquisition.daemon import Daemon
from stationd.archive import Archive
from stationd.flags import flag_names
from stationd.simulation.servers import Simulation
from stationd.simulation.signals import sky_over
from stationd_simulators.agilent34970a import Agilent34970ASimulator
from stationd_simulators.links import PtyServer
from tests.support import at, eventually, write_station

START = at("2026-03-01 12:00")

DAQ = """
instruments:
  daq: {driver: agilent34970a, resource: ASRLdaq::INSTR, interval: 20s, timeout: 1 s}
channels:
  x: {quantity: other, instrument: daq, input: 101, range: 100 V, calibrations: [{gain: 10000}]}
"""


class MovedClock(Clock):
    """`true` is the time of the world; the PC's wall clock is `error` seconds ahead of it."""

    def __init__(self, true=START - 1, error=0.0):
        self.true, self.error = float(true), error
        self.booted, self.ntp = self.true - 30, False

    def wall(self):
        return self.true + self.error

    def monotonic(self):
        return self.true - self.booted

    def boot(self):
        return str(self.booted)

    def synchronised(self):
        return self.ntp

    def reboot(self, after, error=0.0):
        self.true += after
        self.booted, self.error, self.ntp = self.true - 30, error, False

    def next_slot(self, interval=20):
        self.true += interval - self.wall() % interval


class Rig(ExitStack):
    """By default a 34970A whose channel x reads the true seconds since START, so each value tells when it was taken."""

    def __init__(self, folder, text=DAQ, database=None, clock=None):
        super().__init__()
        self.folder, self.database = folder, database
        self.clock = clock or MovedClock()
        self.station = write_station(folder, text, database)

    def edit(self, text):
        self.station = write_station(self.folder, text, self.database)

    def plug_in(self, name="daq"):
        device = Agilent34970ASimulator({101: lambda time: (time - START) / 10_000}, clock=lambda: self.clock.true)
        return self.enter_context(PtyServer(device, self.folder / name))

    def simulate(self, forecast=None, **options):
        forecast = forecast or sky_over(self.station).at
        return self.enter_context(Simulation(self.station, forecast, lambda: self.clock.true, **options))

    @contextmanager
    def running(self):
        with Daemon(self.station, self.clock, scheduled=False) as self.daemon:
            self.daemon.step()
            yield self.daemon

    def poll(self, slots=1, interval=20):
        for _ in range(slots):
            self.clock.next_slot(interval)
            self.daemon.step()

    def set_clock(self, error, ntp=False):
        self.clock.error, self.clock.ntp = error, ntp
        self.daemon.supervise()

    def drained(self):
        eventually(lambda: self.daemon.writer.backlog == 0 and not self.daemon.writer.outage.error)

    def series(self, name="x"):
        with Archive(self.station) as archive:
            return archive.series([name])[name]

    def samples(self, name="x"):
        """(stamp, true time, flags) of each, in seconds since START."""
        series = self.series(name)
        flags = ["|".join(flag_names(one)) for one in series.flags.tolist()]
        return list(zip((series.time - START).tolist(), np.round(series.value).tolist(), flags, strict=True))

    def gaps(self):
        with Archive(self.station) as archive:
            return [(gap.start_time - START, gap.end_time - START, gap.cause) for gap in archive.gaps()]

    def events(self, *kinds):
        with Archive(self.station) as archive:
            return [event for event in archive.events() if not kinds or event.kind in kinds]

    def set_aside(self):
        with Archive(self.station) as archive:
            return list(archive.set_aside())


def on_time(*stamps, flags=""):
    return [(stamp, stamp, flags) for stamp in stamps]
