"""The demonstration station: its file, its simulators, and a month of history with faults to find."""

import re
import threading
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from stationd.archive import Archive
from stationd.archive.ingest import ingest
from stationd.config import Channel, load_station
from stationd.messages import N_, _
from stationd.periods import DAY, HOUR, MINUTE, day_start, local
from stationd.series import Array, Ints
from stationd.simulation.servers import LOGGER_HISTORY, Simulation
from stationd.simulation.signals import logger_unit, sky_over
from stationd.storage.catalog import Source
from stationd.storage.gaps import NOT_RUNNING, Gap

DAYS = 30
NOISE = 0.1
LABELS = (N_("Diffuse"), N_("Direct"), N_("Direct (derived)"), N_("Temperature"))
"""Those of demo.yaml that are translated."""

# The cloud cover of each kind of day, at these hours.
HOURS = (6, 9, 12, 15, 18)
CLEAR = (0, 0, 0, 0, 0)
FAIR = (0, 0, 0.38, 0.5, 0.3)
CUMULUS = (0, 0.25, 0.55, 0.62, 0.45)
CLOUDING = (0.1, 0.35, 0.6, 0.85, 1)
CLEARING = (1, 0.85, 0.55, 0.3, 0.05)
BROKEN = (0.6, 0.7, 0.62, 0.75, 0.7)
GREY = (0.9, 0.8, 0.85, 0.78, 0.9)
OVERCAST = (1, 1, 1, 1, 1)
WEATHER = (
    *(FAIR, CLEAR, CLEARING, OVERCAST, CLOUDING, CLEAR, CLEAR, BROKEN, GREY, OVERCAST, CLOUDING, CUMULUS),
    *(FAIR, CLEAR, CLEARING, GREY, BROKEN, CUMULUS, CLEAR, FAIR, CLEARING, OVERCAST, GREY, CLOUDING),
    *(CUMULUS, CLEAR, CUMULUS, BROKEN, OVERCAST, CLOUDING, FAIR),
)
"""From today backwards, and then over again. A front passes about once a week, as in the south of Brazil.

The page opens on today or yesterday, so both have sun: under an overcast, global and diffuse are one curve.
"""

# Days before today. A slipped ring and a stopped tracker show only in sunshine, which `WEATHER` gives them.
RING_SLIPPED = (6, 5)
TRACKER_STOPPED = (13, 12)
SENSOR_STUCK = (19,)
POWER_CUT = 24


class Demo:
    def __init__(self, folder: Path, now: float) -> None:
        text = Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8")
        for word, days in (("LAST_YEAR", 300), ("LAST_QUARTER", 90)):
            text = text.replace(word, str(np.datetime64(int(now) // DAY - days, "D")))
        text = re.sub(r"(?<=label: ).*", lambda label: _(label[0]), text)
        (folder / "station.yaml").write_text(text, encoding="utf-8")
        self.station = load_station(folder / "station.yaml")
        self.now = int(now)
        self._midnight = day_start(local(now, self.station.zone).date(), self.station.zone)
        self._sky = replace(sky_over(self.station), cover=self._cover, enhancement=0.35)
        self.simulation = Simulation(self.station, self._sky.at, noise=NOISE)

    def __enter__(self) -> Self:
        self.simulation.__enter__()
        return self

    def __exit__(self, *details: object) -> None:
        self.simulation.__exit__()

    def write_history(self, stopping: threading.Event | None = None) -> None:
        """A reading a minute, the latest days first so that there is soon something to see."""
        with Archive(self.station, write=True) as archive:
            for age in range(DAYS + 1):
                if not (stopping and stopping.is_set()):
                    self._write_day(archive, age)

    def _cover(self, times: Array) -> Array:
        planned = [self._midnight - age * DAY + hour * HOUR for age in range(len(WEATHER)) for hour in HOURS]
        return np.asarray(np.interp(times, planned, np.ravel(WEATHER), period=len(WEATHER) * DAY))

    def _write_day(self, archive: Archive, age: int) -> None:
        start = self._midnight - age * DAY
        times = np.arange(start, min(start + DAY, self.now), MINUTE)
        with archive.store.transaction(write=True) as tx:
            batch, readings = tx.catalog.ensure_batch("demo history", "poll", "simulated history"), {}
            for name, instrument in self.station.instruments.items():
                # The simulated logger holds the latest records itself.
                own = times[times < self.now - (LOGGER_HISTORY + 1) * MINUTE] if instrument.is_logger else times
                span = MINUTE if instrument.is_logger else 0
                if age == POWER_CUT and not instrument.is_logger:
                    cut = Gap(name, "", start + 10 * HOUR, start + 14 * HOUR, MINUTE, _(NOT_RUNNING), batch)
                    tx.gaps.add(cut)
                    own = own[(own < cut.start_time) | (own >= cut.end_time)]
                for channel in self.station.channels_of(name) if len(own) else ():
                    unit = logger_unit(channel) if instrument.is_logger else "V"
                    source = tx.catalog.ensure_source(Source(batch, name, unit, span, MINUTE))
                    # Means and instants see the same clouds, or closure would fail at every cloud's edge.
                    raw = self._raw(channel, own - span + MINUTE // 2, unit, age)
                    readings[channel.name] = tx.points.stored(own, np.full(len(own), source), raw)
            ingest(tx, self.station, readings, copies=True)

    def _raw(self, channel: Channel, times: Ints, unit: str, age: int) -> Array:
        weather, sensors = self._sky.at(times), self.simulation.sensors
        if channel.ring and age in RING_SLIPPED:
            weather = replace(weather, dhi=weather.dhi + 0.97 * (weather.ghi - weather.dhi))
        if channel.quantity == "dni" and age in TRACKER_STOPPED:
            weather = replace(weather, dni=weather.dni * 0)
        raw = sensors.raw(channel, weather, unit)
        if channel.name == "ghi" and age in SENSOR_STUCK:
            raw[540:960] = raw[540]
        return raw
