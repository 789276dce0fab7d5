"""A simulated CR1000, and the daemon's side of the collection contract."""

import contextlib
import json

from stationd_drivers.cr1000 import CR1000, Input, Settings
from stationd_drivers.protocol import InstrumentError
from stationd_simulators.cr1000 import CR1000Simulator, Field
from stationd_simulators.links import PtyServer, TcpServer

START = 1_750_000_020  # a whole minute


def minute(time):
    """A signal that tells which record a value belongs to."""
    return (time - START) / 60


FIELDS = [Field("Minute", "min", minute, "Smp"), Field("SlrW_Avg", "W/m²", lambda _: 812.3)]


class Bench(contextlib.ExitStack):
    def start(self, fields=FIELDS, *, table="Data", pty=None, kind=CR1000Simulator, **options):
        self.now = START
        self.logger = kind(table, fields, interval=60, clock=lambda: self.now, **options)
        server = self.enter_context(PtyServer(self.logger, pty) if pty else TcpServer(self.logger))
        self.address = str(pty) if pty else f"tcp://127.0.0.1:{server.port}"
        self.table = table
        self.cursor, self.records, self.losses, self.notices = "null", [], [], []
        return self.logger

    def build(self, inputs=None, **settings):
        settings = Settings(**{"address": self.address, "table": self.table, **settings})
        driver = CR1000(settings, {name: Input(input=text) for name, text in (inputs or {"n": "Minute"}).items()})
        self.callback(driver.close)
        return driver

    def connect(self, inputs=None, **settings):
        """A new driver, as after a restart of the daemon."""
        self.driver = self.build(inputs, **settings)
        self.driver.open()
        return self.driver

    def wait(self, minutes):
        self.now += 60 * minutes

    def collect(self):
        found = self.driver.collect(json.loads(self.cursor))
        self.cursor = json.dumps(found.cursor, allow_nan=False)
        self.records += found.records
        self.losses += found.losses
        self.notices += self.driver.notices
        self.driver.notices.clear()
        return found

    def catch_up(self):
        for _ in range(500):
            if not self.collect().more:
                return
        raise InstrumentError("the backlog never ends")

    @property
    def minutes(self):
        """When each delivered record was measured, repeats included."""
        return sorted(record.scan.readings["n"].value for record in self.records)

    @property
    def gaps(self):
        return [(minute(loss.after), minute(loss.before), loss.cause) for loss in self.losses]

    @property
    def kinds(self):
        return [notice.kind for notice in self.notices]
