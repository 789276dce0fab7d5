"""The names that events and gaps had in the first release. New code uses `tx.events`, `tx.gaps` and `settle`."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection

from stationd.series import Ints
from stationd.storage.balance import Subject
from stationd.storage.catalog import Cache, Catalog
from stationd.storage.events import Event, Events
from stationd.storage.gaps import NOT_RUNNING, Gap, Gaps
from stationd.storage.runs import Run, Runs
from stationd.storage.settle import account, move_gaps, settle_gaps, state, with_surroundings

__all__ = ["NOT_RUNNING", "Event", "Gap", "Logbook"]


class Logbook:
    def __init__(self, connection: Connection, station: int) -> None:
        self.connection, self.station = connection, station
        events, gaps, self._runs = Events(connection, station), Gaps(connection, station), Runs(connection, station)
        self.add_event, self.events = events.add, events.read
        self.add_gap, self.gaps = gaps.add, gaps.read
        self.newest_slot = self._runs.newest_slot

    def fill_gaps(self, instrument: str, stamps: Mapping[str, Ints]) -> None:
        if ends := [int(time) for times in stamps.values() if len(times) for time in (times.min(), times.max())]:
            settle_gaps(self._catalog(), Subject(instrument), min(ends), max(ends) + 1)

    def account(self, instrument: str, batch: int, step: int, slots: Mapping[int, str], *, doubtful: bool) -> None:
        known = next(iter(self._runs.read(instrument, batch)), None)
        new = Run(instrument, batch, min(slots), max(slots), step, doubtful, next(iter(slots.values())))
        state(self._catalog(), account(self._catalog(), new, slots, known)[1])
        # The slots themselves are left for the caller to fill.
        start = with_surroundings(self._catalog(), instrument, min(slots), max(slots))[0]
        settle_gaps(self._catalog(), Subject(instrument), known.end if known else start, min(slots))

    def batch_extent(self, batch: int) -> tuple[int, int] | None:
        runs = self._runs.read(batch=batch)
        return (runs[0].first_time, max(run.last_time for run in runs)) if runs else None

    def move(self, instruments: Collection[str] | None, batch: int | None, start: int, end: int, seconds: int) -> None:
        for name in {run.instrument for run in self._runs.read()} if instruments is None else instruments:
            move_gaps(self._catalog(), name, batch, start, end, seconds)
            bounds = with_surroundings(self._catalog(), name, start + min(seconds, 0), end + max(seconds, 0))
            settle_gaps(self._catalog(), Subject(name), *bounds)

    def _catalog(self) -> Catalog:
        return Catalog(self.connection, self.station, Cache())
